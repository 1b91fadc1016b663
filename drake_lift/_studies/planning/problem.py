"""What the planner is asked: the space, the team's choices, and the places to pass."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drake_lift._diagram.rig.parts import Rig
from drake_lift._laws.paths.formations import Formations
from drake_lift._laws.reference import rotations_of
from drake_lift._laws.space.solids import Cuboid, lengths
from drake_lift._laws.space.surroundings import Encounter, Outline, Surroundings, Thing
from drake_lift._laws.space.tops import surface_under
from drake_lift._model.algebra import E3, Array
from drake_lift._model.checked import Key, key_text, under
from drake_lift._model.errors import NoWay
from drake_lift._model.team import Team
from drake_lift._scenario.planned import PlannedSpec
from drake_lift._scenario.users_paths import Waypoint, formations_at

_THICK = 1e3  # m, of a wall or the floor. No way leads round one.
_LEAST_GAP = 0.2  # Of a radius, between two vehicles.
_LIFT = 0.3  # Of a link. A load that rests is lifted so far before it goes anywhere.
_DIRECTIONS = 6  # In which the team may narrow. Between two, it is at most 15° askew.
_WORTHWHILE = 0.95  # A formation must be this much narrower or lower than the usual one.
_HEADINGS = np.radians(sorted(range(-180, 180, 5), key=abs))


@dataclass(frozen=True)
class Stop:
    """x, y, z and yaw, with a formation. What is not given is chosen."""

    pose: Array
    formation: Array
    has_heading: bool = True
    has_formation: bool = True
    lift: float = 0.0  # m, by which it is above the place that was asked for.


def _beyond(axis: int, side: int, limit: float) -> Cuboid:
    return Cuboid(np.full(3, _THICK), (limit + side * _THICK) * np.eye(3)[axis])


def with_walls(rig: Rig, *, has_floor: bool) -> Surroundings:
    """In the air, a support is an obstacle like any other."""
    things = [replace(thing, is_support=False) for thing in rig.surroundings.things]
    if has_floor:
        things.append(Thing("the floor", (_beyond(2, -1, 0.0),)))
    if room := rig.room:
        sides = itertools.product(range(3), ((-1, room.min), (1, room.max)))
        things.append(Thing("the room's edge", tuple(_beyond(k, s, at[k]) for k, (s, at) in sides)))
    return Surroundings(tuple(things))


@dataclass(frozen=True, eq=False)
class Problem:
    """`response` is the vehicles' longest time to tilt, in seconds."""

    rig: Rig
    spec: PlannedSpec
    clearance: float
    response: float
    aligned_links: bool
    has_ground: bool
    is_mission: bool
    first_formation: Array | None = None  # That of a team which is in the air already.
    keeps_formation: bool = False

    @property
    def team(self) -> Team:
        return self.rig.team

    @property
    def radius(self) -> float:
        return float(self.team.radii.max())

    @property
    def link(self) -> float:
        return max(vehicle.link_length for vehicle in self.team.vehicles)

    @property
    def turns(self) -> bool:
        return not self.team.payload.is_point

    @cached_property
    def reach(self) -> float:
        """Of a turn: how far the furthest part is from the payload's upright axis."""
        centres = self.formations.centres(self.formations.usual)[:, :2]
        return float(max(lengths(centres).max(), lengths(self.team.payload.size[:2]) / 2))

    @cached_property
    def has_floor(self) -> bool:
        """With nothing to say otherwise, a way between points above z = 0 stays above that."""
        is_above = all(point.position[2] > 0 for point in self.spec.stops.values())
        return self.has_ground or (is_above and not (self.spec.bounds or self.rig.room))

    @cached_property
    def around(self) -> Surroundings:
        return with_walls(self.rig, has_floor=self.has_floor)

    @cached_property
    def formations(self) -> Formations:
        gap, separation = (
            max(self.clearance, _LEAST_GAP * self.radius),
            self.rig.control.min_separation,
        )
        is_fixed = self.keeps_formation or self.rig.control.is_printed
        return Formations(self.team, self.rig.allocation, gap, separation, is_fixed)

    @cached_property
    def narrowest(self) -> list[tuple[float, Array]]:
        """Widths, with their formations, for directions in turn. A load that turns needs few."""
        own, angles = self.formations, np.pi * np.arange(_DIRECTIONS) / _DIRECTIONS
        acrosses = np.column_stack([-np.sin(angles), np.cos(angles), 0 * angles])
        if self.turns:
            widths = np.abs(acrosses) @ self.team.payload.size
            acrosses = acrosses[np.sort(np.argsort(widths, kind="stable")[:2])]
        return [(own.width(found := own.narrowed(across), across), found) for across in acrosses]

    @property
    def least_width(self) -> float:
        return min(width for width, _ in self.narrowest)

    @cached_property
    def choices(self) -> list[Array]:
        """The formations that the search has. The usual one is first."""
        own, lowest = self.formations, self.formations.lowest()
        extremes = [formation for _, formation in self.narrowest if formation.any()]
        extremes += [lowest] * (own.height(lowest) < _WORTHWHILE * own.height(own.usual))
        return [own.usual, *(formation / 2 for formation in extremes), *extremes]

    def outline(self, pose: Array, formation: Array) -> Outline:
        """At rest."""
        R, own = rotations_of(pose[None, 3:] * E3), self.formations
        centres, hooks = (
            pose[:3] + x @ R[0].T for x in (own.centres(formation), own.hooks(formation))
        )
        return Outline(pose[None, :3], R, centres[None], hooks[None])

    def _blocked(self, stop: Stop) -> Encounter | None:
        outline = self.outline(stop.pose, stop.formation)
        if inside := self.around.holder_of(outline):
            return Encounter(0.0, -np.inf, *inside)
        return self.around.nearest(self.team, np.zeros(1), outline, within=self.clearance)

    def _lifted(self, position: Array) -> tuple[Array, float]:
        """An end that rests on a support or on the floor is left, and reached, from above."""
        half = self.team.resting_heights[0]
        rest = surface_under(self.rig.tops, position + half * E3) + half
        if not (rest > half or self.has_floor) or position[2] > rest + 1.5 * self.clearance:
            return position, 0.0
        if position[2] < rest - half - 1e-9:
            return position, 0.0
        hover = rest + max(2 * self.clearance, _LIFT * self.link)
        hover = min(hover, self.spec.bounds.max[2]) if self.spec.bounds else hover
        return np.array([*position[:2], hover]), max(hover - max(position[2], rest), 0.0)

    def _alternatives(self, stop: Stop, *, is_end: bool) -> Iterator[Stop]:
        is_usual = stop.has_formation or (is_end and self.is_mission)
        for turn in _HEADINGS[: 1 if stop.has_heading else None]:
            for formation in [stop.formation] if is_usual else self.choices:
                yield replace(stop, pose=stop.pose + turn * np.eye(4)[3], formation=formation)

    def _stop(self, key: Key, point: Waypoint, heading: float, formation: Array | None) -> Stop:
        is_end = key[0] != "via"
        position, lift = self._lifted(point.position) if is_end else (point.position, 0.0)
        has_heading = point.heading_deg is not None or key == ("start",) or not self.turns
        own = self.formations.usual if formation is None else formation
        stop = Stop(np.array([*position, heading]), own, has_heading, formation is not None, lift)
        if (block := self._blocked(stop)) is None:
            return stop
        for other in self._alternatives(stop, is_end=is_end) if block.gap > -np.inf else ():
            if self._blocked(other) is None:
                return other
        name = f"the {key[0]}" if is_end else key_text(key)
        if block.gap < 0:
            how = "be inside" if block.gap == -np.inf else "touch"
            raise NoWay(f"{name} is blocked: {block.own} would {how} {block.other} there")
        wanted = f"under the clearance of {self.clearance:.2g} m"
        raise NoWay(f"{name} is blocked: {block.approach} there, which is {wanted}")

    @cached_property
    def stops(self) -> list[Stop]:
        """Raises NoWay, or FieldError for a formation that the team cannot take."""
        points, headings = self.spec.stops, [0.0]
        for point in points.values():
            is_given = point.heading_deg is not None and self.turns
            headings.append(np.radians(point.heading_deg or 0.0) if is_given else headings[-1])
        poses = np.array([[*p.position, 0, 0, 0] for p in points.values()], float)
        poses[:, 5] = headings[1:]
        with under("trajectory"):
            formations = formations_at(points, poses, self.formations)
        if self.first_formation is not None:
            formations[0] = self.first_formation
        each = zip(points.items(), headings[1:], formations, strict=True)
        return [self._stop(*item, heading, formation) for item, heading, formation in each]

    def payload_points(self, spacing: float, inset: float = 0.0) -> Array:
        """On its surface, no further apart than `spacing`. A point load has its centre alone."""
        if not self.turns:
            return np.zeros((1, 3))
        half = np.maximum(self.team.payload.size / 2 - inset, 0.0)
        sides = (np.linspace(-h, h, int(np.ceil(2 * h / spacing)) + 1) for h in half)
        points = np.array(list(itertools.product(*sides)))
        is_outer = (np.abs(points) >= half - 1e-12).any(axis=1)
        return np.asarray(points[is_outer])
