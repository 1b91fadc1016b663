import numpy as np
import pytest
from helpers import HOVER, QUIET, context_with, paper, random_state, random_team
from numpy.testing import assert_allclose
from pydrake.autodiffutils import ExtractGradient, ExtractValue, InitializeAutoDiff
from pydrake.systems.analysis import Simulator
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import drake_lift as dl
from drake_lift._compile.block import Block
from drake_lift._compile.kernel import Evaluator
from drake_lift._laws.paper import attitude
from drake_lift._model.algebra import quaternion_rate

GAINS = dl.design_gains(paper())


def test_pulls_are_the_least_that_make_the_wrench():
    rng = np.random.default_rng(0)
    team = random_team(rng, 5)
    payload = random_state(rng, team).payload
    reference = dl.Reference(payload.position, payload.quaternion, payload.velocity)
    still = dl.BodyState(payload.position, payload.quaternion, payload.velocity)
    system = dl.PayloadController(team, GAINS)
    context = context_with(
        system, payload_state=still, link_states=[dl.LinkState()] * 5, reference=reference
    )
    pulls = dl.LinkDemand.from_vector(system.get_output_port().Eval(context).reshape(5, -1)).pull

    arms = team.attachments @ payload.rotation.T
    P = np.hstack([np.vstack([np.eye(3), np.cross(arm, np.eye(3)).T]) for arm in arms])
    weight = [0, 0, team.payload.mass * team.gravity, 0, 0, 0]
    assert_allclose(pulls.ravel(), np.linalg.lstsq(P, weight)[0], atol=1e-10)


def test_link_feedforward_is_the_derivative_of_the_desired_direction():
    scenario = paper(
        disturbance={},
        plant__model="simplified",
        control__rate="continuous",
        control__adaptive=False,
    )
    diagram = dl.make_closed_loop(scenario)
    simulator, h, demands = Simulator(diagram), 1e-3, []
    simulator.get_mutable_integrator().set_target_accuracy(1e-8)
    for time in (0.7 - h, 0.7, 0.7 + h):
        simulator.AdvanceTo(time)
        values = diagram.GetOutputPort("link_demands").Eval(simulator.get_context())
        demands.append(dl.LinkDemand.from_vector(values.reshape(3, -1).copy()))
    before, now, after = demands
    q_dot = (after.direction - before.direction) / (2 * h)
    assert np.abs(now.acceleration).max() > 0.3
    assert_allclose(now.rate, np.cross(now.direction, q_dot), atol=1e-5)
    assert_allclose(now.acceleration, (after.rate - before.rate) / (2 * h), atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_attitude_settles_within_the_corrected_bound(seed):
    rng = np.random.default_rng(seed)
    J, delta = paper().vehicles[0].inertia, np.array([0.2, -0.3, 0.7])
    gains = GAINS.replace(k_R=10, l_R=1, k_s=2, l_s=0.3, r=0.6, B_delta=0.8, eps_s=1e-3, eps_R=1e-4)
    target = attitude.AttitudeTarget(np.eye(3), np.zeros(3), np.zeros(3))
    start = Rotation.from_rotvec(rng.uniform(-0.6, 0.6, 3))
    x_0 = np.r_[start.as_quat(scalar_first=True), rng.normal(size=3)]

    def body(x):
        return dl.BodyState(quaternion=x[:4], angular_velocity=x[4:])

    def law(x):
        moment = attitude.control_moment(J, gains, body(x), target) + delta
        alpha = np.linalg.inv(J) @ (moment - np.cross(x[4:], J @ x[4:]))
        return quaternion_rate(x[:4], x[4:]), alpha

    traced = Evaluator(Block(inputs={"x": x_0}, outputs={}).law_kernel(law).function)

    def rates(_, x):
        return traced([], x).copy()

    def settling(e_1, e_2, V):
        return 2 / (e_1 * (1 - gains.r)) * np.log(1 + e_1 * V ** ((1 - gains.r) / 2) / e_2)

    s, power, psi = attitude.sliding_surface(gains, body(x_0), target), (gains.r + 1) / 2, 0.6
    T_s = settling(2 * gains.k_s / J.max(), gains.l_s * (2 / J.max()) ** power, s @ J @ s / 2)
    T_R = settling(gains.k_R * (2 - psi), gains.l_R * (2 - psi) ** power, psi)
    path = solve_ivp(rates, (0, T_s + T_R + 0.5), x_0, "LSODA", rtol=1e-8, atol=1e-11)
    angle = Rotation.from_quat(path.y[:4].T, scalar_first=True).magnitude()

    # The smoothed switch balances Δ at a small s, which holds an error of s / k_R at most.
    ratio = np.linalg.norm(delta) / gains.B_delta
    floor = gains.eps_s * ratio / np.sqrt(1 - ratio**2) / gains.k_R
    assert 1 - np.cos(angle.max()) < psi
    assert angle[path.t >= T_s + T_R].max() < floor < 1e-3 * angle[0] * 2


@pytest.mark.parametrize("force", [[0, 0, 0], [5, 0, 0], [-5, 0, 0], [0, 0, -5], [1, 2, 9]])
def test_attitude_target_is_a_rotation_for_any_force(force):
    R = attitude.frame_along(np.array(force, float))
    assert_allclose(R.T @ R, np.eye(3), atol=1e-9)
    assert np.linalg.det(R) > 0
    assert_allclose(R[:, 2] * np.linalg.norm(force), force, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("rate", [500, "continuous"])
def test_estimates_stay_in_their_balls(rate):
    bounds = {"B_x0": 1.0, "B_R0": 0.3, "B_xi": 0.2, "B_Ri": 0.1}
    log = dl.simulate(paper(duration=1.3, control__rate=rate, control__gains=bounds))
    names = ["payload_force", "payload_moment", "vehicle1_force", "vehicle1_moment"]
    for name, bound in zip(names, bounds.values(), strict=True):
        assert np.linalg.norm(log.vector(name)[0]) > bound
        greatest = np.linalg.norm(log.vector(f"{name}_estimate"), axis=1).max()
        assert greatest == pytest.approx(bound, rel=1e-9)


@pytest.mark.parametrize("rate", [500, "continuous"])
def test_autodiff_gradient_equals_finite_differences(rate):
    scenario = paper(control__rate=rate)
    controller = dl.make_controller(scenario)
    reference, x = dl.Reference(scenario.initial_state.payload.position), scenario.initial_state
    x = x.to_vector()  # At hover, where every error is zero.

    def commands(system, state):
        context = context_with(system, team_state=state, reference=reference)
        return system.GetOutputPort("commands").Eval(context).copy()

    result = commands(controller.ToAutoDiffXd(), InitializeAutoDiff(x).ravel())
    direction, h = np.random.default_rng(0).normal(size=len(x)), 1e-8
    difference = commands(controller, x + h * direction) - commands(controller, x - h * direction)
    assert_allclose(ExtractValue(result).ravel(), commands(controller, x))
    assert_allclose(ExtractGradient(result) @ direction, difference / (2 * h), atol=1e-3, rtol=1e-5)
    assert dl.make_closed_loop(scenario).ToAutoDiffXd().num_output_ports() > 0


def test_payload_mass_regressor_learns_the_mass():
    scenario = paper(
        **QUIET,
        duration=10,
        trajectory__ramp=3,
        truth__payload_mass_scale=1.2,
        control__regressors="payload_mass",
        control__gains={"h_xi": 0},
    )
    log = dl.simulate(scenario)
    assert log["payload_force_estimate_z"][-1] == pytest.approx(-0.3 * 9.81, rel=0.01)
    assert log.position_rmse(8) < 2e-3


def test_own_regressor_may_depend_on_time_and_state():
    def regressor(t, state):
        speed = np.linalg.norm(state.body.velocity)
        return np.array([[np.sin(t), 0], [0, speed], [dl.where(t > 1, 1, 0), 0]])

    team = paper().team
    system = dl.PayloadForceEstimator(team, GAINS, regressor, period=None)
    payload = dl.BodyState(np.array([0.1, 0, 0]), velocity=np.array([0, 2.0, 0]))
    context = context_with(system, payload_state=payload, reference=dl.Reference())
    context.SetTime(0.5)
    context.SetContinuousState([3.0, 1.0])
    estimate = dl.Estimate.from_vector(system.GetOutputPort("estimate").Eval(context))
    assert_allclose(estimate.value, [3 * np.sin(0.5), 2, 0])
    assert_allclose(estimate.drift, [3 * np.cos(0.5), 0, 0])
    expected = GAINS.h_x0 / 1.5 * np.array([np.sin(0.5) * GAINS.c_x * 0.1, 4])
    assert_allclose(system.EvalTimeDerivatives(context).CopyToVector(), expected)


@pytest.mark.parametrize(
    ("regressor", "message"),
    [
        (lambda t, state: np.ones(3), "3×k array"),
        (lambda t, state: np.eye(3) if t > 1 else -np.eye(3), "cannot branch"),
        (lambda t, state: np.eye(3) * float(t), "cannot be traced"),
    ],
)
def test_a_bad_regressor_is_explained(regressor, message):
    with pytest.raises(dl.InputError, match=message):
        dl.PayloadForceEstimator(paper(**HOVER).team, GAINS, regressor)
