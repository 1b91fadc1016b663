"""Hover: where a team, or its closed loop, can stay at rest."""

from dataclasses import dataclass

import numpy as np
from pydrake.autodiffutils import ExtractGradient, ExtractValue, InitializeAutoDiff
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import Context, Diagram

from drake_lift._analysis.check import demands_of, hover_pose
from drake_lift._laws.attitude import ideal_command
from drake_lift._laws.reference import attitude_of
from drake_lift._model.signals import BodyState, Command, TeamState
from drake_lift._scenario.scenario import Scenario

_TOLERANCE = 1e-11
_LOST = 1e20
# The steps in seconds: first boldly, then with more care.
_SCHEDULES = (np.minimum(2 * 4.0 ** np.arange(20), 1e3), np.geomspace(0.02, 1e3, 80))


class NoEquilibrium(RuntimeError):
    """The team has no hover about which to linearize. The message says why."""


@dataclass(frozen=True)
class Hover:
    team_state: TeamState
    commands: tuple[Command, ...]


def balanced_hover(scenario: Scenario) -> Hover:
    """The true team at the path's first pose, with forces that balance gravity and disturbances."""
    pose = hover_pose(scenario)
    effort = demands_of(scenario, pose).effort
    aims = [ideal_command(force) for force in effort.forces[0]]
    moment = -scenario.disturbance.vehicle_moment
    bodies = (
        BodyState(x, aim.quaternion) for x, aim in zip(effort.positions[0], aims, strict=True)
    )
    return Hover(
        TeamState(BodyState(pose[0, 0, :3], attitude_of(pose[0, 0, 3:])), tuple(bodies)),
        tuple(Command(aim.thrust, moment, aim.quaternion) for aim in aims),
    )


def settle(diagram: Diagram, context: Context) -> None:
    """Moves a continuous diagram's state to a nearby equilibrium, stable or not.

    It takes implicit Euler steps that grow until they are Newton's. Newton's own would be singular:
    estimates that hover cannot tell apart leave a whole family of equilibria.
    """
    Simulator(diagram, context).Initialize()
    start, twin = context.get_continuous_state_vector().CopyToVector(), diagram.ToAutoDiffXd()
    twin_context = twin.CreateDefaultContext()
    for steps in _SCHEDULES:
        x = start
        for step in steps:
            twin_context.SetContinuousState(InitializeAutoDiff(x))
            result = twin.EvalTimeDerivatives(twin_context).CopyToVector()
            f, A = ExtractValue(result).ravel(), ExtractGradient(result)
            if not np.abs(A).max() < _LOST:
                break
            if np.abs(f / np.maximum(np.abs(A).max(axis=1), 1.0)).max() < _TOLERANCE:
                context.SetContinuousState(x)
                return
            try:
                x = x + np.linalg.solve(np.eye(len(x)) / step - A, f)
            except np.linalg.LinAlgError:
                break
    raise NoEquilibrium(
        "no hover equilibrium was found: the gains, or the bounds on the estimates, may be too"
        " small to balance the disturbances"
    )
