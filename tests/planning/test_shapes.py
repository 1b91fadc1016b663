"""Distances, against Drake's own; and the files that obstacles come in."""

import struct

import numpy as np
import pytest
from helpers import random_state, random_team, trio
from numpy.testing import assert_allclose
from pydrake import geometry
from pydrake.math import RigidTransform, RollPitchYaw, RotationMatrix

import drake_lift as dl
from drake_lift._diagram.rig.obstacles import Obstacle, surroundings_from
from drake_lift._laws.space.solids import Cuboid, Shell
from drake_lift._laws.space.surroundings import Outline, Surroundings, Thing
from drake_lift._scenario.scenario import surroundings_of

THREAD = 1e-6  # m: a cable's radius, for Drake.


def by_drake(team, state, shape, pose):
    """The least signed distance from a shape, of the payload, each vehicle and each cable."""
    X_WP = RigidTransform(RotationMatrix(state.payload.rotation), state.payload.position)
    parts = [(geometry.Box(team.payload.size), X_WP)]
    for vehicle, body, radius in zip(team.vehicles, state.vehicles, team.radii, strict=True):
        end = X_WP @ vehicle.attachment
        along = RotationMatrix.MakeFromOneVector(body.position - end, 2)
        cable = geometry.Capsule(THREAD, vehicle.link_length)
        parts.append((cable, RigidTransform(along, (end + body.position) / 2)))
        parts.append((geometry.Sphere(radius), RigidTransform(body.position)))
    graph = geometry.SceneGraph()
    source, names = graph.RegisterSource(), []
    for k, (own, X_WG) in enumerate([(shape, pose), *parts]):
        instance = geometry.GeometryInstance(X_WG, own, f"part{k}")
        instance.set_proximity_properties(geometry.ProximityProperties())
        names.append(graph.RegisterAnchoredGeometry(source, instance))
    context = graph.CreateDefaultContext()
    query = graph.get_query_output_port().Eval(context)
    return min(
        query.ComputeSignedDistancePairClosestPoints(names[0], k).distance for k in names[1:]
    )


@pytest.mark.parametrize("kind", ["box", "cylinder", "sphere", "mesh"])
def test_the_clearance_is_drakes_least_distance(kind):
    rng, touches = np.random.default_rng(len(kind)), 0
    for _ in range(12 if kind == "mesh" else 60):
        team = random_team(rng, 3)
        team = team.replace(payload=dl.Payload(mass=1, box=rng.uniform([1, 0.5, 0.02], 2)))
        state, sides = random_state(rng, team), rng.uniform([0.02, 0.02, 0.5], [0.6, 0.6, 3])
        keys = {
            "position": state.payload.position + rng.normal(size=3),
            "attitude_deg": rng.uniform(-180, 180, 3),
        }
        own, shape = {
            "cylinder": (
                {"cylinder": {"radius": sides[0], "height": sides[2]}},
                geometry.Cylinder(*sides[::2]),
            ),
            "sphere": ({"sphere": sides[0]}, geometry.Sphere(sides[0])),
        }.get(kind, ({"box": sides}, geometry.Box(sides)))
        around = surroundings_from([Obstacle(**keys | own)], ())
        if kind == "mesh":
            vertices, faces = around.things[0].solids[0].mesh
            around = Surroundings((Thing("mesh", (Shell.of(vertices[faces]),)),))
        pose = RigidTransform(RollPitchYaw(np.radians(keys["attitude_deg"])), keys["position"])
        (gap,), true = (
            around.gaps(team, Outline.of_state(team, state)).size,
            by_drake(team, state, shape, pose),
        )
        touches += true < 0
        # A mesh has a skin of a millimetre, and a segment is searched in steps of as much.
        assert gap < 0 if true < 0 else gap == pytest.approx(true, abs=0.002)
    assert touches > 1


def test_a_post_between_two_rows_and_between_two_vehicles_is_found_by_the_cable_that_it_meets():
    rail = {"cylinder": {"radius": 0.003, "height": 2}, "position": [0, 0, 1.3]}
    scenario = trio(obstacles=[rail | {"attitude_deg": [90, 0, 0]}])
    ends = Outline.of_state(scenario.team, scenario.initial_state)[[0, 0]]
    ends = ends.shifted(np.array([[0.8, 0, 0], [1.2, 0, 0]]))
    around = surroundings_of(scenario)
    assert around.gaps(scenario.team, ends).size.min() > 0.1
    touch = around.nearest(scenario.team, np.array([0.0, 1.0]), ends)
    (x, _, z), found = scenario.allocation[0, :, 2], (touch.own, touch.other)
    assert found == ("cable 1", "obstacle 1")
    assert -0.2 + 0.4 * touch.time == pytest.approx(-0.3 * x / z, abs=0.007)  # One step.


CORNERS, FACES = Cuboid(np.array([0.1, 0.2, 0.3])).mesh
URDF = """<robot name="r"><link name="l"><collision><origin xyz="0 0 0"/>
<geometry>{}</geometry></collision></link></robot>"""
FILES = {
    "box.obj": "\n".join(
        [
            *("v {} {} {}".format(*v) for v in CORNERS),
            *("f {}//1 {}//1 {}//1".format(*f) for f in FACES + 1),
        ]
    ),
    "text.stl": "solid a\n"
    + "".join(
        "facet\n" + "".join("vertex {} {} {}\n".format(*v) for v in f) for f in CORNERS[FACES]
    )
    + "endsolid",
    "binary.STL": b"solid".ljust(80)
    + struct.pack("<I", 12)
    + b"".join(struct.pack("<12fH", 0, 0, 0, *f.ravel(), 0) for f in CORNERS[FACES]),
    "box.urdf": URDF.format('<box size="0.2 0.4 0.6"/>'),
    "mesh.urdf": URDF.format('<mesh filename="parts/box.obj"/>'),
    "box.sdf": """<sdf version="1.7"><model name="m"><link name="l"><collision name="c">
<geometry><box><size>0.2 0.4 0.6</size></box></geometry></collision></link></model></sdf>""",
}


def written(folder, name, content=None):
    (folder / "parts").mkdir(parents=True, exist_ok=True)
    (folder / "parts/box.obj").write_text(FILES["box.obj"])
    content = FILES[name] if content is None else content
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return str(folder / name)


@pytest.mark.parametrize("name", FILES)
def test_each_kind_of_file_gives_its_shape_and_is_kept_with_the_flight(name, tmp_path):
    model = {
        "path": written(tmp_path / "own", name),
        "position": [-1, 1, 1],
        "attitude_deg": [0, 0, 90],
    }
    dl.save_flight(
        dl.simulate(trio(obstacles=[model], duration=0.02)), tmp_path / "flight", report=False
    )
    (tmp_path / "own").rename(tmp_path / "gone")
    ((_, solid),) = surroundings_of(dl.load_flight(tmp_path / "flight").scenario).solids
    assert_allclose(
        solid.distance(np.array([[0, 1, 1], [-1, 0, 1], [-1, 1, 0]])), [0.8, 0.9, 0.7], atol=0.0011
    )


def test_a_face_that_is_not_convex_keeps_its_doorway(tmp_path):
    outline = [(-2, 0), (-0.5, 0), (-0.5, 2), (0.5, 2), (0.5, 0), (2, 0), (2, 3), (-2, 3)]
    text = "".join(f"v 0 {y} {z}\n" for y, z in outline) + "f 1 2 3 4 5 6 7 8"
    ((_, wall),) = surroundings_of(
        trio(obstacles=[{"path": written(tmp_path, "wall.obj", text)}])
    ).solids
    assert_allclose(wall.distance(np.array([[0, 0, 1], [0.2, 1, 1]])), [0.499, 0.199])


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.obj", "v 0 0 0\nv 1,5 0 0", "a.obj: line 2: must have numbers"),
        ("a.obj", "v 0 0 0\nf 1 2 3", "a.obj: line 2: a face needs three vertices"),
        ("a.obj", "", "a.obj: has no faces"),
        ("a.stl", FILES["binary.STL"][:-30], "a.stl: is not a whole STL file"),
        ("a.urdf", "<robot", "a.urdf"),
        ("a.dae", "x", "must be an OBJ, STL, URDF or SDFormat file"),
    ],
)
def test_a_bad_file_is_refused_by_name(name, content, words, tmp_path):
    with pytest.raises(dl.InputError, match=rf"obstacles\[1\].path: .*{words}"):
        trio(obstacles=[{"path": written(tmp_path, name, content)}])


@pytest.mark.parametrize(
    ("obstacle", "words"),
    [
        ({"box": [1, 1, 1], "sphere": 1}, "but has box and sphere"),
        ({"sphere": 0.1, "support": True}, "needs a level top"),
        (
            {"name": "a bin", "box": [1, 1, 0.2], "position": [-1, 0, 1]},
            "payload would start inside a bin",
        ),
        (
            {"sphere": 0.1, "position": [-0.7, 0, 1.6]},
            "vehicle 1 would start partly inside obstacle 1",
        ),
    ],
)
def test_an_obstacle_that_cannot_be_is_refused(obstacle, words):
    with pytest.raises(dl.InputError, match=words):
        trio(obstacles=[obstacle])
