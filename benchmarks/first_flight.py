"""The first compiled flight of `narrow_crate`, with an empty cache and on one core.

    first_flight.py [OTHER_CLONE]

Each try is a new process. It designs the gains, builds the loop, compiles it and flies it. The
flight is made 150 s long, as a short one with the estimator may be interpreted. Importing is not
counted. A clone of another commit is timed in turns with this one.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

_FLIGHT = """
import time
import drake_lift as dl

scenario, times = dl.load_scenario("narrow_crate", {"duration": 150}), [time.perf_counter()]
scenario = scenario.with_gains(dl.design_gains(scenario))
times.append(time.perf_counter())
loop = dl.make_closed_loop(scenario)
times.append(time.perf_counter())
assert dl.simulate(scenario, loop, engine="compiled").status == "completed"
print(*times, time.perf_counter())
"""


def stages(clone: Path) -> np.ndarray:
    with tempfile.TemporaryDirectory() as cache:
        own = os.environ | {"XDG_CACHE_HOME": cache, "OPENBLAS_NUM_THREADS": "1"}
        said = subprocess.check_output([sys.executable, "-c", _FLIGHT], cwd=clone, env=own)
    return np.diff(np.array(said.split(), float))


if __name__ == "__main__":
    os.sched_setaffinity(0, {0})
    clones = [Path(__file__).parent.parent, *map(Path, sys.argv[1:])]
    best = np.min([[stages(clone) for clone in clones] for _ in range(2)], axis=0)
    for clone, (design, build, flight) in zip(clones, best, strict=True):
        parts = f"the design {design:.1f}, the loop {build:.1f}, compiling and flying {flight:.1f}"
        print(f"{clone}: {design + build + flight:.1f} s: {parts}")
