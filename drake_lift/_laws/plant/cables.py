"""Cables that pull but never push, and the forces on bodies that are otherwise free."""

from dataclasses import dataclass

import numpy as np

from drake_lift._laws.paper.allocation import hover_pulls, minimum_norm
from drake_lift._laws.rigid_body import hook_motion, point_motion
from drake_lift._model.algebra import Array, Scalar, cross, hat, maximum, norm, unit, where
from drake_lift._model.signals import BodyState, Command, Loads, TeamState
from drake_lift._model.team import Team

_HOVER_STRAIN = 0.003  # Of the most loaded cable.
_DAMPING_RATIO = 0.35  # Of the payload's bounce.


@dataclass(frozen=True)
class Cables:
    stiffness: Array  # N/m
    relaxation: Scalar  # s: the damping over the stiffness.


@dataclass(frozen=True)
class FreeBodies:
    """MultibodyPlant's state of floating bodies, with a row a body."""

    poses: Array  # Quaternion, position.
    twists: Array  # Angular velocity and velocity, both in the world frame.


def greatest_share(team: Team) -> float:
    """The part of the payload's weight that the most loaded cable holds at hover."""
    return float(np.linalg.norm(hover_pulls(minimum_norm(team)), axis=1).max())


def cables_for(team: Team, share: Scalar = None) -> Cables:
    """`share` is the team's `greatest_share`, which cannot be traced."""
    pull = (greatest_share(team) if share is None else share) * team.payload.mass * team.gravity
    m, l = np.array([(v.mass, v.link_length) for v in team.vehicles]).T
    k = pull / (_HOVER_STRAIN * l)
    bounce = np.sqrt(k.sum() * (1 / team.payload.mass + 1 / m.sum()))
    return Cables(k, 2 * _DAMPING_RATIO / bounce)


def no_cables(team: Team) -> Cables:
    return Cables(np.zeros(team.count), 0.0)


def _yielding(mass: float, J: Array, point: Array | None) -> float:
    """The greatest acceleration of a point of a body, for each newton that acts there."""
    arm = hat(np.zeros(3) if point is None else point)
    return float(1 / mass + np.linalg.norm(arm @ np.linalg.solve(J, arm.T), 2))


def longest_stable_step(team: Team, cables: Cables) -> float:
    """For forces that are held over a step, whichever way the cables point."""
    m_0, J_0 = team.payload.mass, team.payload.J
    below = [_yielding(m_0, J_0, rho) for rho in team.attachments - team.center_of_mass]
    above = [_yielding(v.mass, v.inertia, v.hook) for v in team.vehicles]
    fastest = cables.stiffness @ below + max(cables.stiffness * above)
    return float(min(0.7 / np.sqrt(fastest), 0.9 / (cables.relaxation * fastest)))


def team_state_of(bodies: FreeBodies) -> TeamState:
    states = []
    for pose, twist in zip(bodies.poses, bodies.twists, strict=True):
        R = BodyState(quaternion=pose[:4]).rotation
        states.append(BodyState(pose[4:], unit(pose[:4]), twist[3:], R.T @ twist[:3]))
    return TeamState(states[0], tuple(states[1:]))


def free_bodies(team_state: TeamState) -> FreeBodies:
    states = [team_state.payload, *team_state.vehicles]
    return FreeBodies(
        np.array([[*body.quaternion, *body.position] for body in states]),
        np.array([[*body.rotation @ body.angular_velocity, *body.velocity] for body in states]),
    )


def stretches(team: Team, team_state: TeamState) -> list[tuple[Array, Scalar, Scalar]]:
    """For each cable: its direction from the payload, its stretch, and the rate of that."""
    result = []
    for vehicle, body in zip(team.vehicles, team_state.vehicles, strict=True):
        p, v = point_motion(team_state.payload, vehicle.attachment)
        hook, hook_velocity = hook_motion(vehicle, body)
        up = unit(hook - p)
        result.append((up, norm(hook - p) - vehicle.link_length, up @ (hook_velocity - v)))
    return result


def cable_tensions(team: Team, cables: Cables, bodies: FreeBodies) -> Array:
    """A spring and damper while stretched, and never below zero."""
    parts = zip(cables.stiffness, stretches(team, team_state_of(bodies)), strict=True)
    return np.array(
        [
            abs(where(x > 0.0, k * maximum(x + cables.relaxation * v, 0.0), 0.0))
            for k, (_, x, v) in parts
        ]
    )


def generalized_forces(
    team: Team,
    cables: Cables,
    others: tuple[Array, Array],
    bodies: FreeBodies,
    commands: tuple[Command, ...],
    loads: Loads,
) -> Array:
    """Each body's moment about its origin and its force, between the zeros of the `others`."""
    state = team_state_of(bodies)
    R_0, tensions = state.payload.rotation, cable_tensions(team, cables, bodies)
    pulls = [T * up for T, (up, _, _) in zip(tensions, stretches(team, state), strict=True)]
    moment, force = R_0 @ loads.payload.moment, loads.payload.force + loads.added_mass * team.g
    moment, wrenches = moment + cross(R_0 @ team.center_of_mass, force), []
    for vehicle, body, command, load, pull in zip(
        team.vehicles, state.vehicles, commands, loads.vehicles, pulls, strict=True
    ):
        R = body.rotation
        moment, force = moment + cross(R_0 @ vehicle.attachment, pull), force + pull
        turning = R @ (command.moment + load.moment)
        if vehicle.hook is not None:
            turning = turning - cross(R @ vehicle.hook, pull)
        wrenches += [turning, command.thrust * R[:, 2] + load.force - pull]
    return np.concatenate([others[0], moment, force, *wrenches, others[1]])
