"""Regressors: the known part Φ(t, state) of a disturbance Δ = Φ θ."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from drake_lift._model.algebra import E3, Array, Scalar
from drake_lift._model.signals import BodyState, Reference


@dataclass(frozen=True)
class RegressorState:
    """What a regressor may depend on. `body` is the body on which the disturbance acts."""

    body: BodyState
    payload: BodyState
    reference: Reference
    gravity: Scalar


Regressor: TypeAlias = Callable[[Scalar, RegressorState], Array]


def constant_regressor(t: Scalar, state: RegressorState) -> Array:
    """Φ = I: the disturbance is an unknown constant, and θ is its value."""
    return np.eye(3)


def payload_mass_regressor(t: Scalar, state: RegressorState) -> Array:
    """The force of a payload heavier than stated. θ is the extra weight, in newtons."""
    return -(E3 + state.reference.acceleration / state.gravity).reshape(3, 1)


def drag_regressor(t: Scalar, state: RegressorState) -> Array:
    """Drag against the body's velocity, linear and quadratic. θ is each in newtons at 5 m/s.

    In a steady wind the constant regressor takes the rest: c‖w − v‖(w − v) is about c‖w‖w − k v.
    """
    v = state.body.velocity / 5.0
    return -np.column_stack([v, v * np.sqrt(v @ v + 1e-2)])


@functools.lru_cache(maxsize=32)
def stacked(*regressors: Regressor) -> Regressor:
    """The regressor of a sum of disturbances."""
    return lambda t, state: np.hstack([regressor(t, state) for regressor in regressors])


REGRESSORS = {
    "constant": constant_regressor,
    "payload_mass": payload_mass_regressor,
    "drag": drag_regressor,
}
