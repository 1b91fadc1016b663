"""Judges a plan as `check` judges any path: by the exact shapes and dynamics, and by flying it.

None of the search's or the optimiser's approximations is used here.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from drake_lift._design.design import design_for
from drake_lift._design.hover.balance import demands_of, held
from drake_lift._diagram.rig.parts import Course, Parts, World
from drake_lift._laws.paths.demands import least_slowdown, slowed
from drake_lift._laws.paths.splines import motion_of
from drake_lift._laws.space.solids import lengths
from drake_lift._model.algebra import Array
from drake_lift._scenario.planned import Plan
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._studies.analysis.obstacle_check import approaches
from drake_lift._studies.analysis.room_check import room_problems
from drake_lift._studies.analysis.trials import SPREAD, Trier, loss_of
from drake_lift._studies.planning.problem import Problem

# The reserve that every plan is proved to have. It uses no more than this much of the spare thrust,
# and leaves this much of each link's usual tension.
_THRUST, _TENSION = 0.7, 0.35
_SAMPLES = 600  # Over ten in a span.
_FLIGHTS = 8  # Of a real rig. They take one pass of the compiled engine, or two.


def _parts(problem: Problem, plan: Plan) -> Parts:
    """The way between the two hovers, with the team as it is stated and the forecast's wind."""
    motion = motion_of(plan.poses, plan.forces, plan.duration, np.zeros(2))
    course = Course(motion, motion.sample(np.zeros(1))[0, 0], plan.duration)
    world = World(wind=problem.rig.forecast, ground=problem.has_ground)
    return Parts(replace(problem.rig, surroundings=problem.around), world, course)


def _slowdown(problem: Problem, plan: Plan) -> float | None:
    rig, world, course = _parts(problem, plan)
    times = np.linspace(0, plan.duration, _SAMPLES)
    poses, formations = course.motion.sample(times), course.motion.formations(times)
    speed, acceleration = lengths(poses[:, 1:3, :3]).max(axis=0)
    least = 1.001 * max(
        speed / problem.spec.max_speed, np.sqrt(acceleration / problem.spec.max_acceleration)
    )
    hover = demands_of(rig, world, held(course.first_pose), problem.aligned_links)
    most = hover.thrust + _THRUST * (hover.max_thrust - hover.thrust)

    def is_enough(factor: float) -> bool:
        factor *= max(least, 1.0)
        own = None if formations is None else slowed(formations, factor)
        demands = demands_of(rig, world, slowed(poses, factor), problem.aligned_links, own)
        if (demands.thrust > most).any() or (demands.tension < _TENSION * hover.tension).any():
            return False
        slower = _parts(problem, plan.replace(duration=factor * plan.duration))
        cramped = room_problems(slower, problem.aligned_links, problem.clearance / 2)
        return not (demands.breaches() or cramped)

    factor = least_slowdown(is_enough)
    return factor and factor * max(least, 1.0)


def checked(problem: Problem, plan: Plan) -> tuple[Plan, float, Array]:
    """The plan, slowed until it keeps the limits; and how much room it lacks, and where."""
    factor = _slowdown(problem, plan)
    plan = plan.replace(duration=np.ceil(1000 * (factor or 1.0) * plan.duration) / 1000)
    near = approaches(parts := _parts(problem, plan), problem.aligned_links)
    lacks = [(problem.clearance - one.gap, one.time) for one in (near.fixed, near.free) if one]
    lacks += [(-near.vehicles.gap, near.vehicles.time)] if near.vehicles else []
    lack, time = max(lacks, default=(0.0, 0.0))
    place = parts.course.motion.sample(np.array([time]))[0, 0, :3]
    return plan, lack if factor else np.inf, place


@dataclass(frozen=True)
class Flown:
    """A scenario with its plan, and when and why each flight of it was lost."""

    scenario: Scenario
    flights: int = 0
    losses: tuple[str, ...] = ()
    is_lost: bool = False  # As it is stated.

    @property
    def rank(self) -> tuple[bool, int]:
        return self.is_lost, len(self.losses)

    @property
    def doubts(self) -> Iterator[str]:
        if self.losses:
            count = f"{len(self.losses)} of {self.flights} flights of it were lost"
            yield f"the plan has little to spare: {count}, with {SPREAD}. First, {self.losses[0]}"
        if (short := self.scenario.motion.end - self.scenario.duration) > 0.01:
            yield f"duration ends the flight {short:.3g} s before its plan. Leave it out"


def flown(planned: Scenario) -> Flown:
    """A real rig is also flown with other noise and gusts, and with errors in its model."""
    whole = (
        planned.replace(duration=planned.motion.end)
        if planned.duration < planned.motion.end
        else planned
    )
    rig, _, course = parts = take_apart(whole)
    gains, vehicles = design_for(rig, course).gains, rig.team.vehicles
    is_real = not rig.sensing.is_ideal or any(v.motor_lag or v.autopilot for v in vehicles)
    logs = Trier(whole, parts, gains, longest=np.inf).logs(range(_FLIGHTS if is_real else 1))
    losses = list(map(loss_of, logs))
    return Flown(planned, len(logs), tuple(filter(None, losses)), bool(losses[0]))
