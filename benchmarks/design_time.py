"""How long the gains take to design: on an empty cache, and then from it in a new process."""

import os
import subprocess
import sys
import tempfile

PROGRAM = """
import time, sys, drake_lift as dl
from rigs import random_rig
scenario = random_rig(2, int(sys.argv[1]))  # Outdoors, with hooks, leaning links and slow sensors.
design = dl.design_gains
dl.simulate  # Every use imports Drake, so that is not counted.
start = time.perf_counter()
design(scenario)
print(f"{time.perf_counter() - start:.2f} s")
"""

for count in (3, 4, 6, 30):
    with tempfile.TemporaryDirectory() as cache:
        first, again = (
            subprocess.check_output(
                [sys.executable, "-c", PROGRAM, str(count)],
                cwd=os.path.dirname(os.path.abspath(__file__)),
                env=os.environ | {"XDG_CACHE_HOME": cache},
                text=True,
            ).strip()
            for _ in range(2)
        )
    print(f"{count} vehicles: {first}, and {again} from the cache")
