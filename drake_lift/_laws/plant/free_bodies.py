"""The team on cables, stepped as a discrete MultibodyPlant steps it: velocities, then poses."""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._compile.calculus import repeated
from drake_lift._laws.plant.cables import Cables, FreeBodies, FreePose, Spatial, wrenches_on
from drake_lift._laws.plant.ground import Feet, held_up
from drake_lift._laws.rigid_body import angular_acceleration, point_acceleration
from drake_lift._laws.space.tops import Tops, surfaces_under
from drake_lift._model.algebra import (
    E3,
    Array,
    Scalar,
    cross,
    quaternion_rate,
    rotation_matrix,
    solve_definite,
    unit,
)
from drake_lift._model.signals import BodyState, Command, Health, Loads
from drake_lift._model.team import Team


@dataclass(frozen=True)
class OnCables:
    bodies: FreeBodies
    impulses: Array | None  # Of the ground on each foot of each body, in the latest step.
    held: tuple[Command, ...] | None  # As a ZeroOrderHold has them, if a period has several steps.


def after_a_step(
    team: Team,
    cables: Cables,
    feet: tuple[Feet, ...] | None,
    tops: Tops | None,
    steps: tuple[None, ...],
    period: Scalar,
    state: OnCables,
    commands: tuple[Command, ...],
    loads: Loads,
    health: Health | None,
) -> OnCables:
    """`feet` is None where there is no ground. The length of `steps` is their number a period."""
    h, bodies = period / len(steps), state.bodies
    wrenches = wrenches_on(team, cables, bodies, state.held or commands, loads, health)
    inertias = [(team.payload.mass, team.payload.J, team.center_of_mass)]
    inertias += [(vehicle.mass, vehicle.inertia, np.zeros(3)) for vehicle in team.vehicles]
    poses, twists, impulses = [], [], []
    floors = surfaces_under(tops, [BodyState(own.position, own.quaternion) for own in bodies.poses])
    for i, (mass, J, center) in enumerate(inertias):
        pose, twist, force = bodies.poses[i], bodies.twists[i], wrenches[i].translational
        R = rotation_matrix(pose.quaternion)
        w_B, c = R.T @ twist.rotational, R @ center
        alpha_B = angular_acceleration(J, w_B, R.T @ (wrenches[i].rotational - cross(c, force)))
        a = point_acceleration(R, w_B, force / mass + team.g, alpha_B, -center)
        w, v = twist.rotational + h * (R @ alpha_B), twist.translational + h * a
        if feet is not None and state.impulses is not None:
            arms = (feet[i].centers - center) @ R.T - feet[i].radius * E3
            J_inverse = R @ np.array([solve_definite(J, e) for e in np.eye(3)]) @ R.T
            height, v = pose.position[2] + c[2] - floors[i], v + cross(w, c)
            w, v, pushes = held_up(mass, J_inverse, height, arms, w, v, state.impulses[i], h)
            v = v - cross(w, c)
            impulses.append(pushes)
        attitude = unit(pose.quaternion + h * quaternion_rate(pose.quaternion, R.T @ w))
        poses.append(FreePose(attitude, pose.position + h * v))
        twists.append(Spatial(w, v))
    bodies = FreeBodies(tuple(poses), tuple(twists))
    return OnCables(bodies, np.array(impulses) if feet else None, state.held and commands)


def after_a_period(
    team: Team,
    cables: Cables,
    feet: tuple[Feet, ...] | None,
    tops: Tops | None,
    steps: tuple[None, ...],
    legacy: bool,
    period: Scalar,
    state: OnCables,
    commands: tuple[Command, ...],
    loads: Loads,
    health: Health | None,
) -> OnCables:
    """With `legacy`, the first step has been made already, and the commands come after it."""

    def step(start: OnCables) -> OnCables:
        return after_a_step(team, cables, feet, tops, steps, period, start, commands, loads, health)

    if legacy:
        return repeated(step, replace(state, held=state.held and commands), len(steps) - 1)
    return repeated(step, state, len(steps))
