"""One spline of least snap through waypoints, with no corridor, as version 1 of a scenario has."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from drake_lift._laws.paths.demands import Margin, slowdown_for
from drake_lift._laws.paths.motion import Motion
from drake_lift._model.algebra import Array

# None of these can change, or the stored scenarios of version 1 would get other paths.
_PROBES = 24  # On each segment.
_SHORTEST = 0.2  # s
_REFINEMENTS = 8
FASTEST_TURN, SHARPEST_TURN = 1.0, 1.0  # rad/s and rad/s², as for any gentle move.
UNSEEN = 1.01  # The probes can miss a peak by a little.
_MOST_UNEVEN, _APART = 2.5, 30.0  # A ratio; and the logarithm of one that never binds.


@dataclass(frozen=True)
class PathLimits:
    speed: float
    acceleration: float
    snap: float = np.inf  # Over the acceleration, in 1/s².


def minimum_snap(times: Array, poses: Array) -> Motion:
    """Rows of `poses` are x, y, z, roll, pitch and yaw.

    The optimum is the interpolating spline of degree 7, whose sixth derivative is continuous.
    """
    times, rest = times - times[0], [(order, np.zeros(3)) for order in (1, 2, 3)]
    position, angles = (
        make_interp_spline(times, values, k=7, bc_type=(rest, rest))
        for values in np.hsplit(poses, 2)
    )
    return Motion(position, angles, last=float(times[-1]))


def _probed(durations: Array, poses: Array) -> Array:
    """Samples of the motion, indexed by segment first."""
    times = np.concatenate([[0.0], np.cumsum(durations)])
    probes = times[:-1, None] + durations[:, None] * np.linspace(0, 1, _PROBES)
    return minimum_snap(times, poses).sample(probes.ravel()).reshape(*probes.shape, -1, 6)


def _haste(samples: Array, limits: PathLimits) -> Array:
    """By what factor each segment is too quick for the limits."""
    peaks = np.linalg.norm(samples.reshape(*samples.shape[:-1], 2, 3), axis=-1).max(axis=1)
    linear, angular = peaks.T
    rates = [linear[1] / limits.speed, angular[1] / FASTEST_TURN]
    changes = np.sqrt([linear[2] / limits.acceleration, angular[2] / SHARPEST_TURN])
    return UNSEEN * np.max([*rates, *changes], axis=0)


def evened(durations: Array, joined: Array | bool = True) -> Array:
    """Lengthens a segment far shorter than one that it is `joined` to, lest it overshoot."""
    ratios = np.where(joined, np.log(_MOST_UNEVEN), _APART) * np.ones(len(durations) - 1)
    steps, logs = np.concatenate([[0.0], np.cumsum(ratios)]), np.log(durations)
    logs = np.maximum.accumulate(logs + steps) - steps
    return np.exp(np.maximum.accumulate((logs - steps)[::-1])[::-1] + steps)


def chosen_times(poses: Array, limits: PathLimits, has_margin: Margin) -> Array:
    """Times for waypoints that keep within the limits, and within the team's margins if any do."""
    distance, angle = (np.linalg.norm(x, axis=1) for x in np.hsplit(np.diff(poses, axis=0), 2))
    accelerating = 2 * np.sqrt(distance / limits.acceleration)
    estimates = [distance / limits.speed, accelerating, 2 * np.sqrt(angle)]
    durations = np.maximum(np.max(estimates, axis=0), _SHORTEST)
    durations[[0, -1]] *= 1.5  # Starting and stopping take longer.

    best = None
    for _ in range(_REFINEMENTS):
        durations = evened(durations)
        haste = np.maximum(_haste(_probed(durations, poses), limits), 0.1)
        if best is None or durations.sum() * haste.max() < best.sum():
            best = durations * haste.max()
        # A segment's pace is bound to its neighbours', so they are changed together.
        logs = np.pad(np.log(np.clip(haste, 0.5, 2)), 1, mode="edge")
        durations = durations * np.exp(0.6 * np.convolve(logs, [0.25, 0.5, 0.25], "valid"))
    assert best is not None

    samples = _probed(best, poses).reshape(len(best) * _PROBES, -1, 6)
    return np.concatenate([[0.0], np.cumsum(best * slowdown_for(samples, has_margin))])
