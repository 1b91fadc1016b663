"""From a recording's samples to a smooth path, across whatever is missing or wrong."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial.transform import Rotation

from drake_lift._laws.paths.motion import Motion
from drake_lift._laws.paths.smoothing import smoothed
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._scenario.recordings.reading import Account, Reading
from drake_lift._scenario.recordings.table import Sheet

_SUDDEN = 5.0  # A jump is this many times the steps round it.
_WINDOW = 11  # Steps. Their median withstands five that jump.
_FRESH = 0.08  # If fewer samples than this differ from the last, the body is still.
_AT_AN_END = 3  # Samples. So few before a jump, or after one, are the wrong ones.
SPARSE = 0.5  # s. Timed rows that are further apart are waypoints, not samples.
# The least that counts as a glitch, far above the noise of motion capture.
_JUMP, _FLIP = 0.03, 0.5  # m; and between rotation matrices, which is 20°.
_MOVED = 0.02  # m, by which smoothing may move a path, beyond its noise.
_HIGHEST = 10.0  # Hz, of `trajectory.smoothing`.
_LONGEST_FLIP = 3.0  # s. Markers can stay confused for long, but the position is good meanwhile.


def _zeroed(positions: Array) -> Array:
    """Runs of exact zeros, unless the path moves smoothly to or from the origin there."""
    is_zero: Array = np.abs(positions).max(axis=1) == 0
    steps = np.linalg.norm(np.diff(positions, axis=0), axis=1)
    usual = steps[~(is_zero[:-1] | is_zero[1:])]
    if not (is_zero.any() and len(usual)):
        return is_zero & False
    is_smooth = np.pad(steps <= max(_SUDDEN * np.quantile(usual, 0.9), 0.01), 1)
    edges = np.flatnonzero(np.diff(is_zero, prepend=False, append=False)).reshape(-1, 2)
    for start, end in edges[is_smooth[edges].any(axis=1)]:
        is_zero[start:end] = False
    return is_zero


def _excursions(times: Array, values: Array, least: float, longest: float) -> tuple[Array, Array]:
    """Which samples have jumped by over `least` and back within `longest` seconds; and the
    indices of those that follow a jump which lasts.
    """
    is_wrong, lasting = np.zeros(len(times), dtype=bool), []
    moves, seconds = np.diff(values, axis=0), np.diff(times)
    # A logger's stamps may bunch, though its samples are evenly spaced.
    seconds = np.maximum(seconds, max(np.median(seconds), seconds.mean() / 2))
    steps = np.linalg.norm(moves, axis=1)
    rates = steps / seconds
    # It may also repeat each sample until there is a new one.
    usual = np.median(rates[steps > 0]) if np.mean(steps > 0) > _FRESH else 0.0
    # Jumps to and fro leave the median of each component alone, however many they are.
    own = [median_filter(part / seconds, _WINDOW, mode="mirror") for part in moves.T]
    rates = np.maximum(np.linalg.norm(own, axis=0), max(usual, np.quantile(rates, 0.6)))
    jumps = np.flatnonzero(steps > np.maximum(_SUDDEN * rates * seconds, least))
    for k, jump in enumerate(jumps.tolist()):
        if is_wrong[jump]:
            continue
        later = jumps[k + 1 : np.searchsorted(jumps, np.searchsorted(times, times[jump] + longest))]
        offsets = np.linalg.norm(values[later + 1] - values[jump], axis=1)
        drift = rates[jump] * (times[later + 1] - times[jump])
        is_back = (offsets < steps[jump] / 2 + drift) & (offsets < steps[later] + drift)
        if is_back.any() and not (jump < _AT_AN_END < later[is_back.argmax()] - jump):
            is_wrong[jump + 1 : later[is_back.argmax()] + 1] = True
        elif jump < _AT_AN_END:
            is_wrong[: jump + 1] = True
        elif jump + 1 >= len(times) - _AT_AN_END:
            is_wrong[jump + 1 :] = True
        else:
            lasting.append(jump + 1)
    return is_wrong, np.array(lasting, dtype=int)


@dataclass(frozen=True)
class Samples:
    """A row of `poses` for each of the table's. Its angles may be NaN."""

    table: Sheet
    times: Array
    poses: Array

    def rows(self, are_kept: Array) -> "Samples":
        return Samples(self.table.rows(are_kept), self.times[are_kept], self.poses[are_kept])

    def longest_gap(self, reading: Reading) -> float:
        return reading.max_gap or max(SPARSE, 10 * float(np.median(np.diff(self.times))))

    def require_enough(self) -> None:
        if len(set(self.times.tolist())) < 4 or self.times[-1] - self.times[0] < 0.1:
            raise InputError(f"{self.table.path}: needs at least 4 samples, over at least 0.1 s")


def _without(samples: Samples, is_wrong: Array, fault: str, account: Account) -> Samples:
    account.tell_of(samples.table.lines, np.flatnonzero(is_wrong), fault + " at {}. Bridged")
    (samples := samples.rows(~is_wrong)).require_enough()
    return samples


def mended(samples: Samples, reading: Reading, account: Account) -> Samples:
    """Without the positions that are wrong, and with such attitudes filled in."""
    samples.require_enough()
    samples = _without(samples, _zeroed(samples.poses[:, :3]), "the position is all zeros", account)
    lines, longest = samples.table.lines, samples.longest_gap(reading)
    is_wrong, lasting = _excursions(samples.times, samples.poses[:, :3], _JUMP, longest)
    samples = _without(samples, is_wrong, "the position jumps away", account)
    account.tell_of(lines, lasting, "the position jumps for good at {}. The path follows it")

    times, angles, lines = samples.times, samples.poses[:, 3:], samples.table.lines
    is_known = np.isfinite(angles.sum(axis=1))
    if is_known.sum() < 4:
        raise InputError(f"{samples.table.path}: has no attitudes. Set trajectory.positions_only")
    account.tell_of(lines, np.flatnonzero(~is_known), "the attitude is missing at {}. Bridged")
    rows = np.flatnonzero(is_known)
    matrices = Rotation.from_euler("xyz", angles[rows]).as_matrix().reshape(-1, 9)
    longest = max(samples.longest_gap(reading), _LONGEST_FLIP)
    is_wrong, lasting = _excursions(times[rows], matrices, _FLIP, longest)
    account.tell_of(lines, rows[is_wrong], "the attitude flips at {}. Bridged")
    account.tell_of(lines, rows[lasting], "the attitude jumps for good at {}. The path follows it")
    rows = rows[~is_wrong]
    filled = [np.interp(times, times[rows], own) for own in np.unwrap(angles[rows], axis=0).T]
    poses = np.column_stack([samples.poses[:, :3], *filled])
    return Samples(samples.table, times - times[0], poses)


def _across_gaps(times: Array, poses: Array, least: float, step: float) -> tuple[Array, Array]:
    """With more samples, on the straight line across each gap that is longer than `least`."""
    gaps = np.flatnonzero(np.diff(times) > least)
    counts = np.ceil((times[gaps + 1] - times[gaps]) / step).astype(int)
    spans = zip(times[gaps], times[gaps + 1], counts, strict=True)
    more = (np.linspace(start, end, count + 2)[1:-1] for start, end, count in spans)
    filled = np.sort(np.concatenate([times, *more]))
    return filled, np.column_stack([np.interp(filled, times, own) for own in poses.T])


def _moved_by(misses: Array, times: Array, cutoff: float, most: float) -> str:
    """A warning, if the smoothing takes more than noise away. Noise differs from each sample to
    the next, and motion does not.
    """
    noise = np.quantile(np.linalg.norm(np.diff(misses, 2, axis=0), axis=1), 0.9)  # 6 deviations.
    sizes = np.linalg.norm(misses, axis=1)
    if sizes.max() < _MOVED + noise:
        return ""
    moved = f"smoothing moves the path by {sizes.max():.2g} m, at t = {times[sizes.argmax()]:.3g} s"
    if cutoff < min(most, 2 * np.pi * _HIGHEST):
        return f"{moved}. To keep quicker motion, raise trajectory.smoothing"
    return f"{moved}. Its samples are too few for its motion"


def smooth_path(samples: Samples, reading: Reading, account: Account) -> Motion:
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
    step = max(usual, 0.2 / cutoff)
    long = np.inf if reading.legacy else max(3 / cutoff, 2.5 * usual)  # Half the cutoff's period.
    when, values = _across_gaps(times, poses, long, step)
    position, angles = (
        smoothed(when, own, np.ones(len(when)), cutoff, from_rest=False)
        for own in np.hsplit(values, 2)
    )
    misses = position(times) - poses[:, :3]
    rms = 1000 * np.sqrt(np.mean(np.sum(misses**2, axis=1)))
    if not reading.legacy and (doubt := _moved_by(misses, times, cutoff, 2 / usual)):
        account.doubts.append(doubt)
    when, values = _across_gaps(times, poses, 1.5 * usual, step)
    most = 1000 * np.linalg.norm(position(when) - values[:, :3], axis=1).max()
    turn = np.degrees(np.abs(angles(when) - values[:, 3:]).max())
    note = (
        f"smoothed at {cutoff / (2 * np.pi):.3g} Hz, the path lies {round(rms, 3):.3g} mm"
        f" RMS from its {len(times)} samples, and at most {round(most, 3):.3g} mm"
        f" and {round(turn, 3):.2g}°"
    )
    if len(when) > len(times):
        note += ", also from the straight lines across its gaps"
    return Motion(position, angles, last=times[-1], notes=(note,))
