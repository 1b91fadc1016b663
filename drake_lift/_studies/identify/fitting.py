"""Least squares from a prior guess, with uncertainties that allow for errors which last."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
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
    "center": 0.5,  # Of the distance to the attachments.
    "length": 0.1,  # Of a link's length.
    "place": 0.03,  # Of an attachment, likewise.
}
_LASTING = 1.5  # s. Errors further apart than this are taken to be independent.


class Equations(NamedTuple):
    """Residuals of one kind, with a row for each time. None is trusted beyond `floor`."""

    residuals: Array
    times: Array
    floor: float

    @property
    def size(self) -> float:
        mean_square = np.sum(self.residuals**2) / max(self.residuals.size, 1)
        return float(max(np.sqrt(mean_square), self.floor))


class Prior(NamedTuple):
    """A guess, and its standard deviations. A value with none is held."""

    guess: Any
    doubt: Any


@dataclass(frozen=True)
class Fit:
    values: Values
    deviations: Values


def fit(
    equations: Callable[[Values], list[Equations]], priors: Mapping[str, Prior], rounds: int = 3
) -> Fit:
    """Each round weights the equations by what the last one left of them."""
    guess = {name: np.array(prior.guess) for name, prior in priors.items()}
    start = flatten(guess)
    widths = flatten([np.broadcast_to(own.doubt, np.shape(own.guess)) for own in priors.values()])
    free = np.flatnonzero(widths)

    def values_at(x: Array) -> Values:
        moved = start.copy()
        moved[free] += x * widths[free]
        return unflatten(guess, moved)

    def weighted(x: Array, sizes: list[float]) -> Array:
        pairs = zip(equations(values_at(x)), sizes, strict=True)
        return flatten([x, *(own.residuals / size for own, size in pairs)])

    x = np.zeros(len(free))
    if len(free) == 0:
        return Fit(guess, unflatten(guess, widths))
    for _ in range(rounds):
        now = equations(values_at(x))
        sizes = [own.size for own in now]
        result = least_squares(weighted, x, args=(sizes,), max_nfev=3, ftol=1e-3)
        x = result.x

    # Each stretch of the flight pulls the solution its own way. Their scatter is its uncertainty,
    # unless that is less than white noise would give.
    J, formal = result.jac[len(x) :], np.linalg.inv(result.jac.T @ result.jac)
    times = flatten([np.broadcast_to(e.times, e.residuals.T.shape).T for e in now])
    stretch = (times / _LASTING).astype(int)
    pulls = np.zeros((stretch.max(initial=0) + 1, len(x)))
    np.add.at(pulls, stretch, J * result.fun[len(x) :, None])
    scattered = formal @ (pulls.T @ pulls + np.eye(len(x))) @ formal
    deviations = np.zeros(len(start))
    deviations[free] = widths[free] * np.sqrt(np.maximum(np.diag(formal), np.diag(scattered)))
    return Fit(values_at(x), unflatten(guess, deviations))
