"""Says which of the controller's limiters are acting, for the log."""

import numpy as np

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._laws.compensation.payload import least_lifts, upward
from drake_lift._laws.compensation.pointing import is_beyond_reach
from drake_lift._model.algebra import Array, Scalar, maximum
from drake_lift._model.gains import Gains
from drake_lift._model.signals import LinkDemand, Reference, TeamState
from drake_lift._model.team import Team
from drake_lift._model.tree import flatten

_ROUNDING = 1e-9  # A smaller change of a signal is none.
_CAUGHT_UP = 1e-3  # In metres and their derivatives, as the governor's arrears never quite end.


def _differ(before: object, after: object, least: float = _ROUNDING) -> Scalar:
    change = flatten(after) - flatten(before)
    return change @ change > least**2


def _limiters(
    team: Team,
    gains: Gains,
    allocation: Array,
    team_state: TeamState,
    path: Reference,
    reference: Reference,
    limited_reference: Reference,
    link_demands: tuple[LinkDemand, ...],
    wanted_forces: Array,
    forces: Array,
    guarded_forces: Array,
    adaptation: Scalar,
    unsaturated_adaptation: Scalar,
) -> tuple[Scalar, ...]:
    up, floors = upward(team, gains, reference), least_lifts(team, gains, allocation)
    # The least pull begins to act at twice its floor.
    short = (up @ d.pull < 2 * floor for d, floor in zip(link_demands, floors, strict=True))
    turned = map(is_beyond_reach, guarded_forces, team_state.vehicles)
    return (
        _differ(reference, limited_reference),
        maximum(0.0, *short),
        maximum(0.0, *turned),
        _differ(adaptation, unsaturated_adaptation),
        _differ(forces, guarded_forces),
        _differ(path, reference, _CAUGHT_UP),
        _differ(wanted_forces, forces),
    )


class LimitMonitor(LawSystem):
    """Compares the signals before and after each limiter. Nothing in the loop reads it.

    Outputs: limiters (1 while each of LIMITERS acts, if the loop has it)
    """

    def __init__(self, team: Team, gains: Gains, allocation: Array) -> None:
        n = team.count
        block = Block(
            parameters={"team": team, "gains": gains.of_vehicle(0), "allocation": allocation},
            inputs={
                "team_state": TeamState.of_team(n),
                "link_demands": (LinkDemand(),) * n,
                **dict.fromkeys(("path", "reference", "limited_reference"), Reference()),
                **dict.fromkeys(("wanted_forces", "forces", "guarded_forces"), np.zeros((n, 3))),
            },
            optional_inputs=dict.fromkeys(("adaptation", "unsaturated_adaptation"), 1.0),
            outputs={"limiters": _limiters},
        )
        super().__init__(block)
