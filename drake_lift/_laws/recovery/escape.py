"""Flies a vehicle whose cable is cut: it stops climbing, moves clear of the team, and lands."""

from dataclasses import dataclass

import numpy as np

from drake_lift._laws.recovery.carrying import feedback
from drake_lift._laws.recovery.sharing import capacities
from drake_lift._laws.safety.failsafe import IDLE
from drake_lift._laws.space.tops import Tops, surface_under
from drake_lift._model.algebra import (
    E3,
    Array,
    Scalar,
    across,
    clip,
    into_ball,
    maximum,
    minimum,
    norm,
    unit,
    where,
)
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Health, TeamState, zeros
from drake_lift._model.team import Team

_PACE = 0.7  # m/s downward, for a cable of a metre. It goes outward at up to twice that.
_EASING = 0.5  # s, in which it takes up a new velocity, or slows for its goal.
_BERTH, _SWING = 2.0, 0.3  # It keeps these widths, and these lengths of cable, from the team.
_OVER = 1.25  # Widths. One from the middle of the team passes so far over those in its way.
_CLEAR = 0.8  # Of that distance. From here it may go down.
_PATIENCE = 4.0  # s for a cable of a metre. If a wall keeps it nearer, it then goes down even so.
_TOUCHDOWN = 0.2  # m/s
# m. Its place goes on this far into the ground. A vehicle that is low, and is held above its place
# by half of that for the given seconds, stands on something.
_SUNK, _STANDING = 0.3, 0.3
_LEASH = 0.5  # Lengths. Its place never runs further ahead of it.


@dataclass(frozen=True)
class Grounds:
    """Where a vehicle may go."""

    low: Array  # The corners of its room, in x and y.
    high: Array
    floor: Scalar  # Its height when it stands.
    clear: Scalar  # m from the payload's centre,
    berth: Scalar  # and from another vehicle that is free.


@dataclass(frozen=True)
class Getaway:
    place: Array = zeros(3)
    velocity: Array = zeros(3)
    age: Scalar = 0.0  # s
    standing: Scalar = 0.0  # s


def grounds_of(team: Team, places: Array, low: Array, high: Array) -> tuple[Grounds, ...]:
    """`places` are the vehicles' at hover, from the payload. `low` and `high` are the room's."""
    reach = max(np.linalg.norm(places[:, :2], axis=1).max(), np.linalg.norm(team.payload.size) / 2)
    return tuple(
        Grounds(
            low[:2] + own.width,
            high[:2] - own.width,
            floor,
            reach + _BERTH * own.width + _SWING * own.link_length,
            _BERTH * own.width,
        )
        for own, floor in zip(team.vehicles, team.resting_heights[1:], strict=True)
    )


def escaping_forces(
    team: Team,
    gains: tuple[Gains, ...],
    state: tuple[Getaway, ...],
    health: Health,
    team_state: TeamState,
    vehicle_force_estimates: Array,
    forces: Array,
) -> Array:
    """A vehicle that has weakened is also asked for that much more, and a dead one for nothing."""
    result, most = [], capacities(team, health)
    for i, (vehicle, own) in enumerate(zip(team.vehicles, state, strict=True)):
        body, weight = team_state.vehicles[i], vehicle.mass * team.gravity * E3
        a = feedback(gains[i], body.position - own.place, body.velocity - own.velocity)
        free = weight + vehicle.mass * a - vehicle_force_estimates[i] * [1, 1, 0]
        force = where(health.attached[i], forces[i], free) / maximum(health.strengths[i], 0.1)
        is_idle = maximum(own.standing >= _STANDING, most[i] <= 0.0)
        result.append(where(is_idle, IDLE * weight, force))
    return np.array(result)


def _to_rise(
    width: Scalar, place: Array, out: Array, health: Health, team_state: TeamState
) -> Scalar:
    """How much higher it must be to go `out`, in widths."""
    result = 0.0
    for other, is_held in zip(team_state.vehicles, health.attached, strict=True):
        gap = (other.position - place) / width
        is_in_the_way = is_held * (gap @ out > 0.0) * (norm(across(out, gap)[:2]) < _OVER)
        result = maximum(result, is_in_the_way * (gap[2] < _OVER) * (gap[2] + _OVER))
    return result


def next_escapes(
    team: Team,
    grounds: tuple[Grounds, ...],
    tops: Tops | None,
    period: Scalar,
    state: tuple[Getaway, ...],
    health: Health,
    team_state: TeamState,
) -> tuple[Getaway, ...]:
    payload, result, level = team_state.payload, [], np.array([1.0, 1.0, 0.0])
    parts = team.vehicles, grounds, state, team_state.vehicles, health.attached
    for vehicle, own, last, body, is_attached in zip(*parts, strict=True):
        root, gap = np.sqrt(vehicle.link_length), (last.place - payload.position) * level
        distance, out, pace = norm(gap) / own.clear, unit(gap), _PACE * root
        width = own.berth / _BERTH
        rising = minimum(width / _EASING, pace)
        # Among the others it goes where they go. Further out, it only gives way.
        along = clip((1 - distance) / (1 - _CLEAR), 0.0, 1.0) * payload.velocity * level
        closing = maximum((payload.velocity - along) @ out, 0.0) * clip(3 - 2 * distance, 0.0, 1.0)
        away = clip((1 - distance) * own.clear / _EASING, 0.0, 2 * pace) + closing
        is_below = body.position[2] < payload.position[2] - own.clear
        floor = own.floor + surface_under(tops, body.position)
        height = body.position[2] - floor
        is_clear = maximum(
            norm((body.position - payload.position) * level) > _CLEAR * own.clear,
            last.age > _PATIENCE * root,
            is_below,
        )
        sinking = is_clear * (last.place[2] > floor - _SUNK) * clip(height, _TOUCHDOWN, pace)
        rise = (1 - is_clear) * _to_rise(width, body.position, out, health, team_state)
        away, sinking = away * maximum(1 - 2 * rise, 0.0), sinking - minimum(rise, 1.0) * rising
        wanted = (1 - is_below) * (along + away * out) - sinking * E3
        for other, is_held in zip(team_state.vehicles, health.attached, strict=True):
            apart = (body.position - other.position) * level  # From itself, that is nothing.
            short = clip((own.berth - norm(apart)) / _EASING, 0.0, pace)
            wanted = wanted + (1 - is_held) * short * apart / maximum(norm(apart), 1e-3)
        velocity = last.velocity + period / (_EASING / 2 + period) * (wanted - last.velocity)
        place = last.place + period * velocity
        place = body.position + into_ball(
            place - body.position, _LEASH * vehicle.link_length + _SUNK
        )
        walls = zip(place[:2], own.low, own.high, strict=True)
        within = np.array([*(clip(*part) for part in walls), place[2]])
        velocity = velocity * [1.0 * (abs(cut) <= 0.0) for cut in within - place]
        is_held = is_clear * (abs(height) < _SUNK / 2) * (body.position[2] - place[2] > _SUNK / 2)
        is_held = maximum(is_held, last.standing >= _STANDING)
        result.append(
            Getaway(
                where(is_attached, body.position, within),
                where(is_attached, body.velocity * level, velocity),
                (1 - is_attached) * (last.age + period),
                (1 - is_attached) * is_held * minimum(last.standing + period, _STANDING),
            )
        )
    return tuple(result)
