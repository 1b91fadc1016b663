"""Searches for better gains by flying the scenario."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from drake_lift._design.hover.equilibrium import NoEquilibrium
from drake_lift._design.hover.loop import HoverLoop
from drake_lift._diagram.rig.parts import Parts
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._model.gains import Gains, rounded
from drake_lift._model.progress import Progress
from drake_lift._model.table import Table, Tabular, scaled
from drake_lift._scenario.builds.gains import gains_for
from drake_lift._scenario.builds.provenance import credited
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._studies.analysis.linearize import linearize
from drake_lift._studies.flight.simulate import fastest_engine, simulate
from drake_lift._studies.log.flight_log import COMPLETED
from drake_lift._studies.planning import with_plan


def _correction_knobs() -> Iterator[dict[str, Array]]:
    """One for each group of its errors, in the order in which `correction.errors` has them."""
    sizes = {"position": 6, "attitude": 6, "integrals": 4, "swing": 4, "tilt": 4}
    groups = np.repeat(list(sizes), list(sizes.values()))
    return ({"correction": np.where(groups == name, 1.0, 0.0)} for name in sizes)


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
    *_correction_knobs(),
)
_IDLE_UNDER_THE_FILTER = {"h_x0", "h_R0", "h_xi", "observer_bandwidth"}
# Steps of a knob's logarithm: from a third of a gain, down to 2%. One that fails is turned back
# and shrunk, so that it is halved by the time that both directions have failed.
_FIRST_STEP, _LAST_STEP, _TURN_BACK = 0.3, 0.02, -0.7
_SEEDS = 3  # The search's own, and two that it has not met. Each costs two flights.
_SMALL_MARGIN = "the delay margin is too small"
_NOISIEST = 0.25  # The moments' jitter, as a fraction of a vehicle's weight times its arm.
_FATAL = 10.0  # The size of a fault that ends a flight, which outweighs any limit that is broken.
_FIGURES = (
    ("Settled position RMSE (mm)", "settled_position_rmse", 1000),
    ("Settled attitude RMSE (°)", "settled_attitude_rmse_deg", 1),
    ("Whole-flight position RMSE (mm)", "position_rmse", 1000),
    ("Greatest thrust (N)", "greatest_thrust", 1),
    ("Delay margin (ms)", "delay_margin", 1000),
)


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
        rows = [
            [label, *(scaled(getattr(trial, name), scale) for trial in (self.before, self.after))]
            for label, name, scale in _FIGURES
        ]
        return Table(["figure", "before", "after"], rows)


@dataclass(frozen=True)
class _Outcome:
    summary: dict[str, Any]
    thrust: float | None
    faults: dict[str, float]  # By how much, as a fraction, each limit is broken.
    error: float

    @property
    def score(self) -> tuple[float, float]:
        return sum(self.faults.values()), self.error


def _fly(scenario: Scenario) -> _Outcome:
    log = simulate(scenario, engine=fastest_engine(scenario))
    s, vehicles = log.summary, scenario.vehicles
    if log.status != COMPLETED:
        left = 1 - (s["duration"] or 0) / scenario.duration
        fault = {f"the flight {log.status}": _FATAL + left}
        return _Outcome(s, s["max_thrust"], fault, 1.0)
    thrust = np.array([log[f"vehicle{i + 1}_command_thrust"].max() for i in range(len(vehicles))])
    jitter = np.diff(log.moment[len(log.time) // 2 - 1 :], axis=0).std(axis=0).max(axis=1)
    jitter /= [v.mass * scenario.gravity * v.arm for v in vehicles]
    faults = {
        "thrust exceeds max_thrust": max(thrust / [v.max_thrust or np.inf for v in vehicles]) - 1,
        "a link pushes": -s["min_tension"] / max(s["max_tension"], 1e-9),
        "the moments chatter": max(jitter) / _NOISIEST - 1,
    }
    reach = np.linalg.norm(scenario.team.attachments, axis=1).max()
    error = s["settled_position_rmse"] + reach * np.radians(s["settled_attitude_rmse_deg"]) / 2
    error += 0.01 * s["position_rmse"]  # Or else an exact second half would excuse any start.
    broken = {fault: size for fault, size in faults.items() if size > 0}
    return _Outcome(s, float(thrust.max()), broken, error)


def _with_margin(flight: _Outcome, parts: Parts, gains: Gains, margin: float) -> _Outcome:
    """With one more fault if a mode grows under the extra delay. Its size is the rate of that."""
    rig, world, course = parts
    try:
        growth = HoverLoop(rig, world, course.first_pose, gains).eigenvalues(margin)[0].real
    except NoEquilibrium:
        growth = _FATAL
    return replace(flight, faults=flight.faults | {_SMALL_MARGIN: growth}) if growth > 0 else flight


def _trial(scenario: Scenario, gains: Gains, margin: float) -> Trial:
    flight = _fly(scenario := scenario.with_gains(gains))
    try:
        found = linearize(scenario).delay_margin
    except NoEquilibrium:
        found = None
    short = [_SMALL_MARGIN] if found is None or found < 0.99 * margin else []
    names = "status", "settled_position_rmse", "settled_attitude_rmse_deg", "position_rmse"
    figures, faults = {name: flight.summary[name] for name in names}, (*flight.faults, *short)
    return Trial(gains, **figures, greatest_thrust=flight.thrust, delay_margin=found, faults=faults)


def _is_better(new: _Outcome, old: _Outcome) -> bool:
    """It mends a flight that broke a limit, or else tracks better and breaks no limit by more."""
    if new.summary["status"] != COMPLETED or old.summary["status"] != COMPLETED:
        return new.summary["status"] == COMPLETED
    if old.faults and not new.faults:
        return True
    now, before = (flight.summary["settled_position_rmse"] or 0.0 for flight in (new, old))
    within = all(size <= old.faults.get(fault, 0.0) for fault, size in new.faults.items())
    return within and new.error <= old.error and now <= before


def _holds_up(scenario: Scenario, parts: Parts, new: Gains, old: Gains, margin: float) -> bool:
    """A search fits the noise and the gusts that it meets, so other seeds have to agree."""

    def flown(gains: Gains, seed: int) -> _Outcome:
        flight = _fly(scenario.replace(seed=seed).with_gains(gains))
        return _with_margin(flight, parts, gains, margin)

    is_random = scenario.sensing.is_sampled or (scenario.wind and scenario.wind.gust)
    seeds = range(scenario.seed, scenario.seed + (_SEEDS if is_random else 1))
    return all(_is_better(flown(new, seed), flown(old, seed)) for seed in seeds)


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
    parts = take_apart(scenario := with_plan(scenario))
    scenario, start = credited(scenario, None), gains_for(parts.rig, parts.course)
    fixed = set(scenario.control.given_gains) if scenario.control.is_designed else set()
    idle = fixed | (_IDLE_UNDER_THE_FILTER if start.filtered else set())
    knobs = [k for k in _KNOBS if any(np.any(getattr(start, name)) for name in k.keys() - idle)]

    def gains_at(x: Array) -> Gains:
        values = dict(start)
        for step, knob in zip(x, knobs, strict=True):
            values |= {k: values[k] * np.exp(power * step) for k, power in knob.items()}
        return rounded(Gains(**values)).replace(**{name: getattr(start, name) for name in fixed})

    def score(x: Array, to_beat: tuple[float, float]) -> tuple[float, float]:
        flight = _fly(scenario.with_gains(gains := gains_at(x)))
        if flight.score < to_beat:  # Only then is the margin worth its linearization.
            flight = _with_margin(flight, parts, gains, margin)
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
            steps[i] *= _TURN_BACK
        if progress:
            progress(count + 2)
    before = _trial(scenario, start, margin)
    if x.any() and _holds_up(scenario, parts, gains_at(x), start, margin):
        return Tuning(before, _trial(scenario, gains_at(x), margin))
    return Tuning(before, before)
