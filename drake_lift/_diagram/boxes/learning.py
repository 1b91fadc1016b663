"""The boxes that put to use what a TeamEstimator learns."""

import numpy as np

from drake_lift._compile.block import Block, Law
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._laws.compensation.formation import centered
from drake_lift._laws.estimation import use
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Command, Estimate, Learned, Reference, TeamState
from drake_lift._model.team import Team
from drake_lift._model.truth import learned_team


def on_learned_team(block: Block, **laws: Law) -> Block:
    """With one more input, `learned`, that corrects its `team` and its `allocation`."""
    learned = Learned.of_team(block.parameters["team"].count)
    return block.amended({"learned": learned}, team=learned_team, **laws, allocation=centered)


class Easing(LawSystem):
    """Hands on what is learned gradually, as a step in it would jerk the vehicles.

    Inputs:  learned (Learned)
    Outputs: learned
    """

    def __init__(self, team: Team, gains: Gains, *, period: float | None = 0.002) -> None:
        block = Block(
            parameters={"gains": gains.of_vehicle(0)},
            inputs={"learned": Learned.of_team(team.count)},
            outputs={"learned": use.eased},
            state=Learned.of_team(team.count),
            rates=use.easing_rates,
            period=period,
        )
        super().__init__(block)


class LearnedLoads(LawSystem):
    """Adds what a TeamEstimator has learned to the paper's estimates of the disturbances.

    Inputs:  learned (Learned), reference (Reference), team_state (TeamState); and, zero if
             unconnected: force_estimate, moment_estimate (Estimate), vehicle_force_estimates
    Outputs: those last three
    """

    def __init__(self, team: Team) -> None:
        n = team.count
        block = Block(
            parameters={"team": team},
            inputs={
                "learned": Learned.of_team(n),
                "reference": Reference(),
                "team_state": TeamState.of_team(n),
            },
            optional_inputs={
                "force_estimate": Estimate(),
                "moment_estimate": Estimate(),
                "vehicle_force_estimates": np.zeros((n, 3)),
            },
            outputs={
                "force_estimate": use.force_on_payload,
                "moment_estimate": use.moment_on_payload,
                "vehicle_force_estimates": use.forces_on_vehicles,
            },
        )
        super().__init__(block)


class ThrustCompensator(LawSystem):
    """Divides each command by the thrust scale that has been learned.

    Inputs:  commands (a Command a vehicle), learned (Learned)
    Outputs: commands
    """

    def __init__(self, team: Team) -> None:
        inputs = {"commands": (Command(),) * team.count, "learned": Learned.of_team(team.count)}
        super().__init__(Block(inputs=inputs, outputs={"commands": use.commands_for_real_rotors}))
