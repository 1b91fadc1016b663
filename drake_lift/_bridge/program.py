"""What the two programs share: their diagram's clock, their log, and their signals."""

import contextlib
import gc
import signal
import threading
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydrake.geometry import Meshcat
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import Context, OutputPort, System
from threadpoolctl import threadpool_limits

from drake_lift._kernel.native import Upgrade
from drake_lift._log.flight_log import FlightLog
from drake_lift._log.folder import claim_folder, csv_row, write_data, write_summary
from drake_lift._log.recorder import Recorder, log_times
from drake_lift._model.algebra import Array
from drake_lift._scenario.scenario import Scenario
from drake_lift._systems.law_system import evaluators_of, shortcuts
from drake_lift._wiring.builder import Wiring
from drake_lift._wiring.ports import outputs

RESEND_AFTER = 0.005  # s. In lockstep, each side repeats itself until the other answers.
LOCKSTEP_PATIENCE = 5.0  # s
_ALLOCATIONS_A_COLLECTION = 50_000


class Loop:
    """A diagram that is stepped by hand: take in messages, send the answer, then advance."""

    def __init__(
        self,
        wiring: Wiring,
        ports: Mapping[str, OutputPort],
        inbox: System,
        scenario: Scenario,
        meshcat: Meshcat | None,
        *,
        lockstep: bool,
    ) -> None:
        wiring.export(**ports)
        if meshcat is not None:
            from drake_lift._views.live import add_meshcat  # Matplotlib is slow to import.

            shown = ports["team_state"], ports["reference"], ports.get("tensions")
            add_meshcat(wiring.builder, scenario, meshcat, *shown)
        self.diagram = wiring.build()
        steps = scenario.duration * scenario.control.rate if lockstep else np.inf
        Upgrade(evaluators_of(self.diagram), steps).apply(wait=True)
        self.ports = outputs(self.diagram)
        self._simulator = Simulator(self.diagram)
        self.context = self._simulator.get_mutable_context()
        self._inbox = inbox, self.context_of(inbox)

    def hurried(self) -> contextlib.AbstractContextManager[None]:
        return shortcuts(self.diagram, self.context)

    def context_of(self, system: System) -> Context:
        return system.GetMyMutableContextFromRoot(self.context)

    def read(self, port: str) -> Any:
        return self.ports[port].Eval(self.context)

    def take_in(self) -> None:
        """Stores what has been delivered, and reckons its age anew."""
        self._inbox[0].ExecuteForcedEvents(self._inbox[1], publish=False)

    def advance(self, time: float) -> None:
        self._simulator.AdvanceTo(time)


class Journal:
    """A flight's log, written to its folder row by row so that it outlives a killed process."""

    def __init__(self, scenario: Scenario, loop: Loop, folder: str | Path | None) -> None:
        self.recorder = Recorder(scenario, loop.ports)
        self._loop, self._period = loop, scenario.control.period or 0.0
        self._stride = max(round(1 / (scenario.log_rate * self._period)), 1)
        self._last = round(log_times(scenario)[-1] / self._period)
        self._rows: list[Array] = []
        self._folder, self._file = None, None
        if folder is not None:
            self._folder = claim_folder(Path(folder))
            why = "as its program was killed before it could finish"
            write_data(
                replace(self.recorder.finish(), status="cut short", message=why), self._folder
            )
            self._file = (self._folder / "log.csv").open("ab", buffering=0)

    def record(self, step: int) -> bool:
        """Logs this step if one is due. Says whether its values were finite."""
        if step % self._stride and step != self._last:
            return True
        values = np.concatenate([self._loop.read(port) for port in self.recorder.ports])
        row = np.concatenate([[step * self._period], values[self.recorder.kept]])
        if not np.abs(row).max() < 1e9:
            return False
        self._rows.append(row)
        if self._file is not None:
            self._file.write(csv_row(row).encode())
        return True

    def finish(self, network: Mapping[str, Any]) -> FlightLog:
        table = np.array(self._rows).reshape(-1, len(self.recorder.names)).T
        columns = dict(zip(self.recorder.names, table, strict=True))
        log = replace(self.recorder.finish(), columns=columns, network=network)
        if self._file is not None and self._folder is not None:
            self._file.close()
            write_summary(log, self._folder)
        return log


@contextlib.contextmanager
def real_time() -> Iterator[list[int]]:
    """Collects Ctrl-C and SIGTERM in a list, and keeps the garbage collector's pauses rare."""
    caught: list[int] = []
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                earlier = signal.signal(number, lambda number, _: caught.append(number))
                stack.callback(signal.signal, number, earlier)
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(_ALLOCATIONS_A_COLLECTION)
        stack.enter_context(threadpool_limits(1))  # The filter's matrices are too small for more.
        gc.freeze()
        stack.callback(gc.unfreeze)
        yield caught
