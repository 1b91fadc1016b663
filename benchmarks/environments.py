"""256 environments of a three-vehicle cable rig, beside a sweep of that rig, on one core.

Both fly 512 flights of 20 s, whose mass varies. The actions come at 50 Hz, and the time counts
each reset. Set OPENBLAS_NUM_THREADS=1.
"""

import tempfile
import time

import gymnasium
import numpy as np

import drake_lift as dl

COUNT, EPISODES, VARY = 256, 2, {"truth.payload_mass_scale": (0.9, 1.1)}


def swept(scenario: dl.Scenario, runs: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        result = dl.sweep(scenario, folder=folder, runs=runs, vary=VARY, workers=1, report=False)
        assert result.completed.all()
        return runs * scenario.duration / (time.perf_counter() - start)


def stepped(scenario: dl.Scenario) -> float:
    envs = gymnasium.make_vec("drake_lift:Carry-v0", COUNT, scenario=scenario, vary=VARY)
    rng, start = np.random.default_rng(0), time.perf_counter()
    for episode in range(EPISODES):
        envs.reset(seed=COUNT * episode)
        for _ in range(round(50 * scenario.duration)):
            *_, have_failed, are_timed_out, _ = envs.step(rng.uniform(-0.1, 0.1, (COUNT, 9)))
            assert not have_failed.any()
        assert are_timed_out.all()
    return EPISODES * COUNT * scenario.duration / (time.perf_counter() - start)


if __name__ == "__main__":
    rig = dl.load_scenario("narrow_crate", {"plant.links": "cable"})
    swept(rig, 8)  # It compiles.
    sweep, environments = swept(rig, EPISODES * COUNT), stepped(rig)
    print(f"Times real time: the sweep {sweep:.0f}, the environments {environments:.0f}")
    print(f"The environments run at {environments / sweep:.2f} of the sweep's speed")
