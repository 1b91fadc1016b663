"""Replaces interpreted kernels by C while they are in use.

The results are the same to the bit, except in a kernel that has matrices.
"""

import weakref
from collections.abc import Iterable
from concurrent import futures
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from drake_lift._compile.c_cache import CompilerError
from drake_lift._compile.kernel import Evaluator, Kernel
from drake_lift._compile.network import FIRST_CALL, PARAMETERS, Network, Sizes, Span
from drake_lift._compile.stepper import CompiledLoop, Stretch
from drake_lift._model.progress import COMPILING

_SMALLEST = 100  # Instructions. The interpreter is as quick for fewer.
_INSTRUCTIONS_A_STEP = 4  # Compiling this many takes about as long as simulating one step.
_A_MOMENT = 0.5  # s. A library that is in the cache takes less.

_loops = weakref.WeakKeyDictionary[Kernel, Future[CompiledLoop]]()


def _alone(kernel: Kernel) -> Network:
    """A network of one kernel, whose arguments, end to end, are its parameters."""
    spans, end = [], 0
    for size in map(kernel.function.numel_in, range(kernel.function.n_in())):
        spans.append((Span(PARAMETERS, end, end := end + size),))
    result = (Span(FIRST_CALL, 0, kernel.size),)
    return Network(Sizes(end, 0, 0), ((kernel, tuple(spans)),), (), result)


class Upgrade:
    """Compiles in the background, unless the flight has too few `steps` to be worth it."""

    def __init__(self, uses: Iterable[tuple[Kernel, Evaluator]], steps: float) -> None:
        self._waiting = [(k, e) for k, e in uses if k.instructions >= _SMALLEST]
        if np.isfinite(steps):  # Only a flight on the wall clock is worth the wait for a filter.
            self._waiting = [(k, e) for k, e in self._waiting if not k.has_matrices]
        new = dict.fromkeys(kernel for kernel, _ in self._waiting if kernel not in _loops)
        if sum(kernel.instructions for kernel in new) > _INSTRUCTIONS_A_STEP * steps:
            self._waiting = []
            return
        compiler = ThreadPoolExecutor(1)
        for kernel in new:
            _ = kernel.digest  # Here, as CasADi's expressions must be touched by one thread only.
            _loops[kernel] = compiler.submit(CompiledLoop, _alone(kernel), exact=True)
        compiler.shutdown(wait=False)

    def apply(self, *, wait: bool = False) -> None:
        """Switches over the kernels that are ready. Without a compiler, nothing changes."""
        waiting, self._waiting = self._waiting, []
        for count, (kernel, evaluator) in enumerate(waiting):
            loop = _loops[kernel]
            if wait and not futures.wait([loop], _A_MOMENT).done:
                COMPILING.get()(count / len(waiting))
            if not (wait or loop.done()):
                self._waiting.append((kernel, evaluator))
            elif not isinstance(loop.exception(), CompilerError):
                once = Stretch(evaluator.inputs, np.zeros(0), np.zeros((1, 0)), np.ones(1, bool))
                evaluator.run = loop.result().on([once], [evaluator.result[None]])
