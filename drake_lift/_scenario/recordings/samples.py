"""From a recording's samples to a smooth path, across whatever is missing or wrong."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from drake_lift._laws.paths.motion import Motion
from drake_lift._laws.paths.smoothing import smoothed
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._scenario.recordings.glitches import excursions, zeroed
from drake_lift._scenario.recordings.reading import Account, Reading, lines_named
from drake_lift._scenario.recordings.table import Table

SPARSE = 0.5  # s. Timed rows that are further apart are waypoints, not samples.
_JUMP, _FLIP = 0.03, 0.5  # m; and between rotation matrices, which is 20°.
_LONGEST_FLIP = 3.0  # s. Markers can stay confused for long, but the position is good meanwhile.


@dataclass(frozen=True)
class Samples:
    """A row of `poses` for each of the table's. Its angles may be NaN."""

    table: Table
    times: Array
    poses: Array

    def rows(self, are_kept: Array) -> "Samples":
        table = self.table.rows(np.flatnonzero(are_kept).tolist())
        return Samples(table, self.times[are_kept], self.poses[are_kept])

    def lines(self, are_meant: Array) -> str:
        return lines_named(np.array(self.table.lines), np.flatnonzero(are_meant))

    def longest_gap(self, reading: Reading) -> float:
        return reading.max_gap or max(SPARSE, 10 * float(np.median(np.diff(self.times))))

    def require_enough(self) -> None:
        if len(set(self.times.tolist())) < 4 or self.times[-1] - self.times[0] < 0.1:
            raise InputError(f"{self.table.path}: needs at least 4 samples, over at least 0.1 s")


def _positions_mended(samples: Samples, reading: Reading, account: Account) -> Samples:
    if (is_zero := zeroed(samples.poses[:, :3])).any():
        account.doubts.append(f"the position is all zeros at {samples.lines(is_zero)}. Bridged")
        samples = samples.rows(~is_zero)
    samples.require_enough()
    times, longest = samples.times, samples.longest_gap(reading)
    is_wrong, lasting = excursions(times, samples.poses[:, :3], _JUMP, longest)
    if is_wrong.any():
        account.doubts.append(f"the position jumps away at {samples.lines(is_wrong)}. Bridged")
    if len(lasting):
        where = lines_named(np.array(samples.table.lines), lasting)
        account.doubts.append(f"the position jumps for good at {where}. The path follows it")
    return samples.rows(~is_wrong) if is_wrong.any() else samples


def mended(samples: Samples, reading: Reading, account: Account) -> Samples:
    """Without the positions that are wrong, and with such attitudes filled in."""
    samples.require_enough()
    samples = _positions_mended(samples, reading, account)
    samples.require_enough()
    times, angles = samples.times, samples.poses[:, 3:]
    is_known = np.isfinite(angles.sum(axis=1))
    if is_known.sum() < 4:
        raise InputError(f"{samples.table.path}: has no attitudes. Set trajectory.positions_only")
    if not is_known.all():
        account.doubts.append(f"the attitude is missing at {samples.lines(~is_known)}. Bridged")
    rows = np.flatnonzero(is_known)
    matrices = Rotation.from_euler("xyz", angles[rows]).as_matrix().reshape(-1, 9)
    longest = max(samples.longest_gap(reading), _LONGEST_FLIP)
    is_wrong, lasting = excursions(times[rows], matrices, _FLIP, longest)
    lines = np.array(samples.table.lines)
    if is_wrong.any():
        account.doubts.append(
            f"the attitude flips at {lines_named(lines, rows[is_wrong])}. Bridged"
        )
    if len(lasting):
        where = lines_named(lines, rows[lasting])
        account.doubts.append(f"the attitude jumps for good at {where}. The path follows it")
    rows = rows[~is_wrong]
    filled = [np.interp(times, times[rows], own) for own in np.unwrap(angles[rows], axis=0).T]
    return Samples(
        samples.table, times - times[0], np.column_stack([samples.poses[:, :3], *filled])
    )


def _across_gaps(times: Array, poses: Array, least: float, step: float) -> tuple[Array, Array]:
    """With more samples, on the straight line across each gap that is longer than `least`."""
    gaps = np.flatnonzero(np.diff(times) > least)
    counts = np.ceil((times[gaps + 1] - times[gaps]) / step).astype(int)
    more = (
        np.linspace(times[i], times[i + 1], n + 2)[1:-1] for i, n in zip(gaps, counts, strict=True)
    )
    filled = np.sort(np.concatenate([times, *more]))
    return filled, np.column_stack([np.interp(filled, times, own) for own in poses.T])


def smooth_path(samples: Samples, reading: Reading) -> Motion:
    """A short gap is left to the spline. In a long one it would swing, so that is filled first."""
    samples.require_enough()
    steps = np.diff(samples.times)
    for row in np.flatnonzero(steps > samples.longest_gap(reading) * (1 + 1e-9))[:1]:
        cause = f"comes after a gap of {steps[row]:.3g} s. To bridge it, raise trajectory.max_gap"
        raise samples.table.refuse(row + 1, cause)
    keep = np.concatenate([[True], steps > 0])
    times, poses = samples.times[keep], samples.poses[keep]
    usual = float(np.median(np.diff(times)))
    cutoff = min(2 * np.pi * reading.smoothing, 2 / usual)
    step, long = (
        max(usual, 0.2 / cutoff),
        np.inf if reading.legacy else max(3 / cutoff, 2.5 * usual),
    )
    when, values = _across_gaps(times, poses, long, step)
    position, angles = (
        smoothed(when, own, np.ones(len(when)), cutoff, from_rest=False)
        for own in np.hsplit(values, 2)
    )
    rms = 1000 * np.sqrt(np.mean(np.sum((position(times) - poses[:, :3]) ** 2, axis=1)))
    when, values = _across_gaps(times, poses, 1.5 * usual, step)
    most = 1000 * np.linalg.norm(position(when) - values[:, :3], axis=1).max()
    turn = np.degrees(np.abs(angles(when) - values[:, 3:]).max())
    note = (
        f"smoothed at {cutoff / (2 * np.pi):.3g} Hz, the path lies {round(rms, 3):.3g} mm"
        f" RMS from its {len(times)} samples, and at most {round(most, 3):.3g} mm"
        f" and {round(turn, 3):.2g}°"
    )
    note += ", also from the straight lines across its gaps" * (len(when) > len(times))
    return Motion(position, angles, last=times[-1], notes=(note,))
