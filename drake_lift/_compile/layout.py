"""Cuts a Graph's work into parts, and finds a place for each value that one leaves for another.

All those are in one array, `m`, after the parameters, the state and the feed.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from drake_lift._compile.graph import Graph


class Part(NamedTuple):
    phase: str
    nodes: list[int]  # Of arithmetic; or else one routine, and its results.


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
        self.waste = len(self.places)  # For the results of a routine that nothing reads.
        homes = {k: graph.sizes.parameters + i for i, k in enumerate(graph.next_state)}
        # A place is used again as soon as it is free, so that `m` stays in the processor's cache.
        self.size, free, freed = self.waste + 1, list[int](), defaultdict[int, list[int]](list)
        for p, part in enumerate(self.parts):
            for k in part.nodes:
                if last_read.get(k, p) <= p:
                    continue
                if part.phase == "step" and k in homes and last_read.get(homes[k], -1) < p:
                    self.places[k] = homes[k]  # The state that it replaces is done with.
                    continue
                self.places[k] = place = heapq.heappop(free) if free else self.size
                self.size = max(self.size, place + 1)
                freed[last_read[k]].append(place)
            for place in freed.pop(p, ()):
                heapq.heappush(free, place)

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
