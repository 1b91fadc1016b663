"""Flies diagrams as one step function, without Drake's Simulator, and several side by side."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np
from pydrake.systems.framework import Diagram, OutputPort

from drake_lift._compile.processor import can_assemble
from drake_lift._compile.stepper import Stepper, Stretch, make_stepper
from drake_lift._diagram.compiled.netlist import Netlist, NotCompilable
from drake_lift._diagram.compiled.readout import Readout
from drake_lift._diagram.wiring.ports import outputs
from drake_lift._model.algebra import Array
from drake_lift._model.progress import Progress, silently
from drake_lift._studies.log.flight_log import FlightLog
from drake_lift._studies.log.recorder import Recorder

_STEPS_A_BATCH = 12_000  # A usual flight is one batch, and a long one's feeds need little memory.
# Compiling a filter saves 0.7 ms a step. It takes some 1.5 s as assembly, and 10 s as C.
_STEPS_TO_REPAY_ASSEMBLY, _STEPS_TO_REPAY_C = 2000, 15_000


def read_out(
    diagram: Diagram,
    recorder: Recorder,
    period: float | None,
    taps: Mapping[str, OutputPort] | None = None,
) -> Readout:
    """Its outputs are those that the recorder takes."""
    ports = outputs(diagram) | dict(taps or {})
    netlist = Netlist(diagram, [ports[name] for name in recorder.ports], recorder.kept)
    if netlist.periods != {period}:
        raise NotCompilable("only a diagram that is sampled at control.rate can be compiled")
    return Readout.of(diagram, netlist)


class CompiledFlight:
    """A flight that goes into `recorder`, at these `times`."""

    def __init__(self, readout: Readout, recorder: Recorder, times: Array) -> None:
        self.readout, self.network, self.recorder = readout, readout.network, recorder
        (self.period,) = readout.periods
        self._state = readout.initial_state.copy()
        self._logged = np.round(times / self.period).astype(int)
        self.last_step = int(self._logged[-1])

    def stretch(self, steps: Array, feeds: Array | None = None) -> Stretch:
        """`feeds` are of those steps, if they have been sampled."""
        readout, logged = self.readout, np.isin(steps, self._logged, kind="table")
        feeds = readout.feeds(steps * self.period) if feeds is None else feeds
        return Stretch(readout.parameters, self._state, feeds, logged)

    def fly(self, progress: Progress) -> None:
        least = _STEPS_TO_REPAY_ASSEMBLY if can_assemble(1) else _STEPS_TO_REPAY_C
        repays = not self.network.has_matrices or self.last_step >= least
        _fly([self], make_stepper(self.network, compiled=repays), progress)

    def finish(self) -> FlightLog:
        self.recorder.judge_the_end()
        return self.recorder.finish()


def fly_side_by_side(flights: Sequence[CompiledFlight], lanes: int) -> None:
    """Those of one structure share passes of `lanes`. No flight depends on its neighbours."""
    for network in dict.fromkeys(flight.network for flight in flights):
        alike = [flight for flight in flights if flight.network == network]
        for first in range(0, len(alike), lanes):
            _fly(alike[first : first + lanes], make_stepper(network, lanes=lanes), silently)


def _fly(flights: Sequence[CompiledFlight], stepper: Stepper, progress: Progress) -> None:
    for first in itertools.count(0, _STEPS_A_BATCH):
        if not (flights := [flight for flight in flights if flight.last_step >= first]):
            return
        end = min(first + _STEPS_A_BATCH, max(flight.last_step for flight in flights) + 1)
        steps = np.arange(first, end)
        leader, *others = flights
        stretches = [lead := leader.stretch(steps)]
        for flight in others:
            is_alike = flight.period == leader.period and flight.readout.is_fed_as(leader.readout)
            stretches.append(flight.stretch(steps, lead.feeds if is_alike else None))
        flown = zip(flights, stretches, stepper(stretches), strict=True)
        flights = [
            flight
            for flight, stretch, rows in flown
            if flight.recorder.add(steps[stretch.logged] * flight.period, rows)
        ]
        progress(steps[-1] * leader.period)
