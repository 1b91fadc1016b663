"""Trains a small policy to help the controller against gusts, and compares it with none.

    python train_a_policy.py
    drake-lift run policy/scenario.yaml --build train_a_policy.py:build

The second line flies what the first has learned. `fly` takes the same `--build`.
"""

import json
from pathlib import Path

import gymnasium
import numpy as np

import drake_lift as dl

FOLDER = Path("policy")
CANDIDATES, BEST, GENERATIONS = 32, 6, 8
KEYS = {
    "duration": 12,
    "trajectory": {"type": "hover", "position": [0, 0, 1]},
    "wind": {"velocity": [3, 0, 0], "gust": 2},
}


def policy(weights, observation):
    """Every vehicle gets the same force, from the load's errors and the vehicles' swing.

    Any leading axes carry over, so it serves a vector of environments and one flight alike.
    """
    position, velocity = observation[..., 0:3], observation[..., 3:6]
    swing = sum(observation[..., k : k + 3] for k in (24, 39, 54)) / 3
    force = sum(weights[..., k, :] * x for k, x in enumerate([10 * position, velocity, swing]))
    return np.tile(np.tanh(force), 3)


def as_weights(numbers):
    """The same along x and y."""
    return np.reshape(numbers, (*np.shape(numbers)[:-1], 3, 2))[..., [0, 0, 1]]


def train(scenario):
    """By the cross-entropy method. The candidates of a generation all meet the same gusts."""
    vary = {"truth.payload_mass_scale": (0.95, 1.05)}
    envs = gymnasium.make_vec("drake_lift:Carry-v0", CANDIDATES, scenario=scenario, vary=vary)
    rng, mean, spread = np.random.default_rng(0), np.zeros(6), np.full(6, 0.3)
    for generation in range(GENERATIONS):
        numbers = rng.normal(mean, spread, (CANDIDATES, 6))
        observations, _ = envs.reset(seed=[generation] * CANDIDATES)
        returns, are_on = np.zeros(CANDIDATES), np.ones(CANDIDATES, bool)
        while are_on.any():
            actions = policy(as_weights(numbers), observations)
            observations, rewards, have_failed, are_timed_out, _ = envs.step(actions)
            returns += are_on * rewards
            are_on &= ~(have_failed | are_timed_out)
        best = numbers[np.argsort(returns)[-BEST:]]
        mean, spread = best.mean(axis=0), best.std(axis=0) + 0.05
        print(f"Generation {generation + 1}: the median return is {np.median(returns):.1f}")
    return mean


def build(scenario):
    weights = as_weights(json.loads((FOLDER / "weights.json").read_text()))
    return dl.make_policy_loop(scenario, lambda observation: policy(weights, observation))


if __name__ == "__main__":
    scenario = dl.load_scenario("narrow_crate", KEYS)
    FOLDER.mkdir(exist_ok=True)
    (FOLDER / "scenario.yaml").write_text(scenario.to_yaml())
    (FOLDER / "weights.json").write_text(json.dumps(train(scenario).tolist()))
    for name, own in ("The controller", None), ("With the policy", build):
        logs = [dl.simulate(scenario.replace(seed=seed), build=own) for seed in range(4)]
        print(f"{name}: {1000 * np.mean([log.position_rmse() for log in logs]):.1f} mm")
