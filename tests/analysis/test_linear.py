"""The linear algebra of the design, against SciPy."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg import solve_continuous_are, solve_continuous_lyapunov

from drake_lift._design.hover.linear import Lyapunov, StateSpace, change_by, reduced
from drake_lift._design.output_feedback import GainProblem, optimal_gain


def response(model, w):
    return model.C @ np.linalg.solve(1j * w * np.eye(len(model.A)) - model.A, model.B) + model.D


def test_lyapunov_agrees_with_scipy_and_knows_an_unstable_matrix():
    rng = np.random.default_rng(0)
    A, B = rng.normal(size=(12, 12)), rng.normal(size=(12, 3))
    edge = np.linalg.eigvals(A).real.max() * np.eye(12)
    solver = Lyapunov(stable := A - 1.01 * edge)
    assert_allclose(solver.covariance(B), solve_continuous_lyapunov(stable, -B @ B.T), atol=1e-3)
    assert_allclose(
        solver.cost_to_go(B.T), solve_continuous_lyapunov(stable.T, -B @ B.T), atol=1e-3
    )
    assert not Lyapunov(A - 0.99 * edge).stable


def test_with_every_state_measured_the_optimal_gain_is_the_lqrs():
    # Two masses on a spring, one of which is falling over.
    n, m = 4, 2
    A, B = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [1, 1, 0, 0], [1, -1, 0, 0]]), np.eye(n)[:, m:]
    assert np.linalg.eigvals(A).real.max() > 0
    C, D = np.vstack([np.eye(n), np.eye(n), np.zeros((m, n))]), np.zeros((2 * n + m, m + n))
    D[2 * n :, :m] = np.eye(m)
    problem = GainProblem(StateSpace(A, np.hstack([B, np.eye(n)]), C, D), m, n, np.ones(n))
    K = optimal_gain([problem], np.ones((m, n), bool), 0.0, 10, lambda done: None)
    assert_allclose(K, -B.T @ solve_continuous_are(A, B, np.eye(n), np.eye(m)), atol=0.01)


def test_a_delay_in_a_loop_has_the_delays_phase():
    # ẋ = −x + u, with the feedback −x made late and doubled.
    loop = StateSpace(-np.eye(1), np.eye(1), np.array([[-1.0], [1.0]]), np.zeros((2, 1)))
    late = loop.with_feedback(np.array([0]), change_by(0.1, 1, gain=2), np.array([0]))
    assert_allclose(response(late, 3)[1], 1 / (3j + 2 * np.exp(-0.3j)), rtol=1e-4)


def test_a_reduced_model_keeps_its_response_and_its_unstable_modes():
    rng = np.random.default_rng(2)
    V = np.linalg.qr(rng.normal(size=(30, 30)))[0]
    A = V @ np.diag([0.3, *-np.geomspace(1, 300, 29)]) @ V.T
    model = StateSpace(A, rng.normal(size=(30, 1)), rng.normal(size=(1, 30)), np.zeros((1, 1)))
    small = reduced(model, slow=0.5, tolerance=1e-4)
    assert len(small.A) < 12
    assert_allclose(np.linalg.eigvals(small.A).real.max(), 0.3)
    for w in (0.1, 3, 50):
        assert_allclose(response(small, w), response(model, w), atol=1e-3)
