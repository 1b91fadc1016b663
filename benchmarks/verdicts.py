"""How often the verdict of `check` is right, on random real rigs near their limits.

    verdicts.py [COUNT [FIRST_SEED]]

A third of the outdoor rigs get a broad, light load in a strong wind. Each rig's limit is the least
time_scale at which four flights all succeed, and its path takes from 1/1.5 to 2 times that long.
A flight succeeds if it completes with no body turned over, and the payload never one and a half
links off its path. The flights that judge `check` have seeds and errors that it did not use. Set
OPENBLAS_NUM_THREADS=1, as it runs a process on each core.
"""

import re
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
from rigs import kind_of, random_rig
from ruamel.yaml import YAML

import drake_lift as dl
from drake_lift._compile.processor import most_lanes
from drake_lift._studies.flight.compiled import fly_side_by_side
from drake_lift._studies.log.recorder import too_far
from drake_lift._studies.sweep.worker import watched

FIRST_SEED, JUDGES = 9000, 4


@dataclass(frozen=True)
class Outcome:
    feasible: bool
    warned: bool
    flies: bool
    error_ratio: float | None = None
    advice_flies: bool | None = None
    advice_over_limit: float | None = None


def rig_of(seed: int, rng: np.random.Generator) -> dl.Scenario:
    rig = random_rig(seed)
    if kind_of(seed) == "outdoor" and rng.random() < 1 / 3:
        drag = 9.81 * rig.payload.mass * rng.uniform(0.5, 1.8) / 100  # At 10 m/s, over its weight.
        wind = rig.wind.velocity * rng.uniform(5, 9) / np.linalg.norm(rig.wind.velocity)
        rig = rig.replace(wind=rig.wind.replace(payload_drag=drag, velocity=wind))
    return rig


def paced(rig: dl.Scenario, scale: float) -> dl.Scenario:
    """One whole figure-eight, after its ramp."""
    lap = 1 / rig.trajectory.frequency[0]
    path = rig.trajectory.replace(time_scale=scale, ramp=lap * scale / 2)
    return rig.replace(trajectory=path, duration=1.5 * lap * scale)


def judged(scenario: dl.Scenario, rng: np.random.Generator) -> tuple[bool, float]:
    """Whether all of a few flights succeed, and their median error."""
    flights, truth = [], scenario.truth
    for _ in range(JUDGES):
        mass = truth.payload_mass_scale * rng.uniform(0.9, 1.1)
        wrong = truth.replace(
            payload_mass_scale=mass, thrust_scale=truth.thrust_scale * rng.uniform(0.95, 1.05)
        )
        own = scenario.replace(seed=int(rng.integers(2**31)), truth=wrong)
        flights.append(watched(own, dl.make_closed_loop(own)))
    fly_side_by_side(flights, most_lanes())
    logs = [flight.finish() for flight in flights]
    upright = all(log.vehicles.rotation[..., 2, 2].min() > 0 for log in logs)
    near = all(log.position_error.max() < too_far(scenario) for log in logs)
    upright = upright and all(log.attitude_error.max() < np.pi / 2 for log in logs)
    flies = upright and near and all(log.status == "completed" for log in logs)
    return flies, float(np.median([log.position_rmse() for log in logs]))


def limit_of(rig: dl.Scenario, rng: np.random.Generator) -> float:
    """To within 8%. It is 2 for a rig that does not fly at all."""
    low, high = 0.2, 2.0
    while high > 1.08 * low:
        middle = np.sqrt(low * high)
        low, high = (low, middle) if judged(paced(rig, middle), rng)[0] else (middle, high)
    return high


def trial(seed: int) -> Outcome:
    warnings.simplefilter("ignore")
    rig = rig_of(seed, rng := np.random.default_rng([seed, 1]))
    limit = limit_of(rig, rng)
    scenario = paced(rig, limit / rng.uniform(0.5, 1.5))
    result, (flies, error) = dl.check(scenario), judged(scenario, rng)
    ratio = (
        result.trials.expected_error / error
        if flies and result.trials and result.trials.expected_error
        else None
    )
    advice = result.problems[-1].partition(": set ")[2] if result.problems else ""
    advice_flies = over = None
    if settings := re.findall(r"([a-z_.]+) to (\[.*?\]|[\d.]*\d)", advice):
        advised = scenario.with_keys({key: YAML().load(value) for key, value in settings})
        advice_flies = judged(advised, rng)[0]
        is_slower = advised.trajectory.time_scale > scenario.trajectory.time_scale
        over = advised.trajectory.time_scale / limit if is_slower else None
    outcome = Outcome(result.feasible, bool(result.warnings), flies, ratio, advice_flies, over)
    print(
        rig.name,
        f"at {scenario.trajectory.time_scale / limit:.2f} of its limit:",
        outcome,
        [*result.problems, *result.warnings],
        flush=True,
    )
    return outcome


def share(name: str, values: list[bool]) -> None:
    print(f"{name}: {sum(values)} of {len(values)}")


if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:]), *(100, FIRST_SEED)[len(sys.argv) - 1 :]]
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(trial, range(first, first + count)))
    flying = [o for o in outcomes if o.flies]
    share(
        "Lost, of those called feasible with no warning",
        [not o.flies for o in outcomes if o.feasible and not o.warned],
    )
    share("Not refused, of those that fly", [o.feasible for o in flying])
    share("With no warning, of those that fly", [o.feasible and not o.warned for o in flying])
    share("Advice that flies", [o.advice_flies for o in outcomes if o.advice_flies is not None])
    share(
        "Advised times within a quarter of the limit",
        [o.advice_over_limit < 1.25 for o in outcomes if o.advice_over_limit],
    )
    share(
        "Errors within a factor of two",
        [0.5 < o.error_ratio < 2 for o in outcomes if o.error_ratio],
    )
