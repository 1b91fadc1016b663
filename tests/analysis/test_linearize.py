import json

import numpy as np
import pytest
from helpers import HOVER, context_with, paper
from numpy.testing import assert_allclose
from pydrake.systems.primitives import ConstantVectorSource

import drake_lift as dl
from drake_lift._design.hover.equilibrium import settle
from drake_lift._diagram.compiled.probes import Probed
from drake_lift._studies.analysis import linearize as module


def test_swing_frequencies_of_a_symmetric_team():
    m_0, m, l, r, n, g = 2.0, 0.6, 1.3, 0.5, 4, 9.81
    ring = [[r * np.cos(a), r * np.sin(a), 0] for a in np.arange(n) * 2 * np.pi / n]
    vehicles = [{"attachment": rho, "mass": m, "link_length": l} for rho in ring]
    payload = {"mass": m_0, "inertia": [0.2, 0.2, 0.3]}
    linear = dl.linearize(paper(**HOVER, payload=payload, vehicles=vehicles), open_loop=True)

    # Each link holds T = m₀g/n, and swings its vehicle alone, or against the payload or its yaw.
    stiffness = m_0 * g / n / l
    inverse_masses = [1 / m] * (2 * n - 3) + [1 / m + n / m_0] * 2 + [1 / m + n * r * r / 0.3]
    frequencies = np.sort(linear.eigenvalues.imag)[-2 * n :]
    assert_allclose(frequencies, np.sort(np.sqrt(stiffness * np.array(inverse_masses))), rtol=1e-6)
    assert len(linear.state_names) == linear.controllable_states == 12 + 10 * n
    assert not linear.stable


def test_the_open_loop_is_linearized_about_an_equilibrium_under_disturbances():
    scenario = paper(truth__payload_mass_scale=1.2)
    linear = dl.linearize(scenario, open_loop=True)
    plant = dl.Plant(scenario.true_team, linear.team_state, period=None)

    def rates(thrust_change):
        first, *others = linear.commands
        commands = [dl.Command(first.thrust + thrust_change, first.moment), *others]
        context = context_with(plant, commands=commands, loads=scenario.disturbance.loads(3))
        return plant.EvalTimeDerivatives(context).CopyToVector()

    assert_allclose(rates(0), 0, atol=1e-9)
    row, column = (
        linear.state_names.index("payload_vx"),
        linear.input_names.index("vehicle1_thrust"),
    )
    assert_allclose(linear.system.B()[row : row + 6, column], rates(1)[7:13], atol=1e-9)


def test_closed_loop_poles_agree_with_finite_differences_of_the_diagram():
    hardware = {"vehicle_defaults__motor_lag": 0.02, "sensing__delay": 0.005}
    scenario = paper(**HOVER, **hardware, control__rate="continuous")
    scenario = scenario.with_keys({"disturbance.vehicle_moment": [0.2, 0.3, -0.7]})
    linear = dl.linearize(scenario)
    plant = dl.Plant(scenario.team, linear.team_state, period=None)
    sensors = dl.Sensors(scenario.sensing, linear.team_state, period=None)
    still = ConstantVectorSource(dl.Reference().to_vector())
    boxes = {"plant": plant, "sensors": sensors, "trajectory": still}
    diagram = dl.make_closed_loop(scenario, replace=boxes)
    x, context = settle(Probed(diagram, {}, {})), diagram.CreateDefaultContext()

    def rates(state):
        context.SetContinuousState(state)
        return diagram.EvalTimeDerivatives(context).CopyToVector()

    A = np.array([rates(x + dx) - rates(x - dx) for dx in 1e-6 * np.eye(len(x))]).T / 2e-6
    slow = linear.eigenvalues[np.abs(linear.eigenvalues) < 15]
    assert len(slow) > 30
    assert np.abs(slow[:, None] - np.linalg.eigvals(A)).min(axis=1).max() < 2e-3
    assert linear.stable
    assert linear.unidentifiable == 3


@pytest.mark.slow
@pytest.mark.parametrize(("fraction", "settles"), [(0.8, True), (1.2, False)])
def test_the_delay_margin_divides_settling_from_oscillating(fraction, settles):
    scenario = paper(
        **HOVER, vehicle_defaults__motor_lag=0.025, control__estimator="none", duration=40
    )
    scenario = scenario.with_gains(dl.design_gains(scenario))
    late = {"sensing.delay": fraction * dl.linearize(scenario).delay_margin}
    log = dl.simulate(
        scenario.with_keys(late | {"initial.position": [1e-3] * 3}), engine="compiled"
    )
    assert (log.status == "completed" and log.position_error[-300:].max() < 1e-4) == settles


def test_the_command_exits_1_when_unstable(cli):
    stable = cli("linearize", "--json")
    assert stable.status == 0
    assert max(real for real, _ in json.loads(stable.out)["eigenvalues"]) < 0
    unstable = cli("linearize", "--set", "control.gains.c_x=30", "--json")
    assert unstable.status == 1
    assert json.loads(unstable.out)["stable"] is False
    assert "Delay margin" in cli("linearize", "imperfect").out


def test_drakes_system_exit_does_not_reach_the_user(monkeypatch):
    def refuse(*arguments):
        raise SystemExit("Failure at linear_system.cc")

    monkeypatch.setattr(module, "Linearize", refuse)
    with pytest.raises(dl.NoEquilibrium, match="Drake cannot linearize"):
        dl.linearize(paper(), open_loop=True)
