"""Judges a scenario without flying it: its path, and then its loop."""

import warnings
from dataclasses import replace

from drake_lift._design.design import design_for
from drake_lift._design.hover.balance import why_it_cannot_hover
from drake_lift._model.errors import InputWarning
from drake_lift._model.progress import Progress, silently
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._studies.analysis.loop_check import LoopCheck
from drake_lift._studies.analysis.path_check import Feasibility, check_path
from drake_lift._studies.analysis.remedies import remedy
from drake_lift._studies.analysis.room_check import room_problems


def check(scenario: Scenario, *, progress: Progress | None = None) -> Feasibility:
    """Follows the path by inverse dynamics, and linearizes the loop at hover.

    Both use the true team, the constant disturbances and the steady wind. They leave out the
    transient from `initial`, and gusts. For a loop that will not do, it tries changes to the rig,
    which takes a few seconds each. `progress` is called with the fraction that is done.
    """
    rig, world, course = parts = take_apart(scenario)
    report = progress or silently
    if other := scenario.flown_by:
        cause = f"this scenario was flown by {other}, but check judges the stock controller"
        advice = "For yours, use linearize with its build"
        warnings.warn(f"{cause}. {advice}", InputWarning, stacklevel=2)
    if why_it_cannot_hover(rig, world, course.first_pose):
        return check_path(parts, scenario.trajectory, aligned_links=False)
    gains = design_for(rig, course, progress=lambda done: report(done / 3)).gains
    path = check_path(parts, scenario.trajectory, gains.aligned_links)
    walls = room_problems(parts, gains.aligned_links)
    loop = LoopCheck(rig, world, course.first_pose, gains)
    report(1 / 2)
    problems, doubts = (*path.problems, *walls, *loop.unobserved), (*path.warnings, *loop.warnings)
    if loop.stable and not rig.control.is_designed:  # A thin margin is its designer's affair.
        doubts += tuple(loop.faults)
    elif loop.faults and not loop.unobserved:
        problems += (*loop.faults, remedy(scenario, lambda done: report((1 + done) / 2)))
    return replace(
        path, feasible=not problems, problems=problems, warnings=doubts, **loop.margins()
    )
