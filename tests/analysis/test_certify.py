import numpy as np
from helpers import HOVER, context_with, paper
from pydrake.systems.analysis import Simulator

import drake_lift as dl

GAINS = {"k_x": 4, "k_v": 4, "c_x": 0.8, "k_R0": 2, "k_Omega0": 1.5, "c_R": 0.9, "prediction": 1}
LINKS = {"k_q": 4e5, "k_omega": 2500, "c_q": 300, "w_x": 0.1, "w_R": 0.02}
IDEAL = {"plant__model": "simplified", "control__rate": "continuous", "control__adaptive": False}


def test_the_lyapunov_function_falls_where_certified():
    scenario = paper(**HOVER, **IDEAL, control__gains=GAINS | LINKS, duration=0.4, log_rate=200)
    scenario = scenario.with_keys({"initial.position": [0.004, -0.003, 0.01]})
    certificate, k = dl.certify(scenario), dl.design_gains(scenario)
    assert certificate.certified
    assert certificate.unproven == ()

    diagram = dl.make_closed_loop(scenario)
    simulator, J, values = Simulator(diagram), scenario.payload.J, []
    kinematics = dl.LinkKinematics(scenario.team)
    for time in np.linspace(0, 0.4, 41):
        simulator.AdvanceTo(time)
        state = diagram.GetOutputPort("team_state").Eval(simulator.get_context())
        demands = diagram.GetOutputPort("link_demands").Eval(simulator.get_context())
        links = kinematics.get_output_port().Eval(context_with(kinematics, team_state=state))
        body = dl.TeamState.from_vector(state).payload
        link = dl.LinkState.from_vector(links.reshape(3, -1))
        want = dl.LinkDemand.from_vector(demands.reshape(3, -1))

        x, v, R, w = body.position, body.velocity, body.rotation, body.angular_velocity
        e_R, q = (R - R.T)[[2, 0, 1], [1, 2, 0]] / 2, link.direction
        e_q, e_w = np.cross(want.direction, q), link.rate + np.cross(q, np.cross(q, want.rate))
        V_x = v @ v / 2 + k.k_x * x @ x / 2 + k.c_x * x @ v
        V_R = w @ J @ w / 2 + GAINS["k_R0"] * (3 - np.trace(R)) / 2 + k.c_R * e_R @ J @ w
        V_q = np.sum(e_w**2 / 2 + k.k_q * (q - want.direction) ** 2 / 2 + k.c_q * e_q * e_w)
        assert np.linalg.norm(e_q, axis=1).max() < certificate.max_link_error
        values.append(k.w_x * V_x + k.w_R * V_R + V_q)
    assert (np.diff(values) < 0).all()


def test_a_failing_condition_is_named(cli):
    scenario = paper(**HOVER, **IDEAL, control__gains=GAINS | LINKS | {"c_x": 2.1})
    assert next(c.name for c in dl.certify(scenario).conditions if not c.holds) == "P_x0"
    result = cli("certify")
    assert result.status == 1
    assert "Stable at hover, but not certified" in result.out


def test_settling_times_need_the_switching_gain_to_exceed_the_disturbance():
    weak, strong = (dl.certify(paper(control__gains={"B_delta": b})) for b in (0.7, 0.8))
    assert weak.settling_times == (None,) * 3
    assert all(0 < T_s + T_R < 5 for T_s, T_R in strong.settling_times)
