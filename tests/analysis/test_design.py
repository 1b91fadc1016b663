import json

import numpy as np
import pytest
from helpers import HOVER, paper
from teams import allowed_error, random_team

import drake_lift as dl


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
    scenario = ("imperfect", "--set", "duration=12")
    result = cli("tune", *scenario, "--flights", 14, "--margin", 0.02, "--out", "g.yaml", "--json")
    before, after = json.loads(result.out).values()
    assert result.status == 0
    assert after["settled_position_rmse"] < before["settled_position_rmse"]
    assert after["delay_margin"] >= 0.02
    log = fly(dl.load_scenario("imperfect", {"duration": 12, "control.gains": "g.yaml"}))
    np.testing.assert_allclose(log.position_rmse(6), after["settled_position_rmse"])
