"""The simulated team, behind stand-ins for its autopilots and for motion capture."""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydrake.geometry import Meshcat
from pydrake.lcm import DrakeLcm
from pydrake.systems.framework import OutputPort
from pydrake.systems.primitives import PassThrough

from drake_lift._diagram.rig.laboratory import Gnss
from drake_lift._diagram.rig.parts import Parts, Rig
from drake_lift._diagram.supervision.records import records
from drake_lift._diagram.wiring.builder import Wiring
from drake_lift._hardware.gateway import equipment
from drake_lift._hardware.simulated_autopilots.firmware import Airframe, Firmware
from drake_lift._hardware.simulated_autopilots.motive import Motive
from drake_lift._hardware.simulated_vehicles import StateSender, add_team
from drake_lift._hardware.transport.log_writer import LogWriter
from drake_lift._hardware.transport.network import LcmNetwork, command_channels, network_of
from drake_lift._hardware.transport.program import Loop, Notify, harmless, real_time
from drake_lift._model.errors import InputError
from drake_lift._model.signals import BodyState, Command
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._studies.log.flight_log import FlightLog
from drake_lift._studies.log.recorder import DIVERGED, INTERRUPTED, NOT_FINITE

_ANSWERING = 0.6  # Of a period. A setpoint that has come by then acts in this step.
_AT_REST, _LEFT_ALONE = 3.0, 5.0  # s, after which the rehearsal ends.
_BEHIND = 0.1  # s. A longer lag is worth a note, as it nears the timeouts of the other programs.
_COMPASS_ERROR = math.radians(25)  # As indoors.
_SOMEWHERE = 47.0, 8.0, 400.0  # A latitude, a longitude and a height. Any will do.


def _wired(parts: Parts) -> tuple[Wiring, dict[str, OutputPort]]:
    """The stand-ins close the attitude loops, so the team is given body rates."""
    rig, wiring = replace(parts.rig, by_rate=True), Wiring("vehicles")
    given = wiring.add("stand_ins", PassThrough(rig.team.count * Command.size()), u="commands")
    return wiring, add_team(wiring, parts._replace(rig=rig), given.get_output_port())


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


class _Laboratory:
    def __init__(
        self,
        scenario: Scenario,
        rig: Rig,
        loop: Loop,
        network: LcmNetwork,
        factory: bool,
        tell: Notify,
        stack: contextlib.ExitStack,
    ) -> None:
        self._loop, team = loop, rig.team
        self.stand_ins: list[Firmware] = []
        bodies, mocap, gnss = self._bodies(), scenario.mocap, scenario.gnss
        for i, vehicle in enumerate(equipment.rehearsed_vehicles(scenario.vehicles)):
            airframe = Airframe(
                number=i + 1,
                vehicle=vehicle,
                load=team.payload.mass / team.count,
                gravity=team.gravity,
                is_flying=not scenario.takeoff,
                needs_poses=bool(mocap and mocap.forward),
                factory=factory,
            )
            self.stand_ins.append(_firmware_for(gnss, airframe, bodies[i + 1], network, tell))
            stack.callback(self.stand_ins[-1].close)
        self._motive, self._sender = None, None
        if mocap:
            first = 0 if rig.sensing.sees_payload else 1
            self._motive = Motive(equipment.rehearsed_mocap(mocap), team.count, first, network)
            stack.callback(self._motive.close)
        elif not gnss:
            self._sender = StateSender(rig, network)

    def _bodies(self) -> list[BodyState]:
        state = self._loop.read("measured_state").copy()
        return [BodyState(*fields) for fields in records(BodyState, state).tolist()]

    def speak(self, now: float) -> None:
        bodies = self._bodies()
        if self._motive:
            self._motive.send(bodies)
        if self._sender:
            self._sender.send(self._loop.read("measured_state"), now)
        for stand_in, body in zip(self.stand_ins, bodies[1:], strict=True):
            stand_in.body = body
            stand_in.talk()

    def act(self, period: float) -> None:
        commands = (stand_in.command(period) for stand_in in self.stand_ins)
        rows = [[c.thrust, *c.moment, *c.quaternion, *c.angular_velocity] for c in commands]
        self._loop.feed("commands", rows)


def play_autopilots(
    scenario: Scenario,
    lcm: DrakeLcm | str | None = None,
    *,
    factory_settings: bool = False,
    take_over: Mapping[int, float] | None = None,
    folder: str | Path | None = None,
    meshcat: Meshcat | None = None,
    notify: Callable[[str], None] = lambda text: None,
) -> FlightLog:
    """Runs the simulated team behind stand-ins for its autopilots, and returns its true flight.

    They speak on loopback alone, for `run_gateway`. Their parameters are as the manual asks, unless
    they have their `factory_settings`. `take_over` maps a vehicle's number to the time at which its
    pilot takes it. The team is still until the first command. The flight ends once all have stood
    for three seconds, or have been left alone for five and the scenario is over.
    """
    rig, _, course = parts = take_apart(scenario)
    equipment.require_packages(scenario, to_rehearse=True)
    period, network, pilots = rig.control.required_period(), network_of(lcm), dict(take_over or {})
    if strangers := sorted(set(pilots) - set(range(1, rig.team.count + 1))):
        raise InputError(f"take_over: there is no vehicle {strangers[0]}")
    notify, step, status = harmless(notify), 0, None
    events: list[str] = []

    def tell(text: str) -> None:
        if step:
            events.append(f"at t = {step * period:.2f} s, {text}")
        notify(text[0].upper() + text[1:])

    with contextlib.ExitStack() as stack:
        loop = Loop(*_wired(parts), scenario, meshcat, lockstep=False)
        lab = _Laboratory(scenario, rig, loop, network, factory_settings, tell, stack)
        writer, team = LogWriter(scenario, loop, folder, notify), lab.stand_ins
        commanded: deque[float] = deque(maxlen=1)
        network.subscribe(command_channels(1)[0], lambda data: commanded.append(network.now()))
        notify("Playing the autopilots. Waiting for the gateway")
        interrupts = stack.enter_context(real_time())
        stack.enter_context(loop.hurried())
        due, flown_at, behind = network.now(), math.inf, 0.0
        while status is None:
            due = (due if step else network.now()) + period
            lab.speak(network.now())
            network.receive()
            network.wait(due - (1 - _ANSWERING) * period - network.now())
            lab.act(period)
            now, behind = network.now(), max(behind, network.now() - due)
            # Without a controller on LCM, somebody may be sending setpoints of their own.
            followed_at = max(commanded or (own.followed_at for own in team))
            if interrupts:
                status = INTERRUPTED, "the flight was interrupted"
            elif followed_at > -math.inf:
                for number in [n for n, time in pilots.items() if step * period >= time]:
                    team[number - 1].take_over()
                    del pilots[number]
                if not writer.record(step):
                    status = DIVERGED, NOT_FINITE
                flown_at = now if any(own.is_flying for own in team) else flown_at
                is_over = step * period > course.duration and now > followed_at + _LEFT_ALONE
                if is_over or now > flown_at + _AT_REST:
                    break
                step += 1
                loop.advance(step * period)
            network.wait(due - network.now())
    if status is not None:
        writer.recorder.stop(status[0], step * period, status[1])
    writer.recorder.notes += events
    if behind > _BEHIND:
        writer.recorder.notes.append(f"the simulation fell {behind:.1f} s behind the wall clock")
    return writer.finish({})
