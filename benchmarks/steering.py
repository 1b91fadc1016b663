"""Sends a team to three goals from the command line, one in mid-move, on the wall clock.

`fly` and `vehicles` run in a private network. The same flight is also flown with no goal, to show
what the planning costs the commands.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import private_network

PROGRAM = [sys.executable, "-m", "drake_lift"]
KEYS = {
    "duration": 45,
    "trajectory": {"type": "hover", "position": [0, 0, 1]},
    "obstacles": [{"cylinder": {"radius": 0.2, "height": 6}, "position": [2, 0, 3]}],
    "room": {"min": [-2.5, -3, 0], "max": [6, 3, 3.6]},
    "plant": {"links": "cable", "ground": True},
    "truth": {"thrust_scale": [1.05, 0.95, 1.0], "payload_mass_scale": 1.1},
}
GOALS = [([0, 1.5, 1.2], True, 0), ([-1, -1.5, 1], False, 1), ([4, 0, 0.8], True, 0)]


def flown(folder: Path, goals: list) -> None:
    import drake_lift as dl

    (folder / "rig.yaml").write_text(dl.load_scenario("narrow_crate", KEYS).to_yaml())
    options = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    team, fly = (
        subprocess.Popen([*PROGRAM, *verb, "rig.yaml", "--no-report", "--out", verb[0]], **options)
        for verb in (["vehicles"], ["fly", "--no-check"])
    )
    assert any(line.startswith("Flying") for line in fly.stderr)
    for goal, waits, pause in goals:
        start, words = time.monotonic(), ["command", "goto", *map(str, goal), *["--wait"] * waits]
        subprocess.run([*PROGRAM, *words], check=True)
        print(f"  after {time.monotonic() - start:.1f} s")
        time.sleep(pause)
    said = fly.communicate()[1]
    team.communicate()
    log, goal = dl.load_flight(folder / "vehicles"), goals[-1][0] if goals else [0, 0, 1]
    error, network = np.linalg.norm(log.payload.position[-1] - goal), log.network
    print(f"{said}{dl.load_flight(folder / 'fly').status}, {1000 * error:.1f} mm from the goal")
    latencies = (1000 * network[f"latency_{name}"] for name in ("median", "p99"))
    print("Pose to command: {:.2f} ms in the median, {:.2f} at the 99th".format(*latencies))


if __name__ == "__main__":
    if not private_network.is_isolated():
        sys.exit(subprocess.run(private_network.isolated(sys.executable, __file__)).returncode)
    os.environ["LCM_DEFAULT_URL"] = private_network.URL
    for goals in GOALS, []:
        with tempfile.TemporaryDirectory() as folder:
            flown(Path(folder), goals)
