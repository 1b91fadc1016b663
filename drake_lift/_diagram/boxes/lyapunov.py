"""The paper's V along a simulated flight. It reads the truth, and nothing in the loop reads it."""

from collections.abc import Mapping

import numpy as np

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._laws.paper.link import link_states
from drake_lift._laws.paper.lyapunov import lyapunov_terms
from drake_lift._model.algebra import Array, Scalar
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Estimate, LinkDemand, Loads, Reference, TeamState
from drake_lift._model.team import Team
from drake_lift._model.truth import Truth


def _lyapunov(
    team: Team,
    truth: Truth,
    gains: tuple[Gains, ...],
    team_state: TeamState,
    reference: Reference,
    link_demands: tuple[LinkDemand, ...],
    loads: Loads,
    force_estimate: Estimate,
    moment_estimate: Estimate,
    vehicle_force_estimates: Array,
    true_thetas: tuple[Array | None, ...] | None,
    thetas: tuple[Array | None, ...] | None,
) -> tuple[Scalar, ...]:
    unstated_mass = (truth.payload_mass_scale - 1) * team.payload.mass + loads.added_mass
    errors = [
        loads.payload.force + unstated_mass * team.g - force_estimate.value,
        loads.payload.moment - moment_estimate.value,
        *(np.array([load.force for load in loads.vehicles]) - vehicle_force_estimates),
    ]
    for k, (true, estimate) in enumerate(zip(true_thetas or (), thetas or (), strict=True)):
        if true is not None and estimate is not None:
            errors[k] = true - estimate
    links = link_states(team, team_state)
    V = lyapunov_terms(team, gains, team_state.payload, reference, links, link_demands, (*errors,))
    return V.total, V.position, V.attitude, V.links, V.estimates


class LyapunovFunction(LawSystem):
    """V, as the appendix has it.

    Inputs:  the true team_state and loads; reference, link_demands, and the three estimates;
             and, end to end, true_thetas and thetas, of those estimators that `sizes` lists
    Outputs: lyapunov (V, and then its terms in the position, attitude, links and estimates)

    The estimators are numbered as the payload's force, its moment, and each vehicle's force. For
    one that `sizes` does not list, θ̃ is taken to be Δ − Φ θ̄, which it is for a constant Φ.
    """

    def __init__(self, team: Team, truth: Truth, gains: Gains, sizes: Mapping[int, int]) -> None:
        n = team.count
        of_vehicles = tuple(map(gains.of_vehicle, range(n)))
        thetas = tuple(np.zeros(sizes[k]) if k in sizes else None for k in range(n + 2))
        block = Block(
            parameters={"team": team, "truth": truth, "gains": of_vehicles},
            inputs={
                "team_state": TeamState.of_team(n),
                "reference": Reference(),
                "link_demands": (LinkDemand(),) * n,
                "loads": Loads.of_team(n),
                **dict.fromkeys(("true_thetas", "thetas"), thetas if sizes else None),
            },
            optional_inputs={
                **dict.fromkeys(("force_estimate", "moment_estimate"), Estimate()),
                "vehicle_force_estimates": np.zeros((n, 3)),
            },
            outputs={"lyapunov": _lyapunov},
        )
        super().__init__(block)
