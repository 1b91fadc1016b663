"""Least squares from a prior guess, in which each frequency counts as far as it can be trusted.

A flight's errors are not white. Gusts are slow, a vehicle rocks at one frequency, and noise grows
with each derivative. And the controller answers them all, which biases a fit that takes them for
white. So each equation is divided by the spectrum of what the last round left of it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import fft
from scipy.optimize import least_squares

from drake_lift._model.algebra import Array
from drake_lift._model.tree import flatten, unflatten

Values: TypeAlias = dict[str, Array]

# Standard deviations of what is stated, wide enough for the flight to have the say.
DOUBTS = {
    "thrust": 0.3,
    "mass": 0.5,
    "lag": 0.05,
    "delay": 0.05,
    "attitude_gain": 0.7,
    "rate_gain": 0.7,
    "drag": 0.5,  # 1/s
    "center": 0.25,  # Of the distance to the attachments.
    "length": 0.1,  # Of a link's length.
    "place": 0.03,  # Of an attachment, likewise.
}
_TOLD = 0.2  # A flight tells a value if it leaves less than this much of the doubt about it,
_PLAINLY = 3.0  # or if it moves it by this many of its deviations.
# The controller answers the very errors that a fit leaves, so a part of them follows the commands
# and never averages out. If that part is a quarter, no flight is worth more samples than this.
_WORTH = 16
_AVERAGED = 8  # Values of a spectrum. Fewer would leave its size unsure by over a third.
_WIDENING = 1.25  # A spectrum is also averaged over this ratio of frequencies, either way.


class Equations(NamedTuple):
    """Residuals of one kind, by time. `window` is from 0 to 1: how far each row counts."""

    residuals: Array
    window: Array
    fastest: float  # rad/s, of the variations that count. At 0, only the mean does.
    floor: float  # No row is more exact than this.
    lasting: float  # The deviation of an error that lasts all through a flight.
    worth: float = _WORTH  # Of all its variations, in independent samples, at most.


class Prior(NamedTuple):
    """A guess, and its standard deviations. A value with none is held."""

    guess: Any
    doubt: Any


@dataclass(frozen=True)
class Fit:
    values: Values
    deviations: Values
    told: Values

    def widened(self, more: Mapping[str, Any]) -> "Fit":
        """By the deviations of errors that no residual shows."""
        wider = {name: np.hypot(self.deviations[name], own) for name, own in more.items()}
        return Fit(self.values, self.deviations | wider, self.told)


Model: TypeAlias = Callable[[Values], list[Equations]]


def guesses(priors: Mapping[str, Prior]) -> Values:
    return {name: np.array(prior.guess, float) for name, prior in priors.items()}


def _parts(own: Equations) -> tuple[Array, Array]:
    """Each column's mean, and the spectrum of the rest: of size σ for white noise."""
    columns, window = own.residuals.reshape(len(own.window), -1), own.window
    mean = window @ columns / window.sum()
    return mean, fft.rfft(window[:, None] * (columns - mean), axis=0) / np.linalg.norm(window)


def _sizes(own: Equations) -> Array:
    """At each frequency."""
    spectrum = _parts(own)[1][1:]
    sums = np.cumsum(np.r_[0.0, np.mean(np.abs(spectrum) ** 2, axis=1)])
    half, k = _AVERAGED / spectrum.shape[1] / own.window.mean() / 2, np.arange(len(sums))
    low = np.clip(np.minimum(k / _WIDENING, k - half), 0, len(k) - 2).astype(int)
    high = np.ceil(np.maximum(k * _WIDENING, low + 2 * half)).clip(max=len(k) - 1).astype(int)
    return np.asarray(np.sqrt(np.abs(sums[high] - sums[low]) / (high - low) + own.floor**2))


def _whitened(own: Equations, sizes: Array, step: float) -> Array:
    """Its means and its variations, each over its deviation."""
    (mean, spectrum), window = _parts(own), own.window
    mean = mean / np.hypot(own.lasting, sizes[0] * np.linalg.norm(window) / window.sum())
    count = min(int(own.fastest * len(window) * step / (2 * np.pi)) + 1, len(sizes) - 1)
    white = (spectrum[1:count] / sizes[1:count, None]).ravel()
    share = min(np.mean(window**2), own.worth / max(2 * len(white), 1))
    return np.concatenate([mean, np.sqrt(2 * share) * np.r_[white.real, white.imag]])


def fit(model: Model, priors: Mapping[str, Prior], step: float, start: Values | None = None) -> Fit:
    """`step` is the time between two rows of the equations."""
    guess = guesses(priors)
    stated = flatten(guess)
    widths = flatten([np.broadcast_to(own.doubt, np.shape(own.guess)) for own in priors.values()])
    free = np.flatnonzero(widths)

    def values_at(x: Array) -> Values:
        moved = stated.copy()
        moved[free] += x * widths[free]
        return unflatten(guess, moved)

    def weighted(x: Array, sizes: list[Array]) -> Array:
        pairs = zip(model(values_at(x)), sizes, strict=True)
        return np.concatenate([x, *(_whitened(*pair, step) for pair in pairs)])

    x = (flatten(start or guess) - stated)[free] / widths[free]
    for _ in range(2 if start else 4):
        sizes = [_sizes(own) for own in model(values_at(x))]
        result = least_squares(weighted, x, args=(sizes,), max_nfev=3, ftol=1e-3)
        x = result.x

    left, moved = np.zeros((2, len(stated)))
    left[free], moved[free] = np.sqrt(np.diag(np.linalg.inv(result.jac.T @ result.jac))), np.abs(x)
    told = (left > 0) & ((left < _TOLD) | (moved > _PLAINLY * left))
    return Fit(values_at(x), unflatten(guess, left * widths), unflatten(guess, 1.0 * told))


def fit_what_is_told(
    model: Model, priors: Mapping[str, Prior], step: float, doubtful: tuple[str, ...]
) -> Fit:
    """Holds those of the `doubtful` values that the flight cannot tell, and fits the rest to them.

    The deviations still allow for the held values' being wrong.
    """
    whole, narrowed = fit(model, priors, step), dict(priors)
    for name in doubtful:
        narrowed[name] = Prior(priors[name].guess, priors[name].doubt * whole.told[name])
    held = fit(model, narrowed, step, whole.values)
    values, deviations, told = dict(held.values), {}, dict(held.told)
    for name, deviation in whole.deviations.items():
        deviations[name] = np.hypot(deviation, held.values[name] - whole.values[name])
    return Fit(values, deviations, told | {name: whole.told[name] for name in doubtful})
