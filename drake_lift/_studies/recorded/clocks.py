"""Lays one log over another: finds the offset between their clocks, by what they share."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import fftconvolve

from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._studies.recorded.channels import Series
from drake_lift._studies.recorded.quantities import Held

_COARSE = 0.02  # s. A team's motion is smooth over this, so no better offset hides between two.
_LONGEST = 7200.0  # s, of a log. No battery lasts as long, so a stamp that is further off is wrong.
_TOGETHER = 0.1  # s. Channels that end within this were cut off together, between two samples.
_OVERLAP = 0.5  # Of the shorter log, at least. Any two short pieces can be made to match.
# Two copies of one measurement differ by its rounding, and by a radio's late frames: by less than
# these metres. A path that is flown again differs by more.
_SAME_MEASUREMENT = 0.004
# Two estimates of one body differ by less than these metres, or this much of its motion.
_SAME_BODY = 0.03, 0.15
_SAME_TEAM = 0.6  # Of their motion. Two vehicles of a team differ by less, even as it turns.


class Match(NamedTuple):
    """What lays a log over another, and how far apart their motions then are, in metres."""

    later: float
    heading: float
    shift: Array
    apart: float
    motion: float


def _evenly(series: Series) -> tuple[float, Array, Array]:
    """When it starts; its horizontal part as a complex number, beside its height; and if known."""
    middle = np.median(series.times)
    near = series.times[np.abs(series.times - middle) < _LONGEST]
    values = series.at(np.arange(near[0], near[-1] + _COARSE / 2, _COARSE))
    is_known = np.isfinite(values[:, 0])
    x, y, z = np.nan_to_num(values - np.median(series.values, axis=0)).T
    return near[0], np.array([x + 1j * y, z]), 1.0 * is_known


def _roughly(base: Series, other: Series, *, turns: bool) -> float:
    """The offset that leaves least of their motion unexplained, of all offsets at once."""
    (start, a, has_a), (own_start, b, has_b) = _evenly(base), _evenly(other)

    def summed(first: Array, second: Array) -> Array:
        return np.asarray(fftconvolve(np.atleast_2d(first), np.atleast_2d(second)[:, ::-1], axes=1))

    count = np.maximum(summed(has_a, has_b)[0], 1)
    sum_a, sum_b = summed(a, has_b), summed(has_a, b)
    squares = summed(np.abs(a) ** 2, has_b) + summed(has_a, np.abs(b) ** 2)
    squares = (squares - (np.abs(sum_a) ** 2 + np.abs(sum_b) ** 2) / count).sum(axis=0)
    flat, up = summed(a, b.conj()) - sum_a * sum_b.conj() / count
    left = squares - 2 * ((np.abs(flat) if turns else flat.real) + up.real)
    least = 1e-8 * count  # m². Where nothing moves, nothing is explained.
    cost = (left + least) / (squares + least) / count  # Of two alike, the longer overlap wins.
    cost[count < _OVERLAP * min(has_a.sum(), has_b.sum())] = np.inf
    return start - own_start + _COARSE * (int(cost.argmin()) - len(has_b) + 1)


def _matched(base: Series, other: Series, *, turns: bool, shifts: bool) -> Match:
    def match(later: float) -> tuple[float, Match]:
        a = base.at(other.times + later)
        a, b = a[is_known := np.isfinite(a[:, 0])], other.values[is_known]
        if not len(a):
            return np.inf, Match(later, 0.0, np.zeros(3), np.inf, 0.0)
        u, v = ((own - own.mean(axis=0))[:, :2] @ [1, 1j] for own in (a, b))
        heading = float(np.angle(np.vdot(v, u))) if turns else 0.0
        flat = np.exp(1j * heading) * (b[:, :2] @ [1, 1j])
        errors = a - np.column_stack([flat.real, flat.imag, b[:, 2]])
        shift = shifts * errors.mean(axis=0)
        apart, motion = np.linalg.norm(errors - shift, axis=1), np.linalg.norm(a.std(axis=0))
        return apart.mean(), Match(later, heading, shift, float(np.median(apart)), float(motion))

    guess, reach = _roughly(base, other, turns=turns), 3 * _COARSE
    best = minimize_scalar(lambda more: match(guess + more)[0], bounds=(-reach, reach))
    return match(guess + best.x)[1]


def _overlap(base: Held, other: Held) -> bool:
    starts, ends = zip(*(span_of(own) for own in (base, other)), strict=True)
    return max(starts) < min(ends)


def span_of(held: Held) -> tuple[float, float]:
    """Of its positions, if it has any."""
    every = held.quantities
    places = [own for (_, name), own in every.items() if name.endswith("position")]
    each = [own.times for own in places or every.values()]
    middle = np.median(np.concatenate(each))
    near = (times[np.abs(times - middle) < _LONGEST] for times in each)
    starts, ends = np.array([times[[0, -1]] for times in near if len(times)]).T
    return starts[starts < starts.min() + _TOGETHER].max(), ends[
        ends > ends.max() - _TOGETHER
    ].min()


def laid_over(base: Held, other: Held) -> tuple[Held, str]:
    """The other log on the clock of the first and in its world, and how that was found.

    Raises InputError if they are not of one flight.
    """
    a, b = base.quantities, other.quantities
    places = [key for key in a if key in b and key[1] in ("payload_position", "position")]
    if places:
        number = (key := min(places))[0]
        match = _matched(a[key], b[key], turns=number > 0, shifts=number > 0)
        most = max(_SAME_BODY[0], _SAME_BODY[1] * match.motion) if number else _SAME_MEASUREMENT
        what = f"the position of vehicle {number}" if number else "the payload's position"
        if match.apart > most:
            raise InputError(f"they differ in {what} by {1000 * match.apart:.0f} mm, at best")
        if number:
            what += f". Its world is turned by {np.degrees(match.heading):.1f}°"
        return other.moved(*match[:3]), _how(base, other, match.later, what)
    if base.origin is not None and other.origin is not None:
        other = other.about(base.origin)
    if base.date is not None and other.date is not None:
        if not _overlap(base, moved := other.moved(later := other.date - base.date)):
            raise InputError("by their dates, they do not overlap")
        return moved, _how(base, other, later, "their dates")
    first, second = (
        next(
            (own for (_, name), own in held.items() if name in ("position", "payload_position")),
            None,
        )
        for held in (a, b)
    )
    if first is None or second is None:
        raise InputError("they share no position and no date")
    match = _matched(first, second, turns=False, shifts=True)
    if match.apart > _SAME_TEAM * match.motion:
        raise InputError("they share no position and no date, and their bodies do not move alike")
    what = "the team's common motion alone, which can be tenths of a second off"
    return other.moved(match.later), _how(base, other, match.later, what)


def _how(base: Held, other: Held, later: float, what: str) -> str:
    return f"{other.name} has a clock offset of {later:+.3f} s to {base.name}, found by {what}"
