import json

import numpy as np
import pytest
from helpers import QUIET, paper
from numpy.testing import assert_allclose

import drake_lift as dl


def bobbing(frequency, **keys):
    path = {"type": "sinusoid", "amplitude": [0, 0, 1], "frequency": [0, 0, frequency]}
    return paper(**QUIET, trajectory=path, duration=6, **keys)


def test_a_vertical_bounce_matches_the_closed_form():
    # Link 1 carries half the payload, and the peak acceleration is ω².
    result = dl.check(bobbing(0.25, vehicle_defaults__max_thrust=20))
    peak = (2 * np.pi * 0.25) ** 2
    assert_allclose(result.least_tension, np.array([0.75, 0.375, 0.375]) * (9.81 - peak))
    assert result.thrust_margin[0] == pytest.approx(20 - (0.75 + 0.755) * (9.81 + peak))
    assert (result.closest_approach, result.closest_vehicles) == (pytest.approx(0.8), (2, 3))
    assert result.feasible


def test_the_first_breach_and_the_slowdown():
    w = 2 * np.pi * 0.1
    scenario = bobbing(0.1, vehicle_defaults__max_thrust=(0.75 + 0.755) * (9.81 + w * w / 4))
    result = dl.check(scenario)
    assert result.first_breach_time == pytest.approx(np.arcsin(1 / 4) / w, abs=0.021)
    assert result.slowdown == pytest.approx(2, rel=0.011)
    assert dl.check(scenario.with_keys({"trajectory.time_scale": result.slowdown})).feasible


def test_the_slowdown_holds_with_a_lead_in():
    scenario = bobbing(0.8, trajectory__lead_in="wait").with_keys({"initial.position": [2, 0, 0]})
    slowdown = dl.check(scenario).slowdown
    assert dl.check(scenario.with_keys({"trajectory.time_scale": slowdown})).feasible
    assert not dl.check(scenario.with_keys({"trajectory.time_scale": 0.95 * slowdown})).feasible


def test_check_predicts_the_agile_flight():
    scenario = dl.load_scenario("agile")
    result, log = dl.check(scenario), dl.simulate(scenario, engine="compiled")
    assert_allclose(result.least_tension, log.tension.min(axis=0), rtol=0.02)
    assert_allclose(result.greatest_thrust, log.thrust.max(axis=0), rtol=0.02)


def test_run_warns_of_a_path_and_refuses_a_team_that_cannot_hover(cli):
    assert cli("check").status == 0
    fast = ("--set", "trajectory={type: sinusoid, amplitude: [0,0,1], frequency: [0,0,0.6]}")
    result = cli("check", *fast, "--json")
    assert (result.status, "would have to push" in str(json.loads(result.out)["problems"])) == (
        1,
        True,
    )
    assert "times as long" in cli("run", *fast, "--set", "duration=1.5", "--no-report").err

    result = cli("run", "--set", "vehicle_defaults.max_thrust=12")
    assert result.status == 2
    assert "N to hover, but its max_thrust is 12 N" in result.err
