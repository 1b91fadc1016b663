"""Reads a file of polynomial pieces, of sampled poses or of waypoints, by its content."""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import PPoly

from drake_lift._model.algebra import Array
from drake_lift._model.checked import MIRROR
from drake_lift._model.errors import InputError
from drake_lift._paths.motion import Motion
from drake_lift._paths.smoothing import smoothed
from drake_lift._scenario.path_columns import TUM, Columns, role_and_unit
from drake_lift._scenario.table import Table, parse_table
from drake_lift._scenario.text import decoded

MAX_FILE_SIZE = 100_000_000
MAX_ROWS = 500_000
MAX_WAYPOINTS = 10_000
_LONGEST, _FARTHEST = 86_400.0, 1e7  # s and m.

_COEFFICIENTS = [f"{axis}^{power}" for axis in ("x", "y", "z", "yaw") for power in range(8)]
# How far polynomial pieces may miss each other at a joint, through rounding.
_JOINT_TOLERANCES = (("position", 0.005, "m"), ("velocity", 0.05, "m/s"), ("yaw", 0.02, "rad"))
_SPARSE = 0.5  # s. Timed rows that are further apart are waypoints, not samples.
_STEEPEST_DEG = 75.0


@dataclass(frozen=True)
class Reading:
    """How to read a file: the keys of the same names in the scenario."""

    format: str | None
    columns: tuple[str, ...] | None
    time_unit: str | None
    positions_only: bool
    z_down: bool
    smoothing: float
    max_gap: float | None


@dataclass(frozen=True)
class Waypoints:
    times: Array | None
    poses: Array  # Rows of x, y, z, roll, pitch and yaw.


def _columns(table: Table, reading: Reading) -> Columns:
    unnamed = {3: ("x", "y", "z"), 33: ("duration", *_COEFFICIENTS)}
    if table.delimiter in " \t" or reading.format == "tum":
        unnamed[8] = TUM
    names = reading.columns or table.names or unnamed.get(table.width, ())
    if reading.columns and len(names) != table.width:
        raise table.refuse(0, f"has {table.width} cells, but trajectory.columns has {len(names)}")
    if not names:
        doubt = "the order of the quaternion" if table.width in (7, 8) else "what they hold"
        raise Columns(table, {}).refuse(
            f"has {table.width} columns and no header, so {doubt} is unclear"
        )
    return Columns.named(table, names)


def _polynomial(columns: Columns, reading: Reading) -> Motion:
    table, durations = columns.table, columns.values("duration")
    for row in np.flatnonzero((durations < 1e-6) | (np.cumsum(durations) > _LONGEST))[:1]:
        cause = f"the duration must be positive, and all together at most {_LONGEST:g} s"
        raise table.refuse(row, f"{cause}, but this one is {durations[row]:g}")
    # Indexed by piece, coordinate and ascending power.
    pieces = np.column_stack([columns.values(name) for name in _COEFFICIENTS]).reshape(-1, 4, 8)
    pieces[:, 3] *= not reading.positions_only
    terms = np.clip(pieces, -1e30, 1e30) * durations[:, None, None] ** np.arange(8)
    for row in np.flatnonzero(np.abs(terms).max(axis=(1, 2)) > _FARTHEST)[:1]:
        raise table.refuse(row, f"this piece reaches beyond {_FARTHEST:g} m")

    gaps = pieces[1:, :, 0] - terms.sum(axis=2)[:-1]
    kinks = pieces[1:, :3, 1] - (terms @ np.arange(8) / durations[:, None])[:-1, :3]
    turns = np.abs((gaps[:, 3] + np.pi) % (2 * np.pi) - np.pi)
    jumps = np.linalg.norm(gaps[:, :3], axis=1), np.linalg.norm(kinks, axis=1), turns
    for sizes, (what, tolerance, unit) in zip(jumps, _JOINT_TOLERANCES, strict=True):
        if len(joints := np.flatnonzero(sizes > tolerance)):
            later = ", ".join(
                f"line {table.lines[j + 1]} ({sizes[j]:.2g} {unit})" for j in joints[1:6]
            )
            cause = (
                f"the {what} jumps by {sizes[joints[0]]:.2g} {unit} where this row's piece begins"
            )
            raise table.refuse(joints[0] + 1, cause + (f", and again at {later}" if later else ""))

    pieces[:, 1:] *= -1 if reading.z_down else 1
    c, breaks = pieces.transpose(2, 0, 1)[::-1], np.concatenate([[0.0], np.cumsum(durations)])
    return Motion(PPoly(c[..., :3], breaks), PPoly(c[..., 3:] * [0, 0, 1], breaks), last=breaks[-1])


def _poses(columns: Columns, reading: Reading) -> Array:
    table, positions = columns.table, columns.positions()
    for row in np.flatnonzero(np.abs(positions).max(axis=1) > _FARTHEST)[:1]:
        raise table.refuse(row, f"the position is beyond {_FARTHEST:g} m")
    angles = np.zeros_like(positions) if reading.positions_only else columns.angles()
    tilt = np.degrees(np.arccos(np.cos(angles[:, 0]) * np.cos(angles[:, 1])))
    for row in np.flatnonzero(tilt > _STEEPEST_DEG)[:1]:
        raise table.refuse(
            row,
            f"the attitude is tilted by {tilt[row]:.0f}°, and a hanging payload cannot hold over"
            f" {_STEEPEST_DEG:g}°. Set trajectory.positions_only, or check the quaternion's order",
        )
    return np.hstack([positions, angles]) * (np.tile(MIRROR, 2) if reading.z_down else 1)


def _sampled(table: Table, times: Array, poses: Array, reading: Reading) -> Motion:
    steps = np.diff(times)
    longest = reading.max_gap or max(_SPARSE, 10 * float(np.median(steps)))
    for row in np.flatnonzero(steps > longest)[:1]:
        cause = f"comes after a gap of {steps[row]:.3g} s. To bridge it, raise trajectory.max_gap"
        raise table.refuse(row + 1, cause)
    keep = np.concatenate([[True], steps > 0])
    times, poses = times[keep], poses[keep]
    if len(times) < 4 or times[-1] < 0.1:
        raise InputError(f"{table.path}: needs at least 4 samples, over at least 0.1 s")
    cutoff = min(2 * np.pi * reading.smoothing, 2 / float(np.median(np.diff(times))))
    position, angles = (
        smoothed(times, values, np.ones(len(times)), cutoff, from_rest=False)
        for values in np.hsplit(poses, 2)
    )
    misses = 1000 * np.linalg.norm(position(times) - poses[:, :3], axis=1)
    rms = np.sqrt(np.mean(misses**2))
    turn = np.degrees(np.abs(angles(times) - poses[:, 3:]).max())
    note = (
        f"smoothed at {cutoff / (2 * np.pi):.3g} Hz, the path lies {rms:.3g} mm"
        f" RMS from its {len(times)} samples, and at most {misses.max():.3g} mm and {turn:.2g}°"
    )
    return Motion(position, angles, last=times[-1], notes=(note,))


@functools.lru_cache(maxsize=2)
def read_path(data: bytes, path: Path, reading: Reading) -> Motion | Waypoints:
    """Raises InputError, with the line, for whatever is wrong or ambiguous."""
    text = decoded(data, path)
    if text.count("\n") > 2 * MAX_ROWS or text.count("\n") - text.count("\n\n") > MAX_ROWS + 100:
        raise InputError(f"{path}: has more than the limit of {MAX_ROWS} rows")
    table = parse_table(text, path, lambda name: role_and_unit(name)[0] is not None)
    if not table.cells:
        raise InputError(f"{path}: has no rows of numbers")
    columns = _columns(table, reading)
    if reading.format == "polynomial" or "x^0" in columns.found:
        return _polynomial(columns, reading)

    poses, times = _poses(columns, reading), None
    if len(poses) < 2:
        raise table.refuse(0, "is the only row, but a path needs two")
    is_sampled = reading.format in ("samples", "tum")
    if "t" in columns.found or is_sampled:
        times = columns.times(reading.time_unit)
        is_sampled = is_sampled or (reading.format is None and np.median(np.diff(times)) < _SPARSE)
        # Recorders now and then stamp two nearly equal samples alike.
        alike = np.abs(np.diff(poses, axis=0)).max(axis=1) < 0.02
        table.require_increasing(times, may_repeat=alike & is_sampled)
        if times[-1] > _LONGEST:
            raise table.refuse(
                -1, f"the path lasts {times[-1]:.3g} s, over the limit of {_LONGEST:g} s"
            )
        if is_sampled:
            return _sampled(table, times, poses, reading)
    if len(poses) > MAX_WAYPOINTS:
        raise InputError(f"{path}: has {len(poses)} waypoints, over the limit of {MAX_WAYPOINTS}")
    return Waypoints(times, poses)
