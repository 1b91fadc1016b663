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
    report, (rig, world, course) = progress or silently, take_apart(scenario)
    if scenario.flown_by:
        cause = (
            f"this scenario was flown by {scenario.flown_by}, but check judges the stock controller"
        )
        warnings.warn(
            f"{cause}. For yours, use linearize with its build", InputWarning, stacklevel=2
        )
    route = scenario.trajectory, scenario.duration
    if why_it_cannot_hover(rig, world, course.first_pose):
        return check_path(rig, world, course, *route, aligned_links=False)
    gains = design_for(rig, course, progress=lambda done: report(done / 3)).gains
    path = check_path(rig, world, course, *route, gains.aligned_links)
    if scenario.room is not None:
        walls = room_problems(scenario.room, rig, world, course, route[1], gains.aligned_links)
        path = replace(path, problems=(*path.problems, *walls))
    loop = LoopCheck(rig, world, course.first_pose, gains)
    report(1 / 2)
    problems, doubts = (*path.problems, *loop.unobserved), (*path.warnings, *loop.warnings)
    if loop.stable and not rig.control.is_designed:  # A thin margin is its designer's affair.
        doubts += tuple(loop.faults)
    elif loop.faults and not loop.unobserved:
        problems += (*loop.faults, remedy(scenario, lambda done: report((1 + done) / 2)))
    return replace(
        path, feasible=not problems, problems=problems, warnings=doubts, **loop.margins()
    )
