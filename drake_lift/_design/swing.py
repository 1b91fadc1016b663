"""The level gains of `recovery`, from one vehicle with its share of the load on a pendulum.

A vehicle that only held its place would damp the load's swing or feed it, by how the swing's period
compares with its own lag, and by how the cable tips it on its hook. So the swing is fed back too,
with whichever stiffness and damping leave the slowest mode quickest.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from drake_lift._design.inner_loop import Setup
from drake_lift._laws.recovery.carrying import DAMPING, OF_THE_LOAD, QUICKEST, STIFFNESS
from drake_lift._laws.safety.vitals import moment_integral
from drake_lift._model.algebra import Array
from drake_lift._model.gains import Gains, rounded
from drake_lift._model.team import Team

# Factors on the square of the swing's rate, which leaning links raise; on the vehicle's lags; and
# on its share of the load, which a second loss raises.
_CORNERS = ((1, 1, 1), (2, 1, 1), (1, 1.3, 1), (1, 0.8, 1), (1, 1, 1.3))
# What is tried, over the vehicle's own stiffness, its damping, and the ratio of the two.
_STIFFNESSES, _DAMPINGS, _SHIFTS = np.linspace(-3, 3, 13), np.linspace(-1, 1, 11), (1 / 3, 1 / 6)
_GENTLE = 0.03  # Of the decay, which a gain of 1 costs. Of two that do as well, the smaller wins.
# Our own attitude loop has poles at k_R / 0.9 and 7/3 of that.
_OWN_LAG, _OWN_CURVATURE = 1.3, 0.35


class _Carrier(NamedTuple):
    """Its tilt follows a command as 1 / (1 + lag s + curvature s² (1 + motor_lag s))."""

    lag: float
    curvature: float
    motor_lag: float
    delay: float
    integral: float  # 1/s, at which its attitude loop takes up a steady moment.
    hook: float  # The tilt that its cable gives it, for each radian between the two.
    share: float  # Of the load, over its own mass.
    swing: float  # g / l


def _bandwidth(vehicle: _Carrier) -> float:
    return float(1 / (2 * QUICKEST + 2 * vehicle.lag + np.sqrt(vehicle.curvature)))


def _decays(vehicle: _Carrier, corner: tuple[float, ...], gains: Array) -> Array:
    """Of the slowest mode, for each row of a stiffness, a damping and a rate of the shift."""
    s, w = Polynomial([0, 1]), _bandwidth(vehicle)
    W, slow, mu = corner[0] * vehicle.swing, corner[1], corner[2] * vehicle.share
    lags = 1 + slow * s * (vehicle.lag + vehicle.curvature * s * (1 + vehicle.motor_lag * s))
    N = s + vehicle.integral
    D = lags * (1 + vehicle.delay * s) * N + vehicle.hook * s
    k_p, k_d = (1 + mu) * STIFFNESS * w * w, DAMPING * w
    holding = (k_p + k_d * (1 + mu) * s) * (s * s + W) - OF_THE_LOAD * mu * k_d * s**3
    free = s**3 * D * (s * s + (1 + mu) * W)  # `recovery` undoes the rest of what the hook does.
    first, *terms = free + N * s * holding, N * s**3, N * s**4, N * k_p * W
    rows = [np.pad(term.coef, (0, len(first.coef) - len(term.coef))) for term in terms]
    coefficients = first.coef + gains @ rows
    companions = np.tile(np.eye(len(first.coef) - 1, k=1), (len(gains), 1, 1))
    companions[:, -1] = -coefficients[:, :-1] / coefficients[:, -1:]
    return -np.linalg.eigvals(companions).real.max(axis=1)


@functools.lru_cache(maxsize=64)
def _best(vehicle: _Carrier) -> tuple[float, ...]:
    w, tried = _bandwidth(vehicle), np.array([*itertools.product(_STIFFNESSES, _DAMPINGS, _SHIFTS)])
    gains = tried * [STIFFNESS * w * w, DAMPING * w, STIFFNESS * w / DAMPING]
    decays = np.min([_decays(vehicle, corner, gains) for corner in _CORNERS], axis=0)
    costs = _GENTLE * abs(decays.max()) * np.hypot(tried[:, 0], tried[:, 1])
    return w, *gains[(decays - costs).argmax()].tolist()


def _vehicle_of(team: Team, gains: Gains, setup: Setup, index: int) -> _Carrier:
    vehicle, k_R = team.vehicles[index], gains.of_vehicle(index).k_R
    lag, curvature = _OWN_LAG / k_R, _OWN_CURVATURE / k_R**2
    if (autopilot := vehicle.autopilot) is not None:
        lag = 1 / (k_R if setup.by_rate else autopilot.attitude_gain)
        curvature = lag / autopilot.rate_gain
    integral = max(moment_integral(vehicle), 1e-3)
    share = team.payload.mass / max(team.count - 1, 1)
    depth = 0.0 if vehicle.hook is None else max(-vehicle.hook[2], 0.0)
    hook = share * team.gravity * depth * curvature / np.linalg.eigvalsh(vehicle.inertia)[0]
    delay = setup.latency + setup.period + (0.0 if setup.filtered else setup.age)
    own = share / vehicle.mass, team.gravity / vehicle.link_length
    return _Carrier(lag, curvature, vehicle.motor_lag, delay, integral, float(hook), *own)


def with_recovery(team: Team, gains: Gains, setup: Setup) -> Gains:
    """They are made for the slowest vehicle."""
    vehicles = [_vehicle_of(team, gains, setup, i) for i in range(team.count)]
    pull = team.payload.mass * team.gravity / max(team.count - 1, 1)
    names = "recovery_bandwidth", "swing_stiffness", "swing_damping", "shift_rate"
    found = dict(zip(names, _best(min(vehicles, key=_bandwidth)), strict=True))
    return rounded(gains.replace(**found, hook_give=[own.hook / pull for own in vehicles]))
