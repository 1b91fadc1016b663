import json

import numpy as np
import pytest
from helpers import HOVER, paper, ready_made
from rigs import random_rig
from teams import allowed_error, random_team

import drake_lift as dl
from drake_lift._design import store


def fly(scenario):
    return dl.simulate(scenario, engine="compiled")


@pytest.mark.parametrize(("seed", "count"), [(101, 3), (102, 3), (103, 3), (104, 4), (105, 4)])
def test_random_teams_fly_with_no_gains_given(seed, count):
    log = fly(team := random_team(seed, count))
    assert log.status == "completed"
    assert log.tension.min() > 0
    assert log.position_rmse(15) < allowed_error(team)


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


def test_tuned_gains_are_better_keep_their_margin_and_load(cli):
    scenario = ("imperfect", "--set", "duration=12", "--set", "control.estimator=none")
    result = cli("tune", *scenario, "--flights", 14, "--margin", 0.02, "--out", "g.yaml", "--json")
    before, after = json.loads(result.out).values()
    assert result.status == 0
    assert after["settled_position_rmse"] < before["settled_position_rmse"]
    assert after["delay_margin"] >= 0.02
    log = fly(dl.load_scenario("imperfect", {"duration": 12, "control.gains": "g.yaml"}))
    np.testing.assert_allclose(log.position_rmse(6), after["settled_position_rmse"])


def test_tune_keeps_the_gains_that_it_cannot_better():
    scenario = ready_made("narrow_crate", duration=4)
    tuning = dl.tune(scenario, flights=6)
    assert tuning.after.settled_position_rmse <= tuning.before.settled_position_rmse
    for seed in (1, 2):
        before, after = (
            fly(scenario.with_gains(trial.gains).with_keys({"seed": seed})).position_rmse(2)
            for trial in (tuning.before, tuning.after)
        )
        assert after <= before


def test_the_design_is_kept_and_a_damaged_one_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    scenario = ready_made("point_mass", vehicle_defaults__autopilot="px4", control={})

    def designed(scenario):
        """The gains as a new process would get them, and whether that took any work."""
        monkeypatch.setattr(store, "_recent", {})
        steps = []
        return dl.design_gains(scenario, progress=steps.append), bool(steps)

    gains, worked = designed(scenario)
    assert worked and gains.corrects
    world = {"truth.thrust_scale": 0.9, "wind.velocity": [3, 0, 0], "trajectory.ramp": 2}
    assert designed(scenario.with_keys(world)) == (gains, False)
    (path,) = tmp_path.glob("drake_lift/design-*.json")
    path.write_text(path.read_text()[:-40])
    assert designed(scenario) == (gains, True)
    assert designed(scenario.with_keys({"sensing.delay": 0.01}))[1]


def test_a_corrected_flight_is_repeated_by_its_folder(tmp_path):
    log = dl.simulate(ready_made("fast_crate", duration=1))
    again = dl.simulate(dl.load_scenario(dl.save_flight(log, tmp_path / "a", report=False)))
    np.testing.assert_array_equal(again.vehicles.position, log.vehicles.position)


def test_a_large_team_gets_the_correction_of_a_small_one():
    scenario = random_rig(1, count=9).with_keys({"duration": 6, "plant.links": "rigid"})
    correction = dl.design_gains(scenario).correction
    assert (len(correction), len(np.unique(correction, axis=0))) == (9, 6)
    log = dl.simulate(scenario)
    assert log.tension.min() > 0
    assert log.position_rmse(3) < 0.05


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
