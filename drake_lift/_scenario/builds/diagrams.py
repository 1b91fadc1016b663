"""The diagrams of a scenario, with the gains that it leaves out designed for it."""

from collections.abc import Mapping
from dataclasses import dataclass

from pydrake.systems.framework import Diagram, System
from pydrake.trajectories import Trajectory

from drake_lift._diagram.wiring.builder import Replacements
from drake_lift._diagram.wiring.closed_loop import wire_closed_loop
from drake_lift._diagram.wiring.controller import wire_controller
from drake_lift._diagram.wiring.lifetime import unpin
from drake_lift._model.gains import Gains
from drake_lift._scenario.builds.gains import design_gains
from drake_lift._scenario.scenario import Scenario, take_apart


@dataclass(frozen=True, eq=False)
class Recipe:
    """What `make_closed_loop` was given. `own` names the boxes that were replaced."""

    scenario: Scenario
    gains: Gains
    own: tuple[str, ...]


def recipe_of(loop: Diagram) -> Recipe | None:
    """None for a diagram that was wired by hand."""
    return getattr(loop, "_recipe", None)


def make_controller(scenario: Scenario, *, replace: Mapping[str, System] | None = None) -> Diagram:
    """The whole controller. It knows the team as stated, and nothing of the true world.

    Inputs:  team_state (TeamState), reference (Reference),
             adaptation (0 freezes the estimators; 1 if unconnected); and if its vehicles lag,
             preview (if unconnected, the reference's own derivatives stand in); and with the
             estimator, deliveries (as for a TeamEstimator)
    Outputs: commands (a Command a vehicle), link_demands; and if adaptive: force_estimate,
             moment_estimate, vehicle_force_estimates, vehicle_moment_estimates; and the
             estimator's own

    `replace` puts systems of your own in place of boxes, by name: `attitude_controller_1`, say.
    """
    gains, replacements = design_gains(scenario), Replacements(replace)
    rig, _, course = take_apart(scenario)
    diagram = wire_controller(rig, gains, course.mission, replacements)
    replacements.check_all_used()
    unpin(diagram)
    return diagram


def make_closed_loop(
    scenario: Scenario,
    *,
    replace: Mapping[str, System] | None = None,
    trajectory: Trajectory | None = None,
) -> Diagram:
    """The trajectory, the controller and the simulated team, wired together.

    Outputs: reference, and those of `make_controller` and of `make_team`

    `replace` puts systems of your own in place of boxes, by name. `trajectory` is a Drake
    Trajectory to follow in place of the scenario's, as a ReferenceSource takes it.
    """
    gains, replacements = design_gains(scenario), Replacements(replace)
    diagram = wire_closed_loop(*take_apart(scenario), gains, replacements, trajectory)
    replacements.check_all_used()
    own = (*replacements.systems, *["trajectory"] * (trajectory is not None))
    diagram._recipe = Recipe(scenario, gains, own)
    unpin(diagram)
    return diagram
