"""How the cost of each engine grows, and how far they differ."""

import tempfile
import time
from collections.abc import Callable

import numpy as np

import drake_lift as dl


def ring(count: int, duration: float) -> dl.Scenario:
    angles = 2 * np.pi * np.arange(count) / count
    places = 0.2 * count * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    keys = {
        "payload": {"mass": 0.5 * count, "box": [0.4 * count, 0.4 * count, 0.2]},
        "duration": duration,
    }
    keys |= {"vehicles": [{"attachment": place} for place in places.tolist()], "initial": {}}
    return dl.load_scenario(
        "figure_eight", keys | {"trajectory.ramp": 4, "trajectory.heading": "fixed"}
    )


def flight(scenario: dl.Scenario, engine: str) -> Callable[[], None]:
    """The flight and its log, without building the diagram."""
    scenario = scenario.with_gains(dl.design_gains(scenario))
    diagram = dl.make_closed_loop(scenario)

    def fly() -> None:
        assert dl.simulate(scenario, diagram, engine=engine).status == "completed"

    return fly


def best_seconds(*jobs: Callable[[], object], rounds: int = 3) -> np.ndarray:
    """The jobs take turns, so that a busy spell of the machine slows them all."""
    seconds = np.empty((rounds, len(jobs)))
    for i, j in np.ndindex(seconds.shape):
        start = time.perf_counter()
        jobs[j]()
        seconds[i, j] = time.perf_counter() - start
    return seconds.min(axis=0)


def main() -> None:
    for engine, duration in (("drake", 2), ("compiled", 20)):
        cases = (3, duration), (30, duration), (3, 10 * duration)
        small, large, long = best_seconds(*(flight(ring(*case), engine) for case in cases))
        print(f"{engine}: ten times the vehicles {large / small:.1f}, duration {long / small:.1f}")

    paper = dl.load_scenario()
    first, second = (dl.simulate(paper, engine=engine) for engine in ("drake", "compiled"))
    gap = np.abs(first.payload.position - second.payload.position).max()
    print(f"The engines differ by {gap:.1g} m")
    mission = dl.load_scenario("pick_and_place")
    seconds = best_seconds(flight(mission, "drake"), flight(mission, "compiled"), rounds=2)
    print(
        f"The mission on cables, by each: {(mission.duration / seconds).round(1)} times real time"
    )

    with tempfile.TemporaryDirectory() as folder:
        vary, start = {"truth.payload_mass_scale": (0.8, 1.2)}, time.perf_counter()
        result = dl.sweep(paper, folder, vary=vary, runs=1000, workers=2)
        seconds = time.perf_counter() - start
    print(f"1,000 flights on two cores: {seconds:.1f} s, {result.completed.sum()} completed")


if __name__ == "__main__":
    main()
