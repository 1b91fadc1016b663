"""What the compiled engine keeps of a diagram: its network and its numbers, and no system."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from pydrake.systems.framework import Diagram, System

from drake_lift._compile.block import Block, Feed
from drake_lift._compile.kernel import Kernel
from drake_lift._compile.network import Network, Wire
from drake_lift._diagram.compiled.netlist import Netlist, laws_of, leaves_of
from drake_lift._model.algebra import Array
from drake_lift._model.tree import flatten


class _Box(NamedTuple):
    kernels: list[Kernel]
    own: dict[str, Wire]  # Where its parameters and its state are.
    feed: int  # Which of the feeds is its own, if it has one.


def _path(system: System, root: Diagram) -> tuple[str, ...]:
    return tuple(system.GetSystemPathname().removeprefix(root.GetSystemPathname()).split("::")[1:])


@dataclass(frozen=True)
class Readout:
    network: Network
    parameters: Array
    initial_state: Array
    _feeds: tuple[Feed, ...]
    _boxes: dict[tuple[str, ...], _Box]

    @classmethod
    def of(cls, diagram: Diagram, netlist: Netlist) -> "Readout":
        feeds, boxes = list[Feed](), {}
        for system, block, own in netlist.boxes():
            boxes[_path(system, diagram)] = _Box(block.kernels, own, len(feeds))
            feeds += [block.feed] if block.feed else []
        return cls(netlist.network, netlist.parameters, netlist.initial_state, tuple(feeds), boxes)

    def feeds(self, times: Array) -> Array:
        """The step function's third argument, a row for each time."""
        return np.column_stack([times, *(feed.sample(times) for feed in self._feeds)])

    def with_part(self, part: Diagram) -> "Readout | None":
        """With the numbers of `part` for those of the subdiagram of its name, which must have been
        wired by the same function. None if their boxes differ in more than numbers.
        """
        name = part.get_name()
        blocks: dict[tuple[str, ...], Block] = {
            (name, *_path(system, part)): block
            for system in leaves_of(part)
            if (block := laws_of(system))
        }
        own = {path: box.kernels for path, box in self._boxes.items() if path[0] == name}
        if own != {path: block.kernels for path, block in blocks.items()}:
            return None
        parameters, state, feeds = self.parameters.copy(), self.initial_state.copy(), [*self._feeds]
        for path, block in blocks.items():
            _, wires, feed = self._boxes[path]
            parameters[slice(*wires["parameters"][0][1:])] = block.parameter_vector
            state[slice(*wires["state"][0][1:])] = flatten(block.state)
            if block.feed is not None:
                feeds[feed] = block.feed
        return replace(self, parameters=parameters, initial_state=state, _feeds=tuple(feeds))
