"""How much a process grows over 500 calls of `simulate`."""

import os
from pathlib import Path

import drake_lift as dl


def megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


for name, engine in (("figure_eight", "drake"), ("narrow_crate", "compiled")):
    scenario = dl.load_scenario(name, {"duration": 0.05})
    dl.simulate(scenario, engine=engine)
    before = megabytes()
    for _ in range(500):
        dl.simulate(scenario, engine=engine)
    print(f"{name}, {engine}: {megabytes() - before:.1f} MB")
