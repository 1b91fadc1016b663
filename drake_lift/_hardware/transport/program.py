"""What the programs share: their diagram's clock, and their signals."""

import contextlib
import ctypes
import gc
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
from pydrake.geometry import Meshcat
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import OutputPort
from threadpoolctl import threadpool_limits

from drake_lift._compile.native import Upgrade
from drake_lift._diagram.boxes.law_system import evaluators_of, shortcuts
from drake_lift._diagram.wiring.builder import Wiring
from drake_lift._diagram.wiring.ports import inputs, outputs
from drake_lift._scenario.scenario import Scenario

Notify = Callable[[str], None]

RESEND_AFTER = 0.005  # s. In lockstep, each side repeats itself until the other answers.
LOCKSTEP_PATIENCE = 5.0  # s. It outlasts a pause of the other program on a busy machine.
_SIGNAL_AT_PARENTS_DEATH = 1  # PR_SET_PDEATHSIG
_ALLOCATIONS_A_COLLECTION = 50_000  # At Python's own 700, the collector would pause steps often.


class Loop:
    """A diagram that is stepped by hand: feed it messages, send the answer, then advance."""

    def __init__(
        self,
        wiring: Wiring,
        ports: Mapping[str, OutputPort],
        scenario: Scenario,
        meshcat: Meshcat | None,
        *,
        lockstep: bool,
    ) -> None:
        wiring.export(**ports)
        if meshcat is not None:
            from drake_lift._studies.views.live import add_meshcat  # Matplotlib is slow to import.

            shown = ports["team_state"], ports["reference"], ports.get("tensions")
            add_meshcat(wiring.builder, scenario, meshcat, *shown)
        self.diagram = wiring.build()
        steps = scenario.duration * scenario.control.rate if lockstep else np.inf
        Upgrade(evaluators_of(self.diagram), steps).apply(wait=True)
        self.ports = outputs(self.diagram)
        self._simulator = Simulator(self.diagram)
        self.context = self._simulator.get_mutable_context()
        self._fixed = {
            name: port.FixValue(self.context, np.zeros(port.size()))
            for name, port in inputs(self.diagram).items()
        }

    def hurried(self) -> contextlib.AbstractContextManager[None]:
        return shortcuts(self.diagram, self.context)

    def read(self, port: str) -> Any:
        return self.ports[port].Eval(self.context)

    def feed(self, port: str, values: Any) -> None:
        self._fixed[port].GetMutableData().get_mutable_value().SetFromVector(np.ravel(values))

    def advance(self, time: float) -> None:
        self._simulator.AdvanceTo(time)


def end_with_parent() -> None:
    """For a process that has just been started, so that it cannot be left behind."""
    ctypes.CDLL(None).prctl(_SIGNAL_AT_PARENTS_DEATH, signal.SIGKILL)


def harmless(notify: Notify) -> Notify:
    """A message that cannot be printed is dropped."""

    def say(text: str) -> None:
        with contextlib.suppress(OSError):
            notify(text)

    return say


@contextlib.contextmanager
def real_time() -> Iterator[list[int]]:
    """Collects Ctrl-C, SIGTERM and SIGHUP in a list, and keeps the collector's pauses rare.

    A terminal that closes may hang up twice, which counts as once. `nohup` is respected.
    """
    caught: list[int] = []

    def catch(number: int, frame: Any) -> None:
        if not (caught and number == signal.SIGHUP):
            caught.append(number)

    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                    stack.callback(signal.signal, number, signal.signal(number, catch))
        stack.callback(gc.set_threshold, *gc.get_threshold())
        gc.set_threshold(_ALLOCATIONS_A_COLLECTION)
        stack.enter_context(threadpool_limits(1))  # The filter's matrices are too small for more.
        gc.freeze()
        stack.callback(gc.unfreeze)
        yield caught
