"""What the compiled engine keeps of a diagram: its network and its numbers, and no system."""

import operator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from pydrake.systems.framework import Diagram, System

from drake_lift._compile.block import Feed
from drake_lift._compile.kernel import Kernel
from drake_lift._compile.network import Network
from drake_lift._diagram.compiled.netlist import Netlist, Places
from drake_lift._diagram.rig.parts import Parts
from drake_lift._diagram.wiring.simulated_team import laws_of_the_team
from drake_lift._model.algebra import Array
from drake_lift._model.tree import flatten


class _Placed(NamedTuple):
    kernels: list[Kernel]
    places: Places
    feed: Feed | None


def _path(system: System, root: Diagram) -> tuple[str, ...]:
    return tuple(system.GetSystemPathname().removeprefix(root.GetSystemPathname()).split("::")[1:])


@dataclass(frozen=True)
class Readout:
    network: Network
    periods: set[float]
    parameters: Array
    initial_state: Array
    _boxes: dict[tuple[str, ...], _Placed]

    @classmethod
    def of(cls, diagram: Diagram, netlist: Netlist) -> "Readout":
        boxes = {
            _path(system, diagram): _Placed(block.kernels, netlist.places[system], block.feed)
            for system, block in netlist.boxes()
        }
        return cls(
            netlist.network, netlist.periods, netlist.parameters, netlist.initial_state, boxes
        )

    def feeds(self, times: Array) -> Array:
        """The step function's third argument, a row for each time."""
        feeds = (box.feed.sample(times) for box in self._boxes.values() if box.feed)
        return np.column_stack([times, *feeds])

    def is_fed_as(self, other: "Readout") -> bool:
        """Runs of a sweep are, if they have one path and draw no noise."""
        own, others = ([box.feed for box in x._boxes.values() if box.feed] for x in (self, other))
        return len(own) == len(others) and all(map(operator.is_, own, others))

    def state_of(self, *path: str) -> slice:
        """Where a box's is, by the names of its diagrams and its own."""
        return self._boxes[path].places.state

    def in_the_world_of(self, parts: Parts) -> "Readout | None":
        """With the numbers of another simulated team. None if its boxes differ in more."""
        laws = laws_of_the_team(parts)
        blocks = {("team", name): block for name, block in laws.items() if block}
        own = {path: box.kernels for path, box in self._boxes.items() if path[0] == "team"}
        if own != {path: block.kernels for path, block in blocks.items()}:
            return None
        parameters, state = self.parameters.copy(), self.initial_state.copy()
        boxes = dict(self._boxes)
        for path, block in blocks.items():
            box = boxes[path] = boxes[path]._replace(feed=block.feed)
            parameters[box.places.parameters] = block.parameter_vector
            state[box.places.state] = flatten(block.state)
        return Readout(self.network, self.periods, parameters, state, boxes)
