"""What one vehicle can do by itself: follow an attitude, or hold its place."""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.attitude import AttitudeTarget, control_moment, frame_along, within_reach
from drake_lift._laws.pointing import closing_rates
from drake_lift._laws.rotors import limited
from drake_lift._model.algebra import (
    E3,
    Array,
    Scalar,
    into_ball,
    quaternion_of,
    rotation_matrix,
    where,
)
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, Command, TeamState, zeros
from drake_lift._model.team import Team, Vehicle

_MEMORY = 0.3  # s, over which the force and the moment that balance a vehicle are averaged.
_STOPPING = 0.25  # s. A vehicle holds the place that it would reach in this time.
_FASTEST_HOLD = 2.5  # rad/s


@dataclass(frozen=True)
class Mode:
    """Flags, 0 or 1. With neither set, the commanded moment is used."""

    follow_attitude: Scalar = 0.0
    hold: Scalar = 0.0


@dataclass(frozen=True)
class Trim:
    """What a vehicle keeps up to date, so that it can take over without a bump."""

    place: Array = zeros(3)
    force: Array = zeros(3)
    moment: Array = zeros(3)


def station_force(vehicle: Vehicle, gains: Gains, error: Array, error_rate: Array) -> Array:
    """A PD law on a vehicle's own position, well below its attitude loop, and at most g/2."""
    w = 1 / (1 / _FASTEST_HOLD + 1 / gains.k_R)
    return -vehicle.mass * into_ball(2 * w * w * error + 2.2 * w * error_rate, 5.0)


def _own_command(
    vehicle: Vehicle,
    gains: Gains,
    by_rate: bool,
    trim: Trim,
    mode: Mode,
    body: BodyState,
    command: Command,
) -> Command:
    force = trim.force + station_force(vehicle, gains, body.position - trim.place, body.velocity)
    R_c = where(mode.hold, frame_along(force), rotation_matrix(command.quaternion))
    # Late rates hold the correction of an old error, so they are not fed forward.
    rates = where(mode.hold, 0.0, np.zeros(3) if by_rate else command.angular_velocity)
    target = within_reach(AttitudeTarget(R_c, rates, np.zeros(3)), body)
    thrust = where(mode.hold, force @ body.rotation[:, 2], command.thrust)
    if vehicle.autopilot is not None:
        rates = closing_rates(gains, body, target) if by_rate else rates
        return Command(thrust, np.zeros(3), quaternion_of(R_c), rates)
    moment = trim.moment + control_moment(vehicle.inertia, gains, body, target)
    return Command(thrust, moment, quaternion_of(target.rotation), target.angular_velocity)


def _on_its_own(mode: Mode) -> Scalar:
    return mode.follow_attitude + mode.hold > 0.5


def piloted_commands(
    team: Team,
    gains: tuple[Gains, ...],
    by_rate: bool,
    state: tuple[Trim, ...],
    modes: tuple[Mode, ...],
    team_state: TeamState,
    commands: tuple[Command, ...],
) -> tuple[Command, ...]:
    """Within the rotors' limits."""
    result = []
    for v, k, trim, mode, body, command in zip(
        team.vehicles, gains, state, modes, team_state.vehicles, commands, strict=True
    ):
        own = _own_command(v, k, by_rate, trim, mode, body, command)
        chosen = Command.from_vector(where(_on_its_own(mode), own.to_vector(), command.to_vector()))
        result.append(limited(v, chosen))
    return tuple(result)


def next_trims(
    team: Team,
    gains: tuple[Gains, ...],
    by_rate: bool,
    period: Scalar,
    state: tuple[Trim, ...],
    modes: tuple[Mode, ...],
    team_state: TeamState,
    commands: tuple[Command, ...],
) -> tuple[Trim, ...]:
    """Each trim moves toward what acts. Under the vehicle's own feedback that is an integrator."""
    acting, trims = piloted_commands(team, gains, by_rate, state, modes, team_state, commands), []
    for k, trim, mode, body, now in zip(
        gains, state, modes, team_state.vehicles, acting, strict=True
    ):
        place = where(mode.hold, trim.place, body.position + _STOPPING * body.velocity)
        memory = where(mode.hold, 8 * _MEMORY, _MEMORY)
        force = trim.force + period / memory * (now.thrust * body.rotation[:, 2] - trim.force)
        moment = trim.moment + period / (_MEMORY + 3 / k.k_R) * (now.moment - trim.moment)
        trims.append(Trim(place, force, into_ball(moment, k.B_Ri)))
    return tuple(trims)


def start_trims(
    time: Scalar, state: tuple[Trim, ...], team_state: TeamState, commands: tuple[Command, ...]
) -> tuple[Trim, ...]:
    return tuple(
        replace(
            trim,
            place=where(time <= 0.0, body.position, trim.place),
            force=where(time <= 0.0, command.thrust * E3, trim.force),
        )
        for trim, body, command in zip(state, team_state.vehicles, commands, strict=True)
    )
