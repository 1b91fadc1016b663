"""The memory of a sweep that flies its own runs, after 1,000 runs and after 10,000."""

import os
import tempfile
from pathlib import Path

import drake_lift as dl

CASES = {
    "a wrong load, on cables": ({"plant.links": "cable"}, {"truth.payload_mass_scale": (0.8, 1.2)}),
    "a stated mass, so that every loop is built": ({}, {"payload.mass": (1.2, 1.8)}),
}


def megabytes() -> float:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def look(done: int, total: int) -> None:
    if done in (1000, total):
        print(f"  {done} runs: {megabytes():.0f} MB", flush=True)


if __name__ == "__main__":
    for label, (keys, vary) in CASES.items():
        print(label)
        scenario = dl.load_scenario("figure_eight", keys | {"duration": 1})
        with tempfile.TemporaryDirectory() as folder:
            dl.sweep(
                scenario, folder, vary=vary, runs=10_000, workers=1, progress=look, report=False
            )
