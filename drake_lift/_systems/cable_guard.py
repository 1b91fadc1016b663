"""The part of the controller that deals with slack cables."""

from dataclasses import replace

import numpy as np

from drake_lift._kernel.block import Block, Feed
from drake_lift._laws import slack
from drake_lift._model.algebra import Array, Scalar
from drake_lift._model.gains import Gains
from drake_lift._model.signals import LinkDemand, Reference, TeamState
from drake_lift._model.team import Team
from drake_lift._paths.mission import Mission
from drake_lift._systems.law_system import LawSystem
from drake_lift._systems.learning import on_learned_team


def _tolerance(gains: tuple[Gains, ...]) -> Scalar:
    return gains[0].slack_tolerance


class CableGuard(LawSystem):
    """Sits between the link controllers and the attitude controllers of a team on cables.

    Inputs:  forces (3 a vehicle), link_demands, team_state, reference,
             adaptation (1 if unconnected); and if it `learns`, learned (Learned)
    Outputs: forces; team_adaptation (0 while a cable is slack or the payload is on the ground);
             vehicle_adaptation (0 while the vehicles are on the ground)

    With taut cables it passes the forces on. With a `mission` it also flies the vehicles from the
    ground to the ends of their cables, and back.
    """

    def __init__(
        self,
        team: Team,
        gains: Gains,
        allocation: Array,
        mission: Mission | None,
        *,
        period: float | None,
        learns: bool = False,
    ) -> None:
        n = team.count
        block = Block(
            parameters={"team": team, "gains": tuple(map(gains.of_vehicle, range(n)))},
            derived={"tolerance": _tolerance},
            inputs={
                "forces": np.zeros((n, 3)),
                "link_demands": (LinkDemand(),) * n,
                "team_state": TeamState.of_team(n),
                "reference": Reference(),
            },
            optional_inputs={"adaptation": 1.0},
            outputs={
                "forces": slack.guarded_forces,
                "team_adaptation": slack.all_taut,
                "vehicle_adaptation": slack.unchanged,
            },
            period=period,
        )
        if mission is not None:
            more = {"allocation": allocation, "resting_height": mission.ground[2]}
            block = replace(
                block,
                parameters={**block.parameters, **more},
                outputs={
                    "forces": slack.mission_forces,
                    "team_adaptation": slack.off_the_ground,
                    "vehicle_adaptation": slack.airborne,
                },
                feed=Feed(
                    np.zeros((3, 4)), lambda times: mission.stages(times).reshape(len(times), -1)
                ),
                state=slack.Parking(np.zeros((n, 3))),
                update=slack.keep_parking,
                start=slack.note_parking,
            )
        super().__init__(on_learned_team(block) if learns else block)
