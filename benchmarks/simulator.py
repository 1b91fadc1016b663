"""The paper's example in Drake's Simulator: speed, time to the first step, and memory."""

import resource
import subprocess
import sys
import tempfile
import time

import drake_lift as dl


def command_seconds(*arguments: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "drake_lift", "run", "--out", folder, *arguments]
        start = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - start


def real_time_rate(scenario: dl.Scenario) -> float:
    diagram = dl.make_closed_loop(scenario)
    start = time.perf_counter()
    dl.simulate(scenario, diagram)
    return scenario.duration / (time.perf_counter() - start)


if __name__ == "__main__":
    one_step = min(command_seconds("--no-report", "--set", "duration=0.002") for _ in range(3))
    print(f"Command to first step, and exit: {one_step:.2f} s")
    print(f"Whole command, with the report: {command_seconds():.1f} s")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024:.0f} MB")
    rate = max(real_time_rate(dl.load_scenario()) for _ in range(3))
    print(f"Simulation: {rate:.1f} times real time")
