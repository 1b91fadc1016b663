import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import drake_lift as dl
from drake_lift._compile.calculus import derivatives_along
from drake_lift._model import algebra

angles = st.sampled_from([0.0, 1e-9, np.pi - 1e-9, np.pi]) | st.floats(0, np.pi)
axes = st.tuples(*[st.floats(-1, 1)] * 3).map(np.array).filter(lambda v: v @ v > 1e-3)
rotations = st.builds(lambda a, v: Rotation.from_rotvec(a * v / np.linalg.norm(v)), angles, axes)


@given(rotations, rotations)
def test_quaternions_agree_with_scipy(a, b):
    product = algebra.quaternion_product(a.as_quat(scalar_first=True), b.as_quat(scalar_first=True))
    assert_allclose(algebra.rotation_matrix(product), (a * b).as_matrix(), atol=1e-12)
    assert abs(algebra.quaternion_of(a.as_matrix()) @ a.as_quat(scalar_first=True)) > 1 - 1e-12


def test_elimination_agrees_with_lapack():
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(6, 6)), rng.normal(size=6)
    assert_allclose(algebra.solve_definite(A @ A.T, b), np.linalg.solve(A @ A.T, b))


def test_derivatives_along_a_flow_match_the_closed_form():
    # Along ẋ = x² from x = 2, the solution is 2 / (1 − 2t), and log x has derivatives (k−1)! 2ᵏ.
    derivatives = derivatives_along(lambda x: x * x, np.log, 2.0, order=3)
    assert_allclose(derivatives, [np.log(2), 2, 4, 16])


def test_a_signal_names_its_vector_and_refuses_a_wrong_size():
    state = dl.TeamState.from_vector(np.arange(39.0))
    assert_allclose(state.vehicles[1].velocity, [33, 34, 35])
    assert_allclose(state.to_vector(), np.arange(39))
    with pytest.raises(dl.InputError, match=r"13 \+ 13 n values, not 40"):
        dl.TeamState.from_vector(np.zeros(40))
