"""The outer loop."""

import numpy as np

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.boxes.learning import on_learned_team
from drake_lift._laws.estimation.use import gains_for_real_inertia
from drake_lift._laws.paper.allocation import minimum_norm
from drake_lift._laws.paper.payload import least_lifts, link_demands
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, Estimate, LinkState, Reference
from drake_lift._model.team import Team


def _no_floor() -> None:
    return None


class PayloadController(LawSystem):
    """Finds the wrench that makes the payload track its reference, and shares it among the links.

    Inputs:  payload_state (BodyState), link_states (a LinkState a vehicle), reference (Reference);
             and, zero if unconnected: force_estimate, moment_estimate (Estimate),
             vehicle_force_estimates (3 a vehicle)
    Outputs: link_demands (a LinkDemand a vehicle)

    `allocation` is a right inverse of the paper's P, as an n×3×6 array: by default, minimum norm.
    If it `learns`, it takes the payload's mass from one more input: learned (Learned).
    """

    def __init__(
        self, team: Team, gains: Gains, allocation: Array | None = None, *, learns: bool = False
    ) -> None:
        allocation = minimum_norm(team) if allocation is None else np.asarray(allocation, float)
        if allocation.shape != (team.count, 3, 6):
            raise InputError(f"allocation: must be {team.count}×3×6, not {allocation.shape}")
        block = Block(
            parameters={"team": team, "gains": gains.of_vehicle(0), "allocation": allocation},
            derived={"least_lifts": least_lifts if gains.least_pull else _no_floor},
            inputs={
                "payload_state": BodyState(),
                "link_states": (LinkState(),) * team.count,
                "reference": Reference(),
            },
            optional_inputs={
                "force_estimate": Estimate(),
                "moment_estimate": Estimate(),
                "vehicle_force_estimates": (np.zeros(3),) * team.count,
            },
            outputs={"link_demands": link_demands},
        )
        if learns:
            block = on_learned_team(block, gains=gains_for_real_inertia)
        super().__init__(block)
