"""Three vehicles over real UDP on the wall clock, at 250 Hz for 60 s, at both command levels."""

import shlex
import subprocess
import sys
import tempfile

from private_network import URL, isolated

import drake_lift as dl

for level in ("moment", "attitude"):
    keys = ["duration=60", "control.rate=250", f"lcm.command_level={level}"]
    arguments = [
        "--lcm-url",
        URL,
        "--no-report",
        *(word for key in keys for word in ("--set", key)),
    ]
    with tempfile.TemporaryDirectory() as folder:
        fly, vehicles = (
            shlex.join(
                [sys.executable, "-m", "drake_lift", verb, *arguments, "--out", f"{folder}/{verb}"]
            )
            for verb in ("fly", "vehicles")
        )
        subprocess.run(
            isolated("sh", "-c", f"{fly} & {vehicles}; wait"), check=True, capture_output=True
        )
        log = dl.load_flight(f"{folder}/vehicles")
    median, worst = (1000 * log.network[f"latency_{name}"] for name in ("median", "p99"))
    print(f"{level}: {log.status}; RMSE from 10 s {1000 * log.position_rmse(10):.1f} mm;", end=" ")
    print(f"latency {median:.2f} ms (median), {worst:.2f} ms (99th percentile)")
