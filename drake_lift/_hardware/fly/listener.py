"""What `fly` hears besides states: an operator, the vehicles' reports, and other controllers."""

import functools
from collections import deque
from typing import Any, NamedTuple

from drake_lift._diagram.supervision.verdict import Word
from drake_lift._hardware.transport.messages import decoded
from drake_lift._hardware.transport.network import (
    OPERATOR_CHANNEL,
    STATUS_CHANNEL,
    LcmNetwork,
    command_channels,
    report_channels,
)
from drake_lift._hardware.transport.operator import WORDS, new_id
from drake_lift._laws.safety.vitals import FOLLOWING, ON_ITS_OWN, PILOTED, UNKNOWN
from drake_lift.lcmtypes import (
    controller_status_t,
    operator_command_t,
    vehicle_command_t,
    vehicle_report_t,
)

_REPORT_LIFE = 0.5  # s: five reports, at the least rate that vehicle_report_t asks for.


class OperatorRequest(NamedTuple):
    word: Word = Word.NONE
    id: int = 0  # Of its message, if it came in one.


class _Report(NamedTuple):
    message: Any
    arrival: float
    changed: float  # When the command that it names was new.


class Listener:
    """`requests` wait to be heeded. `hears_rival` is set by a controller other than this one."""

    def __init__(self, network: LcmNetwork, count: int, stale_after: float) -> None:
        self._network, self._stale_after, self.id = network, stale_after, new_id()
        self.requests: deque[OperatorRequest] = deque(maxlen=20)
        self._heard_ids: deque[int] = deque(maxlen=100)
        self.own_statuses: deque[int] = deque(maxlen=500)  # By their utime.
        self.hears_rival = self.is_commanding = False
        self._reports: dict[int, _Report] = {}  # By the vehicle's number.
        self._numbers = range(1, count + 1)
        network.subscribe(OPERATOR_CHANNEL, self._on_word)
        network.subscribe(STATUS_CHANNEL, self._on_status)
        network.subscribe(command_channels(count)[0], self._on_command)
        for i, channel in enumerate(report_channels(count), start=1):
            network.subscribe(channel, functools.partial(self._on_report, i))

    def _on_word(self, data: bytes) -> None:
        message = decoded(operator_command_t, data)
        if message and message.controller_id == self.id and message.id not in self._heard_ids:
            self._heard_ids.append(message.id)
            if message.word in WORDS.values():
                self.requests.append(OperatorRequest(Word(message.word), message.id))

    def _on_status(self, data: bytes) -> None:
        status = decoded(controller_status_t, data)
        if status and status.mode != status.FINISHED and status.utime not in self.own_statuses:
            self.hears_rival = True

    def _on_command(self, data: bytes) -> None:
        """A user's own diagram sends commands, but no status."""
        if not self.is_commanding and (command := decoded(vehicle_command_t, data)):
            self.hears_rival = self.hears_rival or command.valid_for > 0

    def _on_report(self, number: int, data: bytes) -> None:
        report, now = decoded(vehicle_report_t, data), self._network.now()
        if report and FOLLOWING <= report.mode <= report.UNREADY:
            last, changed = self._reports.get(number), now
            if last and last.message.command_sequence == report.command_sequence:
                changed = last.changed
            self._reports[number] = _Report(report, now, changed)

    def _fresh(self, number: int) -> _Report | None:
        report = self._reports.get(number)
        return report if report and self._network.now() - report.arrival < _REPORT_LIFE else None

    def unready(self, *, must_report: bool) -> str:
        """Why a flight cannot begin with these vehicles, or nothing."""
        for i in self._numbers:
            if (report := self._fresh(i)) is None and must_report:
                return f"vehicle {i} sends no report. Is the gateway running?"
            if report and report.message.mode >= PILOTED:
                why = "".join(filter(str.isprintable, report.message.reason[:200]))
                return f"vehicle {i} is not ready: {why}" if why else f"vehicle {i} is not ready"
        return ""

    def reports(self, *, timed: bool) -> list[int]:
        """Each vehicle's mode. If it is `timed`, one that keeps naming one command is not
        following, whatever it says.
        """
        return [self._mode(self._fresh(number), timed) for number in self._numbers]

    def _mode(self, report: _Report | None, timed: bool) -> int:
        if report is None:
            return UNKNOWN
        message, unchanged_for = report.message, report.arrival - report.changed
        is_stuck = timed and message.command_sequence and unchanged_for > self._stale_after
        if message.mode == message.UNREADY or (is_stuck and message.mode == FOLLOWING):
            return ON_ITS_OWN
        return int(message.mode)
