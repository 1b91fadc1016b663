"""Kernels joined as a whole diagram's are: its step function, its value and its Jacobian."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import casadi
import numpy as np

from drake_lift._compile.cache import digest
from drake_lift._compile.symbol import expression_of, values_of
from drake_lift._model.algebra import Array

# The step function's arguments. The result of call k is the source FIRST_CALL + k.
PARAMETERS, STATE, FEED, FIRST_CALL = range(4)


class Sizes(NamedTuple):
    parameters: int
    state: int
    feed: int


class Span(NamedTuple):
    source: int
    start: int
    stop: int

    @property
    def part(self) -> slice:
        return slice(self.start, self.stop)


Wire: TypeAlias = tuple[Span, ...]  # A vector, made of spans end to end.


def size_of(wire: Wire) -> int:
    return sum(stop - start for _, start, stop in wire)


def part_of(wire: Wire, start: int, stop: int) -> Wire:
    spans, offset = [], 0
    for source, first, last in wire:
        low, high = max(start - offset, 0), min(stop - offset, last - first)
        if low < high:
            spans.append(Span(source, first + low, first + high))
        offset += last - first
    return tuple(spans)


@dataclass(frozen=True)
class Network:
    """The structure of a diagram, without its numbers. Calls come after those that they read.

    A call is of a Kernel. For `value_of` and `slopes_of`, anything with its `value` and `slopes`
    will do.
    """

    sizes: Sizes
    calls: tuple[tuple[Any, tuple[Wire, ...]], ...]
    next_state: Wire
    outputs: Wire

    @property
    def has_matrices(self) -> bool:
        return any(kernel.has_matrices for kernel, _ in self.calls)

    @property
    def needed(self) -> list[Span]:
        """All that the next state and the outputs are made from."""
        spans = [*self.next_state, *self.outputs]
        sources = {span.source for span in spans}
        for k, (_, wires) in reversed(list(enumerate(self.calls, start=FIRST_CALL))):
            if k in sources:
                spans += (read := sum(wires, ()))
                sources.update(span.source for span in read)
        return spans

    def reads(self, part: Span) -> bool:
        return any(
            source == part.source and start < part.stop and part.start < stop
            for source, start, stop in self.needed
        )

    @property
    def digest(self) -> str:
        calls = [(kernel.digest, wires) for kernel, wires in self.calls]
        return digest(repr((self.sizes, calls, self.next_state, self.outputs)).encode())


def spliced(
    network: Network, arguments: tuple[Wire, Wire, Wire], first: int
) -> tuple[list[tuple[Any, tuple[Wire, ...]]], Wire]:
    """Its calls and its outputs within another, where its first call is the source `first`."""

    def moved(wire: Wire) -> Wire:
        return tuple(
            span
            for source, start, stop in wire
            for span in (
                part_of(arguments[source], start, stop)
                if source < FIRST_CALL
                else [Span(source - FIRST_CALL + first, start, stop)]
            )
        )

    calls = [(kernel, tuple(map(moved, wires))) for kernel, wires in network.calls]
    return calls, moved(network.outputs)


def step_function(network: Network) -> casadi.Function:
    """(parameters, state, feed) → the next state, followed by the present outputs."""
    arguments = [casadi.MX.sym(f"x{i}", size) for i, size in enumerate(network.sizes)]
    values = list(arguments)

    def gather(wire: Wire) -> casadi.MX:
        return casadi.vertcat(casadi.MX(0, 1), *(values[s.source][s.part] for s in wire))

    for kernel, wires in network.calls:
        values.append(kernel.function(*map(gather, wires)))
    result = gather(network.next_state + network.outputs)
    return casadi.Function("diagram_step", arguments, [result])


def step_law(network: Network) -> Callable[[Array, Array, Array], Array]:
    """The same function for a law to call, so that a whole network can go on one tape."""
    function = step_function(network)
    return lambda *arguments: values_of(function(*map(expression_of, arguments)))


def _gather(sources: list[Array], wire: Wire) -> Array:
    return np.concatenate([sources[0][:0], *(sources[s.source][s.part] for s in wire)])


def _values(network: Network, arguments: tuple[Array, Array, Array]) -> list[Array]:
    values = list(arguments)
    for kernel, wires in network.calls:
        values.append(kernel.value(*(_gather(values, wire) for wire in wires)))
    return values


def value_of(network: Network, arguments: tuple[Array, Array, Array]) -> Array:
    """What `step_function` gives for the parameters, the state and the feed."""
    return _gather(_values(network, arguments), network.next_state + network.outputs)


def slopes_of(network: Network, arguments: tuple[Array, Array, Array]) -> Array:
    """The derivative of that by the state, and then by the feed, by the chain rule."""
    values, (_, states, feeds) = _values(network, arguments), network.sizes
    identity = np.eye(states + feeds)
    constant = np.broadcast_to(0.0, (network.sizes.parameters, states + feeds))
    slopes = [constant, identity[:states], identity[states:]]
    for kernel, wires in network.calls:
        point = [_gather(values, wire) for wire in wires]
        slopes.append(kernel.slopes(point, _gather(slopes, sum(wires, ()))))
    return _gather(slopes, network.next_state + network.outputs)
