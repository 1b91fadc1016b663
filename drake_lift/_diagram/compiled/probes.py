"""A diagram as a continuous function of its state, with probes on its wires."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from pydrake.systems.framework import Diagram, InputPort, OutputPort, System

from drake_lift._compile.block import Block, Call
from drake_lift._compile.kernel import trace
from drake_lift._compile.network import FEED, Network, Span, Wire, size_of, slopes_of, value_of
from drake_lift._diagram.boxes.law_system import block_of, systems_in
from drake_lift._diagram.compiled.netlist import Netlist, is_plumbing, port_of
from drake_lift._diagram.compiled.opaque import Opaque
from drake_lift._diagram.wiring.excerpt import Excerpt
from drake_lift._model.algebra import Array


def _sum(first: Array, second: Array) -> Array:
    return first + second


class Probed(Netlist):
    """Each probe reads a port, and adds an input of its own to what passes there.

    Nothing is cut, so the diagram keeps its equilibria. `rows` and `columns` say where the state's
    rate and each probe's reading, and the state and each probe's input, are in `slopes`. Sampled
    laws are read in their continuous form, and any other system as an Opaque one, at time zero.
    """

    def __init__(
        self,
        diagram: Diagram,
        probes: Mapping[str, InputPort | OutputPort],
        start: Mapping[str, Array],
        parameters: Mapping[System, Array] | None = None,
    ) -> None:
        """`start` has the leading values of some boxes' initial states, by the box's name.
        `parameters` has all of some systems'.
        """
        self._names = {(isinstance(p, InputPort), port_of(p)): name for name, p in probes.items()}
        self._readings: dict[str, Wire] = {}
        self._sums: dict[str, Wire] = {}
        self._added: dict[str, Span] = {}
        self._opaque: dict[System, tuple[Opaque, Wire]] = {}
        self._read(diagram)
        for is_input, port in self._names:
            if not is_input:
                self._output(port)
        self._finish(sum(self._readings.values(), ()))
        for system, values in (parameters or {}).items():
            self.parameters[self.places[system].parameters] = values
        assert not any(block.feed for _, block in self.boxes()), "at rest, nothing needs time"
        self._start(start)

        count = len(self.initial_state)
        self.rows, self.columns = {"state": slice(0, count)}, {"state": slice(0, count)}
        end = count
        for name in self._readings:
            added = self._added[name]
            self.columns[name] = slice(count + added.start, count + added.stop)
            self.rows[name] = slice(end, end := end + added.stop - added.start)

    def _start(self, start: Mapping[str, Array]) -> None:
        for name in start.keys() & self.state_spans.keys():
            own = self.initial_state[self.state_spans[name]]
            if len(start[name]) <= len(own):
                own[: len(start[name])] = start[name]
        first = self._arguments(self.initial_state.copy())
        for system, block in self.boxes():
            if block.start:
                started = self._call(system, block, block.law_kernel(block.start))
                network = Network(self.network.sizes, tuple(self._calls), started, ())
                self.initial_state[self.places[system].state] = value_of(network, first)

    def value(self, state: Array) -> Array:
        return value_of(self.network, self._arguments(state))

    def slopes(self, state: Array) -> Array:
        return slopes_of(self.network, self._arguments(state))

    def _arguments(self, state: Array) -> tuple[Array, Array, Array]:
        return self.parameters, state, np.zeros(self.network.sizes.feed)

    def _leaves(self, diagram: Diagram) -> Iterator[System]:
        """The law that a Diagram offers is stepped, and has no continuous form."""
        return (s for s in systems_in(diagram) if not isinstance(s, Diagram | Excerpt))

    def _block(self, system: System) -> Block | None:
        block = block_of(system)
        if block is None or (block.continuous.period and block.continuous.has_state):
            return None
        return block.continuous

    def _declare(self, system: System, block: Block | None) -> None:
        super()._declare(system, block)
        if block is None and not is_plumbing(system):
            opaque = Opaque(system)
            self._opaque[system] = opaque, self._store_state(system, opaque.initial_state)

    def _next(self, system: System, block: Block | None) -> Wire:
        if system in self._opaque and len(self._opaque[system][0].initial_state):
            return self._call_opaque(system, None)
        return super()._next(system, block)

    def _call_opaque(self, system: System, output: int | None) -> Wire:
        (opaque, state), indices = self._opaque[system], range(system.num_input_ports())
        read = [i for i in indices if (system, i) in self._sources]
        if output is not None:
            read = [i for i in read if system.HasDirectFeedthrough(i, output)]
        function = opaque.rates(read) if output is None else opaque.output(output, read)
        return self._append(function, (state, *(self._input(system, i) for i in read)))

    def _probed(self, name: str | None, wire: Wire) -> Wire:
        if name is None:
            return wire
        if name not in self._sums:
            like = np.zeros(size_of(wire))
            added = self._store(FEED, like)
            kernel = trace(Call(_sum), {}, {"first": like, "second": like})
            self._readings[name], self._added[name] = wire, added[0]
            self._sums[name] = self._append(kernel, ((), wire, added))
        return self._sums[name]

    def _input(self, system: System, index: int, default: Any = None) -> Wire:
        wire = super()._input(system, index, default)
        return self._probed(self._names.get((True, (system, index))), wire)

    def _resolve(self, system: System, index: int) -> Wire:
        opaque = system in self._opaque
        wire = self._call_opaque(system, index) if opaque else super()._resolve(system, index)
        return self._probed(self._names.get((False, (system, index))), wire)
