from pathlib import Path

import numpy as np
import pytest
from helpers import paper
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import betainc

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
    assert_allclose(sampled(scenario, 50)[:, 0, 0], 1 + 2 * betainc(5, 5, s))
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


def off_the_legs(places, points):
    """Each place's distance from each leg."""
    starts, legs = points[:-1], np.diff(points, axis=0)
    offsets = places[:, None] - starts
    along = np.clip((offsets * legs).sum(axis=-1) / ((legs * legs).sum(axis=-1) + 1e-30), 0, 1)
    return np.linalg.norm(offsets - along[..., None] * legs, axis=-1)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([None, None, 0.02, 1.0]))
def test_random_waypoints_stay_in_their_corridor_and_their_limits(seed, is_timed, corridor):
    rng = np.random.default_rng(seed)
    count = rng.integers(2, 12)
    sizes = rng.choice([0, 0.03, 0.5, 2, 20], (count, 1), p=[0.1, 0.1, 0.3, 0.3, 0.2])
    points = np.cumsum(rng.normal(size=(count, 3)) * sizes, axis=0)
    speed, acceleration = rng.uniform(0.5, 5, 2)
    times = np.cumsum(rng.uniform(1, 15, count)) + np.cumsum(sizes)
    keys = {"times": times} if is_timed else {"max_speed": speed, "max_acceleration": acceleration}
    scenario = through(points, corridor=corridor, **keys)
    samples = sampled(scenario, 5000)

    lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
    real = np.pad(lengths[lengths > 0], 1, constant_values=np.inf)
    widths = lengths * 0
    widths[lengths > 0] = np.minimum(np.min([real[:-2], real[1:-1], real[2:]], axis=0) / 10, 0.5)
    assert (off_the_legs(samples[:, 0, :3], points) - (corridor or widths)).min(axis=1).max() < 1e-5
    assert_allclose(samples[[0, -1], 1:], 0, atol=1e-5)
    if is_timed:
        assert_allclose(scenario.motion.sample(times - times[0])[:, 0, :3], points, atol=1e-7)
    else:
        assert (np.linalg.norm(samples[:, 1:3, :3], axis=-1) <= [speed, acceleration]).all()
        breaks = scenario.motion.sample(scenario.motion.position.x)[:, 0, :3]
        assert np.linalg.norm(breaks[:, None] - points, axis=-1).min(axis=0).max() < 1e-7


def test_a_wait_and_a_repeated_point_are_stops():
    points = [[0, 0, 1], {"position": [2, 0, 1], "wait": 20}, [2, 2, 1]]
    twice = through([[0, 0, 1], [2, 0, 1], [2, 0, 1], [2, 2, 1]], times=[0, 3, 23, 26])
    for scenario in (twice, through(points, times=[0, 3, 26]), through(points)):
        still = scenario.motion.sample(np.linspace(3.5, 23, 50))
        assert_allclose(still[..., :3], np.tile(np.outer(np.arange(5) == 0, [2, 0, 1]), (50, 1, 1)))
    corners = np.array([[0, 0, 0], [0, 0, 2], [0, 0, 2], [20, 0, 2], [20, 0, 2], [20, 0, 0]])
    assert off_the_legs(sampled(through(corners))[:, 0, :3], corners).min(axis=1).max() < 1e-9
    with pytest.raises(dl.InputError, match=r"waypoint 3 must be after.* its wait of 20 s"):
        through(points, times=[0, 3, 10])


def test_a_long_leg_cruises_and_leaves_a_short_one_its_pace():
    scenario = through([[0, 0, 0], [0, 0, 2], [30, 0, 2], [30, 0, 0]])
    samples = sampled(scenario)
    x, z = samples[:, 0, 0], samples[:, 0, 2]
    assert samples[(x > 5) & (x < 25), 1, 0].min() > 0.85 * 2
    assert z.min() == pytest.approx(0, abs=1e-9)
    assert z.max() == pytest.approx(2.1, abs=0.1)
    assert np.linspace(0, scenario.duration, len(z))[np.argmax(z > 1.99)] < 4
    assert "greatest distance from its straight legs is 0.1" in scenario.notes[-1]


def test_it_never_sinks_below_a_climb_from_rest_or_a_descent_to_it():
    x, _, z = sampled(through([[0, 0, 1], [5, 0, 1.5], [6, 0, 5], [7, 0, 1.5], [12, 0, 1]]))[
        :, 0, :3
    ].T
    assert (z - 1 - 0.1 * np.minimum(x, 12 - x)).min() > -2e-6


def test_version_1_keeps_its_path_when_it_is_stored_again(tmp_path):
    stored = Path(__file__).parents[1] / "stored/v1_waypoints"
    old = dl.load_flight(stored)
    (tmp_path / "again.yaml").write_text(old.scenario.to_yaml())
    for scenario in (old.scenario, dl.load_scenario(tmp_path / "again.yaml")):
        assert_allclose(
            scenario.motion.sample(old.time)[:, 0, :3], old.reference.position, atol=1e-9
        )
    new = dl.load_scenario(stored, {"trajectory.legacy": False})
    assert old["reference_z"].max() > 3
    assert sampled(new)[:, 0, 2].max() < 3


def test_chosen_times_respect_a_weak_team():
    climb, loose = [[0, 0, 0], [0, 0, 5], [2, 0, 0]], {"max_speed": 20, "max_acceleration": 20}
    weak = through(climb, keys={"vehicle_defaults.max_thrust": 3.6}, **loose)
    assert dl.check(weak, quick=True).feasible
    assert (
        weak.duration
        > 1.5 * through(climb, keys={"vehicle_defaults.max_thrust": 30}, **loose).duration
    )


def test_the_payload_rolls_as_its_waypoint_asks():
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
