"""Finds a vehicle whose tilt swings to and fro, and further each time."""

from dataclasses import dataclass

import numpy as np

from drake_lift._model.algebra import Array, Scalar, maximum, minimum, norm, where
from drake_lift._model.signals import Reference, TeamState, zeros

# s. A loop that has too much lag swings faster than this, and the load on its cables slower.
_LONGEST_SWING = 0.8
_BACK = 0.3  # A swing is over once the tilt is this much of its size to the other side.
# Gusts seldom make so many swings in a row that each outgrow the last but one, on the same side.
_SWINGS, _GROWTH = 3, 1.2
# rad. A smaller swing does not count, and one of over twice that need not grow to count.
_LEAST = 0.15
_ASKED = 2.0  # The path itself may swing a vehicle by so many times its own swing.


@dataclass(frozen=True)
class Swings:
    """Of one vehicle, as a deviation from its `mean` tilt."""

    mean: Array = zeros(2)
    side: Array = zeros(2)  # The deviation with which this swing began.
    sizes: Array = zeros(3)  # Of this one so far, and of the two before it.
    age: Scalar = 0.0
    count: Scalar = 0.0  # Of those in a row that have grown.


@dataclass(frozen=True)
class Rocking:
    """`asked` is how far the path has lately swung about its `mean` tilt."""

    vehicles: tuple[Swings, ...]
    mean: Array = zeros(2)
    asked: Scalar = 0.0


def rocking(state: Rocking) -> Array:
    """1 for each vehicle that must be stopped."""
    return np.array([1.0 * (own.count >= _SWINGS) for own in state.vehicles])


def _next_swings(period: Scalar, least: Scalar, last: Swings, tilt: Array) -> Swings:
    deviation = tilt - last.mean
    size, (own, before, earlier) = norm(deviation), last.sizes
    is_late = last.age > _LONGEST_SWING
    is_over = maximum(is_late, deviation @ last.side < -_BACK * own * norm(last.side))
    has_grown = maximum(own > _GROWTH * earlier, minimum(own, before) > 2 * least)
    has_grown = has_grown * (own > least) * (1 - is_late)
    ended, running = np.array([size, own, before]), np.array([maximum(own, size), before, earlier])
    return Swings(
        mean=last.mean + period / _LONGEST_SWING * deviation,
        side=where(is_over, deviation, last.side),
        sizes=where(is_over, ended, running),
        age=where(is_over, 0.0, last.age + period),
        count=where(is_over, has_grown * (last.count + 1), last.count),
    )


def next_rocking(
    gravity: Scalar, period: Scalar, state: Rocking, team_state: TeamState, reference: Reference
) -> Rocking:
    share, deviation = period / _LONGEST_SWING, reference.acceleration[:2] / gravity - state.mean
    least = _LEAST + _ASKED * state.asked
    pairs = zip(state.vehicles, team_state.vehicles, strict=True)
    return Rocking(
        tuple(_next_swings(period, least, own, body.rotation[:2, 2]) for own, body in pairs),
        state.mean + share * deviation,
        maximum(norm(deviation), (1 - share) * state.asked),
    )
