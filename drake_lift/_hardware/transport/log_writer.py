"""A flight's log, written to its folder row by row so that it outlives a killed process."""

import contextlib
import functools
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from drake_lift._hardware.transport.background import BackgroundQueue
from drake_lift._hardware.transport.program import Loop, Notify
from drake_lift._model.algebra import Array
from drake_lift._scenario.scenario import Scenario
from drake_lift._studies.log.flight_log import FlightLog
from drake_lift._studies.log.folder import (
    CUT_SHORT,
    claim_folder,
    csv_row,
    write_data,
    write_summary,
    write_table,
)
from drake_lift._studies.log.recorder import Recorder, as_it_touched, log_times

_RESERVE = 64_000  # Bytes, set aside so that a full disk still takes the summary.
_UNWRITTEN = "The log cannot be written: {}. The flight goes on"


class _CsvWriter:
    """Appends to log.csv. After a failure it keeps its rows, and tries again at the end."""

    def __init__(self, folder: Path) -> None:
        self._file, self._queue = (folder / "log.csv").open("ab", buffering=0), BackgroundQueue()
        self._reserve, self._size = folder / ".reserve", self._file.tell()
        self._reserve.write_bytes(bytes(_RESERVE))
        self._waiting: list[bytes] = []
        self.rows, self.failure = 0, ""

    def append(self, row: Array) -> None:
        self._queue.put(functools.partial(self._write, csv_row(row).encode()))

    def _write(self, line: bytes) -> None:
        try:
            rest = line
            while rest and not self.failure:
                rest = rest[self._file.write(rest) :]
        except OSError as error:
            self.failure = error.strerror or str(error)
            with contextlib.suppress(OSError):
                self._file.truncate(self._size)
        if self.failure:
            self._waiting.append(line)
        else:
            self.rows, self._size = self.rows + 1, self._size + len(line)

    def close(self) -> None:
        self._queue.close(patience=None)
        waiting, self._waiting, self.failure = self._waiting, [], ""
        for line in waiting:
            self._write(line)
        with contextlib.suppress(OSError):
            self._file.close()
            self._reserve.unlink()


class LogWriter:
    """Nothing that goes wrong with its folder stops the flight. `notify` is told of it."""

    def __init__(
        self, scenario: Scenario, loop: Loop, folder: str | Path | None, notify: Notify
    ) -> None:
        self.recorder, self._notify = Recorder(scenario, loop.ports), notify
        self._loop, self._period = loop, scenario.control.period or 0.0
        self._stride = max(round(1 / (scenario.log_rate * self._period)), 1)
        self._last = round(log_times(scenario)[-1] / self._period)
        self._rows: list[Array] = []
        self._folder, self._table, self._has_told = None, None, False
        if folder is not None:
            self._folder = claim_folder(Path(folder))
            why = "as its program was killed before it could finish"
            unfinished = replace(self.recorder.finish(), status=CUT_SHORT, message=why)
            try:
                write_data(unfinished, self._folder)
                self._table = _CsvWriter(self._folder)
            except OSError as error:  # The team may be in the air, and waiting.
                notify(_UNWRITTEN.format(error.strerror))
                self.recorder.notes.append(f"{folder} holds no log: {error.strerror}")

    def record(self, step: int) -> bool:
        """Logs this step if one is due. Says whether its values were finite."""
        if step % self._stride and step != self._last:
            return True
        values = np.concatenate([self._loop.read(port) for port in self.recorder.ports])
        row = np.concatenate([[step * self._period], values[self.recorder.kept]])
        if not np.abs(row).max() < 1e9:
            return False
        self._rows.append(row)
        if self._table is not None:
            self._table.append(row)
            if self._table.failure and not self._has_told:
                self._has_told = True
                self._notify(_UNWRITTEN.format(self._table.failure))
        return True

    def finish(self, network: Mapping[str, Any]) -> FlightLog:
        """The whole flight, even if its folder has only the first part."""
        log = self._log(len(self._rows), network)
        if self._table is None or self._folder is None:
            return log
        self._table.close()
        stored = log
        if self._table.failure:
            lost = self._rows[self._table.rows][0]
            note = f"log.csv lacks the rows from t = {lost:.2f} s: {self._table.failure}"
            self.recorder.notes.append(note)
            log, stored = (self._log(k, network) for k in (len(self._rows), self._table.rows))
        else:
            with contextlib.suppress(OSError):  # It then lacks only the columns of the gaps.
                write_table(log, self._folder)
        try:
            write_summary(stored, self._folder)
        except OSError as error:
            note = f"{self._folder} could not be finished: {error.strerror}"
            return replace(log, notes=(*log.notes, note))
        return log

    def _log(self, rows: int, network: Mapping[str, Any]) -> FlightLog:
        table = np.array(self._rows[:rows]).reshape(-1, len(self.recorder.names)).T
        columns = dict(zip(self.recorder.names, table, strict=True))
        return as_it_touched(replace(self.recorder.finish(), columns=columns, network=network))
