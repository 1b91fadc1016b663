"""The outer loop."""

import contextlib

import numpy as np

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.box import blaming
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.boxes.learning import on_learned_team
from drake_lift._laws.compensation.formation import Formation, among_attached, formation_of_attached
from drake_lift._laws.compensation.payload import AmendedPayloadLaw
from drake_lift._laws.estimation.use import gains_for_real_inertia
from drake_lift._laws.paper.allocation import minimum_norm
from drake_lift._laws.paper.payload import LoopState, PayloadLaw
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError, brief
from drake_lift._model.gains import Gains
from drake_lift._model.signals import (
    BodyState,
    Estimate,
    InternalForce,
    LinkDemand,
    LinkState,
    Reference,
)
from drake_lift._model.team import Team


def sharing(block: Block, *, formation: bool, attached: bool) -> Block:
    """A block that has an `allocation`, with the optional inputs of these names."""
    count = block.parameters["team"].count
    block = block.amended({"formation": (InternalForce(),) * count if formation else None})
    if not attached:
        return block
    return block.amended(
        {"attached": np.ones(count)}, allocation=among_attached, formation=formation_of_attached
    )


def _link_demands(
    team: Team,
    gains: Gains,
    allocation: Array,
    law: type[PayloadLaw] | None,
    has_least_pull: bool,
    payload_state: BodyState,
    link_states: tuple[LinkState, ...],
    reference: Reference,
    formation: Formation | None,
    force_estimate: Estimate,
    moment_estimate: Estimate,
    vehicle_force_estimates: tuple[Array, ...],
) -> tuple[LinkDemand, ...]:
    parts = team, gains, allocation, vehicle_force_estimates
    return (law(*parts) if law else AmendedPayloadLaw(*parts, has_least_pull)).demands(
        LoopState(payload_state, reference, link_states, force_estimate, moment_estimate, formation)
    )


class PayloadController(LawSystem):
    """Finds the wrench that makes the payload track its reference, and shares it among the links.

    Inputs:  payload_state (BodyState), link_states (a LinkState a vehicle), reference (Reference);
             and, zero if unconnected: force_estimate, moment_estimate (Estimate),
             vehicle_force_estimates (3 a vehicle)
    Outputs: link_demands (a LinkDemand a vehicle)

    `allocation` is a right inverse of the paper's P, as an n×3×6 array: by default, minimum norm.
    `law` is PayloadLaw for the printed law, or a subclass of your own. Without it, the law has the
    amendments that the gains ask for.

    Each flag adds an input. `learns` adds learned (Learned), for the payload's mass. `formation`
    adds formation (an InternalForce a vehicle), which leans the links. `attached` adds attached (1
    a vehicle): the others take the share of a link that has 0.
    """

    def __init__(
        self,
        team: Team,
        gains: Gains,
        allocation: Array | None = None,
        *,
        law: type[PayloadLaw] | None = None,
        learns: bool = False,
        formation: bool = False,
        attached: bool = False,
    ) -> None:
        allocation = minimum_norm(team) if allocation is None else np.asarray(allocation, float)
        if allocation.shape != (team.count, 3, 6):
            raise InputError(f"allocation: must be {team.count}×3×6, not {allocation.shape}")
        if law is not None and not (isinstance(law, type) and issubclass(law, PayloadLaw)):
            raise InputError(f"law: must be PayloadLaw or a subclass of it, not {brief(law)}")
        if law is not None and formation:
            raise InputError("formation: the printed law has none, and nor has a subclass of it")
        block = Block(
            parameters={
                "team": team,
                "gains": gains.of_vehicle(0),
                "allocation": allocation,
                "law": law,
                "has_least_pull": bool(gains.least_pull),
            },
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
            outputs={"link_demands": _link_demands},
            is_users=law not in (None, PayloadLaw),
        )
        block = on_learned_team(block, gains=gains_for_real_inertia) if learns else block
        with blaming(law) if block.is_users else contextlib.nullcontext():
            super().__init__(sharing(block, formation=formation, attached=attached))
