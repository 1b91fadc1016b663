"""Plans a scenario, and proves the plan."""

import itertools
import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from drake_lift._design.hover.balance import why_it_cannot_hover
from drake_lift._laws.paths.braking import Brakes
from drake_lift._laws.safety.vitals import responses_of
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError, InputWarning, NoWay
from drake_lift._model.progress import Progress, share, silently
from drake_lift._scenario.builds.gains import gains_for
from drake_lift._scenario.planned import Plan, PlannedSpec
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._scenario.users_paths import usual_clearance
from drake_lift._studies.planning import proof
from drake_lift._studies.planning.lattice import Lattice
from drake_lift._studies.planning.problem import Problem
from drake_lift._studies.planning.refusal import why_no_way
from drake_lift._studies.planning.shaping import Shape, Shaper

_WAYS, _WIDENINGS, _FLIGHTS = 3, 3, 3  # Tries of each kind. They bound the time to say no.
_MARGIN = 0.1  # Of a radius, beyond the clearance, as the optimiser sees only points and samples.
_SLOWER = 1.3  # After a plan has been lost in flight. Its accelerations are then 0.6 as great.


class _Draft(NamedTuple):
    shaper: Shaper
    shape: Shape
    margin: float
    plan: Plan


def _rows(problem: Problem, poses: Array, formations: Array) -> Array:
    return np.hstack([poses, problem.formations.coordinates(formations)])


def _way(lattice: Lattice, legs: list[tuple[Array, Array]]) -> tuple[Array, list[int]]:
    """Its rows, and those of the `via`."""
    problem, (start, *stops) = lattice.problem, lattice.problem.stops
    parts, marks = [_rows(problem, start.pose[None], start.formation[None])], []
    for leg, stop in zip(legs, stops, strict=True):
        parts += [_rows(problem, *leg), _rows(problem, stop.pose[None], stop.formation[None])]
        marks.append(sum(map(len, parts)) - 1)
    way = np.vstack(parts)
    way[:, 3] = np.unwrap(way[:, 3])
    return way, marks[:-1]


def _plan_of(problem: Problem, shape: Shape) -> Plan:
    basis, lifts = problem.formations.basis, [problem.stops[0].lift, problem.stops[-1].lift]
    forces = shape.points[:, 4:] @ basis.reshape(3 * len(basis), -1).T
    return Plan(
        request=problem.spec.request,
        duration=round(shape.duration, 3),
        lifts=lifts,
        poses=shape.points[:, :4].round(7) + 0.0,
        forces=forces.round(7) + 0.0 if basis.size else None,
    )


def _cleared(
    problem: Problem, shaper: Shaper, shape: Shape, margin: float, progress: Progress
) -> _Draft | Array:
    """A draft that the exact check passes, or else the place at which it fails."""
    least = np.inf
    for _ in range(_WIDENINGS):
        shape = shaper.shaped(shape, margin, progress)
        plan, lack, place = proof.checked(problem, _plan_of(problem, shape))
        if lack <= 0:
            return _Draft(shaper, shape, margin, plan)
        if lack > min(0.7 * least, problem.radius):  # More margin does not help.
            break
        margin, least = margin + 1.5 * lack + _MARGIN * problem.radius / 2, lack
    return place


def _draft(problem: Problem, brakes: Brakes, progress: Progress) -> _Draft:
    """A way that proves too tight is closed there, and another is sought."""
    lattice, ends, tight = Lattice(problem), list(itertools.pairwise(problem.stops)), []
    for _ in range(_WAYS):
        legs = list(itertools.takewhile(bool, itertools.starmap(lattice.way, ends)))
        if len(legs) < len(ends):
            break
        shaper = Shaper(problem, *_way(lattice, list(filter(None, legs))), brakes)
        found = _cleared(problem, shaper, shaper.first, _MARGIN * problem.radius, progress)
        if isinstance(found, _Draft):
            return found
        tight.append(found)
        lattice.close(found, 2 * problem.radius + lattice.step)
    if not tight:
        raise NoWay(f"there is no way: {why_no_way(lattice, *ends[len(legs)])}")
    first, last = min(ends, key=lambda pair: sum(math.dist(s.pose[:3], tight[0]) for s in pair))
    raise NoWay(f"there is no way: {why_no_way(Lattice(problem), first, last)}")


def drafts(problem: Problem, brakes: Brakes, progress: Progress) -> Iterator[Plan]:
    """Each is slower than the last, and further from things if there is room."""
    try:
        draft = _draft(problem, brakes, progress)
    except NoWay:
        if problem.spec.clearance is not None:
            raise
        draft = _draft(
            problem := replace(problem, clearance=problem.clearance / 2), brakes, progress
        )
    for count in range(_FLIGHTS):
        if count:
            wider = draft.margin + max(problem.clearance, problem.radius / 4) / 2
            found = _cleared(problem, draft.shaper, draft.shape, wider, silently)
            draft = found if isinstance(found, _Draft) else draft
        yield draft.plan.replace(duration=round(draft.plan.duration * _SLOWER**count, 3))


def plan(scenario: Scenario, *, quick: bool = False, progress: Progress | None = None) -> Scenario:
    """The scenario, with a plan for its trajectory of type `planned`. It then flies that plan.

    The plan is checked against the exact shapes, and flown. If a real rig is lost with errors in
    its model, it is planned slower and wider, and an InputWarning tells of any losses that remain.
    A `quick` one is not flown. Raises NoWay, which says why. `progress` is called with the
    fraction that is done.
    """
    rig, world, course = take_apart(scenario)
    if not isinstance(spec := scenario.trajectory, PlannedSpec):
        raise InputError(f"trajectory.type: must be planned to be planned, not {spec.type}")
    if why := why_it_cannot_hover(rig, world, course.first_pose):
        raise NoWay(why)
    report = progress or silently
    gains = gains_for(rig, course, share(report, 0, 3))
    response = max(responses_of(rig.team, gains, by_rate=rig.by_rate))
    clearance = usual_clearance(rig.team) if spec.clearance is None else spec.clearance
    problem = Problem(
        rig, spec, clearance, response, gains.aligned_links, world.ground, scenario.takeoff
    )
    best, brakes = None, Brakes.of(rig.team, rig.allocation, course.motion, 1.0)
    with threadpool_limits(1):  # So that the plan does not depend on the number of cores.
        for draft in drafts(problem, brakes, share(report, 1, 3)):
            planned = scenario.with_keys({"trajectory.plan": draft.model_dump(exclude_none=True)})
            flown = proof.Flown(planned) if quick else proof.flown(planned)
            report(0.9)
            is_better = best is None or flown.rank < best.rank
            best = flown if is_better or best is None else best
            if not flown.losses or not (is_better or best.is_lost):
                break
    assert best is not None
    if best.is_lost:
        raise NoWay(f"there is a way, but the team was lost on it: {best.losses[0]}")
    for doubt in best.doubts:
        warnings.warn(doubt, InputWarning, stacklevel=2)
    report(1.0)
    return best.scenario
