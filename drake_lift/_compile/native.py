"""Replaces interpreted kernels by C while they are in use. The results are the same to the bit."""

import weakref
from collections.abc import Iterable
from concurrent import futures
from concurrent.futures import Future, ThreadPoolExecutor

import casadi
import numpy as np

from drake_lift._compile.c_cache import CompilerError, load_library
from drake_lift._compile.kernel import Evaluator, Kernel
from drake_lift._compile.processor import EXACT
from drake_lift._model.progress import COMPILING

_SMALLEST = 100  # Instructions. The interpreter is as quick for fewer.
_INSTRUCTIONS_A_STEP = 4  # Compiling this many takes about as long as simulating one step.
_A_MOMENT = 0.5  # s. A library that is in the cache takes less.

_libraries = weakref.WeakKeyDictionary[Kernel, Future[str]]()


def _source(function: casadi.Function) -> str:
    generator = casadi.CodeGenerator("generated")
    generator.add(function)
    return str(generator.dump())


def _library_path(source: str) -> str:
    return str(load_library(source, lambda: [source], EXACT)._name)


class Upgrade:
    """Compiles in the background, unless the flight has too few `steps` to be worth it."""

    def __init__(self, uses: Iterable[tuple[Kernel, Evaluator]], steps: float) -> None:
        self._waiting = [(k, e) for k, e in uses if k.instructions >= _SMALLEST]
        if np.isfinite(steps):  # Only a flight on the wall clock is worth the wait for a filter.
            self._waiting = [(k, e) for k, e in self._waiting if not k.has_matrices]
        new = dict.fromkeys(kernel for kernel, _ in self._waiting if kernel not in _libraries)
        if sum(kernel.instructions for kernel in new) > _INSTRUCTIONS_A_STEP * steps:
            self._waiting = []
            return
        compiler = ThreadPoolExecutor(1)
        for kernel in new:
            _libraries[kernel] = compiler.submit(_library_path, _source(kernel.tape))
        compiler.shutdown(wait=False)

    def apply(self, *, wait: bool = False) -> None:
        """Switches over the kernels that are ready. Without a compiler, nothing changes."""
        waiting, self._waiting = self._waiting, []
        for count, (kernel, evaluator) in enumerate(waiting):
            library = _libraries[kernel]
            if wait and not futures.wait([library], _A_MOMENT).done:
                COMPILING.get()(count / len(waiting))
            if not (wait or library.done()):
                self._waiting.append((kernel, evaluator))
            elif not isinstance(library.exception(), CompilerError):
                evaluator.bind(casadi.external(kernel.tape.name(), library.result()))
