"""Carries the load after a loss.

The paper's laws steer each link, and so need every cable taut and the attitude in hand. After a
loss a cable may have nothing to carry, and the payload may swing over. So here each vehicle flies
to its place in a formation, with its new share of the weight, and the load hangs below as it can.
The formation moves until the load is on its path.
"""

from dataclasses import dataclass

import numpy as np

from drake_lift._compile.calculus import derivatives_along
from drake_lift._laws.compensation.feedforward import Nominal
from drake_lift._laws.compensation.formation import Formation, in_formation
from drake_lift._laws.compensation.thrust_limits import height_first
from drake_lift._laws.paper.allocation import hover_pulls
from drake_lift._laws.recovery.sharing import Hang, capacities, hang
from drake_lift._laws.reference import reference_rate
from drake_lift._laws.rigid_body import hook_motion, point_motion
from drake_lift._laws.safety.vitals import moment_integral
from drake_lift._model.algebra import (
    E1,
    E3,
    Array,
    Scalar,
    clip,
    cross,
    into_ball,
    maximum,
    minimum,
    norm,
    tipping,
    unit,
    unit_or,
    where,
)
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Estimate, Health, LinkDemand, Reference, TeamState
from drake_lift._model.team import Team

# A vehicle's loop in height has this time constant, and three of its lags on top. So it crosses
# over with 50° of margin, and leaves the noise of its speed under a twentieth of its thrust.
QUICKEST = 0.15  # s
_HARDEST = np.array([5.0, 6.0])  # m/s² of feedback: level, which tilts it by 27°, and upright.
# Of the level loop, in units of its bandwidth. The damping ratio of 0.9 leaves room for an
# integral, and for the load's swing.
STIFFNESS, DAMPING = 1.4, 2.2
# The load's mass is moved by the vehicles' common error. This part of its rate is the load's own:
# with none, the lag of a slow vehicle would feed a quick swing, and with all, nothing damps one.
OF_THE_LOAD = 0.5
_SLOWER = 3.0  # An integral is this many times slower than its loop.
_LEAK = 3.0  # s. Spare cables' lengths never quite agree, and their vehicles would pull apart.
_FURTHEST = 0.5  # Lengths, by which the formation may be moved.
_NEAR = 0.1  # Lengths. A greater error is a fall or a swing, which is not to be learned.
_MOST_TRIM = 3.0  # m/s²


@dataclass(frozen=True)
class Trims:
    shift: Array  # m, of the formation.
    vehicles: Array  # m/s²
    # Of each one's `tipping`: what its attitude loop's integral has made good by itself.
    taken_up: Array


@dataclass(frozen=True)
class Station:
    """One vehicle's, in the world frame."""

    error: Array
    error_rate: Array
    acceleration: Array
    pull: Array
    direction: Array  # From its attachment.
    tipping: Array  # The level pull on its hook, as the cable's own direction differs from that.
    below: Array  # The error of that attachment, and its rate.


def loop_gains(gains: Gains) -> tuple[Array, Array]:
    """A vehicle's stiffness and damping along each axis, for each kilogram."""
    w = 1 / (QUICKEST + 3 * gains.thrust_lead)
    level = gains.recovery_bandwidth
    k_p, k_d = STIFFNESS * level * level, DAMPING * level
    return np.array([k_p, k_p, w * w]), np.array([k_d, k_d, 2 * w])


def feedback(gains: Gains, error: Array, error_rate: Array) -> Array:
    stiffness, damping = loop_gains(gains)
    a = -stiffness * error - damping * error_rate
    return np.array([*into_ball(a[:2], _HARDEST[0]), clip(a[2], -_HARDEST[1], _HARDEST[1])])


def _heading(reference: Reference) -> Array:
    R = reference.body.rotation
    c, s = unit_or(np.array([R[0, 0] + R[1, 1], R[1, 0] - R[0, 1]]), E1[:2], floor=1e-3)
    return np.array([[c, -s, 0.0], [s, c, 0.0], E3])


def hanging(
    team: Team,
    allocation: Array,
    sides: Array,
    formation: Formation | None,
    health: Health,
    reference: Reference,
    force_estimate: Estimate,
    moment_estimate: Estimate,
) -> Hang:
    mass = team.payload.mass * health.payload_mass_scale
    force = (mass * (reference.acceleration - team.g) - force_estimate.value) @ _heading(reference)
    lift = maximum(force[2], mass * team.gravity / 2)
    centre = cross(moment_estimate.value, E3) / lift
    allocation = in_formation(team, allocation, formation)
    return hang(team, allocation, sides, health, centre, force[:2] / lift)


def stations(
    team: Team,
    hanging: Hang,
    state: Trims,
    team_state: TeamState,
    reference: Reference,
    force_estimate: Estimate,
) -> tuple[Station, ...]:
    def force(now: Reference) -> Array:
        return hanging.mass * (now.acceleration - team.g) - force_estimate.value

    def frame(now: Reference) -> Array:
        return tipping(E3, unit_or(force(now), E3, floor=1e-9)) @ _heading(now)

    def places(now: Reference) -> Array:
        """Of each hook, and of its attachment."""
        ends = now.position + state.shift + team.attachments @ (_heading(now) @ hanging.attitude).T
        return np.stack([ends + hanging.links @ frame(now).T, ends], axis=1)

    G, result = frame(reference), []
    motions = zip(*derivatives_along(reference_rate, places, reference, order=2), strict=True)
    for i, (x, v, a) in enumerate(motions):
        vehicle, body = team.vehicles[i], team_state.vehicles[i]
        errors = hook_motion(vehicle, body)[0] - x[0], body.velocity - v[0]
        below = np.array(point_motion(team_state.payload, vehicle.attachment)) - [x[1], v[1]]
        up = unit(G @ hanging.links[i])
        astray = unit(x[0] - x[1] + errors[0] - below[0]) - up
        pull = force(reference) @ G[:, 2] * (G @ hanging.pulls[i])
        result.append(Station(*errors, a[0], pull, up, norm(pull) * astray * [1, 1, 0], below))
    return tuple(result)


def recovered_forces(
    team: Team,
    gains: tuple[Gains, ...],
    allocation: Array,
    state: Trims,
    health: Health,
    hanging: Hang,
    stations: tuple[Station, ...],
    reference: Reference,
    plans: tuple[Nominal, ...],
    vehicle_force_estimates: Array,
    forces: Array,
) -> Array:
    """Until a vehicle is lost, they are the paper's, with what a change of the load adds."""
    more = (health.payload_mass_scale - 1) * team.payload.mass * (reference.acceleration - team.g)
    G = tipping(E3, unit_or(reference.acceleration - team.g, E3, floor=1e-9))
    added = hover_pulls(allocation) @ (G @ _heading(reference)).T * (more @ G[:, 2])
    result, most, shares = [], capacities(team, health), hanging.pulls[:, 2]
    errors = np.array([[own.error, own.error_rate, *own.below] for own in stations])
    error, rate, below, its_rate = np.tensordot(shares, errors, 1)
    swing = gains[0].swing_stiffness * (below - error) + gains[0].swing_damping * (its_rate - rate)
    swing, rate = into_ball(swing * [1, 1, 0], _HARDEST[0]), where(OF_THE_LOAD, its_rate, rate)
    for i, (vehicle, own) in enumerate(zip(team.vehicles, stations, strict=True)):
        a = own.acceleration + feedback(gains[i], own.error, own.error_rate)
        a = a + swing + state.vehicles[i]
        force = vehicle.mass * (a - team.g) + own.pull + plans[i].lead - vehicle_force_estimates[i]
        force = force + shares[i] * hanging.mass * feedback(gains[i], error, rate)
        force = force - gains[i].hook_give * norm(force) * (own.tipping - state.taken_up[i])
        force = height_first(maximum(most[i], vehicle.mass * team.gravity / 2), force)
        force = where(health.attached[i], force, -vehicle.mass * team.g)
        result.append(where(health.is_whole, forces[i] + added[i], force))
    return np.array(result)


def recovered_demands(
    health: Health, stations: tuple[Station, ...], link_demands: tuple[LinkDemand, ...]
) -> tuple[LinkDemand, ...]:
    return tuple(
        LinkDemand.from_vector(
            where(
                health.is_whole, usual.to_vector(), LinkDemand(own.pull, -own.direction).to_vector()
            )
        )
        for own, usual in zip(stations, link_demands, strict=True)
    )


def while_whole(health: Health, team_adaptation: Scalar) -> Scalar:
    return health.is_whole * team_adaptation


def next_trims(
    team: Team,
    gains: tuple[Gains, ...],
    period: Scalar,
    state: Trims,
    health: Health,
    hanging: Hang,
    stations: tuple[Station, ...],
    team_state: TeamState,
    reference: Reference,
    adaptation: Scalar,
) -> Trims:
    """The shift takes up the level error that the vehicles share, and their trims the rest."""
    common = hanging.pulls[:, 2] @ [station.error for station in stations] * [1, 1, 0]
    length = minimum(*(vehicle.link_length for vehicle in team.vehicles))
    h, trims = period * adaptation * (1 - health.is_whole), []
    for own, station, trim in zip(gains, stations, state.vehicles, strict=True):
        stiffness, damping = loop_gains(own)
        drive = (
            stiffness
            * stiffness
            / damping
            / _SLOWER
            * into_ball(station.error - common, _NEAR * length)
        )
        trims.append(into_ball(trim - h * (drive + trim * E3 / _LEAK), _MOST_TRIM))
    stiffness, damping = loop_gains(gains[0])
    error = into_ball(team_state.payload.position - reference.position, _NEAR * length)
    rates = np.array(
        [gains[0].shift_rate, gains[0].shift_rate, stiffness[2] / damping[2] / _SLOWER]
    )
    shift = state.shift - h * rates * error
    integrals = np.array([[h * moment_integral(vehicle)] for vehicle in team.vehicles])
    taken_up = where(integrals, np.array([own.tipping for own in stations]), state.taken_up)
    return Trims(into_ball(shift, _FURTHEST * length), np.array(trims), taken_up)
