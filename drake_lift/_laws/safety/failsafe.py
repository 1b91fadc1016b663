"""What one vehicle can do by itself: follow an attitude, or hold its place."""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.compensation.pointing import closing_rates, within_reach
from drake_lift._laws.paper.attitude import AttitudeTarget, control_moment, frame_along
from drake_lift._laws.plant.rotors import limited
from drake_lift._model.algebra import (
    E3,
    Array,
    Scalar,
    into_ball,
    maximum,
    quaternion_of,
    rotation_matrix,
    where,
)
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, Command, TeamState, zeros
from drake_lift._model.team import Team, Vehicle

# Seconds over which the force and the moment that balance a vehicle are averaged. Shorter ones let
# more noise into a take-over, and longer ones leave it the balance of a manoeuvre that is past.
_MEMORY, _MOMENT_MEMORY = 0.5, 0.3
# Once it is on its own, each average is an integral term, and so must be slower than the loop that
# it is in: by this factor for the force, and by this many of its time constants for the moment.
_SLOWER_IN_A_HOLD, _SLOWER_IN_ATTITUDE = 4, 3
# rad/s, of a hold with no lag below it. A faster one drifts less, but tilts harder to stop.
_FASTEST_HOLD = 2.5
_STIFFNESS, _DAMPING = 2, 2.2  # In units of that bandwidth. The damping ratio is 0.78.
_HARDEST = 5.0  # m/s². It is g/2, which tilts a vehicle by 27°.
# s. It holds the place that it would reach in this time, which is about where that law would turn
# it round: at 0.3 times its speed over the bandwidth.
_STOPPING = 0.25
# m/s², the most with which a place pulls sideways. A vehicle that overruns it drags it along, so
# that it stops where it can and does not swing back.
_GENTLE_PULL = 2.0
IDLE = 0.01  # Of a vehicle's weight. It keeps the force's direction defined, and lifts nothing.
_LEAST_LIFT = 3.0  # m/s². With less, a small correction would ask for a large tilt.


@dataclass(frozen=True)
class Fallback:
    """Flags, 0 or 1. With neither set, the commanded moment is used."""

    follow_attitude: Scalar = 0.0
    hold: Scalar = 0.0


@dataclass(frozen=True)
class Glide:
    """How the place moves that a vehicle holds. With a `cut` it steers no more, and its thrust is
    short of its weight by that fraction.
    """

    velocity: Array = zeros(3)
    cut: Scalar = 0.0


@dataclass(frozen=True)
class Trim:
    """What a vehicle keeps up to date, so that it can take over without a bump."""

    place: Array = zeros(3)
    force: Array = zeros(3)
    moment: Array = zeros(3)
    velocity: Array = zeros(3)  # A step ago.


def _bandwidth(gains: Gains, more_lag: Scalar) -> Scalar:
    return 1 / (1 / _FASTEST_HOLD + 1 / gains.k_R + more_lag)


def station_gains(gains: Gains, more_lag: Scalar = 0.0) -> tuple[Scalar, Scalar]:
    """The stiffness and the damping of `station_force`, for each kilogram."""
    w = _bandwidth(gains, more_lag)
    return _STIFFNESS * w * w, _DAMPING * w


def station_force(
    vehicle: Vehicle, gains: Gains, error: Array, error_rate: Array, more_lag: Scalar = 0.0
) -> Array:
    """A PD law on a vehicle's own position, well below its attitude loop."""
    stiffness, damping = station_gains(gains, more_lag)
    return -vehicle.mass * into_ball(stiffness * error + damping * error_rate, _HARDEST)


def unaided_lag(gains: Gains) -> Scalar:
    """What a vehicle's rate loop adds to its lag, when no rates are fed forward."""
    return np.sqrt(gains.tilt_curvature + 1e-18)


def _own_command(
    vehicle: Vehicle,
    gains: Gains,
    by_rate: bool,
    trim: Trim,
    mode: Fallback,
    glide: Glide,
    body: BodyState,
    command: Command,
) -> Command:
    errors = body.position - trim.place, body.velocity - glide.velocity
    force = trim.force + station_force(vehicle, gains, *errors, unaided_lag(gains))
    upright = np.array([*force[:2], maximum(force[2], _LEAST_LIFT * vehicle.mass)])
    R_c = where(mode.hold, frame_along(upright), rotation_matrix(command.quaternion))
    # Late rates hold the correction of an old error, so they are not fed forward.
    rates = where(mode.hold, 0.0, np.zeros(3) if by_rate else command.angular_velocity)
    target = within_reach(AttitudeTarget(R_c, rates, np.zeros(3)), body)
    thrust = where(mode.hold, force @ body.rotation[:, 2], command.thrust)
    if vehicle.autopilot is not None:
        rates = closing_rates(gains, body, target) if by_rate else rates
        return Command(thrust, np.zeros(3), quaternion_of(R_c), rates)
    moment = trim.moment + control_moment(vehicle.inertia, gains, body, target)
    return Command(thrust, moment, quaternion_of(target.rotation), target.angular_velocity)


def piloted_commands(
    team: Team,
    gains: tuple[Gains, ...],
    by_rate: bool,
    state: tuple[Trim, ...],
    modes: tuple[Fallback, ...],
    team_state: TeamState,
    commands: tuple[Command, ...],
    glides: tuple[Glide, ...],
) -> tuple[Command, ...]:
    """Within the rotors' limits."""
    result, parts = [], (team.vehicles, gains, state, modes, glides, team_state.vehicles, commands)
    for v, k, trim, mode, glide, body, command in zip(*parts, strict=True):
        own = _own_command(v, k, by_rate, trim, mode, glide, body, command)
        idle = Command(maximum(1 - glide.cut, IDLE) * v.mass * team.gravity)
        own = Command.from_vector(where(glide.cut > 0.0, idle.to_vector(), own.to_vector()))
        is_on_its_own = mode.follow_attitude + mode.hold > 0.5
        chosen = Command.from_vector(where(is_on_its_own, own.to_vector(), command.to_vector()))
        result.append(limited(v, chosen))
    return tuple(result)


def next_trims(
    team: Team,
    gains: tuple[Gains, ...],
    by_rate: bool,
    period: Scalar,
    state: tuple[Trim, ...],
    modes: tuple[Fallback, ...],
    team_state: TeamState,
    commands: tuple[Command, ...],
    glides: tuple[Glide, ...],
) -> tuple[Trim, ...]:
    """Each trim moves toward what acts, less what accelerates the vehicle and its part of the load.

    Or else a vehicle that takes over in a turn would go on turning.
    """
    acting = piloted_commands(team, gains, by_rate, state, modes, team_state, commands, glides)
    trims, parts = [], (team.vehicles, gains, state, modes, glides, team_state.vehicles, acting)
    for vehicle, k, trim, mode, glide, body, now in zip(*parts, strict=True):
        w = _bandwidth(k, unaided_lag(k))
        held = trim.place + period * glide.velocity
        to_place = where(mode.hold, held - body.position, _STOPPING * body.velocity)
        sideways = into_ball(to_place[:2], _GENTLE_PULL / (_STIFFNESS * w * w))
        place = body.position + np.array([*sideways, to_place[2]])
        memory = where(mode.hold, _SLOWER_IN_A_HOLD * _MEMORY, _MEMORY)
        mass = vehicle.mass + team.payload.mass / team.count
        impulse = period * now.thrust * body.rotation[:, 2] - mass * (body.velocity - trim.velocity)
        force = trim.force + (impulse - period * trim.force) / memory
        moment_memory = _MOMENT_MEMORY + _SLOWER_IN_ATTITUDE / k.k_R
        moment = trim.moment + period / moment_memory * (now.moment - trim.moment)
        trims.append(Trim(place, force, into_ball(moment, k.B_Ri), body.velocity))
    return tuple(trims)


def start_trims(
    time: Scalar, state: tuple[Trim, ...], team_state: TeamState, commands: tuple[Command, ...]
) -> tuple[Trim, ...]:
    return tuple(
        replace(
            trim,
            place=where(time <= 0.0, body.position, trim.place),
            force=where(time <= 0.0, command.thrust * E3, trim.force),
            velocity=where(time <= 0.0, body.velocity, trim.velocity),
        )
        for trim, body, command in zip(state, team_state.vehicles, commands, strict=True)
    )
