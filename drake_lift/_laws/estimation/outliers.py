"""Keeps a glitch that is too small for the gate out of the filter.

A few millimetres are enough to make a taut cable seem slack. A glitch comes at once, and then stays
or goes. What the model has missed, such as a cable's snap, may also come at once, but goes on. So a
residual that leaps is left out, and the next samples tell which of the two it was.

Arrays have a row a body, and in it an entry for its position, attitude, velocity and rate.
"""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.safety.gating.track import LONG_SILENCE, chosen
from drake_lift._model.algebra import Array, Scalar, maximum, minimum, where
from drake_lift._model.signals import zeros

_DEVIATIONS = 5.0  # Of the step from one residual to the next. Noise exceeds it once in 60,000.
_MEMORY = 0.3  # s, over which the usual step is averaged. It grows as a body meets the ground.
_UNFORESEEN = np.array([2.0, 20.0])  # m/s² and rad/s², which the model may miss with no surprise.
_UNCORRECTED = 0.1  # s, for which that may have spoilt a velocity, and so move its pose.
_TRUSTING = 0.3  # s after a leap has proved true, in which a snap's bounces die away.


@dataclass(frozen=True)
class Doubt:
    """Of one kind of measurement of one body."""

    usual: Array = zeros(3)  # The latest residual that was taken.
    spread: Scalar = 0.0  # The mean square of the steps of those, along one axis.
    leap: Array = zeros(3)  # From there, of the first one that was left out.
    ignored: Scalar = 0.0  # s, for which it has been.
    since: Scalar = 0.0  # s since its latest sample.


@dataclass(frozen=True)
class Suspicion:
    doubts: tuple[Doubt, ...]  # For each measurement that the sensors give.
    trusting: Array  # s, for which all poses are still to be taken, and all velocities.

    @classmethod
    def of(cls, rows: Array) -> "Suspicion":
        return cls((Doubt(),) * np.count_nonzero(rows), np.full(2, _TRUSTING))


def _judged(
    kind: int, last: Doubt, gap: Scalar, residual: Array, variance: Scalar, is_trusted: Scalar
) -> tuple[Doubt, Scalar]:
    """After a new sample; and 1 if that has borne a leap out."""
    is_pose, leap, square = kind < 2, residual - last.usual, last.leap @ last.leap
    drift = _UNFORESEEN[kind % 2] * gap * (gap / 2 + _UNCORRECTED if is_pose else 1.0)
    most = _DEVIATIONS**2 * maximum(2 * variance, last.spread) + drift * drift
    # A true leap of a velocity lasts. After one of a pose, the residual does not stay still.
    if is_pose:
        goes_on = (leap - last.leap) @ (leap - last.leap) > maximum(most, square / 4)
    else:
        goes_on = leap @ last.leap > square / 2
    is_far = 1.0 * (leap @ leap > most)
    # As for the gate, a pose that stays wrong for long is taken to be right.
    is_true = maximum((last.ignored > 0.0) * goes_on, 1.0 * (last.ignored > LONG_SILENCE))
    step = minimum(leap @ leap, most) / 3
    taken = Doubt(residual, where(gap / (gap + _MEMORY), step, last.spread))
    left_out = Doubt(
        last.usual, last.spread, where(last.ignored > 0.0, last.leap, leap), last.ignored + gap
    )
    return chosen(is_far * (1 - is_true) * (1 - is_trusted), left_out, taken), is_far * is_true


def next_suspicion(
    rows: Array, variances: Array, period: Scalar, last: Suspicion, residuals: Array, weights: Array
) -> Suspicion:
    """A measurement is to be left out if it is then `ignored` for any time.

    The sensors give the `rows`, with noise of those `variances`. `weights` are 1 for what is new.
    """
    doubts, trusting = [], [maximum(seconds - period, 0.0) for seconds in last.trusting]
    for (k, kind), own in zip(np.argwhere(rows).tolist(), last.doubts, strict=True):
        gap, variance = own.since + period, np.sum(variances[k, kind]) / 3
        is_trusted = 1.0 * (last.trusting[kind // 2] > 0.0)
        new, is_proved = _judged(kind, own, gap, residuals[k, kind], variance, is_trusted)
        doubts.append(chosen(weights[k, kind], new, replace(own, since=gap)))
        trusting[kind // 2] = maximum(trusting[kind // 2], weights[k, kind] * is_proved * _TRUSTING)
    return Suspicion(tuple(doubts), np.array(trusting))
