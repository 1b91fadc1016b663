"""How near a team comes to things, and its vehicles to each other."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from drake_lift._laws.space.solids import CORNERS, EDGES, Cuboid, Solid, lengths
from drake_lift._laws.space.tops import Top, Tops
from drake_lift._model.algebra import E1, E3, Array
from drake_lift._model.columns import body_name
from drake_lift._model.signals import TeamState
from drake_lift._model.team import Team
from drake_lift._model.tree import map_leaves

_ON_FACES = np.array(list(itertools.product((-0.7, 0.0, 0.7), (-0.7, 0.0, 0.7), (-1.0, 1.0))))
# Each round looks at a quarter of what the last one did, so the last steps by 1/2000 of a segment.
_PROBES, _ZOOMS = np.linspace(0, 1, 9), 5
_PROJECTIONS = 4  # From a face to a solid and back. A corner that faces it is found in two.
_FAR = 1e4  # m. The point of a solid that is nearest to one so far off is its furthest that way.
_TAUT = 0.97  # Of its length. A slacker cable may lie on a support.
_FINEST, _MOST_STEPS = 0.002, 64  # m that a body moves between looks; and looks between two rows.


@dataclass(frozen=True)
class Outline:
    """Where a team is, with a row an instant: the payload's pose, and each centre and hook."""

    position: Array
    rotation: Array
    centres: Array
    hooks: Array

    @classmethod
    def of_state(cls, team: Team, state: TeamState) -> "Outline":
        centres = np.array([body.position for body in state.vehicles])
        pairs = zip(team.vehicles, state.vehicles, strict=True)
        arms = [0 * E3 if v.hook is None else body.rotation @ v.hook for v, body in pairs]
        parts = state.payload.position, state.payload.rotation, centres, centres + arms
        return cls(*(np.array([part]) for part in parts))

    def __getitem__(self, rows: Array | slice) -> "Outline":
        return map_leaves(lambda values: values[rows], self)

    def shifted(self, shifts: Array) -> "Outline":
        """By one vector, or by a row of them."""
        each = shifts[..., None, :]
        return Outline(
            self.position + shifts, self.rotation, self.centres + each, self.hooks + each
        )

    def on_the_load(self, points: Array) -> Array:
        """An array [row, point, axis], of points in the payload's frame."""
        return np.asarray(self.position[:, None] + points @ self.rotation.swapaxes(1, 2))

    def between(self, rows: Array, fractions: Array) -> "Outline":
        def blend(values: Array) -> Array:
            weights = fractions.reshape(-1, *[1] * (values.ndim - 1))
            return np.asarray(values[rows] + weights * (values[rows + 1] - values[rows]))

        return map_leaves(blend, self)

    def extremes(self, team: Team) -> Array:
        """The payload's corners, and the vehicles' centres."""
        return np.hstack([self.on_the_load(CORNERS * team.payload.size / 2), self.centres])

    def size(self, team: Team) -> Array:
        """The team's outer length, width and height, along the payload's axes."""
        own = (self.extremes(team) - self.position[:, None]) @ self.rotation
        radii = np.pad(team.radii, (len(CORNERS), 0))[:, None]
        return np.asarray((own + radii).max(axis=1) - (own - radii).min(axis=1))


class Gaps(NamedTuple):
    """For each instant: the least gap in metres, and the indices of the two that it is between."""

    size: Array
    own: Array
    other: Array


class Encounter(NamedTuple):
    time: float
    gap: float
    own: str
    other: str

    @property
    def touch(self) -> str:
        return f"{self.own} touches {self.other}"

    @property
    def approach(self) -> str:
        return f"{self.own} comes within {self.gap:.2g} m of {self.other}"


@dataclass(frozen=True, eq=False)
class Thing:
    """An obstacle, or one of `plant.objects`, which `is_object`."""

    name: str
    solids: tuple[Solid, ...]
    is_support: bool = False
    is_object: bool = False
    is_fixed: bool = True
    has_looks: bool = False  # A model with visual geometry of its own.

    @property
    def is_heeded(self) -> bool:
        """By a take-off. The objects of a scenario of version 2 are not, so that it repeats."""
        return self.is_support or not self.is_object

    @cached_property
    def tops(self) -> tuple[Top | None, ...]:
        """Of each solid."""
        return tuple(Top.of(solid) if self.is_support else None for solid in self.solids)


def _least_along(solid: Solid, starts: Array, ends: Array) -> Array:
    """The distance from a convex solid is convex along a segment, so the search can close in."""
    rows = np.arange(len(starts))
    for _ in range(_ZOOMS):
        points = starts[:, None] + _PROBES[:, None] * (ends - starts)[:, None]
        best = (distances := solid.distance(points)).argmin(axis=1)
        starts, ends = (points[rows, np.clip(best + k, 0, len(_PROBES) - 1)] for k in (-1, 1))
    return np.asarray(distances.min(axis=1))


def _from_the_faces(solid: Solid, half: Array, outline: Outline) -> Array:
    """The gap to a corner that points at a face of the payload, or to a post that pierces it."""
    # The solid's points that lead toward each face are the best guesses, if it is convex.
    normals = np.concatenate([outline.rotation.mT, -outline.rotation.mT], axis=1)
    leading = (
        solid.nearest(solid.position + _FAR * normals) - outline.position[:, None]
    ) @ outline.rotation
    own = np.concatenate([leading, np.tile(_ON_FACES * half, (len(leading), 1, 1))], axis=1)
    for _ in range(_PROJECTIONS):
        nearest = solid.nearest(outline.on_the_load(np.clip(own, -half, half)))
        own = (nearest - outline.position[:, None]) @ outline.rotation
    gaps = Cuboid(half).distance(own).min(axis=1)
    return np.where(gaps > 1e-9, gaps, np.minimum(gaps, -1e-9))


def _gaps_from(solid: Solid, top: Top | None, team: Team, outline: Outline, best: Array) -> Array:
    """An array [row, part]: the payload, each vehicle and each cable. Those over `best` are rough.

    What rests on the solid's `top`, or is above that, has no gap from it.
    """
    n, half, is_point = team.count, team.payload.size / 2, team.payload.is_point
    load = solid.distance(outline.position) - is_point * half[0]
    vehicles, is_free = solid.distance(outline.centres) - team.radii, np.ones(len(load), bool)
    starts, ends = outline.on_the_load(team.attachments), outline.hooks
    counts = np.ones((len(load), n), bool)
    if top is not None:
        is_free = ~top.is_under(outline.position)
        load[~is_free] = np.inf
        vehicles[top.is_under(outline.centres, team.radii.max()).T] = np.inf
        counts = lengths(ends - starts) > _TAUT * np.array([v.link_length for v in team.vehicles])
        counts &= is_free[:, None] | (ends[..., 2] < top.centre[2])
    best = np.min([best, load, vehicles.min(axis=1)], axis=0)
    if not is_point:
        starts = np.hstack([starts, outline.on_the_load(CORNERS[EDGES[:, 0]] * half)])
        ends = np.hstack([ends, outline.on_the_load(CORNERS[EDGES[:, 1]] * half)])
        counts = np.hstack([counts, np.tile(is_free[:, None], len(EDGES))])
        if len(rows := np.flatnonzero(load - lengths(half) < best)):
            load[rows] = np.minimum(load[rows], _from_the_faces(solid, half, outline[rows]))
    least = solid.distance((starts + ends) / 2) - lengths(ends - starts) / 2
    segments, near = np.full(counts.shape, np.inf), counts & (least < best[:, None])
    if near.any():
        segments[near] = _least_along(solid, starts[near], ends[near])
    load = np.minimum(load, segments[:, n:].min(axis=1, initial=np.inf))
    return np.column_stack([load, vehicles, segments[:, :n]])


def separations(team: Team, outline: Outline) -> Gaps:
    """Between the vehicles' spheres, of two or more."""
    i, j = np.triu_indices(team.count, 1)
    gaps = lengths(outline.centres[:, i] - outline.centres[:, j]) - team.radii[i] - team.radii[j]
    pair = gaps.argmin(axis=1)
    return Gaps(gaps.min(axis=1), i[pair], j[pair])


def _looked_at(
    times: Array, outline: Outline, moves: Array, gaps_at: Callable[[Outline], Gaps], level: float
) -> tuple[Array, Gaps]:
    """The rows, and more between any two where the gap might be under both `level` and the rest.

    No point `moves` further than so many metres from one row to the next, in a straight line.
    """
    gaps = gaps_at(outline)
    floor = min(max(gaps.size.min(), 0.0), level)
    is_open = (gaps.size[:-1] + gaps.size[1:] - moves < 2 * floor) & (moves > _FINEST)
    rows = np.flatnonzero(is_open & (np.minimum.accumulate(gaps.size[:-1]) >= 0))
    if not len(rows):
        return times, gaps
    steps = np.minimum(np.ceil(moves[rows] / _FINEST), _MOST_STEPS).astype(int)
    rows, fractions = np.repeat(rows, steps), np.concatenate([np.arange(k) / k for k in steps])
    more = gaps_at(outline.between(rows, fractions))
    times = np.concatenate([times, times[rows] + fractions * np.diff(times)[rows]])
    order = np.argsort(times, kind="stable")
    return times[order], Gaps(
        *(np.concatenate(pair)[order] for pair in zip(gaps, more, strict=True))
    )


def _first_or_least(gaps: Gaps) -> int:
    return int((gaps.size < 0).argmax() if (gaps.size < 0).any() else gaps.size.argmin())


def nearest_vehicles(
    team: Team, times: Array, outline: Outline, within: float = np.inf
) -> Encounter | None:
    """The first touch of two vehicles, or else their nearest approach, if that is `within` this."""
    if team.count < 2 or not len(times):
        return None
    steps = np.diff(outline.centres - outline.centres[:, :1], axis=0)
    moves = 2 * lengths(steps).max(axis=1)
    times, gaps = _looked_at(times, outline, moves, lambda own: separations(team, own), within)
    row = _first_or_least(gaps)
    size, i, j = (values[row] for values in gaps)
    found = Encounter(float(times[row]), float(size), body_name(i + 1), body_name(j + 1))
    return found if size < within else None


@dataclass(frozen=True, eq=False)
class Surroundings:
    things: tuple[Thing, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.things)

    def where(self, wanted: Callable[[Thing], bool]) -> "Surroundings":
        return replace(self, things=tuple(filter(wanted, self.things)))

    @property
    def obstacles(self) -> "Surroundings":
        """Those whose touch ends a flight."""
        return self.where(lambda thing: not thing.is_object)

    @property
    def bears_on_parking(self) -> bool:
        return any(thing.is_heeded for thing in self.things)

    @property
    def solids(self) -> Iterator[tuple[Thing, Solid]]:
        return ((thing, solid) for thing in self.things for solid in thing.solids)

    def tops_for(self, team: Team) -> Tops | None:
        tops, half = [top for thing in self.things for top in thing.tops], team.payload.size / 2
        fixed = tuple(top for top in tops if top is not None)
        return Tops(fixed, Top(half[2] * E3, E1[:2], half[:2])) if fixed else None

    def gaps(self, team: Team, outline: Outline, beyond: float = np.inf) -> Gaps:
        """Of the payload's box, each vehicle's sphere and the whole of each cable, up to `beyond`.

        Their `own` indices count those in that order, and the `other` is that of the thing.
        """
        count, points = len(outline.position), outline.extremes(team)
        best = Gaps(np.full(count, beyond), *np.zeros((2, count), int))
        middles = (points.min(axis=1) + points.max(axis=1)) / 2
        reaches = lengths(points - middles[:, None]).max(axis=1) + team.radii.max()
        each = [
            (solid.distance(middles) - reaches, k, solid, top)
            for k, thing in enumerate(self.things)
            for solid, top in zip(thing.solids, thing.tops, strict=True)
        ]
        for least, k, solid, top in sorted(each, key=lambda one: one[0].mean()):
            if len(rows := np.flatnonzero(least < best.size)):
                gaps = _gaps_from(solid, top, team, outline[rows], best.size[rows])
                is_less = gaps.min(axis=1) < best.size[rows]
                rows, gaps = rows[is_less], gaps[is_less]
                best.size[rows], best.own[rows], best.other[rows] = gaps.min(1), gaps.argmin(1), k
        return best

    def nearest(
        self, team: Team, times: Array, outline: Outline, within: float = np.inf
    ) -> Encounter | None:
        """The first touch, or else the nearest approach, if that is `within` this.

        It looks between the rows too.
        """
        if not (self.things and len(times)):
            return None
        moves = lengths(np.diff(outline.extremes(team), axis=0)).max(axis=1)
        beyond = within + moves.max(initial=0.0) + _FINEST
        times, gaps = _looked_at(
            times, outline, moves, lambda own: self.gaps(team, own, beyond), within
        )
        row = _first_or_least(gaps)
        size, part, thing = (values[row] for values in gaps)
        own = body_name(part) if part <= team.count else f"cable {part - team.count}"
        found = Encounter(float(times[row]), float(size), own, self.things[thing].name)
        return found if size < within else None

    def holder_of(self, outline: Outline) -> tuple[str, str] | None:
        """A body whose centre is inside a thing in the first row, and that thing."""
        for k, centre in enumerate([outline.position[0], *outline.centres[0]]):
            for thing, solid in self.solids:
                if solid.holds(centre):
                    return body_name(k), thing.name
        return None
