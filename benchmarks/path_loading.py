"""How long waypoints and samples take to load, at two sizes, and to refuse at a third."""

import tempfile
import time
from pathlib import Path

import numpy as np

import drake_lift as dl


def seconds_to_load(table: np.ndarray) -> float:
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "path.txt"), table, "%.6f")
        start = time.perf_counter()
        try:
            dl.load_scenario("triangle_circle", {"trajectory": {"type": "file", "path": str(path)}})
        except dl.InputError as error:
            print("Refused:", str(error).rpartition(": ")[2])
        return time.perf_counter() - start


def waypoints(count: int) -> np.ndarray:
    return np.random.default_rng(count).uniform(-2, 2, (count, 3))


def samples(count: int) -> np.ndarray:
    t = np.arange(count) / 100
    return np.column_stack(
        [t, np.sin(t), np.cos(t), 0 * t, 0 * t, 0 * t, np.sin(t / 9), np.cos(t / 9)]
    )


seconds_to_load(waypoints(5))  # Imports and tracing.
for make, sizes in ((waypoints, (100, 1000, 20_000)), (samples, (10_000, 100_000, 1_000_000))):
    for size in sizes:
        print(f"{size} {make.__name__}: {seconds_to_load(make(size)):.2f} s")
