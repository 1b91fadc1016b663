"""How many of 100 seeded random teams with ideal hardware fly well, with no gains given."""

from concurrent.futures import ProcessPoolExecutor
from itertools import count, islice

from teams import allowed_error, random_team

import drake_lift as dl

FIRST_SEED = 1000


def trial(seed: int) -> tuple[bool, float]:
    scenario = random_team(seed)
    log = dl.simulate(scenario, engine="compiled")
    share = log.position_rmse(15) / allowed_error(scenario)
    if not (good := log.status == "completed" and log.tension.min() > 0 and share < 1):
        print(f"seed {seed}: {log.status} {log.message}; {share:.2f} of the allowed error")
    return good, share


if __name__ == "__main__":
    feasible = (
        seed for seed in count(FIRST_SEED) if dl.check(random_team(seed), quick=True).feasible
    )
    seeds = list(islice(feasible, 100))
    print(f"check refused {seeds[-1] - FIRST_SEED - 99} teams on the way")
    with ProcessPoolExecutor() as pool:
        good, shares = zip(*pool.map(trial, seeds), strict=True)
    print(f"{sum(good)} of {len(good)} fly; the worst uses {max(shares):.2f} of its allowed error")
