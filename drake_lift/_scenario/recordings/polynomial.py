"""Crazyswarm's polynomial pieces."""

import numpy as np
from scipy.interpolate import PPoly

from drake_lift._laws.paths.motion import Motion
from drake_lift._scenario.recordings.columns import Columns
from drake_lift._scenario.recordings.reading import FARTHEST, LONGEST, Reading

COEFFICIENTS = [f"{axis}^{power}" for axis in ("x", "y", "z", "yaw") for power in range(8)]
# How far pieces may miss each other at a joint, through rounding.
_JOINT_TOLERANCES = (("position", 0.005, "m"), ("velocity", 0.05, "m/s"), ("yaw", 0.02, "rad"))


def polynomial_in(columns: Columns, reading: Reading) -> Motion:
    table, durations = columns.table, columns.values("duration")[:, 0]
    for row in np.flatnonzero((durations < 1e-6) | (np.cumsum(durations) > LONGEST))[:1]:
        cause = f"the duration must be positive, and all together at most {LONGEST:g} s"
        raise table.refuse(row, f"{cause}, but this one is {durations[row]:g}")
    # Indexed by piece, coordinate and ascending power.
    pieces = columns.values(*COEFFICIENTS).reshape(-1, 4, 8)
    if reading.positions_only:
        pieces[:, 3] = 0.0
    terms = np.clip(pieces, -1e30, 1e30) * durations[:, None, None] ** np.arange(8)
    for row in np.flatnonzero(np.abs(terms).max(axis=(1, 2)) > FARTHEST)[:1]:
        raise table.refuse(row, f"this piece reaches beyond {FARTHEST:g} m")

    gaps = pieces[1:, :, 0] - terms.sum(axis=2)[:-1]
    kinks = pieces[1:, :3, 1] - (terms @ np.arange(8) / durations[:, None])[:-1, :3]
    turns = np.abs((gaps[:, 3] + np.pi) % (2 * np.pi) - np.pi)
    jumps = np.linalg.norm(gaps[:, :3], axis=1), np.linalg.norm(kinks, axis=1), turns
    for sizes, (what, tolerance, unit) in zip(jumps, _JOINT_TOLERANCES, strict=True):
        if len(joints := np.flatnonzero(sizes > tolerance)):
            first, *rest = joints[:6]
            cause = f"the {what} jumps by {sizes[first]:.2g} {unit} where this row's piece begins"
            later = ", ".join(f"line {table.lines[j + 1]} ({sizes[j]:.2g} {unit})" for j in rest)
            raise table.refuse(first + 1, cause + (f", and again at {later}" if later else ""))

    pieces[:, 1:] *= -1 if reading.frame == "z_down" else 1
    if reading.frame == "y_up":
        pieces[:, 1:3] = pieces[:, [2, 1]] * [[-1], [1]]
    c, breaks = pieces.transpose(2, 0, 1)[::-1], np.concatenate([[0.0], np.cumsum(durations)])
    return Motion(PPoly(c[..., :3], breaks), PPoly(c[..., 3:] * [0, 0, 1], breaks), last=breaks[-1])
