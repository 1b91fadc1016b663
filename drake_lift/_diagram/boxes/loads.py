"""What disturbs the team."""

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.rig.sections import Disturbance, Wind
from drake_lift._laws.plant.wash import Wash, drag_from_above, with_wash
from drake_lift._laws.plant.wind import Air, Gusts, usual_drag, with_drag
from drake_lift._model.algebra import Array
from drake_lift._model.signals import Command, Loads, TeamState
from drake_lift._model.team import Team


def _loads(disturbance: Disturbance, vehicles: tuple[None, ...]) -> Loads:
    return disturbance.loads(len(vehicles))


class ConstantLoads(LawSystem):
    """The paper's constant disturbances.

    Outputs: loads (Loads)
    """

    def __init__(self, disturbance: Disturbance, count: int) -> None:
        parameters = {"disturbance": disturbance, "vehicles": (None,) * count}
        super().__init__(Block(parameters=parameters, outputs={"loads": _loads}))


def _air(wind: Wind, gusts: Gusts, usual: Array) -> Air:
    return wind.air(gusts, usual)


class WindDrag(LawSystem):
    """Adds the drag of a gusty wind to the loads on the team.

    Inputs:  team_state (TeamState), loads (Loads; none if unconnected)
    Outputs: loads (Loads)
    """

    def __init__(self, wind: Wind, team: Team, seed: int) -> None:
        block = Block(
            parameters={"wind": wind, "gusts": Gusts.drawn(seed), "usual": usual_drag(team)},
            derived={"air": _air},
            inputs={"team_state": TeamState.of_team(team.count)},
            optional_inputs={"loads": Loads.of_team(team.count)},
            outputs={"loads": with_drag},
        )
        super().__init__(block)


class RotorWash(LawSystem):
    """Adds the drag of each vehicle's wake to the loads on the payload and on the other vehicles.

    Inputs:  team_state (TeamState), commands (a Command a vehicle, as they act),
             loads (Loads; none if unconnected)
    Outputs: loads (Loads)

    The drags are those of the `wind`, where it gives them.
    """

    def __init__(self, team: Team, wind: Wind | None = None) -> None:
        wind = wind or Wind()
        air = wind.air(Gusts.drawn(0), drag_from_above(team))
        block = Block(
            parameters={"wash": Wash.of(team, air.steady, air.drag)},
            inputs={
                "team_state": TeamState.of_team(team.count),
                "commands": (Command(),) * team.count,
            },
            optional_inputs={"loads": Loads.of_team(team.count)},
            outputs={"loads": with_wash},
        )
        super().__init__(block)
