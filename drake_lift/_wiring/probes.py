"""A continuous diagram as a function of its state, with probes on its wires."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import Diagram, InputPort, OutputPort, System

from drake_lift._kernel.block import Call
from drake_lift._kernel.kernel import trace
from drake_lift._kernel.network import FEED, FIRST_CALL, Span, Wire
from drake_lift._kernel.slopes import slopes_of, value_of
from drake_lift._model.algebra import Array
from drake_lift._wiring.netlist import Netlist, port_of


def _sum(first: Array, second: Array) -> Array:
    return first + second


class Probed(Netlist):
    """Each probe reads a port, and adds an input of its own to what passes there.

    Nothing is cut, so the diagram keeps its equilibria. `rows` and `columns` say where the state's
    rate and each probe's reading, and the state and each probe's input, are in `slopes`.
    """

    _SAMPLED = False

    def __init__(
        self,
        diagram: Diagram,
        probes: Mapping[str, InputPort | OutputPort],
        start: Mapping[str, Array],
    ) -> None:
        """`start` has the leading values of some boxes' initial states, by the box's name."""
        self._names = {(isinstance(p, InputPort), port_of(p)): name for name, p in probes.items()}
        self._readings: dict[str, Wire] = {}
        self._sums: dict[str, Wire] = {}
        self._added: dict[str, Span] = {}
        self._read(diagram)
        for is_input, port in self._names:
            if not is_input:
                self._output(port)
        self._finish(sum(self._readings.values(), ()))

        for name in start.keys() & self.state_spans.keys():
            self.initial_state[self.state_spans[name]][: len(start[name])] = start[name]
        simulator = Simulator(diagram)
        simulator.get_mutable_context().SetContinuousState(self.initial_state)
        simulator.Initialize()  # Some states start from their inputs.
        self.initial_state = simulator.get_context().get_continuous_state_vector().CopyToVector()
        count = len(self.initial_state)
        self.rows, self.columns = {"state": slice(0, count)}, {"state": slice(0, count)}
        end = count
        for name in self._readings:
            added = self._added[name]
            self.columns[name] = slice(count + added.start, count + added.stop)
            self.rows[name] = slice(end, end := end + added.stop - added.start)

    def value(self, state: Array) -> Array:
        return value_of(self.network, self._arguments(state))

    def slopes(self, state: Array) -> Array:
        return slopes_of(self.network, self._arguments(state))

    def _arguments(self, state: Array) -> tuple[Array, Array, Array]:
        assert not self._feeds, "a diagram at rest has no data that depend on time"
        return self.parameters, state, np.zeros(self.network.sizes[FEED])

    def _probed(self, name: str | None, wire: Wire) -> Wire:
        if name is None:
            return wire
        if name not in self._sums:
            like = np.zeros(sum(span.stop - span.start for span in wire))
            added = self._store(FEED, like)
            kernel = trace(Call(_sum), {}, {"first": like, "second": like})
            self._calls.append((kernel, ((), wire, added)))
            self._readings[name], self._added[name] = wire, added[0]
            self._sums[name] = (Span(FIRST_CALL + len(self._calls) - 1, 0, kernel.size),)
        return self._sums[name]

    def _input(self, system: System, index: int, default: Any = None) -> Wire:
        wire = super()._input(system, index, default)
        return self._probed(self._names.get((True, (system, index))), wire)

    def _resolve(self, system: System, index: int) -> Wire:
        wire = super()._resolve(system, index)
        return self._probed(self._names.get((False, (system, index))), wire)
