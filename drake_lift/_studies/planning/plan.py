"""Plans a scenario, and proves the plan."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from drake_lift._design.hover.balance import why_it_cannot_hover
from drake_lift._diagram.rig.parts import Parts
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
from drake_lift._studies.planning.refusal import why_no_way
from drake_lift._studies.planning.shaping import Shape, Shaper
from drake_lift._studies.planning.task import Stop, Task

_WAYS, _WIDENINGS, _FLIGHTS = 3, 3, 3  # Tries of each kind. They bound the time to say no.
_MARGIN = 0.1  # Of a radius, beyond the clearance, as the optimiser sees only points and samples.
_SLOWER = 1.3  # After a plan has been lost in flight. Its accelerations are then 0.6 as great.


class _Draft(NamedTuple):
    shaper: Shaper
    shape: Shape
    margin: float
    plan: Plan


def _rows(task: Task, poses: Array, formations: Array) -> Array:
    own = task.team.count**2 * np.einsum("iak,ria->rk", task.formations.basis, formations)
    return np.hstack([poses, own])


def _way(lattice: Lattice) -> tuple[Array, list[int]] | tuple[Stop, Stop]:
    """Its rows, and those of the `via`; or the two stops between which there is none."""
    task, stops = lattice.task, lattice.task.stops
    parts, marks = [_rows(task, stops[0].pose[None], stops[0].formation[None])], []
    for first, last in zip(stops, stops[1:], strict=False):
        if (leg := lattice.way(first, last)) is None:
            return first, last
        parts += [_rows(task, *leg), _rows(task, last.pose[None], last.formation[None])]
        marks.append(sum(map(len, parts)) - 1)
    way = np.vstack(parts)
    way[:, 3] = np.unwrap(way[:, 3])
    return way, marks[:-1]


def _plan_of(task: Task, shape: Shape) -> Plan:
    basis, lifts = task.formations.basis, [task.stops[0].lift, task.stops[-1].lift]
    forces = shape.points[:, 4:] @ basis.reshape(3 * len(basis), -1).T
    return Plan(
        request=task.spec.request,
        duration=round(shape.duration, 3),
        lifts=lifts,
        poses=shape.points[:, :4].round(7) + 0.0,
        forces=forces.round(7) + 0.0 if basis.size else None,
    )


def _cleared(
    task: Task, shaper: Shaper, shape: Shape, margin: float, progress: Progress
) -> _Draft | Array:
    """A draft that the exact check passes, or else the place at which it fails."""
    least = np.inf
    for _ in range(_WIDENINGS):
        shape = shaper.shaped(shape, margin, progress)
        plan, lack, place = proof.checked(task, _plan_of(task, shape))
        if lack <= 0:
            return _Draft(shaper, shape, margin, plan)
        if lack > min(0.7 * least, task.radius):  # More margin does not help.
            break
        margin, least = margin + 1.5 * lack + _MARGIN * task.radius / 2, lack
    return place


def _draft(task: Task, brakes: Brakes, progress: Progress) -> _Draft:
    lattice, tight = Lattice(task), None
    for _ in range(_WAYS):
        way, marks = _way(lattice)
        if isinstance(way, Stop) and isinstance(marks, Stop):
            if tight is None:
                raise NoWay(f"there is no way: {why_no_way(lattice, way, marks)}")
            break
        progress(0.2)
        assert isinstance(way, np.ndarray) and isinstance(marks, list)
        shaper, shaping = Shaper(task, way, marks, brakes), lambda done: progress(0.2 + 0.8 * done)
        found = _cleared(task, shaper, shaper.first, _MARGIN * task.radius, shaping)
        if isinstance(found, _Draft):
            return found
        tight = found if tight is None else tight
        lattice.close(found, 2 * task.radius + lattice.step)
    assert tight is not None
    stops = task.stops
    k = np.argmin(
        [
            np.linalg.norm(a.pose[:3] - tight) + np.linalg.norm(b.pose[:3] - tight)
            for a, b in zip(stops, stops[1:], strict=False)
        ]
    )
    raise NoWay(f"there is no way: {why_no_way(Lattice(task), stops[k], stops[k + 1])}")


def _drafts(task: Task, parts: Parts, progress: Progress) -> Iterator[Plan]:
    """Each is slower than the last, and further from things if there is room."""
    brakes = Brakes.of(task.team, task.rig.allocation, parts.course.motion, 1.0)
    try:
        draft = _draft(task, brakes, progress)
    except NoWay:
        if task.spec.clearance is not None:
            raise
        draft = _draft(task := replace(task, clearance=task.clearance / 2), brakes, progress)
    for count in range(_FLIGHTS):
        if count:
            wider = draft.margin + max(task.clearance, task.radius / 4) / 2
            found = _cleared(task, draft.shaper, draft.shape, wider, silently)
            draft = found if isinstance(found, _Draft) else draft
        yield draft.plan.replace(duration=round(draft.plan.duration * _SLOWER**count, 3))


def plan(scenario: Scenario, *, quick: bool = False, progress: Progress | None = None) -> Scenario:
    """The scenario, with a plan for its trajectory of type `planned`. It then flies that plan.

    The plan is checked against the exact shapes, and flown. If a real rig is lost with errors in
    its model, it is planned slower and wider, and an InputWarning tells of any losses that remain.
    A `quick` one is not flown. Raises NoWay, which says why. `progress` is called with the
    fraction that is done.
    """
    rig, world, course = parts = take_apart(scenario)
    if not isinstance(spec := scenario.trajectory, PlannedSpec):
        raise InputError(f"trajectory.type: must be planned to be planned, not {spec.type}")
    if why := why_it_cannot_hover(rig, world, course.first_pose):
        raise NoWay(why)
    report = progress or silently
    gains = gains_for(rig, course, share(report, 0, 3))
    response = max(responses_of(rig.team, gains, by_rate=rig.by_rate))
    clearance = usual_clearance(rig.team) if spec.clearance is None else spec.clearance
    task = Task(rig, spec, clearance, response, gains.aligned_links, world.ground, scenario.takeoff)
    best = None
    with threadpool_limits(1):  # So that the plan does not depend on the number of cores.
        for draft in _drafts(task, parts, share(report, 1, 3)):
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
