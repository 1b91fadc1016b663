"""Whether the bodies are where a flight can begin: their units, their frames, and who is where."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.rig.start import in_the_climb
from drake_lift._laws.paper.allocation import hover_pulls
from drake_lift._laws.rigid_body import hook_motion, point_motion
from drake_lift._laws.safety.gating.screening import LINK_TOLERANCE
from drake_lift._model.algebra import Array
from drake_lift._model.columns import body_name
from drake_lift._model.signals import BodyState, TeamState
from drake_lift._model.team import Team

_UNITS = {"millimetres": 1000.0, "centimetres": 100.0, "inches": 39.37, "feet": 3.281}
_PAID_OUT = 0.75  # Of its link, is how far a vehicle usually is from its attachment.
_LEVEL = math.cos(math.radians(30))  # Nothing stands on a floor at a greater tilt.
# The vehicles stand round the load turned by over this angle, and agree on it this well: as the
# length of the mean of their bearings.
_TURNED, _AGREEMENT = math.radians(45), 0.9
_CLOSING = 0.8  # Two vehicles pass if they come this much nearer than they start or end.

Complaint = tuple[str, int]  # With the body that it is about.


def _hooks(team: Team, state: TeamState) -> Array:
    pairs = zip(team.vehicles, state.vehicles, strict=True)
    return np.array([hook_motion(*pair)[0] for pair in pairs])


def wrong_units(team: Team, state: TeamState) -> str:
    """Every vehicle is then too far from the payload, by about the same factor."""
    lengths = np.array([vehicle.link_length for vehicle in team.vehicles])
    usual = _PAID_OUT * lengths + np.linalg.norm(team.attachments, axis=1)
    factors = np.linalg.norm(_hooks(team, state) - state.payload.position, axis=1) / usual
    spread = np.linalg.norm(np.ptp([body.position for body in state.vehicles], axis=0))
    if min(factors.min(), spread / usual.mean()) < 2:  # Or else the payload alone is far away.
        return ""
    unit = min(_UNITS, key=lambda name: abs(math.log(np.median(factors) / _UNITS[name])))
    return f"the positions seem to be in {unit}, but their units must be metres"


def misplaced(rig: Rig, state: TeamState, *, on_the_ground: bool) -> Iterator[Complaint]:
    """The likeliest slip first."""
    team = rig.team
    if units := wrong_units(team, state):
        yield units, 0
    for i, body in enumerate(state.vehicles, start=1):
        if body.rotation[2, 2] < 0:
            yield f"vehicle {i} is upside down. States must have z up", i
    ends = np.array([point_motion(state.payload, rho)[0] for rho in team.attachments])
    spans = np.linalg.norm(ends[:, None] - _hooks(team, state), axis=-1)
    errors = spans / [[vehicle.link_length] for vehicle in team.vehicles] - 1
    if on_the_ground and rig.sensing.sees_payload:
        yield from _tilted(team, state)
        if errors.min() < 1:  # Or else the payload is far from them all.
            yield from _badly_parked(rig, state)
            yield from _hemmed_in(rig, state)
    for i, (vehicle, error) in enumerate(zip(team.vehicles, np.diag(errors), strict=True)):
        if (error if rig.cables else abs(error)) > LINK_TOLERANCE:
            stated = f"but its link_length is {vehicle.link_length:g} m"
            yield f"vehicle {i + 1} is {spans[i, i]:.2f} m from its attachment, {stated}", i + 1
    for i, j in itertools.combinations(range(team.count), 2):
        own, other = min(errors[i, i], errors[j, j]), np.abs(errors[[i, j], [j, i]]).max()
        if own > max(2 * other, LINK_TOLERANCE / 5):  # Both would fit much better the other way.
            yield f"vehicles {i + 1} and {j + 1} seem to have each other's identities", i + 1


def _tilted(team: Team, state: TeamState) -> Iterator[Complaint]:
    for k, body in enumerate(state.bodies):
        if body.rotation[2, 2] < _LEVEL and (k or not team.payload.is_point):
            tilt = math.degrees(math.acos(max(body.rotation[2, 2], -1.0)))
            yield f"{body_name(k)} stands tilted by {tilt:.0f}°. Its frame seems to be turned", k


def _hemmed_in(rig: Rig, state: TeamState) -> Iterator[Complaint]:
    payload, around = state.payload, rig.surroundings.where(lambda thing: thing.is_heeded)
    payload = BodyState(payload.position) if rig.team.payload.is_point else payload
    for i, (vehicle, body) in enumerate(zip(rig.team.vehicles, state.vehicles, strict=True)):
        place = (body.position - payload.position) @ payload.rotation
        if name := in_the_climb(vehicle, payload, place, around, rig.team.radii[i]):
            yield f"vehicle {i + 1} would climb into {name}. Stand it further to one side", i + 1


def _badly_parked(rig: Rig, state: TeamState) -> Iterator[Complaint]:
    """In plan, each vehicle goes straight from where it stands to its place over the load."""
    team, pulls = rig.team, hover_pulls(rig.allocation)
    R = np.eye(3) if team.payload.is_point else state.payload.rotation
    lengths = np.array([[vehicle.link_length] for vehicle in team.vehicles])
    above = team.attachments + lengths * pulls / np.linalg.norm(pulls, axis=1, keepdims=True)
    parked = (_hooks(team, state) - state.payload.position) @ R
    centre = team.attachments.mean(axis=0)
    starts, ends = ((points - centre) @ [1, 1j, 0] for points in (parked, above))
    turns = np.exp(1j * (np.angle(starts) - np.angle(ends)))
    angle, is_agreed = np.angle(turns.mean()), abs(turns.mean()) > _AGREEMENT
    is_swap = team.count == 2 and abs(angle) > math.pi - _TURNED
    if is_agreed and abs(angle) > _TURNED and not (is_swap or team.payload.is_point):
        turned = f"the payload's frame seems to be turned by {abs(math.degrees(angle)):.0f}°"
        yield f"{turned}, as no vehicle stands beside its own attachment", 0

    pairs = list(itertools.combinations(range(team.count), 2))
    for i, j in pairs:
        theirs = np.abs(np.angle(starts[[i, j]] * np.conj(ends[[j, i]])))
        if 2 * theirs.max() < np.abs(np.angle(turns[[i, j]])).min():
            names = f"vehicles {i + 1} and {j + 1}"
            also = ", or the payload's frame is turned by 180°" if is_swap else ""
            yield f"{names} seem to stand in each other's places{also}", i + 1
    for i, j in pairs:
        first, last = starts[i] - starts[j], ends[i] - ends[j]
        nearest = np.abs(np.linspace(first, last)).min()
        width = (team.vehicles[i].width + team.vehicles[j].width) / 2
        if nearest < min(width, _CLOSING * abs(first), _CLOSING * abs(last)):
            advice = "Stand each outward of its own attachment"
            yield f"vehicles {i + 1} and {j + 1} would fly into each other. {advice}", i + 1
