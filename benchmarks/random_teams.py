"""How many of 100 seeded random teams fly well with no gains given, and how long design takes."""

import time
from concurrent.futures import ProcessPoolExecutor

from teams import allowed_error, random_team

import drake_lift as dl

SEEDS = range(1000, 1100)  # None of these was used to find the tempos.


def trial(seed: int) -> tuple[bool, float, float]:
    scenario = random_team(seed)
    assert dl.check(scenario).feasible, seed
    start = time.perf_counter()
    dl.design_gains(scenario)
    seconds = time.perf_counter() - start
    log = dl.simulate(scenario, engine="compiled")
    share = log.position_rmse(15) / allowed_error(scenario)
    if not (good := log.status == "completed" and log.tension.min() > 0 and share < 1):
        print(f"seed {seed}: {log.status} {log.message}; {share:.2f} of the allowed error")
    return good, share, seconds


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        good, shares, seconds = zip(*pool.map(trial, SEEDS), strict=True)
    print(f"{sum(good)} of {len(good)} fly; the worst uses {max(shares):.2f} of its allowed error")
    print(f"Longest design: {1000 * max(seconds):.0f} ms")
