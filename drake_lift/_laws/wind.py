"""Wind, and the drag that it causes."""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._model.algebra import Array, Scalar, norm
from drake_lift._model.signals import Loads, TeamState, Wrench

_WAVES = 12


@dataclass(frozen=True)
class Air:
    """A steady wind plus gusts, which are a sum of waves on each axis. The same everywhere."""

    steady: Array
    amplitudes: Array
    frequencies: Array
    phases: Array
    drag: Array  # N/(m/s)², for the payload and then each vehicle.


def gusty_air(steady: Array, gust: float, gust_time: float, seed: int, drag: Array) -> Air:
    """Gusts with deviation `gust` on x and y and half that on z, and a first-order spectrum.

    Each wave stands for an equal share of the spectrum's power, so all have one amplitude.
    """
    rng = np.random.default_rng([seed, 2**32])
    quantiles = 0.95 * (np.arange(_WAVES) + rng.random((3, _WAVES))) / _WAVES
    amplitudes = gust * np.sqrt(2 / _WAVES) * np.array([1, 1, 0.5])
    frequencies = np.tan(np.pi / 2 * quantiles) / gust_time
    return Air(steady, amplitudes, frequencies, rng.uniform(0, 2 * np.pi, (3, _WAVES)), drag)


def wind_velocity(air: Air, time: Scalar) -> Array:
    return air.steady + air.amplitudes * np.sin(air.frequencies * time + air.phases).sum(axis=1)


def with_drag(air: Air, time: Scalar, team_state: TeamState, loads: Loads) -> Loads:
    """Adds c ‖w − v‖ (w − v) at each body's centre of mass."""
    wind, wrenches = wind_velocity(air, time), []
    bodies = [team_state.payload, *team_state.vehicles]
    for c, body, load in zip(air.drag, bodies, [loads.payload, *loads.vehicles], strict=True):
        relative = wind - body.velocity
        wrenches.append(Wrench(load.force + c * norm(relative) * relative, load.moment))
    return replace(loads, payload=wrenches[0], vehicles=tuple(wrenches[1:]))
