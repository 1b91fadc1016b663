"""The simulated team, as one Diagram."""

from functools import partial
from typing import Any

from pydrake.systems.framework import Diagram, System

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.autopilots import Autopilots
from drake_lift._diagram.boxes.events import Events
from drake_lift._diagram.boxes.loads import ConstantLoads, RotorWash, WindDrag
from drake_lift._diagram.boxes.motors import IdealMotors, Motors, Switch
from drake_lift._diagram.boxes.plant import Plant
from drake_lift._diagram.boxes.sensors import Sensors
from drake_lift._diagram.rig.parts import Parts, Rig, World, initial_state
from drake_lift._diagram.wiring.builder import Replacements, Source, Wiring
from drake_lift._diagram.wiring.ports import output, outputs
from drake_lift._model.signals import TeamState
from drake_lift._model.team import Team
from drake_lift._model.truth import true_team


def _plant(rig: Rig, world: World, team: Team, initial: TeamState) -> partial[System]:
    if not rig.cables:
        return partial(Plant, team, initial, period=rig.period, simplified=rig.simplified)
    from drake_lift._diagram.boxes.cable_plant import (
        CablePlant,  # MultibodyPlant is slow to import.
    )

    scales = [event.payload_mass_scale or 1.0 for event in world.events]
    return partial(
        CablePlant,
        team,
        initial,
        period=rig.period,
        ground=world.ground,
        objects=world.objects,
        legacy=world.legacy,
        tops=rig.surroundings.obstacles.tops_for(rig.team),
        lightest=min(*scales, 1.0) if scales else None,
    )


def _boxes(rig: Rig, world: World, initial: TeamState) -> dict[str, partial[System]]:
    """What makes each box that this team has."""
    team, period = true_team(rig.team, world.truth), rig.period
    has_motors = any(vehicle.max_thrust or vehicle.motor_lag for vehicle in team.vehicles)
    has_autopilots = any(vehicle.autopilot for vehicle in team.vehicles)
    boxes: dict[str, Any] = {
        "autopilots": has_autopilots
        and partial(Autopilots, rig.team, by_rate=rig.by_rate, period=period),
        "motors": has_motors and partial(Motors, team, period=period),
        "ideal_motors": not has_motors and partial(IdealMotors, team),
        "events": world.events and partial(Events, world.events, team.count),
        "weakening": world.events and partial(Switch, team),
        "disturbance": partial(ConstantLoads, world.disturbance, team.count),
        "plant": _plant(rig, world, team, initial),
        "wind": world.wind and partial(WindDrag, world.wind, team, world.seed),
        "wash": world.rotor_wash and partial(RotorWash, team, world.wind),
        "sensors": not rig.sensing.is_ideal
        and partial(Sensors, rig.sensing, initial, seed=world.seed, period=period),
    }
    return {name: make for name, make in boxes.items() if make}


def laws_of_the_team(parts: Parts) -> dict[str, Block | None]:
    """Those of the boxes of `wire_simulated_team`, at its stated start, with no system built."""
    rig, world, course = parts
    boxes: dict[str, Any] = _boxes(rig, world, initial_state(rig, world.truth, course))
    return {name: own.func._laws_for(*own.args, **own.keywords) for name, own in boxes.items()}


def wire_simulated_team(
    rig: Rig,
    world: World,
    initial: TeamState,
    replacements: Replacements | None = None,
    *,
    stoppable: bool = False,
) -> Diagram:
    """See `make_team`. One that is `stoppable` has the input `stopped`: 1 or 0 a vehicle."""
    wiring, boxes = Wiring("team", replacements, ["commands"]), _boxes(rig, world, initial)

    def add(name: str, **sources: Source) -> System:
        return wiring.add(name, boxes[name](), **sources)

    commands, autopilots = "commands", None
    if "autopilots" in boxes:
        commands = output(autopilots := add("autopilots", commands=commands), "commands")
    if stoppable:
        switch = wiring.add("switch", Switch(rig.team), commands=commands, stopped="stopped")
        commands = switch.get_output_port()
    motors = (
        add("motors", commands=commands) if "motors" in boxes else add("ideal_motors", u=commands)
    )
    applied, events = motors.get_output_port(), {}
    if "events" in boxes:
        events = outputs(add("events"))
        applied = add("weakening", commands=applied, stopped=events["stopped"]).get_output_port()
    loads = output(disturbance := add("disturbance"), "loads")
    plant = add("plant", commands=applied)
    if events:
        wiring.connect(plant, health=events["health"])
    measured = state = output(plant, "team_state")
    wiring.offer(disturbance, team_state=state, reference="reference")
    if "wind" in boxes:
        loads = output(add("wind", team_state=state, loads=loads), "loads")
    if "wash" in boxes:
        loads = output(add("wash", team_state=state, commands=applied, loads=loads), "loads")
    wiring.connect(plant, loads=loads)
    if "sensors" in boxes:
        measured = output(add("sensors", team_state=state), "measured_state")
    if autopilots is not None:
        wiring.connect(autopilots, team_state=measured)
    wiring.export(measured_state=measured, team_state=state, applied=applied)
    if plant.HasOutputPort("tensions"):  # A user's plant may not know them.
        wiring.export(tensions=plant.GetOutputPort("tensions"))
    wiring.export(loads=loads)
    wiring.export(**{k: port for k, port in outputs(disturbance).items() if k.startswith("true_")})
    return wiring.build()
