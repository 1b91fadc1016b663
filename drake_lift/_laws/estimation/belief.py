"""What the filter estimates, how little it knows at first, and how fast that goes out of date."""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.rigid_body import point_motion
from drake_lift._model.algebra import (
    E3,
    Array,
    Scalar,
    clip,
    into_ball,
    quaternion_product,
    turn_between,
    unit,
    where,
)
from drake_lift._model.signals import BodyState, Learned, LearnedVehicle, TeamState, Wrench
from drake_lift._model.team import Team
from drake_lift._model.tree import flatten, map_leaves, unflatten

# Standard deviations, of a rig that was weighed and measured without special care.
_THRUST, _MASS, _LENGTH = 0.1, 0.2, 0.025  # Real over stated.
_CENTER = 0.15  # Of the distance to the furthest attachment.
_DRAG = 0.1  # 1/s
# Forces over mass, in m/s². A wind pushes all bodies much alike, and hardly up or down.
_WIND, _OWN_FORCE, _UPWARD = 1.0, 0.5, 0.2
_TWIST = 0.2  # m/s², of the attachments.
_UNSEEN_FORCE = 0.02  # An unseen payload could be anywhere that a larger one would explain.

# What each of those wanders by in a second. A battery sags by a few per cent in ten minutes.
_THRUST_DRIFT, _MASS_DRIFT, _LENGTH_DRIFT = 1e-3, 1e-4, 1e-4
_OWN_DRIFT, _TWIST_DRIFT = 0.3, 0.1  # Of the wind's, which `gust_level.py` finds.

# Beyond these, the rig is not the one that was described.
_SCALES, _MASSES, _LENGTHS, _MOST_DRAG = (0.5, 2.0), (0.2, 5.0), (0.75, 1.25), 2.0


@dataclass(frozen=True)
class Bodies:
    """The vehicles have rows, and no attitudes: those are measured on board, and taken as given."""

    payload: BodyState
    positions: Array
    velocities: Array

    @classmethod
    def of(cls, team_state: TeamState) -> "Bodies":
        positions = np.array([vehicle.position for vehicle in team_state.vehicles])
        velocities = np.array([vehicle.velocity for vehicle in team_state.vehicles])
        return cls(team_state.payload, positions, velocities)

    @property
    def states(self) -> tuple[BodyState, ...]:
        """The payload, and then the vehicles as if they were level."""
        pairs = zip(self.positions, self.velocities, strict=True)
        return self.payload, *(BodyState(x, velocity=v) for x, v in pairs)

    def spans(self, team: Team, hooks: Array) -> Array:
        """From each attachment to its hook."""
        attachments = [point_motion(self.payload, rho)[0] for rho in team.attachments]
        return self.positions + hooks - np.array(attachments)


@dataclass(frozen=True)
class Belief:
    """As an error, its payload has a rotation vector in the body frame for its quaternion."""

    bodies: Bodies
    learned: Learned


def no_error(count: int) -> Belief:
    payload = BodyState(quaternion=np.zeros(3))
    like = Belief(Bodies(payload, *np.zeros((2, count, 3))), Learned.of_team(count))
    return map_leaves(lambda x: 0.0 * x, like)


def error_size(count: int) -> int:
    return len(flatten(no_error(count)))


def as_error(count: int, values: Array) -> Belief:
    return unflatten(no_error(count), values)


def _with_attitude(belief: Belief, attitude: Array) -> Belief:
    payload = replace(belief.bodies.payload, quaternion=attitude)
    return replace(belief, bodies=replace(belief.bodies, payload=payload))


def moved(belief: Belief, error: Belief) -> Belief:
    turn = np.array([1.0, *(0.5 * error.bodies.payload.quaternion)])
    attitude = quaternion_product(belief.bodies.payload.quaternion, turn)
    total = map_leaves(lambda x, dx: x + dx, _with_attitude(belief, np.zeros(3)), error)
    return _with_attitude(total, attitude)


def difference(belief: Belief, origin: Belief) -> Belief:
    """The inverse of `moved`."""
    turn = turn_between(origin.bodies.payload.quaternion, belief.bodies.payload.quaternion)
    return _with_attitude(map_leaves(lambda a, b: a - b, belief, origin), turn)


def reach_of(team: Team) -> Scalar:
    """From the payload's origin to its attachments, as a root mean square."""
    return np.sqrt(np.sum(team.attachments * team.attachments) / team.count + 1e-18)


def link_lengths(team: Team, learned: Learned) -> Array:
    pairs = zip(team.vehicles, learned.vehicles, strict=True)
    return np.array([vehicle.link_length * own.link_length_scale for vehicle, own in pairs])


def as_surveyed(belief: Belief, scales: Array, winds: Array) -> Belief:
    """Unless the scales are zero. A hop is too short to learn from, so its guesses are dropped."""
    old = belief.learned
    parts = zip(old.vehicles, scales, winds, strict=True)
    vehicles = tuple(replace(own, thrust_scale=scale, force=wind) for own, scale, wind in parts)
    new = replace(old, payload=Wrench(), vehicles=vehicles)
    return replace(belief, learned=map_leaves(lambda a, b: where(scales[0] > 0.0, a, b), new, old))


def within_bounds(team: Team, belief: Belief, longest_delay: Scalar) -> Belief:
    """No force that the team could fly against is greater than its weight."""
    old, reach = belief.learned, reach_of(team)
    vehicles = (
        LearnedVehicle(
            clip(own.thrust_scale, *_SCALES),
            clip(own.link_length_scale, *_LENGTHS),
            into_ball(own.force, vehicle.mass * team.gravity),
        )
        for vehicle, own in zip(team.vehicles, old.vehicles, strict=True)
    )
    force, moment = old.payload.force, old.payload.moment
    learned = Learned(
        clip(old.payload_mass_scale, *_MASSES),
        into_ball(old.payload_center_of_mass, reach),
        Wrench(into_ball(force, team.weight), into_ball(moment, team.weight * reach)),
        np.array([clip(drag, -_DRAG, _MOST_DRAG) for drag in old.drag]),
        clip(old.attitude_delay, -longest_delay, longest_delay),
        tuple(vehicles),
    )
    return _with_attitude(Belief(belief.bodies, learned), unit(belief.bodies.payload.quaternion))


def _forces(team: Team, base: Learned, size: Array, unlike: Scalar = 1.0) -> Learned:
    """With a force on each body that gives it this acceleration; a vehicle, `unlike` times it."""
    pairs = zip(team.vehicles, base.vehicles, strict=True)
    return replace(
        base,
        payload=replace(base.payload, force=team.payload.mass * size),
        vehicles=tuple(replace(own, force=unlike * vehicle.mass * size) for vehicle, own in pairs),
    )


def _covariance(team: Team, own: Belief, wind: Scalar) -> Array:
    """Of independent errors with the deviations `own`, and of a level wind that all share."""
    zero, result = no_error(team.count), np.diag(flatten(own) * flatten(own))
    for axis in np.eye(3)[:2]:
        shared = flatten(Belief(zero.bodies, _forces(team, zero.learned, wind * axis)))
        result = result + np.outer(shared, shared)
    return result


def first_covariance(
    team: Team, bodies: Bodies, breadth: float, delay: float, unlike: float, *, sees_payload: bool
) -> Array:
    """`bodies` has the deviations of the first state. `breadth` scales those of the forces.

    The vehicles' attitudes may come from on board, or be as late as their positions: by `delay`.
    Their errors differ from each other `unlike` times as much as is usual.
    """
    reach, n = reach_of(team), team.count
    own, twist = breadth * np.array([_OWN_FORCE, _TWIST]) if sees_payload else [_UNSEEN_FORCE] * 2
    learned = Learned(
        _MASS,
        np.full(3, _CENTER * reach),
        Wrench(moment=np.full(3, twist * team.payload.mass * reach)),
        np.full(2, _DRAG),
        delay,
        (LearnedVehicle(unlike * _THRUST, _LENGTH),) * n,
    )
    learned = _forces(team, learned, np.array([own, own, breadth * _UPWARD]), unlike)
    zero = no_error(n)
    alike = replace(zero.learned, vehicles=(LearnedVehicle(_THRUST, 0.0),) * n)
    shared = np.sqrt(1 - unlike**2) * flatten(Belief(zero.bodies, alike))
    return _covariance(team, Belief(bodies, learned), _WIND) + np.outer(shared, shared)


def drift(
    team: Team, bodies: Bodies, gusts: Scalar, unlike: Scalar, *, sees_payload: bool
) -> Array:
    """The covariance that a second adds. `bodies` has deviations. `gusts` is the wind's."""
    reach, n = reach_of(team), team.count
    own = gusts * _OWN_DRIFT * (np.ones(3) if sees_payload else E3)
    twist = np.full(3, gusts * _TWIST_DRIFT * team.payload.mass * reach if sees_payload else 0.0)
    vehicles = (LearnedVehicle(_THRUST_DRIFT, _LENGTH_DRIFT if sees_payload else 0.0),) * n
    learned = Learned(_MASS_DRIFT, np.zeros(3), Wrench(moment=twist), np.zeros(2), 0.0, vehicles)
    learned = _forces(team, learned, own * [1, 1, 0], unlike)
    learned = replace(learned, payload=Wrench(team.payload.mass * own, twist))
    return _covariance(team, Belief(bodies, learned), gusts)
