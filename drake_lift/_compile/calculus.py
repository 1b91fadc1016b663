"""Exact derivatives of laws, for laws that need them: q̇_d from μ_d, say."""

from collections.abc import Callable
from typing import Any, TypeVar

import casadi
import numpy as np

from drake_lift._compile.symbol import expression_of, symbols, values_of
from drake_lift._model.algebra import Array
from drake_lift._model.tree import flatten, unflatten

State = TypeVar("State")
Value = TypeVar("Value")


def rate_of(function: Callable[[State], Value], state: State, state_rate: State) -> Value:
    """d/dt function(state), for a state that changes at the given rate.

    The state may be numbers, or the symbols of a law that is being traced.
    """
    now, rate = (expression_of(flatten(nest)) for nest in (state, state_rate))
    x, unknowns = symbols("x", now.numel())
    value = function(unflatten(state, unknowns))
    slope = casadi.jtimes(expression_of(flatten(value)), x, rate)
    return unflatten(value, values_of(casadi.substitute(slope, x, now)))


def repeated(function: Callable[[State], State], state: State, times: int) -> State:
    """function(function(… state)), though the function itself is called only once."""
    now = expression_of(flatten(state))
    x, unknowns = symbols("x", now.numel())
    after = casadi.cse(expression_of(flatten(function(unflatten(state, unknowns)))))
    for _ in range(times):
        now = casadi.substitute(after, x, now)
    return unflatten(state, values_of(now))


def slopes_at_zero(function: Callable[[Array], Any], size: int) -> Array:
    """The Jacobian of a function of `size` small changes, where they are zero."""
    x, unknowns = symbols("change", size)
    value = expression_of(flatten(function(unknowns)))
    slopes = casadi.substitute(casadi.jacobian(value, x), x, casadi.SX.zeros(size))
    entries = values_of(slopes.nz[:])
    result = np.zeros(slopes.shape, entries.dtype)
    result[slopes.sparsity().get_triplet()] = entries
    return result


def derivatives_along(
    flow: Callable[[State], State], function: Callable[[State], Value], state: State, order: int
) -> list[Value]:
    """function(state) and its first `order` time derivatives, where d/dt state = flow(state)."""
    if order == 0:
        return [function(state)]

    def rate(x: State) -> Value:
        return rate_of(function, x, flow(x))

    return [function(state), *derivatives_along(flow, rate, state, order - 1)]
