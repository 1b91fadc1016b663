"""Exact time derivatives of laws, by dual numbers."""

import itertools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from drake_lift._model.algebra import Scalar
from drake_lift._model.tree import map_leaves

State = TypeVar("State")
Value = TypeVar("Value")

_levels = itertools.count()


def _operator(rule: Callable[..., tuple[Scalar, Scalar]], *, reflected: bool = False) -> Any:
    """Makes a method from a rule (a, ȧ, b, ḃ) → (c, ċ)."""

    def method(self: "_Dual", other: Any) -> Any:
        if isinstance(other, np.ndarray):
            return NotImplemented
        level = max(self.level, other.level) if isinstance(other, _Dual) else self.level
        left, right = (other, self) if reflected else (self, other)
        return _Dual(*rule(*_split(left, level), *_split(right, level)), level)

    return method


def _add(a: Scalar, da: Scalar, b: Scalar, db: Scalar) -> tuple[Scalar, Scalar]:
    return a + b, da + db


def _subtract(a: Scalar, da: Scalar, b: Scalar, db: Scalar) -> tuple[Scalar, Scalar]:
    return a - b, da - db


def _multiply(a: Scalar, da: Scalar, b: Scalar, db: Scalar) -> tuple[Scalar, Scalar]:
    return a * b, da * b + a * db


def _divide(a: Scalar, da: Scalar, b: Scalar, db: Scalar) -> tuple[Scalar, Scalar]:
    quotient = a / b
    return quotient, (da - quotient * db) / b


def _function(f: np.ufunc, slope: Callable[[Scalar, Scalar], Scalar]) -> Any:
    """Makes the method that NumPy calls for f, from its slope in terms of x and f(x)."""

    def method(self: "_Dual") -> "_Dual":
        y = f(self.value)
        return _Dual(y, slope(self.value, y) * self.rate, self.level)

    return method


class _Dual:
    """A value and its rate. Duals nest for higher derivatives; `level` tells them apart."""

    __slots__ = ("level", "rate", "value")

    def __init__(self, value: Scalar, rate: Scalar, level: int) -> None:
        self.value, self.rate, self.level = value, rate, level

    __add__ = __radd__ = _operator(_add)
    __mul__ = __rmul__ = _operator(_multiply)
    __sub__, __rsub__ = _operator(_subtract), _operator(_subtract, reflected=True)
    __truediv__, __rtruediv__ = _operator(_divide), _operator(_divide, reflected=True)

    __neg__ = _function(np.negative, lambda x, y: -1.0)
    __abs__ = _function(np.absolute, lambda x, y: 1.0 * (x > 0.0) - 1.0 * (x < 0.0))
    sqrt = _function(np.sqrt, lambda x, y: 0.5 / y)
    sin = _function(np.sin, lambda x, y: np.cos(x))
    cos = _function(np.cos, lambda x, y: -np.sin(x))
    tanh = _function(np.tanh, lambda x, y: 1.0 - y * y)
    arctan = _function(np.arctan, lambda x, y: 1.0 / (1.0 + x * x))
    exp = _function(np.exp, lambda x, y: y)
    log = _function(np.log, lambda x, y: 1.0 / x)

    def __pow__(self, power: Scalar) -> "_Dual":
        slope = power * self.value ** (power - 1)
        return _Dual(self.value**power, slope * self.rate, self.level)

    def __gt__(self, other: Scalar) -> Scalar:
        return self.value > other

    def __lt__(self, other: Scalar) -> Scalar:
        return self.value < other

    def __ge__(self, other: Scalar) -> Scalar:
        return self.value >= other

    def __le__(self, other: Scalar) -> Scalar:
        return self.value <= other

    def conjugate(self) -> "_Dual":
        return self


def _split(x: Scalar, level: int) -> tuple[Scalar, Scalar]:
    return (x.value, x.rate) if isinstance(x, _Dual) and x.level == level else (x, 0.0)


def _elementwise(function: Callable[..., Scalar], *nests: Any) -> Any:
    def apply(*leaves: Any) -> Any:
        if not isinstance(leaves[0], np.ndarray):
            return function(*leaves)
        entries = zip(*(leaf.ravel().tolist() for leaf in leaves), strict=True)
        return np.array([function(*entry) for entry in entries]).reshape(leaves[0].shape)

    return map_leaves(apply, *nests)


def rate_of(function: Callable[[State], Value], state: State, state_rate: State) -> Value:
    """d/dt function(state), for a state that changes at the given rate."""
    level = next(_levels)
    moving = _elementwise(lambda x, dx: _Dual(x, dx, level), state, state_rate)
    return _elementwise(lambda y: _split(y, level)[1], function(moving))


def derivatives_along(
    flow: Callable[[State], State], function: Callable[[State], Value], state: State, order: int
) -> list[Value]:
    """function(state) and its first `order` time derivatives, where d/dt state = flow(state)."""
    if order == 0:
        return [function(state)]

    def rate(x: State) -> Value:
        return rate_of(function, x, flow(x))

    return [function(state), *derivatives_along(flow, rate, state, order - 1)]
