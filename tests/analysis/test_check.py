import json

import numpy as np
import pytest
from helpers import QUIET, paper, ready_made
from numpy.testing import assert_allclose

import drake_lift as dl


def bobbing(frequency, **keys):
    path = {"type": "sinusoid", "amplitude": [0, 0, 1], "frequency": [0, 0, frequency]}
    return paper(**QUIET, trajectory=path, duration=6, **keys)


def test_a_vertical_bounce_matches_the_closed_form():
    # Link 1 carries half the payload, and the peak acceleration is ω².
    result = dl.check(bobbing(0.25, vehicle_defaults__max_thrust=20), quick=True)
    peak = (2 * np.pi * 0.25) ** 2
    assert_allclose(result.least_tension, np.array([0.75, 0.375, 0.375]) * (9.81 - peak))
    assert result.thrust_margin[0] == pytest.approx(20 - (0.75 + 0.755) * (9.81 + peak))
    assert result.closest_approach == pytest.approx(0.8)
    assert result.closest_vehicles == (2, 3)
    assert result.feasible


def test_the_first_breach_and_the_slowdown():
    w = 2 * np.pi * 0.1
    scenario = bobbing(0.1, vehicle_defaults__max_thrust=(0.75 + 0.755) * (9.81 + w * w / 4))
    result = dl.check(scenario, quick=True)
    assert result.first_breach_time == pytest.approx(np.arcsin(1 / 4) / w, abs=0.021)
    assert result.slowdown == pytest.approx(2, rel=0.011)
    assert dl.check(
        scenario.with_keys({"trajectory.time_scale": result.slowdown}), quick=True
    ).feasible


def test_the_slowdown_holds_with_a_lead_in():
    scenario = bobbing(0.8, trajectory__lead_in="wait").with_keys({"initial.position": [2, 0, 0]})
    slowdown = dl.check(scenario, quick=True).slowdown
    assert dl.check(scenario.with_keys({"trajectory.time_scale": slowdown}), quick=True).feasible
    assert not dl.check(
        scenario.with_keys({"trajectory.time_scale": 0.95 * slowdown}), quick=True
    ).feasible


def test_check_predicts_the_agile_flight():
    scenario = dl.load_scenario("agile")
    result, log = dl.check(scenario, quick=True), dl.simulate(scenario, engine="compiled")
    assert_allclose(result.least_tension, log.tension.min(axis=0), rtol=0.02)
    assert_allclose(result.greatest_thrust, log.thrust.max(axis=0), rtol=0.02)


def test_run_warns_of_a_path_and_refuses_a_team_that_cannot_hover(cli):
    assert cli("check", "--quick").status == 0
    fast = ("--set", "trajectory={type: sinusoid, amplitude: [0,0,1], frequency: [0,0,0.6]}")
    result = cli("check", *fast, "--quick", "--json")
    assert result.status == 1
    assert "would have to push" in str(json.loads(result.out)["problems"])
    assert "times as long" in cli("run", *fast, "--set", "duration=1.5", "--no-report").err

    result = cli("run", "--set", "vehicle_defaults.max_thrust=12")
    assert result.status == 2
    assert "N to hover, but its max_thrust is 12 N" in result.err


@pytest.mark.slow
@pytest.mark.parametrize(("estimator", "duration"), [("none", 120), ("kalman", 45)])
def test_the_margins_and_the_noises_error_are_those_of_a_flight(estimator, duration):
    keys = {"trajectory": {"type": "hover"}, "control__estimator": estimator}
    scenario = ready_made("narrow_crate", duration=duration, **keys)
    result, scenario = (
        dl.check(scenario, quick=True),
        scenario.with_gains(dl.design_gains(scenario)),
    )
    assert result.feasible
    assert result.stable

    def error(**keys):
        log = dl.simulate(scenario.with_keys(keys), engine="compiled")
        return log.position_rmse(5) if log.status == "completed" else np.inf

    assert error() == pytest.approx(result.noise_error, rel=0.2)
    late = [0.015 + fraction * result.delay_margin for fraction in (0.7, 1.4)]
    assert error(**{"sensing.delay": late[0]}) < 0.02 < error(**{"sensing.delay": late[1]})
    assert result.gain_margins[0] < 0.85
    assert result.gain_margins[1] > 1.15


@pytest.mark.slow
def test_a_rig_that_no_gains_suit_is_refused_with_what_to_change(cli):
    # Its autopilot is unstable by itself: attitude_gain is over 1 / motor_lag.
    rig = {"motor_lag": 0.25, "autopilot": "crazyflie"}
    keys = [f"--set=vehicle_defaults.{key}={value}" for key, value in rig.items()]
    result = cli("check", "point_mass", *keys, "--set=control.regressors=[constant]")
    assert result.status == 1
    assert "no gains were found" in result.out
    assert "cut motor_lag from 0.25 s" in result.out


def test_a_users_own_unstable_gains_are_named(cli):
    result = cli("check", "--set", "control.gains.c_x=30", "--json")
    report = json.loads(result.out)
    assert result.status == 1
    assert report["stable"] is False
    assert report["delay_margin"] is None
    assert "leave out control.gains" in report["problems"][-1]
