"""A whole network as one list of scalar operations, in which nothing is worked out twice."""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from drake_lift._compile.network import PARAMETERS, Network, Wire

Operand: TypeAlias = int | float  # An int is a node's number, and a float is a constant.

_COMMUTING = ("add", "mul")


class Node(NamedTuple):
    """`name` is one of CasADi's operations, or else:

    input    `detail` is its place in the parameters, the state and the feed, end to end.
    const    `detail` is its value.
    routine  `detail` is a Routine.
    result   Of the routine that it reads. `detail` says which.
    """

    name: str
    reads: tuple[int, ...] = ()
    detail: Any = None


class Routine(NamedTuple):
    """A function of c/kalman.c. It changes a square matrix of the state, in place."""

    name: str
    matrix: int  # The place of its first entry.
    pattern: tuple[int, ...]  # The sizes and the sparsity that the function asks for.
    results: int
    scratch: int


class Graph:
    """The first nodes are the inputs, and each node comes after those that it reads."""

    def __init__(self, network: Network) -> None:
        self.sizes = network.sizes
        self.nodes = [Node("input", (), place) for place in range(sum(self.sizes))]
        self._numbers: dict[Node, int] = {}
        values: list[Sequence[Operand]] = [
            range(start := sum(self.sizes[:k]), start + size) for k, size in enumerate(self.sizes)
        ]

        def gather(wire: Wire) -> list[int]:
            return [self._number(x) for s, start, stop in wire for x in values[s][start:stop]]

        needed = {span.source for span in network.needed}
        for kernel, wires in network.calls:
            is_needed = len(values) in needed
            values.append(kernel.added_to(self, *map(gather, wires)) if is_needed else ())
        self.next_state, self.outputs = gather(network.next_state), gather(network.outputs)

    def _add(self, node: Node) -> int:
        if node not in self._numbers:
            self._numbers[node] = len(self.nodes)
            self.nodes.append(node)
        return self._numbers[node]

    def _number(self, operand: Operand) -> int:
        return operand if isinstance(operand, int) else self._add(Node("const", (), operand))

    def __getitem__(self, name: str) -> Callable[..., int]:
        """An operation, as a tape is played on them."""
        return functools.partial(self._operate, name)

    def _operate(self, name: str, *operands: Operand) -> int:
        if name == "div":  # A division is slow, and most divisors serve several.
            return self._operate("mul", operands[0], self._operate("inv", operands[1]))
        reads = map(self._number, operands)
        return self._add(Node(name, tuple(sorted(reads) if name in _COMMUTING else reads)))

    def call(self, routine: Routine, arguments: Sequence[Operand]) -> list[int]:
        """Its results. Routines run in the order in which they are called."""
        call = self._add(Node("routine", tuple(map(self._number, arguments)), routine))
        return [self._add(Node("result", (call,), k)) for k in range(routine.results)]

    def phases(self) -> tuple[list[int], list[int], list[int]]:
        """The nodes that are needed: once a flight, at every step, and only when a step is logged.

        The first depend on the parameters alone, as the inverse of an inertia does.
        """
        routines = [k for k, node in enumerate(self.nodes) if node.name == "routine"]
        stepping = self._needed_for([*self.next_state, *routines])
        needed = stepping | self._needed_for(self.outputs)
        varies = [k >= self.sizes[PARAMETERS] for k in range(sum(self.sizes))]
        phases: tuple[list[int], list[int], list[int]] = [], [], []
        for k, node in enumerate(self.nodes[len(varies) :], start=len(varies)):
            varies.append(node.name == "routine" or any(varies[i] for i in node.reads))
            if k in needed:
                phases[0 if not varies[k] else 1 if k in stepping else 2].append(k)
        return phases

    def _needed_for(self, wanted: Sequence[int]) -> set[int]:
        needed = set(wanted)
        for k in reversed(range(len(self.nodes))):
            if k in needed:
                needed.update(self.nodes[k].reads)
        return needed
