"""How well `identify` recovers the errors that are planted in the estimator's cases.

    identification.py [CASE[:SEED] ...]

Each flight is flown over LCM in lockstep, and the log of `fly` is fitted: late, noisy poses alone.
"""

import shlex
import subprocess
import sys
import tempfile

import numpy as np
from laboratory import SETTLED, laboratory
from private_network import URL, isolated

import drake_lift as dl


def measured_flight(scenario: dl.Scenario) -> tuple[dl.FlightLog, dl.FlightLog]:
    with tempfile.TemporaryDirectory() as folder:
        with open(f"{folder}/rig.yaml", "w") as file:
            file.write(scenario.to_yaml())
        options = [f"{folder}/rig.yaml", "--lockstep", "--no-report", "--lcm-url", URL, "--out"]
        fly, vehicles = (
            shlex.join([sys.executable, "-m", "drake_lift", verb, *options, f"{folder}/{verb}"])
            for verb in ("fly", "vehicles")
        )
        subprocess.run(isolated("sh", "-c", f"{fly} & {vehicles}; wait"), capture_output=True)
        return dl.load_flight(f"{folder}/fly"), dl.load_flight(f"{folder}/vehicles")


for name in sys.argv[1:] or ("crate", "fast", "wind", "palm", "outdoor"):
    case, _, seed = name.partition(":")
    scenario = laboratory(case, int(seed or 401))
    # An error in a vehicle's mass is taken for one in its thrust, so none is planted.
    scenario = scenario.with_keys({"truth.vehicle_mass_scale": 1})
    (log, flown), true = measured_flight(scenario), scenario.true_team
    found = dl.identify(log)
    team, told = found.scenario.true_team, sum(finding.told for finding in found.findings)
    lengths = [
        a.link_length - b.link_length for a, b in zip(team.vehicles, true.vehicles, strict=True)
    ]
    print(
        f"{case}: {log.status}, RMSE {1000 * flown.position_rmse(SETTLED):.1f} mm;"
        f" thrust {np.abs(team.thrust_scales / true.thrust_scales - 1).max():.1%},"
        f" mass {team.payload.mass / true.payload.mass - 1:.1%},"
        f" lengths {1000 * np.abs(lengths).max():.1f} mm; {told} of {len(found.findings)} told"
    )
    keys = "sensing.delay", "vehicles[1].motor_lag", "vehicles[1].autopilot.attitude_gain"
    for finding in map(
        found.__getitem__, (*keys, "vehicles[1].autopilot.rate_gain", "payload.mass")
    ):
        print(f"  {finding}", flush=True)
