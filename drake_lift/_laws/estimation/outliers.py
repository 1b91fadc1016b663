"""Keeps a glitch that is too small for the gate out of the filter.

A few millimetres are enough to make a taut cable seem slack. A glitch comes at once, and then stays
or goes. What the model has missed, such as a cable's snap, may also come at once, but goes on. So a
residual that leaps is left out, and the next samples tell which of the two it was.

Arrays have a row a body, and in it an entry for its position, attitude, velocity and rate.
"""

from dataclasses import dataclass

import numpy as np

from drake_lift._model.algebra import Array, Scalar, maximum, where

_DEVIATIONS = 5.0  # Of the difference of two samples. Noise exceeds it once in 60,000.
_UNFORESEEN = np.array([2.0, 20.0])  # m/s² and rad/s², which the model may miss with no surprise.
_UNCORRECTED = 0.1  # s, for which that may have spoilt a velocity, and so move its pose.
_LONGEST = 0.25  # s. As for the gate, a pose that stays wrong for longer is taken to be right.
_TRUSTING = 0.3  # s after a leap has proved true, in which a snap's bounces die away.


@dataclass(frozen=True)
class Suspicion:
    usual: Array  # The latest residuals that were taken.
    latest: Array  # Those of the latest sample, taken or not.
    ignored: Array  # s, for which each has been left out.
    since: Array  # s since each body's latest sample.
    trusting: Array  # s, for which all poses are still to be taken, and all velocities.

    @classmethod
    def of_team(cls, count: int) -> "Suspicion":
        residuals = np.zeros((count + 1, 4, 3))
        times = np.zeros((count + 1, 4)), np.zeros(count + 1), np.full(2, _TRUSTING)
        return cls(residuals, residuals, *times)


def next_suspicion(
    rows: Array, variances: Array, period: Scalar, last: Suspicion, residuals: Array, weights: Array
) -> Suspicion:
    """A measurement is to be left out if it is then `ignored` for any time.

    The sensors give the `rows`, with noise of those `variances`. `weights` are 1 for what is new.
    """
    usual, latest = last.usual.astype(object), last.latest.astype(object)
    ignored = last.ignored.astype(object)
    trusting = [maximum(seconds - period, 0.0) for seconds in last.trusting]
    for k, kind in np.argwhere(rows):
        r, gap, is_pose = residuals[k, kind], last.since[k] + period, float(kind < 2)
        drift = _UNFORESEEN[kind % 2] * gap * (gap / 2 + _UNCORRECTED if is_pose else 1.0)
        most = 2 * _DEVIATIONS**2 * np.sum(variances[k, kind]) / 3 + drift * drift
        leap, before = r - usual[k, kind], latest[k, kind] - usual[k, kind]
        # A true leap of a pose comes again, and one of a velocity lasts.
        goes_on = (leap - is_pose * before) @ before > before @ before / 2
        is_far, was_ignored = leap @ leap > most, ignored[k, kind] > 0.0
        is_true = maximum(was_ignored * goes_on, 1.0 * (ignored[k, kind] > _LONGEST))
        is_wrong = is_far * (1 - is_true) * (last.trusting[kind // 2] <= 0.0)
        is_proved = weights[k, kind] * is_far * is_true
        trusting[kind // 2] = maximum(trusting[kind // 2], is_proved * _TRUSTING)
        usual[k, kind] = where(weights[k, kind] * (1 - is_wrong), r, usual[k, kind])
        latest[k, kind] = where(weights[k, kind], r, latest[k, kind])
        longer = is_wrong * (ignored[k, kind] + gap)
        ignored[k, kind] = where(weights[k, kind], longer, ignored[k, kind])
    since = (1 - weights[:, 0]) * (last.since + period)
    return Suspicion(usual, latest, ignored, since, np.array(trusting))
