"""The sizes and shapes of what is drawn. A mesh is rows of vertices and rows of their indices."""

import itertools
from dataclasses import dataclass

import numpy as np

from drake_lift._diagram.rig.sections import Cone, WorldObject
from drake_lift._laws.space.surroundings import Surroundings, Thing
from drake_lift._model.algebra import E1, E3, Array, across, unit_or
from drake_lift._model.signals import TeamState
from drake_lift._model.team import Team, Vehicle
from drake_lift._scenario.scenario import Scenario, surroundings_of

PAYLOAD_COLOR, CONE_COLOR = "#d9a441", "#f08a4b"
CABLE_PIECES = 8  # Enough for an arc. Each is a pose in every frame of a recording.
ROTOR_RADIUS = 0.55  # Of the arm. Neighbours in an X would touch at 0.71.
# These bound the time to draw a floor or a path, however far a flight goes.
_MOST_TILES = 150  # Along a side.
_MOST_POINTS = 1500  # Of a path.


def looks_taut(start: Array, end: Array, length: float) -> bool:
    return bool(np.linalg.norm(end - start) >= 0.999 * length)


def cable_points(start: Array, end: Array, length: float, *, ground: bool) -> Array:
    """Evenly spaced points along a cable. A slack one sags in an arc, or lies on the ground."""
    chord, along = end - start, np.linspace(-1, 1, CABLE_PIECES + 1)[:, None]
    span, middle = np.linalg.norm(chord), (start + end) / 2
    if looks_taut(start, end, length):
        return middle + along * chord / 2
    angles = np.linspace(np.pi, 0, 50)  # Half the angle of the arc.
    angle = np.interp(span / length, np.sinc(angles / np.pi), angles)
    forward = unit_or(chord, E1, floor=1e-9)
    down = unit_or(across(forward, -E3), E1, floor=1e-3)
    arc = np.sin(along * angle) * forward + (np.cos(along * angle) - np.cos(angle)) * down
    points = middle + arc * length / (2 * angle)
    return np.maximum(points, [-np.inf, -np.inf, 0.003 * length if ground else -np.inf])


def drawn_arm(vehicle: Vehicle) -> float:
    return vehicle.width / 3.0


def rotor_centres(vehicle: Vehicle) -> Array:
    """In an X, the front two first."""
    corners = np.array([[1, 1, 0.25], [1, -1, 0.25], [-1, 1, 0.25], [-1, -1, 0.25]])
    return corners * drawn_arm(vehicle) / np.sqrt(2)


def circle(count: int) -> Array:
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])


@dataclass(frozen=True, eq=False)
class Stage:
    """What is in view when a flight begins."""

    team: Team
    start: TeamState
    cones: tuple[Cone, ...]
    objects: tuple[WorldObject, ...]
    surroundings: Surroundings


def stage_of(scenario: Scenario) -> Stage:
    return Stage(
        scenario.team,
        scenario.initial_state,
        scenario.cones,
        scenario.plant.objects,
        surroundings_of(scenario),
    )


def look_of(thing: Thing) -> tuple[str, float]:
    """Its colour and its opacity. The team can be seen through anything that it may be behind."""
    return ("#9c8468", 1.0) if thing.is_support and not thing.is_object else ("#5f7590", 0.3)


def within(triangles: Array, low: Array, high: Array) -> list[Array]:
    """The polygon that is left of each triangle within a box."""
    is_out = ((triangles.max(axis=1) < low) | (triangles.min(axis=1) > high)).any(axis=1)
    is_in = ((triangles >= low) & (triangles <= high)).all(axis=(1, 2))
    polygons = list(triangles[is_in])
    for corners in triangles[~(is_in | is_out)]:
        for axis, (side, wall) in itertools.product(range(3), ((-1, low), (1, high))):
            beyond, kept = side * (corners[:, axis] - wall[axis]), []
            for k in range(len(corners)):
                if beyond[k - 1] * beyond[k] < 0:
                    part = beyond[k - 1] / (beyond[k - 1] - beyond[k])
                    kept.append(corners[k - 1] + part * (corners[k] - corners[k - 1]))
                kept += [corners[k]] * int(beyond[k] <= 0)
            corners = np.reshape(kept, (-1, 3))
        polygons += [corners] * (len(corners) > 2)
    return polygons


def bounds(stage: Stage, path: Array) -> tuple[Array, Array]:
    """The corners of a box that holds the team all along a path, and what stands near that."""
    team, box, start = stage.team, stage.team.payload.size, stage.start
    offsets = [(body.position - start.payload.position)[:2] for body in start.vehicles]
    reaches = [np.linalg.norm(x) + v.width / 2 for x, v in zip(offsets, team.vehicles, strict=True)]
    reach = max(*reaches, np.linalg.norm(box[:2]) / 2)
    above = max(v.attachment[2] + v.link_length + v.width / 6 for v in team.vehicles)
    corners = [path.min(axis=0) - [reach, reach, box[2] / 2]]
    corners.append(path.max(axis=0) + np.array([reach, reach, above]))
    for cone in stage.cones:
        corners += [cone.position - cone.radius * (1 - E3), cone.position + cone.height * E3]
        corners.append(cone.position + cone.radius * (1 - E3))
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    nearby = np.array([low - reach / 2, high + reach / 2])  # A wall may go on much further.
    for _, solid in stage.surroundings.solids:
        if (solid.extent[0] < nearby[1]).all() and (solid.extent[1] > nearby[0]).all():
            corners += list(np.clip(solid.extent, *nearby))
    return np.min(corners, axis=0), np.max(corners, axis=0)


def floor_height(low: Array, high: Array) -> float:
    """z = 0, unless the flight goes below that or is far above it."""
    return float(low[2]) if low[2] < 0 or low[2] > (high - low).max() else 0.0


def viewpoint(low: Array, high: Array) -> Array:
    """The direction from which a camera looks across the longer side of a box."""
    size = high - low
    return np.array([0.84, -0.32, 0.44] if size[1] > size[0] else [0.32, -0.84, 0.44])


def obj_text(vertices: Array, faces: Array) -> str:
    """As a Wavefront file, with the normals that make it look smooth."""
    a, b, c = vertices[faces].transpose(1, 0, 2)
    normals = np.tile(1e-30 * E3, (len(vertices), 1))
    np.add.at(normals, faces, np.cross(b - a, c - a)[:, None])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    lines = [f"v {x:.9g} {y:.9g} {z:.9g}" for x, y, z in vertices.tolist()]
    lines += [f"vn {x:.4f} {y:.4f} {z:.4f}" for x, y, z in normals.tolist()]
    lines += [f"f {i}//{i} {j}//{j} {k}//{k}" for i, j, k in (faces + 1).tolist()]
    return "\n".join([*lines, ""])


def checkers(low: Array, high: Array, about: float) -> list[tuple[Array, Array]]:
    """The light and the dark tiles of a floor at z = 0. Their side is a power of two of a metre."""
    side = 2.0 ** np.ceil(np.log2(max(about / 3, (high - low)[:2].max() / _MOST_TILES)))
    xs, ys = (np.arange(low[k] // side, high[k] // side + 2) for k in range(2))
    x, y = np.meshgrid(xs, ys, indexing="ij")
    vertices = side * np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()])
    corners, up = np.arange(x.size).reshape(x.shape)[:-1, :-1], len(ys)
    firsts = (corners[(x + y)[:-1, :-1] % 2 == k][:, None] for k in range(2))
    return [(vertices, np.vstack([k + [0, up, up + 1], k + [0, up + 1, 1]])) for k in firsts]  # noqa: RUF005


def cone(radius: float, height: float) -> tuple[Array, Array]:
    rim = np.arange(32)
    faces = np.column_stack([rim, np.roll(rim, -1), np.full_like(rim, len(rim))])
    return np.vstack([radius * circle(len(rim)), height * E3]), faces


def tube(path: Array, radius: float) -> tuple[Array, Array]:
    """Along a path, as browsers draw lines only one pixel wide."""
    points = path[np.linspace(0, len(path) - 1, min(len(path), _MOST_POINTS)).astype(int)]
    steps = np.gradient(points, axis=0) + 1e-12 * E1
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    side = np.cross(steps, [0.013, 0.021, 1.0])  # Not quite upright, as a path may well be.
    side /= np.linalg.norm(side, axis=1, keepdims=True) + 1e-12
    ring, sides = circle(5)[:, :2], 5
    vertices = points[:, None] + radius * ring @ np.stack([side, np.cross(steps, side)], axis=1)
    here = np.arange(sides * (len(points) - 1))
    beside = here - here % sides + (here + 1) % sides
    faces = np.hstack([[here, beside, here + sides], [beside, beside + sides, here + sides]])
    return vertices.reshape(-1, 3), faces.T
