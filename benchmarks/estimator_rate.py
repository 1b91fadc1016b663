"""Whether `fly` holds 250 Hz on one core with the estimator, by the size of the team.

    estimator_rate.py [COUNT ...]

`fly` and `vehicles` each get a core, and run on the wall clock over UDP on loopback.
"""

import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from private_network import URL, isolated
from rigs import random_rig

import drake_lift as dl

SEED = 1  # An indoor rig.

for count in map(int, sys.argv[1:] or (3, 6, 8)):
    keys = {
        "control.rate": 250,
        "control.estimator": "kalman",
        "plant.links": "rigid",
        "duration": 20,
    }
    with tempfile.TemporaryDirectory() as folder:
        (rig := Path(folder, "rig.yaml")).write_text(
            random_rig(SEED, count).with_keys(keys).to_yaml()
        )
        options = [str(rig), "--no-report", "--lcm-url", URL, "--out"]
        fly, vehicles = (
            shlex.join(
                [
                    "taskset",
                    "-c",
                    str(core),
                    sys.executable,
                    "-m",
                    "drake_lift",
                    verb,
                    *options,
                    f"{folder}/{verb}",
                ]
            )
            for core, verb in enumerate(("fly", "vehicles"))
        )
        subprocess.run(isolated("sh", "-c", f"{fly} & {vehicles}; wait"), capture_output=True)
        controller, log = (dl.load_flight(f"{folder}/{verb}") for verb in ("fly", "vehicles"))
    median, worst = (1000 * log.network[f"latency_{name}"] for name in ("median", "p99"))
    behind = [note for note in controller.notes if "behind" in note]
    print(f"{count} vehicles: {controller.status}; RMSE {1000 * log.position_rmse(10):.1f} mm;")
    print(
        f"  latency {median:.2f} ms (median), {worst:.2f} ms (99th percentile)", *behind, flush=True
    )
