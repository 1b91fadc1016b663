"""One step of the gate: which messages to believe, and what to hand on."""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.rigid_body import hook_motion, point_motion
from drake_lift._laws.safety.gating import doubts
from drake_lift._laws.safety.gating.coasting import beneath, coasted, now_of
from drake_lift._laws.safety.gating.track import (
    FROZEN,
    JUMPED,
    LONG_SILENCE,
    MISFIT,
    NEVER,
    Differences,
    SensorLimits,
    Track,
    carried_on,
    change,
    chosen,
    differenced,
    sizes,
    velocities_of,
    with_velocities,
)
from drake_lift._model.algebra import Array, Scalar, clip, maximum, minimum, norm, where
from drake_lift._model.signals import BodyState, Command, Delivery, Health, TeamState
from drake_lift._model.team import Team

LINK_TOLERANCE = 0.25  # A link may differ from its stated length by this fraction.
_LENGTHENING = 0.3  # s, in which a link's length is followed. A cable is taken up more slowly.
_CLOCK_STEP = 0.5  # s. A stamp that leaps further ahead than this comes of a clock being set.


@dataclass(frozen=True)
class GateSetting:
    limits: tuple[SensorLimits, ...]
    cables: bool
    level: str  # What the vehicles follow: moment, attitude or rate.
    formation: TeamState | None  # The team at rest, if the payload has no sensor.


@dataclass(frozen=True)
class GateState:
    tracks: tuple[Track, ...]
    lengths: Array  # As the links have been measured.
    expected: Array | None  # The estimator's position and velocity for each next measurement.
    are_whole: Array  # 0 for a link that is cut, or from which a vehicle may fall.


@dataclass(frozen=True)
class _Message:
    """What has come of a body in this step."""

    body: BodyState
    delivery: Delivery
    is_new: Scalar
    is_first: Scalar
    seconds: Scalar  # Since the one before.
    repeated: Array


def _message(period: Scalar, track: Track, body: BodyState, delivery: Delivery) -> _Message:
    last = track.delivery
    is_counted = abs(delivery.count - last.count) > 0.0
    is_new = where(delivery.count > 0.0, is_counted, delivery.age < period)
    stamped, timed = 1e-6 * (delivery.utime - last.utime), last.age + period - delivery.age
    is_stamped = (stamped > 0.0) * (stamped < timed + _CLOCK_STEP)
    seconds = where(is_stamped, stamped, clip(timed, period / 10, 100.0))
    is_first = 1.0 * (last.age >= NEVER)
    repeated = (1 - is_first) * doubts.repeats(track, body, seconds)
    return _Message(body, delivery, is_new, is_first, seconds, repeated)


def _own_faults(
    setting: GateSetting, state: GateState, messages: list[_Message]
) -> list[tuple[Scalar, BodyState]]:
    """Of each body by itself, and among the other vehicles; and the sum of its jumps."""
    tracks = state.tracks
    places = np.array([track.coast.position for track in tracks[1:]])
    mistaken = 0.0, *doubts.are_mistaken(places, np.array([m.body.position for m in messages[1:]]))
    faults = []
    for k, (limits, track, m) in enumerate(zip(setting.limits, tracks, messages, strict=True)):
        expected = None if state.expected is None else state.expected[k]
        jumped, offset = doubts.has_jumped(limits, track, m.body, m.seconds, expected)
        # After a gap, a vehicle could be anywhere near. Then its neighbours must vouch for it.
        jumped = maximum(jumped, mistaken[k] * (track.since_trusted + m.seconds > doubts.BRIEF))
        frozen = doubts.is_frozen(
            limits, track, m.body, m.repeated, [*tracks[:k], *tracks[k + 1 :]]
        )
        # A frozen pose falls behind its prediction, but it has not jumped.
        jumped = jumped * maximum(1 - frozen, 1.0 * (abs(track.fault - JUMPED) < 0.5))
        faults.append(((1 - m.is_first) * where(jumped, JUMPED, FROZEN * frozen), offset))
    return faults


def _spans(team: Team, setting: GateSetting, bodies: list[BodyState], ages: list[Scalar]) -> Array:
    """The distance between the ends of each link, with all bodies brought to one instant."""
    parts = zip(bodies, ages, setting.limits, strict=True)
    payload, *vehicles = (carried_on(body, age + own.delay, 0.0) for body, age, own in parts)
    pairs = zip(team.vehicles, vehicles, strict=True)
    links = [hook_motion(v, b)[0] - point_motion(payload, v.attachment)[0] for v, b in pairs]
    return sizes(np.array(links))


def _is_lifted(setting: GateSetting, state: GateState) -> Scalar:
    """Until it is, a cable may prove to have any length, or not to be hooked on."""
    return 1.0 * (state.tracks[0].coast.position[2] > setting.limits[0].floor)


def _misfits(
    team: Team,
    setting: GateSetting,
    state: GateState,
    messages: list[_Message],
    faults: list[Scalar],
) -> list[Scalar]:
    """A link of the wrong length tells against its vehicle, and all of them against the payload."""
    if setting.formation is not None:
        return [0.0] * len(messages)
    bodies, ages, usable = [], [], []
    for track, m, fault in zip(state.tracks, messages, faults, strict=True):
        bodies.append(with_velocities(m.body, velocities_of(track.good)))
        ages.append(m.delivery.age)
        is_wrong = where(m.is_new, fault, track.since_trusted) > 0.0
        usable.append((1 - is_wrong) * (1 - m.is_first) * (m.delivery.age < doubts.BRIEF))
    payload, vehicle = setting.limits[:2]
    late = payload.hold + vehicle.hold + abs(payload.delay - vehicle.delay)
    unsure = payload.near[0] + late * norm(state.tracks[0].good.velocity)
    usable[1:] = usable[1:] * state.are_whole
    usable[0] = usable[0] * _is_lifted(setting, state)
    parts = zip(_spans(team, setting, bodies, ages), state.lengths, usable[1:], strict=True)
    misfits = [
        usable[0] * own * doubts.is_misfit(span, length, unsure, cables=setting.cables)
        for span, length, own in parts
    ]
    is_payloads = (sum(misfits) > 1.5) * (sum(misfits) > sum(usable[1:]) - 0.5)
    return [is_payloads, *((1 - is_payloads) * misfit for misfit in misfits)]


def _believed(limits: SensorLimits, track: Track, m: _Message) -> Track:
    """The track after a message that is right. One that repeats a sample is no news."""
    gap, is_news = track.since_good + m.seconds, minimum(*m.repeated) <= 0.0
    moved = (1 - m.is_first) * change(track.good, m.body)
    # A position may be held while the attitude, which is measured on board, goes on.
    is_held = (m.repeated[0] > 0.0) * (m.repeated[0] < LONG_SILENCE)
    seconds = np.array([[gap + minimum(track.held, LONG_SILENCE)], [gap]])
    rows = is_news * np.array([[1 - is_held], [1.0]])
    differences = chosen(rows, differenced(track.differences, moved, seconds), track.differences)
    track = replace(track, differences=differences, held=where(is_news, m.repeated[0], track.held))
    track = doubts.with_step(track, moved[0], track.since_trusted + m.seconds)
    track = doubts.with_leap(track, m.body, gap, is_news * (1 - m.is_first))
    given = velocities_of(m.body)
    has = np.array([m.delivery.has_velocity, m.delivery.has_angular_velocity])
    has = has * (1 - (1 - m.is_first) * doubts.is_sudden(limits, track, given, gap))
    has = has * (abs(track.fault - JUMPED) > 0.5)  # They may be differenced across the jump's end.
    velocities = where(has[:, None], given, track.differences.velocities)
    velocities, are_wild = doubts.within_reach(track, velocities, gap)
    body, has = with_velocities(m.body, velocities), has * (1 - are_wild)
    trusted = replace(m.delivery, has_velocity=has[0], has_angular_velocity=has[1])
    return replace(
        track,
        good=body,
        since_good=(1 - is_news) * gap,
        samples=track.samples + is_news,
        trusted=trusted,
        since_trusted=0.0,
        coast=body,
        coasted=0.0,
    )


def _next_track(
    limits: SensorLimits, track: Track, m: _Message, fault: Scalar, offset: BodyState
) -> Track:
    is_excused = (abs(fault - FROZEN) < 0.5) * doubts.is_sent_again(limits, m.repeated)
    refused = replace(
        track,
        since_good=track.since_good + m.seconds,
        since_trusted=track.since_trusted + m.seconds,
        refused=track.refused + 1 - is_excused,
    )
    lively = doubts.liveliness(limits, track, m.body, m.repeated, m.seconds)
    heard = replace(
        chosen(fault > 0.0, refused, _believed(limits, track, m)),
        latest=m.body,
        repeated=m.repeated,
        lively=where(m.is_first, track.lively, lively),
        fault=fault * (1 - is_excused),
        offset=offset,
    )
    return replace(chosen(m.is_new, heard, track), delivery=m.delivery)


def screened(
    team: Team,
    setting: GateSetting,
    period: Scalar,
    state: GateState,
    measured_state: TeamState,
    deliveries: tuple[Delivery, ...],
) -> list[Track]:
    pairs = zip(measured_state.bodies, state.tracks, strict=True)
    bodies = [replace(body, position=body.position - own.correction) for body, own in pairs]
    if team.payload.is_point:  # It may spin as it likes.
        bodies[0] = BodyState(bodies[0].position, velocity=bodies[0].velocity)
    parts = zip(state.tracks, bodies, deliveries, strict=True)
    messages = [_message(period, *part) for part in parts]
    faults, offsets = map(list, zip(*_own_faults(setting, state, messages), strict=True))
    misfits = _misfits(team, setting, state, messages, faults)
    faults = [where(own > 0.0, own, MISFIT * k) for own, k in zip(faults, misfits, strict=True)]
    tracks = list(map(_next_track, setting.limits, state.tracks, messages, faults, offsets))
    if setting.formation is not None:
        pose = beneath(setting.formation, setting.limits, measured_state)
        tracks[0] = Track(delivery=Delivery(), trusted=Delivery(), coast=pose)
    return tracks


def team_state(tracks: list[Track]) -> TeamState:
    payload, *vehicles = map(now_of, tracks)
    return TeamState(payload, tuple(vehicles))


def trusted_deliveries(tracks: list[Track]) -> tuple[Delivery, ...]:
    return tuple(
        replace(t.trusted, age=t.age, fault=maximum(t.fault, t.delivery.fault)) for t in tracks
    )


def refused(state: GateState) -> Scalar:
    return sum(track.refused for track in state.tracks)


def _next_lengths(
    team: Team, setting: GateSetting, period: Scalar, state: GateState, tracks: list[Track]
) -> Array:
    """A cable may be slack, and so is never taken to have grown shorter."""
    spans = _spans(team, setting, list(map(now_of, tracks)), [0.0] * len(tracks))
    lengths, parts = [], zip(team.vehicles, state.lengths, spans, strict=True)
    for k, (vehicle, length, span) in enumerate(parts, start=1):
        is_seen = maximum(tracks[0].age, tracks[k].age) < period
        is_first = maximum(*(state.tracks[j].delivery.age for j in (0, k))) >= NEVER
        is_first = maximum(1.0 * is_first, 1 - _is_lifted(setting, state))
        span = maximum(span, length) if setting.cables else span
        length = length + is_seen * where(is_first, 1.0, period / _LENGTHENING) * (span - length)
        bounds = 1 - LINK_TOLERANCE, 1 + LINK_TOLERANCE
        lengths.append(clip(length, *(vehicle.link_length * bound for bound in bounds)))
    return np.array(lengths)


def _pardoned(setting: GateSetting, tracks: tuple[Track, ...], anew: Scalar) -> tuple[Track, ...]:
    """If every body has jumped, the world's origin has moved. Otherwise the team cannot have, and
    the jump is taken off. Its latest message is read again, as if it were the first.
    """
    jumped = [1.0 * (abs(track.fault - JUMPED) < 0.5) for track in tracks]
    is_the_world, result = minimum(*jumped[setting.formation is not None :]), []
    for track, own in zip(tracks, jumped, strict=True):
        unheard = replace(track, delivery=Delivery(NEVER, count=-1.0), samples=0.0, fault=0.0)
        correction = track.correction + (1 - is_the_world) * track.offset.position
        unheard = replace(unheard, differences=Differences(), correction=correction)
        result.append(chosen(anew * own, unheard, track))
    return tuple(result)


def remembered(
    team: Team,
    setting: GateSetting,
    period: Scalar,
    state: GateState,
    tracks: list[Track],
    commands: tuple[Command, ...],
    estimated_state: TeamState | None,
    anew: Scalar,
    health: Health,
) -> GateState:
    expected = None
    if estimated_state is not None:
        parts = zip(estimated_state.bodies, setting.limits, strict=True)
        expected = np.array(
            [[b.position + (period - own.delay) * b.velocity, b.velocity] for b, own in parts]
        )
    later = coasted(team, setting.limits, setting.level, period, state.tracks, tracks, commands)
    return GateState(
        _pardoned(setting, later, anew),
        _next_lengths(team, setting, period, state, tracks),
        expected,
        health.attached * [1.0 * (own >= 1.0) for own in health.strengths],
    )
