"""What a learning agent sees, and what its actions mean. Each action is from -1 to 1."""

from collections.abc import Iterator

import numpy as np

from drake_lift._laws.reference import attitude_of
from drake_lift._model.algebra import Array, clip, rotation_matrix
from drake_lift._model.signals import Command, Reference, TeamState
from drake_lift._model.team import Team, Vehicle

_RESIDUAL = 0.3  # Of a vehicle's thrust at hover. To the side, that tilts it by 17°.
# An action of 1 is this roll, pitch and yaw; this rate; or this angular acceleration. The rate
# reaches that tilt in a quarter of a second, and the acceleration that rate in a tenth.
_ANGLES, _RATE, _ACCELERATION = np.array([np.pi / 4, np.pi / 4, np.pi]), np.pi, 10 * np.pi


def usual_observation(team_state: TeamState, reference: Reference) -> Array:
    """docs/learning.md has the layout."""
    payload = team_state.payload
    error = rotation_matrix(reference.quaternion).T @ rotation_matrix(payload.quaternion)
    parts = [
        payload.position - reference.position,
        payload.velocity - reference.velocity,
        (error - error.T)[[2, 0, 1], [1, 2, 0]] / 2,
        payload.angular_velocity - error.T @ reference.angular_velocity,
        reference.position,
        reference.velocity,
        reference.acceleration,
    ]
    for body in team_state.vehicles:
        parts += [body.position - payload.position, body.velocity - payload.velocity]
        parts += [*rotation_matrix(body.quaternion).T[[0, 2]], body.angular_velocity]
    return np.concatenate(parts)


def _each(team: Team, hover: Array, action: Array) -> Iterator[tuple[Vehicle, Array, Array]]:
    bounded = np.array([clip(value, -1.0, 1.0) for value in action])
    return zip(team.vehicles, hover, bounded.reshape(team.count, -1), strict=True)


def with_residual(team: Team, hover: Array, action: Array, forces: Array) -> Array:
    """`hover` has each vehicle's thrust at rest."""
    return forces + np.array([_RESIDUAL * f * own for _, f, own in _each(team, hover, action)])


def commanded(team: Team, hover: Array, level: Array, action: Array) -> tuple[Command, ...]:
    """A vehicle's `level` has a 1 for the moment, the rates or the attitude, and two zeros."""
    return tuple(
        Command(
            thrust * (1 + own[0]),
            vehicle.inertia @ (_ACCELERATION * by_moment * own[1:]),
            attitude_of(_ANGLES * by_attitude * own[1:]),
            _RATE * by_rate * own[1:],
        )
        for (vehicle, thrust, own), (by_moment, by_rate, by_attitude) in zip(
            _each(team, hover, action), level, strict=True
        )
    )
