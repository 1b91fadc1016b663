import itertools

import numpy as np
import pytest
from helpers import paper, random_team
from numpy.testing import assert_allclose

import drake_lift as dl
from drake_lift._laws.paper.allocation import minimum_norm, wrench_matrix
from drake_lift._laws.plant.cables import cables_for
from drake_lift._laws.plant.wind import Gusts, wind_velocity


def fly(name, **keys):
    scenario = dl.load_scenario(
        name, {key.replace("__", "."): value for key, value in keys.items()}
    )
    return dl.simulate(scenario, engine="compiled")


def closest(log):
    pairs = itertools.combinations(log.vehicles.position.transpose(1, 0, 2), 2)
    return min(np.linalg.norm(a - b, axis=1).min() for a, b in pairs)


@pytest.mark.slow
def test_pick_up_carry_and_set_down():
    log = dl.simulate(dl.load_scenario("pick_and_place"))
    assert log.status == "completed"
    assert_allclose(
        log.vehicles.position[[0, -1], :, 2], log.scenario.vehicles[0].size[2] / 2, atol=0.01
    )
    assert np.linalg.norm(log.payload.position[-1] - [5, 2, 0.1]) < 0.03
    aloft = np.flatnonzero(log["payload_z"] > 0.101)
    assert np.abs(log["payload_vz"][aloft[-1] - 2 :]).max() < 0.3
    assert log.tension.min() == 0
    assert (log.tension.max(axis=0) < 2 * 1.8 * 9.81 * np.array([0.5, 0.25, 0.25])).all()
    estimate = log["payload_force_estimate_z"]
    assert (
        np.ptp(estimate[log.time < log.scenario.motion.lifts_from])
        == np.ptp(estimate[aloft[-1] :])
        == 0
    )

    compiled = dl.simulate(log.scenario, engine="compiled")
    assert_allclose(compiled.payload.position, log.payload.position, atol=5e-4)
    assert_allclose(compiled.vehicles.position, log.vehicles.position, atol=5e-4)
    down = aloft[0] + np.flatnonzero(log["payload_z"][aloft[0] :] <= 0.101)[0]
    ours, theirs = (own.tension[: down - 1] for own in (compiled, log))
    assert_allclose(ours.max(axis=0), theirs.max(axis=0), rtol=0.01)
    # Each engine has a contact law of its own, and may stop the load a step before the other. The
    # way that it goes in that step is then the difference in the stretch of a cable.
    scenario = log.scenario
    plant = dl.CablePlant(scenario.true_team, scenario.initial_state).GetSubsystemByName(
        "multibody"
    )
    way = abs(log["payload_vz"][down - 1]) * plant.time_step()
    ours, theirs = (own.tension[down - 1 :] for own in (compiled, log))
    bound = way * cables_for(scenario.true_team).stiffness.max()
    assert_allclose(ours.max(axis=0), theirs.max(axis=0), rtol=0, atol=bound)


def test_a_mission_on_a_formula_stops_smoothly_and_reads_back(tmp_path):
    scenario = paper(takeoff=True, duration=12)
    t = np.arange(0, scenario.duration, 0.002)
    poses = scenario.motion.sample(t)
    assert_allclose(np.gradient(poses[:, 2, :3], t, axis=0), poses[:, 3, :3], atol=0.5)
    assert_allclose(poses[[0, -1], 0, 2], 0.1)
    (tmp_path / "again.yaml").write_text(scenario.to_yaml())
    assert_allclose(dl.load_scenario(tmp_path / "again.yaml").motion.sample(t), poses)


@pytest.mark.slow
def test_adaptation_cuts_the_error_in_wind():
    assert fly("wind", control__adaptive=False).position_rmse() >= 5 * fly("wind").position_rmse()


def test_gusts_have_their_stated_size_and_follow_the_seed():
    scenario = dl.load_scenario("wind")
    air, other = (scenario.wind.air(Gusts.drawn(seed), np.ones(4)) for seed in (0, 1))
    winds = np.array([wind_velocity(air, t) for t in np.arange(0, 4000, 0.7)])
    assert_allclose(winds.mean(axis=0), [5, 0, 0], atol=0.1)
    assert_allclose(winds.std(axis=0), [0.7, 0.7, 0.35], rtol=0.1)
    assert not np.allclose(wind_velocity(other, 0.0), winds[0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "states", "free"), [("point_mass", 16, "point mass"), ("bar", 32, "left free")]
)
def test_small_teams_fly_check_and_linearize(name, states, free):
    log = fly(name)
    assert log.position_rmse() <= 0.01
    assert free in log.notes[0]
    assert dl.check(log.scenario).feasible
    assert dl.linearize(log.scenario).stable
    assert len(dl.linearize(log.scenario, open_loop=True).state_names) == states


@pytest.mark.slow
def test_three_vehicles_share_a_point_mass_without_touching():
    log = fly("point_mass", vehicles=[{}] * 3, payload__mass=0.25, duration=14)
    assert log.position_rmse(8) < 0.01
    assert closest(log) > log.scenario.vehicles[0].width


@pytest.mark.slow
def test_the_crazyflies_keep_apart():
    log = fly("crazyflies")
    assert closest(log) >= 0.2
    assert log.position_rmse() < 0.01
    assert not dl.check(
        dl.load_scenario("crazyflies", {"control.allocation": "minimum_norm"})
    ).feasible


def test_a_separation_is_kept_up_to_the_links_reach_and_then_refused():
    pair = dl.load_scenario("point_mass", {"vehicles": [{}, {}]})
    reach = 2 * 0.5 * np.sin(np.radians(50))
    near = pair.with_keys({"control.min_separation": 0.95 * reach}).initial_state.vehicles
    assert 0.95 * reach - 1e-3 <= np.linalg.norm(near[0].position - near[1].position) <= reach
    with pytest.raises(dl.InputError, match=r"control\.min_separation: .* out of reach"):
        pair.with_keys({"control.min_separation": 1.05 * reach})


@pytest.mark.slow
def test_leaning_links_fly_with_motor_lag():
    log = fly("crazyflies", vehicle_defaults__motor_lag=0.025, truth__payload_mass_scale=1.1)
    assert closest(log) >= 0.2
    assert log.position_rmse(10) < 0.03


def test_a_weak_vehicle_is_spared():
    plain = dl.load_scenario("weak_vehicle", {"control.allocation": "minimum_norm"})
    assert dl.check(plain, quick=True).thrust_margin[0] < 0
    log = fly("weak_vehicle")
    assert log["vehicle1_command_thrust"].max() < 11
    assert log.position_rmse() < 0.01


@pytest.mark.parametrize("name", ["crazyflies", "weak_vehicle", "figure_eight"])
def test_every_allocation_makes_the_wrench(name):
    scenario = dl.load_scenario(name)
    assert_allclose(
        wrench_matrix(scenario.team) @ scenario.allocation.reshape(-1, 6), np.eye(6), atol=1e-9
    )
    assert np.array_equal(scenario.allocation, minimum_norm(scenario.team)) == (
        name == "figure_eight"
    )


def test_minimum_norm_is_the_pseudoinverse():
    team = random_team(np.random.default_rng(1), 6)
    assert_allclose(
        minimum_norm(team).reshape(-1, 6), np.linalg.pinv(wrench_matrix(team)), atol=1e-12
    )
