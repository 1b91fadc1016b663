"""The middle loop."""

import numpy as np

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._laws.paper.link import link_force
from drake_lift._model.gains import Gains
from drake_lift._model.signals import LinkDemand, LinkState
from drake_lift._model.team import Team


class LinkController(LawSystem):
    """Turns the link of `team.vehicles[index]` toward the pull that the payload needs of it.

    Inputs:  link_state (LinkState), link_demand (LinkDemand), force_estimate (zero if unconnected)
    Outputs: force (N, world frame), which the vehicle should make
    """

    def __init__(self, team: Team, gains: Gains, index: int) -> None:
        block = Block(
            parameters={"vehicle": team.vehicles[index], "gains": gains.of_vehicle(index)},
            index=index,
            inputs={"link_state": LinkState(), "link_demand": LinkDemand()},
            optional_inputs={"force_estimate": np.zeros(3)},
            outputs={"force": link_force},
        )
        super().__init__(block)
