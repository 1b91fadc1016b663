"""The gateway's loop."""

import contextlib
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from pydrake.lcm import DrakeLcm

from drake_lift._diagram.rig.sections import LcmOptions
from drake_lift._diagram.supervision.records import records
from drake_lift._hardware.gateway import equipment
from drake_lift._hardware.gateway.arbiter import Arbiter, Intent, Phase
from drake_lift._hardware.gateway.checklist import lines_of
from drake_lift._hardware.gateway.connection import Authority, AutopilotConnection
from drake_lift._hardware.gateway.pairing import Pairing
from drake_lift._hardware.gateway.preflight import StateSource, has_passed, preflight
from drake_lift._hardware.transport.channel import Channel
from drake_lift._hardware.transport.emergency import KillSwitch
from drake_lift._hardware.transport.network import (
    LcmNetwork,
    command_channels,
    network_of,
    report_channels,
)
from drake_lift._hardware.transport.program import Notify, harmless, real_time
from drake_lift._model.errors import InputError
from drake_lift._model.signals import Command
from drake_lift._scenario.scenario import Scenario
from drake_lift.lcmtypes import battery_t, supervisor_status_t, vehicle_command_t, vehicle_report_t

READY = "Ready. The word start arms the vehicles"
_TICK, _REPORT_PERIOD, _REMINDER = 0.01, 0.04, 5.0  # s
_BATTERY_PERIOD = 0.25  # s
_LISTENING = 0.3  # s, for a rival or a controller to show itself.
_SILENCE = 1.0  # s, after which a controller counts as gone.
_FOR_AN_ANSWER, _FOR_A_LANDING, _SLOWEST_DESCENT = 2.0, 5.0, 0.2  # s, s and m/s.


class _Port:
    """One vehicle's two channels. A command is passed on as it comes, and waits for no tick."""

    def __init__(self, arbiter: Arbiter, commands: str, reports: str, network: LcmNetwork) -> None:
        self.arbiter, self._reports, self._network = arbiter, reports, network
        self._channel = Channel(vehicle_command_t, Counter())
        self._told, self._due, self._battery_due = 0, -math.inf, -math.inf
        network.subscribe(commands, self._on_command)

    def _on_command(self, data: bytes) -> None:
        channel, now = self._channel, self._network.now()
        if channel.admit(data, now):
            (fields,) = records(Command, channel.vector).tolist()
            self.arbiter.obey(Command(*fields), channel.message.valid_for, now)

    def report(self, now: float) -> None:
        report, peer, last = vehicle_report_t(), self.arbiter.peer, self._channel.message
        report.mode, report.reason = self.arbiter.state(now)
        if now >= self._due or report.mode != self._told:
            self._told, self._due = report.mode, now + _REPORT_PERIOD - _TICK / 2
            report.utime = time.time_ns() // 1000
            report.command_sequence = last.sequence if last else 0
            report.armed, report.battery = peer.is_armed, peer.battery.volts
            self._network.publish(self._reports, report)
        if now >= self._battery_due:
            self._battery_due, own, battery = now + _BATTERY_PERIOD, battery_t(), peer.battery
            own.utime, own.vehicle = time.time_ns() // 1000, peer.setup.number
            own.volts, own.charge, own.is_low = battery.volts, battery.charge, battery.is_spent
            self._network.send(own)


class _ControllerMonitor:
    """What is heard of `fly`. Only on `cables` does a landing bring the vehicles down too."""

    def __init__(self, count: int, network: LcmNetwork, *, cables: bool) -> None:
        self._count, self._network, self._cables, self._lands = count, network, cables, False
        self._status: Any = None
        self._heard = -math.inf
        network.hear(supervisor_status_t, self._on_status)

    def _on_status(self, status: Any) -> None:
        self._status, self._heard = status, self._network.now()
        if status.mode != status.FINISHED:
            self._lands = status.mode == status.LANDING and (
                self._cables or not any(status.commanded)
            )

    def intent(self, objection: str, *, all_heard: bool) -> Intent:
        if (status := self._status) is None:
            return Intent(objection=objection)
        if status.count != self._count:
            objection = f"fly has {status.count} vehicles, and the gateway has {self._count}"
        runs = self._network.now() < self._heard + _SILENCE and status.mode != status.FINISHED
        arms = runs and status.arming and all_heard and not objection
        waits = runs and status.mode == status.WAITING
        return Intent(True, runs, waits, arms, objection, self._lands)


class _Gateway:
    def __init__(
        self,
        options: LcmOptions,
        peers: Sequence[AutopilotConnection],
        source: StateSource | None,
        controller: _ControllerMonitor,
        network: LcmNetwork,
        notify: Notify,
    ) -> None:
        self._peers, self._source, self._controller = peers, source, controller
        self._network, self._notify, self._latency = network, notify, options.latency
        on_fault = Authority.LAND if options.on_fault == "land" else Authority.HOLD
        self._arbiters = [Arbiter(peer, on_fault, notify) for peer in peers]
        channels = command_channels(len(peers)), report_channels(len(peers))
        self._ports = [_Port(*own, network) for own in zip(self._arbiters, *channels, strict=True)]
        self._objection, self._due = "the gateway is waiting for the other vehicles", network.now()
        self._were_heard = [True] * len(peers)
        self._pairing, self._switch = Pairing(peers, notify), KillSwitch(network, self._kill)
        self._news: set[str] = set()
        self.has_failed = False

    def _tell_once(self, text: str) -> None:
        if text not in self._news:
            self._news.add(text)
            self._notify(text)

    def _kill(self) -> None:
        for arbiter in self._arbiters:
            arbiter.kill()
        self._tell_once("The emergency stop is given. Restart the gateway before the next flight")
        self._switch.confirm([peer.is_stopped for peer in self._peers])

    def _on_the_ground(self, now: float) -> str:
        """An objection to arming. It never takes the commands from a vehicle that is armed."""
        if any(peer.is_armed for peer in self._peers):
            return ""
        self._pairing.tick(now)
        for peer in self._peers:
            if not peer.battery.can_start:
                return f"the battery of {peer.setup.name} is too low to start, at {peer.battery}"
        return self._pairing.objection

    def _watch_batteries(self, now: float) -> None:
        """`fly` lands the team. Any vehicle that is left to itself lands too, and does not hold."""
        spent = [peer for peer in self._peers if peer.battery.is_spent]
        for arbiter in self._arbiters:
            if spent and arbiter.on_fault != Authority.LAND:
                self._tell_once(f"The battery of {spent[0].setup.name} is low. The team must land")
                arbiter.land(now)

    def step(self) -> None:
        self._due = max(self._due + _TICK, self._network.now())
        self._network.receive()
        self._network.wait(self._due - self._network.now())
        if self._source:
            self._source.tick()
        now, all_heard = self._network.now(), all(peer.is_heard for peer in self._peers)
        objection = self._on_the_ground(now)
        intent = self._controller.intent(self._objection or objection, all_heard=all_heard)
        self._watch_batteries(now)
        for port in self._ports:
            port.arbiter.tick(intent, now)
            port.report(now)
            if port.arbiter.peer.is_stopped:
                self._tell_once(f"{port.arbiter.peer.setup.name.capitalize()} has stopped")

    def serve(self, *, with_preflight: bool) -> Iterator[None]:
        """It yields for each step, and ends only if the preflight fails with all disarmed."""
        if not with_preflight:
            self._objection = ""
        yield from self._await_connections()
        if with_preflight:
            self._objection = "the gateway is at its preflight"
            about = self._peers, self._source, self._pairing, self._latency
            found = yield from preflight(*about, self._network, self._notify)
            self._notify(lines_of(found))
            self.has_failed = not has_passed(found)
            self._objection = "the gateway's preflight has failed" if self.has_failed else ""
        # A vehicle that is in the air may need its poses.
        while self.has_failed and any(peer.is_armed and peer.needs_gateway for peer in self._peers):
            yield
        if not (self.has_failed or self._switch.is_thrown):
            self._notify(READY)
        while not self.has_failed:
            self._tell_of_silence()
            yield

    def _await_connections(self) -> Iterator[None]:
        due = self._network.now() + _SILENCE
        while silent := [peer for peer in self._peers if not peer.is_heard]:
            if self._network.now() > due:
                due = self._network.now() + _REMINDER
                for peer in silent:
                    text = f"Waiting for {peer.setup.name} at {peer.setup.autopilot.connection}"
                    self._notify(f"{text}: {peer.trouble}" if peer.trouble else text)
            yield

    def _tell_of_silence(self) -> None:
        for i, peer in enumerate(self._peers):
            if peer.is_heard != self._were_heard[i]:
                self._were_heard[i] = peer.is_heard
                what = "heard again" if peer.is_heard else "not heard"
                self._notify(f"{peer.setup.name.capitalize()} is {what}")

    def retreat(self) -> Iterator[None]:
        """Vehicles that could not hold without the gateway are landed, and then so are all."""
        self._objection, began = "the gateway is stopping", self._network.now()
        lands = any(peer.needs_gateway for peer in self._peers)
        height = max((peer.pose.position[2] for peer in self._peers if peer.pose), default=1.0)
        patience = _FOR_AN_ANSWER
        if lands:
            patience += _FOR_A_LANDING + max(height, 0) / _SLOWEST_DESCENT
            for arbiter in self._arbiters:
                arbiter.land(began)
        yield
        while self._network.now() < began + patience and any(
            c.phase == Phase.HANDED_OVER and (lands or c.peer.authority == Authority.OURS)
            for c in self._arbiters
        ):
            yield
        others = [c.peer for c in self._arbiters if c.phase != Phase.HANDED_OVER]
        if flying := [peer for peer in others if peer.needs_gateway and peer.is_aloft]:
            self._notify(f"{flying[0].setup.name.capitalize()} still needs its poses. Land it")
        while any(peer.is_aloft and peer.is_heard for peer in flying):
            yield


def _refuse_rivals(network: LcmNetwork) -> None:
    heard: deque[bytes] = deque(maxlen=1)
    network.subscribe(name := report_channels(1)[0], heard.append)
    network.wait(_LISTENING)
    if heard:
        raise InputError(
            f"another gateway or simulated team sends {name}. Stop it, or name another network"
        )


def run_gateway(
    scenario: Scenario,
    lcm: DrakeLcm | str | None = None,
    *,
    preflight: bool = True,
    rehearse: bool = False,
    notify: Callable[[str], None] = lambda text: None,
) -> bool:
    """Passes commands from LCM to the scenario's autopilots, and states and reports back.

    It runs until Ctrl-C, and then hands over or lands the vehicles; a second Ctrl-C stops it at
    once. It returns False if the `preflight` fails, whose checklist goes to `notify`. To
    `rehearse`, it connects on loopback to `play_autopilots`, and not to what the scenario names.
    """
    equipment.require_packages(scenario)
    setups, network = equipment.setups_of(scenario, rehearse=rehearse), network_of(lcm)
    controller = _ControllerMonitor(len(setups), network, cables=scenario.has_cables)
    _refuse_rivals(network)
    with contextlib.ExitStack() as stack:
        peers = [equipment.open_connection(setup, network, stack) for setup in setups]
        if source := equipment.open_source(scenario, peers, network, rehearse=rehearse):
            stack.callback(source.close)
        gateway = _Gateway(scenario.lcm, peers, source, controller, network, harmless(notify))
        interrupts = stack.enter_context(real_time())
        stages = gateway.serve(with_preflight=preflight), gateway.retreat()
        for allowed, work in enumerate(stages):
            for _ in work:
                if len(interrupts) > allowed:
                    break
                gateway.step()
        return not gateway.has_failed
