"""A team and its room as ROS's standard messages, in plain dicts. Fields left out are zero."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import to_rgba

from drake_lift._diagram.rig.parts import Rig
from drake_lift._laws.space.solids import CORNERS, EDGES
from drake_lift._laws.space.surroundings import Outline
from drake_lift._model.algebra import Array
from drake_lift._model.columns import vehicle_names
from drake_lift._model.signals import BodyState, TeamState
from drake_lift._studies.views import shapes
from drake_lift._studies.views.style import DESIRED, tension_colors, vehicle_colors

Fields = dict[str, Any]

_CUBE, _SPHERE, _LINE_STRIP, _LINE_LIST, _TRIANGLES = 1, 2, 4, 5, 11  # As a Marker numbers them.
_THICKNESS = 0.008  # Of a link's length, for every line.


def body_names(count: int) -> list[str]:
    return ["payload", *vehicle_names(count)]


def header(seconds: float, frame: str) -> Fields:
    whole, part = divmod(round(1e6 * seconds), 10**6)
    return {"stamp": {"sec": whole, "nanosec": 1000 * part}, "frame_id": frame}


def xyz(values: Sequence[float] | Array) -> Fields:
    return dict(zip("xyz", map(float, values), strict=True))


def wxyz(values: Sequence[float] | Array) -> Fields:
    return dict(zip("wxyz", map(float, values), strict=True))


def pose(body: BodyState) -> Fields:
    return {"position": xyz(body.position), "orientation": wxyz(body.quaternion)}


def odometry(head: Fields, name: str, body: BodyState) -> Fields:
    """Its twist is in the body's frame."""
    twist = {"linear": xyz(body.velocity @ body.rotation), "angular": xyz(body.angular_velocity)}
    own = {"pose": {"pose": pose(body)}, "twist": {"twist": twist}}
    return {"header": head, "child_frame_id": name, **own}


def _marker(
    name: str, kind: int, scale: Any, color: Any, body: BodyState | None = None, points: Any = ()
) -> Fields:
    return {
        "ns": name,
        "type": kind,
        "pose": pose(body or BodyState()),
        "scale": xyz(np.broadcast_to(scale, 3)),
        "color": dict(zip("rgba", map(float, to_rgba(color)), strict=True)),
        "points": list(map(xyz, np.reshape(points, (-1, 3)).tolist())),
    }


def _array(head: Fields, markers: list[Fields]) -> Fields:
    return {"markers": [{"header": head, "id": k, **own} for k, own in enumerate(markers)]}


def _thickness(rig: Rig) -> float:
    return _THICKNESS * max(vehicle.link_length for vehicle in rig.team.vehicles)


def team_markers(
    head: Fields, rig: Rig, state: TeamState, reference: BodyState, tensions: Array, cut: Array
) -> Fields:
    """A MarkerArray. A cable that is `cut`, and a reference that is NaN, are transparent."""
    team, outline, width = rig.team, Outline.of_state(rig.team, state), _thickness(rig)
    shape, is_known = (
        _SPHERE if team.payload.is_point else _CUBE,
        np.isfinite(reference.position[0]),
    )
    markers = [
        _marker("payload", shape, team.payload.size, shapes.PAYLOAD_COLOR, state.payload),
        _marker(
            "reference",
            shape,
            1.02 * team.payload.size,
            (DESIRED, 0.3 * is_known),
            reference if is_known else None,
        ),
    ]
    ends, colors = outline.on_the_load(team.attachments)[0], tension_colors(team, tensions)
    colors[cut, 3] = 0.0
    for i, (vehicle, color) in enumerate(
        zip(team.vehicles, vehicle_colors(team.count), strict=True)
    ):
        ring = shapes.ROTOR_RADIUS * shapes.drawn_arm(vehicle) * shapes.circle(8)
        lines = [
            line
            for centre in shapes.rotor_centres(vehicle)
            for line in ([0 * centre, centre], *np.stack([ring, np.roll(ring, 1, 0)], 1) + centre)
        ]
        markers.append(_marker("vehicles", _LINE_LIST, width, color, state.vehicles[i], lines))
        span = ends[i], outline.hooks[0, i], vehicle.link_length
        points = shapes.cable_points(*span, ground=True) if rig.cables else span[:2]
        markers.append(_marker("cables", _LINE_STRIP, width, tuple(colors[i]), points=points))
    return _array(head, markers)


def scenery_markers(head: Fields, rig: Rig) -> Fields:
    """A MarkerArray of the obstacles and the room."""
    markers = [
        _marker(thing.name, _TRIANGLES, 1.0, shapes.look_of(thing), points=solid.mesh[0][faces])
        for thing, solid in rig.surroundings.solids
        if len(faces := solid.mesh[1])
    ]
    if room := rig.room:
        corners = np.where(CORNERS > 0, room.max, room.min)
        markers.append(_marker("room", _LINE_LIST, _thickness(rig), "grey", points=corners[EDGES]))
    return _array(head, markers)
