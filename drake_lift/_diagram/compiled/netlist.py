"""Reads a built Diagram's own systems and connections into one step function."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pydrake.systems.framework import (
    Diagram,
    InputPort,
    InputPortIndex,
    OutputPort,
    OutputPortIndex,
    System,
)
from pydrake.systems.primitives import ConstantVectorSource, Demultiplexer, Multiplexer, PassThrough

from drake_lift._compile.block import Block
from drake_lift._compile.kernel import Kernel
from drake_lift._compile.network import (
    FEED,
    FIRST_CALL,
    PARAMETERS,
    STATE,
    Network,
    Span,
    Wire,
    part_of,
)
from drake_lift._diagram.boxes.law_system import block_of
from drake_lift._diagram.wiring.excerpt import Excerpt, Port, connections_of
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._model.tree import flatten


class NotCompilable(InputError):
    """A diagram holds a system whose mathematics cannot be read."""


def port_of(port: InputPort | OutputPort) -> Port:
    return port.get_system(), int(port.get_index())


def is_router(system: System) -> bool:
    return isinstance(system, Demultiplexer | Multiplexer | PassThrough)


def is_plumbing(system: System) -> bool:
    return is_router(system) or isinstance(system, ConstantVectorSource)


def laws_of(system: System) -> Block | None:
    """Its own, or those that a Diagram offers in place of systems that cannot be read."""
    return block_of(system) or getattr(system, "_stand_in", None)


def leaves_of(system: System) -> Iterator[System]:
    if laws_of(system) or not isinstance(system, Diagram | Excerpt):
        yield system
    else:
        for part in system.GetSystems():
            yield from leaves_of(part)


def sources_in(diagram: Diagram | Excerpt, outer: dict[int, Port]) -> dict[Port, Port]:
    """The output port that feeds each input of a leaf, given those that feed the diagram."""
    if isinstance(diagram, Excerpt):
        named = {diagram.get_input_port(index).get_name(): port for index, port in outer.items()}
        direct = {k: named[s] if isinstance(s, str) else s for k, s in diagram.sources.items()}
    else:
        direct = connections_of(diagram)
        for index, source in outer.items():
            for system, port in diagram.GetInputPortLocators(InputPortIndex(index)):
                direct[system, int(port)] = source
    for child in diagram.GetSystems():
        if isinstance(child, Diagram | Excerpt):
            direct |= sources_in(child, {i: port for (s, i), port in direct.items() if s is child})
    return direct


class Netlist:
    """A sampled diagram as a Network, with the numbers that go into it."""

    def __init__(
        self,
        diagram: Diagram,
        outputs: Sequence[str],
        kept: Array | None = None,
        *,
        fed: bool = False,
    ) -> None:
        """The network gives the values of the `outputs` ports, or of those the indices `kept`.

        If it is `fed`, the diagram's inputs follow the time in the feed, where `self.fed` says.
        """
        self._read(diagram, fed=fed)
        logged = sum((self._output(port_of(diagram.GetOutputPort(name))) for name in outputs), ())
        if kept is not None:
            runs = np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1)
            logged = sum((part_of(logged, int(run[0]), int(run[-1]) + 1) for run in runs), ())
        self._finish(logged)

    def _read(self, diagram: Diagram, *, fed: bool = False) -> None:
        outer = {k: (None, k) for k in range(diagram.num_input_ports() * fed)}
        self._sources = sources_in(diagram, outer)
        self._pieces: list[list[Array]] = [[], [], [np.zeros(1)]]  # The feed begins with the time.
        self._sizes = [0, 0, 1]
        self._calls: list[tuple[Any, tuple[Wire, ...]]] = []
        self._wires: dict[Port, Wire] = {}
        self._own: dict[System, dict[str, Wire]] = {}
        self.fed: dict[str, Span] = {}
        for index, source in outer.items():
            port = diagram.get_input_port(index)
            self._wires[source] = self._store(FEED, np.zeros(port.size()))
            self.fed[port.get_name()] = self._wires[source][0]

        blocks = self._blocks = {system: self._block(system) for system in self._leaves(diagram)}
        self.periods = {block.period for block in blocks.values() if block} - {None}
        self.state_spans: dict[str, slice] = {}
        for system, block in blocks.items():
            self._declare(system, block)
        self._next_state: Wire = sum((self._next(*box) for box in blocks.items()), ())

    def _finish(self, outputs: Wire) -> None:
        sizes = (self._sizes[PARAMETERS], self._sizes[STATE], self._sizes[FEED])
        self.network = Network(sizes, tuple(self._calls), self._next_state, outputs)
        self.parameters = flatten(self._pieces[PARAMETERS])
        self.initial_state = flatten(self._pieces[STATE])

    def boxes(self) -> Iterator[tuple[System, Block, dict[str, Wire]]]:
        """Each system that has laws, with its own wires, in the order of their feeds."""
        return ((s, block, self._own[s]) for s, block in self._blocks.items() if block)

    def _leaves(self, diagram: Diagram) -> Iterator[System]:
        return leaves_of(diagram)

    def _block(self, system: System) -> Block | None:
        block = laws_of(system)
        if block is None and not is_plumbing(system):
            cause = ": only a Box can, and this package's own systems without plant.objects"
        elif system.num_continuous_states():
            cause = ", as it is continuous"
        else:
            return block
        name = system.GetSystemPathname().replace("::", "/").lstrip("/")
        raise NotCompilable(f"{name} ({type(system).__name__}) cannot be compiled{cause}")

    def _store(self, source: int, values: Array) -> Wire:
        start = self._sizes[source]
        self._pieces[source].append(values)
        self._sizes[source] += len(values)
        return (Span(source, start, self._sizes[source]),)

    def _store_state(self, system: System, values: Array) -> Wire:
        wire, name = self._store(STATE, values), system.get_name()
        if len(values):
            name = system.GetSystemPathname() if name in self.state_spans else name
            self.state_spans[name] = slice(*wire[0][1:])
        return wire

    def _append(self, kernel: Any, wires: tuple[Wire, ...]) -> Wire:
        self._calls.append((kernel, wires))
        return (Span(FIRST_CALL + len(self._calls) - 1, 0, kernel.size),)

    def _declare(self, system: System, block: Block | None) -> None:
        if block is None:
            return
        own = self._own[system] = {"time": (Span(FEED, 0, 1),)}
        own["parameters"] = self._store(PARAMETERS, block.parameter_vector)
        own["state"] = self._store_state(system, flatten(block.state))
        if block.covariance is not None:
            own["covariance"] = self._store(STATE, block.covariance.ravel())
        if block.feed is not None:
            own["feed"] = self._store(FEED, flatten(block.feed.like))

    def _next(self, system: System, block: Block | None) -> Wire:
        return self._call(system, block, block.state_kernel) if block and block.has_state else ()

    def _call(self, system: System, block: Block, kernel: Kernel) -> Wire:
        own = self._own[system]
        for name in kernel.reads:
            if name not in own:
                port = int(system.GetInputPort(name).get_index())
                own[name] = self._input(system, port, block.optional_inputs.get(name))
        if kernel.echoes:
            return own[kernel.echoes]
        return self._append(kernel, tuple(own[name] for name in ("parameters", *kernel.reads)))

    def _input(self, system: System, index: int, default: Any = None) -> Wire:
        if (system, index) in self._sources:
            return self._output(self._sources[system, index])
        if default is None:
            name = system.get_input_port(index).get_name()
            raise NotCompilable(f"the input {name} of {system.get_name()} is not connected")
        return self._store(PARAMETERS, flatten(default))

    def _output(self, port: Port) -> Wire:
        if port not in self._wires:
            self._wires[port] = self._resolve(*port)
        return self._wires[port]

    def _resolve(self, system: System, index: int) -> Wire:
        if isinstance(system, Diagram) and system not in self._blocks:
            inner, inner_index = system.get_output_port_locator(OutputPortIndex(index))
            return self._output((inner, int(inner_index)))
        name = system.get_output_port(index).get_name()
        if isinstance(system, Excerpt):
            return self._output(system.commands)
        if (block := self._blocks[system]) is not None:
            return self._call(system, block, block.output_kernels[name])
        if isinstance(system, ConstantVectorSource):
            value = system.get_output_port().Eval(system.CreateDefaultContext())
            return self._store(PARAMETERS, np.array(value))
        # A router's outputs, end to end, are its inputs, end to end.
        joined = sum((self._input(system, i) for i in range(system.num_input_ports())), ())
        start = sum(system.get_output_port(i).size() for i in range(index))
        return part_of(joined, start, start + system.get_output_port(index).size())
