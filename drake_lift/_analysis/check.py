"""Judges a scenario without flying it: its path, and then its loop."""

from collections.abc import Callable
from dataclasses import replace

from drake_lift._analysis.loop_check import LoopCheck
from drake_lift._analysis.path_check import Feasibility, check_path
from drake_lift._analysis.remedies import remedy
from drake_lift._design.design import design_for, is_designed
from drake_lift._hover.balance import why_it_cannot_hover
from drake_lift._scenario.scenario import Scenario


def check(scenario: Scenario, *, progress: Callable[[float], None] | None = None) -> Feasibility:
    """Follows the path by inverse dynamics, and linearizes the loop at hover.

    Both use the true team, the constant disturbances and the steady wind. They leave out the
    transient from `initial`, and gusts. For a loop that will not do, it tries changes to the rig,
    which takes a few seconds each. `progress` is called with the fraction that is done.
    """
    report = progress or (lambda done: None)
    if why_it_cannot_hover(scenario):
        return check_path(scenario, aligned_links=False)
    gains = design_for(scenario, progress=lambda done: report(done / 3)).gains
    path, loop = check_path(scenario, gains.aligned_links), LoopCheck(scenario, gains)
    report(1 / 2)
    problems, warnings = path.problems, (*path.warnings, *loop.warnings)
    if loop.stable and not is_designed(scenario):  # A thin margin is its designer's affair.
        warnings += tuple(loop.faults)
    elif loop.faults:
        problems += (*loop.faults, remedy(scenario, lambda done: report((1 + done) / 2)))
    return replace(
        path, feasible=not problems, problems=problems, warnings=warnings, **loop.margins()
    )
