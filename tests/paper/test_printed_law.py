"""`control.law: paper`, against the paper."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import HOVER, as_vector, context_with, paper, random_state, ready_made
from numpy.testing import assert_allclose, assert_array_equal
from pydrake.systems.analysis import Simulator
from teams import random_team

import drake_lift as dl
from drake_lift.algebra import hat


@pytest.fixture(scope="module")
def printed():
    return dl.simulate(dl.load_scenario("paper"), engine="compiled")


def test_the_example_tracks_within_a_centimetre(printed):
    assert printed.position_rmse(10, 20) < 0.01
    assert printed.tension.min() > 0


def test_its_lyapunov_function_is_positive_and_falls(printed):
    terms = [printed[f"lyapunov_{k}"] for k in ("position", "attitude", "links", "estimates")]
    assert np.min(terms) >= 0
    assert_allclose(np.sum(terms, axis=0), printed["lyapunov"])
    assert (np.diff(printed["lyapunov"][::100]) < 0).all()


def test_the_logged_function_is_the_appendixs(printed):
    k, J, row = dl.design_gains(printed.scenario), printed.scenario.payload.J, 150
    now, want = printed.payload, printed.reference
    x, v = (now.position - want.position)[row], (now.velocity - want.velocity)[row]
    M = want.rotation[row].T @ now.rotation[row]
    e_R = (M - M.T)[[2, 0, 1], [1, 2, 0]] / 2
    e_W = now.angular_velocity[row] - M.T @ want.angular_velocity[row]
    V_R = e_W @ J @ e_W / 2 + k.k_R0[0, 0] * (3 - np.trace(M)) / 2 + k.c_R * e_R @ J @ e_W
    d, V_a = printed.scenario.disturbance, 0
    truths = [("payload_force", d.payload_force, k.h_x0)]
    truths += [("payload_moment", d.payload_moment, k.h_R0[0, 0])]
    truths += [(f"vehicle{i}_force", d.vehicle_force, k.h_xi) for i in (1, 2, 3)]
    for name, theta, h in truths:
        V_a += np.sum((theta - printed.port(f"{name}_theta")[row]) ** 2) / (2 * h)
    V_x = v @ v / 2 + k.k_x * x @ x / 2 + k.c_x * x @ v
    assert printed["lyapunov_position"][row] == pytest.approx(V_x)
    assert printed["lyapunov_attitude"][row] == pytest.approx(V_R)
    assert printed["lyapunov_estimates"][row] == pytest.approx(V_a)


def test_the_logged_link_rate_is_that_of_the_desired_direction():
    """With nothing to estimate, the predicted loop is the true one."""
    keys = {"disturbance": {}, "plant__model": "simplified", "control__adaptive": False}
    log = dl.simulate(
        ready_made("paper", **keys, control__rate="continuous", duration=0.5, log_rate=500)
    )
    q = log.vector("vehicle2_desired_link")
    rates = np.array([log[f"vehicle2_desired_link_w{axis}"] for axis in "xyz"]).T
    assert_allclose(rates[1:-1], np.cross(q, np.gradient(q, log.time, axis=0))[1:-1], atol=2e-3)
    assert np.abs(rates).max() > 0.2


def test_nothing_is_added_even_on_a_real_rig():
    with pytest.warns(dl.InputWarning, match="the printed law is unstable on this rig"):
        controller = dl.make_controller(ready_made("narrow_crate", control__law="paper"))
    kinds = {type(box).__name__ for box in controller.GetSystems()}
    assert kinds - {"Multiplexer", "Demultiplexer"} == {
        *("LinkKinematics", "PayloadController", "LinkController", "AttitudeCommander"),
        *("PayloadForceEstimator", "PayloadMomentEstimator", "VehicleForceEstimator"),
    }


def test_the_pulls_are_the_printed_ones_however_large_the_errors():
    """Eqs. Fd, Md and muid, with z up. Some of these pulls point down, and none is limited."""
    scenario, rng = dl.load_scenario("paper"), np.random.default_rng(3)
    team, k, state = scenario.team, dl.design_gains(scenario), random_state(rng, scenario.team)
    far = dl.Reference(position=np.array([4.0, 0, -9]))
    controller = dl.make_controller(scenario)
    context = context_with(controller, team_state=state, reference=far)
    demands = controller.GetOutputPort("link_demands").Eval(context).reshape(3, -1)

    body, R, P = (
        state.payload,
        state.payload.rotation,
        np.hstack([np.vstack([np.eye(3), hat(rho)]) for rho in team.attachments]),
    )
    F = 1.5 * (-k.k_x * (body.position - far.position) - k.k_v * body.velocity + [0, 0, 9.81])
    M = -k.k_R0 @ (R - R.T)[[2, 0, 1], [1, 2, 0]] / 2 - k.k_Omega0 @ body.angular_velocity
    pulls = (P.T @ np.linalg.solve(P @ P.T, as_vector([R.T @ F, M]))).reshape(3, 3) @ R.T
    assert_allclose(dl.LinkDemand.from_vector(demands).pull, pulls, atol=1e-9)
    assert pulls[:, 2].min() < 0


@pytest.mark.parametrize("seed", range(101, 105))
def test_designed_gains_keep_v_positive_definite_on_any_team(seed):
    scenario = random_team(seed, 3).with_keys({"control.law": "paper"})
    conditions = {c.name: c.holds for c in dl.certify(scenario).conditions}
    assert [conditions[name] for name in ("P_x0", "P_R0", "P_q")] == [True] * 3


def test_gains_that_are_not_the_papers_are_named():
    with pytest.warns(dl.InputWarning) as caught:
        gains = dl.design_gains(
            paper().with_gains(dl.design_gains(paper())).with_keys({"control.law": "paper"})
        )
    said = " ".join(str(warning.message) for warning in caught)
    assert "no use for the gains w_x, w_R, least_pull, h_Ri" in said
    assert "c_q is 22.6, so V may be negative. The proof needs under 5.64" in said
    assert gains.w_x == 1


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("takeoff", True),
        ("control.estimator", "kalman"),
        ("control.min_separation", 1),
        ("sensing.payload", "none"),
    ],
)
def test_what_the_printed_law_cannot_do_is_refused_by_name(key, value):
    with pytest.raises(dl.InputError, match=f"{key}: cannot stand with control.law: paper"):
        dl.load_scenario("paper", {key: value})


def test_a_flight_of_the_printed_law_repeats_without_a_warning(tmp_path, recwarn):
    log = dl.simulate(ready_made("paper", duration=0.2))
    again = dl.simulate(dl.load_scenario(dl.save_flight(log, tmp_path / "a", report=False)))
    assert_array_equal(again["lyapunov"], log["lyapunov"])
    assert not recwarn.list


PUSH = {"payload_force": [2e-4, -1e-4, 0.02], "payload_moment": [1e-3, -2e-3, 1e-5]}
CERTIFIED = {
    "k_x": 4,
    "k_v": 4,
    "c_x": 0.8,
    "k_R0": 2,
    "k_Omega0": 1.5,
    "c_R": 0.9,
    "k_q": 4e7,
    "k_omega": 25000,
    "c_q": 3000,
    "h_x0": 10,
    "h_R0": 1,
    "h_xi": 1e-6,
    "B_x0": 0.1,
    "B_R0": 0.01,
    "B_xi": 0.01,
}


class Clairvoyant(dl.PayloadLaw):
    """It is told the disturbances for its prediction alone, and so has the true a_i."""

    def accelerations(self, loop):
        a, alpha = super().accelerations(loop)
        known = self.disturbance(loop)
        force, moment = PUSH["payload_force"] - known.force, PUSH["payload_moment"] - known.moment
        return a + force / self.team.payload.mass, alpha + moment / np.diag(self.team.payload.J)


@pytest.mark.slow
def test_v_never_rises_with_the_true_accelerations_and_certified_gains():
    keys = {
        "plant__model": "simplified",
        "control__rate": "continuous",
        "control__gains": CERTIFIED,
    }
    scenario = ready_made(
        "paper",
        **HOVER | {"disturbance": PUSH, "initial": {"position": [2e-5, -1e-5, 0.01]}},
        **keys,
    )
    certificate = dl.certify(scenario)
    assert certificate.certified

    box = dl.PayloadController(scenario.team, dl.design_gains(scenario), law=Clairvoyant)
    loop = dl.make_closed_loop(scenario, replace={"payload_controller": box})
    simulator, rows = Simulator(loop), []
    for time in np.geomspace(1e-5, 0.5, 100):
        simulator.AdvanceTo(time)
        rows.append(loop.GetOutputPort("lyapunov").Eval(simulator.get_context()).copy())
    V, *_, estimates = np.transpose(rows)
    assert (np.diff(V) < 0).all()
    assert np.ptp(estimates) > 0.1 * estimates[0]  # Adaptation has a part in it.


def test_a_summary_lists_the_departures_and_when_the_limiter_acted(paper_flight):
    summary, gains = paper_flight.summary, dl.design_gains(paper_flight.scenario)
    assert {"error_limiter", "least_pull", "weights", "moment_estimator"} < {*summary["departures"]}
    assert "w_x = 0.39 and w_R = 0.046" in summary["departures"]["weights"]
    error = paper_flight.payload.position - paper_flight.reference.position
    beyond = np.linalg.norm(error[:, :2], axis=1) > gains.max_error
    beyond |= np.abs(error[:, 2]) > gains.max_height_error
    beyond |= paper_flight.attitude_error > 2 * gains.max_turn  # So in yaw or in tilt.
    acts = paper_flight["acts_error_limiter"] > 0
    assert acts[beyond].all()
    assert not acts[(paper_flight.position_error < 0.5) & (paper_flight.attitude_error < 0.4)].any()
    assert summary["limiters"]["error_limiter"]["seconds"] == pytest.approx(acts.sum() / 100)
    assert summary["limiters"]["least_pull"] == {"seconds": 0, "spans": []}


@pytest.mark.parametrize(
    ("keys", "limiter"),
    [
        (
            {
                "initial": {"position": [0, 0, -3]},
                "control__gains": {"max_height_error": 0, "k_x": 5},
            },
            "least_pull",
        ),
        (
            {
                "vehicle_defaults__max_thrust": 15.5,
                "vehicle_defaults__arm_length": 0.15,
                "initial": {"position": [0, 0, 1]},
            },
            "saturation_monitor",
        ),
        ({"disturbance": {"vehicle_moment": [0, 0, 30]}}, "yaw_limiter"),
    ],
)
def test_each_limiter_is_seen_only_when_it_is_provoked(keys, limiter):
    calm = {name: value for name, value in keys.items() if name not in HOVER}
    provoked, quiet = (dl.simulate(paper(**HOVER | own, duration=0.4)) for own in (keys, calm))
    assert provoked.summary["limiters"][limiter]["seconds"] > 0
    assert quiet.summary["limiters"][limiter]["seconds"] == 0


def test_the_printed_law_departs_only_by_smoothing_and_sampling(printed):
    assert list(printed.summary["departures"]) == ["smoothing", "sampling"]
    assert printed.summary["limiters"] == {}


def test_departures_are_printed_stored_and_found_for_an_older_flight(cli):
    result = cli("run", "--set", "duration=1", "--out", "a", "--no-report")
    assert "error_limiter acted" in result.out
    stored = json.loads(Path("a/summary.json").read_text())
    assert dl.load_flight("a").summary["departures"] == stored["departures"]
    older = dl.load_flight(Path(__file__).parents[1] / "stored/v2/flight").summary
    assert {"team_estimator", "correction", "autopilots"} < {*older["departures"]}
    assert older["limiters"] == {}
