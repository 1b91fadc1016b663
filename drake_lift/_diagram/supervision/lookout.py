"""Watches for obstacles ahead of the team, and knows where along its way it could land."""

import numpy as np

from drake_lift._diagram.rig.parts import Course, Rig
from drake_lift._diagram.rig.start import parked
from drake_lift._laws.paths.braking import checked_times
from drake_lift._laws.paths.curves import ORDERS
from drake_lift._laws.paths.demands import Demands
from drake_lift._laws.paths.motion import still
from drake_lift._laws.space.solids import lengths
from drake_lift._laws.space.surroundings import Outline, separations
from drake_lift._laws.space.tops import surface_under
from drake_lift._model.algebra import Array
from drake_lift._model.signals import BodyState, Loads

_LOOKS = 12  # At a descent, and at each vehicle's way down to the floor.
_SPARE = 0.5  # Of a vehicle's radius, which a landing keeps from all things.
_MOST_SITES = 200  # That are tried along a way. Each takes a millisecond.
_TRIED = 3  # Of the places ahead at which the team is nearest to something.
_THERE = 0.05  # m from where a mission starts or ends.


def outline_of(
    rig: Rig, aligned_links: bool, poses: Array, formations: Array | None = None
) -> Outline:
    """Of the team as it is stated, if it follows exactly."""
    own = rig.team, rig.allocation, Loads.of_team(rig.team.count), poses
    return Demands.of(*own, aligned_links=aligned_links, formations=formations).outline(poses)


class Lookout:
    """For one course. All that can be is worked out before the flight."""

    def __init__(
        self, rig: Rig, course: Course, *, aligned_links: bool, most_sites: int = _MOST_SITES
    ) -> None:
        self._rig, self._around, self._aligned = rig, rig.surroundings, aligned_links
        self._mission, self._times = course.mission, checked_times(course.duration)
        if mission := course.mission:
            is_up = (self._times >= mission.carries_from) & (self._times <= mission.sets_down_from)
            self._times = np.array([mission.carries_from, *self._times[is_up]])
        self._poses = (course.approach or course.motion).sample(self._times)
        self._formations = course.motion.formations
        self._outline = self._outline_of(self._poses, self._formations(self._times))
        self._gaps = self._around.gaps(rig.team, self._outline).size
        self._parked = Outline.of_state(rig.team, parked(rig.team, BodyState()))
        count = min(len(self._times), most_sites)
        rows = np.linspace(0, len(self._times) - 1, count).astype(int)
        self._sites = rows[[self.can_land(self._poses[k, 0], float(self._times[k])) for k in rows]]

    def _outline_of(self, poses: Array, formations: Array | None = None) -> Outline:
        return outline_of(self._rig, self._aligned, poses, formations)

    @property
    def has_sites(self) -> bool:
        return bool(len(self._sites))

    def can_land(self, pose: Array, clock: float) -> bool:
        """Straight down from there, while the formation of that clock gives way to the usual one.

        Only at the ends of a mission may that be on a support.
        """
        team, ends = self._rig.team, self._mission and (self._mission.ground, self._mission.goal)
        if any(lengths((pose - end)[:2]) < _THERE for end in ends or ()):
            return True
        if surface_under(self._rig.tops, pose[:3]):
            return False
        poses, fractions = np.zeros((_LOOKS, ORDERS, 6)), np.linspace(0, 1, _LOOKS)
        poses[:, 0] = np.linspace(pose, [*pose[:2], team.resting_heights[0], 0, 0, pose[5]], _LOOKS)
        if (formations := self._formations(np.array([clock]))) is not None:
            formations = (1 - fractions)[:, None, None] * still(formations[0, 0], 1)
        outlines = [down := self._outline_of(poses, formations)]
        spare = _SPARE * team.radii.max()
        if team.count > 1:  # Two vehicles may have to pass each other, to their usual places.
            apart = separations(team, down).size
            if apart.min() < min(spare, *_SPARE * apart[[0, -1]]):
                return False
        if self._rig.cables:
            standing = down.position[-1] + self._parked.centres[0] @ down.rotation[-1].T
            # They go outward before they go down.
            gone = fractions[:, None, None] ** np.array([0.3, 0.3, 1.0])
            centres = down.centres[-1] + gone * (standing - down.centres[-1])
            last = down[np.full(_LOOKS, -1)]
            outlines.append(Outline(last.position, last.rotation, centres, centres))
            if np.any(surface_under(self._rig.tops, centres.reshape(-1, 3))):
                return False
        return all(self._around.gaps(team, own, spare).size.min() >= spare for own in outlines)

    def nearest_site(self, clock: float) -> float:
        """The clock of the nearest place to land at that it need not pass through a thing for."""
        row = int(np.abs(self._times - clock).argmin())
        touches = np.cumsum(self._gaps < 0)
        passed = np.abs(touches[self._sites] - touches[row])
        best = np.lexsort((np.abs(self._sites - row), passed))[0]
        return float(self._times[self._sites[best]])

    def nearest_clock(self, position: Array) -> float:
        return float(self._times[lengths(self._poses[:, 0, :3] - position).argmin()])

    def in_the_way(self, first: float, last: float, error: Array) -> int | None:
        """The thing that the team would touch between two clocks, if it stayed so far off."""
        start, end = np.searchsorted(self._times, [first, last], side="right")
        rows = start + np.argsort(self._gaps[start:end])[:_TRIED]
        if not len(rows := rows[self._gaps[rows] < lengths(error)]):
            return None
        gaps = self._around.gaps(self._rig.team, self._outline[rows].shifted(error), beyond=1e-6)
        return int(gaps.other[gaps.size.argmin()]) if gaps.size.min() < 0 else None
