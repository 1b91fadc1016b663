"""From measured poses to link directions."""

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._laws.paper.link import link_states
from drake_lift._model.signals import TeamState
from drake_lift._model.team import Team


class LinkKinematics(LawSystem):
    """Derives the links' directions and rates, which nobody measures, from the bodies' states.

    Inputs:  team_state (TeamState)
    Outputs: link_states (a LinkState a vehicle)
    """

    def __init__(self, team: Team) -> None:
        block = Block(
            parameters={"team": team},
            inputs={"team_state": TeamState.of_team(team.count)},
            outputs={"link_states": link_states},
        )
        super().__init__(block)
