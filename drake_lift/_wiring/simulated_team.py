"""The simulated team, as one Diagram."""

from pydrake.systems.framework import Diagram
from pydrake.systems.primitives import ConstantVectorSource, PassThrough

from drake_lift._model.signals import Command
from drake_lift._scenario.scenario import Scenario
from drake_lift._systems.plant import Plant
from drake_lift._wiring.builder import Replacements, Wiring, output


def wire_simulated_team(scenario: Scenario, replacements: Replacements | None = None) -> Diagram:
    """See `make_team`."""
    wiring, team = Wiring("team", replacements), scenario.true_team
    period, simplified = scenario.control.period, scenario.plant.model == "simplified"

    motors = wiring.add("motors", PassThrough(Command.size() * team.count), u="commands")
    applied = motors.get_output_port()
    constant = ConstantVectorSource(scenario.disturbance.loads(team.count).to_vector())
    loads = wiring.add("disturbance", constant).get_output_port()
    plant = Plant(team, scenario.initial_state, period=period, simplified=simplified)
    plant = wiring.add("plant", plant, commands=applied, loads=loads)
    wiring.export(
        measured_state=output(plant, "team_state"),
        team_state=output(plant, "team_state"),
        applied=applied,
        tensions=output(plant, "tensions"),
        loads=loads,
    )
    return wiring.build()
