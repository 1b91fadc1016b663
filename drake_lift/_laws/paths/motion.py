"""A path with its timing."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from drake_lift._laws.paths.curves import (
    ORDERS,
    SMOOTH_STEP,
    Constant,
    Curve,
    TrajectoryRows,
    paced,
)
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._model.signals import zeros

_STEP = [SMOOTH_STEP.deriv(k) for k in range(ORDERS)]
_LEAST_JERK = [Polynomial([0, 0, 0, 10, -15, 6]).deriv(k) for k in range(ORDERS)]
_RAMP = [SMOOTH_STEP.integ().deriv(k) for k in range(ORDERS)]


def gentle_time(change: Array) -> float:
    """How long a smooth step of a pose takes, at about 1 m/s² or rad/s², and 2 m/s."""
    distance, angle = np.linalg.norm(change[:3]), np.abs(change[3:]).max()
    # A step of size d has the peaks 9.4 d / T² and 2.46 d / T. The least time bounds its snap.
    return float(max(3.1 * np.sqrt(max(distance, angle)), 1.25 * distance, 2.0))


def still(pose: Array, count: int) -> Array:
    """Samples of a pose that is held."""
    return np.tile(np.outer(np.arange(ORDERS) == 0, pose), (count, 1, 1))


def smooth_step(times: Array, duration: float, *, least_jerk: bool = False) -> Array:
    """An array [time, k]: k-th derivatives of a rise from 0 at time zero to 1 at `duration`.

    The rise of `least_jerk` accelerates two fifths less, but its jerk begins at once.
    """
    steps = np.outer(times >= duration, np.arange(ORDERS) == 0).astype(float)
    rising = (times > 0) & (times < duration)
    fraction, shape = times[rising] / duration, _LEAST_JERK if least_jerk else _STEP
    steps[rising] = np.transpose([p(fraction) / duration**k for k, p in enumerate(shape)])
    return steps


def steady_step(times: Array, duration: float, ramp: float) -> Array:
    """The same at a steady rate, which it takes `ramp` seconds to reach, and to lose."""

    def gathered(t: Array) -> Array:
        fraction = np.clip(t / ramp, 0.0, 1.0)
        values = np.transpose([p(fraction) * ramp ** (1 - k) for k, p in enumerate(_RAMP)])
        values[:, 0] += np.maximum(t - ramp, 0.0)
        return values

    rising = (gathered(times) - gathered(times - duration + ramp)) / (duration - ramp)
    is_rising = (times > 0) & (times < duration)
    return np.where(is_rising[:, None], rising, smooth_step(times, duration))


def weighted(weights: Array, samples: Array) -> Array:
    """Samples of their product, by Leibniz's rule."""
    terms = (
        sum(math.comb(k, j) * weights[:, j, None] * samples[:, k - j] for j in range(k + 1))
        for k in range(ORDERS)
    )
    return np.stack(list(terms), axis=1)


def faded(before: Array, after: Array, times: Array, duration: float) -> Array:
    """Samples that go smoothly from one motion to another."""
    return before + weighted(smooth_step(times, duration), after - before)


@dataclass(frozen=True)
class LeadIn:
    """Fades from a pose into a path over `duration`. The path starts after `wait`."""

    pose: Array
    duration: float
    wait: float = 0.0


@dataclass(frozen=True, eq=False)
class Motion:
    """A position and an attitude (roll, pitch, yaw) on [first, last] of the path's own time.

    `time_scale` 2 takes twice as long. The pace rises from rest over `ramp` seconds. Outside its
    span the path holds its pose. A `lead_in` brings it from somewhere else. A `formation` gives
    the links' internal forces, end to end.
    """

    position: Curve
    angles: Curve
    first: float = 0.0
    last: float = math.inf
    time_scale: float = 1.0
    ramp: float = 0.0
    lead_in: LeadIn | None = None
    offset: Array = zeros(3)
    notes: tuple[str, ...] = ()  # What a user should know of how the path was made.
    origin: tuple[str, ...] = ()  # How its file was read, and how far it reaches.
    doubts: tuple[str, ...] = ()  # Warnings.
    formation: Curve | None = None

    @property
    def end(self) -> float:
        """When the motion is over, in seconds; infinite if it never is."""
        span = self.last * self.time_scale
        end = max(span + self.ramp / 2, self.ramp)
        return end if self.lead_in is None else max(end + self.lead_in.wait, self.lead_in.duration)

    def sample(self, times: Array) -> Array:
        """An array [time, k, coordinate]: k-th derivatives of x, y, z, roll, pitch and yaw."""
        times = np.asarray(times, dtype=float)
        if self.lead_in is None:
            return self._on_path(times)
        late = times - self.lead_in.wait
        path, early = self._on_path(np.maximum(late, 0.0)), late < 0
        # Before its start the path is continued backward, so that it can be joined at speed.
        t, (x, v, a) = late[early, None], path[early, :3].transpose(1, 0, 2)
        path[early] = np.stack([x + v * t + a * t * t / 2, v + a * t, a, 0 * a, 0 * a], axis=1)
        return faded(still(self.lead_in.pose, len(times)), path, times, self.lead_in.duration)

    def formations(self, times: Array) -> Array | None:
        """Samples of the formation, if it has one. A lead-in keeps the first."""
        if self.formation is None:
            return None
        late = np.asarray(times, dtype=float) - (self.lead_in.wait if self.lead_in else 0.0)
        return self._along(late, self.formation)

    def led_in_from(self, pose: Array, *, wait: bool) -> "Motion":
        """The same motion, reached gently from rest at a pose (x, y, z, roll, pitch, yaw).

        The path may `wait` to be reached at its start, or be joined on its own schedule.
        """
        first = self._on_path(np.zeros(1))[0, 0]
        pose = pose + 2 * np.pi * np.round((first - pose) / (2 * np.pi)) * [0, 0, 0, 1, 1, 1]
        duration = gentle_time(first - pose)
        if wait:
            return replace(self, lead_in=LeadIn(pose, duration, duration))
        ahead = (self._on_path(np.array([duration]))[0, 0] - pose) * [1, 1, 1, 0, 0, 0]
        return replace(self, lead_in=LeadIn(pose, max(duration, gentle_time(ahead))))

    def _on_path(self, times: Array) -> Array:
        poses = self._along(times, self.position, self.angles)
        poses[:, 0, :3] += self.offset
        return poses

    def _along(self, times: Array, *curves: Curve) -> Array:
        s = self._path_time(times)
        s[1:, (s[0] < self.first) | (s[0] > self.last)] = 0.0
        at = np.clip(s[0], self.first, self.last)
        orders = [np.hstack([curve(at, k) for curve in curves]) for k in range(ORDERS)]
        result = np.stack(orders, axis=1, dtype=float)
        # Most of a path is flown at its own pace, where the chain rule has nothing to do.
        uneven = (s[1] != 1.0) | (s[2] != 0.0)
        result[uneven] = paced(list(result[uneven].swapaxes(0, 1)), s[:, uneven])
        return result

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
