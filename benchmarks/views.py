"""Whether the live view holds real time, and how long a report and a video take to draw."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import drake_lift as dl

scenario, stamps = dl.load_scenario(), []
log = dl.simulate(
    scenario, meshcat=dl.start_meshcat(), progress=lambda t: stamps.append((t, time.perf_counter()))
)
(t_0, wall_0), (t_1, wall_1) = stamps[0], stamps[-1]
print(f"Live view: {(t_1 - t_0) / (wall_1 - wall_0):.3f} times real time")

with tempfile.TemporaryDirectory() as folder:
    dl.save_flight(log, folder, report=False)
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "drake_lift", "report", folder], check=True)
    print(f"The report command, with meshcat.html: {time.perf_counter() - start:.1f} s")
    print(f"meshcat.html: {Path(folder, 'meshcat.html').stat().st_size / 1e6:.1f} MB")
    for name in ("flight.gif", "flight.mp4"):
        start, command = time.perf_counter(), ["video", folder, "--out", f"{folder}/{name}"]
        subprocess.run([sys.executable, "-m", "drake_lift", *command], check=True)
        print(f"The video command, for {name}: {time.perf_counter() - start:.1f} s")
