"""What `fly` hears besides states: an operator, the vehicles' reports, and other controllers."""

import functools
from collections import deque
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from drake_lift import lcmtypes
from drake_lift._diagram.supervision.faults import UNHEEDED
from drake_lift._diagram.supervision.verdict import Verdict, Word
from drake_lift._hardware.fly.timing import DelayWatch
from drake_lift._hardware.transport.network import LcmNetwork, command_channels, report_channels
from drake_lift._hardware.transport.operator import WORDS, new_id
from drake_lift._laws.safety.vitals import FOLLOWING, ON_ITS_OWN, PILOTED, UNKNOWN
from drake_lift._model.algebra import Array

_WILD = 1e6  # m/s. A velocity beyond it, or one that is NaN, is junk.
_REPORT_LIFE = 0.5  # s: five reports, at the least rate that vehicle_report_t asks for.


class OperatorRequest(NamedTuple):
    word: Word = Word.NONE
    id: int = 0  # Of its message, if it came in one.


class _Report(NamedTuple):
    message: Any
    arrival: float
    changed: float  # When the command that it names was new.


def _reason(report: _Report) -> str:
    return "".join(filter(str.isprintable, report.message.reason[:200]))


class Listener:
    """`requests` and `goals` wait to be heeded, as does the latest velocity in `stick`.

    `hears_rival` is set by a controller other than this one.
    """

    def __init__(
        self, network: LcmNetwork, count: int, stale_after: float, timing: DelayWatch
    ) -> None:
        self._timing = timing
        self._network, self._stale_after, self.id = network, stale_after, new_id()
        self.requests: deque[OperatorRequest] = deque(maxlen=20)
        self.goals: deque[Any] = deque(maxlen=20)
        self.stick: Array | None = None
        self._heard_ids: deque[int] = deque(maxlen=100)
        self.own_statuses: deque[int] = deque(maxlen=500)  # By their utime.
        self.hears_rival = self.is_commanding = False
        self._reports: dict[int, _Report] = {}  # By the vehicle's number.
        self._numbers, self._spent = range(1, count + 1), set[int]()
        self._why: dict[int, str] = {}  # What each vehicle first said, when it stopped following.
        network.hear(lcmtypes.operator_command_t, self._on_word)
        network.hear(lcmtypes.goal_t, self._on_goal)
        network.hear(lcmtypes.velocity_t, self._on_velocity)
        network.hear(lcmtypes.controller_status_t, self._on_status)
        network.hear(lcmtypes.vehicle_command_t, self._on_command, command_channels(count)[0])
        network.hear(lcmtypes.battery_t, self._on_battery)
        for i, channel in enumerate(report_channels(count), start=1):
            network.hear(lcmtypes.vehicle_report_t, functools.partial(self._on_report, i), channel)

    def _on_word(self, message: Any) -> None:
        if message.controller_id == self.id and message.id not in self._heard_ids:
            self._heard_ids.append(message.id)
            if message.word in WORDS.values():
                self.requests.append(OperatorRequest(Word(message.word), message.id))

    def _on_goal(self, message: Any) -> None:
        if message.controller_id in (self.id, 0) and message.id not in self._heard_ids:
            self._heard_ids.append(message.id)
            self.goals.append(message)

    def _on_velocity(self, message: Any) -> None:
        if np.abs(values := np.array([*message.velocity, message.turn_rate])).max() < _WILD:
            self.stick = values

    def _on_status(self, status: Any) -> None:
        if status.mode != status.FINISHED and status.utime not in self.own_statuses:
            self.hears_rival = True

    def _on_command(self, command: Any) -> None:
        """A user's own diagram sends commands, but no status."""
        if not self.is_commanding and command.valid_for > 0:
            self.hears_rival = True

    def _on_report(self, number: int, report: Any) -> None:
        now = self._network.now()
        if FOLLOWING <= report.mode <= report.UNREADY:
            last, changed = self._reports.get(number), now
            if last and last.message.command_sequence == report.command_sequence:
                changed = last.changed
            self._reports[number] = _Report(report, now, changed)
            self._timing.on_report(number - 1, report.command_sequence, now)

    def _on_battery(self, battery: Any) -> None:
        is_spent = battery.is_low and battery.vehicle in self._numbers
        (self._spent.add if is_spent else self._spent.discard)(battery.vehicle)

    @property
    def spent(self) -> int:
        """A vehicle whose battery is low, or 0."""
        return min(self._spent, default=0)

    def explained(self, verdict: Verdict) -> Verdict:
        """With a vehicle's own reason for not following."""
        if verdict.fault != UNHEEDED or (report := self._reports.get(verdict.body)) is None:
            self._why.clear()
            return verdict
        why = _reason(report) if report.message.mode != FOLLOWING else ""
        why = why if self._fresh(verdict.body) else "its reports have stopped"
        known = self._why.get(verdict.body, "")
        self._why[verdict.body] = known = why if why.startswith(known) else known
        first, mark, later = verdict.reason.partition("; later")
        return replace(verdict, reason=f"{first}: {known}{mark}{later}") if known else verdict

    def _fresh(self, number: int) -> _Report | None:
        report = self._reports.get(number)
        return report if report and self._network.now() - report.arrival < _REPORT_LIFE else None

    def unready(self, *, must_report: bool) -> str:
        """Why a flight cannot begin with these vehicles, or nothing."""
        for i in self._numbers:
            if (report := self._fresh(i)) is None and must_report:
                return f"vehicle {i} sends no report. Is the gateway running?"
            if report and report.message.mode >= PILOTED:
                why = _reason(report)
                return f"vehicle {i} is not ready: {why}" if why else f"vehicle {i} is not ready"
        return ""

    def reports(self, *, timed: bool) -> list[int]:
        """Each vehicle's mode. If it is `timed`, one that keeps naming one command is not
        following, whatever it says, and nor is one whose reports have stopped.
        """
        return [self._mode(number, timed) for number in self._numbers]

    def _mode(self, number: int, timed: bool) -> int:
        if (report := self._fresh(number)) is None:
            has_fallen_silent = timed and self.is_commanding and number in self._reports
            return ON_ITS_OWN if has_fallen_silent else UNKNOWN
        message, unchanged_for = report.message, report.arrival - report.changed
        is_stuck = timed and message.command_sequence and unchanged_for > self._stale_after
        if message.mode == message.UNREADY or (is_stuck and message.mode == FOLLOWING):
            return ON_ITS_OWN
        return int(message.mode)
