"""The tests of a measurement. Each gives 1 for one that is wrong, and otherwise 0."""

from dataclasses import replace

import numpy as np

from drake_lift._laws.safety.gating.track import (
    JUMPED,
    LONG_SILENCE,
    NEVER,
    SensorLimits,
    Track,
    carried_on,
    change,
    chosen,
    sizes,
    velocities_of,
    with_velocities,
)
from drake_lift._model.algebra import (
    Array,
    Scalar,
    into_ball,
    maximum,
    minimum,
    norm,
    quaternion_product,
    unit,
    where,
)
from drake_lift._model.signals import BodyState

# In m/s² and rad/s², a body may accelerate unseen by 2 g, and a vehicle by as much at its rotors.
_HARDEST = np.array([20.0, 100.0])
_FASTEST = 5.0  # m/s and rad/s, by which it may then have changed its speed.
_SUDDEN = np.array([1.5, 5.0])  # No snap of a cable changes a velocity by more than this at once.
_FIRST_FEW = 5  # Samples, before which a velocity is not known from the poses.
_WIDEST_TURN = 1.3  # As 2 sin(θ/2). It is less than the quarter turn of a flipped set of markers.
_MISTIMED = 0.01  # s, by which a stamp may miss its sample.
BRIEF = 0.1  # s. Over this long, a prediction is as good as a measurement.
_SLOWEST_SENSOR = 0.06  # s between samples, beyond those that `sensing.rate` explains.
_MOVING, _STIR = 0.01, 1e-7  # m/s; and a change that is more than the rounding of a still pose.
_GRAINS = 5e-5, 2e-3  # m. Positions are taken to be rounded to no less, and no more, than these.
_BRAKING = 2.0  # m/s². No body comes to rest in the air more abruptly.
_LONGEST_GLITCH = 1.0  # s. A filter has taken a longer one for the truth.
_COASTING = 0.5  # s. Later, a body that has jumped might be there by chance.
_GIVE = 0.06  # Of a link's length: its stretch, and a hook or an attachment that is misstated.


def repeats(track: Track, body: BodyState, seconds: Scalar) -> Array:
    """For how long the position and the attitude have now been exactly the same."""
    steps = body.position - track.latest.position, body.quaternion - track.latest.quaternion
    return np.array([1.0 * (step @ step <= 0.0) for step in steps]) * (track.repeated + seconds)


def is_frozen(
    limits: SensorLimits, track: Track, body: BodyState, repeated: Array, others: list[Track]
) -> Scalar:
    """A pose may truly stay the same: on the ground, or with no noise while the team is at rest.

    A rounded position may also stay while its body, and the team, are slow enough to stop in it.
    """
    grace = limits.hold + _SLOWEST_SENSOR * (minimum(*repeated) <= 0.0)
    fastest = maximum(*(norm(own.coast.velocity) for own in (track, *others)))
    is_fine = maximum(track.grain < _GRAINS[0], (track.grain >= NEVER) * (repeated[1] > 0.0))
    pace = maximum(
        norm(track.pace), norm(np.sum([own.pace for own in others], axis=0)) / len(others)
    )
    is_fast = pace * pace > 4 * _BRAKING * minimum(track.grain, _GRAINS[1])
    must_move = where(is_fine, maximum(track.lively[0] > 0.5, fastest > _MOVING), is_fast)
    reasons = must_move, track.lively[1] > 0.5
    stuck = ((time > grace) * reason for time, reason in zip(repeated, reasons, strict=True))
    return maximum(*stuck) * (1 - track.is_idle * (body.position[2] < limits.floor))


def is_sent_again(limits: SensorLimits, repeated: Array) -> Scalar:
    """A radio or a logger may hand one sample on several times. That is no news, and no fault."""
    return (repeated[0] > 0.0) * (repeated[0] <= limits.hold + BRIEF)


def with_step(track: Track, moved: Array, seconds: Scalar) -> Track:
    """What a good sample tells of the rounding, and of the pace."""
    grain = minimum(track.grain, *(where(abs(step) > _STIR, abs(step), NEVER) for step in moved))
    pace = track.pace + (moved - seconds * track.pace) / (seconds + BRIEF)
    return replace(track, grain=grain, pace=pace)


def liveliness(
    limits: SensorLimits, track: Track, body: BodyState, repeated: Array, seconds: Scalar
) -> Array:
    """It is left as it is while a pose repeats, so that a freeze is not forgotten."""
    parts = track.lively, sizes(change(track.latest, body)), track.repeated + seconds, repeated
    result = []
    for lively, step, interval, same in zip(*parts, strict=True):
        is_prompt = (interval < limits.hold + _SLOWEST_SENSOR) * (step > _STIR)
        share = (same <= 0.0) * (1 - np.exp(-interval / BRIEF))
        result.append(lively + share * (is_prompt - lively))
    return np.array(result)


def _any_over(values: Array, limits: Array) -> Scalar:
    return maximum(*(1.0 * (value > limit) for value, limit in zip(values, limits, strict=True)))


def _miss(good: BodyState, body: BodyState, gap: Scalar) -> Array:
    return change(carried_on(good, minimum(gap, BRIEF), minimum(gap, BRIEF)), body)


def with_leap(track: Track, body: BodyState, gap: Scalar, is_news: Scalar) -> Track:
    """A glitch may be just small enough to pass, and its end just too large. The true poses would
    then be refused for good. So a step back from one that has passed is no jump.
    """
    miss = is_news * _miss(track.good, body, gap) * (gap < LONG_SILENCE)
    kept = track.leap * (track.leapt < _LONGEST_GLITCH)
    leaps, is_new = [], 0.0
    for new, old in zip(miss, kept, strict=True):
        is_undone, is_larger = norm(new + old) < norm(old) / 2, norm(new) > norm(old)
        leaps.append(where(is_undone, new + old, where(is_larger, new, old)))
        is_new = maximum(is_new, is_larger)
    return replace(track, leap=np.array(leaps), leapt=(1 - is_new) * (track.leapt + is_news * gap))


def has_jumped(
    limits: SensorLimits, track: Track, body: BodyState, seconds: Scalar, expected: Array | None
) -> tuple[Scalar, BodyState]:
    """Whether a pose is too far from its prediction, and from what an estimator `expected`: a
    position and a velocity.

    What is allowed grows through a gap. But poses that go on from a jump are as wrong as the first,
    however long they do. So they stay refused until another jump undoes it, or a long silence has
    left nothing to compare. It also gives the sum of the jumps.
    """
    good, has = track.good, [track.trusted.has_velocity, track.trusted.has_angular_velocity]
    if expected is not None:
        good, has[0] = replace(good, velocity=expected[1]), 1.0
    gap, speeds = track.since_good + seconds, sizes(velocities_of(good))
    brief = minimum(gap, BRIEF)
    stuck = minimum(track.held, LONG_SILENCE)  # Its position may catch up, or stay as it is.
    miss = _miss(good, body, gap)
    misses = np.array(list(map(minimum, sizes(miss), sizes(miss + track.leap))))
    if expected is not None:
        misses[0] = minimum(misses[0], norm(body.position - expected[0]))
    near = limits.near + speeds * (_MISTIMED + limits.hold + stuck)
    unsure = where(np.array(has), limits.unsure, limits.rough)
    close = near + (unsure + 2 * _FASTEST * (track.samples < _FIRST_FEW)) * brief
    allowed = close + speeds * (gap - brief) + _HARDEST * (gap * gap / 2)
    allowed[1] = minimum(allowed[1], _WIDEST_TURN)
    was_astray = (abs(track.fault - JUMPED) < 0.5) * (seconds < LONG_SILENCE)
    last = carried_on(with_velocities(track.latest, velocities_of(track.coast)), seconds, 0.0)
    longest_step = limits.near + (speeds + _FASTEST) * minimum(seconds, _MISTIMED)
    is_a_step = _any_over(sizes(change(last, body)), longest_step)
    stepped = _summed(track.offset, last, body)
    so_far = chosen(is_a_step, stepped, track.offset)
    offset = chosen(was_astray, so_far, _summed(BodyState(), track.coast, body))
    before, now = (sizes(change(BodyState(), pose)) for pose in (track.offset, stepped))
    left_if_undone = np.array(list(map(maximum, before / 2, limits.near)))
    # The end of a jump that was only just too large is no more than a quick body's step.
    is_halved = _any_over(before, np.array(list(map(maximum, 2 * now, limits.near / 2))))
    is_undone = maximum(is_a_step, is_halved) * (1 - _any_over(now, left_if_undone))
    is_close = (1 - _any_over(misses, close)) * (gap < BRIEF)
    # Noise may hide the one step that undoes a jump. The poses after it are where it has coasted.
    is_back = (1 - _any_over(sizes(change(track.coast, body)), limits.near / 2)) * (gap < _COASTING)
    goes_on = was_astray * (1 - maximum(is_undone, is_close, is_back))
    return maximum(goes_on, _any_over(misses, allowed)), offset


def _summed(offset: BodyState, before: BodyState, after: BodyState) -> BodyState:
    turn = quaternion_product(before.quaternion * [1, -1, -1, -1], after.quaternion)
    position = offset.position + after.position - before.position
    return BodyState(position, unit(quaternion_product(offset.quaternion, turn)))


def are_mistaken(places: Array, positions: Array) -> list[Scalar]:
    """For each vehicle, whether it is at another's place in a formation that may have moved."""
    shifted = positions - (positions - places).sum(axis=0) / len(places)
    result = []
    for i, position in enumerate(shifted):
        distances = list(sizes(places - position))
        own = distances.pop(i)
        result.append(1.0 * (minimum(own, *distances) < own / 2))
    return result


def is_sudden(limits: SensorLimits, track: Track, given: Array, seconds: Scalar) -> Array:
    """For each of two velocities: whether neither the last one nor the poses bear it out."""
    allowed = _SUDDEN + limits.rough + _HARDEST * seconds
    steps = sizes(given - velocities_of(track.good))
    misses = sizes(given - track.differences.velocities)
    parts = zip(steps, misses, allowed, strict=True)
    return np.array([1.0 * (minimum(step, miss) > most) for step, miss, most in parts])


def within_reach(track: Track, velocities: Array, seconds: Scalar) -> tuple[Array, Array]:
    """Of the last ones. A glitch that has passed may bear out a velocity that no body could have,
    and the next poses, which are true, would be far from where that leads.

    It also gives 1 for each that was cut short, and so is no measurement.
    """
    parts = zip(velocities, velocities_of(track.good), _SUDDEN, _HARDEST * seconds, strict=True)
    result, are_wild = [], []
    for new, old, sudden, most in parts:
        is_wild = (track.samples >= _FIRST_FEW) * (norm(new - old) > sudden + most)
        result.append(where(is_wild, old + into_ball(new - old, most + 1e-9), new))
        are_wild.append(1.0 * is_wild)
    return np.array(result), np.array(are_wild)


def is_misfit(span: Scalar, length: Scalar, unsure: Scalar, *, cables: bool) -> Scalar:
    excess = span - length
    return 1.0 * ((excess if cables else abs(excess)) > _GIVE * length + unsure)
