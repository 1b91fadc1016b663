"""The closed loop of a scenario."""

from pydrake.systems.framework import Diagram
from pydrake.trajectories import Trajectory

from drake_lift._model.gains import Gains
from drake_lift._paths.mission import Mission
from drake_lift._scenario.scenario import Scenario
from drake_lift._systems.reference_source import ReferenceSource
from drake_lift._wiring.builder import Replacements, Wiring, output, outputs
from drake_lift._wiring.controller import Briefing, wire_controller
from drake_lift._wiring.simulated_team import wire_simulated_team


def wire_scenario_controller(
    scenario: Scenario, gains: Gains, replacements: Replacements | None = None
) -> Diagram:
    told = Briefing(
        scenario.team,
        gains,
        scenario.allocation,
        scenario.control,
        simplified=scenario.plant.model == "simplified",
        cables=scenario.has_cables,
        mission=scenario.motion
        if scenario.takeoff and isinstance(scenario.motion, Mission)
        else None,
    )
    return wire_controller(told, replacements)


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
