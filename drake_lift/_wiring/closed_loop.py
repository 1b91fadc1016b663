"""The closed loop of a scenario."""

from pydrake.systems.framework import Diagram, OutputPort, System
from pydrake.trajectories import Trajectory

from drake_lift._model.gains import Gains
from drake_lift._paths.mission import Mission
from drake_lift._paths.motion import Motion
from drake_lift._scenario.scenario import Scenario, approach_of
from drake_lift._systems.reference_source import PreviewSource, ReferenceSource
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
        by_rate=scenario.by_rate,
        cables=scenario.has_cables,
        mission=scenario.motion
        if scenario.takeoff and isinstance(scenario.motion, Mission)
        else None,
    )
    return wire_controller(told, replacements)


def guide(
    wiring: Wiring,
    controller: System,
    scenario: Scenario,
    gains: Gains,
    path: Motion | Trajectory,
    reference: OutputPort,
) -> None:
    """Gives a controller its reference, with a gentle start and a preview if its gains ask."""
    period = scenario.control.period
    if gains.gentle_start and path is scenario.motion and (approach := approach_of(scenario)):
        path = approach
        reference = output(
            wiring.add("approach", ReferenceSource(path, period=period)), "reference"
        )
    wiring.connect(controller, reference=reference)
    if controller.HasInputPort("preview"):
        source = wiring.add("preview", PreviewSource(path, gains, period=period))
        wiring.connect(controller, preview=output(source, "preview"))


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
    )
    if "trajectory" in (replacements or ()):  # Nobody knows what that will ask for next.
        wiring.connect(controller, reference=reference)
    else:
        guide(wiring, controller, scenario, gains, path, reference)
    wiring.connect(team, commands=output(controller, "commands"))
    wiring.export(reference=reference, **outputs(team), **outputs(controller))
    return wiring.build()
