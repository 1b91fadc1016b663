"""Measurements that are late and noisy."""

from dataclasses import replace

import numpy as np

from drake_lift._model.algebra import Array, turned, unit
from drake_lift._model.signals import BodyState, TeamState
from drake_lift._model.tree import flatten, unflatten


def _remote(team_state: TeamState) -> tuple[BodyState, tuple[tuple[Array, Array], ...]]:
    return team_state.payload, tuple((v.position, v.velocity) for v in team_state.vehicles)


def remote_values(team_state: TeamState) -> Array:
    """What is delayed: all but the vehicles' own attitudes and rates, measured on board."""
    return flatten(_remote(team_state))


def with_remote_values(team_state: TeamState, values: Array) -> TeamState:
    payload, motions = unflatten(_remote(team_state), values)
    pairs = zip(team_state.vehicles, motions, strict=True)
    return TeamState(payload, tuple(replace(own, position=x, velocity=v) for own, (x, v) in pairs))


def on_channels(pair: Array, count: int) -> Array:
    """A row for each remote value, from a row for the payload and one for `count` vehicles."""
    return np.repeat(pair, [BodyState.size(), 6 * count], axis=0)


def with_noise(team_state: TeamState, deviations: Array, draws: Array) -> TeamState:
    """`draws[body]` has rows of unit normals for position, attitude, velocity and rate."""
    bodies = []
    for body, own, draw in zip(team_state.bodies, deviations, draws, strict=True):
        dx, dR, dv, dw = own[:, None] * draw
        attitude = unit(turned(body.quaternion, dR))
        bodies.append(
            BodyState(body.position + dx, attitude, body.velocity + dv, body.angular_velocity + dw)
        )
    return TeamState(bodies[0], tuple(bodies[1:]))


def delay_taps(steps: float, length: int) -> Array:
    """The weight of each past sample, newest first, in a delay of a fractional number of steps."""
    return np.maximum(1 - np.abs(np.arange(length) - steps), 0.0)


def pade(delay: float) -> tuple[Array, Array, Array]:
    """A, B and C of the second-order Padé approximation of a delay: ẋ = Ax + Bu, y = Cx + u.

    At rest, x is (u, 0).
    """
    A, B = np.array([[0.0, 1.0], [-12.0, -6.0]]), np.array([0.0, 12.0])
    return A / delay, B / delay, np.array([0.0, -1.0])
