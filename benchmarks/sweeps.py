"""Sweeps and the wired diagram beside udaan, on one core. Needs the `benchmarks` extra.

A sweep is timed whole, from the call to the table: the worker's start, each run's building, its
flight and its figures. Only the caches of gains and of compiled code are warm. udaan is timed
before and after each, as the machine's speed drifts.
"""

import os
import tempfile
import time
from collections import Counter

import numpy as np
from engines import flight, ring
from udaan.models.mujoco import MultiQuadRigidbody

import drake_lift as dl
from drake_lift._compile.c_cache import load_library
from drake_lift._compile.graph import Graph
from drake_lift._compile.processor import flags_for, most_lanes
from drake_lift._compile.stepper import make_stepper
from drake_lift._studies.sweep.worker import watched

WRONG = {"truth.payload_mass_scale": (0.8, 1.2), "disturbance.payload_force.x": (-1, 1)}
CABLES = {"plant.links": "cable"}
REAL = CABLES | {
    "vehicle_defaults": {"mass": 0.755, "inertia": [0.006, 0.006, 0.011], "link_length": 1.0}
    | {"autopilot": "px4", "motor_lag": 0.04, "max_thrust": 25, "hook": [0, 0, -0.05]},
    "sensing": {"delay": 0.02, "position_noise": 1e-3, "attitude_noise": 5e-3},
    "wind": {"velocity": [1.5, 0, 0], "gust": 0.5},
    "disturbance": {},
}
FILTERED = REAL | {"control.rate": 100, "control.estimator": "kalman"}
AMID = FILTERED | {  # Pillars that the path winds round, and a load that grows by a tenth.
    "obstacles": [
        {"cylinder": {"radius": 0.1, "height": 8}, "position": [x, y, 0]}
        for x, y in ((-2.6, 0), (2.6, 0), (0, -6), (0, 6))
    ],
    "events": [{"at": 10, "payload_mass_scale": 1.1}],
}
CASES = {  # The keys, what varies, and the runs.
    "rigid links": ({}, WRONG, 1000),
    "cables": (CABLES, WRONG, 1000),
    "cables, autopilots and the estimator, at 100 Hz": (FILTERED, WRONG, 200),
    "the same, with obstacles and an event": (AMID, WRONG, 200),
    "the same, from the ground to the ground": (FILTERED | {"takeoff": True}, WRONG, 100),
    "cables and autopilots, at 500 Hz": (REAL | {"control.estimator": "none"}, WRONG, 200),
    "rigid links, with a stated mass varied": ({}, {"payload.mass": (1.6, 2.4)}, 400),
}

_PEAK = """
typedef double number __attribute__((vector_size(8 * LANES)));
void spin(long rounds, double* seed) {
  number x = seed[0] - (number){0}, sums[12];
  for (int i = 0; i < 12; ++i) sums[i] = x + (double)i;
  for (long k = 0; k < rounds; ++k) _Pragma("GCC unroll 12")
    for (int i = 0; i < 12; ++i) sums[i] = sums[i] * x + x;
  for (int i = 0; i < 12; ++i) seed[0] += sums[i][0];
}
"""


def seconds_of(job) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def beside_udaan(label: str, simulated: float, job) -> float:
    peer = MultiQuadRigidbody(nQ=4, render=False)
    before, own, after = map(seconds_of, (lambda: peer.simulate(4), job, lambda: peer.simulate(4)))
    speed, udaan = simulated / own, 8 / (before + after)
    print(f"{label}: {speed:.3g} times real time, {speed / udaan:.3g} times udaan's {udaan:.2f}")
    return own


def sweep(scenario: dl.Scenario, vary: dict, runs: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        result = dl.sweep(scenario, folder, vary=vary, runs=runs, workers=1, report=False)
    assert result.completed.all(), "a flight that ends early would flatter the figure"


def arithmetic(scenario: dl.Scenario, seconds_a_run: float) -> None:
    """The step's additions and multiplications, against a loop of nothing but fused ones."""
    lanes, rounds = most_lanes(), 50_000_000
    spin = load_library(
        _PEAK, lambda: {"spin.c": _PEAK}, (f"-DLANES={lanes}", *flags_for(lanes))
    ).spin
    spin.argtypes = np.ctypeslib.c_intp, np.ctypeslib.ndpointer(float)
    peak = (
        24 * lanes * rounds / min(seconds_of(lambda: spin(rounds, np.array([0.5]))) for _ in "ab")
    )
    own = watched(scenario, dl.make_closed_loop(scenario))
    graph, steps = Graph(own.network), np.arange(own.last_step + 1)
    names = Counter(graph.nodes[k].name for k in graph.phases().step)
    flops = len(steps) * sum(names[k] for k in ("add", "sub", "mul", "sq", "twice"))
    run, stretch = make_stepper(own.network, lanes=lanes), own.stretch(steps)
    passes = (
        [stretch._replace(state=stretch.state.copy()) for _ in range(lanes)] for _ in range(9)
    )
    in_c = min(seconds_of(lambda own=own: run(own)) for own in passes) / lanes
    print(f"  A step is {dict(names)}")
    print(f"  {lanes} lanes take {1e6 * lanes * in_c / len(steps):.2f} µs a step.", end=" ")
    print(f"A run takes {1e3 * seconds_a_run:.1f} ms, of which {1e3 * in_c:.1f} ms is in C")
    print(f"  GFLOP/s: the limit {peak / 1e9:.1f}, the step {flops / in_c / 1e9:.1f},", end=" ")
    print(f"the sweep {flops / seconds_a_run / 1e9:.1f}")


def main() -> None:
    os.sched_setaffinity(0, {0})
    fly = flight(ring(4, 20), "drake")
    fly()
    beside_udaan("The wired diagram in Drake's Simulator", 20, fly)
    for label, (keys, vary, runs) in CASES.items():
        scenario = ring(4, 20).with_keys(keys)
        sweep(scenario, vary, 8)
        simulated = runs * scenario.duration
        seconds = beside_udaan(f"Sweep, {label}", simulated, lambda: sweep(scenario, vary, runs))  # noqa: B023
        if label == "rigid links":
            arithmetic(scenario, seconds / runs)


if __name__ == "__main__":
    main()
