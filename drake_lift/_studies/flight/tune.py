"""Searches for better gains by flying the scenario."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from drake_lift._design.hover.equilibrium import NoEquilibrium
from drake_lift._design.hover.loop import HoverLoop
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._model.gains import CORRECTED_ERRORS, Gains, rounded
from drake_lift._model.progress import Progress
from drake_lift._model.table import Table, Tabular
from drake_lift._scenario.builds.gains import design_gains
from drake_lift._scenario.builds.provenance import credited
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._studies.analysis.linearize import linearize
from drake_lift._studies.flight.simulate import fastest_engine, simulate
from drake_lift._studies.log.flight_log import COMPLETED


def _columns(start: int, stop: int) -> dict[str, Array]:
    return {"correction": 1.0 * np.isin(np.arange(CORRECTED_ERRORS), np.arange(start, stop))}


# Each knob scales some gains, by these powers of one factor. One on zeros is passed over.
_KNOBS: tuple[dict[str, Any], ...] = (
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
    {"observer_bandwidth": 1},
    {"tilt_lead": 1, "tilt_curvature": 1},
    # The correction's gains on position, attitude, their integrals, swing and tilt.
    *(_columns(*span) for span in ((0, 6), (6, 12), (12, 16), (16, 20), (20, 24))),
)
_IDLE_UNDER_THE_FILTER = {"h_x0", "h_R0", "h_xi", "observer_bandwidth"}
_FIRST_STEP, _LAST_STEP = 0.3, 0.02
_SEEDS = 3
_SMALL_MARGIN = "the delay margin is too small"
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
class Tuning(Tabular):
    """The result of `tune`. `scenario.with_gains(tuning.after.gains)` uses it.

    Unless the search found better gains, `after` is `before`.
    """

    before: Trial
    after: Trial

    @property
    def improved(self) -> bool:
        return self.after is not self.before

    def _table(self) -> Table:
        def both(name: str, scale: float) -> list[float | None]:
            values = getattr(self.before, name), getattr(self.after, name)
            return [None if value is None else value * scale for value in values]

        rows = [
            ["Settled position RMSE (mm)", *both("settled_position_rmse", 1000)],
            ["Settled attitude RMSE (°)", *both("settled_attitude_rmse_deg", 1)],
            ["Whole-flight position RMSE (mm)", *both("position_rmse", 1000)],
            ["Greatest thrust (N)", *both("greatest_thrust", 1)],
            ["Delay margin (ms)", *both("delay_margin", 1000)],
        ]
        return Table(["figure", "before", "after"], rows)


@dataclass(frozen=True)
class _Flight:
    summary: dict[str, float | None]
    status: str
    thrust: float | None
    faults: dict[str, float]  # By how much, as a fraction, each limit is broken.
    error: float

    @property
    def score(self) -> tuple[float, float]:
        return sum(self.faults.values()), self.error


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
    rig, world, course = take_apart(scenario)
    try:
        loop = HoverLoop(rig, world, course.first_pose, design_gains(scenario))
    except NoEquilibrium:
        return 10.0
    return max(loop.eigenvalues(margin)[0].real, 0.0)


def _judged(scenario: Scenario, margin: float, flight: _Flight | None = None) -> _Flight:
    """A flight, with a delay margin that is too small as one more fault."""
    flight, growth = flight or _fly(scenario), _growth(scenario, margin)
    return replace(flight, faults=flight.faults | {_SMALL_MARGIN: growth}) if growth else flight


def _trial(scenario: Scenario, gains: Gains, margin: float) -> Trial:
    flight = _fly(scenario := scenario.with_gains(gains))
    try:
        found = linearize(scenario).delay_margin
    except NoEquilibrium:
        found = None
    short = [_SMALL_MARGIN] if found is None or found < 0.99 * margin else []
    names = ("settled_position_rmse", "settled_attitude_rmse_deg", "position_rmse")
    a, b, c = (flight.summary[name] for name in names)
    return Trial(gains, flight.status, a, b, c, flight.thrust, found, (*flight.faults, *short))


def _is_better(new: _Flight, old: _Flight) -> bool:
    """It mends a flight that broke a limit, or else tracks better and breaks no limit by more."""
    if new.status != COMPLETED or old.status != COMPLETED:
        return new.status == COMPLETED
    if old.faults and not new.faults:
        return True
    settled = [flight.summary["settled_position_rmse"] or 0.0 for flight in (new, old)]
    within = all(size <= old.faults.get(fault, 0.0) for fault, size in new.faults.items())
    return within and new.error <= old.error and settled[0] <= settled[1]


def _holds_up(scenario: Scenario, new: Gains, old: Gains, margin: float) -> bool:
    """A search fits the noise and the gusts that it meets, so other seeds have to agree."""
    is_random = scenario.sensing.is_sampled or (scenario.wind and scenario.wind.gust)
    for seed in range(scenario.seed, scenario.seed + (_SEEDS if is_random else 1)):
        world = scenario.replace(seed=seed)
        if not _is_better(*(_judged(world.with_gains(gains), margin) for gains in (new, old))):
            return False
    return True


def tune(
    scenario: Scenario,
    *,
    margin: float = 0.01,
    flights: int = 100,
    progress: Progress | None = None,
) -> Tuning:
    """Lowers the tracking error by a pattern search of at most `flights` simulated flights.

    It keeps commanded thrust within `max_thrust`, tensions positive, and a delay margin of `margin`
    seconds. Gains set by hand stay as they are, unless every gain is set. What it finds is flown
    on other seeds too, and is dropped unless it is better on each.
    """
    if not (0 <= margin <= 0.5 and flights >= 1):
        raise InputError("tune: the margin must be from 0 to 0.5 s, and flights at least 1")
    scenario, start = credited(scenario, None), design_gains(scenario)
    fixed = set(scenario.control.given_gains) if scenario.control.is_designed else set()
    idle = fixed | (_IDLE_UNDER_THE_FILTER if start.filtered else set())
    knobs = [k for k in _KNOBS if any(np.any(getattr(start, name)) for name in k.keys() - idle)]

    def gains_at(x: Array) -> Gains:
        values = dict(start)
        for step, knob in zip(x, knobs, strict=True):
            values |= {k: values[k] * np.exp(power * step) for k, power in knob.items()}
        return rounded(Gains(**values)).replace(**{name: getattr(start, name) for name in fixed})

    def score(x: Array, to_beat: tuple[float, float]) -> tuple[float, float]:
        candidate = scenario.with_gains(gains_at(x))
        flight = _fly(candidate)
        if flight.score < to_beat:  # Only then is the margin worth its linearization.
            flight = _judged(candidate, margin, flight)
        return flight.score

    x, steps = np.zeros(len(knobs)), np.full(len(knobs), _FIRST_STEP)
    best = score(x, (np.inf, np.inf))
    for count in range(flights - 1):
        i = count % len(knobs)
        if np.abs(steps).max() < _LAST_STEP:
            break
        moved = x + steps[i] * np.eye(len(x))[i]
        if (result := score(moved, best)) < best:
            x, best = moved, result
        else:
            steps[i] *= -0.7
        if progress:
            progress(count + 2)
    before = _trial(scenario, start, margin)
    if x.any() and _holds_up(scenario, gains_at(x), start, margin):
        return Tuning(before, _trial(scenario, gains_at(x), margin))
    return Tuning(before, before)
