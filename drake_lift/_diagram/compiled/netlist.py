"""Reads a built Diagram's own systems and connections into one step function."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from pydrake.systems.framework import Diagram, InputPort, InputPortIndex, OutputPort, System
from pydrake.systems.primitives import ConstantVectorSource, Demultiplexer, Multiplexer, PassThrough

from drake_lift._compile.block import Block
from drake_lift._compile.kernel import Kernel
from drake_lift._compile.network import (
    FEED,
    FIRST_CALL,
    PARAMETERS,
    STATE,
    Network,
    Sizes,
    Span,
    Wire,
    part_of,
)
from drake_lift._diagram.boxes.law_system import laws_of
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


class Places(NamedTuple):
    """Where a system's own numbers are, among those of a network."""

    parameters: slice
    state: slice


class Netlist:
    """A sampled diagram as a Network, with the numbers that go into it."""

    def __init__(
        self,
        diagram: Diagram,
        outputs: Iterable[OutputPort],
        kept: Array | None = None,
        *,
        fed: bool = False,
    ) -> None:
        """The network gives the values of the `outputs` ports, or of those the indices `kept`.

        If it is `fed`, the diagram's inputs follow the time in the feed, where `self.fed` says.
        """
        self._read(diagram, fed=fed)
        logged = sum((self._output(port_of(port)) for port in outputs), ())
        if kept is not None:
            runs = np.split(kept, np.flatnonzero(np.diff(kept) > 1) + 1)
            logged = sum((part_of(logged, int(run[0]), int(run[-1]) + 1) for run in runs), ())
        self._finish(logged)

    def _read(self, diagram: Diagram, *, fed: bool = False) -> None:
        outer = {k: (None, k) for k in range(diagram.num_input_ports() * fed)}
        self._sources = sources_in(diagram, outer)
        self._stored: dict[int, list[float]] = {PARAMETERS: [], STATE: [], FEED: []}
        self._time = self._store(FEED, np.zeros(1))
        self._calls: list[tuple[Any, tuple[Wire, ...]]] = []
        self._wires: dict[Port, Wire] = {}
        self._own: dict[System, dict[str, Wire]] = {}
        self.places: dict[System, Places] = {}
        self.fed: dict[str, Span] = {}
        for index, source in outer.items():
            port = diagram.get_input_port(index)
            self._wires[source] = self._store(FEED, np.zeros(port.size()))
            self.fed[port.get_name()] = self._wires[source][0]

        blocks = self._blocks = {system: self._block(system) for system in self._leaves(diagram)}
        self.periods = {block.period for _, block in self.boxes() if block.period}
        self.state_spans: dict[str, slice] = {}
        for system, block in blocks.items():
            self._declare(system, block)
        self._next_state = self._stepped()

    def _stepped(self) -> Wire:
        """The next state. Updates see the diagram as it is after the early ones."""
        early = {
            system: self._call(system, block, block.law_kernel(block.early_update))
            for system, block in self.boxes()
            if block.early_update
        }
        present = self._wires, self._own
        if early:
            self._wires = {port: wire for port, wire in self._wires.items() if port[0] is None}
            self._own = {
                system: {name: own[name] for name in own if not system.HasInputPort(name)}
                for system, own in self._own.items()
            }
            for system, state in early.items():
                self._own[system]["state"] = state
        next_state = sum((self._next(*box) for box in self._blocks.items()), ())
        self._wires, self._own = present
        return next_state

    def _finish(self, outputs: Wire) -> None:
        sizes = Sizes(*map(len, self._stored.values()))
        self.network = Network(sizes, tuple(self._calls), self._next_state, outputs)
        self.parameters = np.array(self._stored[PARAMETERS], float)
        self.initial_state = np.array(self._stored[STATE], float)

    def boxes(self) -> Iterator[tuple[System, Block]]:
        """Each system that has laws, in the order of their feeds."""
        return ((system, block) for system, block in self._blocks.items() if block)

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
        stored = self._stored[source]
        stored.extend(values.tolist())
        return (Span(source, len(stored) - len(values), len(stored)),)

    def _store_state(self, system: System, values: Array) -> Wire:
        wire, name = self._store(STATE, values), system.get_name()
        if len(values):
            name = system.GetSystemPathname() if name in self.state_spans else name
            self.state_spans[name] = wire[0].part
        return wire

    def _append(self, kernel: Any, wires: tuple[Wire, ...]) -> Wire:
        self._calls.append((kernel, wires))
        return (Span(FIRST_CALL + len(self._calls) - 1, 0, kernel.size),)

    def _declare(self, system: System, block: Block | None) -> None:
        if block is None:
            return
        own = self._own[system] = {"time": self._time}
        own["parameters"] = self._store(PARAMETERS, block.parameter_vector)
        own["state"] = self._store_state(system, flatten(block.state))
        self.places[system] = Places(own["parameters"][0].part, own["state"][0].part)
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
        port = system.get_output_port(index)
        if isinstance(system, Diagram) and system not in self._blocks:
            inner, inner_index = system.get_output_port_locator(port.get_index())
            return self._output((inner, int(inner_index)))
        if isinstance(system, Excerpt):
            return self._output(system.commands)
        if (block := self._blocks[system]) is not None:
            return self._call(system, block, block.output_kernels[port.get_name()])
        if isinstance(system, ConstantVectorSource):
            return self._store(PARAMETERS, np.array(port.Eval(system.CreateDefaultContext())))
        # A router's outputs, end to end, are its inputs, end to end.
        joined = sum((self._input(system, i) for i in range(system.num_input_ports())), ())
        start = sum(system.get_output_port(i).size() for i in range(index))
        return part_of(joined, start, start + port.size())
