"""A path as one B-spline, from rest to rest."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from drake_lift._laws.paths.curves import Curve
from drake_lift._laws.paths.motion import Motion, gentle_time, smooth_step
from drake_lift._model.algebra import E3, Array

# A vehicle's moment has the payload's sixth derivative in it, which this keeps continuous.
DEGREE = 7
AT_REST = 6  # So many equal control points at an end leave five derivatives zero there.


def spline_of(points: Array, duration: float) -> BSpline:
    """With rows of control `points`, and spans of equal length."""
    knots = np.linspace(0, duration, len(points) - DEGREE + 1)
    return BSpline(np.pad(knots, DEGREE, mode="edge"), points, DEGREE)


@dataclass(frozen=True)
class _Later:
    """A curve that is at rest before it `starts`, and after its `duration`."""

    curve: Curve
    starts: float
    duration: float
    # It first rises by so many metres, and at last descends by so many.
    lifts: tuple[float, float] = (0.0, 0.0)

    def __call__(self, times: Array, nu: int = 0) -> Array:
        values = self.curve(np.clip(times - self.starts, 0, self.duration), nu)
        if not any(self.lifts):
            return values
        (first, last), (rising, sinking) = self.lifts, map(_lifting, self.lifts)
        up = smooth_step(times, max(rising, 1e-9))[:, nu] - (nu == 0)
        down = smooth_step(times - self.starts - self.duration, max(sinking, 1e-9))[:, nu]
        return values + np.outer(first * up - last * down, E3)


def _lifting(height: float) -> float:
    return gentle_time(height * np.eye(6)[2]) if height else 0.0


def motion_of(poses: Array, forces: Array | None, duration: float, lifts: Array) -> Motion:
    """From control points of x, y, z and yaw, and of the formation.

    The payload is lifted straight up to its start and set down from its end, by these `lifts`.
    """
    first, last = lifts.tolist()
    starts, angles = _lifting(first), poses[:, 3:] * E3
    return Motion(
        _Later(spline_of(poses[:, :3], duration), starts, duration, (first, last)),
        _Later(spline_of(angles, duration), starts, duration),
        last=starts + duration + _lifting(last),
        formation=None if forces is None else _Later(spline_of(forces, duration), starts, duration),
    )
