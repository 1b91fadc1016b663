"""The vehicles' rotors."""

from dataclasses import replace

import numpy as np

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._laws.plant import rotors
from drake_lift._model.algebra import Array
from drake_lift._model.signals import Command
from drake_lift._model.team import Team
from drake_lift._model.truth import origin_of, true_team


class Motors(LawSystem):
    """Each vehicle's four rotors, with its `max_thrust` and `motor_lag`.

    Inputs:  commands (a Command a vehicle)
    Outputs: applied (the same, with the thrust and moment that the rotors make)

    At their limits the rotors give up yaw first. Without `max_thrust` they have none. Those of a
    scenario's `true_team` make `truth.thrust_scale` times what they are asked for.
    """

    def __init__(self, team: Team, *, period: float | None = 0.002) -> None:
        lagging = [period is not None or vehicle.motor_lag > 0 for vehicle in team.vehicles]
        block = Block(
            parameters=origin_of(team),
            derived={"team": true_team},
            inputs={"commands": (Command(),) * team.count},
            outputs={"applied": rotors.applied_commands},
            state=tuple(np.zeros(4) if lags else None for lags in lagging),
            rates=rotors.spin_rates,
            update=rotors.next_spin,
            start=rotors.start_spinning,
            period=period,
        )
        super().__init__(block)


def _scaled(team: Team, u: tuple[Command, ...]) -> tuple[Command, ...]:
    return rotors.scaled_commands(team, u)


class IdealMotors(LawSystem):
    """Rotors with no limit and no lag, which make `truth.thrust_scale` times what is asked.

    Inputs:  u (a Command a vehicle)
    Outputs: y (the same)
    """

    def __init__(self, team: Team) -> None:
        block = Block(
            parameters=origin_of(team),
            derived={"team": true_team},
            inputs={"u": (Command(),) * team.count},
            outputs={"y": _scaled},
        )
        super().__init__(block)


def _unless(stopped: Array, commands: tuple[Command, ...]) -> tuple[Command, ...]:
    return tuple(
        replace(command, thrust=command.thrust * (1 - off), moment=command.moment * (1 - off))
        for off, command in zip(stopped, commands, strict=True)
    )


class Switch(LawSystem):
    """Takes from each vehicle the part `stopped` of its thrust and its moment."""

    def __init__(self, team: Team) -> None:
        given = {"commands": (Command(),) * team.count, "stopped": np.zeros(team.count)}
        super().__init__(Block(inputs=given, outputs={"commands": _unless}))
