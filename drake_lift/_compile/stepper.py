"""Runs a network's step many times: as C where a compiler exists, and interpreted elsewhere."""

import ctypes
import functools
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drake_lift._compile.c_cache import CompilerError, load_library
from drake_lift._compile.c_writer import source_files
from drake_lift._compile.cache import source_digest
from drake_lift._compile.graph import Graph
from drake_lift._compile.kernel import Evaluator
from drake_lift._compile.network import Network, size_of, step_function
from drake_lift._compile.processor import can_assemble, flags_for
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


class CompiledLoop:
    """A network as C, within c/loop.c. Raises CompilerError.

    An `exact` one rounds as the interpreter does.
    """

    def __init__(self, network: Network, lanes: int = 1, *, exact: bool = False) -> None:
        self.sizes, self.outputs, self.lanes = network.sizes, size_of(network.outputs), lanes
        name = source_digest(Path(__file__).parent) + network.digest
        flags = f"-DLANES={lanes}", *flags_for(lanes, exact=exact)
        assembled = lanes * can_assemble(lanes)
        self.library = load_library(
            f"{name} {assembled}",
            lambda: source_files(Graph(network, exact=exact), assembled),
            flags,
            COMPILING.get(),
        )
        self.scratch_bytes = ctypes.c_long.in_dll(self.library, "scratch_bytes").value

    def on(self, stretches: Sequence[Stretch], rows: Sequence[Array]) -> Callable[[], None]:
        """A pass over a stretch for each lane, whose outputs go into its `rows`.

        It can be called many times. It keeps those arrays alive, and reads them anew each time.
        """
        steps, (parameters, states, feeds) = len(stretches[0].logged), self.sizes
        buffers: list[Any] = []
        assert len(stretches) == self.lanes
        for own, table in zip(stretches, rows, strict=True):  # C would not notice a misfit.
            assert [x.shape for x in own] == [(parameters,), (states,), (steps, feeds), (steps,)]
            assert [x.dtype for x in own] == [float, float, float, bool]
            assert table.shape == (np.count_nonzero(own.logged), self.outputs)
            buffers += ((ctypes.c_char * x.nbytes).from_buffer(x.data) for x in (*own, table))
        flights = (ctypes.POINTER(ctypes.c_char) * len(buffers))(*buffers)
        scratch = ctypes.create_string_buffer(self.scratch_bytes)
        return functools.partial(self.library.fly, flights, ctypes.c_long(steps), scratch)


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
        loop = CompiledLoop(network, lanes)
    except CompilerError:
        if lanes == 1:
            raise
        return compiled_stepper(network, 1)  # That needs no vector types, and no libmvec.

    def one_pass(stretches: Sequence[Stretch]) -> list[Array]:
        first = stretches[0]
        idle = first._replace(state=first.state.copy(), logged=np.zeros_like(first.logged))
        stretches = [*stretches, *[idle] * (lanes - (count := len(stretches)))]
        rows = [np.empty((np.count_nonzero(own.logged), loop.outputs)) for own in stretches]
        loop.on(stretches, rows)()
        return rows[:count]

    def passes(stretches: Sequence[Stretch]) -> list[Array]:
        starts = range(0, len(stretches), lanes)
        return [rows for k in starts for rows in one_pass(stretches[k : k + lanes])]

    return passes


class OneStep:
    """A compiled step for a clock that somebody else keeps: fill `state` and `feed`, and `run`."""

    def __init__(self, network: Network, parameters: Array) -> None:
        loop, (count, states, feeds) = CompiledLoop(network), network.sizes
        memory = np.zeros(loop.scratch_bytes // 8)
        memory[:count], self.state = parameters, memory[count : count + states]
        self.feed, self.outputs = np.zeros(feeds), np.zeros(loop.outputs)
        m, feed, rows = (
            x.ctypes.data_as(ctypes.c_void_p) for x in (memory, self.feed, self.outputs)
        )
        loop.library.embark(m)
        once = ctypes.c_long(1)
        self.run = functools.partial(loop.library.fly_on, m, once, once, feed, rows)


@functools.lru_cache(maxsize=16)
def make_stepper(network: Network, *, compiled: bool = True, lanes: int = 1) -> Stepper:
    """It carries `lanes` flights in one pass. Their number changes the results' last digits."""
    if compiled:
        try:
            return compiled_stepper(network, lanes)
        except CompilerError as error:
            warnings.warn(f"{error}. Interpreting, which is slower", InputWarning, stacklevel=2)
    return _interpreted(network)
