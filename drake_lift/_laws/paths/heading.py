"""A heading that follows the direction of travel."""

import math
from dataclasses import dataclass

import numpy as np

from drake_lift._laws.paths.curves import Constant, Curve
from drake_lift._model.algebra import E3, Array

_PROBE_STEP = 0.02  # s. At the fastest turn that is 3°, so no turn is missed.
_AT_REST = 1e-6  # m/s, horizontally: no more than rounding.
_SLOW = 0.1  # Of the greatest speed. Below it, the direction of travel says little.
_FASTEST_TURN = 3.0  # rad/s. A path that turns about within a second is taken to reverse.
_CUTOFF = 2.0  # rad/s, of the fit. A higher one follows more closely, and turns more sharply.


@dataclass(frozen=True)
class _AlongThePath:
    """Level, with yaw = arg(z) for z = ẋ + iẏ. Its derivatives follow from ż = z · (log z)˙."""

    position: Curve

    def __call__(self, times: Array, nu: int = 0) -> Array:
        z = [self.position(times, k + 1) @ np.array([1, 1j, 0]) for k in range(nu + 1)]
        log = [1j * np.angle(z[0])]
        for k in range(1, nu + 1):
            known = sum(math.comb(k - 1, j) * z[j] * log[k - j] for j in range(1, k))
            log.append((z[k] - known) / z[0])
        return np.outer(log[nu].imag, E3)


def tangent_heading(position: Curve, start: float, end: float, time_scale: float) -> Curve:
    """Roll, pitch and yaw that keep the payload level, with its x axis along the path.

    The heading is exact on a path that keeps moving horizontally. On one that stops, reverses or
    goes straight up, it is a smooth fit that turns gently across those places.
    """
    count = int((end - start) * time_scale / _PROBE_STEP)
    times = np.linspace(start, end, min(max(count, 200), 2_000_000))
    velocity = position(times, 1)[:, :2]
    speed = np.linalg.norm(velocity, axis=1)
    if speed.max() < _AT_REST * time_scale:
        return Constant(np.zeros(3))
    moving = speed > _SLOW * speed.max()
    yaw = np.unwrap(np.arctan2(velocity[moving, 1], velocity[moving, 0]))
    if moving.all() and np.abs(np.gradient(yaw, times)).max() < _FASTEST_TURN * time_scale:
        return _AlongThePath(position)

    from drake_lift._laws.paths.smoothing import smoothed  # SciPy is slow to import.

    angles = np.outer(np.interp(times, times[moving], yaw), E3)
    weights = np.clip(speed / (3 * _SLOW * speed.max()), 0.1, 1.0) ** 2
    return smoothed(times, angles, weights, _CUTOFF * time_scale, from_rest=True)
