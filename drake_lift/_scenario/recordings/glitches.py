"""Finds the samples of a recording that motion capture got wrong."""

import numpy as np
from scipy.ndimage import median_filter

from drake_lift._model.algebra import Array

_SUDDEN = 5.0  # A jump is this many times the steps round it.
_WINDOW = 11  # Steps. Their median withstands five that jump.
_FRESH = 0.08  # If fewer samples than this differ from the last, the body is still.
_AT_AN_END = 3  # Samples. So few before a jump, or after one, are the wrong ones.


def zeroed(positions: Array) -> Array:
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


def excursions(times: Array, values: Array, least: float, longest: float) -> tuple[Array, Array]:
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
