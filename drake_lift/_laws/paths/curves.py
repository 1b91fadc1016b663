"""Curves, and the derivatives of a curve that is run through at a changing pace."""

import functools
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.polynomial import Polynomial

from drake_lift._model.algebra import Array

ORDERS = 5  # Position through snap.

# Rises from 0 to 1 on [0, 1], with four derivatives zero at both ends.
SMOOTH_STEP = (630 * Polynomial([0, 1, -1]) ** 4).integ()


class Curve(Protocol):
    """Gives the `nu`-th derivative of its coordinates at each time, as SciPy's splines do."""

    def __call__(self, times: Array, nu: int = 0, /) -> Array: ...


@dataclass(frozen=True)
class Constant:
    value: Array

    def __call__(self, times: Array, nu: int = 0) -> Array:
        return np.outer(np.full(len(times), nu == 0), self.value)


@dataclass(frozen=True)
class Sinusoid:
    center: Array
    amplitude: Array
    frequency: Array
    phase: Array

    def __call__(self, times: Array, nu: int = 0) -> Array:
        w = 2 * np.pi * self.frequency
        wave = _waves(times.tobytes(), w.tobytes(), self.phase.tobytes())[nu % 2]
        return (-1) ** (nu // 2) * self.amplitude * w**nu * wave + (0.0 if nu else self.center)


@functools.lru_cache(maxsize=1)
def _waves(times: bytes, w: bytes, phase: bytes) -> tuple[Array, Array]:
    """Kept, because each derivative asks for them again at the same times."""
    angle = np.outer(np.frombuffer(times), np.frombuffer(w)) + np.frombuffer(phase)
    return np.sin(angle), np.cos(angle)


@dataclass(frozen=True)
class TrajectoryRows:
    """Some rows of a Drake Trajectory, as the last of three coordinates. The others are zero."""

    trajectory: Any
    rows: slice

    def __call__(self, times: Array, nu: int = 0) -> Array:
        values = np.array([self._at(t, nu).ravel()[self.rows] for t in times])
        return np.pad(values, ((0, 0), (3 - values.shape[1], 0)))

    def _at(self, time: float, nu: int) -> Array:
        return self.trajectory.EvalDerivative(time, nu) if nu else self.trajectory.value(time)


def paced(f: list[Array], s: Array) -> Array:
    """The derivatives of f(s(t)), from those of f by s and of s by t (Faà di Bruno's formula)."""
    s_1, s_2, s_3, s_4 = s[1:, :, None]
    square = s_1 * s_1
    return np.stack(
        [
            f[0],
            f[1] * s_1,
            f[2] * square + f[1] * s_2,
            f[3] * square * s_1 + 3 * f[2] * s_1 * s_2 + f[1] * s_3,
            (f[4] * square + 6 * f[3] * s_2) * square
            + f[2] * (3 * s_2 * s_2 + 4 * s_1 * s_3)
            + f[1] * s_4,
        ],
        axis=1,
    )
