"""Flies a diagram as one step function, without Drake's Simulator."""

import numpy as np
from pydrake.systems.framework import Diagram

from drake_lift._kernel.stepper import make_stepper
from drake_lift._log.recorder import Recorder
from drake_lift._model.algebra import Array
from drake_lift._model.progress import Progress
from drake_lift._wiring.netlist import Netlist, NotCompilable

_STEPS_A_BATCH = 12_000
_STEPS_TO_REPAY_MATRICES = (
    100_000  # A filter takes half a minute to compile, to save 0.3 ms a step.
)


def fly_compiled(
    diagram: Diagram,
    period: float | None,
    recorder: Recorder,
    times: Array,
    progress: Progress,
    flights: int,
) -> None:
    """Records the flight at `times`, which are multiples of the period.

    `flights` is how many like it there will be, to share the time that compiling takes.
    """
    netlist = Netlist(diagram, list(recorder.ports), recorder.kept)
    if period is None or netlist.periods != {period}:
        raise NotCompilable("only a diagram that is sampled at control.rate can be compiled")
    logged, state = np.round(times / period).astype(int), netlist.initial_state.copy()
    repays = not netlist.network.has_matrices or flights * logged[-1] >= _STEPS_TO_REPAY_MATRICES
    step = make_stepper(netlist.network, compiled=repays)
    for steps in np.array_split(np.arange(logged[-1] + 1), logged[-1] // _STEPS_A_BATCH + 1):
        marks = np.isin(steps, logged, kind="table")
        rows = step(netlist.parameters, state, netlist.feeds(steps * period), marks)
        if not recorder.add(steps[marks] * period, rows):
            return
        progress(steps[-1] * period)
