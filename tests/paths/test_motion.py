from itertools import pairwise

import numpy as np
import pytest
from helpers import QUIET, paper
from numpy.testing import assert_allclose
from pydrake.trajectories import PiecewisePolynomial
from scipy.spatial.transform import Rotation

import drake_lift as dl


def reference_at(source, time):
    context = source.CreateDefaultContext()
    context.SetTime(time)
    return dl.Reference.from_vector(source.get_output_port().Eval(context).copy())


def tumbling():
    samples = np.random.default_rng(0).uniform(-1, 1, (6, 8))
    return PiecewisePolynomial.LagrangeInterpolatingPolynomial(np.linspace(0, 9, 8), samples)


def test_the_papers_path_in_z_up_axes():
    t = 3.3
    reference = reference_at(dl.ReferenceSource(paper().motion), t)
    position = [1.2 * np.sin(0.2 * np.pi * t), -4.2 * np.cos(0.1 * np.pi * t), 0.5]
    assert_allclose(reference.position, position)
    forward = reference.velocity / np.linalg.norm(reference.velocity)
    assert_allclose(reference.body.rotation[:, [0, 2]].T, [forward, [0, 0, 1]], atol=1e-12)


@pytest.mark.parametrize("path", [paper(trajectory__ramp=4).motion, tumbling()])
@pytest.mark.parametrize("time", [1.3, 5.0])
def test_derivatives_match_finite_differences(path, time):
    source, h = dl.ReferenceSource(path), 1e-5
    before, now, after = (reference_at(source, time + step) for step in (-h, 0, h))
    angular = ["angular_velocity", "angular_acceleration", "angular_jerk", "angular_snap"]
    for chain in (["position", "velocity", "acceleration", "jerk", "snap"], angular):
        for name, rate in pairwise(chain):
            difference = (getattr(after, name) - getattr(before, name)) / (2 * h)
            assert_allclose(getattr(now, rate), difference, atol=1e-5)
    turn = Rotation.from_matrix(before.body.rotation.T @ after.body.rotation).as_rotvec()
    assert_allclose(now.angular_velocity, turn / (2 * h), atol=1e-6)


def test_a_ramp_starts_at_rest_and_ends_half_its_length_behind():
    ramped, plain = paper(trajectory__ramp=4).motion, paper().motion
    assert_allclose(ramped.sample([0.0])[0, 1:], 0)
    assert_allclose(ramped.sample([4.0, 7.0]), plain.sample([2.0, 5.0]), atol=1e-12)


@pytest.mark.parametrize("amplitude", [[1, 0, 0], [0, 0, 1], [1, 0.001, 0.5]])
def test_tangent_heading_stays_gentle_where_the_path_reverses(amplitude):
    path = {"amplitude": amplitude, "frequency": [0.1] * 3, "phase_deg": [0, 90, 0]}
    motion = paper(trajectory=path | {"type": "sinusoid", "heading": "tangent"}).motion
    yaw = motion.sample(np.linspace(0, 20, 2001))[:, :, 5]
    assert np.abs(yaw[:, 1]).max() < 3
    assert np.abs(yaw[:, 2]).max() < 3
    if amplitude[0]:
        assert_allclose(np.cos(yaw[[500, 1000], 0]), [-1, 1], atol=0.01)


def test_flies_a_drake_trajectory_and_holds_its_end():
    points = np.array([[0, 0.5, 1], [0, 0.5, 0], [0, 0.2, 0.5], [0, 0.2, 0.5]])
    rest = np.zeros(4)
    path = PiecewisePolynomial.CubicWithContinuousSecondDerivatives([0, 2, 4], points, rest, rest)
    scenario = paper(**QUIET, duration=10, trajectory={"type": "hover"})
    log = dl.simulate(scenario, dl.make_closed_loop(scenario, trajectory=path))
    assert_allclose(log.payload.position[-1], [1, 0, 0.5], atol=5e-3)
    with pytest.raises(dl.InputError, match="it is 2×1"):
        dl.ReferenceSource(PiecewisePolynomial.FirstOrderHold([0, 1], np.zeros((2, 2))))
