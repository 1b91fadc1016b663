"""Searches for better gains by flying the scenario."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from drake_lift._analysis.design import design_gains
from drake_lift._analysis.equilibrium import NoEquilibrium
from drake_lift._analysis.hover_loop import HoverLoop
from drake_lift._analysis.linearize import linearize
from drake_lift._flight.simulate import fastest_engine, simulate
from drake_lift._log.flight_log import COMPLETED
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._model.gains import Gains, rounded
from drake_lift._scenario.scenario import Scenario

# Each knob scales some gains, by these powers of one factor.
_KNOBS = (
    {"k_x": 2, "k_v": 1, "c_x": 1, "h_x0": 2},
    {"h_x0": 2},
    {"c_x": 1},
    {"k_R0": 2, "k_Omega0": 1, "c_R": 1, "h_R0": 2},
    {"h_R0": 2},
    {"k_q": 2, "k_omega": 1, "h_xi": 2},
    {"k_omega": 1},
    {"h_xi": 2},
    {"k_R": 1, "l_R": 1},
    {"k_s": 1, "l_s": 1, "B_delta": 1, "h_Ri": 1},
    {"filter_bandwidth": 1},
)
_FIRST_STEP, _LAST_STEP = 0.3, 0.02
_NOISIEST = 0.25  # The moments' jitter, as a fraction of a vehicle's weight times its arm.


@dataclass(frozen=True)
class Trial:
    """A set of gains, and how it flew. `faults` lists the limits that it broke."""

    gains: Gains
    status: str
    settled_position_rmse: float | None
    settled_attitude_rmse_deg: float | None
    position_rmse: float | None
    greatest_thrust: float | None
    delay_margin: float | None
    faults: tuple[str, ...]


@dataclass(frozen=True)
class Tuning:
    """The result of `tune`. `scenario.with_gains(tuning.after.gains)` uses it."""

    before: Trial
    after: Trial


@dataclass(frozen=True)
class _Flight:
    summary: dict[str, float | None]
    status: str
    thrust: float | None
    faults: dict[str, float]  # By how much, as a fraction, each limit is broken.
    error: float


def _fly(scenario: Scenario) -> _Flight:
    log = simulate(scenario, engine=fastest_engine(scenario))
    s, vehicles = log.summary, scenario.vehicles
    if log.status != COMPLETED:
        left = 1 - (s["duration"] or 0) / scenario.duration
        return _Flight(s, log.status, s["max_thrust"], {f"the flight {log.status}": 10 + left}, 1.0)
    thrust = np.array([log[f"vehicle{i + 1}_command_thrust"].max() for i in range(len(vehicles))])
    jitter = np.diff(log.moment[len(log.time) // 2 - 1 :], axis=0).std(axis=0).max(axis=1)
    faults = {
        "thrust exceeds max_thrust": max(thrust / [v.max_thrust or np.inf for v in vehicles]) - 1,
        "a link pushes": -s["min_tension"] / max(s["max_tension"], 1e-9),
        "the moments chatter": max(jitter / [v.mass * scenario.gravity * v.arm for v in vehicles])
        / _NOISIEST
        - 1,
    }
    reach = np.linalg.norm(scenario.team.attachments, axis=1).max()
    error = s["settled_position_rmse"] + reach * np.radians(s["settled_attitude_rmse_deg"]) / 2
    error += 0.01 * s["position_rmse"]
    broken = {fault: size for fault, size in faults.items() if size > 0}
    return _Flight(s, log.status, float(thrust.max()), broken, error)


def _growth(scenario: Scenario, margin: float) -> float:
    """The rate at which the worst mode grows under the extra delay, or zero if none does."""
    try:
        loop = HoverLoop(scenario, design_gains(scenario))
    except NoEquilibrium:
        return 10.0
    return max(loop.eigenvalues(scenario.sensing.delay + margin)[0].real, 0.0)


def _trial(scenario: Scenario, gains: Gains, margin: float) -> Trial:
    flight = _fly(scenario := scenario.with_gains(gains))
    try:
        found = linearize(scenario).delay_margin
    except NoEquilibrium:
        found = None
    short = ["the delay margin is too small"] if found is None or found < 0.99 * margin else []
    names = ("settled_position_rmse", "settled_attitude_rmse_deg", "position_rmse")
    a, b, c = (flight.summary[name] for name in names)
    return Trial(gains, flight.status, a, b, c, flight.thrust, found, (*flight.faults, *short))


def tune(
    scenario: Scenario,
    *,
    margin: float = 0.01,
    flights: int = 100,
    progress: Callable[[float], None] | None = None,
) -> Tuning:
    """Lowers the tracking error by a pattern search of at most `flights` simulated flights.

    It keeps commanded thrust within `max_thrust`, tensions positive, and a delay margin of `margin`
    seconds. Gains set by hand stay as they are, unless every gain is set.
    """
    if not (0 <= margin <= 0.5 and flights >= 1):
        raise InputError("tune: the margin must be from 0 to 0.5 s, and flights at least 1")
    start = design_gains(scenario)
    by_hand = {name for name, value in scenario.control.gains if value is not None}
    fixed = set() if by_hand == set(Gains.model_fields) else by_hand

    def gains_at(x: Array) -> Gains:
        values = dict(start)
        for step, knob in zip(x, _KNOBS, strict=True):
            values |= {k: values[k] * np.exp(power * step) for k, power in knob.items()}
        return rounded(Gains(**values)).replace(**{name: getattr(start, name) for name in fixed})

    def score(x: Array, to_beat: tuple[float, float]) -> tuple[float, float]:
        candidate = scenario.with_gains(gains_at(x))
        flight = _fly(candidate)
        result = sum(flight.faults.values()), flight.error
        return result if result >= to_beat else (result[0] + _growth(candidate, margin), result[1])

    x, steps = np.zeros(len(_KNOBS)), np.full(len(_KNOBS), _FIRST_STEP)
    best = score(x, (np.inf, np.inf))
    for count in range(flights - 1):
        i = count % len(_KNOBS)
        if np.abs(steps).max() < _LAST_STEP:
            break
        moved = x + steps[i] * np.eye(len(x))[i]
        if (result := score(moved, best)) < best:
            x, best = moved, result
        else:
            steps[i] *= -0.7
        if progress:
            progress(count + 2)
    return Tuning(
        _trial(scenario, start, margin), _trial(scenario, gains_at(x) if x.any() else start, margin)
    )
