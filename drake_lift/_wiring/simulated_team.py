"""The simulated team, as one Diagram."""

from pydrake.systems.framework import Diagram
from pydrake.systems.primitives import ConstantVectorSource, PassThrough

from drake_lift._model.signals import Command
from drake_lift._scenario.scenario import Scenario
from drake_lift._systems.autopilots import Autopilots
from drake_lift._systems.motors import Motors
from drake_lift._systems.plant import Plant
from drake_lift._systems.sensors import Sensors
from drake_lift._systems.wind import WindDrag
from drake_lift._wiring.builder import Replacements, Wiring, output


def wire_simulated_team(scenario: Scenario, replacements: Replacements | None = None) -> Diagram:
    """See `make_team`."""
    wiring, team = Wiring("team", replacements), scenario.true_team
    initial = scenario.initial_state
    period, simplified = scenario.control.period, scenario.plant.model == "simplified"

    commands, autopilots = "commands", None
    if any(vehicle.autopilot for vehicle in team.vehicles):
        autopilots = Autopilots(scenario.team, by_rate=scenario.by_rate, period=period)
        autopilots = wiring.add("autopilots", autopilots, commands=commands)
        commands = output(autopilots, "commands")
    if any(v.max_thrust or v.motor_lag for v in team.vehicles) or (team.thrust_scales != 1).any():
        motors = wiring.add("motors", Motors(team, period=period), commands=commands)
    else:
        motors = wiring.add("ideal_motors", PassThrough(Command.size() * team.count), u=commands)
    applied = motors.get_output_port()
    constant = ConstantVectorSource(scenario.disturbance.loads(team.count).to_vector())
    loads = wiring.add("disturbance", constant).get_output_port()
    if scenario.has_cables:
        from drake_lift._systems.cable_plant import CablePlant  # MultibodyPlant is slow to import.

        plant = CablePlant(
            team, initial, period=period, ground=scenario.has_ground, objects=scenario.plant.objects
        )
    else:
        plant = Plant(team, initial, period=period, simplified=simplified)
    plant = wiring.add("plant", plant, commands=applied)
    measured = state = output(plant, "team_state")
    if scenario.wind is not None:
        drag = WindDrag(scenario.wind.air(team, scenario.seed))
        loads = output(wiring.add("wind", drag, team_state=state, loads=loads), "loads")
    wiring.connect(plant, loads=loads)
    if not scenario.sensing.is_ideal:
        sensors = Sensors(scenario.sensing, initial, seed=scenario.seed, period=period)
        measured = output(wiring.add("sensors", sensors, team_state=state), "measured_state")
    if autopilots is not None:
        wiring.connect(autopilots, team_state=measured)
    wiring.export(
        measured_state=measured,
        team_state=state,
        applied=applied,
        tensions=output(plant, "tensions"),
        loads=loads,
    )
    return wiring.build()
