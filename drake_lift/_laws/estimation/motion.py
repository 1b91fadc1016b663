"""How the team moves under known thrusts: the plant's own tensions, and Newton's laws.

Each body has a position of its own, so that a cable can be slack. A taut link then puts its vehicle
back at its length in every step. That is part of the model and not a measurement, so the filter
knows no more than if the link's direction were the state.
"""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.estimation.belief import Belief, Bodies, link_lengths, reach_of
from drake_lift._laws.paper import dynamics
from drake_lift._laws.paper.link import link_states
from drake_lift._laws.rigid_body import angular_acceleration, point_acceleration, point_motion
from drake_lift._model.algebra import (
    Array,
    Scalar,
    along,
    cross,
    into_ball,
    maximum,
    norm,
    turned,
    unit,
    where,
)
from drake_lift._model.signals import Command, Learned, Loads, TeamState, Wrench
from drake_lift._model.team import Team
from drake_lift._model.truth import learned_team

_IMMOVABLE = 1e3  # Times its mass, is what a cable feels of a payload on the ground.
_THIN = 0.1  # Of the distance to the attachments, as a radius of gyration. A crate has about half.


@dataclass(frozen=True)
class Push:
    """What the vehicles did for a while, with a row for each, in the world frame."""

    seconds: Scalar
    thrusts: Array  # The mean, for rotors that are as stated.
    turning: Array  # How fast those turn.
    hooks: Array  # From each vehicle's centre, at the end.


@dataclass(frozen=True)
class Contact:
    """Flags, 0 or 1. The first three have one for each vehicle."""

    holds: Array  # Its link may have tension.
    taut: Array  # Its link is known to be at its length.
    parked: Array  # It may be on the ground.
    is_low: Scalar  # So may the payload.
    resting: Scalar  # The payload is taken to be on it.
    pinned: Scalar  # And to stand still, as nothing could show it moving.
    # No pull is trusted to move it while it rests, nor to roll it if it is thin.
    is_quick: Scalar = 0.0
    freed: Array | float = 0.0  # For each vehicle: its cable is cut, and it may land anywhere.
    rings: Scalar = 0.0  # The cables may be bouncing.


def gyration_radii(team: Team) -> Array:
    return np.sqrt(np.diag(team.payload.J) / team.payload.mass)


def thin_axes(team: Team) -> Array:
    """1 for each of the payload's axes about which the least moment spins it, as along a rod."""
    return np.array([1.0 * (radius < _THIN * reach_of(team)) for radius in gyration_radii(team)])


def within_the_rod(team: Team, learned: Learned) -> Learned:
    """Only a roll shows how far from a thin axis the centre of mass is. Where the model leaves that
    out, the centre is kept within the radius of gyration.
    """
    centre = learned.payload_center_of_mass
    for axis, is_thin, radius in zip(np.eye(3), thin_axes(team), gyration_radii(team), strict=True):
        bounded = axis * centre + into_ball((1 - axis) * centre, radius)
        centre = where(is_thin, bounded, centre)
    return replace(learned, payload_center_of_mass=centre)


def loads_on(team: Team, learned: Learned, payload_velocity: Array, velocities: Array) -> Loads:
    """What has been learned of the forces on bodies that move like this."""
    of_payload, of_vehicles = learned.drag
    drag = of_payload * team.payload.mass * payload_velocity
    vehicles = (
        Wrench(own.force - of_vehicles * vehicle.mass * velocity)
        for vehicle, own, velocity in zip(team.vehicles, learned.vehicles, velocities, strict=True)
    )
    return Loads(replace(learned.payload, force=learned.payload.force - drag), 0.0, (*vehicles,))


def halfway(belief: Belief, push: Push) -> Belief:
    """With every body carried on at its velocity, for half of the push."""
    bodies, payload, seconds = belief.bodies, belief.bodies.payload, push.seconds / 2
    payload = replace(
        payload,
        position=payload.position + seconds * payload.velocity,
        quaternion=turned(payload.quaternion, seconds * payload.angular_velocity),
    )
    positions = bodies.positions + seconds * bodies.velocities
    return replace(belief, bodies=Bodies(payload, positions, bodies.velocities))


def _forces(team: Team, belief: Belief, push: Push) -> Loads:
    """All but gravity and the links."""
    bodies, learned = belief.bodies, belief.learned
    loads = loads_on(team, learned, bodies.payload.velocity, bodies.velocities)
    thrusts = push.thrusts + learned.attitude_delay * push.turning
    parts = zip(loads.vehicles, learned.vehicles, thrusts, strict=True)
    return replace(loads, vehicles=tuple(Wrench(w.force + k.thrust_scale * u) for w, k, u in parts))


def link_tensions(team: Team, belief: Belief, push: Push, contact: Contact | None) -> Array:
    """Halfway through a push. Each vehicle counts as at its hook."""
    belief = halfway(belief, push)
    real, bodies = learned_team(team, belief.learned), belief.bodies
    points = tuple(vehicle.model_copy(update={"hook": None}) for vehicle in real.vehicles)
    real = real.model_copy(update={"vehicles": points})
    payload, *hooks = replace(bodies, positions=bodies.positions + push.hooks).states
    state = dynamics.PlantState(payload, link_states(real, TeamState(payload, tuple(hooks))), ())
    idle = (Command(),) * team.count
    loads = _forces(team, belief, push)
    if contact is None:
        return dynamics.tensions(real, state, idle, loads)
    held = real.payload.scaled(1 + _IMMOVABLE * contact.resting)  # The ground bears its weight too.
    force = loads.payload.force - contact.resting * held.mass * team.g
    real = real.model_copy(update={"payload": held})
    loads = replace(loads, payload=replace(loads.payload, force=force))
    pulls = dynamics.tensions(real, state, idle, loads, contact.holds)
    return np.array([maximum(pull, 0.0) for pull in pulls])


def kicked(
    team: Team, belief: Belief, push: Push, contact: Contact | None, tensions: Array
) -> Belief:
    """With the velocities that a whole push leaves, under these tensions."""
    real, bodies = learned_team(team, belief.learned), belief.bodies
    loads = _forces(team, belief, push)
    ups = np.array([unit(span) for span in bodies.spans(team, push.hooks)])
    pulls = tensions[:, None] * ups
    payload, c = bodies.payload, real.center_of_mass
    R, w = payload.rotation, payload.angular_velocity
    moment = np.sum(list(map(cross, team.attachments - c, pulls @ R)), axis=0)
    alpha = angular_acceleration(real.payload.J, w, moment + loads.payload.moment)
    if contact is not None:
        alpha = alpha * (1 - contact.is_quick * thin_axes(team))
    a = (pulls.sum(axis=0) + loads.payload.force) / real.payload.mass + team.g
    a = point_acceleration(R, w, a, alpha, -c)
    parts = zip(team.vehicles, loads.vehicles, pulls, strict=True)
    own = np.array([(load.force - pull) / vehicle.mass + team.g for vehicle, load, pull in parts])
    h = push.seconds
    moves = h if contact is None else h * (1 - contact.is_quick * contact.resting)
    v, w, velocities = payload.velocity + moves * a, w + moves * alpha, bodies.velocities + h * own
    if contact is not None:  # The ground stops whatever is pressed onto it.
        rests = contact.resting * (1 - contact.is_quick)
        flags = zip([rests, *contact.parked], [a, *own], strict=True)
        is_free, *are_free = (1 - is_low * (rate[2] < 0.0) for is_low, rate in flags)
        is_free = is_free * (1 - contact.pinned)
        v, w, velocities = is_free * v, is_free * w, np.array(are_free)[:, None] * velocities
    payload = replace(payload, velocity=v, angular_velocity=w)
    return replace(belief, bodies=Bodies(payload, bodies.positions, velocities))


def tethered(team: Team, belief: Belief, hooks: Array, contact: Contact | None) -> Belief:
    """With each taut link put back at its length."""
    taut = np.ones(team.count) if contact is None else contact.taut
    bodies, lengths = belief.bodies, link_lengths(team, belief.learned)
    positions, velocities = [], []
    for i, span in enumerate(bodies.spans(team, hooks)):
        up, (_, velocity) = unit(span), point_motion(bodies.payload, team.attachments[i])
        positions.append(bodies.positions[i] + taut[i] * (lengths[i] - norm(span)) * up)
        stretching = along(up, bodies.velocities[i] - velocity)
        velocities.append(bodies.velocities[i] - taut[i] * stretching)
    return replace(belief, bodies=Bodies(bodies.payload, np.array(positions), np.array(velocities)))


def pushed(team: Team, belief: Belief, push: Push, contact: Contact | None) -> Belief:
    """After a push, by the leapfrog method. Without a `contact`, the links are rigid."""
    tensions = link_tensions(team, belief, push, contact)
    loose = halfway(kicked(team, halfway(belief, push), push, contact, tensions), push)
    return tethered(team, loose, push.hooks, contact)
