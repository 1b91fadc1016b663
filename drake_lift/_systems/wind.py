"""The air."""

from drake_lift._kernel.block import Block
from drake_lift._laws.wind import Air, with_drag
from drake_lift._model.signals import Loads, TeamState
from drake_lift._systems.law_system import LawSystem


class WindDrag(LawSystem):
    """Adds the drag of a gusty wind to the loads on the team.

    Inputs:  team_state (TeamState), loads (Loads; none if unconnected)
    Outputs: loads (Loads)
    """

    def __init__(self, air: Air) -> None:
        count = len(air.drag) - 1
        block = Block(
            parameters={"air": air},
            inputs={"team_state": TeamState.of_team(count)},
            optional_inputs={"loads": Loads.of_team(count)},
            outputs={"loads": with_drag},
        )
        super().__init__(block)
