"""Plans, and then flies the plan with noise and errors that the planner has not seen.

    planner.py public|real FOLDER    Each scenario in it: as it is, or with real Crazyflies.
    planner.py doorway [COUNT]
    planner.py rooms [COUNT [FIRST_SEED]]

Set OPENBLAS_NUM_THREADS=1. `public` plans twice, and times the second, so that the cache is warm.
"""

import sys
import tempfile
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from rooms import ROOMS_A_RIG, random_room

import drake_lift as dl

FIRST_SEED = 8000  # Lower seeds have shaped the planner.
CRAZYFLIE = {
    "vehicle_defaults.motor_lag": 0.06,
    "vehicle_defaults.autopilot": "crazyflie",
    "control.rate": 100,
    "lcm": {"command_level": "attitude", "poses_only": True},
    "sensing": {"delay": 0.015, "position_noise": 0.0005, "attitude_noise": 0.005},
    "trajectory.clearance": 0.03,
}


def planned(scenario):
    """With the seconds that it took, and the planner's doubts."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        start, result = time.perf_counter(), dl.plan(scenario)
    doubts = [str(one.message) for one in said if "the plan" in str(one.message)]
    return result, time.perf_counter() - start, doubts


def figures(log) -> str:
    s, miss = log.summary, log.position_error[-1]
    gaps = (f"{1000 * s.get(f'min_{name}', np.nan):.0f}" for name in ("clearance", "separation"))
    own = "clearance {} mm, separation {} mm".format(*gaps)
    own = f"lasts {s['duration']:.2f} s, {own}, ends {1000 * miss:.1f} mm off"
    return f"{log.status} {log.message}; {own}"


def problems(folder: str, keys) -> None:
    for path in sorted(Path(folder).glob("*.yaml")):
        scenario = dl.load_scenario(path, keys)
        try:
            result, seconds, doubts = [planned(scenario) for _ in range(1 if keys else 2)][-1]
        except dl.NoWay as error:
            print(f"{path.stem}: {error}", flush=True)
            continue
        log = dl.simulate(result.replace(seed=1), engine="compiled" if keys else "drake")
        print(f"{path.stem}: planned in {seconds:.1f} s; {figures(log)}", *doubts, flush=True)


def doorway(count: int = 100) -> None:
    scenario, seconds, doubts = planned(dl.load_scenario("doorway").replace(truth={}))
    print(f"planned in {seconds:.1f} s", *doubts)
    vary = {
        "truth.payload_mass_scale": (0.85, 1.15),
        "truth.payload_center_of_mass.x": (-0.08, 0.08),
    }
    vary["truth.payload_center_of_mass.y"] = -0.016, 0.016
    ones = {f"truth.{name}_scale": [1, 1, 1, 1] for name in ("thrust", "link_length")}
    for k in range(1, 5):
        vary |= {
            f"truth.thrust_scale[{k}]": (0.92, 1.08),
            f"truth.link_length_scale[{k}]": (0.98, 1.02),
        }
    with tempfile.TemporaryDirectory() as folder:
        runs = dl.sweep(scenario.with_keys(ones), folder, vary=vary, runs=count, report=False)
    print(runs.summary["statuses"], *filter(None, runs["message"]), sep="\n")
    print(f"greatest error {1000 * runs['max_position_error'].max():.0f} mm")


def room(seed: int) -> tuple[str, str]:
    """The planner is not told the rig's errors, and has other noise and gusts."""
    warnings.simplefilter("ignore")
    true = random_room(seed)
    name = f"{true.name} of {len(true.vehicles)}{', a point' * true.payload.is_point}"
    try:
        result, seconds, doubts = planned(true.replace(truth={}, seed=0))
    except dl.NoWay as error:
        return "refused", f"{name}: {error}"
    log = dl.simulate(result.replace(truth=true.truth, seed=seed + 1), engine="compiled")
    outcome = "flown" if log.status == "completed" else "lost"
    outcome += " with a warning" * bool(doubts)
    return outcome, " ".join([f"{name}: planned in {seconds:.0f} s; {figures(log)}", *doubts])


def rooms(count: int = 100, first: int = FIRST_SEED) -> None:
    outcomes = Counter()
    with ProcessPoolExecutor() as pool:
        for outcome, text in pool.map(room, range(first, first + count), chunksize=ROOMS_A_RIG):
            outcomes[outcome] += 1
            print(f"{outcome.upper()}: {text}", flush=True)
    print(dict(outcomes))


if __name__ == "__main__":
    kind, *rest = sys.argv[1:]
    if kind in ("public", "real"):
        problems(*rest, CRAZYFLIE if kind == "real" else {})
    else:
        {"doorway": doorway, "rooms": rooms}[kind](*map(int, rest))
