"""The simulated team, as one Diagram."""

from pydrake.systems.framework import Diagram, System

from drake_lift._diagram.boxes.autopilots import Autopilots
from drake_lift._diagram.boxes.events import Events
from drake_lift._diagram.boxes.loads import ConstantLoads, RotorWash, WindDrag
from drake_lift._diagram.boxes.motors import IdealMotors, Motors, Switch
from drake_lift._diagram.boxes.plant import Plant
from drake_lift._diagram.boxes.sensors import Sensors
from drake_lift._diagram.rig.parts import Rig, World
from drake_lift._diagram.wiring.builder import Replacements, Wiring
from drake_lift._diagram.wiring.ports import output, outputs
from drake_lift._model.signals import TeamState
from drake_lift._model.team import Team
from drake_lift._model.truth import true_team


def _plant(rig: Rig, world: World, team: Team, initial: TeamState) -> System:
    if not rig.cables:
        return Plant(team, initial, period=rig.period, simplified=rig.simplified)
    from drake_lift._diagram.boxes.cable_plant import (
        CablePlant,  # MultibodyPlant is slow to import.
    )

    scales = [event.payload_mass_scale or 1.0 for event in world.events]
    return CablePlant(
        team,
        initial,
        period=rig.period,
        ground=world.ground,
        objects=world.objects,
        legacy=world.legacy,
        tops=rig.surroundings.obstacles.tops_for(rig.team),
        lightest=min(*scales, 1.0) if scales else None,
    )


def wire_simulated_team(
    rig: Rig,
    world: World,
    initial: TeamState,
    replacements: Replacements | None = None,
    *,
    stoppable: bool = False,
) -> Diagram:
    """See `make_team`. One that is `stoppable` has the input `stopped`: 1 or 0 a vehicle."""
    wiring, period = Wiring("team", replacements, ["commands"]), rig.period
    team = true_team(rig.team, world.truth)

    commands, autopilots = "commands", None
    if any(vehicle.autopilot for vehicle in team.vehicles):
        autopilots = Autopilots(rig.team, by_rate=rig.by_rate, period=period)
        autopilots = wiring.add("autopilots", autopilots, commands=commands)
        commands = output(autopilots, "commands")
    if stoppable:
        switch = wiring.add("switch", Switch(team), commands=commands, stopped="stopped")
        commands = switch.get_output_port()
    if any(vehicle.max_thrust or vehicle.motor_lag for vehicle in team.vehicles):
        motors = wiring.add("motors", Motors(team, period=period), commands=commands)
    else:
        motors = wiring.add("ideal_motors", IdealMotors(team), u=commands)
    applied, events = motors.get_output_port(), {}
    if world.events:
        events = outputs(wiring.add("events", Events(world.events, team.count)))
        weakened = wiring.add(
            "weakening", Switch(team), commands=applied, stopped=events["stopped"]
        )
        applied = weakened.get_output_port()
    disturbance = wiring.add("disturbance", ConstantLoads(world.disturbance, team.count))
    loads = output(disturbance, "loads")
    plant = wiring.add("plant", _plant(rig, world, team, initial), commands=applied)
    if events:
        wiring.connect(plant, health=events["health"])
    measured = state = output(plant, "team_state")
    wiring.offer(disturbance, team_state=state, reference="reference")
    if world.wind is not None:
        drag = WindDrag(world.wind, team, world.seed)
        loads = output(wiring.add("wind", drag, team_state=state, loads=loads), "loads")
    if world.rotor_wash:
        wash: System = RotorWash(team, world.wind)
        wash = wiring.add("wash", wash, team_state=state, commands=applied, loads=loads)
        loads = output(wash, "loads")
    wiring.connect(plant, loads=loads)
    if not rig.sensing.is_ideal:
        sensors = Sensors(rig.sensing, initial, seed=world.seed, period=period)
        measured = output(wiring.add("sensors", sensors, team_state=state), "measured_state")
    if autopilots is not None:
        wiring.connect(autopilots, team_state=measured)
    wiring.export(measured_state=measured, team_state=state, applied=applied)
    if plant.HasOutputPort("tensions"):  # A user's plant may not know them.
        wiring.export(tensions=plant.GetOutputPort("tensions"))
    wiring.export(loads=loads)
    wiring.export(**{k: port for k, port in outputs(disturbance).items() if k.startswith("true_")})
    return wiring.build()
