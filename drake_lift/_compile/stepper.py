"""Runs a network's step many times: as C where a compiler exists, and interpreted elsewhere."""

import ctypes
import functools
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drake_lift._compile.c_cache import CompilerError, load_library
from drake_lift._compile.c_writer import c_files
from drake_lift._compile.cache import source_digest
from drake_lift._compile.graph import Graph
from drake_lift._compile.kernel import Evaluator
from drake_lift._compile.network import Network, size_of, step_function
from drake_lift._compile.processor import flags_for
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputWarning
from drake_lift._model.progress import COMPILING


class Stretch(NamedTuple):
    """Some steps of one flight."""

    parameters: Array
    state: Array  # It is advanced in place.
    feeds: Array  # A row a step.
    logged: Array  # A flag a step.


# Takes stretches of equal length, and gives for each the outputs at its logged steps.
Stepper = Callable[[Sequence[Stretch]], list[Array]]


def _loop(network: Network, lanes: int) -> Callable[[Any, int], int]:
    """The function of c/loop.c."""
    name, flags = source_digest(Path(__file__).parent) + network.digest, flags_for(lanes)
    loop = load_library(name, lambda: c_files(Graph(network)), flags, COMPILING.get()).fly
    loop.argtypes = ctypes.c_void_p, ctypes.c_long
    return loop


def _interpreted(network: Network) -> Stepper:
    function = step_function(network)

    def run(parameters: Array, state: Array, feeds: Array, logged: Array) -> Array:
        step, rows = Evaluator(function), []
        for feed, keep in zip(feeds, logged, strict=True):
            result = step(parameters, state, feed)
            state[:] = result[: len(state)]
            if keep:
                rows.append(result[len(state) :].copy())
        return np.array(rows).reshape(len(rows), len(step.result) - len(state))

    return lambda stretches: [run(*stretch) for stretch in stretches]


def compiled_stepper(network: Network, lanes: int) -> Stepper:
    """Raises CompilerError."""
    try:
        loop, width = _loop(network, lanes), size_of(network.outputs)
    except CompilerError:
        if lanes == 1:
            raise
        return compiled_stepper(network, 1)  # That needs no vector types, and no libmvec.

    def one_pass(stretches: Sequence[Stretch]) -> list[Array]:
        first = stretches[0]
        idle = first._replace(state=first.state.copy(), logged=np.zeros_like(first.logged))
        stretches = [*stretches, *[idle] * (lanes - (count := len(stretches)))]
        steps, (parameters, states, feeds) = len(first.logged), network.sizes
        wanted = [
            ((parameters,), float),
            ((states,), float),
            ((steps, feeds), float),
            ((steps,), bool),
        ]
        assert all([(x.shape, x.dtype) for x in own] == wanted for own in stretches)
        assert all(x.flags.c_contiguous for own in stretches for x in own)
        rows = [np.empty((np.count_nonzero(own.logged), width)) for own in stretches]
        arrays = (x for own, table in zip(stretches, rows, strict=True) for x in (*own, table))
        pointers = np.array([x.ctypes.data for x in arrays], np.uintp)
        if loop(pointers.ctypes.data, steps):
            raise MemoryError
        return rows[:count]

    def passes(stretches: Sequence[Stretch]) -> list[Array]:
        starts = range(0, len(stretches), lanes)
        return [rows for k in starts for rows in one_pass(stretches[k : k + lanes])]

    return passes


class OneStep:
    """A compiled step for a clock that somebody else keeps: fill `state` and `feed`, and `run`."""

    def __init__(self, network: Network, parameters: Array) -> None:
        self._loop, (_, states, feeds) = _loop(network, 1), network.sizes
        self.state, self.feed, self.outputs = map(
            np.zeros, (states, feeds, size_of(network.outputs))
        )
        self._arrays = parameters.copy(), self.state, self.feed, np.ones(1, bool), self.outputs
        self._flight = (ctypes.c_void_p * 5)(*(x.ctypes.data for x in self._arrays))

    def run(self) -> None:
        if self._loop(self._flight, 1):
            raise MemoryError


@functools.lru_cache(maxsize=16)
def make_stepper(network: Network, *, compiled: bool = True, lanes: int = 1) -> Stepper:
    """It carries `lanes` flights in one pass. Their number changes the results' last digits."""
    if compiled:
        try:
            return compiled_stepper(network, lanes)
        except CompilerError as error:
            warnings.warn(f"{error}. Interpreting, which is slower", InputWarning, stacklevel=2)
    return _interpreted(network)
