"""Traced laws, and their evaluation."""

import functools
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

import casadi
import numpy as np

from drake_lift._kernel.symbol import expression_of, symbols
from drake_lift._model.algebra import Array
from drake_lift._model.tree import flatten, shape_of, unflatten

# A function of named nests. It must be hashable, and equal programs must compute the same.
Program = Callable[[Mapping[str, Any]], Any]


class Kernel:
    """A program as a function of flat vectors: the parameters, then each signal that it reads."""

    def __init__(
        self, program: Program, parameters: Mapping[str, Any], signals: Mapping[str, Any]
    ) -> None:
        constants, values = symbols("parameters", len(flatten(parameters)))
        scope = dict(unflatten(parameters, values))
        unknowns = {}
        for name, like in signals.items():
            unknowns[name], values = symbols(name, len(flatten(like)))
            scope[name] = unflatten(like, values)
        result = casadi.cse(expression_of(flatten(program(scope))))

        used = {name: x for name, x in unknowns.items() if casadi.depends_on(result, x)}
        self.reads = tuple(used)
        self.size: int = result.numel()
        # The signal that the program merely passes on, if there is one.
        self.echoes = next(
            (k for k, x in used.items() if x.shape == result.shape and casadi.is_equal(x, result)),
            None,
        )
        self.function = casadi.Function("lift_law", [constants, *used.values()], [result])

    @functools.cached_property
    def jacobian(self) -> casadi.Function:
        """The derivative of the result by the signals that it reads, stacked."""
        constants, *signals = self.function.sx_in()
        result = self.function(constants, *signals)
        jacobian = casadi.jacobian(result, casadi.vertcat(casadi.SX(0, 1), *signals))
        return casadi.Function("jacobian", [constants, *signals], [casadi.densify(jacobian.T)])

    def evaluate_rows(self, parameters: Array, *signals: Array) -> Array:
        """The result for each row of the signals."""
        evaluator = Evaluator(self.function, parameters)
        rows = zip(*signals, strict=True)
        return np.array([evaluator(*row).copy() for row in rows]).reshape(-1, self.size)


@dataclass(frozen=True)
class _Request:
    program: Program
    shape: Hashable
    parameters: Mapping[str, Any] = field(compare=False)
    signals: Mapping[str, Any] = field(compare=False)


@functools.lru_cache(maxsize=256)
def _traced(request: _Request) -> Kernel:
    return Kernel(request.program, request.parameters, request.signals)


def trace(program: Program, parameters: Mapping[str, Any], signals: Mapping[str, Any]) -> Kernel:
    """The kernel of a program, shared by all who call it with values of the same shapes."""
    return _traced(_Request(program, shape_of((parameters, signals)), parameters, signals))


class Evaluator:
    """Runs a function on arrays that are allocated once. They are scratch, and hold no state."""

    def __init__(self, function: casadi.Function, parameters: Array) -> None:
        self._parameters = np.array(parameters, dtype=float)
        self.arguments = [np.zeros(function.numel_in(i)) for i in range(1, function.n_in())]
        self.result = np.zeros(function.numel_out(0))
        self.bind(function)

    def bind(self, function: casadi.Function) -> None:
        """From now on runs this function, which must take and give the same as the last."""
        self._function = function
        self._buffer, self.run = function.buffer()
        for i, array in enumerate([self._parameters, *self.arguments]):
            if array.size:
                self._buffer.set_arg(i, array.data)
        self._buffer.set_res(0, self.result.data)

    def __call__(self, *values: Any) -> Array:
        """The result, in an array that the next call overwrites."""
        for argument, value in zip(self.arguments, values, strict=True):
            argument[:] = value
        self.run()
        return self.result
