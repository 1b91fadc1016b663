"""Cables that pull but never push, and the forces on bodies that are otherwise free."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from drake_lift._laws.paper.allocation import hover_pulls, minimum_norm
from drake_lift._laws.rigid_body import hook_motion, point_motion
from drake_lift._model.algebra import (
    Array,
    Scalar,
    cross,
    hat,
    maximum,
    norm,
    rotation_matrix,
    unit,
)
from drake_lift._model.signals import BodyState, Command, Health, Loads, TeamState
from drake_lift._model.team import Team, Vehicle

# Of the most loaded cable. A stiffer one is nearer to the paper's rigid link, but needs shorter
# steps: a quarter of the strain would halve them. This is 3 mm in a metre.
_HOVER_STRAIN = 0.003
_DAMPING_RATIO = 0.35  # Of the payload's bounce. Each bounce is then a tenth of the last.
# A step h of a spring ẍ = −ω² (x + τ ẋ) is stable while (ω h)² + 2 ω² τ h < 4. These bounds on the
# two terms leave room: a bounce takes nine steps, and no step of the damper reverses a velocity.
_MOST_PHASE, _MOST_DAMPING = 0.7, 0.9


@dataclass(frozen=True)
class Cables:
    stiffness: Array  # N/m
    relaxation: Scalar  # s: the damping over the stiffness.


@dataclass(frozen=True)
class FreePose:
    quaternion: Array
    position: Array


@dataclass(frozen=True)
class Spatial:
    """A body's angular velocity and velocity, or a moment and a force, in the world frame."""

    rotational: Array
    translational: Array


@dataclass(frozen=True)
class FreeBodies:
    """MultibodyPlant's state of floating bodies."""

    poses: tuple[FreePose, ...]
    twists: tuple[Spatial, ...]


def greatest_share(team: Team) -> float:
    """The part of the payload's weight that the most loaded cable holds at hover."""
    return _greatest_share(team.attachments.astype(float).tobytes())


@functools.lru_cache(maxsize=8)  # Each run of a sweep asks several times.
def _greatest_share(attachments: bytes) -> float:
    points = np.frombuffer(attachments).reshape(-1, 3)
    team = Team.model_construct(vehicles=[Vehicle.model_construct(attachment=x) for x in points])
    return float(np.linalg.norm(hover_pulls(minimum_norm(team)), axis=1).max())


def cables_for(team: Team, share: Scalar = None, health: Health | None = None) -> Cables:
    """`share` is the team's `greatest_share`, which cannot be traced."""
    pull = (greatest_share(team) if share is None else share) * team.payload.mass * team.gravity
    m, l = np.array([(v.mass, v.link_length) for v in team.vehicles]).T
    k = pull / (_HOVER_STRAIN * l)
    bounce = np.sqrt(k.sum() * (1 / team.payload.mass + 1 / m.sum()))
    return Cables(k if health is None else k * health.attached, 2 * _DAMPING_RATIO / bounce)


def no_cables(team: Team) -> Cables:
    return Cables(np.zeros(team.count), 0.0)


def _yielding(masses: Array | float, inertias: Array, points: Iterable[Array]) -> Array:
    """The greatest acceleration of a point of each body, for each newton that acts there."""
    arms = np.array([hat(point) for point in points])
    return 1 / masses + np.linalg.eigvalsh(arms @ np.linalg.solve(inertias, arms.mT))[:, -1]


def longest_stable_step(team: Team, lightest: float = 1.0) -> float:
    """For forces that are held over a step, whichever way the cables point.

    The payload's mass may fall to `lightest` times what it is.
    """
    m_0, J_0, cables = lightest * team.payload.mass, lightest * team.payload.J, cables_for(team)
    below = _yielding(m_0, J_0, team.attachments - team.center_of_mass)
    own = ((v.mass, v.inertia, np.zeros(3) if v.hook is None else v.hook) for v in team.vehicles)
    above = _yielding(*map(np.array, zip(*own, strict=True)))
    fastest = cables.stiffness @ below + max(cables.stiffness * above)
    return float(min(_MOST_PHASE / np.sqrt(fastest), _MOST_DAMPING / (cables.relaxation * fastest)))


def team_state_of(bodies: FreeBodies) -> TeamState:
    states = []
    for pose, twist in zip(bodies.poses, bodies.twists, strict=True):
        w_B = rotation_matrix(pose.quaternion).T @ twist.rotational
        states.append(BodyState(pose.position, unit(pose.quaternion), twist.translational, w_B))
    return TeamState(states[0], tuple(states[1:]))


def free_bodies(team_state: TeamState) -> FreeBodies:
    poses = tuple(FreePose(body.quaternion, body.position) for body in team_state.bodies)
    twists = (Spatial(b.rotation @ b.angular_velocity, b.velocity) for b in team_state.bodies)
    return FreeBodies(poses, tuple(twists))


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
    pulls = (k * maximum(x + cables.relaxation * v, 0.0) * (x > 0.0) for k, (_, x, v) in parts)
    return np.array([abs(pull) for pull in pulls])  # A slack cable could otherwise show −0.


def wrenches_on(
    team: Team,
    cables: Cables,
    bodies: FreeBodies,
    commands: tuple[Command, ...],
    loads: Loads,
    health: Health | None = None,
) -> list[Spatial]:
    """Each body's moment about its origin, and its force.

    A payload whose mass has changed moves as the first would, if all that acts on it were scaled.
    """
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
        wrenches.append(Spatial(turning, command.thrust * R[:, 2] + load.force - pull))
    if health is not None:
        moment, force = moment / health.payload_mass_scale, force / health.payload_mass_scale
    return [Spatial(moment, force), *wrenches]
