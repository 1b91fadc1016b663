"""The wrong models of a rig that its gains must suit."""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._design.hover.linear import StateSpace
from drake_lift._design.hover.loop import HoverLoop
from drake_lift._design.inner_loop import Setup
from drake_lift._diagram.rig.parts import Rig, World
from drake_lift._diagram.rig.sections import Disturbance
from drake_lift._laws.compensation.formation import aligned
from drake_lift._laws.paper.allocation import allocate, hover_pulls
from drake_lift._model.algebra import Array
from drake_lift._model.gains import Gains
from drake_lift._model.truth import Truth

# Each is about twice the error of a rig that was measured with care, which is what gives margins.
_MASS, _THRUST, _DELAY, _LAG = 1.3, 1.12, 1.3, 1.17
_LEAN = 0.3  # A strong breeze on a bulky load, or a brisk path.
_LEAST_PULL = 0.35  # Of its pull at hover. A lean that leaves a link less is reduced.


@dataclass(frozen=True)
class Corner:
    """A side force on the payload, over its weight; and how much of each error, from −1 to 1."""

    lean: tuple[float, float] = (0.0, 0.0)
    mass: float = 0.0
    slowness: float = 0.0
    thrust: float = 0.0

    def scaled(self, size: float) -> "Corner":
        x, y = self.lean
        return Corner(
            (size * x, size * y), size * self.mass, size * self.slowness, size * self.thrust
        )


# The loop's gain is greatest with a light load and strong rotors, and least with the opposite. Both
# meet the slow hardware, which is the harder. The leans are to three sides.
STATED = Corner()
CORNERS = (
    STATED,
    Corner(mass=-1, slowness=1, thrust=1),
    Corner(mass=1, slowness=1, thrust=-1),
    Corner((_LEAN, 0.0), mass=-1),
    Corner((-_LEAN / 2, _LEAN * 0.75**0.5), mass=1),
    Corner((-_LEAN / 2, -_LEAN * 0.75**0.5), slowness=-1),
)


def _bearable(rig: Rig, lean: Array) -> Array:
    """As much of a lean as leaves every link pulling. A tall load on close links allows little."""
    team, allocation, level = rig.team, rig.allocation, np.eye(3)
    for fraction in 0.85 ** np.arange(10):
        pulls = allocate(allocation, level, np.array([*(-fraction * lean), 1.0]), np.zeros(3))
        upward = aligned(team, allocation, level, pulls)[:, 2]
        if (upward > _LEAST_PULL * hover_pulls(allocation)[:, 2]).all():
            break
    return fraction * lean


def loop_at(rig: Rig, gains: Gains, setup: Setup, corner: Corner) -> tuple[HoverLoop, StateSpace]:
    """The stated rig's loop at a corner, and its model.

    It is linearized where the forces balance. Letting the estimates settle first would take as long
    as all the rest of the design.
    """
    team, mass, later = rig.team, _MASS**corner.mass, _DELAY**corner.slowness
    push = team.gravity * np.array([*_bearable(rig, np.array(corner.lean)), 0.0])
    vehicles = tuple(
        v.replace(motor_lag=min(v.motor_lag * _LAG**corner.slowness, 1.0)) for v in team.vehicles
    )
    wrong = replace(rig, team=team.replace(vehicles=vehicles))
    world = World(
        Truth(payload_mass_scale=mass), Disturbance(payload_force=push * team.payload.mass * mass)
    )
    loop = HoverLoop(wrong, world, np.zeros(6), gains, latency=setup.latency * later, settled=False)
    age = min(sensor.age(rig.period) for sensor in rig.sensing.sensors)
    more_delay = age * (later - 1) + setup.predicted * max(later - 1, 0.0)
    return loop, loop.model(more_delay, _THRUST**corner.thrust)
