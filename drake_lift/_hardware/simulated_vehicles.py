"""The simulated team, speaking the messages that real vehicles would."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from pydrake.geometry import Meshcat
from pydrake.lcm import DrakeLcm
from pydrake.systems.framework import System

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.failsafe import Failsafe
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.boxes.reference_source import ReferenceSource
from drake_lift._diagram.rig.sections import LcmOptions
from drake_lift._diagram.wiring.builder import Wiring
from drake_lift._diagram.wiring.ports import output, outputs
from drake_lift._diagram.wiring.simulated_team import wire_simulated_team
from drake_lift._hardware.transport.decoding import decoded
from drake_lift._hardware.transport.inbox import AGE, STATE_UTIME, VALID_FOR, VALUES, Inbox
from drake_lift._hardware.transport.log_writer import LogWriter
from drake_lift._hardware.transport.messages import message_of
from drake_lift._hardware.transport.network import (
    SUPERVISOR_CHANNEL,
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
from drake_lift._model.signals import Command
from drake_lift._scenario.builds.gains import design_gains
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._studies.log.flight_log import FlightLog
from drake_lift._studies.log.recorder import DIVERGED, INTERRUPTED
from drake_lift.lcmtypes import (
    body_state_t,
    supervisor_status_t,
    vehicle_command_t,
    vehicle_report_t,
)

_REPORT_PERIOD = 0.04  # s


def _commands(rows: Array) -> Array:
    return rows[:, VALUES:]


def _modes(always: Scalar, oldest: Scalar, now: Scalar, rows: Array) -> tuple[Fallback, ...]:
    """A vehicle follows the attitude once the moment rests on an old state, and holds its place
    once the command has expired.
    """
    late = [maximum(always, now - 1e-6 * row[STATE_UTIME] > oldest) for row in rows]
    return tuple(
        Fallback(k, 1.0 * (row[AGE] >= row[VALID_FOR])) for k, row in zip(late, rows, strict=True)
    )


def _watchdog(inbox: Inbox, options: LcmOptions, period: float) -> System:
    """Inputs: rows, of the Inbox; now. Outputs: commands and modes, for a Failsafe."""
    # The controller is designed for this much delay, so an older moment is not safe to apply.
    oldest = options.latency + 1.5 * period
    block = Block(
        parameters={"always": float(options.command_level == "attitude"), "oldest": oldest},
        inputs={"rows": np.zeros(inbox.shape), "now": 0.0},
        outputs={"commands": _commands, "modes": _modes},
    )
    return LawSystem(block)


class StateSender:
    """Publishes a simulated team's states, as a laboratory would."""

    def __init__(self, scenario: Scenario, network: LcmNetwork) -> None:
        self._network, self._has_velocities = network, not scenario.lcm.poses_only
        self._count, self._sequence = len(scenario.vehicles), 0
        self._channels = state_channels(self._count, payload=scenario.sensing.sees_payload)

    def send(self, team_state: Array, now: float) -> None:
        bodies = team_state.reshape(self._count + 1, -1).copy()
        bodies[:, 7:] *= self._has_velocities
        self._sequence += 1
        own = dict.fromkeys(("has_velocity", "has_angular_velocity"), self._has_velocities)
        stamp = {"utime": round(1e6 * now), "sequence": self._sequence}
        for channel, values in zip(
            self._channels, bodies[-len(self._channels) :].tolist(), strict=True
        ):
            self._network.publish(channel, message_of(body_state_t, values, **own, **stamp))


class _Vehicles:
    def __init__(
        self, scenario: Scenario, network: LcmNetwork, lockstep: bool, meshcat: Meshcat | None
    ) -> None:
        rig, world, course = take_apart(scenario)
        n, period = rig.team.count, rig.control.required_period()
        self.now = 0.0 if lockstep else time.time()  # The time of the present state.
        self.inbox = Inbox(network, command_channels(n), vehicle_command_t, Command().to_vector())
        self._network, self._count, self._lockstep = network, n, lockstep
        self._passed_over: tuple[int, list[bool]] = -1, []
        if lockstep:
            network.subscribe(SUPERVISOR_CHANNEL, self._on_status)
        wiring = Wiring("vehicles")
        team = wiring.add("team", wire_simulated_team(rig, world, scenario.initial_state))
        state = output(team, "measured_state")
        watchdog = _watchdog(self.inbox, scenario.lcm, period)
        received = outputs(wiring.add("watchdog", watchdog, rows="rows", now="now"))
        pilot = Failsafe(rig.team, design_gains(scenario), by_rate=rig.by_rate, period=period)
        wiring.offer(wiring.add("failsafe", pilot, team_state=state), **received)
        wiring.connect(team, commands=pilot.get_output_port())
        # The vehicles do not use the reference. It is there to log their error.
        reference = wiring.add("trajectory", ReferenceSource(course.motion, period=period))
        ports = {"reference": reference.get_output_port(), "commands": pilot.get_output_port()}
        ports |= outputs(team) | {"modes": received["modes"]}
        self.loop = Loop(wiring, ports, scenario, meshcat, lockstep=lockstep)
        self._sender = StateSender(scenario, network)

    def send_states(self) -> float:
        """Returns the time at which the first of them left."""
        state, sent = self.loop.read("measured_state"), self._network.now()
        self._sender.send(state, self.now)
        return sent

    def send_reports(self) -> None:
        report, holding = vehicle_report_t(), self.loop.read("modes")[1::2]
        report.utime, report.armed, report.battery = round(1e6 * self.now), True, np.nan
        for name, holds, own in zip(
            report_channels(self._count), holding, self.inbox.channels, strict=True
        ):
            report.mode = report.ON_ITS_OWN if holds else report.FOLLOWING
            report.command_sequence = own.message.sequence if own.message else 0
            self._network.publish(name, report)

    def take_in(self) -> None:
        self.loop.feed("rows", self.inbox.rows(self.now if self._lockstep else None))
        self.loop.feed("now", self.now)

    def _on_status(self, data: bytes) -> None:
        status = decoded(supervisor_status_t, data)
        if status and status.count == self._count and status.mode != status.WAITING:
            self._passed_over = status.state_utime, status.commanded

    def answers(self) -> list[Any]:
        """The channels whose command answers the present state."""
        utime = round(1e6 * self.now)
        return [c for c in self.inbox.channels if c.message and c.message.state_utime == utime]

    def is_answered(self) -> bool:
        """In lockstep, the controller says which vehicles will get no command."""
        utime, commanded = self._passed_over
        return len(self.answers()) >= (
            sum(commanded) if utime == round(1e6 * self.now) else self._count
        )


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
    period, network = scenario.control.required_period(), network_of(lcm)
    scenario = scenario.with_gains(design_gains(scenario))
    team = _Vehicles(scenario, network, lockstep, meshcat)
    notify = harmless(notify)
    writer, channels = LogWriter(scenario, team.loop, folder, notify), team.inbox.channels
    step, last, latencies, expired = 0, round(scenario.duration / period), [], None
    notify("Waiting for commands")

    with real_time() as interrupts, team.loop.hurried():
        due, status, reported = network.now(), None, -np.inf
        while step <= last and status is None:
            sent = team.send_states()
            due = sent + LOCKSTEP_PATIENCE if lockstep else due + period
            answered = _await_answers(team, network, due - 0.25 * period, lockstep, interrupts)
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
                if (
                    expired is None
                    and step < last - 0.5 / period
                    and team.loop.read("modes")[1::2].any()
                ):
                    notify("A command has expired. That vehicle holds its place")
                    expired = step * period
                if not writer.record(step):
                    status = DIVERGED, "a value is no longer finite"
                step += 1
                team.loop.advance(step * period)
            elif scenario.has_connections and network.now() > reported + _REPORT_PERIOD:
                team.take_in()
                team.send_reports()  # `fly` waits for them, as it takes this for a gateway.
                reported = network.now()
            team.now += period * (step > 0 or not lockstep)
            if not lockstep:
                network.wait(due - network.now())

    if status is not None:
        writer.recorder.stop(status[0], step * period, status[1])
    if expired is not None:
        writer.recorder.notes.append(f"from t = {expired:.2f} s, a vehicle had no valid command")
    # A state that was not answered within its period counts as late by a whole one.
    missed = max(step * len(channels) - len(latencies), 0)
    median, worst = np.percentile([*latencies, *[period] * missed] or [0.0], [50, 99]).tolist()
    dropped = dict(team.inbox.dropped)
    return writer.finish({"dropped": dropped, "latency_median": median, "latency_p99": worst})


def _await_answers(
    team: _Vehicles, network: LcmNetwork, deadline: float, lockstep: bool, interrupts: list[int]
) -> bool:
    last_sent = network.now()
    network.receive()
    while not team.is_answered():
        if (now := network.now()) >= deadline or interrupts:
            return False
        if lockstep and now > last_sent + RESEND_AFTER:
            team.send_states()
            last_sent = now
        network.receive(min(deadline - now, RESEND_AFTER))
    return True
