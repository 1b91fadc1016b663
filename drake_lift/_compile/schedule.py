"""Fuses a part's products into its sums, and puts its operations in an order that is quick to run.

A tape finishes one value before it begins the next, so each operation waits for the one before. A
processor looks only some sixty ahead for other work. Here others are brought in between.
"""

import heapq
from collections import Counter
from collections.abc import Container, Sequence
from typing import NamedTuple

from drake_lift._compile.graph import Node

ONE = -1  # An operand that is no node.
_SPELT_OUT = {"sq": "mul", "twice": "add"}
# Cycles until a result can be used. Those that are not here are calls.
LATENCIES = {"div": 13, "sqrt": 20, "add": 3, "sub": 3, "lt": 3, "le": 3, "neg": 1, "fabs": 1}
LATENCIES |= dict.fromkeys(("mul", "fmadd", "fmsub", "fnmadd", "const"), 4)


class Operation(NamedTuple):
    """`fmadd` gives ab + c of its reads, `fmsub` ab − c, and `fnmadd` c − ab."""

    node: int
    name: str
    reads: tuple[int, ...]


def operations(
    nodes: Sequence[Node], part: list[int], kept: Container[int], *, fused: bool
) -> list[Operation]:
    """A product is fused only if nothing else reads it, and it is not to be `kept`."""
    uses = Counter(i for k in part for i in nodes[k].reads)
    result: dict[int, Operation] = {}
    products = set[int]()
    for k in part:
        name, reads, _ = nodes[k]
        if name in _SPELT_OUT:
            name, reads = _SPELT_OUT[name], reads * 2
        elif name == "inv":
            name, reads = "div", (ONE, *reads)
        elif name in ("add", "sub") and (own := products.intersection(reads)):
            side = reads.index(min(own))
            name = "fmadd" if name == "add" else ("fmsub", "fnmadd")[side]
            reads = (*result.pop(reads[side]).reads, reads[1 - side])
        if fused and name == "mul" and uses[k] == 1 and k not in kept:
            products.add(k)
        result[k] = Operation(k, name, reads)
    return list(result.values())


def interleaved(given: list[Operation]) -> list[Operation]:
    """In each cycle, the earliest goes whose operands would be ready. A processor could take two,
    but they would need more registers than it has.
    """
    index = {operation.node: i for i, operation in enumerate(given)}
    readers, waits = [list[int]() for _ in given], [0] * len(given)
    for i, operation in enumerate(given):
        for source in map(index.get, operation.reads):
            if source is not None:
                readers[source].append(i)
                waits[i] += 1
    ready, due = [i for i, count in enumerate(waits) if not count], [0] * len(given)
    pending, result, clock = list[tuple[int, int]](), list[Operation](), 0
    while ready or pending:
        while pending and (pending[0][0] <= clock or not ready):
            time, i = heapq.heappop(pending)
            clock = max(clock, time)
            heapq.heappush(ready, i)
        result.append(given[i := heapq.heappop(ready)])
        clock += 1
        for reader in readers[i]:
            due[reader] = max(due[reader], clock + LATENCIES.get(given[i].name, 0))
            waits[reader] -= 1
            if not waits[reader]:
                heapq.heappush(pending, (due[reader], reader))
    return result
