"""What `fly` hears besides states: an operator, the vehicles' reports, and other controllers."""

import functools
from collections import deque
from typing import Any, NamedTuple

from drake_lift._diagram.supervision.verdict import Word
from drake_lift._hardware.transport.decoding import decoded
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

_REPORT_LIFE = 0.5  # s


class OperatorRequest(NamedTuple):
    word: Word = Word.NONE
    id: int = 0  # Of its message, if it came in one.


class Listener:
    """`requests` wait to be heeded. `hears_rival` is set by a controller other than this one."""

    def __init__(self, network: LcmNetwork, count: int, stale_after: float) -> None:
        self._network, self._stale_after, self.id = network, stale_after, new_id()
        self.requests: deque[OperatorRequest] = deque(maxlen=20)
        self._heard_ids: deque[int] = deque(maxlen=100)
        self.own_statuses: deque[int] = deque(maxlen=500)  # By their utime.
        self.hears_rival = self.is_commanding = False
        # For each vehicle: its mode, when that came, its last command, and when that was new.
        self._reports = [(UNKNOWN, 0.0, 0, 0.0)] * count
        self._latest: list[Any] = [None] * count
        network.subscribe(OPERATOR_CHANNEL, self._on_word)
        network.subscribe(STATUS_CHANNEL, self._on_status)
        network.subscribe(command_channels(count)[0], self._on_command)
        for i, channel in enumerate(report_channels(count)):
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

    def _on_report(self, index: int, data: bytes) -> None:
        report, now = decoded(vehicle_report_t, data), self._network.now()
        if report and FOLLOWING <= report.mode <= report.UNREADY:
            *_, sequence, changed = self._reports[index]
            changed = changed if report.command_sequence == sequence else now
            mode = ON_ITS_OWN if report.mode == report.UNREADY else report.mode
            self._reports[index] = mode, now, report.command_sequence, changed
            self._latest[index] = report

    def unready(self, *, must_report: bool) -> str:
        """Why a flight cannot begin with these vehicles, or nothing."""
        now = self._network.now()
        for i, (report, (_, arrival, *_)) in enumerate(
            zip(self._latest, self._reports, strict=True), start=1
        ):
            if report is None or now - arrival > _REPORT_LIFE:
                if must_report:
                    return f"vehicle {i} sends no report. Is the gateway running?"
            elif report.mode >= PILOTED:
                why = "".join(filter(str.isprintable, report.reason[:200]))
                return f"vehicle {i} is not ready{': ' * bool(why)}{why}"
        return ""

    def reports(self, *, timed: bool) -> list[int]:
        """If it is `timed`, a vehicle that keeps naming one command is not following, whatever it
        says.
        """
        now, modes = self._network.now(), []
        for mode, arrival, sequence, changed in self._reports:
            is_stuck = timed and sequence and arrival - changed > self._stale_after
            mode = max(mode, ON_ITS_OWN) if is_stuck else mode
            modes.append(mode if now - arrival < _REPORT_LIFE else UNKNOWN)
        return modes
