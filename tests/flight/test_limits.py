"""Flights at a rig's limits: when thrust runs out, and in a wind that leans the links far."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import ready_made
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import drake_lift as dl
from drake_lift._laws.compensation import thrust_limits
from drake_lift._laws.compensation.feedforward import Nominal
from drake_lift._model.signals import Learned

# A sheet of plywood's size and half its weight, under large vehicles on long links.
SHEET = {
    "payload": {"mass": 4.5, "box": [2.4, 2.0, 0.55]},
    "vehicle_defaults": {
        "mass": 6.5,
        "inertia": [0.3, 0.3, 0.5],
        "arm_length": 0.4,
        "link_length": 8,
        "motor_lag": 0.065,
        "max_thrust": 150,
    },
    "vehicles": [{"attachment": [x, y, 0.275]} for x, y in ((1.2, 0), (-0.6, 0.9), (-0.6, -0.9))],
    "control": {"rate": 100},
    "sensing": {"delay": 0.04, "position_noise": 0.02, "velocity_noise": 0.05},
    "wind": {"velocity": [0, 6, 0], "gust": 0.5},
    "trajectory": {"type": "hover"},
    "duration": 30,
}
DASH = {"type": "waypoints", "points": [[0, 0, 2], [12, 0, 2]], "max_speed": 8}
DASH |= {"max_acceleration": 8}


@pytest.fixture(scope="module")
def crate():
    scenario = ready_made("narrow_crate")
    return scenario.team, dl.design_gains(scenario).of_vehicle(0)


def test_a_limited_force_can_be_made_and_points_upward(crate):
    (team, gains), rng = crate, np.random.default_rng(0)
    most, weight = team.vehicles[0].max_thrust, team.vehicles[0].mass * team.gravity
    plans = (Nominal(np.array([0, 0, 1.3 * weight])),) * team.count
    for _ in range(50):
        wanted = plans[0].force + rng.normal(0, rng.choice([0.05, 1]) * most, (team.count, 3))
        forces = thrust_limits.limited_forces(
            team, gains, Learned.of_team(team.count), plans, wanted
        )
        tilts = np.arctan2(np.linalg.norm(forces[:, :2], axis=1), forces[:, 2])
        assert np.linalg.norm(forces, axis=1).max() <= most * (1 + 1e-9)
        assert forces[:, 2].min() > 0
        if np.linalg.norm(wanted, axis=1).max() < most / 2**0.5:
            assert tilts.max() <= gains.max_deflection + 1e-9


def test_a_team_gives_up_what_its_weakest_has_to_and_level_force_first(crate):
    team, gains = crate
    most = team.vehicles[0].max_thrust
    wanted = most * np.array([[0.55, 0, 0.9], [0.3, 0, 0.6], [0.3, 0, 0.6]])
    plans = tuple(map(Nominal, wanted))
    forces = thrust_limits.limited_forces(team, gains, Learned.of_team(3), plans, wanted)
    assert_allclose(wanted - forces, [[most * (0.55 - 0.19**0.5), 0, 0]] * 3, atol=1e-9)


def test_the_governed_reference_has_its_own_derivatives(crate):
    gains, easing = crate[1], 0.4

    def path(t):
        x, v, a, j, s = (2.0**k * np.sin(2 * t + k * np.pi / 2) * np.ones(3) for k in range(5))
        return replace(dl.Reference(), position=x, velocity=v, acceleration=a, jerk=j, snap=s)

    def rate(t, y):
        w = gains.catch_up * (1 - easing / 2)
        return [y[1], easing * path(t).acceleration[0] - 2 * w * y[1] - w * w * y[0]]

    arrears = solve_ivp(rate, (0, 2), [0, 0], rtol=1e-11, atol=1e-12, dense_output=True).sol

    def governed(t):
        state = thrust_limits.Arrears(easing, *np.outer(arrears(t), np.ones(3)))
        own = thrust_limits.governed(gains, state, path(t))
        return np.array([own.position, own.velocity, own.acceleration, own.jerk, own.snap])

    slopes = (governed(1.001) - governed(0.999)) / 0.002
    assert_allclose(slopes[:-1], governed(1.0)[1:], atol=1e-4)


def without_the_limits(scenario):
    return scenario.with_keys({"control.boxes": {"governor": False, "force_limiter": False}})


def test_within_the_limits_the_two_boxes_change_nothing():
    scenario = ready_made("narrow_crate", duration=2)
    log, plain = dl.simulate(scenario), dl.simulate(without_the_limits(scenario))
    assert_array_equal(log.payload.position, plain.payload.position)
    assert log.summary["limiters"]["governor"]["seconds"] == 0


@pytest.mark.slow
def test_a_team_whose_thrust_runs_out_falls_behind_and_recovers():
    scenario = ready_made("narrow_crate", trajectory=DASH, truth__thrust_scale=0.75, duration=25)
    assert not dl.check(scenario, quick=True).feasible
    assert dl.simulate(without_the_limits(scenario)).status == "diverged"

    log = dl.simulate(scenario)
    assert log.status == "completed"
    assert log.position_error.max() > 0.3
    assert log.position_error[-1] < 0.02
    assert any("thrust ran out" in warning for warning in log.summary["warnings"])


@pytest.mark.slow
def test_a_broad_light_load_flies_in_the_wind_that_was_forecast():
    scenario = dl.Scenario(**SHEET)
    assert dl.simulate(scenario.with_keys({"wind.forecast": False})).status == "diverged"
    log = dl.simulate(scenario)
    assert log.status == "completed"
    assert log.tension.min() > 0


def test_the_gains_know_nothing_of_the_truth_or_of_a_breeze():
    world = {"wind__velocity": [1, 1, 0], "truth__payload_mass_scale": 1.4}
    world |= {"disturbance__payload_force": [3, 0, 0]}
    plain, other = (dl.design_gains(ready_made("narrow_crate", **keys)) for keys in ({}, world))
    assert plain.model_dump_json() == other.model_dump_json()


def test_chosen_times_leave_room_for_the_wind_but_not_those_of_an_older_file():
    there_and_back = DASH | {"points": [[0, 0, 2], [12, 0, 2], [0, 0, 2]]}
    wind = {"velocity": [3, 0, 0], "gust": 1, "payload_drag": 0.1}
    keys = ready_made("narrow_crate").model_dump(include={"payload", "vehicles"}, exclude_none=True)
    keys |= {"trajectory": there_and_back, "wind": wind}
    calm, windy = dl.Scenario(**keys | {"wind": None}), dl.Scenario(**keys)
    assert windy.duration > 1.1 * calm.duration
    assert dl.Scenario(**keys, version=2).duration == calm.duration


@pytest.mark.slow
def test_a_sweep_of_the_wind_flies_each_run_as_it_flies_alone(tmp_path):
    path = DASH | {"points": [[0, 0, 2], [4, 0, 2]]}
    scenario = ready_made("narrow_crate", trajectory=path, duration=4, wind__payload_drag=0.1)
    result = dl.sweep(scenario, tmp_path, grid={"wind.gust": [0.1, 2]}, workers=1, report=False)
    for run, gust in enumerate((0.1, 2)):
        alone = scenario.with_keys({"wind.gust": gust, "seed": int(result["seed"][run])})
        error = dl.simulate(alone, engine="compiled").position_rmse()
        assert result["position_rmse"][run] == pytest.approx(error, rel=1e-6)
