"""Runs a kernel on each of Drake's scalar types: float, AutoDiffXd and Expression."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pydrake import symbolic
from pydrake.autodiffutils import AutoDiffXd, ExtractGradient, ExtractValue, InitializeAutoDiff

from drake_lift._compile.kernel import Evaluator, Kernel
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError

Reader = Callable[[Any], Any]  # From a Context to a vector.
Callback = Callable[[Any, Any], None]  # From a Context into a vector or a state.


class OnFloats:
    """A callback. `readers` has one for each of the kernel's arguments, or None for one that it
    ignores.
    """

    def __init__(self, kernel: Kernel, readers: Sequence[Reader | None], write: Callback) -> None:
        self.kernel, self.evaluator, self._write = kernel, kernel.evaluator(), write
        self._usual = self._quick = self._pairs(readers)
        self._context, self._has_constants = None, False
        self._constants: list[tuple[Array, Array]] = []

    def _pairs(self, readers: Sequence[Reader | None]) -> list[tuple[Array, Reader]]:
        pairs = zip(self.evaluator.arguments, readers, strict=True)
        return [(argument, read) for argument, read in pairs if read]

    def shortcut(self, context: Any, readers: Sequence[Any]) -> None:
        """Uses quicker readers for this one Context. An array stands for one that never changes."""
        pairs = zip(self.evaluator.arguments, readers, strict=True)
        self._constants = [pair for pair in pairs if isinstance(pair[1], np.ndarray)]
        self._quick = self._pairs([read if callable(read) else None for read in readers])
        self._context, self._has_constants = context, False

    def call(self, context: Any, target: Any) -> None:
        if context is not self._context:
            pairs, self._has_constants = self._usual, False
        else:
            pairs = self._quick
            if not self._has_constants:
                self._has_constants = True
                for argument, values in self._constants:
                    argument[...] = values
        for argument, read in pairs:
            argument[...] = read(context)
        self.evaluator.run()
        self._write(target, self.evaluator.result)


def _arguments(kernel: Kernel, readers: Sequence[Reader | None], context: Any) -> list[Array]:
    return [np.ravel(read(context)) if read else np.zeros(len(kernel.uses)) for read in readers]


def on_autodiff(kernel: Kernel, readers: Sequence[Reader | None], write: Callback) -> Callback:
    evaluator = Evaluator(kernel.function)

    def callback(context: Any, target: Any) -> None:
        parts = _arguments(kernel, readers, context)
        values = [ExtractValue(x).ravel() if x.dtype == object else x for x in parts]
        slopes = [ExtractGradient(x) if x.dtype == object else np.zeros((len(x), 0)) for x in parts]
        # What has no derivatives at all has derivatives of zero.
        width = max(slope.shape[1] for slope in slopes)
        directions = np.vstack([s if s.shape[1] else np.zeros((len(s), width)) for s in slopes])
        gradient = kernel.slopes(values, directions)
        write(target, InitializeAutoDiff(evaluator(*values), gradient).ravel())

    return callback


def _symbolic_operations() -> dict[str, Callable[..., Any]]:
    def flag(compare: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
        return lambda a, b: symbolic.if_then_else(compare(symbolic.Expression(a), b), 1.0, 0.0)

    less = flag(operator.lt)
    named = ("sqrt", "exp", "log", "sin", "cos", "tan", "tanh", "asin", "acos", "atan", "atan2")
    return {
        **{name: getattr(symbolic, name) for name in named},
        **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "pow")},
        "constpow": operator.pow,
        "div": operator.truediv,
        "inv": lambda x: 1.0 / x,
        "sq": lambda x: x * x,
        "twice": lambda x: 2.0 * x,
        "fabs": abs,
        "sign": lambda x: less(0.0, x) - less(x, 0.0),
        "lt": less,
        "le": flag(operator.le),
    }


def on_expressions(kernel: Kernel, readers: Sequence[Reader | None], write: Callback) -> Callback:
    operations = _symbolic_operations()

    def callback(context: Any, target: Any) -> None:
        if kernel.has_matrices:
            raise InputError("a TeamEstimator cannot be symbolic. Set control.estimator to none")
        write(target, np.array(kernel.played(operations, *_arguments(kernel, readers, context))))

    return callback


def number_of(scalar: Any) -> float:
    """The value of any of the three. An Expression must have no variables."""
    if isinstance(scalar, AutoDiffXd):
        return float(scalar.value())
    return float(scalar.Evaluate() if hasattr(scalar, "Evaluate") else scalar)
