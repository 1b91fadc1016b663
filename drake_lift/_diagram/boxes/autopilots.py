"""The vehicles' stock autopilots."""

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._laws.plant import autopilot
from drake_lift._model.signals import Command, TeamState
from drake_lift._model.team import Team


class Autopilots(LawSystem):
    """Each vehicle's `autopilot`, which turns a commanded attitude into a moment.

    Inputs:  commands (a Command a vehicle), team_state (TeamState)
    Outputs: commands, for the motors

    With `by_rate` it follows the commanded body rates instead. It reads only its vehicle's own
    attitude and rates. The command of a vehicle without an autopilot passes unchanged.
    """

    def __init__(self, team: Team, *, by_rate: bool = False, period: float | None = 0.002) -> None:
        n = team.count
        block = Block(
            parameters={"team": team, "by_rate": by_rate},
            inputs={"commands": (Command(),) * n, "team_state": TeamState.of_team(n)},
            outputs={"commands": autopilot.motor_commands},
            state=autopilot.no_integrals(team),
            rates=autopilot.integral_rates,
            project=autopilot.within_limits,
            period=period,
        )
        super().__init__(block)
