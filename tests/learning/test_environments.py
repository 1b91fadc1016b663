"""Carry-v0, against Gymnasium's own checks and against flights on Drake's Simulator."""

import re
import subprocess
import sys
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import context_with, ready_made, slot, trio
from numpy.testing import assert_allclose, assert_array_equal
from virtual_network import VirtualWorld

import drake_lift as dl
from drake_lift._hardware.fly import control_loop

NAME = "drake_lift:Carry-v0"
VARY = {"truth.payload_mass_scale": (0.9, 1.1), "wind.velocity.x": (0, 3)}


def small(**keys):
    """Noise, gusts and a late pose, on a rig that compiles quickly."""
    sensing = {"delay": 0.01, "position_noise": 0.001}
    own = {"duration": 1.0, "control": {"rate": 100, "estimator": "none"}, "sensing": sensing}
    return trio(**own | {"wind": {"velocity": [1, 0, 0], "gust": 0.5}} | keys)


def nudge(observation):
    return 0.2 * np.tanh(np.tile(-5 * observation[..., :3], 3) + observation[..., 21:30])


def episode(env, seed, policy=nudge):
    seen, info = env.reset(seed=seed)
    rows, rewards, is_over = [seen], [], False
    while not is_over:
        seen, reward, has_failed, is_timed_out, last = env.step(policy(seen))
        rows, rewards, is_over = [*rows, seen], [*rewards, reward], has_failed or is_timed_out
    return np.array(rows), np.array(rewards), info | last


@pytest.mark.parametrize("first", ["drake_lift", "gymnasium"])
def test_it_is_registered_whichever_is_imported_first(first):
    program = f"import sys, {first}; assert ('gymnasium' in sys.modules) == {first == 'gymnasium'}"
    program += "; import drake_lift, gymnasium; gymnasium.spec('Carry-v0')"
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("action", ["residual", "command"])
def test_check_env_passes(action):
    check_env(gymnasium.make(NAME, scenario="narrow_crate", action=action).unwrapped)


@pytest.mark.slow
def test_a_seed_repeats_an_episode_alone_and_in_a_vector_that_begins_each_anew():
    env = gymnasium.make(NAME, scenario=small(), vary=VARY)
    seen, rewards, info = episode(env, 12)
    later = episode(env, None)[0]
    assert len(rewards) == 50
    assert np.abs(later - seen).max() > 1e-3
    assert_array_equal(episode(env, 12)[0], seen)
    assert 0.9 < info["keys"]["truth.payload_mass_scale"] < 1.1

    envs = gymnasium.make_vec(NAME, num_envs=11, scenario=small(), vary=VARY)
    rows, earned = [envs.reset(seed=2)[0]], []
    for _ in range(101):
        observations, reward, *_ = envs.step(nudge(rows[-1]))
        rows, earned = [*rows, observations], [*earned, reward[10]]
    assert_array_equal(np.array(rows)[:, 10], [*seen, *later])
    assert_array_equal(earned[:51], [*rewards, 0])


@pytest.mark.slow
@pytest.mark.parametrize("traced", [True, False])
def test_a_policy_flies_in_the_diagram_as_it_did_in_its_environment(traced):
    scenario = small(duration=3)  # Longer than the noise that is drawn at once.
    env = gymnasium.make(NAME, scenario=scenario, vary=VARY, rate=25, reward=height)
    _, heights, info = episode(env, 3)
    same = env.unwrapped.scenario.with_keys(info["keys"])
    log = dl.simulate(same, build=lambda s: dl.make_policy_loop(s, nudge, rate=25, traced=traced))
    assert_allclose(heights, log["payload_z"][4::4], atol=1e-6)
    assert np.abs(log["payload_z"] - dl.simulate(same)["payload_z"]).max() > 0.01


def test_a_network_with_dead_weights_is_traced_as_numpy_works_it_out():
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=(5, 66)).astype(np.float32), rng.normal(size=(9, 5))
    first[2] = second[4] = 0

    def network(observation):
        hidden = np.maximum(first @ observation, 0)
        hidden += 0.1
        return np.clip(np.tanh(second @ hidden), -0.5, 0.5)

    controller = dl.make_policy_loop(small(), network).GetSubsystemByName("controller")
    box, seen = controller.GetSubsystemByName("policy"), rng.normal(size=66) / 10
    after = box.EvalUniquePeriodicDiscreteUpdate(context_with(box, observation=seen))
    assert_allclose(after.value(0), network(seen), atol=1e-12)


def height(state, reference, action):
    return state.payload.position[:, 2]


@pytest.mark.slow
def test_commands_alone_give_what_newton_says_and_a_fall_ends_the_episode():
    hover = {"type": "hover", "position": [0, 0, 1]}
    scenario = ready_made("triangle_circle", trajectory=hover, control__rate=100)
    env = gymnasium.make(NAME, scenario=scenario, action="command", reward=height)
    _, heights, info = episode(env, 0, lambda seen: np.tile([-0.2, 0, 0, 0], 3))
    falling = 0.02 * np.arange(1, len(heights) + 1) - 0.01
    assert_allclose(heights, 1 - 0.2 * 9.81 * falling**2 / 2, atol=1e-3)
    assert info["status"] == "diverged"


@pytest.mark.slow
def test_a_touch_ends_the_episode_when_it_ends_the_flight():
    env = gymnasium.make(NAME, scenario=small(obstacles=slot(0.2), duration=5))
    _, rewards, info = episode(env, 0, lambda seen: np.zeros(9))
    log = dl.simulate(env.unwrapped.scenario.with_keys(info["keys"]))
    assert info["status"] == log.status == "collided"
    assert len(rewards) / 50 == pytest.approx(log.time[-1], abs=0.021)


@pytest.mark.slow
def test_a_stated_key_varies_too_and_an_observation_can_be_the_users():
    def observe(team_state, reference):
        return team_state.vehicles[0].position - team_state.payload.position

    vary = {"vehicle_defaults.link_length": (0.55, 0.7)}
    env = gymnasium.make(NAME, scenario=small(), vary=vary, observe=observe)
    seen, info = env.reset(seed=0)
    length = info["keys"]["vehicle_defaults.link_length"]
    assert np.linalg.norm(seen) == pytest.approx(length, abs=0.006)
    with pytest.raises(dl.InputError, match=r"must have the shape \(9,\), not \(4,\)"):
        env.step(np.zeros(4))


@pytest.mark.parametrize(
    ("options", "error"),
    [
        ({"rate": 30}, "must divide control.rate, 100 Hz"),
        ({"action": "residuals"}, "Did you mean residual"),
        ({"vary": {"truth.mass": (1, 2)}}, "cannot vary truth.mass"),
        ({"vary": {"control.rate": (50, 100)}}, "episodes share their control"),
    ],
)
def test_a_slip_is_named(options, error):
    with pytest.raises(dl.InputError, match=error):
        gymnasium.make(NAME, scenario=small(), **options)


@pytest.mark.slow
def test_a_policy_flies_over_lcm_as_one_compiled_controller(monkeypatch):
    def lift(observation):
        return np.tile([0, 0, 0.3], 3) + 0 * observation[0]

    fused, fuse = [], control_loop.Fused
    monkeypatch.setattr(control_loop, "Fused", lambda *own: fused.append(fuse(*own)) or fused[0])
    scenario = small(trajectory={"type": "hover", "position": [0, 0, 1]}, wind=None)
    scenario = scenario.with_gains(dl.design_gains(scenario))
    logs = VirtualWorld().run(
        fly=lambda network: dl.fly(scenario, network, build=lambda s: dl.make_policy_loop(s, lift)),
        team=lambda network: dl.simulate_vehicles(scenario, network),
    )
    alone = dl.simulate(scenario, build=lambda s: dl.make_policy_loop(s, lift))
    assert fused
    assert alone["payload_z"].max() > 1.01
    assert logs["team"]["payload_z"].max() == pytest.approx(alone["payload_z"].max(), abs=0.005)


@pytest.mark.slow
def test_the_manuals_page_runs():
    page, names = (Path(__file__).parents[2] / "docs/learning.md").read_text("utf-8"), {}
    exec("".join(re.findall(r"(?ms)^```python\n(.*?)^```", page)).replace("256", "3"), names)
    scenario = ready_made("narrow_crate", duration=0.2)
    assert dl.simulate(scenario, build=names["build"]).status == "completed"
    assert names["rewards"].shape == (3,)
