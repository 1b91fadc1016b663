import json
import subprocess
import sys

import numpy as np
import pytest
from helpers import HOVER, paper, ready_made
from rigs import random_rig
from teams import allowed_error, random_team

import drake_lift as dl
from drake_lift._compile.cache import source_digest
from drake_lift._design import store


def fly(scenario):
    return dl.simulate(scenario, engine="compiled")


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "count"), [(101, 3), (102, 3), (103, 3), (104, 4), (105, 4)])
def test_random_teams_fly_with_no_gains_given(seed, count):
    log = fly(team := random_team(seed, count))
    assert log.status == "completed"
    assert log.tension.min() > 0
    assert log.position_rmse(15) < allowed_error(team)


@pytest.mark.slow
def test_imperfect_hardware_flies_without_a_limit_cycle():
    log = fly(dl.load_scenario("imperfect"))
    assert log.position_rmse(10, 20) <= 0.025
    assert log.moment[log.time >= 10].std(axis=0).max() < 1


def test_the_triangle_tracks_its_circle():
    assert fly(dl.load_scenario("triangle_circle")).position_rmse(10, 30) <= 2e-3


@pytest.mark.parametrize(
    "keys",
    [
        {"control__rate": 25},
        {"control__rate": 100},
        {"sensing__delay": 0.06},
        {"vehicle_defaults__motor_lag": 0.005},
        {"vehicle_defaults__motor_lag": 0.12},
        {"vehicle_defaults__link_length": 10, "vehicle_defaults__motor_lag": 0.05},
    ],
)
def test_designed_gains_are_stable_on_any_hardware(keys):
    assert dl.linearize(paper(**HOVER, **keys)).stable


def test_one_gain_by_hand_leaves_the_rest_designed():
    assert dl.design_gains(paper(control__gains__k_q=7)) == dl.design_gains(paper()).replace(k_q=7)


@pytest.mark.slow
def test_tuned_gains_are_better_keep_their_margin_and_load(cli):
    scenario = ("imperfect", "--set", "duration=12", "--set", "control.estimator=none")
    result = cli("tune", *scenario, "--flights", 14, "--margin", 0.02, "--out", "g.yaml", "--json")
    before, after = json.loads(result.out).values()
    assert result.status == 0
    assert after["settled_position_rmse"] < before["settled_position_rmse"]
    assert after["delay_margin"] >= 0.02
    log = fly(dl.load_scenario("imperfect", {"duration": 12, "control.gains": "g.yaml"}))
    np.testing.assert_allclose(log.position_rmse(6), after["settled_position_rmse"])


@pytest.fixture(scope="module")
def too_soft():
    keys = {"sensing__position_noise": 1e-4, "control__estimator": "none", "duration": 3}
    scenario = paper(**HOVER, **keys).with_keys({"disturbance.payload_force": [1, 0, 0]})
    gains = dl.design_gains(scenario)
    return scenario.with_gains(gains.replace(k_x=gains.k_x / 4, h_x0=gains.h_x0 / 4))


@pytest.mark.slow
def test_tuned_gains_are_better_on_a_seed_that_tune_never_flew(too_soft):
    tuning, unseen = dl.tune(too_soft, flights=4), too_soft.replace(seed=99)
    before, after = (fly(unseen.with_gains(t.gains)) for t in (tuning.before, tuning.after))
    assert after.position_rmse(1.5) < 0.95 * before.position_rmse(1.5)


def test_tune_drops_gains_that_are_better_only_on_the_seed_of_its_search(too_soft, monkeypatch):
    def unlucky(scenario, **options):
        if scenario.seed != too_soft.seed and scenario.control != too_soft.control:
            scenario = scenario.with_keys({"disturbance.payload_force": [5, 0, 0]})
        return dl.simulate(scenario, **options)

    monkeypatch.setattr(sys.modules[dl.tune.__module__], "simulate", unlucky)
    assert dl.tune(too_soft, flights=4).after.gains == dl.design_gains(too_soft)


def test_the_designs_digest_covers_every_source_file_at_any_depth(tmp_path):
    digests = []
    for folder in ("before", "after"):
        (path := tmp_path / folder / "estimation" / "filter.py").parent.mkdir(parents=True)
        path.write_text(f"# {folder}")
        digests.append(source_digest(tmp_path / folder))
    assert digests[0] != digests[1]


def test_the_designs_digest_covers_every_package_that_a_design_imports():
    program = (
        "import sys, drake_lift._design.design, drake_lift._design.synthesis; print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    packages = {name.split(".")[1] for name in modules if name.startswith("drake_lift.")}
    assert packages == set(store._PACKAGES)


def test_the_design_is_kept_and_a_damaged_one_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    scenario = ready_made("point_mass", vehicle_defaults__autopilot="px4", control={})

    def designed(scenario):
        """The gains as a new process would get them, and whether that took any work."""
        monkeypatch.setattr(store, "_recent", {})
        steps = []
        return dl.design_gains(scenario, progress=steps.append), bool(steps)

    gains, worked = designed(scenario)
    assert worked
    assert gains.corrects
    world = {"truth.thrust_scale": 0.9, "wind.velocity": [3, 0, 0], "trajectory.ramp": 2}
    assert designed(scenario.with_keys(world)) == (gains, False)
    (path,) = tmp_path.glob("drake_lift/design-*.json")
    path.write_text(path.read_text()[:-40])
    assert designed(scenario) == (gains, True)
    assert designed(scenario.with_keys({"sensing.delay": 0.01}))[1]


@pytest.mark.slow
def test_a_corrected_flight_is_repeated_by_its_folder(tmp_path):
    log = dl.simulate(ready_made("fast_crate", duration=1))
    again = dl.simulate(dl.load_scenario(dl.save_flight(log, tmp_path / "a", report=False)))
    np.testing.assert_array_equal(again.vehicles.position, log.vehicles.position)


@pytest.mark.slow
def test_a_large_team_gets_the_correction_of_a_small_one():
    scenario = random_rig(1, count=9).with_keys({"duration": 6, "plant.links": "rigid"})
    correction = dl.design_gains(scenario).correction
    assert len(correction) == 9
    assert len(np.unique(correction, axis=0)) == 6
    log = dl.simulate(scenario)
    assert log.tension.min() > 0
    assert log.position_rmse(3) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("bar", {"vehicle_defaults__autopilot": "px4"}),
        ("triangle_circle", {"control__adaptive": False, "vehicle_defaults__autopilot": "px4"}),
        ("triangle_circle", {"plant__model": "simplified", "sensing__delay": 0.15}),
    ],
)
def test_rods_and_plainer_loops_are_corrected_too(name, keys):
    keys |= {"control__regressors": ["constant"], "control__rate": 100, "duration": 12}
    log = dl.simulate(ready_made(name, **keys, vehicle_defaults__motor_lag=0.05))
    assert log.scenario.control.gains.correction.any()
    assert log.position_rmse(6) < 0.02
