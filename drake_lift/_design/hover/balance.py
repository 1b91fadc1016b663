"""What the true team must do to balance its steady loads."""

import numpy as np

from drake_lift._diagram.rig.parts import Rig, World
from drake_lift._laws.compensation.formation import centered
from drake_lift._laws.paths.demands import Demands
from drake_lift._laws.plant.wind import Gusts, usual_drag, with_drag
from drake_lift._model.algebra import Array
from drake_lift._model.signals import Loads, TeamState
from drake_lift._model.team import Team
from drake_lift._model.truth import true_team


def steady_loads(team: Team, world: World) -> Loads:
    """The constant disturbances, and the drag of the steady wind on the true team at rest."""
    loads = world.disturbance.loads(team.count)
    if world.wind is None:
        return loads
    air = world.wind.replace(gust=0).air(Gusts.drawn(0), usual_drag(team))
    return with_drag(air, 0.0, TeamState.of_team(team.count), loads)


def demands_of(
    rig: Rig,
    world: World,
    poses: Array,
    aligned_links: bool = False,
    formations: Array | None = None,
) -> Demands:
    """Of the true team, under its steady loads."""
    team = true_team(rig.team, world.truth)
    loads, separation = steady_loads(team, world), rig.control.min_separation
    allocation = centered(team, rig.allocation) if aligned_links else rig.allocation
    return Demands.of(
        team,
        allocation,
        loads,
        poses,
        separation,
        aligned_links=aligned_links,
        formations=formations,
    )


def held(pose: Array) -> Array:
    """One sample of a motion that rests at this pose."""
    return np.pad(pose[None, None], ((0, 0), (0, 4), (0, 0)))


def why_it_cannot_hover(rig: Rig, world: World, pose: Array) -> str | None:
    hover = demands_of(rig, world, held(pose))
    for i, (thrust, most) in enumerate(zip(hover.thrust[0], hover.max_thrust, strict=True)):
        if thrust > most:
            scaled = "" if most == rig.team.vehicles[i].max_thrust else " with truth.thrust_scale"
            return (
                f"vehicle {i + 1} needs {thrust:.3g} N to hover, but its max_thrust is {most:g} N"
                f"{scaled}. Lighten the payload or add a vehicle"
            )
    if hover.tension[0, i := int(hover.tension[0].argmin())] < 0:
        return (
            f"link {i + 1} would have to push with {-hover.tension[0, i]:.3g} N to hover. Spread"
            " the attachments round the centre of mass, or reduce the disturbance"
        )
    return None
