"""Where the bodies are when a flight begins."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from drake_lift._laws.compensation.sharing import outward
from drake_lift._laws.paper.attitude import ideal_command
from drake_lift._laws.paper.dynamics import Attitude, PlantState, team_state
from drake_lift._laws.plant.cables import cables_for
from drake_lift._laws.reference import attitude_of
from drake_lift._laws.space.solids import CORNERS
from drake_lift._laws.space.surroundings import Surroundings
from drake_lift._laws.space.tops import surface_under
from drake_lift._laws.survey.climb import slant
from drake_lift._model.algebra import E3, Array, quaternion_about, rotation_matrix, unit
from drake_lift._model.signals import BodyState, LinkState, TeamState
from drake_lift._model.team import Team, Vehicle

_PAID_OUT = 0.75  # Of a cable's length, on the ground.
# Where an obstacle is in the way, or a table ends, these lengths and these turns are tried.
_OTHERWISE, _TURNS = (_PAID_OUT, 0.6, 0.45, 0.88), np.radians([0, 20, -20, 40, -40, 60, -60])
_OVERSHOOT = 1.1  # Lengths. A vehicle swings out about so far when its cable stops its climb.
_ROOM = 1.5  # Radii from a solid. A take-off begins with a hop to the side.


def hanging(team: Team, payload: BodyState, pulls: Array | None) -> TeamState:
    """At rest, with the links vertical, or along pulls that are given in the payload's frame."""
    if pulls is None:
        return team_state(team, PlantState(payload, (LinkState(),) * team.count, ()))
    links, attitudes = [], []
    for vehicle, pull in zip(team.vehicles, pulls @ payload.rotation.T, strict=True):
        links.append(LinkState(-pull / np.linalg.norm(pull)))
        # The paper's law tilts a vehicle at once. An autopilot has done so before the flight.
        force = E3 if vehicle.autopilot is None else vehicle.mass * E3 + team.payload.mass * pull
        attitudes.append(Attitude(ideal_command(force).quaternion, np.zeros(3)))
    return team_state(team, PlantState(payload, tuple(links), tuple(attitudes)))


def stretched(team: Team, pulls: Array) -> Team:
    """The team with its cables as long as they are at hover, under these shares of the weight."""
    tensions = np.linalg.norm(pulls, axis=1) * team.payload.mass * team.gravity
    pairs = zip(team.vehicles, tensions / cables_for(team).stiffness, strict=True)
    vehicles = (v.model_copy(update={"link_length": v.link_length + x}) for v, x in pairs)
    return team.model_copy(update={"vehicles": tuple(vehicles)})


def at_rest(pose: Array) -> BodyState:
    """At x, y, z, roll, pitch and yaw."""
    return BodyState(np.array(pose[:3]), attitude_of(pose[3:]))


def _beside(
    team: Team, vehicle: Vehicle, direction: Array, paid_out: float, lower: float
) -> Array | None:
    """Its place in the payload's frame, on a surface that is so much `lower` than the payload's."""
    half = team.payload.size / 2
    drop = vehicle.attachment[2] - (vehicle.size[2] / 2 - half[2] - lower)
    reach = np.sqrt(max((paid_out * vehicle.link_length) ** 2 - drop**2, 0.0))
    place = vehicle.attachment + reach * direction - drop * E3
    is_under = (np.abs(place[:2]) < half[:2] + np.hypot(*vehicle.size[:2]) / 2).all()
    return None if is_under or (lower and not reach) else place


def in_the_climb(
    vehicle: Vehicle, payload: BodyState, place: Array, around: Surroundings, room: float
) -> str:
    """A thing that it would come nearer to, from this `place` in the payload's frame."""
    out, length = unit((place - vehicle.attachment) * [1, 1, 0]), vehicle.link_length
    own = np.linspace(place, vehicle.attachment + _OVERSHOOT * length * slant(length, out), 12)
    path = payload.position + own @ payload.rotation.T
    higher = ((thing, solid) for thing, solid in around.solids if solid.extent[1, 2] > path[0, 2])
    return next((thing.name for thing, solid in higher if solid.distance(path).min() < room), "")


def _clear_places(
    team: Team, index: int, payload: BodyState, around: Surroundings
) -> Iterator[Array]:
    """On the surface that the payload is on, or on the floor below that. The best come first."""
    vehicle, tops = team.vehicles[index], around.tops_for(team)
    top, room = surface_under(tops, payload.position), _ROOM * team.radii[index]
    for turn, paid_out, level in itertools.product(_TURNS, _OTHERWISE, dict.fromkeys([top, 0.0])):
        direction = rotation_matrix(quaternion_about(E3, turn)) @ outward(team)[index]
        if (place := _beside(team, vehicle, direction, paid_out, top - level)) is None:
            continue
        centre = payload.position + payload.rotation @ place
        feet = centre + CORNERS * vehicle.width / 2 * [1, 1, 0]
        is_clear = not in_the_climb(vehicle, payload, place, around, room)
        if is_clear and np.allclose(surface_under(tops, feet), level):
            yield place


def parked(team: Team, payload: BodyState, around: Surroundings | None = None) -> TeamState:
    """Each vehicle on the ground, outward of its attachment; or on the payload, if it must be."""
    half, places = team.payload.size / 2, list[Array]()
    for i, (vehicle, direction) in enumerate(zip(team.vehicles, outward(team), strict=True)):
        place, on_top = _beside(team, vehicle, direction, _PAID_OUT, 0.0), vehicle.attachment
        if around is not None and around.bears_on_parking:
            free = (
                own
                for own in _clear_places(team, i, payload, around)
                if all(math.dist(own, other) > 2 * team.radii.max() for other in places)
            )
            if surface_under(around.tops_for(team), payload.position):
                inside = np.maximum(half - vehicle.size[0] / 3, 0.0)  # Or else it would topple off.
                place, on_top = None, np.clip(on_top, -inside, inside)
            place = next(free, place)
        on_top = on_top * (1 - E3) + (half[2] + vehicle.size[2] / 2) * E3
        places.append(on_top if place is None else place)
    return TeamState(
        payload, tuple(BodyState(payload.position + payload.rotation @ x) for x in places)
    )
