"""The estimator's cases: in `run`, and through `fly --lockstep` against MuJoCo.

    estimator.py run|mujoco [CASE[:SEED] ...]

Set OPENBLAS_NUM_THREADS=1. The second needs the `benchmarks` extra.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from laboratory import LIMITS, SETTLED, WINDS, laboratory
from private_network import URL, is_isolated, isolated

import drake_lift as dl

SEEDS = (401, 402, 403)  # The filter was developed on lower ones.


def in_run(case: str, seed: int) -> str:
    log = dl.simulate(laboratory(case, seed))
    late = log.time > 3
    misfit = log["innovation_chi_square"][late].sum() / log["innovation_count"][late].sum()
    return f"{log.status}, {1000 * log.position_rmse(SETTLED):.1f} mm; innovations {misfit:.2f}"


def in_mujoco(case: str, seed: int) -> str:
    from mujoco_team import Laboratory

    scenario = laboratory(case, seed)
    start = scenario.replace(plant={"links": "rigid"}).initial_state
    poses = np.array([[*body.position, *body.quaternion] for body in start.bodies])
    team = Laboratory(scenario.model_dump(exclude_none=True), poses, WINDS.get(case, (0, 0)))
    with tempfile.TemporaryDirectory() as folder:
        (stated := Path(folder, "rig.yaml")).write_text(
            scenario.replace(truth={}, wind=None).to_yaml()
        )
        options = ["--lockstep", "--no-report", "--lcm-url", URL, "--out", f"{folder}/flight"]
        command = [sys.executable, "-m", "drake_lift", "fly", stated, *options]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
            flown = team.fly(URL)
        status = dl.load_flight(f"{folder}/flight").status
    times = np.arange(len(flown)) * scenario.control.period
    errors = np.linalg.norm(flown - scenario.motion.sample(times)[:, 0, :3], axis=1)
    return f"{status}, {1000 * np.sqrt(np.mean(errors[times >= SETTLED] ** 2)):.1f} mm"


if __name__ == "__main__":
    where, *names = sys.argv[1:]
    if where == "mujoco" and not is_isolated():
        sys.exit(subprocess.run(isolated(sys.executable, __file__, where, *names)).returncode)
    for name in names or LIMITS:
        case, _, seed = name.partition(":")
        for number in [int(seed)] if seed else SEEDS:
            result = (in_run if where == "run" else in_mujoco)(case, number)
            print(f"{case}, seed {number}: {result} (limit {1000 * LIMITS[case]:g})", flush=True)
