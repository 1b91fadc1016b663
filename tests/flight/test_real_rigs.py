"""Rigs with lag, stock autopilots, late and noisy poses and wrong models, with no gains given."""

import numpy as np
import pytest
from helpers import paper, ready_made
from rigs import KINDS, SETTLED, kind_of, random_rig

import drake_lift as dl


def flown(scenario, engine="drake"):
    log = dl.simulate(scenario, engine=engine)
    assert log.status == "completed", log.message
    assert log.tension.min() > 0
    return log


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "error"), [("narrow_crate", 0.01), ("slow_motors", 0.005), ("outdoor", 0.3)]
)
def test_the_ready_made_rigs_fly(name, error):
    assert flown(ready_made(name, duration=15)).position_rmse(5) < error


@pytest.mark.slow
def test_px4_vehicles_track_six_metres_a_second_squared_in_both_engines():
    scenario = ready_made("fast_crate", duration=18)
    peak = np.linalg.norm(scenario.motion.sample(np.arange(0, 18, 0.01))[:, 2, :3], axis=1).max()
    log = flown(scenario)
    assert peak > 6
    assert log.position_rmse(10) < 0.03
    compiled = flown(scenario, "compiled")
    np.testing.assert_allclose(compiled.payload.position, log.payload.position, atol=1e-9)


@pytest.mark.slow
def test_the_rate_level_flies():
    assert flown(ready_made("narrow_crate", lcm__command_level="rate")).position_rmse(5) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 11, 21])
def test_random_rigs_fly(seed):
    log = flown(random_rig(seed, count=3).with_keys({"duration": 16, "plant.links": "rigid"}))
    assert log.position_rmse(SETTLED) < KINDS[kind_of(seed)].allowed_error


def test_the_papers_start_flies_with_half_the_mass():
    """What is left is the position loop's answer to the inertia that the payload lacks."""
    log = flown(paper(truth__payload_mass_scale=0.5), "compiled")
    k, path = log.scenario.control.gains, log.scenario.trajectory
    s, learning = 2j * np.pi * np.array(path.frequency), k.h_x0 / log.scenario.payload.mass**2
    loop = np.polyval([0.5, k.k_v, k.k_x + learning, learning * k.c_x], s)
    amplitudes = np.abs(0.5 * s**3 * path.amplitude / loop)
    assert log.position_rmse(10) == pytest.approx(np.linalg.norm(amplitudes) / 2**0.5, rel=0.1)


@pytest.mark.slow
def test_a_far_start_never_asks_a_cable_to_push():
    start = {"position": [3, -2, 2], "attitude_deg": [0, 0, 90]}
    log = flown(ready_made("narrow_crate", trajectory={"type": "hover"}, initial=start, duration=9))
    assert log.position_error[0] > 4
    assert log.position_error[-1] < 0.01


@pytest.mark.slow
def test_a_far_start_as_a_step_is_reeled_in():
    path, start = {"type": "hover", "lead_in": "none"}, {"position": [2, -1, 1]}
    log = flown(ready_made("narrow_crate", trajectory=path, initial=start, duration=12))
    assert log.position_error[-1] < 0.02


@pytest.mark.parametrize("bearing", [0.9, 3.0, 4.1])
def test_a_sudden_side_force_of_a_fifth_of_the_weight_is_held(bearing):
    push = {"payload_force": 3 * np.array([np.cos(bearing), np.sin(bearing), 0])}
    scenario = ready_made("narrow_crate", trajectory={"type": "hover"}, disturbance=push)
    assert flown(scenario.with_keys({"duration": 7})).position_error[-1] < 0.02


@pytest.mark.slow
def test_a_mission_flies_on_a_real_rig_with_a_wrong_model():
    truth = {"payload_mass_scale": 1.15, "thrust_scale": 0.95, "link_length_scale": 0.98}
    path = {"type": "waypoints", "points": [[0, 0, 0.6], [1, 0, 0.6]]}
    keys = ready_made("fast_crate").model_dump(exclude={"duration", "plant"}, exclude_none=True)
    log = dl.simulate(dl.Scenario(**keys | {"truth": truth, "trajectory": path, "takeoff": True}))
    assert log.status == "completed"
    assert log["payload_z"].max() == pytest.approx(0.6, abs=0.1)
    assert log.position_error[-1] < 0.05
    assert log.vehicles.position[-1, :, 2].max() < 0.1
