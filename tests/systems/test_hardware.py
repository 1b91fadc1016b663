import numpy as np
import pytest
from helpers import context_with, paper
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pydrake.systems.analysis import Simulator

import drake_lift as dl
from drake_lift._laws.plant.rotors import limited, rotor_thrusts

VEHICLE = paper().vehicles[0].replace(max_thrust=20, arm_length=0.3)
moments = st.tuples(*[st.floats(-5, 5)] * 3).map(np.array)


@given(st.floats(-10, 40), moments)
def test_rotors_stay_within_their_limits_and_yaw_goes_first(thrust, moment):
    command = dl.Command(thrust, moment)
    rotors = rotor_thrusts(VEHICLE, command)
    assert -1e-12 <= rotors.min() <= rotors.max() <= 5 + 1e-12
    made, without_yaw = (
        limited(VEHICLE, command),
        limited(VEHICLE, dl.Command(thrust, moment * [1, 1, 0])),
    )
    assert_allclose(made.to_vector()[:3], without_yaw.to_vector()[:3], atol=1e-12)


def test_a_command_within_the_limits_is_made_exactly():
    command = dl.Command(11.0, np.array([0.3, -0.2, 0.05]))
    assert_allclose(limited(VEHICLE, command).to_vector(), command.to_vector())


@pytest.mark.parametrize("period", [0.002, None])
def test_a_lagging_moment_rises_exponentially(period):
    motors = dl.Motors(paper(vehicle_defaults__motor_lag=0.05).team, period=period)
    commands = [dl.Command(10.0, np.array([1.0, 0, 0]))] * 3
    simulator = Simulator(motors, context_with(motors, commands=commands))
    simulator.AdvanceTo(0.1)
    applied = motors.get_output_port().Eval(simulator.get_context())
    assert_allclose(applied[:2], [10, 1 - np.exp(-(0.1 + (period or 0) / 2) / 0.05)], atol=2e-4)


def test_the_delay_spares_a_vehicles_own_attitude():
    diagram = dl.make_closed_loop(paper(sensing__delay=0.007))
    simulator, rows = Simulator(diagram), []
    for step in range(1, 30):
        simulator.AdvanceTo(step * 0.002)
        ports = (diagram.GetOutputPort(name) for name in ("team_state", "measured_state"))
        rows.append([port.Eval(simulator.get_context()).copy() for port in ports])
    true, measured = map(dl.TeamState.from_vector, np.moveaxis(rows, 1, 0))
    assert_allclose(measured.payload.velocity[-1], true.payload.velocity[-5:-3].mean(axis=0))
    assert_allclose(
        measured.vehicles[1].position[-1], true.vehicles[1].position[-5:-3].mean(axis=0)
    )
    assert_allclose(measured.vehicles[1].quaternion, true.vehicles[1].quaternion)


def test_noise_has_its_stated_size_and_repeats_from_the_seed():
    sensing = dl.Sensing(position_noise=1, attitude_noise=0.02, velocity_noise=3, rate_noise=4)

    def draws(seed):
        sensors = dl.Sensors(sensing, state := dl.TeamState.of_team(3), seed=seed)
        context, rows = context_with(sensors, team_state=state), []
        for step in range(2000):
            context.SetTime(step * 0.002)
            rows.append(sensors.get_output_port().Eval(context).copy())
        return np.array(rows)

    assert_allclose(draws(1).std(axis=0)[[13, 17, 20, 23]], [1, 0.01, 3, 4], rtol=0.06)
    assert np.array_equal(draws(1), draws(1))
    assert not np.array_equal(draws(1), draws(2))


def test_estimates_do_not_wind_up_while_rotors_saturate():
    keys = {"initial.position": [0, 0, -4], "trajectory": {"type": "hover"}, "duration": 14}
    keys["control.gains.max_height_error"] = 0  # On its leash, it would not saturate.
    log = dl.simulate(dl.load_scenario("triangle_circle", keys), engine="compiled")
    saturated = np.flatnonzero(log["vehicle1_command_thrust"] > 4.24)
    held = saturated[6:][saturated[6:] - saturated[:-6] == 6]  # For longer than the gate takes.
    assert len(held) > 30
    assert_allclose(np.diff(log["payload_force_estimate_z"])[held - 1], 0, atol=1e-12)
    assert log.thrust.max() <= 4.24 + 1e-9
    assert log["payload_z"].max() < 1
    assert log.position_error[-1] < 0.02


@pytest.mark.slow
def test_the_papers_example_survives_thrust_limits():
    log = dl.simulate(paper(vehicle_defaults__max_thrust=25), engine="compiled")
    assert log.position_rmse(15) < 0.01


def test_each_kind_of_body_has_its_own_delay_and_rate():
    sensing = dl.Sensing(delay=0.004, payload={"delay": 0.01, "rate": 50})
    sensors = dl.Sensors(sensing, dl.TeamState.of_team(3), period=0.002)
    simulator, rows = Simulator(sensors), []
    for step in range(40):
        body = dl.BodyState(position=np.array([step, 0, 0]), angular_velocity=np.full(3, step))
        state = dl.TeamState(body, (body,) * 3).to_vector()
        sensors.get_input_port().FixValue(simulator.get_mutable_context(), state)
        rows.append(sensors.get_output_port().Eval(simulator.get_context()).copy())
        simulator.AdvanceTo((step + 1) * 0.002)
    measured, steps = dl.TeamState.from_vector(np.array(rows)), np.arange(40)
    assert_allclose(measured.payload.position[:, 0], np.maximum(steps // 10 * 10 - 5, 0))
    assert_allclose(measured.vehicles[2].position[:, 0], np.maximum(steps - 2, 0))
    assert_allclose(measured.vehicles[2].angular_velocity[:, 0], steps)


def test_a_thrust_scale_scales_what_the_rotors_make_and_their_limit():
    team = paper(truth__thrust_scale=[0.9, 1, 1.1], vehicle_defaults__max_thrust=20).true_team
    motors, moment = dl.Motors(team), np.array([0.2, -0.1, 0.01])
    commands = [dl.Command(10.0, moment), dl.Command(10.0, moment), dl.Command(50.0)]
    made = motors.get_output_port().Eval(context_with(motors, commands=commands)).reshape(3, -1)
    assert_allclose(made[:, :4], [[9, *0.9 * moment], [10, *moment], [22, 0, 0, 0]], atol=1e-12)
