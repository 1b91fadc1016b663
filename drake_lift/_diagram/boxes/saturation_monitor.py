"""Keeps the estimators from winding up."""

import numpy as np

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._laws.plant.rotors import unsaturated
from drake_lift._model.algebra import Array, Scalar, clip
from drake_lift._model.signals import Command
from drake_lift._model.team import Team

# A gate that snapped would step the links' feed-forward, and so saturate the rotors again.
_CLOSING, _OPENING = 0.05, 0.5  # s


def _follow(team: Team, commands: tuple[Command, ...]) -> Array:
    free = unsaturated(team, commands)
    return free / _OPENING - (1 - free) / _CLOSING


def _between_0_and_1(state: Array) -> Array:
    return np.array([[clip(gate, 0.0, 1.0) for gate in gates] for gates in state])


def _team_gate(state: Array, adaptation: Scalar) -> Scalar:
    return adaptation * np.prod(state[:, 0])


def _vehicle_gates(state: Array) -> Array:
    return state[:, [0, 0, 1]]


class SaturationMonitor(LawSystem):
    """Freezes adaptation while commands exceed what the rotors, as stated, can make.

    Inputs:  commands (a Command a vehicle), adaptation (0 to freeze anyway; 1 if unconnected)
    Outputs: team_adaptation (falls from 1 to 0 while any vehicle lacks thrust, roll or pitch),
             unsaturated (for each vehicle and body axis, the same for its moment)
    """

    def __init__(self, team: Team, *, period: float | None = 0.002) -> None:
        block = Block(
            parameters={"team": team},
            inputs={"commands": (Command(),) * team.count},
            optional_inputs={"adaptation": 1.0},
            outputs={"team_adaptation": _team_gate, "unsaturated": _vehicle_gates},
            state=np.ones((team.count, 2)),
            rates=_follow,
            project=_between_0_and_1,
            period=period,
        )
        super().__init__(block)
