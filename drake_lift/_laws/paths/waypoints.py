"""A path through waypoints: at given times, or as quickly as its limits allow."""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.paths.corridor import SAME, Chain, Legs, kept_within
from drake_lift._laws.paths.curves import ORDERS
from drake_lift._laws.paths.demands import slowdown_for
from drake_lift._laws.paths.minimum_snap import FASTEST_TURN, SHARPEST_TURN, Limits, evened
from drake_lift._laws.paths.motion import MarginTest, Motion
from drake_lift._laws.paths.pieces import motion_through
from drake_lift._model.algebra import Array

_SHORTEST = 0.1  # s, of a leg.
# A vehicle leads its load, with an acceleration of snap × link / g. That may be this much of the
# load's own limit. No link counts as shorter than a metre, as the vehicle must also tilt in time.
_LEAD, _QUICKEST_SWING = 0.5, 9.81
# From rest, a piece that reaches the speed v has these peaks: of v / T, and of v / T³.
_RAMP_ACCELERATION, _RAMP_SNAP = 2.19, 52.5
_QUICKENING, _EASING = 6, 6  # Rounds that seek the limits, and then rounds that only keep to them.
_HARDEST = 60  # Samples. No leg is much harder than the rest, as all are at their limits.
_UNSEEN = 1.01  # The probes can miss a peak by a little.


@dataclass(frozen=True)
class Waypoints:
    """Rows of `poses` are x, y, z, roll, pitch and yaw. `times` are those of arrival."""

    poses: Array
    times: Array | None = None
    waits: Array | None = None


def _legs(points: Waypoints, corridor: float | None) -> tuple[Legs, Array]:
    """And their durations, which are NaN where not given. A wait is a leg of no length."""
    waits = np.zeros(len(points.poses)) if points.waits is None else points.waits
    poses = np.repeat(points.poses, 2, axis=0)
    moves = np.nan if points.times is None else np.diff(points.times) - waits[:-1]
    durations = np.repeat(waits, 2)[:-1]
    durations[1::2] = moves
    steps = np.abs(np.diff(poses, axis=0))
    is_kept = (steps.max(axis=1) > SAME) | (durations > 0)
    is_halt = (steps[:, :3].max(axis=1) <= SAME) & (is_kept | (np.arange(len(steps)) % 2 == 1))
    if not is_kept.any():
        is_kept[1], durations[1] = True, _SHORTEST
    nodes = np.concatenate([[0], np.cumsum(is_kept)])
    stops = np.zeros(nodes[-1] + 1, dtype=bool)
    stops[[0, -1, *nodes[:-1][is_halt], *nodes[1:][is_halt]]] = True
    return Legs(poses[[True, *is_kept]], stops, corridor), durations[is_kept]


def _at_rest(poses: Array) -> Array:
    return poses[:, None] * (np.arange(ORDERS) == 0)[:, None]


@dataclass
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
        counts = 1 + 2 * cruises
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


def _first_timing(legs: Legs, given: Array, limits: Limits) -> _Timing:
    length, turn = legs.lengths, np.linalg.norm(np.diff(legs.poses[:, 3:], axis=0), axis=1)
    speeds = np.minimum(limits.speed, FASTEST_TURN * length / (turn + SAME) + SAME) / _UNSEEN
    change = speeds / limits.acceleration
    ramps = (
        speeds
        / 2
        * np.maximum(_RAMP_ACCELERATION * change, np.cbrt(_RAMP_SNAP * change / limits.snap))
    )
    ramps *= (length > 2.05 * ramps) & (length > SAME)
    estimates = [length / limits.speed, 1.5 * np.sqrt(length / limits.acceleration), 2 * turn**0.5]
    durations = np.maximum(np.max(estimates, axis=0), _SHORTEST)
    durations *= 1 + 0.5 * legs.stops[:-1] + 0.5 * legs.stops[1:]
    passing = 0.5 * ~np.column_stack([legs.stops[:-1], legs.stops[1:]])
    return _Timing(np.where(np.isnan(given), durations, given), speeds, ramps, passing)


def _haste(chain: Chain, limits: Limits) -> tuple[Array, Array]:
    """By what factor each leg is too quick: for its speed, and for the changes in that."""

    def peaks(k: int) -> Array:
        squares = chain.probed(k) ** 2
        own = np.sqrt(squares.reshape(*squares.shape[:2], 2, 3).sum(axis=-1).max(axis=1))
        return np.maximum.reduceat(own, np.flatnonzero(np.diff(chain.legs, prepend=-1)))

    rates = (peaks(1) / [limits.speed, FASTEST_TURN]).max(axis=1)
    sharpest = np.array([limits.acceleration, SHARPEST_TURN])
    changes = np.maximum(
        (peaks(2) / sharpest) ** 0.5, (peaks(4) / (limits.snap * sharpest)) ** 0.25
    )
    return _UNSEEN * rates, _UNSEEN * changes.max(axis=1)


def _retime(timing: _Timing, legs: Legs, chain: Chain, limits: Limits, least: float) -> Array:
    """Moves each leg toward its limits, by a factor of no less than `least`. Gives its haste."""
    rates, changes = _haste(chain, limits)
    haste, cruises = np.maximum(rates, changes), timing.ramps > 0
    corners = chain.states[[*np.flatnonzero(np.diff(chain.legs, prepend=-1)), -1], 1, :3]
    along = np.column_stack(
        [(v * legs.directions).sum(axis=1) for v in (corners[:-1], corners[1:])]
    )
    timing.passing = np.clip(along / timing.speeds[:, None], 0, 1)

    # A cruise keeps its speed for as long as its ramps can be drawn out instead.
    wanted = timing.ramps * np.clip(changes, 1, 1.5) ** 2
    timing.ramps = np.minimum(wanted, 0.49 * legs.lengths)
    timing.speeds = timing.speeds / np.sqrt(np.maximum(wanted / (timing.ramps + SAME), 1))
    if least == 1:
        timing.speeds = timing.speeds / np.clip(rates, 1, 1.5)

    # The pace of any other is bound to its neighbours', so they are changed together.
    logs = np.log(np.clip(haste, least, 2)) * ~cruises
    before, after = np.roll(logs, 1), np.roll(logs, -1)
    before, after = np.where(legs.stops[:-1], logs, before), np.where(legs.stops[1:], logs, after)
    shared = logs / 2 + (before + after) / 4
    shared = 0.7 * shared if least < 1 else 1.1 * np.maximum(logs, shared)
    is_moving = np.abs(np.diff(legs.poses, axis=0)).max(axis=1) > SAME
    timing.durations = timing.durations * np.exp(is_moving * shared)
    timing.durations = np.maximum(timing.durations, _SHORTEST * is_moving)
    is_tied = is_moving & ~cruises
    joined = is_tied[:-1] & is_tied[1:] & ~legs.stops[1:-1]
    timing.durations = evened(timing.durations, joined)
    return haste


def _slowed(chain: Chain, legs: Legs, factors: Array) -> Chain:
    """Each stretch from rest to rest is slowed as a whole, by its legs' greatest factor."""
    stretch = np.cumsum(legs.stops[:-1]) - 1
    own = np.maximum.reduceat(factors, np.flatnonzero(legs.stops[:-1]))[stretch]
    is_moving = np.abs(np.diff(legs.poses, axis=0)).max(axis=1) > SAME
    own = np.where(is_moving, own, 1.0)[chain.legs]
    states = chain.states * np.append(own, 1.0)[:, None, None] ** -np.arange(ORDERS)[:, None]
    return replace(chain, states=states, durations=chain.durations * own)


def _quickest(legs: Legs, given: Array, limits: Limits, has_margin: MarginTest) -> Chain:
    limits = replace(limits, snap=_LEAD * min(has_margin.swing, _QUICKEST_SWING))
    timing, found = _first_timing(legs, given, limits), []
    for least in (*[0.5] * _QUICKENING, *[1.0] * _EASING):
        chain = kept_within(legs, timing.chain(legs))
        lawful = _slowed(chain, legs, _retime(timing, legs, chain, limits, least))
        # Time that is lost by slowing a whole stretch counts twice, as it slows the cruises too.
        lost = abs(lawful.durations.sum() - chain.durations.sum())
        found.append((lawful.durations.sum() + lost, lawful))
    best = min(found, key=lambda entry: entry[0])[1]
    samples = np.stack([best.probed(k) for k in range(ORDERS)], axis=2).reshape(-1, ORDERS, 6)
    return _slowed(best, legs, np.full(len(given), slowdown_for(samples, has_margin, _HARDEST)))


def path_through(
    points: Waypoints, corridor: float | None, limits: Limits, has_margin: MarginTest
) -> Motion:
    legs, durations = _legs(points, corridor)
    if points.times is None:
        chain = _quickest(legs, durations, limits, has_margin)
    else:
        straight = Chain(_at_rest(legs.poses), ~legs.stops, durations, np.arange(len(durations)))
        chain = kept_within(legs, straight)
    furthest = legs.distances(chain.legs, chain.probed(0)).max()
    note = f"the path's greatest distance from its straight legs is {furthest:.3f} m"
    return replace(motion_through(chain.states, chain.durations), notes=(note,))
