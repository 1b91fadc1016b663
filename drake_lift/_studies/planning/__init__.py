"""Finds the team's way: a search on a lattice, a spline within the limits, and then two proofs.

problem.py  What is asked, and the formations to choose from.
lattice.py  The search, and refusal.py says why it has failed.
shaping.py  The spline, and limits.py is what that must keep to.
proof.py    The exact check, and the flights.
plan.py     All of those in turn.
live.py     The same for a team in the air, and joystick.py is the room that it has there.
export.py   The plan's folder and the vehicles' own paths, with report.py.
"""

import drake_lift
from drake_lift._model.progress import Progress
from drake_lift._scenario.builds.diagrams import lacks_plan
from drake_lift._scenario.scenario import Scenario


def with_plan(
    scenario: Scenario, progress: Progress | None = None, *, quick: bool = False
) -> Scenario:
    """The same scenario, unless it has yet to be planned."""
    if not (isinstance(scenario, Scenario) and lacks_plan(scenario)):
        return scenario
    # The planner flies its plans, so those who fly fetch it through the package.
    return drake_lift.plan(scenario, quick=quick, progress=progress)
