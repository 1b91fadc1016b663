"""`vehicles`, `gateway` and `fly` as a user runs them, on the wall clock and in a private network.

    three_processes.py [px4|ardupilot|crazyflie[:attitude|rate[:fly|gateway]] ...]

Each case flies the mission of `laboratory` under played motion capture. With a third part, that
program is killed once the load is in the air.
"""

import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gateway_rigs import rig_with
from private_network import URL, is_isolated, isolated

import drake_lift as dl

_PATIENCE = 150  # s


def _await_text(path: Path, text: str, process: subprocess.Popen) -> None:
    deadline = time.monotonic() + _PATIENCE
    while text not in path.read_text():
        if process.poll() is not None or time.monotonic() > deadline:
            raise RuntimeError(f"{path.name} never said {text!r}:\n{path.read_text()}")
        time.sleep(0.1)


def flown(scenario: dl.Scenario, folder: Path, kill: str = "") -> dict[str, int]:
    """The exit statuses. The folder gets both flights, and what each program printed."""
    assert is_isolated()
    (file := folder / "rig.yaml").write_text(scenario.to_yaml())
    programs = {}

    def start(verb: str, *more: object) -> None:
        command = [sys.executable, "-m", "drake_lift", verb, file, "--lcm-url", URL, *more]
        with (folder / f"{verb}.txt").open("w") as out:
            programs[verb] = subprocess.Popen(command, stdout=out, stderr=out)

    try:
        start("gateway", "--rehearse")
        for verb in ("vehicles", "fly"):
            start(verb, "--no-report", "--out", folder / verb)
        _await_text(folder / "gateway.txt", "Ready", programs["gateway"])
        _await_text(folder / "fly.txt", "ready for the word start", programs["fly"])
        dl.send_command("start", URL, timeout=10)
        if kill:
            time.sleep(scenario.motion.carries_from + 1.5)
            programs[kill].kill()
        for verb in ("vehicles", "fly"):
            programs[verb].wait(_PATIENCE)
        programs["gateway"].terminate()
        return {verb: program.wait(_PATIENCE) for verb, program in programs.items()}
    finally:
        for program in programs.values():
            program.kill()


def carrying_error(log: dl.FlightLog) -> float:
    """The payload's RMSE while it is off the ground."""
    is_up = log["reference_z"] > log["reference_z"][0] + 0.01
    return float(np.sqrt(np.mean(log.position_error[is_up] ** 2)))


def main(cases: list[str]) -> None:
    for case in cases:
        kind, level, kill = [*case.split(":"), *("attitude", "")[case.count(":") :]]
        folder = Path(tempfile.mkdtemp())
        exits = flown(rig_with(kind, level), folder, kill)
        team = dl.load_flight(folder / "vehicles")
        print(case, exits, folder)
        print(f"  RMSE {1000 * carrying_error(team):.1f} mm, ", end="")
        print(f"and at the end {1000 * team.position_error[-1]:.1f} mm off")
        print(
            *(f"  {note}" for note in team.notes if not re.search("vehicle [2-9]", note)),
            sep="\n",
            flush=True,
        )


if __name__ == "__main__":
    if not is_isolated():
        sys.exit(subprocess.run(isolated(sys.executable, *sys.argv)).returncode)
    kinds = "px4", "ardupilot", "crazyflie"
    ways = "attitude", "rate", "attitude:fly", "attitude:gateway"
    main(sys.argv[1:] or [f"{kind}:{way}" for way in ways for kind in kinds])
