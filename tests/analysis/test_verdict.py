"""The verdict of `check`, against flights on seeds that it did not use."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import HOVER, paper, ready_made
from ruamel.yaml import YAML

import drake_lift as dl
from drake_lift._studies.analysis.kept_trials import kept_trials
from drake_lift._studies.analysis.trials import Trials

# Palm-sized vehicles on a figure-eight that exact tracking could just follow.
BRISK = {
    "payload": {"mass": 0.01},
    "vehicle_defaults": {
        "mass": 0.034,
        "inertia": [1.7e-5, 1.7e-5, 2.9e-5],
        "arm_length": 0.046,
        "max_thrust": 0.57,
        "motor_lag": 0.06,
        "link_length": 0.5,
        "autopilot": "crazyflie",
    },
    "vehicles": [{"attachment": [0, 0, 0]}] * 3,
    "plant": {"links": "cable"},
    "control": {"rate": 100},
    "sensing": {"delay": 0.01, "position_noise": 0.0005, "attitude_noise": 0.005},
    "duration": 16,
    "trajectory": {
        "type": "sinusoid",
        "amplitude": [1, 0.5, 0],
        "frequency": [0.25, 0.5, 0],
        "ramp": 4,
        "time_scale": 0.79,
    },
}


def followed(scenario, advice):
    settings = re.findall(r"([a-z_.]+) to (\[.*?\]|[\d.]*\d)", advice.partition(": set ")[2])
    return scenario.with_keys({key: YAML().load(value) for key, value in settings})


@pytest.mark.slow
def test_a_path_within_the_limits_that_diverges_is_refused_and_the_advice_flies():
    unguarded = {"control.boxes": dict.fromkeys(("governor", "force_limiter", "recovery"), False)}
    scenario = dl.Scenario(**BRISK).with_keys(unguarded)
    assert dl.check(scenario, quick=True).feasible
    assert dl.simulate(scenario, engine="compiled").status == "diverged"

    result = dl.check(scenario)
    assert not result.feasible
    assert result.trials.is_lost_as_stated
    slower = followed(scenario, result.problems[-1])
    assert slower.trajectory.time_scale == pytest.approx(0.79 * result.slowdown)
    assert slower.duration == pytest.approx(16 * result.slowdown)
    for seed in (101, 102):
        assert dl.simulate(slower.replace(seed=seed), engine="compiled").status == "completed"
    assert result.slowdown < 1.25  # And 0.79 itself does not fly.


@pytest.mark.slow
def test_the_advice_for_a_path_beyond_the_limits_has_been_flown():
    path = {"type": "sinusoid", "amplitude": [2, 0, 0], "frequency": [0.5, 0, 0], "ramp": 2}
    scenario = paper(**HOVER | {"trajectory": path}, duration=5)
    static, whole = dl.check(scenario, quick=True), dl.check(scenario)
    assert whole.slowdown >= static.slowdown > 1
    assert sum("times as long" in problem for problem in whole.problems) == 1
    assert dl.simulate(followed(scenario, whole.problems[-1])).status == "completed"


@pytest.mark.slow
def test_the_stated_error_is_that_of_a_flight_with_a_wrong_model(cli):
    result = json.loads(cli("check", "narrow_crate", "--json").out)
    assert result["feasible"]
    assert result["warnings"] == []
    wrong = {"truth__payload_mass_scale": 1.05, "truth__thrust_scale": 0.98, "seed": 77}
    log, trials = dl.simulate(ready_made("narrow_crate", **wrong)), result["trials"]
    assert 0.5 < trials["expected_error"] / log.position_rmse() < 2
    assert trials["worst_error"] > log.position_error.max()
    assert trials["flights"] == 24


def test_the_reserve_of_a_bounce_is_that_of_the_closed_form(interpreted):
    """With no compiler there is one flight, as stated. At the top, a link keeps (g − ω²) / g."""
    path = {"type": "sinusoid", "amplitude": [0, 0, 1], "frequency": [0, 0, 0.25]}
    path |= {"phase_deg": [0, 0, -90]}  # Its z points down.
    trials = dl.check(paper(**HOVER | {"trajectory": path}, duration=1)).trials
    assert trials.least_reserve == pytest.approx(1 - (np.pi / 2) ** 2 / 9.81, abs=1e-3)
    assert trials.binding_limit.startswith("the tension of link")
    assert trials.flights == 1
    assert "errors in the model, and other noise and gusts, as no C compiler" in trials.left_out[0]


def test_quick_flies_nothing_and_does_not_say_feasible(cli):
    result = cli("check", "--quick")
    assert result.status == 0
    assert "Nothing was flown" in result.out
    assert "Feasible" not in result.out


@pytest.mark.parametrize(("pitch", "inside"), [(-90, [2, 3]), (-30, [])])
def test_vehicles_inside_the_load_are_named(pitch, inside):
    """Stood on end, the box reaches 2.9 m above its lower attachments, and their links 1 m."""
    points = [[0, 0, 3], {"position": [0, 0, 3], "attitude_deg": [0, pitch, 0]}]
    scenario = dl.Scenario(
        payload={"mass": 1.5, "box": [3, 0.8, 0.2]},
        vehicle_defaults={"mass": 0.8, "inertia": [0.004, 0.004, 0.007], "link_length": 1},
        vehicles=[
            {"attachment": at} for at in ([1.4, 0, 0.09], [-1.4, 0.3, 0.09], [-1.4, -0.3, 0.09])
        ],
        trajectory={"type": "waypoints", "points": points},
    )
    problems = " ".join(dl.check(scenario, quick=True).problems)
    assert [
        int(k) for k in re.findall(r"vehicle (\d) would be inside the load", problems)
    ] == inside


@pytest.mark.slow
def test_a_pose_in_which_level_gains_are_unstable_is_named_and_designed_gains_hold_there():
    tipped = {"position": [0, 0, 1], "attitude_deg": [0, -75, 0], "wait": 8}
    path = {"type": "waypoints", "points": [[0, 0, 1], tipped]}
    plank = {"payload__box": [2.4, 0.7, 0.04], "duration": 14}
    ends = ([1.2, 0, 0.02], 1.5), ([-1.2, 0.35, 0.02], 3), ([-1.2, -0.35, 0.02], 3)
    vehicles = [{"attachment": at, "link_length": length} for at, length in ends]
    level = ready_made("narrow_crate", vehicles=vehicles, **plank)
    scenario = level.with_keys({"trajectory": path})
    with_level_gains = scenario.with_gains(dl.design_gains(level))
    (warning,) = dl.check(with_level_gains, quick=True).warnings
    assert "unstable while the load is held at" in warning
    assert dl.simulate(with_level_gains).attitude_error.max() > np.radians(20)

    assert dl.check(scenario, quick=True).warnings == ()
    assert dl.simulate(scenario).attitude_error.max() < np.radians(5)


@pytest.mark.slow
def test_a_rig_that_must_learn_its_loads_is_told_so():
    result = dl.check(ready_made("imperfect", control__adaptive=False, duration=6))
    assert result.problems[-1].endswith("set control.adaptive to true")


@pytest.mark.slow
def test_a_rods_slight_rocking_is_no_alarm(recwarn):
    vehicle = {"mass": 1.5, "inertia": [0.02, 0.02, 0.035], "link_length": 1.5, "arm_length": 0.22}
    vehicle |= {"motor_lag": 0.04, "autopilot": "px4", "hook": [0, 0, -0.06]}
    scenario = dl.Scenario(
        payload={"mass": 1.2, "box": [2, 0.08, 0.08]},
        vehicle_defaults=vehicle,
        vehicles=[{"attachment": [x, 0, 0.04]} for x in (0.9, -0.9)],
        trajectory={"type": "hover"},
        control={"rate": 100},
        sensing={"delay": 0.03, "position_noise": 0.002, "attitude_noise": 0.01},
    )
    assert dl.check(scenario, quick=True).feasible
    assert dl.simulate(scenario).position_rmse(10) < 0.01
    assert not recwarn.list


def test_a_warning_is_printed_once(cli):
    keys = "--set", "control.law=paper", "--set", "control.gains.c_q=9", "--set", "duration=0.1"
    assert cli("run", *keys, "--no-report").err.count("V may be negative") == 1


def test_trials_are_kept_until_the_scenario_changes_or_their_file_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    first = Trials(24, ("lost",), False, 0.1, 0.2, 0.3, 0.4, "a limit", 8, 0, ())
    second, scenario = replace(first, losses=()), paper()
    assert kept_trials(scenario, lambda: first) == first
    assert kept_trials(scenario, lambda: second) == first
    (path,) = tmp_path.glob("*/trials-*.json")
    assert kept_trials(scenario.with_keys({"truth.thrust_scale": 0.9}), lambda: second) == second
    path.write_text("[")
    assert kept_trials(scenario, lambda: second) == second
