"""The boxes that real hardware adds, each against what it is meant to be."""

import numpy as np
import pytest
from helpers import context_with, paper, random_quaternion, random_team, ready_made
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import drake_lift as dl
from drake_lift._diagram.boxes.additions import DelayCompensator
from drake_lift._laws.compensation.error_limits import limited
from drake_lift._laws.compensation.formation import aligned, lifting
from drake_lift._laws.paper.allocation import (
    allocate,
    minimum_norm,
    wrench_matrix,
)

GAINS = dl.design_gains(paper())


@pytest.mark.parametrize("count", [3, 5])
def test_aligned_pulls_keep_their_wrench(count):
    rng = np.random.default_rng(count)
    team, R = random_team(rng, count), Rotation.random(rng=rng).as_matrix()
    force, moment = R @ [1, -2, 9], rng.normal(size=3)
    pulls = aligned(team, minimum_norm(team), R, allocate(minimum_norm(team), R, force, moment))
    assert_allclose(wrench_matrix(team) @ (pulls @ R).ravel(), [1, -2, 9, *moment], atol=1e-12)


def test_the_least_pull_is_smooth_and_leaves_others_alone():
    asked = np.linspace(-20, 4, 24_001)
    lifts = lifting(np.outer(asked, [1, 1, 1]), np.full(len(asked), 0.5))[:, 2]
    assert lifts.min() > 0.5
    assert np.array_equal(lifts[asked >= 1], asked[asked >= 1])
    assert np.diff(lifts).min() > 0
    assert np.abs(np.diff(lifts, 3)).max() < 1e-7  # A kink in the slope would give 10⁻⁶ or more.


def test_a_long_way_round_in_yaw_does_not_loosen_the_limit_on_tilt():
    gains = GAINS.replace(max_error=1, max_height_error=0.2, max_turn=0.4)
    desired = Rotation.from_quat(random_quaternion(np.random.default_rng(0)), scalar_first=True)
    attitude = desired * Rotation.from_euler("ZX", [2.5, 0.1])
    payload = dl.BodyState(np.array([3.0, 4, -0.1]), attitude.as_quat(scalar_first=True))
    near = limited(gains, payload, dl.Reference(quaternion=desired.as_quat(scalar_first=True)))
    assert_allclose(payload.position - near.position, [0.6, 0.8, -0.1])
    left = Rotation.from_quat(near.quaternion, scalar_first=True).inv() * attitude
    assert_allclose(left.as_euler("ZXY"), [2 * np.arcsin(0.2), 0.1, 0], atol=1e-9)


def test_a_late_body_is_carried_on_to_the_present():
    def falling(t):
        return dl.BodyState(np.array([2 * t, 0, -1.5 * t * t]), velocity=np.array([2, 0, -3 * t]))

    gains = GAINS.replace(payload_delay=0.05, vehicle_delay=0.02)
    box, late = DelayCompensator(paper().team, gains), (falling(0.95), (falling(0.98),) * 3)
    reference = dl.Reference(acceleration=np.array([0, 0, -3.0]))
    context = context_with(box, team_state=dl.TeamState(*late), reference=reference)
    assert_allclose(box.get_output_port().Eval(context), np.tile(falling(1).to_vector(), 4))


@pytest.mark.slow
def test_the_observer_finds_a_side_force_and_the_preview_cancels_the_lag():
    push = {"payload_force": [1, -2, 0], "vehicle_force": [0.5, 0, 0]}
    hover = {"trajectory": {"type": "hover"}, "control__estimator": "none", "duration": 6}
    log = dl.simulate(ready_made("fast_crate", disturbance=push, **hover))
    assert_allclose(log.vector("payload_force_estimate")[-100:].mean(axis=0), [1, -2, 0], atol=0.05)

    blind = dict.fromkeys(("thrust_lead", "tilt_lead", "tilt_curvature", "hook_lead"), 0)
    errors = [
        dl.simulate(ready_made("narrow_crate", duration=6, control__gains=gains)).position_rmse()
        for gains in ({}, blind)
    ]
    assert errors[0] < errors[1] / 2


@pytest.mark.slow
def test_the_papers_example_has_no_box_but_the_limiter():
    boxes = {box.get_name() for box in dl.make_controller(paper()).GetSystems()}
    added = {"planner", "delay_compensator", "lag_compensator", "correction", "force_observer"}
    assert "error_limiter" in boxes
    assert boxes.isdisjoint(added)
    assert "team_estimator" not in boxes
    unfiltered = dl.make_controller(ready_made("outdoor", control__estimator="none"))
    assert added < {box.get_name() for box in unfiltered.GetSystems()}
