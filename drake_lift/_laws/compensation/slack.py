"""Control of vehicles whose cables are slack: by plan in a mission, or by mishap in flight."""

from dataclasses import dataclass

import numpy as np

from drake_lift._compile.calculus import derivatives_along
from drake_lift._laws.estimation.contact import within_noise
from drake_lift._laws.paper.allocation import hover_pulls
from drake_lift._laws.plant.cables import stretches
from drake_lift._laws.rigid_body import hook_motion, point_motion
from drake_lift._laws.safety.failsafe import IDLE, station_force, unaided_lag
from drake_lift._laws.space.tops import Tops, surface_under
from drake_lift._laws.survey.records import Climb
from drake_lift._model.algebra import (
    E3,
    Array,
    Scalar,
    across,
    clip,
    into_ball,
    minimum,
    norm,
    unit,
    where,
)
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Learned, LinkDemand, Reference, Stages, TeamState
from drake_lift._model.team import Team

POWER, RISE, TAKE_UP, LOAD = range(4)
CARRYING = np.outer([1.0, 0.0, 0.0], np.ones(4))

# Fractions of a cable's length. Sensor noise must not look like slack.
_TAUT, _SLACK = 0.005, 0.015
_LOOSE = 0.1  # How much slack a vehicle keeps while it rises.
_FURTHEST = 0.8  # From its attachment, at which it lands,
_FROM_A_TOP = 0.92  # unless it must reach the floor from a load that stands on a table.
_AT_A_SITE = 0.1  # m. It is the reference that counts, and that has no noise.
# A slack cable is taken up at a speed that falls to this one, at which its snap is gentle.
_APPROACH_SPEED = 0.25  # m/s
_APPROACH_RATE, _APPROACH_GAIN = 3.0, 12.0  # 1/s. Four to one makes the approach critically damped.
_MOST_BRAKING = 0.3  # Of a vehicle's weight, so that it keeps the thrust to control its attitude.
_CLEAR = 0.005  # m. Higher than this, a payload is off the ground, whatever the poses' noise.


def _slackness(team: Team, tolerance: Scalar, team_state: TeamState) -> list[Scalar]:
    """For each cable, from 0 when it is taut to 1 when it is plainly slack.

    `tolerance` is the fraction of its stated length by which a taut cable may seem to fall short.
    """
    parts = zip(team.vehicles, stretches(team, team_state), strict=True)
    return [
        clip((-x / v.link_length - tolerance - _TAUT) / (_SLACK - _TAUT), 0.0, 1.0)
        for v, (_, x, _) in parts
    ]


def guarded_forces(
    team: Team,
    tolerance: Scalar,
    team_state: TeamState,
    link_demands: tuple[LinkDemand, ...],
    forces: Array,
) -> Array:
    """On a slack cable, a vehicle's pull would fling it away. It takes the slack up instead."""
    result = []
    for vehicle, force, demand, slack, (up, stretch, rate) in zip(
        team.vehicles,
        forces,
        link_demands,
        _slackness(team, tolerance, team_state),
        stretches(team, team_state),
        strict=True,
    ):
        pull = up @ demand.pull
        speed = _APPROACH_SPEED - _APPROACH_RATE * stretch
        approach = vehicle.mass * _APPROACH_GAIN * (speed - rate)
        gentle = clip(approach, -_MOST_BRAKING * vehicle.mass * team.gravity, pull)
        result.append(force + slack * (gentle - pull) * up)
    return np.array(result)


def all_taut(team: Team, tolerance: Scalar, team_state: TeamState, adaptation: Scalar) -> Scalar:
    return adaptation * minimum(*(1 - slack for slack in _slackness(team, tolerance, team_state)))


@dataclass(frozen=True)
class Parking:
    """Where each vehicle stands on the ground: from its attachment, in the payload's frame."""

    offsets: Array


@dataclass(frozen=True)
class Sites:
    """Among obstacles, the vehicles land as they stood only at the `start`. At the `goal` they
    have the `offsets` that were chosen for it, and anywhere else the `usual` ones.
    """

    start: Array
    goal: Array
    offsets: Array
    usual: Array

    def parking(self, noted: Array, place: Array) -> Array:
        at_start, at_goal = (
            norm((place - own)[:2]) < _AT_A_SITE for own in (self.start, self.goal)
        )
        return where(at_start, noted, where(at_goal, self.offsets, self.usual))


def parking_of(team: Team, team_state: TeamState) -> Array:
    payload, pairs = team_state.payload, zip(team.vehicles, team_state.vehicles, strict=True)
    places = np.array([hook_motion(v, body)[0] - payload.position for v, body in pairs])
    return places @ payload.rotation - team.attachments


def note_parking(
    team: Team, time: Scalar, state: Parking, team_state: TeamState, stages: Array
) -> Parking:
    """Vehicles that start in the air keep the places that they were given."""
    are_parked = (time <= 0.0) * (stages[0, RISE] <= 0.0)
    return Parking(where(are_parked, parking_of(team, team_state), state.offsets))


def present_stages(feed: Array | None, orders: Stages) -> Array:
    """A supervisor's, or a mission's own, or else those of a team that is carrying its load."""
    return where(orders.given, orders.values, CARRYING if feed is None else feed)


def may_land(feed: Array | None, orders: Stages) -> Scalar:
    return orders.given if feed is None else 1.0


def keep_parking(state: Parking) -> Parking:
    return state


def lowness(
    resting_height: Scalar, tops: Tops | None, noise: Scalar, reference: Reference
) -> Scalar:
    """It rises to 1 as a load that is being set down comes within its `noise` of the floor."""
    height = reference.position[2] - resting_height - surface_under(tops, reference.position)
    return (reference.velocity[2] <= 1e-9) * clip(2 - height / within_noise(noise), 0.0, 1.0)


def mission_forces(
    team: Team,
    gains: tuple[Gains, ...],
    allocation: Array,
    tolerance: Scalar,
    sites: Sites | None,
    lowness: Scalar,
    state: Parking,
    stages: Array,
    team_state: TeamState,
    reference: Reference,
    link_demands: tuple[LinkDemand, ...],
    forces: Array,
    climb: Climb | None,
    learned: Learned | None = None,
) -> Array:
    """Each vehicle flies by itself between the ground and the end of its cable. The `load` stage
    fades from that to the paper's law, and so raises the tension from zero.
    """
    carrying = guarded_forces(team, tolerance, team_state, link_demands, forces)
    R, result, offsets, furthest = reference.body.rotation, [], state.offsets, _FURTHEST
    if sites is not None:
        offsets, furthest = sites.parking(offsets, reference.position), _FROM_A_TOP
    for i, (vehicle, body) in enumerate(zip(team.vehicles, team_state.vehicles, strict=True)):
        above, parked = vehicle.link_length * unit(hover_pulls(allocation)[i]), offsets[i]
        if climb is not None:  # Its cable may have proved too short to land where it stood.
            parked = into_ball(parked, furthest * vehicle.link_length)

        def offset(now: Array, above: Array = above, parked: Array = parked) -> Array:
            s, end = now[0, RISE], above * (1 - _LOOSE * (1 - now[0, TAKE_UP]))
            # Up first and then across, which keeps the cable slack and clears the payload.
            return R @ (parked + (end - parked) * np.array([s * s, s * s, s * (2 - s)]))

        x, v, a = derivatives_along(lambda y: np.vstack([y[1:], 0 * y[0]]), offset, stages, order=2)
        attachment, _ = point_motion(team_state.payload, vehicle.attachment)
        error = hook_motion(vehicle, body)[0] - attachment - x
        feedback = station_force(vehicle, gains[i], error, body.velocity - v)
        alone = vehicle.mass * (a - team.g) + feedback
        load, against_hook = stages[0, LOAD], np.zeros(3)
        if climb is not None and learned is not None:
            alone, load = where(climb.apply, climb.forces[i], alone), climb.may_load * load
            up = unit(hook_motion(vehicle, body)[0] - attachment)
            # The loop is made for a load that hangs, and rocks on one that the floor may hold.
            # So across its cable, each vehicle then goes gently to the direction that is asked.
            off = error + x + vehicle.link_length * link_demands[i].direction
            gently = station_force(vehicle, gains[i], off, body.velocity, unaided_lag(gains[i]))
            gently = gently - vehicle.mass * team.g + link_demands[i].pull
            carrying[i] += lowness * across(up, gently - learned.vehicles[i].force - carrying[i])
            carrying[i] += climb.steady * across(up, climb.forces[i] - carrying[i])
            lost = climb.gives[i] * across(up, where(load, carrying[i], alone)) - climb.taken_up[i]
            against_hook = climb.steady * across(body.rotation[:, 2], lost)
        force = where(load, carrying[i], alone) + against_hook
        result.append(where(stages[0, POWER], force, IDLE * vehicle.mass * team.gravity * E3))
    return np.array(result)


def off_the_ground(
    team: Team,
    tolerance: Scalar,
    resting_height: Scalar,
    tops: Tops | None,
    may_land: Scalar,
    stages: Array,
    team_state: TeamState,
    reference: Reference,
    adaptation: Scalar,
) -> Scalar:
    """The payload's errors say something of its disturbances once it is lifted, or should be."""
    resting_height = resting_height + surface_under(tops, team_state.payload.position)
    lifted = team_state.payload.position[2] > resting_height + 4 * _CLEAR
    due = (reference.position[2] > resting_height + _CLEAR) * (reference.velocity[2] >= 0.0)
    return (
        all_taut(team, tolerance, team_state, adaptation)
        * (stages[0, LOAD] > 0.5)
        * (lifted + due + 1 - may_land > 0.5)
    )


def airborne(stages: Array, adaptation: Scalar) -> Scalar:
    return adaptation * (stages[0, RISE] > 0.02)
