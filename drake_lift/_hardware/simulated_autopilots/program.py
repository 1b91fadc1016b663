"""The simulated team, behind stand-ins for its autopilots and for motion capture."""

import contextlib
import functools
import itertools
import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydrake.geometry import Meshcat
from pydrake.lcm import DrakeLcm
from pydrake.systems.framework import OutputPort
from pydrake.systems.primitives import PassThrough

from drake_lift._diagram.rig.laboratory import Gnss
from drake_lift._diagram.rig.parts import Parts, Rig
from drake_lift._diagram.supervision.records import records
from drake_lift._diagram.wiring.builder import Wiring
from drake_lift._hardware.gateway import equipment
from drake_lift._hardware.simulated_autopilots.firmware import Airframe, Firmware, Player
from drake_lift._hardware.simulated_autopilots.motive import Motive
from drake_lift._hardware.simulated_autopilots.parameter_file import (
    read_parameters,
    without_hardware,
)
from drake_lift._hardware.simulated_vehicles import StateSender, add_team
from drake_lift._hardware.transport.emergency import KILLED, KillSwitch
from drake_lift._hardware.transport.log_writer import LogWriter
from drake_lift._hardware.transport.network import LcmNetwork, command_channels, network_of
from drake_lift._hardware.transport.program import Loop, Notify, harmless, real_time
from drake_lift._model.errors import InputError
from drake_lift._model.signals import BodyState, Command
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._studies.log.flight_log import FlightLog
from drake_lift._studies.log.recorder import DIVERGED, INTERRUPTED, NOT_FINITE
from drake_lift._studies.planning import with_plan

_ANSWERING = 0.6  # Of a period. A setpoint that has come by then acts in this step.
_AT_REST, _LEFT_ALONE, _TO_LAND = 3.0, 5.0, 20.0  # s, after which the rehearsal ends.
_LOOP_RATE = 400.0  # Hz, of ArduCopter's main loop.
_BEHIND = 0.1  # s. A longer lag is worth a note, as it nears the timeouts of the other programs.
_COMPASS_ERROR = math.radians(25)  # As indoors.
_SOMEWHERE = 47.0, 8.0, 400.0  # A latitude, a longitude and a height. Any will do.

_Maker = Callable[[Airframe, BodyState, LcmNetwork, Notify], Player]


def _wired(parts: Parts) -> tuple[Wiring, dict[str, OutputPort]]:
    wiring, size = Wiring("vehicles"), parts.rig.team.count * Command.size()
    given = wiring.add("stand_ins", PassThrough(size), u="commands")
    return wiring, add_team(wiring, parts, given.get_output_port())


def _bare(scenario: Scenario, parts: Parts, steps: int) -> Parts:
    """For autopilots that drive the motors themselves, so many `steps` in a period."""
    if not scenario.takeoff:
        raise InputError("takeoff: must be true for a firmware, which boots on the ground")
    for i, vehicle in enumerate(scenario.vehicles, start=1):
        if not vehicle.autopilot or vehicle.autopilot.type != "ardupilot":
            raise InputError(f"vehicles[{i}].autopilot.type: must be ardupilot for a firmware")
    rig, world, course = parts
    team = rig.team.replace(vehicles=[v.replace(autopilot=None) for v in rig.team.vehicles])
    control = rig.control.replace(rate=steps * rig.control.rate)
    return Parts(replace(rig, team=team, control=control, by_rate=False), world, course)


def _firmware_for(gnss: Gnss | None, airframe: Airframe, *arguments: Any) -> Firmware:
    if airframe.autopilot.type == "crazyflie":
        from drake_lift._hardware.simulated_autopilots.crazyflie import Crazyflie

        return Crazyflie(airframe, *arguments)
    from drake_lift._hardware.simulated_autopilots.ardupilot import ArduPilot
    from drake_lift._hardware.simulated_autopilots.px4 import Px4

    copter = (Px4 if airframe.autopilot.type == "px4" else ArduPilot)(airframe, *arguments)
    if gnss:
        copter.orient(math.radians(gnss.bearing_deg), 0.0)
        copter.stand_at(*(_SOMEWHERE if gnss.origin is None else gnss.origin))
    else:
        copter.orient(0.0, _COMPASS_ERROR * (-1) ** airframe.number)
    return copter


def _build_for(scenario: Scenario, program: Path, parameters: Any, period: float) -> _Maker:
    from drake_lift._hardware.simulated_autopilots.own_build import OwnBuild

    gnss, source = scenario.gnss, scenario.gnss or scenario.mocap
    home = np.array(_SOMEWHERE if source is None or source.origin is None else source.origin)
    bearing = math.radians(gnss.bearing_deg) if gnss else 0.0
    return lambda frame, body, network, tell: OwnBuild(
        program, parameters, frame, body, period, home, bearing, tell
    )


def _parameters_in(path: Path, notify: Notify) -> dict[str, float]:
    kept = without_hardware(stated := read_parameters(path))
    notify(f"Using {len(kept)} of {len(stated)} parameters in {path}. The rest are of the hardware")
    return kept


class _Laboratory:
    def __init__(
        self,
        scenario: Scenario,
        rig: Rig,
        loop: Loop,
        network: LcmNetwork,
        make: _Maker,
        factory: bool,
        tell: Notify,
        stack: contextlib.ExitStack,
    ) -> None:
        self._loop, team, mocap, self.autopilots = loop, rig.team, scenario.mocap, list[Player]()
        setups = equipment.setups_of(scenario, rehearse=True)
        for setup, body in zip(setups, self._bodies("measured_state")[1:], strict=True):
            airframe = Airframe(
                number=setup.number,
                vehicle=setup.vehicle,
                load=team.payload.mass / team.count,
                gravity=team.gravity,
                is_flying=not scenario.takeoff,
                needs_poses=setup.gets_poses,
                factory=factory,
                pose_delay=setup.pose_delay,
                by_rate=setup.by_rate,
            )
            self.autopilots.append(make(airframe, body, network, tell))
            stack.callback(self.autopilots[-1].close)
        self._motive, self._sender = None, None
        if mocap:
            first = 0 if rig.sensing.sees_payload else 1
            self._motive = Motive(equipment.rehearsed_mocap(mocap), team.count, first, network)
            stack.callback(self._motive.close)
        elif not scenario.gnss:
            self._sender = StateSender(rig, network)

    def _bodies(self, port: str) -> list[BodyState]:
        state = self._loop.read(port).copy()
        return [BodyState(*fields) for fields in records(BodyState, state).tolist()]

    def show(self, now: float) -> None:
        if self._motive:
            self._motive.send(self._bodies("measured_state"))
        if self._sender:
            self._sender.send(self._loop.read("measured_state"), now)

    def speak(self) -> None:
        for own, body in zip(
            self.autopilots, self._bodies(self.autopilots[0].SEES)[1:], strict=True
        ):
            own.body = body
            own.talk()

    def act(self, period: float) -> None:
        commands = (own.command(period) for own in self.autopilots)
        rows = [[c.thrust, *c.moment, *c.quaternion, *c.angular_velocity] for c in commands]
        self._loop.feed("commands", rows)
        self._loop.feed("stopped", [float(not own.is_armed) for own in self.autopilots])


def play_autopilots(
    scenario: Scenario,
    lcm: DrakeLcm | str | None = None,
    *,
    factory_settings: bool = False,
    take_over: Mapping[int, float] | None = None,
    firmware: str | Path | None = None,
    parameters: str | Path | None = None,
    folder: str | Path | None = None,
    meshcat: Meshcat | None = None,
    notify: Callable[[str], None] = lambda text: None,
) -> FlightLog:
    """Runs the simulated team behind stand-ins for its autopilots, and returns its true flight.

    They speak on loopback alone, for `run_gateway`. Their parameters are as the manual asks, unless
    they have their `factory_settings`. `take_over` maps a vehicle's number to the time at which its
    pilot takes it. The team is still until the first command. The flight ends once all have stood
    for three seconds, or have been left alone for a while and the scenario is over.

    With the path of a `firmware`, which is a build of ArduCopter's simulator, each vehicle is flown
    by that in place of a stand-in. It may be given a file of `parameters`.
    """
    rig, world, course = take_apart(scenario := with_plan(scenario))
    equipment.require_packages(scenario, to_rehearse=True)
    period, network, pilots = rig.control.required_period(), network_of(lcm), dict(take_over or {})
    if strangers := sorted(set(pilots) - set(range(1, rig.team.count + 1))):
        raise InputError(f"take_over: there is no vehicle {strangers[0]}")
    if parameters is not None and (firmware is None or factory_settings):
        raise InputError("parameters: are for a firmware, and not for its factory settings")
    notify, tick, status, events = harmless(notify), 0, None, list[str]()
    # The stand-ins close the attitude loops, so the team is given body rates.
    steps, parts = 1, Parts(replace(rig, by_rate=True), world, course)
    make: _Maker = functools.partial(_firmware_for, scenario.gnss)
    if firmware is not None:
        steps = math.ceil(round(_LOOP_RATE * period, 6))
        own = {} if factory_settings else parameters and _parameters_in(Path(parameters), notify)
        parts = _bare(scenario, parts, steps)
        make = _build_for(scenario, Path(firmware), own, period / steps)
    period, patience = period / steps, _TO_LAND if course.mission else _LEFT_ALONE

    def tell(text: str) -> None:
        if tick:
            events.append(f"at t = {tick * period:.2f} s, {text}")
        notify(text[0].upper() + text[1:])

    with contextlib.ExitStack() as stack:
        loop = Loop(*_wired(parts), scenario, meshcat, lockstep=False)
        lab = _Laboratory(scenario, rig, loop, network, make, factory_settings, tell, stack)
        writer, team = LogWriter(scenario, loop, folder, notify), lab.autopilots
        commanded, switch = deque[float](maxlen=1), KillSwitch(network)
        network.subscribe(command_channels(1)[0], lambda data: commanded.append(network.now()))
        notify("Playing the autopilots. Waiting for the gateway")
        interrupts = stack.enter_context(real_time())
        stack.enter_context(loop.hurried())
        due, flown_at, behind, turns = network.now(), math.inf, 0.0, itertools.cycle(range(steps))
        while status is None:
            due = (due if tick else max(due, network.now() - period)) + period
            if next(turns) == 0:
                lab.show(network.now())
            lab.speak()
            network.receive()
            network.wait(due - (1 - _ANSWERING) * period - network.now())
            lab.act(period)
            now, behind = network.now(), max(behind, network.now() - due) if tick else 0.0
            # Without a controller on LCM, somebody may be sending setpoints of their own.
            followed_at = max(commanded or (own.followed_at for own in team))
            if interrupts:
                status = INTERRUPTED, "the flight was interrupted"
            elif followed_at > -math.inf:
                for number in [n for n, time in pilots.items() if tick * period >= time]:
                    team[number - 1].take_over()
                    del pilots[number]
                if tick % steps == 0 and not writer.record(tick // steps):
                    status = DIVERGED, NOT_FINITE
                if switch.is_thrown:
                    writer.recorder.stop("killed", tick * period, KILLED)
                flown_at = now if any(own.is_flying for own in team) else flown_at
                is_over = tick * period > course.duration and now > followed_at + patience
                if is_over or now > flown_at + _AT_REST:
                    break
                tick += 1
                loop.advance(tick * period)
            network.wait(due - network.now())
    if status is not None:
        writer.recorder.stop(status[0], tick * period, status[1])
    writer.recorder.notes += events
    if behind > _BEHIND:
        writer.recorder.notes.append(f"the simulation fell {behind:.1f} s behind the wall clock")
    return writer.finish({})
