"""Judges a scenario: first its path and its loop at rest, and then by flying it."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from drake_lift._design.design import design_for
from drake_lift._design.hover.balance import why_it_cannot_hover
from drake_lift._diagram.rig.parts import Parts
from drake_lift._model.errors import InputWarning, NoWay
from drake_lift._model.gains import Gains
from drake_lift._model.progress import Progress, share, silently
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._studies.analysis.advice import advice
from drake_lift._studies.analysis.kept_trials import kept_trials
from drake_lift._studies.analysis.loop_check import LoopCheck, unstable_formations, unstable_poses
from drake_lift._studies.analysis.losses import as_flown, static_losses
from drake_lift._studies.analysis.path_check import TOO_QUICK, Feasibility, check_path
from drake_lift._studies.analysis.remedies import remedy
from drake_lift._studies.analysis.room_check import room_problems
from drake_lift._studies.analysis.trials import Trials, Trier
from drake_lift._studies.planning import with_plan

_LEAST_CHANCE = 0.9  # Below it a scenario is refused. Above it, any loss is still a warning.
_UNTRIED = "the scenario is not feasible, so no cut was flown"
_WIDE_TURN = 45.0  # Degrees: halfway to a payload that has turned over.


class Static(NamedTuple):
    """What is known before anything is flown."""

    result: Feasibility
    gains: Gains | None = None  # None for a team that cannot hover.
    is_loop_at_fault: bool = False
    is_path_too_quick: bool = False


def _refused(result: Feasibility, *problems: str) -> Feasibility:
    problems = (*result.problems, *problems)
    return replace(result, feasible=not problems, problems=problems)


def _doubts(trials: Trials) -> Iterator[str]:
    if trials.losses:
        yield f"{len(trials.losses)} of {trials.flights} flights were lost: {trials.losses[0]}"
    elif trials.harder_losses:
        yield (
            f"there is little to spare: {trials.harder_losses} of {trials.harder_flights} flights"
            " were lost with twice those errors, and with gusts that were half as strong again"
        )
    if trials.least_reserve is not None and trials.least_reserve <= 0:
        yield f"nothing is left of {trials.binding_limit}"
    if (turn := math.degrees(trials.worst_turn or 0.0)) > _WIDE_TURN:
        yield f"the payload swings up to {turn:.0f}° from its attitude"


def static_verdict(parts: Parts, flown_by: str | None, progress: Progress) -> Static:
    rig, world, course = parts
    if flown_by:
        cause = f"this scenario was flown by {flown_by}, but check judges the stock controller"
        warnings.warn(f"{cause}. For yours, use linearize with its build", InputWarning, 3)
    if why_it_cannot_hover(rig, world, course.first_pose):
        return Static(check_path(parts, aligned_links=False))
    gains = design_for(rig, course, progress=progress).gains
    path = check_path(parts, gains.aligned_links)
    loop = LoopCheck(rig, world, course.first_pose, gains)
    problems = [*room_problems(parts, gains.aligned_links), *loop.unobserved]
    doubts, is_at_fault = [*path.warnings, *loop.warnings], False
    # A thin margin is its designer's affair, and a slow drift is for the flights to judge.
    if (loop.stable and not rig.control.is_designed) or loop.only_drifts:
        doubts += loop.faults
    elif not loop.unobserved:
        problems, is_at_fault = [*problems, *loop.faults], bool(loop.faults)
    if loop.stable:
        doubts += [*unstable_poses(parts, gains), *unstable_formations(parts, gains)]
    result = replace(
        path, warnings=tuple(doubts), losses=static_losses(parts, gains), **loop.margins()
    )
    is_too_quick = not path.feasible and path.slowdown is not None
    return Static(_refused(result, *problems), gains, is_at_fault, is_too_quick)


def flown_verdict(
    scenario: Scenario, parts: Parts, static: Static, progress: Progress
) -> Feasibility:
    untried = tuple(_UNTRIED * loss.survives for loss in static.result.losses)
    result = replace(static.result, losses=as_flown(static.result.losses, untried))
    if static.is_loop_at_fault:
        return _refused(result, remedy(scenario, progress))
    if static.is_path_too_quick and result.slowdown is not None:
        slowdown, sentence = advice(scenario, result.slowdown, progress)
        others = tuple(problem for problem in result.problems if not problem.startswith(TOO_QUICK))
        return _refused(replace(result, slowdown=slowdown, problems=others), sentence)
    if (gains := static.gains) is None or not result.feasible:
        return result

    def fly() -> Trials:
        trier = Trier(scenario, parts, gains)
        return replace(trier.trials(progress), cuts=trier.cuts(static.result.losses))

    trials = kept_trials(scenario, fly)
    result = replace(result, trials=trials, losses=as_flown(static.result.losses, trials.cuts))
    if trials.is_lost_as_stated or trials.chance < _LEAST_CHANCE:
        slowdown, sentence = advice(scenario, 1.0, progress)
        return _refused(replace(result, slowdown=slowdown), next(_doubts(trials)), sentence)
    return replace(result, warnings=(*result.warnings, *_doubts(trials)))


def check(
    scenario: Scenario, *, quick: bool = False, progress: Progress | None = None
) -> Feasibility:
    """Says whether a scenario can be flown, and if not, what to change.

    It follows the path by inverse dynamics, and linearizes the loop at hover, with the true team,
    the constant disturbances and the steady wind. If it is to be `quick`, it stops there, and
    `feasible` then only means that no static limit is broken.

    Otherwise it flies the scenario 32 times, with errors in its model. Whatever change it advises
    has been flown in the same way. On cables it also cuts each one, at four times, and says in
    `losses` whether the load is kept. `progress` is called with the fraction that is done.
    """
    no_way = ""
    try:
        scenario = with_plan(scenario, quick=quick)
    except NoWay as error:
        no_way = str(error)
    parts, report = take_apart(scenario), progress or silently
    if no_way:
        return _refused(check_path(parts, aligned_links=False), no_way)
    if quick:
        return static_verdict(parts, scenario.flown_by, report).result
    static = static_verdict(parts, scenario.flown_by, share(report, 0, 4))
    return flown_verdict(scenario, parts, static, lambda done: report((1 + 3 * done) / 4))
