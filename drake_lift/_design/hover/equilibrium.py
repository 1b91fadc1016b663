"""Hover: where a team, or its closed loop, can stay at rest."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from drake_lift._design.hover.balance import demands_of, held, steady_loads
from drake_lift._diagram.rig.parts import Rig, World
from drake_lift._laws.paper.attitude import ideal_command
from drake_lift._laws.reference import attitude_of
from drake_lift._model.algebra import Array, cross, rotation_matrix
from drake_lift._model.checked import ZERO
from drake_lift._model.signals import BodyState, Command, TeamState
from drake_lift._model.truth import true_team

_SETTLED, _LOST = 1e-10, 1e20
# The steps in seconds: first boldly, then with more care.
_SCHEDULES = (np.minimum(2 * 8.0 ** np.arange(40), 1e3), np.geomspace(0.02, 1e3, 80))


class NoEquilibrium(RuntimeError):
    """The team has no hover about which to linearize. The message says why."""


@dataclass(frozen=True)
class Hover:
    team_state: TeamState
    commands: tuple[Command, ...]


def balanced_hover(rig: Rig, world: World, pose: Array, aligned_links: bool = False) -> Hover:
    """The true team at a pose, with forces that balance gravity and the steady loads."""
    effort, bodies, commands = demands_of(rig, world, held(pose), aligned_links).effort, [], []
    loads = steady_loads(true_team(rig.team, world.truth), world)
    for vehicle, load, place, force, pull in zip(
        rig.team.vehicles,
        loads.vehicles,
        effort.positions[0],
        effort.forces[0],
        effort.pulls[0],
        strict=True,
    ):
        aim, hook = ideal_command(force), ZERO if vehicle.hook is None else vehicle.hook
        R = rotation_matrix(aim.quaternion)
        bodies.append(BodyState(place - R @ hook, aim.quaternion))
        commands.append(replace(aim, moment=cross(hook, R.T @ pull) - load.moment))
    payload = BodyState(pose[:3], attitude_of(pose[3:]))
    return Hover(TeamState(payload, tuple(bodies)), tuple(commands))


class Flow(Protocol):
    """The rate of a state, and its Jacobian. Each may have further rows and columns."""

    initial_state: Array

    def value(self, state: Array) -> Array: ...

    def slopes(self, state: Array) -> Array: ...


def settle(loop: Flow) -> Array:
    """An equilibrium, stable or not, near where a continuous diagram starts.

    It takes implicit Euler steps that grow until they are Newton's. Newton's own would be singular:
    estimates that hover cannot tell apart leave a whole family of equilibria.
    """
    n = len(loop.initial_state)
    first = loop.slopes(loop.initial_state)
    scale = np.maximum(np.abs(first[:n, :n]).max(axis=1), 1.0)
    for steps in _SCHEDULES:
        x, A, last = loop.initial_state, first[:n, :n], np.inf
        for step in steps:
            f = loop.value(x)[:n]
            residual = np.abs(f / scale).max()
            if residual < _SETTLED:
                return x
            if not residual < last / 8:  # The Jacobian is kept for as long as it serves.
                A = loop.slopes(x)[:n, :n]
            if not np.abs(A).max() < _LOST:
                break
            try:
                x, last = x + np.linalg.solve(np.eye(n) / step - A, f), residual
            except np.linalg.LinAlgError:
                break
    raise NoEquilibrium(
        "no hover equilibrium was found: the gains, or the bounds on the estimates, may be too"
        " small to balance the disturbances"
    )
