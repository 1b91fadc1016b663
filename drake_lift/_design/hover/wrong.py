"""The loop about hover at a corner, where the model of its rig is wrong."""

from dataclasses import replace

import numpy as np

from drake_lift._design.corners import Corner, bearable
from drake_lift._design.hover.linear import StateSpace
from drake_lift._design.hover.loop import HoverLoop
from drake_lift._design.inner_loop import Setup
from drake_lift._diagram.rig.parts import Rig, World
from drake_lift._diagram.rig.sections import Disturbance
from drake_lift._model.gains import Gains
from drake_lift._model.truth import Truth

# Each is about twice the error of a rig that was measured with care, which is what gives margins.
_MASS, _THRUST, _DELAY, _LAG = 1.3, 1.12, 1.3, 1.17


def loop_at(rig: Rig, gains: Gains, setup: Setup, corner: Corner) -> tuple[HoverLoop, StateSpace]:
    """The stated rig's loop at a corner, and its model.

    It is linearized where the forces balance. Letting the estimates settle first would take as long
    as all the rest of the design.
    """
    team, mass, later = rig.team, _MASS**corner.mass, _DELAY**corner.slowness
    push = team.gravity * np.array([*bearable(rig, np.array(corner.lean)), 0.0])
    vehicles = tuple(
        v.replace(motor_lag=min(v.motor_lag * _LAG**corner.slowness, 1.0)) for v in team.vehicles
    )
    wrong = replace(corner.formed(rig), team=team.replace(vehicles=vehicles))
    wind = rig.forecast if any(corner.wind) else None
    world = World(
        Truth(payload_mass_scale=mass),
        Disturbance(payload_force=push * team.payload.mass * mass),
        wind and wind.replace(velocity=(*corner.wind, 0.0)),
    )
    loop = HoverLoop(wrong, world, corner.pose, gains, latency=setup.latency * later, settled=False)
    age = min(sensor.age(rig.period) for sensor in rig.sensing.sensors)
    more_delay = age * (later - 1) + setup.predicted * max(later - 1, 0.0)
    return loop, loop.model(more_delay, _THRUST**corner.thrust)
