"""Wind, and the drag that it causes."""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._model.algebra import Array, Scalar, norm
from drake_lift._model.signals import Loads, TeamState, Wrench
from drake_lift._model.team import Team

_WAVES = 12  # On each axis. Their sum is then nearly Gaussian, and each costs a sine a step.


@dataclass(frozen=True)
class Air:
    """A steady wind plus gusts, which are a sum of waves on each axis. The same everywhere."""

    steady: Array
    amplitudes: Array
    frequencies: Array
    phases: Array
    drag: Array  # N/(m/s)², for the payload and then each vehicle.


@dataclass(frozen=True)
class Gusts:
    """The waves of a first-order spectrum with a time constant of one second."""

    frequencies: Array
    phases: Array

    @classmethod
    def drawn(cls, seed: int) -> "Gusts":
        """Each wave stands for an equal share of the spectrum's power."""
        rng = np.random.default_rng([seed, 2**32])
        # The last 5% of the power is left out, as its frequencies have no bound.
        quantiles = 0.95 * (np.arange(_WAVES) + rng.random((3, _WAVES))) / _WAVES
        return cls(np.tan(np.pi / 2 * quantiles), rng.uniform(0, 2 * np.pi, (3, _WAVES)))


def gusty_air(steady: Array, gust: Scalar, gust_time: Scalar, gusts: Gusts, drag: Array) -> Air:
    """Gusts with deviation `gust` on x and y, and half that on z."""
    amplitudes = np.sqrt(2 / _WAVES) * np.array([1, 1, 0.5]) * gust
    return Air(steady, amplitudes, gusts.frequencies / gust_time, gusts.phases, drag)


def usual_drag(team: Team) -> Array:
    """That of each body's side, as a bluff plate at sea level: ½ ρ C_d is 0.65 kg/m³."""
    sizes = [team.payload.size, *(vehicle.size for vehicle in team.vehicles)]
    return np.array([0.65 * size[2] * size[:2].mean() for size in sizes])


def wind_velocity(air: Air, time: Scalar) -> Array:
    return air.steady + air.amplitudes * np.sin(air.frequencies * time + air.phases).sum(axis=1)


def with_drag(air: Air, time: Scalar, team_state: TeamState, loads: Loads) -> Loads:
    """Adds c ‖w − v‖ (w − v) at each body's centre of mass."""
    wind, wrenches = wind_velocity(air, time), []
    given = loads.payload, *loads.vehicles
    for c, body, load in zip(air.drag, team_state.bodies, given, strict=True):
        relative = wind - body.velocity
        wrenches.append(Wrench(load.force + c * norm(relative) * relative, load.moment))
    return replace(loads, payload=wrenches[0], vehicles=tuple(wrenches[1:]))
