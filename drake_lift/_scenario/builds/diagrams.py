"""The diagrams of a scenario, with the gains that it leaves out designed for it."""

from collections.abc import Mapping
from dataclasses import dataclass

from pydrake.systems.framework import Diagram, System
from pydrake.trajectories import Trajectory

from drake_lift._diagram.rig.parts import Parts
from drake_lift._diagram.wiring.builder import Replacements
from drake_lift._diagram.wiring.closed_loop import wire_closed_loop
from drake_lift._diagram.wiring.controller import wire_controller
from drake_lift._diagram.wiring.lifetime import unpin
from drake_lift._diagram.wiring.schematic import Addition
from drake_lift._model.errors import InputError
from drake_lift._model.gains import Gains
from drake_lift._scenario.builds.gains import gains_for
from drake_lift._scenario.planned import PlannedSpec
from drake_lift._scenario.scenario import Scenario, take_apart


@dataclass(frozen=True, eq=False)
class Recipe:
    """What `make_closed_loop` was given. `own` names the boxes that were replaced or added."""

    scenario: Scenario
    parts: Parts
    gains: Gains
    own: tuple[str, ...]


class ClosedLoop(Diagram):
    """A Diagram that remembers what it was made from."""

    def __init__(self, recipe: Recipe) -> None:
        super().__init__()
        self.recipe = recipe


def recipe_of(loop: Diagram) -> Recipe | None:
    """None for a diagram that was wired by hand."""
    return loop.recipe if isinstance(loop, ClosedLoop) else None


def lacks_plan(scenario: Scenario) -> bool:
    path = scenario.trajectory
    return isinstance(path, PlannedSpec) and path.plan_for(len(scenario.vehicles)) is None


def require_plan(scenario: Scenario) -> None:
    if lacks_plan(scenario):
        raise InputError("trajectory: has not been planned yet. Use the scenario that plan gives")


def make_controller(
    scenario: Scenario,
    *,
    replace: Mapping[str, System] | None = None,
    add: Mapping[str, Addition] | None = None,
) -> Diagram:
    """The whole controller. It knows the team as stated, and nothing of the true world.

    Inputs:  team_state (TeamState), reference (Reference),
             adaptation (0 freezes the estimators; 1 if unconnected); and if its vehicles lag,
             preview (if unconnected, the reference's own derivatives stand in); and with the
             estimator, deliveries (as for a TeamEstimator); and if its path changes the
             formation, formation (from a FormationSource)
    Outputs: commands (a Command a vehicle), link_demands; and if adaptive: force_estimate,
             moment_estimate, vehicle_force_estimates, vehicle_moment_estimates; and the
             estimator's own

    `replace` puts systems of your own in place of boxes, by name: `attitude_controller_1`, say.
    `add` puts in new ones, each as an Addition under a name of your choice.
    """
    (rig, _, course), replacements = take_apart(scenario), Replacements(replace)
    diagram = wire_controller(
        rig,
        gains_for(rig, course),
        course.mission,
        replacements,
        add,
        formation=course.has_formation,
    )
    replacements.check_all_used()
    unpin(diagram)
    return diagram


def make_closed_loop(
    scenario: Scenario,
    *,
    replace: Mapping[str, System] | None = None,
    add: Mapping[str, Addition] | None = None,
    trajectory: Trajectory | None = None,
) -> Diagram:
    """The trajectory, the controller and the simulated team, wired together.

    Outputs: reference, and those of `make_controller` and of `make_team`

    `replace` and `add` are as for `make_controller`, and the team's boxes can be replaced too.
    `trajectory` is a Drake Trajectory to follow in place of the scenario's, as a ReferenceSource
    takes it.
    """
    return closed_loop_of(scenario, take_apart(scenario), replace, add, trajectory)


def closed_loop_of(
    scenario: Scenario,
    parts: Parts,
    replace: Mapping[str, System] | None = None,
    add: Mapping[str, Addition] | None = None,
    trajectory: Trajectory | None = None,
    steering: System | None = None,
) -> Diagram:
    replacements = Replacements(replace)
    if trajectory is None and "trajectory" not in replacements:
        require_plan(scenario)
    gains = gains_for(parts.rig, parts.course)
    own = (*replacements.systems, *(add or ()), *([] if trajectory is None else ["trajectory"]))
    diagram = ClosedLoop(Recipe(scenario, parts, gains, own))
    wire_closed_loop(parts, gains, replacements, add, trajectory, diagram, steering)
    replacements.check_all_used()
    unpin(diagram)
    return diagram
