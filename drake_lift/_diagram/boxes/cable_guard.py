"""The part of the controller that deals with slack cables."""

from dataclasses import replace

import numpy as np

from drake_lift._compile.block import Block, Feed, Law
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.boxes.learning import on_learned_team
from drake_lift._diagram.rig.start import at_rest, parked
from drake_lift._laws.compensation import slack
from drake_lift._laws.paths.mission import Mission
from drake_lift._laws.paths.motion import Motion
from drake_lift._laws.space.surroundings import Surroundings
from drake_lift._laws.survey.records import Climb
from drake_lift._model.algebra import Array, Scalar
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, LinkDemand, Reference, Stages, TeamState
from drake_lift._model.team import Team


def _tolerance(gains: tuple[Gains, ...]) -> Scalar:
    return gains[0].slack_tolerance


def _sites(team: Team, motion: Motion | None, around: Surroundings) -> slack.Sites | None:
    if not (isinstance(motion, Mission) and around.bears_on_parking):
        return None
    goal, usual = parked(team, at_rest(motion.goal), around), parked(team, BodyState())
    offsets = (slack.parking_of(team, state) for state in (goal, usual))
    return slack.Sites(motion.ground[:3], motion.goal[:3], *offsets)


def _unchanged(adaptation: Scalar) -> Scalar:
    return adaptation


def stages_of(motion: Motion | None) -> Feed | None:
    if not isinstance(mission := motion, Mission):
        return None
    return Feed(slack.CARRYING, lambda times: mission.stages(times).reshape(len(times), -1))


def _in_the_air(block: Block) -> Block:
    laws: tuple[Law, ...] = slack.guarded_forces, slack.all_taut, _unchanged
    outputs = dict(zip(block.outputs, laws, strict=True))
    return replace(block, outputs=outputs, state=None, update=None, start=None)


class CableGuard(LawSystem):
    """Sits between the link controllers and the attitude controllers of a team on cables.

    Inputs:  forces (3 a vehicle), link_demands, team_state, reference,
             adaptation (1 if unconnected), orders (Stages); if it `learns`, learned (Learned);
             and if the take-off is `surveyed`, climb (from a Surveyor)
    Outputs: forces; team_adaptation (0 while a cable is slack or the payload is on the ground);
             vehicle_adaptation (0 while the vehicles are on the ground)

    With taut cables it passes the forces on. If `motion` is that of a scenario with `takeoff`, or
    when `orders` are given, it also flies the vehicles from the ground to the ends of their cables,
    and back. They land clear of a scenario's `surroundings`. `noise` is that of the payload's
    position.
    """

    def __init__(
        self,
        team: Team,
        gains: Gains,
        allocation: Array,
        motion: Motion | None,
        *,
        period: float | None = 0.002,
        learns: bool = False,
        surveyed: bool = False,
        surroundings: Surroundings | None = None,
        noise: float = 0.0,
    ) -> None:
        n, around = team.count, surroundings or Surroundings()
        block = Block(
            parameters={
                "team": team,
                "gains": tuple(map(gains.of_vehicle, range(n))),
                "allocation": allocation,
                "resting_height": team.resting_heights[0],
                "tops": around.tops_for(team),
                "noise": noise,
                "sites": _sites(team, motion, around),
            },
            derived={
                "tolerance": _tolerance,
                "stages": slack.present_stages,
                "lowness": slack.lowness,
                "may_land": slack.may_land,
            },
            inputs={
                "forces": np.zeros((n, 3)),
                "link_demands": (LinkDemand(),) * n,
                "team_state": TeamState.of_team(n),
                "reference": Reference(),
            },
            optional_inputs={
                "adaptation": 1.0,
                "orders": Stages(),
                "climb": Climb.of_team(n) if surveyed else None,
            },
            outputs={
                "forces": slack.mission_forces,
                "team_adaptation": slack.off_the_ground,
                "vehicle_adaptation": slack.airborne,
            },
            state=slack.Parking(slack.parking_of(team, parked(team, BodyState()))),
            update=slack.keep_parking,
            start=slack.note_parking,
            period=period,
            feed=stages_of(motion),
        )
        if period is None:  # It is never supervised, and never on a mission.
            block = _in_the_air(block)
        super().__init__(on_learned_team(block) if learns else block)
