"""Finds a cut cable: its span grows past its length, and goes on growing.

Other things lengthen a span too. A slack cable that is taken up stretches, and so is allowed more.
A pose that is wrong jumps, so a jump is allowed for. And a wrong pose of the payload, or
a heavier load, lengthens every span at once.
"""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.plant.cables import stretches
from drake_lift._laws.safety.gating.track import chosen
from drake_lift._model.algebra import Array, Scalar, maximum, minimum, norm, where
from drake_lift._model.signals import Delivery, TeamState, zeros
from drake_lift._model.team import Team

_DEVIATIONS = 6.0  # Noise exceeds this many once in a billion samples.
# In lengths. A cable stretches by the first as its tension trebles, and by the second as it snaps
# taut. The gate bears a little more. Beyond the third, it cannot be the one that was stated.
_GIVE, _SNAP, _LONGEST = 0.006, 0.04, 1.3
_SNAPPING = 0.06  # s. A snap stops a vehicle within the way that it would have gone in this time.
_PARTING = 0.08  # m/s. The least load that a team carries parts its ends so fast within 0.1 s.
# It must last these seconds and these samples. A wrong sample, once smoothed, does not.
_LASTING, _SAMPLES = 0.03, 2.5
_HARDEST, _SNAPS = 20.0, 100.0  # m/s², by which a span may accelerate: unseen, and as it snaps.
_KICK = 1.0  # m/s. A taut cable that is let go springs back at under half of this.
_LEAST_JUMP = 0.003  # m. A smaller one is within any cable's give.
_QUICK, _BLENDED = 0.02, 0.1  # s, over which a span is averaged: alone, and with measured rates.
# s. The two ends' poses may be of instants this far apart; or if no velocity is measured, as far as
# a position may freeze before the gate notices.
_MISTIMED, _FROZEN = 0.01, 0.07
_STALE = 0.03  # s, beyond the time between samples.
_SETTLING = 0.5  # s. A span that has stayed the same for so long is the length of a taut cable.
_FOLLOWING = 1.0  # s, in which that length follows a knot that gives, or a pose that creeps.


@dataclass(frozen=True)
class SpanSensor:
    """How well one cable's span is measured."""

    noise: Scalar  # m
    rate_noise: Scalar  # m/s
    interval: Scalar  # s between samples.
    skew: Scalar  # s, by which one end's pose may be older than the other's.
    has_rates: bool


@dataclass(frozen=True)
class WatchedCable:
    attached: Scalar = 1.0
    seen: Array = zeros(2)  # Its latest span, and the rate of that.
    span: Scalar = 0.0  # The same, smoothed.
    rate: Scalar = 0.0
    parting: Scalar = 0.0  # s, for which it has been growing,
    parted_from: Scalar = 0.0  # and its span a sample after that began.
    steady: Scalar = 0.0  # s since a pose last jumped, or was missing.
    length: Scalar = 0.0  # Its span when it is taut.
    settled: Scalar = 0.0  # s, for which that has stayed the same. Once enough, it is known.
    slack: Scalar = 0.0  # It falls from 1 after the cable was last slack.
    approach: Scalar = 0.0  # m/s, at which slack was lately taken up.
    pace: Scalar = 0.0  # m/s, of the team along the cable.
    doubted: Scalar = 0.0  # m, by which its span has lately jumped outward.
    leapt: Scalar = 0.0  # s, for which a second leap outward is no jump, but motion.


def _margin(sensor: SpanSensor, has_rates: Scalar, give: Scalar, pace: Scalar) -> Scalar:
    """By how much a taut cable's smoothed span may exceed its length.

    Without rates, it must also cover a jump that is too small to be told from noise.
    """
    variance = sensor.noise**2 / _BLENDED + sensor.rate_noise**2 * _BLENDED
    noise = _DEVIATIONS * np.sqrt(variance * sensor.interval / 2 + 1e-18)
    with_rates = norm(np.array([noise, give])) + abs(pace) * (_MISTIMED + sensor.skew)
    without = _least_jump(sensor) + give + abs(pace) * (_FROZEN + sensor.skew)
    return where(has_rates, with_rates, without)


def _least_jump(sensor: SpanSensor) -> Scalar:
    return _DEVIATIONS * sensor.noise + _LEAST_JUMP + _HARDEST * sensor.interval * _QUICK


def _followed(
    sensor: SpanSensor, period: Scalar, last: WatchedCable, seen: Array, has_rates: Scalar
) -> WatchedCable:
    """After a span and its rate have been `seen`. A jump of either counts for no motion."""
    measured, rate = seen
    leap = has_rates * abs(rate - last.seen[1]) - 2 * _DEVIATIONS * sensor.rate_noise
    is_sudden = leap > _SNAPS * sensor.interval
    expected = where(has_rates * (1 - is_sudden), rate, last.rate)
    step = measured - last.seen[0] - period * expected
    is_jump = abs(step) > _least_jump(sensor) + abs(last.rate) * sensor.interval
    is_jump = is_jump * (1 - (step > 0.0) * (last.leapt > 0.0))
    jump, quick = is_jump * step, period / (_QUICK + period)
    rate = where(is_jump, last.rate, expected)
    carried = last.span + jump + period * has_rates * rate
    span = carried + where(has_rates, period / (_BLENDED + period), quick) * (measured - carried)
    rate = where(has_rates, rate, (span - last.span - jump) / period)
    is_over = has_rates * (rate < last.rate / 3)  # The smoothing draws one wrong sample out.
    rate = last.rate + quick * (rate - last.rate)
    thinning = np.sqrt(minimum(sensor.interval / (2 * _QUICK), 1.0))  # Of noise, by smoothing.
    is_parting = rate > _PARTING + has_rates * 2 * sensor.rate_noise * thinning
    return replace(
        last,
        seen=seen,
        span=span,
        rate=rate,
        parting=is_parting * (1 - maximum(is_jump, is_sudden, is_over)) * (last.parting + period),
        parted_from=where(last.parting < 1.5 * sensor.interval, measured, last.parted_from),
        doubted=maximum(last.doubted + jump, 0.0) * (1 - period / _FOLLOWING),
        leapt=where(jump > 0.0, _QUICK + 2 * sensor.interval, maximum(last.leapt - period, 0.0)),
        steady=(1 - is_jump) * (leap < _KICK) * (last.steady + period),
    )


def _measured(
    period: Scalar, cable: WatchedCable, margin: Scalar, is_carrying: Scalar, is_steered: Scalar
) -> WatchedCable:
    """With what its span says of its length, and of slack."""
    excess, is_known = cable.span - cable.length, cable.settled >= _SETTLING
    is_slack = is_known * (excess < -margin)
    follows = maximum(excess > 0.0, is_steered * (1 - is_slack), 1 - is_known)
    share = period / where(is_known, _FOLLOWING, _BLENDED + period)
    is_settled = maximum(is_known, is_steered * (abs(excess) < margin / 2))
    return replace(
        cable,
        length=cable.length + follows * share * excess,
        settled=is_carrying * is_settled * minimum(cable.settled + period, _SETTLING),
        slack=maximum(is_slack, cable.slack - period / _SETTLING),
        approach=maximum(is_slack * cable.rate, (1 - period / _SETTLING) * cable.approach),
    )


def next_cables(
    team: Team,
    sensors: tuple[SpanSensor, ...],
    period: Scalar,
    cables: tuple[WatchedCable, ...],
    measured_state: TeamState,
    deliveries: tuple[Delivery, ...],
    can_fly: list[Scalar],
    is_carrying: Scalar,
    is_steered: Scalar,
) -> tuple[WatchedCable, ...]:
    """Only a team that `is_steered` by the paper's laws keeps every cable taut. A vehicle that
    cannot fly falls onto its cable, which then stretches by any amount.
    """
    count = sum(cable.attached for cable in cables)
    shock = _SNAPPING * maximum(*(cable.attached * cable.approach for cable in cables))
    watched, signs, payload = [], [], deliveries[0]
    parts = team.vehicles, sensors, cables, stretches(team, measured_state), deliveries[1:], can_fly
    for vehicle, sensor, last, (up, stretch, rate), own, flies in zip(*parts, strict=True):
        L, seen = vehicle.link_length, np.array([stretch + vehicle.link_length, rate])
        has_rates = sensor.has_rates * own.has_velocity * payload.has_velocity
        has_rates = has_rates * maximum(payload.has_angular_velocity, float(team.payload.is_point))
        last = chosen(last.length <= 0.0, WatchedCable(1.0, seen, seen[0], length=L), last)
        pace = where(period / _SETTLING, up @ measured_state.payload.velocity, last.pace)
        give = _GIVE * L * (team.count / maximum(count, 1.0)) ** 2
        margin = _margin(sensor, has_rates, give, pace)
        cable = _followed(sensor, period, replace(last, pace=pace), seen, has_rates)
        cable = _measured(period, cable, margin, is_carrying, is_steered)
        is_fresh = maximum(payload.age, own.age) < sensor.interval + _STALE
        is_fresh = is_fresh * (payload.fault + own.fault <= 0.0)
        watched.append(chosen(is_fresh, cable, replace(last, parting=0.0, steady=0.0)))

        longest = cable.length + cable.doubted
        is_parting = cable.parting > maximum(_LASTING, _SAMPLES * sensor.interval)
        is_parting = (
            is_parting
            * flies
            * (cable.settled >= _SETTLING)
            * (seen[0] > maximum(longest, cable.parted_from) + margin / 2)
        )
        sizes = longest + np.array([margin / 2, margin + shock, margin + shock + _SNAP * L])
        stretched, quickly, surely = (is_fresh * last.attached * (cable.span > x) for x in sizes)
        is_gone = is_fresh * (cable.span > _LONGEST * L + shock + cable.doubted)
        signs.append(
            (
                stretched,
                is_parting * quickly * (last.slack <= 0.0),
                maximum(is_parting * surely, is_gone),
            )
        )
    is_local = sum(stretched for stretched, *_ in signs) < count - 0.5
    cuts = (maximum(is_local * quickly, surely) for _, quickly, surely in signs)
    return tuple(
        replace(cable, attached=cable.attached * (1 - is_carrying * cut))
        for cable, cut in zip(watched, cuts, strict=True)
    )
