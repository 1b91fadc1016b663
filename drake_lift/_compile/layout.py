"""Cuts a Graph's work into parts, and finds a place for each value that one leaves for another.

All those are in one array, `m`, after the parameters, the state and the feed.
"""

from collections.abc import Iterator
from typing import NamedTuple

from drake_lift._compile.graph import Graph


class Part(NamedTuple):
    phase: str
    nodes: list[int]  # Of arithmetic; or else one routine, and its results.


class _Memory:
    """A place is used again as soon as it is free, so that `m` stays in the processor's cache."""

    def __init__(self, taken: int) -> None:
        self._is_taken, self._first_free = bytearray(b"\1" * taken), taken

    @property
    def size(self) -> int:
        return len(self._is_taken)

    def take(self, count: int) -> int:
        """The first of so many in a row."""
        start = self._is_taken.find(bytes(count), self._first_free)
        start = start if start >= 0 else len(self._is_taken.rstrip(b"\0"))
        self._is_taken[start : start + count] = b"\1" * count
        if count == 1:
            self._first_free = start + 1
        return start

    def free(self, place: int) -> None:
        self._is_taken[place], self._first_free = 0, min(self._first_free, place)


class Layout:
    """No part has more than `longest` nodes of arithmetic."""

    def __init__(self, graph: Graph, longest: int) -> None:
        self.graph, nodes, phases = graph, graph.nodes, graph.phases()
        self.parts = [
            Part(phase, part)
            for phase, own in phases._asdict().items()
            for part in self._cut(own, longest)
        ]
        last_read = {
            i: p for p, part in enumerate(self.parts) for k in part.nodes for i in nodes[k].reads
        }
        prepared = [p for p, part in enumerate(self.parts) if part.phase == "prepare"]
        lasting = (k for k in phases.prepare if last_read.get(k, 0) > prepared[-1])
        last_read |= dict.fromkeys([*graph.next_state, *graph.outputs, *lasting], len(self.parts))

        self.places = {k: k for k in range(sum(graph.sizes))}
        places, freed = _Memory(len(self.places)), [set[int]() for _ in range(len(self.parts) + 1)]
        for p, part in enumerate(self.parts):
            for k in part.nodes:
                name, reads, detail = nodes[k]
                if name == "routine":
                    self.places[k] = first = places.take(detail.results)
                    freed[p].update(range(first, first + detail.results))
                elif name == "result" or last_read.get(k, p) > p:
                    place = self.places[reads[0]] + detail if name == "result" else places.take(1)
                    self.places[k] = place
                    freed[p].discard(place)
                    freed[last_read[k]].add(place)
            for place in freed[p]:
                places.free(place)
        self.size = places.size

    def is_routine(self, part: Part) -> bool:
        return self.graph.nodes[part.nodes[0]].name == "routine"

    def _cut(self, phase: list[int], longest: int) -> Iterator[list[int]]:
        part: list[int] = []
        is_call = False
        for k in phase:
            name = self.graph.nodes[k].name
            if part and name != "result" and (is_call or name == "routine" or len(part) == longest):
                yield part
                part = []
            part.append(k)
            is_call = name in ("routine", "result")
        if part:
            yield part
