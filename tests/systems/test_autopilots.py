import numpy as np
import pytest
from helpers import context_with, paper
from numpy.testing import assert_allclose
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import DiagramBuilder
from scipy import signal
from scipy.spatial.transform import Rotation

import drake_lift as dl

K, RATE, INTEGRAL, LAG = 6.0, 20.0, 1.5, 0.03
TIMES = np.linspace(0, 1, 21)


def roll_response(command, by_rate, **autopilot):
    """Of a vehicle that floats free, through its motors."""
    autopilot |= {"attitude_gain": K, "rate_gain": RATE, "rate_integral": INTEGRAL}
    scenario = paper(vehicle_defaults__autopilot=autopilot, vehicle_defaults__motor_lag=LAG)
    team, builder = scenario.team, DiagramBuilder()
    pilots = builder.AddSystem(dl.Autopilots(team, by_rate=by_rate, period=None))
    motors = builder.AddSystem(dl.Motors(team, period=None))
    plant = builder.AddSystem(dl.Plant(team, scenario.initial_state, period=None))
    builder.Connect(pilots.get_output_port(), motors.get_input_port())
    builder.Connect(motors.get_output_port(), plant.GetInputPort("commands"))
    builder.Connect(plant.GetOutputPort("team_state"), pilots.GetInputPort("team_state"))
    builder.ExportInput(pilots.GetInputPort("commands"), "commands")
    builder.ExportOutput(plant.GetOutputPort("team_state"))
    diagram = builder.Build()
    simulator, rolls = Simulator(diagram, context_with(diagram, commands=[command] * 3)), []
    simulator.get_mutable_integrator().set_target_accuracy(1e-8)
    for time in TIMES:
        simulator.AdvanceTo(time)
        state = dl.TeamState.from_vector(diagram.get_output_port().Eval(simulator.get_context()))
        rolls.append(2 * np.arcsin(state.vehicles[0].quaternion[1]))
    return np.array(rolls)


@pytest.mark.parametrize(("by_rate", "feedforward"), [(False, False), (False, True), (True, False)])
def test_a_step_follows_the_cascades_transfer_function(by_rate, feedforward):
    angle, rate = 0.02, 0.05
    turned = Rotation.from_rotvec([angle, 0, 0]).as_quat(scalar_first=True)
    command = dl.Command(quaternion=turned, angular_velocity=np.array([rate, 0, 0]))

    s = np.poly1d([1, 0])
    pi = RATE * (s + INTEGRAL)
    poles = s**3 * (LAG * s + 1) + pi * (s if by_rate else s + K)
    wanted = rate if by_rate else K * angle + feedforward * rate
    _, expected = signal.step(((wanted * pi).coeffs, poles.coeffs), T=TIMES)
    assert_allclose(roll_response(command, by_rate, feedforward=feedforward), expected, atol=1e-5)


def test_presets_fill_what_is_left_out_and_defaults_merge_by_key():
    vehicles = [
        {"attachment": [0.5, 0, 0]},
        {"attachment": [-0.5, 0.4, 0], "autopilot": {"type": "ArduPilot", "rate_integral": 0}},
        {"attachment": [-0.5, -0.4, 0], "autopilot": "none"},
    ]
    shared = {"type": "px4", "rate_gain": 18}
    first, second, third = paper(vehicle_defaults__autopilot=shared, vehicles=vehicles).vehicles
    assert first.autopilot.attitude_gain == 4
    assert not first.autopilot.feedforward
    assert second.autopilot == dl.Autopilot(
        type="ardupilot", attitude_gain=4.5, rate_gain=18, rate_integral=0, feedforward=True
    )
    assert third.autopilot is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"vehicle_defaults__autopilot": "px5"}, "Did you mean px4"),
        ({"vehicle_defaults__autopilot": {"rate_gain": 9}}, "attitude_gain: is required"),
        ({"vehicle_defaults__hook": [0, 0, 50]}, "Give it in metres"),
        ({"truth__thrust_scale": [1, 1]}, "truth.thrust_scale: must be one number or 3"),
        ({"sensing__vehicles": {"dealy": 0.1}}, "Did you mean delay"),
        ({"sensing__rate": 50, "control__rate": "continuous"}, "must be a rate in Hz"),
        ({"vehicle_defaults__autopilot": "px4", "plant__model": "simplified"}, "must be full"),
    ],
)
def test_bad_hardware_is_named(keys, message):
    with pytest.raises(dl.InputError, match=message):
        paper(**keys)
