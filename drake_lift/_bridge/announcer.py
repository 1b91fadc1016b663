"""Tells the network, and the user, what the controller is doing."""

import time
from collections.abc import Callable

import numpy as np

from drake_lift._bridge.inbox import Inbox
from drake_lift._bridge.network import (
    SCENARIO_CHANNEL,
    STATUS_CHANNEL,
    Network,
)
from drake_lift._bridge.program import Loop
from drake_lift._bridge.supervisor import Mode, Verdict
from drake_lift._scenario.scenario import Scenario, yaml_with
from drake_lift._scenario.trajectories import HoverSpec
from drake_lift.lcmtypes import controller_status_t, scenario_t

STATUS_PERIOD, _SCENARIO_PERIOD = 0.02, 2.0  # s


class Announcer:
    """Sends the status, at once when it changes, and now and then the scenario."""

    def __init__(
        self, scenario: Scenario, network: Network, inbox: Inbox, notify: Callable[[str], None]
    ) -> None:
        self._lcm, self._inbox, self._notify = network.drake, inbox, notify
        self._status, self._scenario = controller_status_t(), scenario_t()
        # The status carries the reference, so the path, which may be large, stays behind.
        still = HoverSpec(type="hover").model_dump(exclude_none=True)
        self._scenario.protocol = scenario_t.PROTOCOL
        self._scenario.yaml = yaml_with(scenario, ("trajectory",), still)
        self._last: tuple[Mode, str] | None = None
        self._status_due = self._scenario_due = self._said = -np.inf

    def announce(self, verdict: Verdict, loop: Loop) -> None:
        flight_time, status = loop.context.get_time(), self._status
        now = flight_time if verdict.mode != Mode.WAITING else time.monotonic()
        if self._last is None or verdict.mode != self._last[0]:
            self._status_due = self._scenario_due = self._said = -np.inf
        if (verdict.mode, verdict.reason) != self._last and now > self._said + 1:
            self._notify(
                f"{verdict.mode.name.capitalize()}{': ' * bool(verdict.reason)}{verdict.reason}"
            )
            self._last, self._said = (verdict.mode, verdict.reason), now
        if now >= self._scenario_due:
            self._scenario.utime, self._scenario_due = (
                round(1e6 * time.time()),
                now + _SCENARIO_PERIOD,
            )
            self._lcm.Publish(SCENARIO_CHANNEL, self._scenario.encode())
        if now >= self._status_due:
            self._status_due = now + 0.999 * STATUS_PERIOD
            status.utime, status.sequence = round(1e6 * time.time()), status.sequence + 1
            status.mode, status.reason, status.flight_time = (
                verdict.mode,
                verdict.reason,
                flight_time,
            )
            status.reference = loop.read("reference")[: len(status.reference)].tolist()
            for cause, count in self._inbox.dropped.items():
                setattr(status, cause, count)
            self._lcm.Publish(STATUS_CHANNEL, status.encode())
