"""Lets a team be steered by its velocity, as far as it has room to stop."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from drake_lift._design.hover.balance import held
from drake_lift._diagram.rig.parts import Course, Parts, Rig
from drake_lift._diagram.supervision.lookout import outline_of
from drake_lift._laws.paths.braking import TO_SPARE, Brakes
from drake_lift._laws.paths.pushes import LASTING, TICK, Pushes
from drake_lift._laws.space.solids import lengths
from drake_lift._laws.space.surroundings import Surroundings
from drake_lift._model.algebra import Array
from drake_lift._model.errors import NoWay
from drake_lift._model.gains import Gains
from drake_lift._model.tree import map_leaves
from drake_lift._scenario.users_paths import usual_clearance
from drake_lift._studies.analysis.room_check import as_smoothed
from drake_lift._studies.planning.problem import with_walls

_FASTEST = 0.3  # Of √(g l). Vehicles that stopped at once from it would swing the load by 17°.
_CREEPING = 0.25  # Of a velocity. It is tried if the whole leaves too little room to stop.
_WIDER = 1.1  # A joystick keeps so many clearances, so that a plan can start wherever it stops.
_ROUNDING = 1e-6  # m


@dataclass(frozen=True, eq=False)
class Joystick:
    """`limits` are keys of a planned trajectory."""

    rig: Rig
    gains: Gains
    brakes: Brakes
    limits: dict[str, Any]
    has_floor: bool

    @classmethod
    def of(cls, parts: Parts, gains: Gains, trajectory: Any) -> Self:
        """It keeps to the limits of the scenario's `trajectory`, where that states any."""
        rig, _, course = parts
        brakes = Brakes.of(rig.team, rig.allocation, course.motion, course.duration)
        limits = {"max_speed": _FASTEST * rig.team.gravity * math.sqrt(brakes.swing)}
        limits["max_acceleration"] = brakes.deceleration / 2
        for name in trajectory.model_fields_set & {"max_speed", "max_acceleration", "clearance"}:
            limits[name] = getattr(trajectory, name) or limits.get(name, 0.0)
        lowest = course.motion.sample(np.linspace(0, course.duration, 500))[:, 0, 2].min()
        has_floor = bool(min(lowest, course.start[2]) >= 0)
        return cls(rig, gains, brakes, limits, has_floor)

    @cached_property
    def _around(self) -> Surroundings:
        return with_walls(self.rig, has_floor=self.has_floor)

    @cached_property
    def _reach(self) -> float:
        """Of the vehicle that is furthest from the payload's upright axis."""
        vehicles = outline_of(self.rig, self.gains.aligned_links, held(np.zeros(6))).centres[0]
        return float(lengths(vehicles[:, :2]).max())

    @property
    def _clearance(self) -> float:
        return float(self.limits.get("clearance", usual_clearance(self.rig.team)))

    @property
    def _margin(self) -> float:
        return _WIDER * max(self._clearance, usual_clearance(self.rig.team))

    def _nearest(self, poses: Array, formations: Array | None) -> tuple[float, str]:
        """The least gap of the team, and of the stops that the supervisor asks it to have room
        for, up to the margin; and what that is from.
        """
        if not self._around:
            return math.inf, ""
        outline = outline_of(self.rig, self.gains.aligned_links, poses, formations)
        stopped = outline.shifted(TO_SPARE * self.brakes.run_out(as_smoothed(poses)))
        both = map_leaves(lambda *own: np.concatenate(own), outline, stopped)
        gaps = self._around.gaps(self.rig.team, both, beyond=self._margin)
        return float(gaps.size.min()), self._around.things[gaps.other[gaps.size.argmin()]].name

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
        speed = lengths(rates[:3]) + abs(rates[5]) * self._reach
        rates /= max(speed / self.limits["max_speed"], 1.0)
        times = TICK * tick + np.arange(0, LASTING + pushes.ramp + TICK, TICK)

        def nearest(own: Pushes) -> tuple[float, str]:
            if path is None:
                return self._nearest(own.sample(times), None)
            poses = own.sample(times) + path.motion.sample(times)
            return self._nearest(poses, path.motion.formations(times))

        least = nearest(pushes)[0] - _ROUNDING
        for fraction in 1.0, _CREEPING:
            gap, thing = nearest(new := pushes.pushed(tick, fraction * rates))
            if gap >= least:
                return new
        raise NoWay(f"{thing} is in the way")
