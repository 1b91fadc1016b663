"""Routes for a team that is in the air: to a goal, or as a joystick says."""

import math
from dataclasses import dataclass

import numpy as np

from drake_lift._design.hover.balance import held
from drake_lift._diagram.rig.parts import Course
from drake_lift._diagram.supervision.guidance import Route
from drake_lift._diagram.supervision.lookout import Lookout
from drake_lift._laws.paths.curves import Constant
from drake_lift._laws.paths.pushes import MEMORY, TICK, Pushed, Pushes
from drake_lift._laws.paths.splines import motion_of
from drake_lift._laws.safety.vitals import responses_of
from drake_lift._laws.space.tops import surface_under
from drake_lift._model.algebra import Array
from drake_lift._model.errors import NoWay
from drake_lift._model.progress import silently
from drake_lift._scenario.planned import PlannedSpec
from drake_lift._studies.planning.joystick import Joystick
from drake_lift._studies.planning.plan import drafts
from drake_lift._studies.planning.problem import Problem

_LEVEL = 1e-3  # rad. A load that is tilted by more is levelled first.
_ALOFT = 0.05  # m. A goal that is nearer to what lies below it would be a landing.
_FURTHEST = 1000.0  # m. No battery lasts for more, so the units must be wrong.


@dataclass(frozen=True, eq=False)
class Navigator(Joystick):
    """It changes the formation only for a controller that `can_form`."""

    can_form: bool = False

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

    def steered(self, pushes: Pushes, tick: int, velocity: Array) -> tuple[Route, Pushed]:
        """The same as a route, with its motion."""
        new, begins = self.pushed(pushes, tick, velocity), tick * TICK - 2 * MEMORY
        curves = Constant(new.pose[:3]), Constant(new.pose[3:])
        motion = Pushed(*curves, last=new.end - begins, pushes=new, begins=begins)
        return self._route(Course(motion, new.pose, motion.end), "", most_sites=2), motion
