"""The closed loop of a scenario."""

from pydrake.systems.framework import Diagram
from pydrake.trajectories import Trajectory

from drake_lift._model.gains import Gains
from drake_lift._scenario.scenario import Scenario
from drake_lift._systems.reference_source import ReferenceSource
from drake_lift._wiring.builder import Replacements, Wiring, output, outputs
from drake_lift._wiring.controller import wire_controller
from drake_lift._wiring.simulated_team import wire_simulated_team


def wire_scenario_controller(
    scenario: Scenario, gains: Gains, replacements: Replacements | None = None
) -> Diagram:
    return wire_controller(
        scenario.team,
        gains,
        scenario.allocation,
        period=scenario.control.period,
        adaptive=scenario.control.adaptive,
        simplified=scenario.plant.model == "simplified",
        payload_regressor=scenario.control.payload_regressor,
        replacements=replacements,
    )


def wire_closed_loop(
    scenario: Scenario,
    gains: Gains,
    replacements: Replacements | None = None,
    trajectory: Trajectory | None = None,
) -> Diagram:
    """See `make_closed_loop`."""
    wiring = Wiring("closed_loop", replacements)
    path = scenario.motion if trajectory is None else trajectory
    source = wiring.add("trajectory", ReferenceSource(path, period=scenario.control.period))
    reference = output(source, "reference")
    team = wiring.add("team", wire_simulated_team(scenario, replacements))
    controller = wiring.add(
        "controller",
        wire_scenario_controller(scenario, gains, replacements),
        team_state=output(team, "measured_state"),
        reference=reference,
    )
    wiring.connect(team, commands=output(controller, "commands"))
    wiring.export(reference=reference, **outputs(team), **outputs(controller))
    return wiring.build()
