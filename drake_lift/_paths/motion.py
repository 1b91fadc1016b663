"""A path with its timing."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._paths.curves import ORDERS, SMOOTH_STEP, Constant, Curve, TrajectoryRows, paced

_RAMP = [SMOOTH_STEP.integ().deriv(k) for k in range(ORDERS)]


@dataclass(frozen=True)
class Motion:
    """A position and an attitude (roll, pitch, yaw) on [first, last] of the path's own time.

    `time_scale` 2 takes twice as long. The pace rises from rest over `ramp` seconds. Outside its
    span the path holds its pose.
    """

    position: Curve
    angles: Curve
    first: float = 0.0
    last: float = math.inf
    time_scale: float = 1.0
    ramp: float = 0.0

    @property
    def end(self) -> float:
        """When the motion is over, in seconds; infinite if it never is."""
        span = self.last * self.time_scale
        return span + self.ramp / 2 if span >= self.ramp / 2 else self.ramp

    def sample(self, times: Array) -> Array:
        """An array [time, k, coordinate]: k-th derivatives of x, y, z, roll, pitch and yaw."""
        s = self._path_time(np.asarray(times, dtype=float))
        s[1:, (s[0] < self.first) | (s[0] > self.last)] = 0.0
        at = np.clip(s[0], self.first, self.last)
        pose = [np.hstack([self.position(at, k), self.angles(at, k)]) for k in range(ORDERS)]
        return paced(pose, s)

    def _path_time(self, times: Array) -> Array:
        """The path's own time, and its derivatives."""
        s = np.zeros((ORDERS, len(times)))
        s[0], s[1] = times - self.ramp / 2, 1.0
        if self.ramp > 0 and (rising := times < self.ramp).any():
            fraction = np.maximum(times[rising] / self.ramp, 0.0)
            s[:, rising] = [p(fraction) * self.ramp ** (1 - k) for k, p in enumerate(_RAMP)]
        return s / self.time_scale


def motion_along(trajectory: Any) -> Motion:
    """The motion of a Drake Trajectory with 3, 4 or 6 rows: x, y, z, then the angles it has."""
    if not hasattr(trajectory, "EvalDerivative"):
        raise InputError(f"trajectory: must be a Drake Trajectory, not {type(trajectory).__name__}")
    rows, columns = trajectory.rows(), trajectory.cols()
    if rows not in (3, 4, 6) or columns != 1:
        raise InputError(
            "trajectory: must be a column of x, y, z, optionally followed by yaw or by roll, pitch"
            f" and yaw, but it is {rows}×{columns}"
        )
    if not trajectory.has_derivative():
        raise InputError("trajectory: must have derivatives, through the fourth")
    angles = Constant(np.zeros(3)) if rows == 3 else TrajectoryRows(trajectory, slice(3, None))
    position = TrajectoryRows(trajectory, slice(3))
    return Motion(position, angles, trajectory.start_time(), trajectory.end_time())
