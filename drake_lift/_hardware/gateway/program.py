"""The gateway's loop."""

import contextlib
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from pydrake.lcm import DrakeLcm

from drake_lift._hardware.gateway.authority import Custody, Phase, Wish
from drake_lift._hardware.gateway.checklist import lines_of
from drake_lift._hardware.gateway.connection import Control, Link
from drake_lift._hardware.gateway.equipment import (
    duties_of,
    open_link,
    open_source,
    require_packages,
)
from drake_lift._hardware.gateway.preflight import Source, has_passed, preflight
from drake_lift._hardware.transport.channel import Channel
from drake_lift._hardware.transport.decoding import decoded
from drake_lift._hardware.transport.network import (
    SUPERVISOR_CHANNEL,
    Network,
    command_channels,
    network_of,
    report_channels,
)
from drake_lift._hardware.transport.program import harmless, real_time
from drake_lift._model.errors import InputError
from drake_lift._model.signals import Command
from drake_lift._scenario.scenario import Scenario
from drake_lift.lcmtypes import supervisor_status_t, vehicle_command_t, vehicle_report_t

_TICK, _REPORT_PERIOD, _REMINDER = 0.01, 0.04, 5.0  # s
_LISTENING = 0.3  # s, for a rival or a controller to show itself.
_SILENCE = 1.0  # s, after which a controller counts as gone.
_FOR_AN_ANSWER, _FOR_A_LANDING, _SLOWEST_DESCENT = 2.0, 5.0, 0.2  # s, s and m/s.


class _Port:
    """One vehicle's two channels. A command is passed on as it comes, and waits for no tick."""

    def __init__(self, custody: Custody, commands: str, reports: str, network: Network) -> None:
        self.custody, self._reports, self._network = custody, reports, network
        self._channel = Channel(vehicle_command_t, Counter())
        self._told, self._due = 0, -math.inf
        network.subscribe(commands, self._on_command)

    def _on_command(self, data: bytes) -> None:
        channel, now = self._channel, self._network.now()
        if channel.admit(data, now):
            v = channel.vector
            self.custody.obey(
                Command(channel.message.thrust, v[1:4], v[4:8], v[8:]),
                channel.message.valid_for,
                now,
            )

    def report(self, now: float) -> None:
        report, link, last = vehicle_report_t(), self.custody.link, self._channel.message
        report.mode, report.reason = self.custody.state(now)
        if now >= self._due or report.mode != self._told:
            self._told, self._due = report.mode, now + _REPORT_PERIOD - _TICK / 2
            report.utime, report.command_sequence = (
                time.time_ns() // 1000,
                last.sequence if last else 0,
            )
            report.armed, report.battery = link.is_armed, link.battery
            self._network.publish(self._reports, report)


class _Controller:
    """What is heard of `fly`."""

    def __init__(self, count: int, network: Network) -> None:
        self._count, self._network = count, network
        self._status: Any = None
        self._heard = -math.inf
        network.subscribe(SUPERVISOR_CHANNEL, self._on_status)

    def _on_status(self, data: bytes) -> None:
        if status := decoded(supervisor_status_t, data):
            self._status, self._heard = status, self._network.now()

    def wish(self, objection: str, *, all_heard: bool) -> Wish:
        if (status := self._status) is None:
            return Wish(objection=objection)
        if status.count != self._count:
            objection = f"fly has {status.count} vehicles, and the gateway has {self._count}"
        runs = self._network.now() < self._heard + _SILENCE and status.mode != status.FINISHED
        arms = runs and status.arming and all_heard and not objection
        return Wish(True, runs, runs and status.mode == status.WAITING, arms, objection)


class _Gateway:
    def __init__(
        self,
        scenario: Scenario,
        links: Sequence[Link],
        source: Source | None,
        controller: _Controller,
        network: Network,
        notify: Callable[[str], None],
    ) -> None:
        self._links, self._source, self._controller = links, source, controller
        self._network, self._notify, self._latency = network, notify, scenario.lcm.latency
        on_fault = Control.LAND if scenario.lcm.on_fault == "land" else Control.HOLD
        self._custodies = [Custody(link, on_fault, notify) for link in links]
        channels = command_channels(len(links)), report_channels(len(links))
        self._ports = [_Port(*own, network) for own in zip(self._custodies, *channels, strict=True)]
        self._objection, self._due = "the gateway is waiting for the other vehicles", network.now()
        self._were_heard = [True] * len(links)
        self.has_failed = False

    def step(self) -> None:
        self._due = max(self._due + _TICK, self._network.now())
        self._network.receive()
        self._network.wait(self._due - self._network.now())
        if self._source:
            self._source.tick()
        now, all_heard = self._network.now(), all(link.is_heard for link in self._links)
        wish = self._controller.wish(self._objection, all_heard=all_heard)
        for port in self._ports:
            port.custody.tick(wish, now)
            port.report(now)

    def duty(self, *, with_preflight: bool) -> Iterator[None]:
        """It yields for each step, and ends only if the preflight fails with all disarmed."""
        if not with_preflight:
            self._objection = ""
        yield from self._await_links()
        if with_preflight:
            self._objection = "the gateway is at its preflight"
            found = yield from preflight(self._links, self._source, self._latency, self._network)
            self._notify(lines_of(found))
            self.has_failed = not has_passed(found)
            self._objection = "the gateway's preflight has failed" * self.has_failed
        # A vehicle that is in the air may need its poses.
        while self.has_failed and any(link.is_armed and link.needs_gateway for link in self._links):
            yield
        if not self.has_failed:
            self._notify("Ready. The word start arms the vehicles")
        while not self.has_failed:
            self._tell_of_silence()
            yield

    def _await_links(self) -> Iterator[None]:
        due = self._network.now() + _SILENCE
        while silent := [link for link in self._links if not link.is_heard]:
            if self._network.now() > due:
                due = self._network.now() + _REMINDER
                for link in silent:
                    place, why = link.duty.autopilot.connection, link.trouble
                    self._notify(f"Waiting for {link.duty.name} at {place}{': ' * bool(why)}{why}")
            yield

    def _tell_of_silence(self) -> None:
        for i, link in enumerate(self._links):
            if link.is_heard != self._were_heard[i]:
                self._were_heard[i] = link.is_heard
                what = "heard again" if link.is_heard else "not heard"
                self._notify(f"{link.duty.name.capitalize()} is {what}")

    def retreat(self) -> Iterator[None]:
        """Vehicles that could not hold without the gateway are landed, and then so are all."""
        self._objection, began = "the gateway is stopping", self._network.now()
        lands = any(link.needs_gateway for link in self._links)
        height = max((link.pose.position[2] for link in self._links if link.pose), default=1.0)
        patience = _FOR_AN_ANSWER + lands * (_FOR_A_LANDING + max(height, 0) / _SLOWEST_DESCENT)
        for custody in self._custodies if lands else ():
            custody.land(began)
        yield
        while self._network.now() < began + patience and any(
            c.phase == Phase.HANDED_OVER and (lands or c.link.control == Control.OURS)
            for c in self._custodies
        ):
            yield
        others = [c.link for c in self._custodies if c.phase != Phase.HANDED_OVER]
        if flying := [link for link in others if link.needs_gateway and link.is_aloft]:
            self._notify(f"{flying[0].duty.name.capitalize()} still needs its poses. Land it")
        while any(link.is_aloft and link.is_heard for link in flying):
            yield


def _refuse_rivals(network: Network) -> None:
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
    require_packages(scenario)
    duties, network = duties_of(scenario, rehearse=rehearse), network_of(lcm)
    controller = _Controller(len(duties), network)
    _refuse_rivals(network)
    with contextlib.ExitStack() as stack:
        links = [open_link(duty, network, stack) for duty in duties]
        if source := open_source(scenario, links, network, rehearse=rehearse):
            stack.callback(source.close)
        gateway = _Gateway(scenario, links, source, controller, network, harmless(notify))
        interrupts = stack.enter_context(real_time())
        for allowed, work in enumerate((gateway.duty(with_preflight=preflight), gateway.retreat())):
            for _ in work:
                if len(interrupts) > allowed:
                    break
                gateway.step()
        return not gateway.has_failed
