"""The simulated team, speaking the messages that real vehicles would."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pydrake.geometry import Meshcat
from pydrake.lcm import DrakeLcm
from pydrake.systems.framework import OutputPort, System

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.failsafe import Failsafe
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.boxes.reference_source import ReferenceSource
from drake_lift._diagram.rig.parts import Parts, Rig, initial_state
from drake_lift._diagram.supervision.records import records
from drake_lift._diagram.wiring.builder import Wiring
from drake_lift._diagram.wiring.ports import outputs
from drake_lift._diagram.wiring.simulated_team import wire_simulated_team
from drake_lift._hardware.transport.emergency import KILLED, KillSwitch
from drake_lift._hardware.transport.inbox import Header, Inbox
from drake_lift._hardware.transport.log_writer import LogWriter
from drake_lift._hardware.transport.messages import state_message
from drake_lift._hardware.transport.network import (
    LcmNetwork,
    command_channels,
    network_of,
    report_channels,
    state_channels,
)
from drake_lift._hardware.transport.program import (
    LOCKSTEP_PATIENCE,
    RESEND_AFTER,
    Loop,
    harmless,
    real_time,
)
from drake_lift._laws.safety.failsafe import Fallback
from drake_lift._model.algebra import Array, Scalar, maximum
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, Command
from drake_lift._scenario.builds.gains import gains_for
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._studies.log.flight_log import COMPLETED, FlightLog
from drake_lift._studies.log.recorder import DIVERGED, INTERRUPTED, NOT_FINITE
from drake_lift._studies.planning import with_plan
from drake_lift.lcmtypes import supervisor_status_t, vehicle_command_t, vehicle_report_t

_REPORT_PERIOD = 0.04  # s, as the gateway has it.
_FALLING = 3.0  # s, for which it goes on after an emergency stop.

_Rows = tuple[tuple[Header, Command], ...]


def _commands(rows: _Rows) -> tuple[Command, ...]:
    return tuple(command for _, command in rows)


def _modes(always: Scalar, oldest: Scalar, now: Scalar, rows: _Rows) -> tuple[Fallback, ...]:
    """A vehicle follows the attitude once the moment rests on an old state, and holds its place
    once the command has expired.
    """
    return tuple(
        Fallback(maximum(always, now - 1e-6 * h.state_utime > oldest), 1.0 * (h.age >= h.valid_for))
        for h, _ in rows
    )


def _watchdog(inbox: Inbox, rig: Rig) -> System:
    """Inputs: rows, of the Inbox; now. Outputs: commands and modes, for a Failsafe."""
    # The controller is designed for this much delay, so an older moment is not safe to apply.
    oldest = rig.lcm.latency + 1.5 * rig.control.required_period()
    block = Block(
        parameters={"always": float(rig.lcm.command_level == "attitude"), "oldest": oldest},
        inputs={"rows": inbox.empty, "now": 0.0},
        outputs={"commands": _commands, "modes": _modes},
    )
    return LawSystem(block)


def add_team(wiring: Wiring, parts: Parts, commands: OutputPort) -> dict[str, OutputPort]:
    """Gives the ports for a log. The vehicles do not use the reference, which shows their error."""
    rig, world, course = parts
    team = wire_simulated_team(rig, world, initial_state(rig, world.truth, course), stoppable=True)
    ports = outputs(wiring.add("team", team, commands=commands, stopped="stopped"))
    reference = wiring.add("trajectory", ReferenceSource(course.motion, period=rig.period))
    return ports | {"reference": reference.get_output_port(), "commands": commands}


class StateSender:
    """Publishes a simulated team's states, as a laboratory would."""

    def __init__(self, rig: Rig, network: LcmNetwork) -> None:
        self._network, self._has_velocities, self._sequence = network, not rig.poses_only, 0
        self._channels = state_channels(rig.team.count, payload=rig.sensing.sees_payload)

    def send(self, team_state: Array, now: float) -> None:
        self._sequence += 1
        bodies = team_state.reshape(-1, BodyState.size())[-len(self._channels) :]
        for channel, body in zip(self._channels, bodies, strict=True):
            message = state_message(body, now, self._sequence, has_velocities=self._has_velocities)
            self._network.publish(channel, message)


def _wired(parts: Parts, gains: Gains, inbox: Inbox) -> tuple[Wiring, dict[str, OutputPort]]:
    rig, wiring = parts.rig, Wiring("vehicles")
    received = outputs(wiring.add("watchdog", _watchdog(inbox, rig), rows="rows", now="now"))
    pilot = Failsafe(rig.team, gains, by_rate=rig.by_rate, period=rig.control.required_period())
    ports = add_team(wiring, parts, wiring.add("failsafe", pilot, **received).get_output_port())
    wiring.connect(pilot, team_state=ports["measured_state"])
    return wiring, ports | {"modes": received["modes"]}


class _Vehicles:
    def __init__(
        self, loop: Loop, inbox: Inbox, rig: Rig, network: LcmNetwork, *, lockstep: bool
    ) -> None:
        self.now = 0.0 if lockstep else time.time()  # The time of the present state.
        self._loop, self._inbox, self._sender = loop, inbox, StateSender(rig, network)
        self._network, self._count, self._lockstep = network, rig.team.count, lockstep
        self._passed_over: tuple[int, list[bool]] = -1, []
        self.switch = KillSwitch(network, self._on_kill)
        if lockstep:
            network.hear(supervisor_status_t, self._on_status)

    def _on_kill(self) -> None:
        self._loop.feed("stopped", np.ones(self._count))
        self.switch.confirm([True] * self._count)

    @property
    def holding(self) -> Array:
        """1 for each vehicle that holds its own place."""
        return records(Fallback, self._loop.read("modes"))["hold"]

    def send_states(self) -> float:
        """Returns the time at which the first of them left."""
        state, sent = self._loop.read("measured_state"), self._network.now()
        self._sender.send(state, self.now)
        return sent

    def send_reports(self) -> None:
        report = vehicle_report_t()
        report.utime, report.armed, report.battery = round(1e6 * self.now), True, np.nan
        if self.switch.is_thrown:
            report.armed, report.reason = False, KILLED
        parts = report_channels(self._count), self.holding, self._inbox.channels
        for name, holds, own in zip(*parts, strict=True):
            report.mode = report.ON_ITS_OWN if holds else report.FOLLOWING
            report.mode = report.mode if report.armed else report.UNREADY
            report.command_sequence = own.message.sequence if own.message else 0
            self._network.publish(name, report)

    def take_in(self) -> None:
        self._loop.feed("rows", self._inbox.rows(self.now if self._lockstep else None))
        self._loop.feed("now", self.now)

    def _on_status(self, status: Any) -> None:
        if status.count == self._count and status.mode != status.WAITING:
            self._passed_over = status.state_utime, status.commanded

    def answers(self) -> list[Any]:
        """The channels whose command answers the present state."""
        utime = round(1e6 * self.now)
        return [c for c in self._inbox.channels if c.message and c.message.state_utime == utime]

    def _is_answered(self) -> bool:
        """In lockstep, the controller says which vehicles will get no command."""
        utime, commanded = self._passed_over
        due = sum(commanded) if utime == round(1e6 * self.now) else self._count
        return len(self.answers()) >= due or self.switch.is_thrown

    def await_answers(self, deadline: float, interrupts: list[int]) -> bool:
        network, last_sent = self._network, self._network.now()
        network.receive()
        while not self._is_answered():
            if (now := network.now()) >= deadline or interrupts:
                return False
            if self._lockstep and now > last_sent + RESEND_AFTER:
                self.send_states()
                last_sent = now
            network.receive(min(deadline - now, RESEND_AFTER))
        return True


def simulate_vehicles(
    scenario: Scenario,
    lcm: DrakeLcm | str | None = None,
    *,
    lockstep: bool = False,
    folder: str | Path | None = None,
    meshcat: Meshcat | None = None,
    notify: Callable[[str], None] = lambda text: None,
) -> FlightLog:
    """Runs the simulated team on an LCM network, and returns its true flight.

    The team stays at its initial state until every vehicle has a command, and then flies for the
    scenario's duration. The arguments are those of `fly`.
    """
    rig, _, course = parts = take_apart(scenario := with_plan(scenario))
    period, network, gains = rig.control.required_period(), network_of(lcm), gains_for(rig, course)
    scenario = scenario.with_gains(gains)
    inbox = Inbox(network, command_channels(rig.team.count), vehicle_command_t, Command())
    loop = Loop(*_wired(parts, gains, inbox), scenario, meshcat, lockstep=lockstep)
    team = _Vehicles(loop, inbox, rig, network, lockstep=lockstep)
    notify = harmless(notify)
    writer, channels = LogWriter(scenario, loop, folder, notify), inbox.channels
    step, last, latencies, expired = 0, round(course.duration / period), [], None
    notify("Waiting for commands")

    with real_time() as interrupts, loop.hurried():
        due, status, reported = network.now(), None, -np.inf
        while step <= last and status is None:
            sent = team.send_states()
            due = sent + LOCKSTEP_PATIENCE if lockstep else due + period
            answered = team.await_answers(due - 0.25 * period, interrupts)
            latencies += [channel.arrival - sent for channel in team.answers()]
            if interrupts:
                status = INTERRUPTED, "the flight was interrupted"
            elif lockstep and not answered and 0 < step < last:
                status = "stale", "the controller stopped answering"
            elif all(channel.message for channel in channels):
                if step == 0:
                    notify("Flying")
                team.take_in()
                if step % max(round(_REPORT_PERIOD / period), 1) == 0:
                    team.send_reports()
                if expired is None and step < last - 0.5 / period and team.holding.any():
                    notify("A command has expired. That vehicle holds its place")
                    expired = step * period
                if not writer.record(step):
                    status = DIVERGED, NOT_FINITE
                if team.switch.is_thrown and writer.recorder.status == COMPLETED:
                    writer.recorder.stop("killed", step * period, KILLED)
                    last = min(last, step + round(_FALLING / period))
                step += 1
                loop.advance(step * period)
            elif scenario.has_connections and network.now() > reported + _REPORT_PERIOD:
                team.take_in()
                team.send_reports()  # `fly` waits for them, as it takes this for a gateway.
                reported = network.now()
            if step > 0 or not lockstep:
                team.now += period
            if not lockstep:
                network.wait(due - network.now())

    if status is not None:
        writer.recorder.stop(status[0], step * period, status[1])
    if expired is not None:
        writer.recorder.notes.append(f"from t = {expired:.2f} s, a vehicle had no valid command")
    # A state that was not answered within its period counts as late by a whole one.
    missed = max(step * len(channels) - len(latencies), 0)
    median, worst = np.percentile([*latencies, *[period] * missed] or [0.0], [50, 99]).tolist()
    dropped = dict(inbox.dropped)
    return writer.finish({"dropped": dropped, "latency_median": median, "latency_p99": worst})
