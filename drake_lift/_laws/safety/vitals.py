"""What an operator and the supervisor watch: tensions, reserves, and who is not following."""

from dataclasses import dataclass

import numpy as np

from drake_lift._laws.plant.cables import stretches
from drake_lift._laws.space.tops import Tops, surfaces_under
from drake_lift._laws.survey.records import Survey
from drake_lift._model.algebra import (
    Array,
    Scalar,
    clip,
    maximum,
    minimum,
    norm,
    rotation_matrix,
    where,
)
from drake_lift._model.gains import Gains
from drake_lift._model.signals import (
    Command,
    Delivery,
    Learned,
    LinkDemand,
    Signal,
    TeamState,
    zeros,
)
from drake_lift._model.team import Team, Vehicle

UNKNOWN, FOLLOWING, ON_ITS_OWN, PILOTED = range(4)  # What a vehicle reports of itself.

SMOOTHING, _AVERAGING = 0.1, 0.3  # s. For what is measured, and for a vehicle's error in tilt.
_QUICKEST = 0.1  # s. No vehicle is expected to follow a tilt in less.
# An autopilot's idea of level is good to a few degrees. One that is off by this many radians for
# this many of its time constants, in which any transient has died away, is not listening.
TILT_ERROR, _SETTLING = 0.15, 5.0
# If its link is also this far from where it should be, it is being left behind, and there is no
# time to wait. A start far from the path looks the same, for up to this many seconds. So does a
# squall, so a vehicle that reports that it is following is always given the full time.
_LEFT_BEHIND, _START = 0.35, 2.0
_REPORTED_FOR = 0.25  # s. One that says so itself is given time for a command to reach it.
_SLACK = 0.05  # Of a cable's length.
# A tension is in doubt for these seconds after two signs of it have differed by this much of the
# link's share of the load, or of the vehicle's weight if that is more.
_DOUBTED, _OF_THE_SHARE, _OF_THE_WEIGHT = 0.3, 0.3, 0.05


@dataclass(frozen=True)
class VehicleVitals(Signal):
    tension: Scalar = 0.0  # N
    thrust: Scalar = 0.0  # N, as it is commanded.
    # It is not following its commands if either reaches 1: by its tilt, or by its own report.
    tilt_fault: Scalar = 0.0
    report_fault: Scalar = 0.0
    doubt: Scalar = 0.0  # s, for which the tension is still in doubt.


@dataclass(frozen=True)
class Vitals(Signal):
    velocity: Array = zeros(3)  # The payload's, smoothed.
    vehicles: tuple[VehicleVitals, ...] = ()

    @classmethod
    def of_team(cls, count: int) -> "Vitals":
        return cls(vehicles=(VehicleVitals(),) * count)


@dataclass(frozen=True)
class VitalsState:
    """Smoothed values, with a row a vehicle."""

    vitals: Vitals
    forces: Array
    velocities: Array
    tilts: Array  # The commanded direction of thrust, as a slow vehicle would follow it.
    errors: Array


def vitals(state: VitalsState) -> Vitals:
    return state.vitals


def responses_of(team: Team, gains: Gains, *, by_rate: bool) -> list[float]:
    """The time constants of the vehicles' attitude loops."""
    loops = (
        gains.of_vehicle(i).k_R if by_rate or not v.autopilot else v.autopilot.attitude_gain
        for i, v in enumerate(team.vehicles)
    )
    return [max(1 / k + v.motor_lag, _QUICKEST) for k, v in zip(loops, team.vehicles, strict=True)]


def moment_integral(vehicle: Vehicle) -> Scalar:
    """The rate at which its attitude loop takes up a steady moment. Our own does so in a second."""
    return 1.0 if vehicle.autopilot is None else vehicle.autopilot.rate_integral


def off_segment(point: Array, start: Array, end: Array) -> Array:
    side = end - start
    return point - start - side * clip((point - start) @ side / (side @ side + 1e-12), 0.0, 1.0)


def next_vitals(
    team: Team,
    responses: Array,
    floors: Array,
    tops: Tops | None,
    cables: bool,
    period: Scalar,
    time: Scalar,
    state: VitalsState,
    team_state: TeamState,
    deliveries: tuple[Delivery, ...],
    commands: tuple[Command, ...],
    reports: Array,
    learned: Learned,
    link_demands: tuple[LinkDemand, ...] | None,
    survey: Survey | None,
) -> VitalsState:
    """The scales are those of a `survey`, if there is one, and otherwise as they are `learned`."""

    def toward(old: Array, new: Array, seconds: Scalar = SMOOTHING) -> Array:
        return old + where(time <= 0.0, 1.0, minimum(period / seconds, 1.0)) * (new - old)

    def growing(doubt: Scalar, rate: Scalar) -> Scalar:
        return (rate > 0.0) * minimum(doubt + period * rate, 1.0)

    own, rows, links = [], [], stretches(team, team_state)
    floors = floors + surfaces_under(tops, team_state.bodies)
    parts = zip(team.vehicles, team_state.vehicles, commands, links, strict=True)
    for i, (vehicle, body, command, (up, stretch, _)) in enumerate(parts):
        b_3, b_3c = body.rotation[:, 2], rotation_matrix(command.quaternion)[:, 2]
        last, scales = state.vitals.vehicles[i], (survey or learned).vehicles[i]
        force = toward(state.forces[i], scales.thrust_scale * command.thrust * b_3)
        velocity = toward(state.velocities[i], body.velocity)
        acceleration = (time > 0.0) * (velocity - state.velocities[i]) / period
        pull = up @ (force + vehicle.mass * (team.g - acceleration))
        is_up = body.position[2] > floors[i + 1]
        balance = pull = is_up * maximum(pull, 0.0) if cables else pull
        if cables:
            pull = pull * (stretch > (scales.link_length_scale - 1 - _SLACK) * vehicle.link_length)

        lag = responses[i]
        tilt = toward(state.tilts[i], b_3c, 2 * lag)
        is_heard = deliveries[i + 1].age < SMOOTHING
        is_seen = is_heard * (reports[i] <= FOLLOWING) * is_up
        # Poses that are exactly still come from a test of the wiring, and not from a vehicle.
        is_seen = is_seen * (body.velocity @ body.velocity > 0.0)
        error = (time > 0.0) * is_seen * off_segment(b_3, tilt, b_3c)
        error = toward(state.errors[i], error, _AVERAGING)
        is_behind = 0.0
        if link_demands is not None:
            is_behind = (norm(up + link_demands[i].direction) > _LEFT_BEHIND) * (time > _START)
            is_behind = is_behind * (reports[i] < FOLLOWING)
        by_tilt = (norm(error) > TILT_ERROR) / where(is_behind, _QUICKEST, _SETTLING * lag)
        by_report = (reports[i] > FOLLOWING) / _REPORTED_FOR, (reports[i] > ON_ITS_OWN) / period
        tension, thrust = toward(last.tension, pull), toward(last.thrust, command.thrust)
        tilt_fault = growing(last.tilt_fault, by_tilt)
        report_fault = growing(last.report_fault, is_heard * maximum(*by_report))
        share = team.payload.mass / team.count
        far = team.gravity * maximum(_OF_THE_SHARE * share, _OF_THE_WEIGHT * vehicle.mass)
        is_unsure = maximum(abs(balance - tension) > far, 1 - is_heard, reports[i] > FOLLOWING)
        is_unsure = maximum(is_unsure, tilt_fault > 0.0, deliveries[0].age > SMOOTHING)
        doubt = where(is_unsure, _DOUBTED, maximum(last.doubt - period, 0.0))
        own.append(VehicleVitals(tension, thrust, tilt_fault, report_fault, doubt))
        rows.append([force, velocity, tilt, error])
    smooth = toward(state.vitals.velocity, team_state.payload.velocity)
    return VitalsState(Vitals(smooth, tuple(own)), *np.array(rows).transpose(1, 0, 2))
