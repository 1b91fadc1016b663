"""What the true team must do to balance its steady loads."""

import numpy as np

from drake_lift._laws.wind import with_drag
from drake_lift._model.algebra import Array
from drake_lift._model.signals import Loads, TeamState
from drake_lift._paths.demands import Demands, slowed
from drake_lift._scenario.scenario import Scenario


def steady_loads(scenario: Scenario, constant: Loads | None = None) -> Loads:
    """The constant disturbances, and the drag of the steady wind on a team at rest."""
    count = len(scenario.vehicles)
    loads = constant or scenario.disturbance.loads(count)
    if scenario.wind is None:
        return loads
    air = scenario.wind.replace(gust=0).air(scenario.team, 0)
    return with_drag(air, 0.0, TeamState.of_team(count), loads)


def demands_of(
    scenario: Scenario, poses: Array, aligned_links: bool = False, loads: Loads | None = None
) -> Demands:
    """Of the true team, under the scenario's steady loads unless others are given."""
    return Demands.of(
        scenario.true_team,
        scenario.allocation,
        loads or steady_loads(scenario),
        poses,
        scenario.control.min_separation,
        aligned_links=aligned_links,
    )


def hover_pose(scenario: Scenario) -> Array:
    """The path's first pose, held still."""
    return slowed(scenario.motion.sample(np.zeros(1)), np.inf)


def why_it_cannot_hover(scenario: Scenario) -> str | None:
    hover = demands_of(scenario, hover_pose(scenario))
    for i, (thrust, most) in enumerate(zip(hover.thrust[0], hover.max_thrust, strict=True)):
        if thrust > most:
            return (
                f"vehicle {i + 1} needs {thrust:.3g} N to hover, but its max_thrust is {most:g} N."
                " Lighten the payload or add a vehicle"
            )
    if hover.tension[0, i := int(hover.tension[0].argmin())] < 0:
        return (
            f"link {i + 1} would have to push with {-hover.tension[0, i]:.3g} N to hover. Spread"
            " the attachments round the centre of mass, or reduce the disturbance"
        )
    return None
