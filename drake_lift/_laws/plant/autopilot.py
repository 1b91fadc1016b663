"""A stock autopilot: attitude P into rate PI. It shares no law with the paper's controller."""

from dataclasses import replace

import numpy as np

from drake_lift._model.algebra import Array, clip, quaternion_product, rotation_matrix, where
from drake_lift._model.autopilot import Autopilot
from drake_lift._model.signals import BodyState, Command, TeamState
from drake_lift._model.team import Team

_FASTEST = np.radians(220)  # rad/s. PX4's limit on a wanted rate.
_BY_AXIS = np.array([1.0, 1.0, 0.7])  # Yaw is held more softly. PX4 has 2.8 to 4.
_MOST_INTEGRAL = _FASTEST / 2  # So that a wound-up integral can always be overruled.

Integrals = tuple[Array | None, ...]  # In rad/s, like the error; None for a vehicle without.


def no_integrals(team: Team) -> Integrals:
    return tuple(None if v.autopilot is None else np.zeros(3) for v in team.vehicles)


def wanted_rates(autopilot: Autopilot, body: BodyState, command: Command) -> Array:
    """The turn to the commanded attitude is split, so that an error in yaw leaves tilt alone."""
    error = quaternion_product(body.quaternion * [1, -1, -1, -1], command.quaternion)
    R_BC = rotation_matrix(error)
    turn = np.array([-R_BC[1, 2], R_BC[0, 2], 2 * where(error[0] < 0.0, -error[3], error[3])])
    rates = autopilot.attitude_gain * _BY_AXIS * turn
    return rates + R_BC @ command.angular_velocity if autopilot.feedforward else rates


def _rate_error(autopilot: Autopilot, by_rate: bool, body: BodyState, command: Command) -> Array:
    wanted = command.angular_velocity if by_rate else wanted_rates(autopilot, body, command)
    return np.array([clip(rate, -_FASTEST, _FASTEST) for rate in wanted]) - body.angular_velocity


def motor_commands(
    team: Team,
    by_rate: bool,
    state: Integrals,
    team_state: TeamState,
    commands: tuple[Command, ...],
) -> tuple[Command, ...]:
    """M = J k (e + ∫ k_i e), for the error e in the body rates."""
    result = []
    for vehicle, integral, body, command in zip(
        team.vehicles, state, team_state.vehicles, commands, strict=True
    ):
        if (autopilot := vehicle.autopilot) is not None:
            error = _rate_error(autopilot, by_rate, body, command)
            moment = vehicle.inertia @ (autopilot.rate_gain * (error + integral))
            command = replace(command, moment=moment)
        result.append(command)
    return tuple(result)


def integral_rates(
    team: Team, by_rate: bool, team_state: TeamState, commands: tuple[Command, ...]
) -> Integrals:
    return tuple(
        None
        if v.autopilot is None
        else v.autopilot.rate_integral * _rate_error(v.autopilot, by_rate, body, command)
        for v, body, command in zip(team.vehicles, team_state.vehicles, commands, strict=True)
    )


def within_limits(state: Integrals) -> Integrals:
    return tuple(
        None if own is None else np.array([clip(x, -_MOST_INTEGRAL, _MOST_INTEGRAL) for x in own])
        for own in state
    )
