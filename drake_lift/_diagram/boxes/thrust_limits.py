"""The boxes that keep the load when thrust runs out."""

import numpy as np

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._laws.compensation import thrust_limits
from drake_lift._laws.compensation.feedforward import Nominal, Preview, span_of
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Learned, Reference
from drake_lift._model.team import Team


class Governor(LawSystem):
    """Lets the reference fall behind its path while thrust is short, and catch up afterwards.

    Inputs:  reference (Reference), forces (that are wanted, 3 a vehicle); and, if they are
             connected: preview, learned (Learned)
    Outputs: reference, preview

    Without `previews`, it has neither port for a preview.
    """

    def __init__(
        self, team: Team, gains: Gains, *, period: float | None = 0.002, previews: bool = True
    ) -> None:
        optional = {"learned": Learned.of_team(team.count)}
        block = Block(
            parameters={"team": team, "gains": gains.of_vehicle(0), "span": span_of(gains)},
            inputs={"reference": Reference(), "forces": np.zeros((team.count, 3))},
            optional_inputs=optional | ({"preview": Preview()} if previews else {}),
            outputs={"reference": thrust_limits.governed}
            | ({"preview": thrust_limits.governed_preview} if previews else {}),
            state=thrust_limits.Arrears(),
            rates=thrust_limits.arrears_rates,
            project=thrust_limits.at_most_all,
            period=period,
        )
        super().__init__(block)


class ForceLimiter(LawSystem):
    """Keeps each vehicle's force near its plan, and its height first when its thrust runs out.

    Inputs:  forces (3 a vehicle), plans (from a Feedforward), learned (Learned; optional)
    Outputs: forces
    """

    def __init__(self, team: Team, gains: Gains) -> None:
        block = Block(
            parameters={"team": team, "gains": gains.of_vehicle(0)},
            inputs={"forces": np.zeros((team.count, 3)), "plans": (Nominal(),) * team.count},
            optional_inputs={"learned": Learned.of_team(team.count)},
            outputs={"forces": thrust_limits.limited_forces},
        )
        super().__init__(block)
