"""Searches a lattice of the payload's places and headings, and of a few formations.

Its steps are coarse, so it lets the team come a little nearer to things than it may. It only has to
find which side of each thing to pass on, and how; `shaping.py` makes that exact.
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drake_lift._laws.reference import rotations_of
from drake_lift._laws.space.solids import lengths
from drake_lift._model.algebra import E3, Array
from drake_lift._studies.planning.problem import Problem, Stop

_CELLS = np.array([2, 2, 3])  # Of the field of distances, in a step along x, y and z.
# These bound the memory and the time. A larger space gets longer steps.
_MOST_NODES, _MOST_CELLS, _MOST_VISITS = 12_000_000, 6_000_000, 3_000_000
_MOST_HEADINGS = 48
# In steps: by how much a node may lack its clearance; and how near a cable or the load may come to
# a thing, so that no step takes it through one.
_LEEWAY, _THIN = 1.0, 0.75
_WARY, _CRAMPED = 2.0, 10.0  # The extra cost of a metre at the clearance, and at the leeway's end.
_UNUSUAL = 0.1  # The same, in any formation but the usual one.
_GREED = 1.3  # The search may settle for a way that is this many times as long as the best.
_ALIKE = 0.9  # Of their least distance. Vehicles may come this near between two formations.
_MOVES = np.array([*(m for m in itertools.product((-1, 0, 1), (-1, 0, 1), [0]) if any(m)), E3, -E3])


@dataclass(frozen=True)
class Balls:
    """The shapes that a search can give to the team, as balls, and how it gets between them."""

    offsets: Array  # [shape, ball, axis], from the payload's centre.
    radii: Array
    tolls: Array  # The cost of a metre in the open, in each shape.
    nexts: Array  # [shape, k]: those that it can change to,
    costs: Array  # and at the cost of how many metres.

    @classmethod
    def rigid(cls, offsets: Array, radii: Array) -> "Balls":
        return cls(offsets[None], radii, np.ones(1), np.zeros((1, 0), int), np.zeros((1, 0)))


def _region(problem: Problem) -> Array:
    """The corners of a box for the payload's centre, which leaves room to go round things."""
    places = np.array([stop.pose[:3] for stop in problem.stops])
    corners, size = (
        np.array([places.min(axis=0), places.max(axis=0)]),
        problem.reach + problem.radius,
    )
    most = np.outer([-1, 1], np.full(3, max(lengths(np.ptp(places, axis=0)), 4 * size))) + corners
    for _, solid in problem.rig.surroundings.solids:
        own = np.clip(solid.extent, *most)
        corners = np.array([np.minimum(corners[0], own[0]), np.maximum(corners[1], own[1])])
    beside, tall = size + 3 * problem.clearance, problem.formations.height(problem.formations.usual)
    corners += [
        [-beside, -beside, -tall - 2 * problem.clearance],
        [beside, beside, 2 * problem.radius],
    ]
    corners[1, 2] += problem.team.resting_heights[0] + problem.clearance
    corners[0, 2] = max(corners[0, 2], 0.0) if problem.has_floor else corners[0, 2]
    for box in (problem.rig.room, problem.spec.bounds):
        corners = corners if box is None else np.clip(corners, box.min, box.max)
    return corners


class Lattice:
    def __init__(self, problem: Problem) -> None:
        self.problem, (low, high) = problem, _region(problem)
        given = (stop.formation for stop in problem.stops if stop.has_formation)
        self.formations = [*problem.choices, *given]
        leaning = max(np.abs(problem.formations.centres(own)).max() for own in self.formations)
        around = max(1.42 * leaning, lengths(problem.team.payload.size) / 2)
        self.step = max(problem.radius / 2, problem.link / 12)
        while True:
            self._strides = _CELLS * (cell := self.step / _CELLS[0])
            turns = 8 * int(np.ceil(np.pi * problem.reach / self.step / 8))
            self._headings = min(turns, _MOST_HEADINGS) if problem.turns else 1
            # The start is a node. The outermost ones are closed, so that no step leaves the rest.
            start = problem.stops[0].pose[:3]
            self.origin = (
                start - (np.floor((start - low) / self._strides + 1e-9) + 1) * self._strides
            )
            self.shape = np.floor((high - self.origin) / self._strides + 1e-9).astype(int) + 2
            self._border = int(np.ceil(around / cell)) + 1
            self._cells = (self.shape - 1) * _CELLS + 2 * self._border + 1
            nodes = self.shape.prod(dtype=float) * self._headings * len(self.formations)
            if nodes <= _MOST_NODES and self._cells.prod(dtype=float) <= _MOST_CELLS:
                break
            self.step *= 1.1
        self._cell, self.size = cell, int(self.shape.prod())
        self._least = problem.clearance - _LEEWAY * self.step
        self._comfort = max(problem.radius, 2 * self.step)
        # Beyond this, no distance bears on a cost, or on a gap that might be too narrow.
        self.far = (
            max(2 * problem.radius, problem.least_width / 2) + problem.clearance + self._comfort
        )
        self._places = np.indices(self.shape).reshape(3, -1).T
        self._is_open = ((self._places > 0) & (self._places < self.shape - 1)).all(axis=1)
        self._bases = np.ravel_multi_index((self._places * _CELLS + self._border).T, self._cells)

    def position(self, place: Array | int) -> Array:
        return np.asarray(self.origin + self._places[place] * self._strides)

    def place_of(self, position: Array) -> int:
        index = np.clip(np.round((position - self.origin) / self._strides), 1, self.shape - 2)
        return int(np.ravel_multi_index(index.astype(int), self.shape))

    def close(self, position: Array, radius: float) -> None:
        """No later search goes this near to a place at which a way has proved to be too tight."""
        self._is_open &= lengths((self.position(np.arange(self.size)) - position)[:, :2]) > radius

    @cached_property
    def _field(self) -> Array:
        """The distance from the nearest thing, wherever that is near enough to matter."""
        far = self.far
        field, corner = (
            np.full(self._cells, far, np.float32),
            self.origin - self._border * self._cell,
        )
        for _, solid in self.problem.around.solids:
            ends = (solid.extent + np.array([[-far], [far]]) - corner) / self._cell
            low, high = np.clip(np.ceil(ends), 0, self._cells).astype(int)
            ys, zs = np.mgrid[low[1] : high[1], low[2] : high[2]]
            for x in range(low[0], high[0]) if ys.size else ():
                points = corner + self._cell * np.stack([np.full_like(ys, x), ys, zs], axis=-1)
                own = field[x, low[1] : high[1], low[2] : high[2]]
                np.minimum(own, solid.distance(points, far), out=own)
        return field.ravel()

    def _shifts(self, balls: Balls) -> Array:
        _, y, z = self._cells
        return np.asarray(np.round(balls.offsets / self._cell).astype(int) @ [y * z, z, 1])

    def _gaps(self, shifts: Array, radii: Array, places: Array) -> Array:
        return np.asarray((self._field[self._bases[places, None] + shifts] - radii).min(axis=1))

    def room_for(self, offsets: Array) -> Array:
        """At each place, how far the nearest of these points is from anything."""
        shifts = self._shifts(Balls.rigid(offsets, np.zeros(1)))[0]
        gaps = self._gaps(shifts, np.zeros(1, np.float32), np.arange(self.size))
        return np.where(self._is_open, gaps, -np.inf).reshape(self.shape)

    def _tolls(self, balls: Balls, ends: Sequence[int]) -> Callable[[Array], Array]:
        """The cost of a metre at some nodes. It is worked out when it is first asked for."""
        known = np.zeros(self.size * len(balls.offsets), np.float32)
        known[list(ends)], shifts, radii = (
            1.0,
            self._shifts(balls),
            balls.radii.astype(np.float32),
        )
        clearance = self.problem.clearance

        def tolls(nodes: Array) -> Array:
            shapes, places = np.divmod(new := np.unique(nodes[known[nodes] == 0]), self.size)
            gaps = self._gaps(shifts[shapes], radii, places)
            wary = _WARY * np.maximum(1 - (gaps - clearance) / self._comfort, 0.0) ** 2
            cramped = _CRAMPED * np.maximum(clearance - gaps, 0.0) / (clearance - self._least)
            is_free = self._is_open[places] & (gaps >= self._least)
            known[new] = np.where(is_free, balls.tolls[shapes] + wary + cramped, np.inf)
            return np.asarray(known[nodes])

        return tolls

    def _searched(
        self, balls: Balls, source: int, target: int | None, to_go: Array
    ) -> tuple[Array, Array]:
        """Costs and parents by A*, which takes at once all nodes within a step of the best."""
        tolls = self._tolls(balls, [source] if target is None else [source, target])
        costs = np.full(self.size * len(balls.offsets), np.inf, np.float32)
        parents, is_done = np.zeros(len(costs), np.int32), np.zeros(len(costs), bool)
        strides = _MOVES.astype(int) @ [self.shape[1] * self.shape[2], self.shape[2], 1]
        spans = lengths(_MOVES * self._strides)
        costs[source], waiting, ranks, visits = 0.0, np.array([source]), np.zeros(1), 0
        while len(waiting) and visits < _MOST_VISITS and not (target and is_done[target]):
            is_due = ranks <= ranks.min() + self.step
            nodes = np.unique(waiting[is_due])
            nodes, waiting, ranks = nodes[~is_done[nodes]], waiting[~is_due], ranks[~is_due]
            is_done[nodes], visits = True, visits + len(nodes)
            shapes, places = np.divmod(nodes, self.size)
            nexts = np.hstack(
                [nodes[:, None] + strides, balls.nexts[shapes] * self.size + places[:, None]]
            )
            steps = np.hstack([np.tile(spans, (len(nodes), 1)), balls.costs[shapes]])
            rows, columns = np.nonzero(~is_done[nexts])
            nodes, nexts = nodes[rows], nexts[rows, columns]
            reached = (costs[nodes] + steps[rows, columns] * tolls(nexts)).astype(np.float32)
            is_better = reached < costs[nexts]
            np.minimum.at(costs, nexts[is_better], reached[is_better])
            is_best = is_better & (reached == costs[nexts])
            parents[nexts[is_best]] = nodes[is_best]
            nexts = nexts[is_best & (to_go[nexts % self.size] < np.inf)]
            waiting = np.concatenate([waiting, nexts])
            ranks = np.concatenate([ranks, costs[nexts] + _GREED * to_go[nexts % self.size]])
        return costs, parents

    def _angle(self, heading: Array | int) -> Array:
        return np.asarray(2 * np.pi * heading / self._headings)

    def _changes(self) -> Array:
        """The metres that a vehicle goes between two formations, if they are neighbours."""
        own, count = self.problem.formations, len(self.formations)
        centres, apart = (
            np.array(list(map(own.centres, self.formations))),
            np.full((count, count), np.inf),
        )
        for i, j in itertools.combinations(range(count), 2):
            between = np.linspace(self.formations[i], self.formations[j], 7)[1:-1]
            ends = min(own.apartness(self.formations[k]).min(initial=1.0) for k in (i, j))
            if all(own.apartness(one).min(initial=1.0) > _ALIKE * ends for one in between):
                apart[i, j] = apart[j, i] = lengths(centres[i] - centres[j]).max() + 1e-6
        # A long change is left out where two shorter ones lead to the same formation.
        is_short = apart <= np.maximum(apart[:, :, None], apart[None]).min(axis=1)
        return np.where(is_short, apart, np.inf)

    @cached_property
    def _team(self) -> Balls:
        """Its shapes count the headings within each formation."""
        problem, own, thin = (
            self.problem,
            self.problem.formations,
            max(_THIN * self.step - self._least, 0.0),
        )
        load = problem.payload_points(1.2 * self.step, inset=thin)
        along = np.linspace(0, 1, int(np.ceil(problem.link / self.step)) + 1)[:-1, None, None]
        ends = problem.team.attachments
        points = [
            np.vstack([own.centres(one), load, *(ends + along * (own.hooks(one) - ends))])
            for one in self.formations
        ]
        radii = np.full(len(points[0]), thin)
        radii[: len(ends)] = np.maximum(problem.team.radii, thin)
        count, changes = self._headings, self._changes()
        turns = rotations_of(np.outer(self._angle(np.arange(count)), E3))
        offsets = np.einsum("hab,fpb->fhpa", turns, points).reshape(-1, len(radii), 3)
        formations, headings = np.divmod(np.arange(len(offsets)), count)
        others = np.argsort(changes, axis=1, kind="stable")[:, : np.isfinite(changes).sum(1).max()]
        nexts = [*(others[formations] * count + headings[:, None]).T]
        costs = [*np.take_along_axis(changes, others, axis=1)[formations].T]
        for side in (-1, 1) if problem.turns else ():
            nexts.append(formations * count + (headings + side) % count)
            costs.append(np.full(len(offsets), problem.reach * self._angle(1)))
        table = (np.reshape(own, (-1, len(offsets))).T for own in (np.array(nexts, int), costs))
        return Balls(offsets, radii, 1 + _UNUSUAL * (formations > 0), *table)

    def _node(self, stop: Stop) -> int:
        formation = np.abs(np.array(self.formations) - stop.formation).max(axis=(1, 2)).argmin()
        heading = round(stop.pose[3] / self._angle(1).item()) % self._headings
        return int(formation * self._headings + heading) * self.size + self.place_of(stop.pose[:3])

    def way(self, first: Stop, last: Stop) -> tuple[Array, Array] | None:
        """Rows of poses, and their formations, without the two ends. None if there is no way."""
        source, target = self._node(first), self._node(last)
        point = Balls.rigid(np.zeros((1, 3)), np.array([max(_THIN * self.step - self._least, 0)]))
        to_go, _ = self._searched(point, target % self.size, None, np.zeros(self.size))
        costs, parents = self._searched(self._team, source, target, to_go)
        if costs[target] == np.inf:
            return None
        nodes = [target]
        while nodes[-1] != source:
            nodes.append(parents[nodes[-1]])
        shapes, places = np.divmod(np.array(nodes[-2:0:-1], int), self.size)
        formations, headings = np.divmod(shapes, self._headings)
        poses = np.column_stack([self.position(places), self._angle(headings)])
        return poses, np.array(self.formations)[formations]
