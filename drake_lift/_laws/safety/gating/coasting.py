"""Where a body is taken to be while nothing is heard of it that can be trusted.

An attitude that stood still would open its vehicle's loop, which inverts it in a fifth of a second.
So a vehicle is taken to turn as it is told to, and the loop is closed on that.
"""

from dataclasses import replace

import numpy as np

from drake_lift._laws.plant.autopilot import wanted_rates
from drake_lift._laws.safety.gating.track import SensorLimits, Track, carried_on, chosen
from drake_lift._model.algebra import (
    E1,
    E3,
    Array,
    Scalar,
    clip,
    maximum,
    minimum,
    norm,
    quaternion_of,
    solve_definite,
    turn_between,
    unit_or,
    where,
)
from drake_lift._model.signals import BodyState, Command, TeamState
from drake_lift._model.team import Team, Vehicle

_LONGEST_LEAP = 0.1  # s, by which a body is carried on without the model.
_MEMORY = 0.3  # s, in which a lost body falls in with the others, and a bias is learned.
_OWN_LOOP, _RATE_LOOP = 8.0, 25.0  # 1/s. Of a vehicle whose attitude loop is not described.
_SURPRISE = 30.0  # rad/s². The most by which a body's turning is taken to depart from the model.
_ELSEWHERE = 0.1  # Links. A team that is further from its stated start is not at it.


def now_of(track: Track) -> BodyState:
    ahead = clip(track.age - track.coasted, -_LONGEST_LEAP, _LONGEST_LEAP)
    return carried_on(track.coast, ahead, ahead)


def _turning(vehicle: Vehicle, level: str, period: Scalar, track: Track, command: Command) -> Array:
    """The change in a vehicle's body rates over a period."""
    body, autopilot = track.coast, vehicle.autopilot
    if autopilot is None and level == "moment":
        return period * (solve_definite(vehicle.inertia, command.moment) - track.bias)
    if level == "rate":
        wanted = command.angular_velocity
    elif autopilot is not None:
        wanted = wanted_rates(autopilot, body, command)
    else:
        wanted = _OWN_LOOP * turn_between(body.quaternion, command.quaternion)
    gain = _RATE_LOOP if autopilot is None else autopilot.rate_gain
    return (1 - np.exp(-gain * period)) * (wanted - body.angular_velocity)


def _steadied(limits: SensorLimits, period: Scalar, old: Track, track: Track) -> Track:
    """Rates that come of noisy poses are weighed against the model's. One bad sample would
    otherwise turn the body for as long as a gap lasts, and its controller would fight that.
    """
    noise = where(track.trusted.has_angular_velocity, limits.unsure[1], limits.rough[1])
    is_short = (old.age < _LONGEST_LEAP) * (old.coasted < _LONGEST_LEAP)
    weight = where(is_short, _SURPRISE * period / (_SURPRISE * period + noise), 1.0)
    step = weight * (track.coast.angular_velocity - old.coast.angular_velocity)
    coast = replace(track.coast, angular_velocity=old.coast.angular_velocity + step)
    # After a short step, what the model got wrong is the bias.
    return replace(track, coast=coast, bias=track.bias - is_short * step / _MEMORY)


def coasted(
    team: Team,
    limits: tuple[SensorLimits, ...],
    level: str,
    period: Scalar,
    before: tuple[Track, ...],
    tracks: list[Track],
    commands: tuple[Command, ...],
) -> tuple[Track, ...]:
    """A period later."""
    seen = np.array([1.0 * (track.age < _LONGEST_LEAP) for track in tracks[1:]])
    common = seen @ [track.coast.velocity for track in tracks[1:]] / maximum(seen.sum(), 1.0)
    fading, result = minimum(period / _MEMORY, 1.0), []
    for k, (old, track) in enumerate(zip(before, tracks, strict=True)):
        track = _steadied(limits[k], period, old, track)
        body = track.coast
        step = -fading * body.angular_velocity
        if k > 0:
            vehicle, command = team.vehicles[k - 1], commands[k - 1]
            step = _turning(vehicle, level, period, track, command)
            is_idle = command.thrust < limits[k].idle * vehicle.mass * team.gravity
            track = replace(track, is_idle=1.0 * is_idle)
        halfway = replace(body, angular_velocity=body.angular_velocity + step / 2)
        body = replace(
            carried_on(halfway, period, period),
            velocity=body.velocity + fading * (common - body.velocity),
            angular_velocity=body.angular_velocity + step,
        )
        result.append(replace(track, coast=body, coasted=track.coasted + period))
    return tuple(result)


def beneath(
    formation: TeamState, limits: tuple[SensorLimits, ...], measured: TeamState
) -> BodyState:
    """A first guess at a payload that has no sensor: as it is given, unless the vehicles are in
    the air somewhere else. `formation` has it level at the origin.
    """
    own, seen = (np.array([v.position for v in team.vehicles]) for team in (formation, measured))
    M = (own - own.sum(axis=0) / len(own)).T @ seen
    c, s = unit_or(np.array([M[0, 0] + M[1, 1], M[0, 1] - M[1, 0]]), E1[:2], floor=1e-6)
    R = np.array([[c, -s, 0.0], [s, c, 0.0], E3])
    place = (seen - own @ R.T).sum(axis=0) / len(own)
    is_far = norm(place - measured.payload.position) > _ELSEWHERE * norm(own[0])
    is_aloft = seen[0, 2] > limits[1].floor + 2 * maximum(limits[0].floor, 0.0)
    guess = BodyState(place, quaternion_of(R))
    return chosen(is_far * is_aloft, guess, measured.payload)
