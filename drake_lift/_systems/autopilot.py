"""The vehicles' own control, for when a commanded moment cannot be used."""

from drake_lift._kernel.block import Block
from drake_lift._laws import autopilot
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Command, TeamState
from drake_lift._model.team import Team
from drake_lift._systems.law_system import LawSystem


class Autopilot(LawSystem):
    """For each vehicle: passes its command on, follows the commanded attitude, or holds its place.

    Inputs:  commands (a Command a vehicle), team_state (TeamState), modes (a Mode a vehicle)
    Outputs: commands, within the rotors' limits

    Each vehicle uses its own state alone.
    """

    def __init__(self, team: Team, gains: Gains, *, period: float) -> None:
        n = team.count
        block = Block(
            parameters={"team": team, "gains": tuple(gains.of_vehicle(i) for i in range(n))},
            inputs={
                "commands": (Command(),) * n,
                "team_state": TeamState.of_team(n),
                "modes": (autopilot.Mode(),) * n,
            },
            outputs={"commands": autopilot.piloted_commands},
            state=(autopilot.Trim(),) * n,
            update=autopilot.next_trims,
            start=autopilot.start_trims,
            period=period,
        )
        super().__init__(block)
