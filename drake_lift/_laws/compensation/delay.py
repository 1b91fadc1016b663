"""Brings late measurements up to the present."""

from dataclasses import dataclass

import numpy as np

from drake_lift._laws.compensation.feedforward import Nominal
from drake_lift._model.algebra import Array, Scalar, minimum, turned, where
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, Reference, TeamState


@dataclass(frozen=True)
class Holds:
    """For each body: its last measured position, and the seconds for which that had stood."""

    positions: Array
    seconds: Array


def next_holds(gains: Gains, period: Scalar, state: Holds, team_state: TeamState) -> Holds:
    """A sensor that is slower than the controller shows itself by repeating a position exactly."""
    positions = np.array([body.position for body in team_state.bodies])
    longest = [gains.payload_hold, *[gains.vehicle_hold] * len(team_state.vehicles)]
    seconds = [
        where(move @ move > 0.0, 0.0, minimum(held + period, most))
        for move, held, most in zip(
            positions - state.positions, state.seconds, longest, strict=True
        )
    ]
    return Holds(positions, np.array(seconds))


def _moved(body: BodyState, age: Scalar, acceleration: Array) -> tuple[Array, Array]:
    velocity = body.velocity + age * acceleration
    return body.position + age * (body.velocity + velocity) / 2, velocity


def present_state(
    gains: Gains,
    period: Scalar,
    state: Holds | None,
    team_state: TeamState,
    reference: Reference,
    plans: tuple[Nominal, ...],
) -> TeamState:
    """Each body moves on from its measurement, with its planned acceleration."""
    if state is None:  # Continuous time has the mean of the hold.
        held = np.array([gains.payload_hold, *[gains.vehicle_hold] * len(plans)]) / 2
    else:
        held = next_holds(gains, period, state, team_state).seconds
    late, age = team_state.payload, gains.payload_delay + held[0]
    position, velocity = _moved(late, age, reference.acceleration)
    rates = late.angular_velocity + age * reference.angular_acceleration
    attitude = turned(late.quaternion, age * (late.angular_velocity + rates) / 2)
    vehicles = []
    for body, plan, own in zip(team_state.vehicles, plans, held[1:], strict=True):
        acceleration = reference.acceleration + plan.swing_acceleration
        x, v = _moved(body, gains.vehicle_delay + own, acceleration)
        vehicles.append(BodyState(x, body.quaternion, v, body.angular_velocity))
    return TeamState(BodyState(position, attitude, velocity, rates), tuple(vehicles))
