"""Ways for a team that is in the air: to a goal, or as a joystick says."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from drake_lift._design.hover.balance import held
from drake_lift._diagram.rig.parts import Course, Parts, Rig
from drake_lift._diagram.supervision.guidance import Route
from drake_lift._diagram.supervision.lookout import Lookout, outline_of
from drake_lift._laws.paths.braking import TO_SPARE, Brakes
from drake_lift._laws.paths.curves import Constant
from drake_lift._laws.paths.pushes import LASTING, MEMORY, TICK, Pushed, Pushes
from drake_lift._laws.paths.splines import motion_of
from drake_lift._laws.safety.vitals import responses_of
from drake_lift._laws.space.solids import lengths
from drake_lift._laws.space.surroundings import Surroundings
from drake_lift._laws.space.tops import surface_under
from drake_lift._model.algebra import Array
from drake_lift._model.errors import NoWay
from drake_lift._model.gains import Gains
from drake_lift._model.progress import silently
from drake_lift._model.tree import map_leaves
from drake_lift._scenario.planned import PlannedSpec
from drake_lift._scenario.users_paths import usual_clearance
from drake_lift._studies.analysis.room_check import as_smoothed
from drake_lift._studies.planning.plan import drafts
from drake_lift._studies.planning.problem import Problem, with_walls

_FASTEST = 0.3  # Of √(g l). Vehicles that stopped at once from it would swing the load by 17°.
_LEVEL = 1e-3  # rad. A load that is tilted by more is levelled first.
_ALOFT = 0.05  # m. A goal that is nearer to what lies below it would be a landing.
_FURTHEST = 1000.0  # m. No battery lasts for more, so the units must be wrong.
_CREEPING = 0.25  # Of a velocity. It is tried if the whole leaves too little room to stop.
_WIDER = 1.1  # A joystick keeps so many clearances, so that a plan can start wherever it stops.
_ROUNDING = 1e-6  # m


@dataclass(frozen=True, eq=False)
class Navigator:
    """Nothing is flown to prove its ways, so `limits` are gentler than the planner's own.

    It changes the formation only for a controller that `can_form`.
    """

    rig: Rig
    gains: Gains
    brakes: Brakes
    limits: dict[str, Any]
    has_floor: bool
    can_form: bool

    @classmethod
    def of(cls, parts: Parts, gains: Gains, trajectory: Any, *, can_form: bool) -> "Navigator":
        """It keeps to the limits of the scenario's `trajectory`, where that states any."""
        rig, _, course = parts
        brakes = Brakes.of(rig.team, rig.allocation, course.motion, course.duration)
        limits = {"max_speed": _FASTEST * rig.team.gravity * math.sqrt(brakes.swing)}
        limits["max_acceleration"] = brakes.deceleration / 2
        for name in trajectory.model_fields_set & {"max_speed", "max_acceleration", "clearance"}:
            limits[name] = getattr(trajectory, name) or limits.get(name, 0.0)
        lowest = course.motion.sample(np.linspace(0, course.duration, 500))[:, 0, 2].min()
        has_floor = bool(min(lowest, course.start[2]) >= 0)
        return cls(rig, gains, brakes, limits, has_floor, can_form and course.has_formation)

    @cached_property
    def _around(self) -> Surroundings:
        return with_walls(self.rig, has_floor=self.has_floor)

    @property
    def _clearance(self) -> float:
        return float(self.limits.get("clearance", usual_clearance(self.rig.team)))

    def _nearest(self, poses: Array, formations: Array | None) -> tuple[float, str]:
        """The least gap of the team, and of the stops that the supervisor asks it to have room
        for; and what that is from.
        """
        if not self._around:
            return math.inf, ""
        outline = outline_of(self.rig, self.gains.aligned_links, poses, formations)
        stopped = outline.shifted(TO_SPARE * self.brakes.run_out(as_smoothed(poses)))
        both = map_leaves(lambda *own: np.concatenate(own), outline, stopped)
        gaps = self._around.gaps(self.rig.team, both, beyond=2 * self._clearance + _ALOFT)
        return float(gaps.size.min()), self._around.things[gaps.other[gaps.size.argmin()]].name

    def _route(self, course: Course, aim: str, **options: int) -> Route:
        rig, aligned = self.rig, self.gains.aligned_links
        lookout = (
            Lookout(rig, course, aligned_links=aligned, **options) if rig.surroundings else None
        )
        return Route(course, self.brakes, rig.team.count, lookout=lookout, aim=aim)

    def to_goal(self, pose: Array, formation: Array, goal: Array, heading: float) -> Route:
        """From rest in a pose and a formation. NaN leaves a value as it is. Raises NoWay."""
        rig, goal = self.rig, np.where(np.isnan(goal), pose[:3], goal)
        if not (np.abs(goal - pose[:3]).max() < _FURTHEST and not math.isinf(heading)):
            raise NoWay(f"it is over {_FURTHEST:g} m away, or not finite")
        half, top = rig.team.resting_heights[0], surface_under(rig.tops, goal)
        if (self.has_floor or top) and goal[2] < top + half + _ALOFT:
            raise NoWay("the load would not be in the air there. The word land sets it down")
        ends = {"start": {"position": pose[:3], "heading_deg": math.degrees(pose[5])}}
        ends["goal"] = {"position": goal}
        if not math.isnan(heading):
            turn = math.remainder(heading - pose[5], math.tau)
            ends["goal"]["heading_deg"] = math.degrees(pose[5] + turn)
        limits, formations = dict(self.limits), held(formation.ravel())
        if (gap := self._nearest(held(pose), formations)[0]) < self._clearance:
            limits["clearance"] = max(0.8 * gap, 0.0)  # It must be able to leave where it is.
        spec = PlannedSpec(type="planned", **ends, **limits)
        problem = Problem(
            rig,
            spec,
            limits.get("clearance", self._clearance),
            max(responses_of(rig.team, self.gains, by_rate=rig.by_rate)),
            self.gains.aligned_links,
            has_ground=self.has_floor,
            is_mission=True,
            first_formation=formation,
            keeps_formation=not self.can_form,
        )
        plan = next(drafts(problem, self.brakes, silently))
        motion = motion_of(plan.poses, plan.forces, plan.duration, plan.lifts)
        if np.abs(pose[3:5]).max() > _LEVEL:
            motion = motion.led_in_from(pose, wait=True)
        aim = "({:.3g}, {:.3g}, {:.3g})".format(*goal.round(3) + 0.0)
        return self._route(Course(motion, pose, motion.end), aim)

    def at_rest(self, pose: Array) -> Pushes:
        """Its changes are as slow as a stop from twice the greatest speed, as it may reverse."""
        return Pushes(float(self.brakes.seconds(2 * self.limits["max_speed"])), pose)

    def pushed(
        self, pushes: Pushes, tick: int, velocity: Array, path: Course | None = None
    ) -> Pushes:
        """With a velocity and a rate of turn from a tick on, which are added to any `path`.

        Raises NoWay if the team would then stop within its clearance of a thing, and be nearer to
        that than without.
        """
        rates = np.array(
            [*velocity[:3], 0, 0, 0 if self.rig.team.payload.is_point else velocity[3]]
        )
        vehicles = outline_of(self.rig, self.gains.aligned_links, held(np.zeros(6))).centres[0]
        speed = lengths(rates[:3]) + abs(rates[5]) * lengths(vehicles[:, :2]).max()
        rates /= max(speed / self.limits["max_speed"], 1.0)
        times = TICK * tick + np.arange(0, LASTING + pushes.ramp + TICK, TICK)

        if not self._around:
            return pushes.pushed(tick, rates)

        def nearest(own: Pushes) -> tuple[float, str]:
            if path is None:
                return self._nearest(own.sample(times), None)
            poses = own.sample(times) + path.motion.sample(times)
            return self._nearest(poses, path.motion.formations(times))

        least = min(_WIDER * self._clearance, nearest(pushes)[0] - _ROUNDING)
        for fraction in 1.0, _CREEPING:
            gap, thing = nearest(new := pushes.pushed(tick, fraction * rates))
            if gap >= least:
                return new
        raise NoWay(f"{thing} is in the way")

    def steered(self, pushes: Pushes, tick: int, velocity: Array) -> tuple[Route, Pushed]:
        """The same as a route, with its motion."""
        new, begins = self.pushed(pushes, tick, velocity), tick * TICK - 2 * MEMORY
        curves = Constant(new.pose[:3]), Constant(new.pose[3:])
        motion = Pushed(*curves, last=new.end - begins, pushes=new, begins=begins)
        return self._route(Course(motion, new.pose, motion.end), "", most_sites=2), motion
