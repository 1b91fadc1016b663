"""How many random real rigs fly with no gains given, of those that `check --quick` passes.

    random_teams.py [COUNT [FIRST_SEED]]

Set OPENBLAS_NUM_THREADS=1, as it runs a process on each core.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np
from rigs import KINDS, SETTLED, kind_of, random_rig

import drake_lift as dl

FIRST_SEED = 5000  # The design was developed on seeds below 1,000.
MOST_TURN_DEG = 10.0


@dataclass(frozen=True)
class Outcome:
    seed: int
    refused: bool = False
    flew: bool = False
    error: float = np.inf


def trial(seed: int) -> Outcome:
    scenario = random_rig(seed)
    if problems := dl.check(scenario, quick=True).problems:
        print(f"{scenario.name} is refused: {'; '.join(problems)}", flush=True)
        return Outcome(seed, refused=True)
    log = dl.simulate(scenario, engine="compiled")
    if log.status != "completed":
        print(f"{scenario.name} {log.status}: {log.message}", flush=True)
        return Outcome(seed)
    error, turn = log.position_rmse(SETTLED), log.attitude_rmse_deg(SETTLED)
    near = error < KINDS[kind_of(seed)].allowed_error and turn < MOST_TURN_DEG
    if not (flew := near and log.tension.min() > 0):
        figures = f"{1000 * error:.0f} mm, {turn:.1f}°, least tension {log.tension.min():.2g} N"
        print(f"{scenario.name} misses: {figures}", flush=True)
    return Outcome(seed, flew=bool(flew), error=error)


if __name__ == "__main__":
    count, first = [*map(int, sys.argv[1:]), *(300, FIRST_SEED)[len(sys.argv) - 1 :]]
    passed, drawn = [], 0
    with ProcessPoolExecutor() as pool:
        while missing := count - len(passed):
            seeds, drawn = range(first + drawn, first + drawn + missing), drawn + missing
            for outcome in pool.map(trial, seeds):
                passed += [outcome] * (not outcome.refused)
                if (outcome.seed - first) % 25 == 24:
                    print(f"{len(passed)} of {count} flown", file=sys.stderr, flush=True)
    print(f"check refused {drawn - count} of {drawn}")
    print(f"{sum(outcome.flew for outcome in passed)} of the other {count} fly")
    for kind in KINDS:
        own = [outcome for outcome in passed if kind_of(outcome.seed) == kind]
        median, high = 1000 * np.quantile([o.error for o in own], [0.5, 0.95], method="higher")
        flew = f"{sum(outcome.flew for outcome in own)} of {len(own)}"
        print(f"{kind}: {flew}; RMSE median {median:.0f} mm, 95th percentile {high:.0f} mm")
