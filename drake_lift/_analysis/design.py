"""Gains for a team and its hardware.

The hardware's lag, delay and noise choose a Tempo, between those optimised for ideal, imperfect and
sluggish hardware, and the team scales it into gains. Unless the hardware is ideal and the links
vertical, the result is checked by linearization, and adjusted if its margin is thin.
"""

import functools
from dataclasses import dataclass, field, fields

import numpy as np

from drake_lift._analysis.scaling import gains_at
from drake_lift._analysis.tempos import IDEAL, IMPERFECT, SLUGGISH, Tempo
from drake_lift._laws.allocation import hover_pulls
from drake_lift._model.checked import ZERO
from drake_lift._model.errors import InputError, brief
from drake_lift._model.gains import Gains, rounded
from drake_lift._model.team import Team
from drake_lift._paths.curves import Constant
from drake_lift._paths.motion import Motion
from drake_lift._scenario.scenario import Scenario, variant
from drake_lift._scenario.sections import Disturbance, Truth

_ATTITUDE = ("surface", "reaching", "switching", "attitude_integral", "filter")
_PAYLOAD = ("position", "force_integral", "tilt", "yaw", "moment_integral")
_LINK = ("link", "link_integral")

# The hardware of the three tempos. A lag includes half a control period.
_LAGS = np.array([0.001, 0.026, 0.101])
_DELAYS = np.array([0.0, 0.024, 0.12])
_IMPERFECT_NOISE = np.array([1e-3, 2e-3, 1e-2, 1e-2])
_AGILE = 250.0  # rad/s². Rotors that give less cannot follow the ideal attitude loop.

_ADJUSTMENTS = (
    _LINK,
    ("prediction",),
    ("tilt", "pendulum"),
    ("link_damping",),
    _PAYLOAD,
    _ATTITUDE,
)
_ENOUGH_DAMPING = 0.03
_MOST_TRIALS = 12


def _agility(team: Team) -> float:
    """The least angular acceleration in roll or pitch that a vehicle's rotors can give at hover."""
    share = team.payload.mass / team.count
    limits = [
        min(v.max_thrust / 2, (v.mass + share) * team.gravity) * v.arm / v.inertia[:2, :2].max()
        for v in team.vehicles
        if v.max_thrust is not None
    ]
    return min(limits, default=np.inf) / np.sqrt(2)


def _lag(scenario: Scenario) -> float:
    lag = max(v.motor_lag for v in scenario.vehicles) + (scenario.control.period or 0.0) / 2
    return max(lag, _LAGS[0])


def _scheduled_tempo(scenario: Scenario) -> Tempo:
    lag, delay = _lag(scenario), scenario.sensing.delay
    noise = np.max(scenario.sensing.deviations / _IMPERFECT_NOISE)
    # The hardware's place, from 0 (ideal) to 2 (sluggish), for the attitude loop and for the rest.
    by_lag = np.interp(np.log(lag), np.log(_LAGS), [0, 1, 2])
    inner = max(
        by_lag, min(0.8 * np.sqrt(noise), 1.3), min(1.25 - _agility(scenario.team) / _AGILE, 1)
    )
    outer = max(inner, np.interp(delay + lag / 2 - _LAGS[0] / 2, _DELAYS, [0, 1, 2]))

    def blended(name: str) -> float:
        values = np.log([getattr(tempo, name) for tempo in (IDEAL, IMPERFECT, SLUGGISH)])
        place = inner if name in (*_ATTITUDE, "feedforward") else outer
        return float(np.exp(np.interp(place, [0, 1, 2], values)))

    tempo = Tempo(*(blended(field.name) for field in fields(Tempo)))
    tempo = tempo.slowed(_ATTITUDE, max(lag / _LAGS[2], 1.0) ** 0.5)
    return tempo.slowed(_PAYLOAD + _LINK, max((lag + delay) / (_LAGS[2] + 0.03), 1.0) ** 0.5)


def least_damping(scenario: Scenario, tempo: Tempo) -> float:
    """Of the closed loop at hover, with a quarter more delay than is stated."""
    from drake_lift._analysis.hover_loop import HoverLoop  # SciPy is slow to import.

    loop = HoverLoop(scenario, gains_at(tempo, scenario.team, scenario.allocation))
    poles = loop.eigenvalues(1.25 * scenario.sensing.delay)
    return float(np.min(-poles.real / np.maximum(np.abs(poles), 0.1 * tempo.position)))


@dataclass(frozen=True)
class _Request:
    stated: str  # All that the design depends on.
    scenario: Scenario = field(compare=False)


@functools.lru_cache(maxsize=32)
def _checked_tempo(request: _Request) -> Tempo:
    scenario, factors = request.scenario, [1.5] * len(_ADJUSTMENTS)
    tempo = _scheduled_tempo(scenario)
    best, i = least_damping(scenario, tempo), 0
    for _ in range(_MOST_TRIALS):
        if best >= _ENOUGH_DAMPING:
            break
        trial = tempo.slowed(_ADJUSTMENTS[i], factors[i])
        if (damping := least_damping(scenario, trial)) > best + 0.005:
            tempo, best = trial, damping
        else:
            factors[i], i = 1 / factors[i], (i + 1) % len(factors)
    return tempo


def _tempo(scenario: Scenario) -> Tempo:
    leaning = np.abs(hover_pulls(scenario.allocation)[:, :2]).max() > 1e-3
    if _lag(scenario) <= 2 * _LAGS[0] and scenario.sensing.delay == 0 and not leaning:
        return _scheduled_tempo(scenario)
    # The design knows nothing of the true world, and checks the stated team on a plain hover.
    still = Motion(Constant(ZERO), Constant(ZERO))
    as_told = variant(scenario, truth=Truth(), disturbance=Disturbance(), wind=None, motion=still)
    keys = {"payload", "vehicles", "gravity", "control", "sensing", "plant"}
    stated = as_told.model_dump_json(include=keys) + repr(scenario.allocation.tolist())
    return _checked_tempo(_Request(stated, as_told))


def design_gains(scenario: Scenario) -> Gains:
    """The scenario's gains, with those that it leaves out designed for its team and hardware."""
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"scenario: must be a Scenario, as load_scenario gives, not {brief(scenario)}"
        )
    given = {name: value for name, value in scenario.control.gains if value is not None}
    if len(given) == len(Gains.model_fields):
        return Gains(**given)
    return rounded(gains_at(_tempo(scenario), scenario.team, scenario.allocation)).replace(**given)
