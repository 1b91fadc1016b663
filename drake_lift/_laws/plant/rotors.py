"""Four rotors in an X, with limits and lag."""

from dataclasses import replace

import numpy as np

from drake_lift._model.algebra import Array, Scalar, clip, maximum, minimum, where
from drake_lift._model.signals import Command
from drake_lift._model.team import Team, Vehicle

# How each rotor's thrust turns the vehicle about x, y and z.
_SIGNS = np.array([[1.0, -1, -1, 1], [-1, -1, 1, 1], [-1, 1, -1, 1]])
_YAW_LEVER = 0.15  # A rotor's drag moment over its thrust, as a fraction of the arm.
_IDLE = 0.1  # Of full thrust. A rotor may be raised this far, so that tilt is never lost.
_INSTANT = 1e-9  # s. It is added to a lag, which may be zero and is divided by.

Spin = tuple[Array | None, ...]  # Each vehicle's four thrusts; None where they have no lag.


def levers(vehicle: Vehicle) -> Array:
    return vehicle.arm * np.array([np.sqrt(0.5), np.sqrt(0.5), _YAW_LEVER])


def rotor_thrusts(vehicle: Vehicle, command: Command) -> Array:
    """Within 0 and max_thrust / 4. Yaw is given up first."""
    roll, pitch, yaw = command.moment / (4 * levers(vehicle))
    tilt, mean = roll * _SIGNS[0] + pitch * _SIGNS[1], command.thrust / 4
    if vehicle.max_thrust is None:
        return mean + tilt + yaw * _SIGNS[2]
    top, spread = vehicle.max_thrust / 4, abs(roll) + abs(pitch)
    # Thrust is not raised to make room for a moment, beyond an idle: it would jerk the payload.
    room = minimum(maximum(mean, _IDLE * top), top / 2)
    scale = room / maximum(spread, room)
    base = clip(mean, scale * spread, top - scale * spread) + scale * tilt
    down, up = base[_SIGNS[2] < 0], base[_SIGNS[2] > 0]
    yaw = clip(yaw, -minimum(*up, *(top - down)), minimum(*down, *(top - up)))
    return base + yaw * _SIGNS[2]


def made_by(vehicle: Vehicle, thrusts: Array, command: Command) -> Command:
    return replace(command, thrust=thrusts.sum(), moment=levers(vehicle) * (_SIGNS @ thrusts))


def limited(vehicle: Vehicle, command: Command) -> Command:
    """The part of a command that the rotors can make."""
    return made_by(vehicle, rotor_thrusts(vehicle, command), command)


def scaled_commands(team: Team, commands: tuple[Command, ...]) -> tuple[Command, ...]:
    """What rotors that are stronger or weaker than stated make of these commands."""
    return tuple(
        replace(command, thrust=scale * command.thrust, moment=command.moment * scale)
        for scale, command in zip(team.thrust_scales, commands, strict=True)
    )


def _targets(team: Team, commands: tuple[Command, ...]) -> list[Array]:
    """The thrusts that each vehicle's rotors are heading for."""
    return list(map(rotor_thrusts, team.vehicles, scaled_commands(team, commands)))


def _remaining(vehicle: Vehicle, period: Scalar) -> Scalar:
    """The fraction of a step in its command that a rotor has yet to follow after one period."""
    return np.exp(-period / (vehicle.motor_lag + _INSTANT))


def applied_commands(
    team: Team, period: Scalar, state: Spin, commands: tuple[Command, ...]
) -> tuple[Command, ...]:
    """What acts on the vehicles. When sampled, it is the mean over the coming period."""
    applied = []
    for vehicle, thrusts, target, command in zip(
        team.vehicles, state, _targets(team, commands), commands, strict=True
    ):
        if thrusts is not None and period is not None:
            kept = vehicle.motor_lag / period * (1 - _remaining(vehicle, period))
            thrusts = target + kept * (thrusts - target)
        applied.append(made_by(vehicle, target if thrusts is None else thrusts, command))
    return tuple(applied)


def spin_rates(team: Team, state: Spin, commands: tuple[Command, ...]) -> Spin:
    return tuple(
        None if thrusts is None else (target - thrusts) / v.motor_lag
        for v, thrusts, target in zip(team.vehicles, state, _targets(team, commands), strict=True)
    )


def next_spin(team: Team, period: Scalar, state: Spin, commands: tuple[Command, ...]) -> Spin:
    """The exact solution of `spin_rates` over one period."""
    return tuple(
        thrusts + (1 - _remaining(v, period)) * (target - thrusts)
        for v, thrusts, target in zip(team.vehicles, state, _targets(team, commands), strict=True)
    )


def start_spinning(team: Team, time: Scalar, state: Spin, commands: tuple[Command, ...]) -> Spin:
    """The rotors start at the first thrust that is asked of them, with no moment."""
    first = _targets(team, tuple(Command(command.thrust) for command in commands))
    return tuple(
        None if now is None else where(time <= 0.0, target, now)
        for now, target in zip(state, first, strict=True)
    )


def unsaturated(team: Team, commands: tuple[Command, ...]) -> Array:
    """For each vehicle: 1 if it can make its thrust, roll and pitch, else 0; and likewise yaw."""
    flags = []
    for vehicle, command in zip(team.vehicles, commands, strict=True):
        made, slack = limited(vehicle, command), 1e-6 * vehicle.mass * team.gravity
        lost = (command.moment - made.moment) / levers(vehicle)
        lift = abs(command.thrust - made.thrust) + abs(lost[0]) + abs(lost[1])
        flags.append([1.0 * (lift < slack), 1.0 * (abs(lost[2]) < slack)])
    return np.array(flags)
