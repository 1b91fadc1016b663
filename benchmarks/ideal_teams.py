"""How many of 100 seeded random teams with ideal hardware fly well, with no gains given."""

from concurrent.futures import ProcessPoolExecutor

from teams import allowed_error, random_team

import drake_lift as dl

SEEDS = range(1000, 1100)


def trial(seed: int) -> tuple[bool, float]:
    scenario = random_team(seed)
    log = dl.simulate(scenario, engine="compiled")
    share = log.position_rmse(15) / allowed_error(scenario)
    if not (good := log.status == "completed" and log.tension.min() > 0 and share < 1):
        print(f"seed {seed}: {log.status} {log.message}; {share:.2f} of the allowed error")
    return good, share


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        good, shares = zip(*pool.map(trial, SEEDS), strict=True)
    print(f"{sum(good)} of {len(good)} fly; the worst uses {max(shares):.2f} of its allowed error")
