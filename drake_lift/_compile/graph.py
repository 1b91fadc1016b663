"""A whole network as one list of scalar operations, in which nothing is worked out twice."""

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

from drake_lift._compile.network import Network, Wire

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
    """A call of a function of c/matrices.c."""

    name: str
    sizes: tuple[int, ...]  # And the sparsity, as that function asks for them.
    results: int


class Phases(NamedTuple):
    """The nodes that are needed, by when they are worked out."""

    prepare: list[int]  # Once a flight. They depend on the parameters alone, as an inverse inertia.
    step: list[int]
    report: list[int]  # Only when a step is logged.


class Graph:
    """The first nodes are the inputs, and each node comes after those that it reads.

    An `exact` one rounds as the interpreter does.
    """

    def __init__(self, network: Network, *, exact: bool = False) -> None:
        self.sizes, self.exact = network.sizes, exact
        self.nodes = [Node("input", (), place) for place in range(sum(self.sizes))]
        self._numbers: dict[Node, int] = {}
        values: list[Sequence[Operand]] = [
            range(start := sum(self.sizes[:k]), start + size) for k, size in enumerate(self.sizes)
        ]

        def gather(wire: Wire) -> list[int]:
            return [self._number(x) for span in wire for x in values[span.source][span.part]]

        needed = {span.source for span in network.needed}
        for kernel, wires in network.calls:
            is_needed = len(values) in needed
            values.append(kernel.played(self, *map(gather, wires)) if is_needed else ())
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
        if name == "div" and not self.exact:  # It is slow, and most divisors serve several.
            return self._operate("mul", operands[0], self._operate("inv", operands[1]))
        reads = map(self._number, operands)
        return self._add(Node(name, tuple(sorted(reads) if name in _COMMUTING else reads)))

    def call(
        self, name: str, sizes: Iterable[int], arguments: Iterable[Operand], results: int
    ) -> list[int]:
        """The results of a Routine."""
        routine = Routine(name, tuple(sizes), results)
        call = self._add(Node("routine", tuple(map(self._number, arguments)), routine))
        return [self._add(Node("result", (call,), k)) for k in range(results)]

    def phases(self) -> Phases:
        stepping, logged = self._needed_for(self.next_state), self._needed_for(self.outputs)
        varies = [k >= self.sizes.parameters for k in range(sum(self.sizes))]
        phases = Phases([], [], [])
        for k, node in enumerate(self.nodes[len(varies) :], start=len(varies)):
            varies.append(any(varies[i] for i in node.reads))
            if k in stepping or k in logged:
                maker = node.reads[0] if node.name == "result" else k
                phase = phases.step if maker in stepping else phases.report
                (phase if varies[k] else phases.prepare).append(k)
        return phases

    def _needed_for(self, wanted: Sequence[int]) -> set[int]:
        needed = set(wanted)
        for k in reversed(range(len(self.nodes))):
            if k in needed:
                needed.update(self.nodes[k].reads)
        return needed
