"""The team on cables, stepped as a discrete MultibodyPlant steps it: velocities, then poses."""

from dataclasses import dataclass

import numpy as np

from drake_lift._compile.calculus import repeated
from drake_lift._laws.plant.cables import Cables, FreeBodies, generalized_forces
from drake_lift._laws.plant.ground import Feet, held_up
from drake_lift._laws.rigid_body import angular_acceleration, point_acceleration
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
from drake_lift._model.signals import Command, Loads
from drake_lift._model.team import Team


@dataclass(frozen=True)
class OnCables:
    bodies: FreeBodies
    impulses: Array | None  # Of the ground on each foot of each body, in the latest step.
    held: tuple[Command, ...] | None  # As a ZeroOrderHold has them, if a period has several steps.


def _step(
    team: Team,
    cables: Cables,
    feet: tuple[Feet, ...] | None,
    h: Scalar,
    state: OnCables,
    commands: tuple[Command, ...],
    loads: Loads,
) -> OnCables:
    zero, none, bodies = np.zeros(3), np.zeros(0), state.bodies
    wrenches = generalized_forces(team, cables, (none, none), bodies, state.held or commands, loads)
    inertias = [(team.payload.mass, team.payload.J, team.center_of_mass)]
    inertias += [(vehicle.mass, vehicle.inertia, zero) for vehicle in team.vehicles]
    poses, twists, impulses = [], [], []
    for i, (mass, J, center) in enumerate(inertias):
        pose, twist, (moment, force) = (
            bodies.poses[i],
            bodies.twists[i],
            wrenches.reshape(-1, 2, 3)[i],
        )
        R = rotation_matrix(pose[:4])
        w_B, c = R.T @ twist[:3], R @ center
        alpha_B = angular_acceleration(J, w_B, R.T @ (moment - cross(c, force)))
        a = point_acceleration(R, w_B, force / mass + team.g, alpha_B, -center)
        w, v = twist[:3] + h * (R @ alpha_B), twist[3:] + h * a
        if feet is not None and state.impulses is not None:
            arms = (feet[i].centers - center) @ R.T - feet[i].radius * E3
            J_inverse = R @ np.array([solve_definite(J, e) for e in np.eye(3)]) @ R.T
            free = np.array([*w, *(v + cross(w, c))])
            held, pushes = held_up(
                mass, J_inverse, pose[6] + c[2], arms, free, state.impulses[i], h
            )
            w, v = held[:3], held[3:] - cross(held[:3], c)
            impulses.append(pushes)
        attitude = unit(pose[:4] + h * quaternion_rate(pose[:4], R.T @ w))
        poses.append([*attitude, *(pose[4:] + h * v)])
        twists.append([*w, *v])
    bodies = FreeBodies(np.array(poses), np.array(twists))
    return OnCables(bodies, np.array(impulses) if feet else None, state.held and commands)


def after_a_period(
    team: Team,
    cables: Cables,
    feet: tuple[Feet, ...] | None,
    steps: tuple[None, ...],
    period: Scalar,
    state: OnCables,
    commands: tuple[Command, ...],
    loads: Loads,
) -> OnCables:
    """`feet` is None where there is no ground. The length of `steps` is their number."""
    h = period / len(steps)
    return repeated(lambda x: _step(team, cables, feet, h, x, commands, loads), state, len(steps))
