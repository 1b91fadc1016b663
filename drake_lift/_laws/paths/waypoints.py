"""A path through waypoints: at given times, or as quickly as its limits allow."""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.paths.corridor import SAME, Chain, Legs, kept_within
from drake_lift._laws.paths.curves import ORDERS
from drake_lift._laws.paths.demands import Margin, slowdown_for
from drake_lift._laws.paths.minimum_snap import (
    FASTEST_TURN,
    SHARPEST_TURN,
    UNSEEN,
    PathLimits,
    evened,
)
from drake_lift._laws.paths.motion import Motion
from drake_lift._laws.paths.pieces import curve_through, motion_through
from drake_lift._model.algebra import Array

# A stored scenario holds its waypoints and not its path, so a change to any of these moves that.
_SHORTEST = 0.1  # s, of a leg. Its snap grows as the inverse fourth power of its duration.
# A vehicle leads its load, with an acceleration of snap × link / g. That may be this much of the
# load's own limit. No link counts as shorter than a metre, as the vehicle must also tilt in time.
_LEAD, _QUICKEST_SWING = 0.5, 9.81
# From rest, a piece that reaches the speed v has these peaks: of v / T, and of v / T³.
_RAMP_ACCELERATION, _RAMP_SNAP = 2.19, 52.5
# A cruise needs some length between its ramps, or its piece would have no duration. A leg gets one
# if it is as long as this many ramps, and each may then grow to this share of it.
_ROOM_TO_CRUISE, _LONGEST_RAMP = 2.05, 0.49
_HARDEST = 60  # Samples. No leg is much harder than the rest, as all are at their limits.
# The timing is a fixed-point iteration. Its steps trade the time to load against the path's
# duration, but not against its limits, as whatever a round finds is slowed until it keeps them.
_QUICKENING, _EASING = 6, 6  # Rounds that seek the limits, and then rounds that only keep to them.
# The most that a round changes a leg's duration by, and a cruise's haste: further off, a leg's
# haste says little of what it will be once its neighbours have changed too.
_LEG_STEP, _CRUISE_STEP = 2.0, 1.5
# The share of its step that a leg takes. Under 1, neighbours do not overshoot in turn. Over 1, the
# easing ends inside the limits, and does not only creep up to them.
_UNDER_RELAXED, _OVER_RELAXED = 0.7, 1.1


@dataclass(frozen=True)
class Waypoints:
    """Rows of `poses` are x, y, z, roll, pitch and yaw. `times` are those of arrival.

    `formations` has the links' internal forces at each, and `changes` the least seconds in which
    the team can go from one of those to the next.
    """

    poses: Array
    times: Array | None = None
    waits: Array | None = None
    formations: Array | None = None
    changes: Array | None = None


def _legs(points: Waypoints, corridor: float | None) -> tuple[Legs, Array, Array]:
    """And their durations, which are NaN where not given; and the waypoint at which each ends.

    A wait is a leg of no length.
    """
    waits = np.zeros(len(points.poses)) if points.waits is None else points.waits
    poses = np.repeat(points.poses, 2, axis=0)
    moves = np.nan if points.times is None else np.diff(points.times) - waits[:-1]
    durations = np.repeat(waits, 2)[:-1]
    durations[1::2] = moves
    steps = np.abs(np.diff(poses, axis=0))
    if points.changes is not None and points.times is None:  # The team may change on the spot.
        durations[1::2] = np.where(steps[1::2].max(axis=1) > SAME, np.nan, points.changes)
    is_kept = (steps.max(axis=1) > SAME) | (durations > 0)
    is_halt = (steps[:, :3].max(axis=1) <= SAME) & (is_kept | (np.arange(len(steps)) % 2 == 1))
    if not is_kept.any():
        is_kept[1], durations[1] = True, _SHORTEST
    nodes = np.concatenate([[0], np.cumsum(is_kept)])
    stops = np.zeros(nodes[-1] + 1, dtype=bool)
    stops[[0, -1, *nodes[:-1][is_halt], *nodes[1:][is_halt]]] = True
    return (
        Legs(poses[[True, *is_kept]], stops, corridor),
        durations[is_kept],
        (np.flatnonzero(is_kept) + 1) // 2,
    )


def _at_rest(poses: Array) -> Array:
    return poses[:, None] * (np.arange(ORDERS) == 0)[:, None]


@dataclass(frozen=True)
class _Timing:
    """Each leg's `durations`. A leg with `ramps`, in metres, cruises between them at `speeds`.

    `passing` is the speed along each leg at its two ends, as a fraction of that of its cruise.
    """

    durations: Array
    speeds: Array
    ramps: Array
    passing: Array

    def chain(self, legs: Legs) -> Chain:
        cruises = self.ramps > 0
        counts = np.where(cruises, 3, 1)
        of_piece, first = np.repeat(np.arange(len(counts)), counts), np.cumsum(counts) - counts
        states = _at_rest(legs.poses[[*of_piece, -1]])
        is_free, durations = np.zeros(len(states), dtype=bool), self.durations[of_piece]
        is_free[first] = ~legs.stops[:-1]

        i, ramp, speed = first[cruises], self.ramps[cruises], self.speeds[cruises]
        length = legs.lengths[cruises]
        slope = np.diff(legs.poses, axis=0)[cruises] / length[:, None]
        for node, distance in ((i + 1, ramp), (i + 2, length - ramp)):
            states[node, 0] += distance[:, None] * slope
            states[node, 1] = speed[:, None] * slope
        durations[i], durations[i + 2] = 2 * ramp / (speed * (1 + self.passing[cruises].T))
        durations[i + 1] = (length - 2 * ramp) / speed
        return Chain(states, is_free, durations, of_piece)


def _first_timing(legs: Legs, given: Array, limits: PathLimits) -> _Timing:
    length, turn = legs.lengths, np.linalg.norm(np.diff(legs.poses[:, 3:], axis=0), axis=1)
    speeds = np.minimum(limits.speed, FASTEST_TURN * length / (turn + SAME) + SAME) / UNSEEN
    change = speeds / limits.acceleration
    seconds = np.maximum(_RAMP_ACCELERATION * change, np.cbrt(_RAMP_SNAP * change / limits.snap))
    ramps = speeds / 2 * seconds
    ramps = np.where((length > _ROOM_TO_CRUISE * ramps) & (length > SAME), ramps, 0.0)
    # A smooth step from rest to rest takes 3 √(length / acceleration). A leg between corners is
    # guessed to take half of that, and each stop to add a half. A turn takes 2 √turn at the least.
    estimates = [length / limits.speed, 1.5 * np.sqrt(length / limits.acceleration), 2 * turn**0.5]
    stops = np.column_stack([legs.stops[:-1], legs.stops[1:]])
    durations = np.maximum(np.max(estimates, axis=0), _SHORTEST) * (1 + stops.sum(axis=1) / 2)
    passing = np.where(stops, 0.0, 0.5)  # Halfway, until the first round has measured it.
    return _Timing(np.where(np.isnan(given), durations, given), speeds, ramps, passing)


def _haste(chain: Chain, limits: PathLimits) -> tuple[Array, Array]:
    """By what factor each leg is too quick: for its speed, and for the changes in that."""

    def peaks(k: int) -> Array:
        squares = chain.probed(k) ** 2
        own = np.sqrt(squares.reshape(*squares.shape[:2], 2, 3).sum(axis=-1).max(axis=1))
        return np.maximum.reduceat(own, chain.firsts)

    rates = (peaks(1) / [limits.speed, FASTEST_TURN]).max(axis=1)
    sharpest = np.array([limits.acceleration, SHARPEST_TURN])
    # The k-th derivative falls as the k-th power of the duration.
    accelerating, snapping = peaks(2) / sharpest, peaks(4) / (limits.snap * sharpest)
    changes = np.maximum(accelerating**0.5, snapping**0.25)
    return UNSEEN * rates, UNSEEN * changes.max(axis=1)


def _retimed(
    timing: _Timing, legs: Legs, chain: Chain, limits: PathLimits, *, quickens: bool
) -> tuple[_Timing, Array]:
    """With each leg nearer to its limits, but none quicker unless it `quickens`; and its haste."""
    rates, changes = _haste(chain, limits)
    haste, cruises = np.maximum(rates, changes), timing.ramps > 0
    corners = chain.states[[*chain.firsts, -1], 1, :3]
    along = [(v * legs.directions).sum(axis=1) for v in (corners[:-1], corners[1:])]
    passing = np.clip(np.column_stack(along) / timing.speeds[:, None], 0, 1)

    # A cruise keeps its speed for as long as its ramps can be drawn out instead. A ramp's
    # acceleration goes as speed² / length, and its haste as the root of that.
    wanted = timing.ramps * np.clip(changes, 1, _CRUISE_STEP) ** 2
    ramps = np.minimum(wanted, _LONGEST_RAMP * legs.lengths)
    speeds = timing.speeds / np.sqrt(np.maximum(wanted / (ramps + SAME), 1))
    if not quickens:
        speeds = speeds / np.clip(rates, 1, _CRUISE_STEP)

    # The pace of any other is bound to its neighbours', so they are changed together.
    least = 1 / _LEG_STEP if quickens else 1.0
    logs = np.where(cruises, 0.0, np.log(np.clip(haste, least, _LEG_STEP)))
    before = np.where(legs.stops[:-1], logs, np.roll(logs, 1))
    after = np.where(legs.stops[1:], logs, np.roll(logs, -1))
    shared = logs / 2 + (before + after) / 4
    shared = _UNDER_RELAXED * shared if quickens else _OVER_RELAXED * np.maximum(logs, shared)
    moved = np.maximum(timing.durations * np.exp(shared), _SHORTEST)
    is_tied = legs.is_moving & ~cruises
    joined = is_tied[:-1] & is_tied[1:] & ~legs.stops[1:-1]
    durations = evened(np.where(legs.is_moving, moved, timing.durations), joined)
    return _Timing(durations, speeds, ramps, passing), haste


def _slowed(chain: Chain, legs: Legs, factors: Array) -> Chain:
    """Each stretch from rest to rest is slowed as a whole, by its legs' greatest factor."""
    stretch = np.cumsum(legs.stops[:-1]) - 1
    own = np.maximum.reduceat(factors, np.flatnonzero(legs.stops[:-1]))[stretch]
    own = np.where(legs.is_moving, own, 1.0)[chain.legs]
    states = chain.states * np.append(own, 1.0)[:, None, None] ** -np.arange(ORDERS)[:, None]
    return replace(chain, states=states, durations=chain.durations * own)


def _quickest(legs: Legs, given: Array, limits: PathLimits, has_margin: Margin) -> Chain:
    limits = replace(limits, snap=_LEAD * min(has_margin.swing, _QUICKEST_SWING))
    timing, found = _first_timing(legs, given, limits), dict[float, Chain]()
    for count in range(_QUICKENING + _EASING):
        chain = kept_within(legs, timing.chain(legs))
        timing, haste = _retimed(timing, legs, chain, limits, quickens=count < _QUICKENING)
        lawful = _slowed(chain, legs, haste)
        # Time that is lost by slowing a whole stretch counts twice, as it slows the cruises too.
        lost = abs(lawful.durations.sum() - chain.durations.sum())
        found.setdefault(lawful.durations.sum() + lost, lawful)
    best = found[min(found)]
    samples = np.stack([best.probed(k) for k in range(ORDERS)], axis=2).reshape(-1, ORDERS, 6)
    return _slowed(best, legs, np.full(len(given), slowdown_for(samples, has_margin, _HARDEST)))


def path_through(
    points: Waypoints, corridor: float | None, limits: PathLimits, has_margin: Margin
) -> Motion:
    legs, durations, ends = _legs(points, corridor)
    if points.times is None:
        chain = _quickest(legs, durations, limits, has_margin)
        if points.changes is not None:
            haste = points.changes[ends - 1] / np.add.reduceat(chain.durations, chain.firsts)
            chain = _slowed(chain, legs, np.maximum(haste * legs.is_moving, 1.0))
    else:
        straight = Chain(_at_rest(legs.poses), ~legs.stops, durations, np.arange(len(durations)))
        chain = kept_within(legs, straight)
    furthest = legs.distances(chain.legs, chain.probed(0)).max()
    note = f"the path's greatest distance from its straight legs is {furthest:.3f} m"
    motion = replace(motion_through(chain.states, chain.durations), notes=(note,))
    if points.formations is None:
        return motion
    states = _at_rest(points.formations[[0, *ends]].reshape(len(ends) + 1, -1))
    formation = curve_through(states, np.add.reduceat(chain.durations, chain.firsts))
    return replace(motion, formation=formation)
