"""Many flights that stay in the compiled loop's memory, for a caller that acts between steps."""

import ctypes

import numpy as np

from drake_lift._compile.network import Network
from drake_lift._compile.stepper import CompiledLoop
from drake_lift._model.algebra import Array


def _address(values: Array) -> ctypes.c_void_p:
    return ctypes.c_void_p(values.ctypes.data)


class Fleet:
    """`count` flights of one network, in groups of `lanes`. Raises CompilerError."""

    def __init__(self, network: Network, count: int, lanes: int) -> None:
        self._loop = loop = CompiledLoop(network, lanes)
        self._count, self._lanes, groups = count, lanes, -(-count // lanes)
        size = groups * loop.scratch_bytes // 8
        spare = np.zeros(size + lanes)
        first = -spare.ctypes.data // 8 % lanes  # A vector must be aligned to its own size.
        self._memory = spare[first : first + size].reshape(groups, -1, lanes)
        parameters, states, _ = network.sizes
        self._states = self._memory[:, parameters : parameters + states]

    def embark(self, flight: int, parameters: Array, state: Array) -> None:
        """In place of the flight that had this number."""
        group, lane = divmod(flight, self._lanes)
        values = np.concatenate([parameters, state])
        # The lanes that are left over fly the last one too, so that they hold sound numbers.
        last = self._lanes if flight == self._count - 1 else lane + 1
        self._memory[group, : len(values), lane:last] = values[:, None]
        self._loop.library.embark(_address(self._memory[group]))

    def state_of(self, flight: int) -> Array:
        group, lane = divmod(flight, self._lanes)
        return self._states[group, :, lane]

    def _padded(self, rows: Array) -> Array:
        spare = len(self._memory) * self._lanes - len(rows)
        return np.ascontiguousarray(np.concatenate([rows, *[rows[-1:]] * spare]), float)

    def set_states(self, part: slice, rows: Array) -> None:
        """That part of each flight's."""
        self._states[:, part] = self._padded(rows).reshape(len(self._memory), self._lanes, -1).mT

    def fly_on(self, feeds: Array) -> Array:
        """`feeds` is an array [flight, step, k]. Gives each flight's outputs at the last step."""
        assert feeds.shape[::2] == (self._count, self._loop.sizes.feed)  # C would not notice.
        feeds = self._padded(feeds)
        rows = np.empty((len(feeds), self._loop.outputs))
        counts = map(ctypes.c_long, (len(self._memory), feeds.shape[1]))
        self._loop.library.fly_on(_address(self._memory), *counts, _address(feeds), _address(rows))
        return rows[: self._count]
