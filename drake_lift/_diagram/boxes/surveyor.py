"""The part of the controller that measures the rig as it takes off."""

from dataclasses import replace

import numpy as np

from drake_lift._compile.block import Block, Law
from drake_lift._diagram.boxes.cable_guard import stages_of
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._laws.compensation.slack import present_stages
from drake_lift._laws.paths.motion import Motion
from drake_lift._laws.safety.vitals import responses_of
from drake_lift._laws.survey import climb, measure
from drake_lift._laws.survey.records import SurveyState
from drake_lift._model.algebra import Array
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Command, Learned, Stages, TeamState
from drake_lift._model.team import Team

_OUTPUTS: dict[str, Law] = {
    "survey": lambda state: state.survey,
    "climb": climb.climbing,
    "unsure": measure.unsure,
    "learned": lambda learned: learned,
}


class Surveyor(LawSystem):
    """Flies the vehicles to the ends of their cables, and measures the rig on the way.

    Inputs:  measured_state, team_state (TeamState: before and after any filter),
             commands (a Command a vehicle, as they are sent); orders (Stages), learned (Learned)
    Outputs: survey (for the log and the supervisor), climb (for a CableGuard), unsure (for a
             TeamEstimator), learned (Learned)

    `motion` is that of a scenario with `takeoff`. Unless a filter `learns` the cables' lengths,
    the output `learned` has those that are measured here. If a cable is found wrong, the team
    slackens them all, and never takes the load.
    """

    def __init__(
        self,
        team: Team,
        gains: Gains,
        allocation: Array,
        motion: Motion,
        *,
        period: float = 0.002,
        by_rate: bool = False,
        learns: bool = False,
    ) -> None:
        n = team.count
        of_vehicles = tuple(map(gains.of_vehicle, range(n)))
        block = Block(
            parameters={
                "team": team,
                "gains": of_vehicles,
                "aims": climb.aims_of(team, of_vehicles, allocation),
                "lags": np.array(responses_of(team, gains, by_rate=by_rate)),
                "allowed": measure.allowed_tilts(team, by_rate=by_rate),
            },
            derived={"stages": present_stages},
            inputs={
                **dict.fromkeys(("measured_state", "team_state"), TeamState.of_team(n)),
                "commands": (Command(),) * n,
            },
            optional_inputs={"orders": Stages(), "learned": Learned.of_team(n)},
            outputs=_OUTPUTS if learns else _OUTPUTS | {"learned": measure.with_lengths},
            state=SurveyState.of_team(n),
            update=measure.next_survey,
            start=measure.start,
            period=period,
        )
        super().__init__(replace(block, feed=stages_of(motion)))
