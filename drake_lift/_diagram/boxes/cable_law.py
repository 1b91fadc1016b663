"""The CablePlant as laws, for the compiled engine."""

import numpy as np

from drake_lift._compile.block import Block
from drake_lift._laws.plant import cables
from drake_lift._laws.plant.free_bodies import OnCables, after_a_period
from drake_lift._laws.plant.ground import Feet
from drake_lift._model.signals import Command, Loads, TeamState
from drake_lift._model.team import Team
from drake_lift._model.truth import origin_of, true_team


def _bodies(state: OnCables) -> cables.FreeBodies:
    return state.bodies


def cable_law(team: Team, initial: TeamState, period: float, steps: int, *, ground: bool) -> Block:
    """With the ports of a CablePlant. It makes `steps` in each period."""
    n, sizes = team.count, [team.payload.size, *(vehicle.size for vehicle in team.vehicles)]
    return Block(
        parameters={
            **origin_of(team),
            "share": cables.greatest_share(team),
            "feet": tuple(map(Feet.of_box, sizes)) if ground else None,
            "steps": (None,) * steps,
        },
        derived={"team": true_team, "cables": cables.cables_for, "bodies": _bodies},
        inputs={"commands": (Command(),) * n},
        optional_inputs={"loads": Loads.of_team(n)},
        outputs={"team_state": cables.team_state_of, "tensions": cables.cable_tensions},
        state=OnCables(
            cables.free_bodies(initial),
            impulses=np.zeros((n + 1, 4, 3)) if ground else None,
            held=(Command(),) * n if steps > 1 else None,
        ),
        update=after_a_period,
        period=period,
    )
