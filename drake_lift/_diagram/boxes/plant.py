"""The paper's plant: vehicles on massless rigid links."""

import numpy as np

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._laws.paper import dynamics
from drake_lift._model.errors import InputError
from drake_lift._model.signals import Command, LinkState, Loads, TeamState
from drake_lift._model.team import Team
from drake_lift._model.truth import origin_of, true_team

# s. A vehicle that turns at 10 rad/s goes 0.05 rad, of which Runge–Kutta errs by the fifth power.
_LONGEST_STEP = 0.005


class Plant(LawSystem):
    """A rigid payload under n quadrotors, each joined to it by a rigid link and two ball joints.

    Inputs:  commands (a Command a vehicle), loads (Loads; none if unconnected)
    Outputs: team_state (TeamState), tensions (N, positive when pulling)

    The state is the payload's BodyState, a LinkState a link, and then each vehicle's quaternion
    and angular velocity. It starts at `initial`. The `simplified` model has no vehicle attitudes:
    thrust acts along the z axis of the commanded quaternion.
    """

    def __init__(
        self,
        team: Team,
        initial: TeamState | None = None,
        *,
        period: float | None = 0.002,
        simplified: bool = False,
    ) -> None:
        if initial is None:
            hanging = dynamics.PlantState(TeamState().payload, (LinkState(),) * team.count, ())
            initial = dynamics.team_state(team, hanging)
        if len(initial.vehicles) != team.count or not np.isfinite(initial.to_vector()).all():
            raise InputError(f"initial: must be a finite state of {team.count} vehicles")
        state = dynamics.plant_state(team, initial, simplified=simplified)
        block = Block(
            parameters=origin_of(team),
            derived={"team": true_team},
            inputs={"commands": (Command(),) * team.count},
            optional_inputs={"loads": Loads.of_team(team.count)},
            outputs={"team_state": dynamics.team_state, "tensions": dynamics.tensions},
            state=dynamics.onto_manifold(state),
            rates=dynamics.plant_rates,
            project=dynamics.onto_manifold,
            period=period,
            longest_step=_LONGEST_STEP,
        )
        super().__init__(block)
