"""The emergency stop, at both of its ends."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from drake_lift._hardware.transport.network import LcmNetwork
from drake_lift.lcmtypes import kill_report_t, kill_t

KILLED = "the emergency stop was given"
_AGAIN_AFTER, _BURST = 0.02, 25  # Seconds; and how often it is sent when no answer can be heard.
_BY_HAND = "Use the pilots' kill switches"


def _send_kill(network: LcmNetwork) -> None:
    message = kill_t()
    message.utime = time.time_ns() // 1000
    network.send(message)


def stop_rotors(network: LcmNetwork, timeout: float) -> None:
    """Repeats the stop until every vehicle has confirmed it, or else raises TimeoutError."""
    reports: dict[int, Any] = {}
    network.hear(kill_report_t, lambda report: reports.update({report.vehicle: report}))
    deadline, left = network.now() + timeout, list[int]()
    while True:
        _send_kill(network)
        network.wait(_AGAIN_AFTER)
        stopped = {number for number, report in reports.items() if report.stopped}
        count = min(max((report.count for report in reports.values()), default=0), 1000)
        if count > 0 and not (left := [i for i in range(1, count + 1) if i not in stopped]):
            return
        if network.now() >= deadline:
            break
    if not left:
        raise TimeoutError(f"no gateway or vehicle answered the stop in {timeout:g} s. {_BY_HAND}")
    raise TimeoutError(f"no stop is confirmed by vehicle {' or '.join(map(str, left))}. {_BY_HAND}")


class KillSwitch:
    """Once it `is_thrown`, it stays so. `on_kill` is called for each message."""

    def __init__(self, network: LcmNetwork, on_kill: Callable[[], None] = lambda: None) -> None:
        self._network, self._on_kill, self.is_thrown = network, on_kill, False
        network.hear(kill_t, self._throw)

    def _throw(self, message: Any) -> None:
        self.is_thrown = True
        self._on_kill()

    def press(self) -> None:
        """Gives the stop, from any thread."""
        self.is_thrown = True
        for _ in range(_BURST):
            _send_kill(self._network)
            time.sleep(_AGAIN_AFTER)

    def confirm(self, stopped: Sequence[bool]) -> None:
        report = kill_report_t()
        report.utime, report.count = time.time_ns() // 1000, len(stopped)
        for report.vehicle, report.stopped in enumerate(stopped, start=1):
            self._network.send(report)
