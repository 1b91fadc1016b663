"""The value of a network, and its exact derivatives by the chain rule through its kernels."""

import functools

import casadi
import numpy as np

from drake_lift._kernel.kernel import Evaluator, Kernel
from drake_lift._kernel.network import Network, Wire
from drake_lift._model.algebra import Array


@functools.lru_cache(maxsize=64)
def _along(kernel: Kernel) -> casadi.Function:
    """(parameters, signals, direction) → the result's derivative in that direction.

    A whole symbolic Jacobian would take as many times longer to build as there are signals.
    """
    constants, *parts = kernel.function.sx_in()
    signals = casadi.vertcat(*parts)
    direction = casadi.SX.sym("direction", signals.numel())
    slope = casadi.jtimes(kernel.function(constants, *parts), signals, direction)
    return casadi.Function("along", [constants, signals, direction], [casadi.densify(slope)])


def _gather(sources: list[Array], wire: Wire) -> Array:
    return np.concatenate([sources[0][:0], *(sources[s][start:stop] for s, start, stop in wire)])


def _values(network: Network, arguments: tuple[Array, Array, Array]) -> list[Array]:
    values = list(arguments)
    for kernel, wires in network.calls:
        parameters, *signals = (_gather(values, wire) for wire in wires)
        values.append(Evaluator(kernel.function, parameters)(*signals))
    return values


def value_of(network: Network, arguments: tuple[Array, Array, Array]) -> Array:
    """What `step_function` gives for the parameters, the state and the feed."""
    return _gather(_values(network, arguments), network.next_state + network.outputs)


def slopes_of(network: Network, arguments: tuple[Array, Array, Array]) -> Array:
    """The derivative of that by the state, and then by the feed."""
    values, (_, states, feeds) = _values(network, arguments), network.sizes
    identity = np.eye(states + feeds)
    constant = np.broadcast_to(0.0, (network.sizes[0], states + feeds))
    slopes = [constant, identity[:states], identity[states:]]
    for kernel, (own, *wires) in network.calls:
        wire = sum(wires, ())
        inner = _gather(slopes, wire)
        moving = np.flatnonzero(inner.any(axis=1))
        local = np.zeros((len(moving), kernel.size))
        if len(moving):
            along = Evaluator(_along(kernel), _gather(values, own))
            signals, direction = along.arguments
            signals[:] = _gather(values, wire)
            for row, index in zip(local, moving, strict=True):
                direction[index] = 1.0
                along.run()
                row[:], direction[index] = along.result, 0.0
        slopes.append(local.T @ inner[moving])
    return _gather(slopes, network.next_state + network.outputs)
