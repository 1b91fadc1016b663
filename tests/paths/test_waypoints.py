import numpy as np
import pytest
from helpers import paper
from numpy.testing import assert_allclose

import drake_lift as dl


def through(points, *, scenario="triangle_circle", keys=(), **more):
    path = {"type": "waypoints", "points": points, **more}
    base = dl.load_scenario(scenario, dict(keys))
    return dl.Scenario(
        payload=base.payload, vehicles=base.vehicles, trajectory=path, initial=base.initial
    )


def sampled(scenario, count=3000):
    return scenario.motion.sample(np.linspace(0, scenario.motion.end, count))


def test_one_segment_is_the_closed_form():
    scenario = through([[1, 0, 0], [3, 0, 0]], times=[0, 4])
    s = np.linspace(0, 1, 50)
    assert_allclose(
        sampled(scenario, 50)[:, 0, 0], 1 + 2 * (35 * s**4 - 84 * s**5 + 70 * s**6 - 20 * s**7)
    )
    assert scenario.duration == 4
    assert_allclose(scenario.motion.sample([9.0])[0, :, 0], [3, 0, 0, 0, 0])


def test_many_segments_are_met_and_continuous_through_snap():
    rng = np.random.default_rng(0)
    points, times = rng.normal(size=(12, 3)), np.cumsum(rng.uniform(1, 3, 12))
    motion = through(points, times=times).motion
    joints = times - times[0]
    assert_allclose(motion.sample(joints)[:, 0, :3], points, atol=1e-9)
    assert_allclose(
        motion.sample(joints[1:-1] - 1e-9), motion.sample(joints[1:-1] + 1e-9), atol=1e-5
    )


@pytest.mark.parametrize("seed", range(3))
def test_chosen_times_keep_within_the_limits_and_use_them(seed):
    rng = np.random.default_rng(seed)
    points = np.cumsum(rng.normal(size=(9, 3)) * rng.choice([0, 0.2, 3], (9, 1)), axis=0)
    strong = {"vehicle_defaults.max_thrust": 100}
    samples = sampled(through(points, keys=strong, max_speed=1.2, max_acceleration=0.8))
    speed, acceleration = np.linalg.norm(samples[:, 1:3, :3], axis=-1).max(axis=0) / [1.2, 0.8]
    assert 0.9 < max(speed, acceleration) <= 1


def test_chosen_times_respect_a_weak_team():
    climb, loose = [[0, 0, 0], [0, 0, 5], [2, 0, 0]], {"max_speed": 20, "max_acceleration": 20}
    weak = through(climb, keys={"vehicle_defaults.max_thrust": 3.6}, **loose)
    assert dl.check(weak).feasible
    assert (
        weak.duration
        > 1.5 * through(climb, keys={"vehicle_defaults.max_thrust": 30}, **loose).duration
    )


def test_the_payload_rolls_through_the_gap():
    log = dl.simulate(dl.load_scenario("gap"), engine="compiled")
    row = np.argmin(np.abs(log["payload_x"] - 3))
    assert np.degrees(np.arccos(log.payload.rotation[row, 2, 2])) == pytest.approx(35, abs=0.5)
    assert log.position_rmse() < 2e-3


def test_a_team_that_starts_elsewhere_is_led_in():
    start = {"initial.position": [-2, 1, 0]}
    scenario = through(
        [[0, 0, 1], [1, 0, 1]], keys=start, times=[0, 3], offset=[0, 0, 1], time_scale=2
    )
    assert_allclose(
        scenario.motion.sample([0.0, scenario.motion.end - 6])[:, 0, :3],
        [[-2, 1, 0], [0, 0, 2]],
        atol=1e-12,
    )
    assert dl.simulate(scenario, engine="compiled").position_error.max() < 2e-3


def test_a_tangent_heading_survives_stops_and_climbs():
    points = [[0, 0, 0], [0, 0, 2], [0, 3, 2], [0, 0, 2], [0, 0, 0]]
    log = dl.simulate(through(points, heading="tangent", max_speed=1), engine="compiled")
    assert log.position_error.max() < 0.01
    assert np.degrees(log.attitude_error.max()) < 3


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([[0, 0, 0]], "at least 2"),
        ([[0, 0, 0], [1, 2]], r"points\[2\]: must have 3 numbers"),
        ([{"position": [0, 0, 0], "time": 0}, [1, 0, 0]], r"points\[2\]: has no time"),
        ([{"position": [0, 0, 0], "time": 1}, {"position": [1, 0, 0], "time": 1}], "waypoint 2"),
    ],
)
def test_bad_waypoints_are_named(points, message):
    with pytest.raises(dl.InputError, match=message):
        paper(trajectory={"type": "waypoints", "points": points})


def test_the_agile_scenario():
    scenario = dl.load_scenario("agile")
    peak = np.linalg.norm(scenario.motion.sample(np.linspace(0, 20, 4000))[:, 2, :3], axis=1).max()
    assert peak == pytest.approx(8, abs=0.05)
    assert dl.simulate(scenario, engine="compiled").position_rmse() <= 0.01
