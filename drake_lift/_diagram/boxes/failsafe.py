"""The vehicles' own control, for when a commanded moment cannot be used."""

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._laws.safety import failsafe
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Command, TeamState
from drake_lift._model.team import Team


class Failsafe(LawSystem):
    """For each vehicle: passes its command on, follows the commanded attitude, or holds its place.

    Inputs:  commands (a Command a vehicle), team_state (TeamState), modes (a Fallback a vehicle);
             glides (a Glide a vehicle; still if unconnected)
    Outputs: commands, within the rotors' limits

    Each vehicle uses its own state alone. One with an autopilot leaves the moment to that.
    """

    def __init__(self, team: Team, gains: Gains, *, by_rate: bool, period: float) -> None:
        n = team.count
        of_vehicles = tuple(map(gains.of_vehicle, range(n)))
        block = Block(
            parameters={"team": team, "gains": of_vehicles, "by_rate": by_rate},
            inputs={
                "commands": (Command(),) * n,
                "team_state": TeamState.of_team(n),
                "modes": (failsafe.Fallback(),) * n,
            },
            optional_inputs={"glides": (failsafe.Glide(),) * n},
            outputs={"commands": failsafe.piloted_commands},
            state=(failsafe.Trim(),) * n,
            update=failsafe.next_trims,
            start=failsafe.start_trims,
            period=period,
        )
        super().__init__(block)
