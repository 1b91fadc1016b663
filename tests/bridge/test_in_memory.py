import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from helpers import HOVER, context_with, paper
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pydrake.lcm import DrakeLcm
from pydrake.systems.analysis import Simulator

import drake_lift as dl
from drake_lift._bridge.gate import Gate
from drake_lift._bridge.messages import message_of
from drake_lift._bridge.network import state_channels
from drake_lift._bridge.supervisor import Mode, Supervisor
from drake_lift._scenario.scenario import take_apart
from drake_lift.lcmtypes import body_state_t, vehicle_command_t

TYPES = Path(dl.__file__).with_name("lcmtypes")


def state_bytes(sequence, body=None, known=True):
    values = (body or dl.BodyState()).to_vector().tolist()
    flags = {"has_velocity": known, "has_angular_velocity": known}
    return message_of(
        body_state_t, values, sequence=sequence, utime=4000 * sequence, **flags
    ).encode()


def test_the_generated_types_are_fresh_and_make_c_too(tmp_path):
    generator = Path(sys.executable).with_name("lcm-gen")
    subprocess.run(
        [generator, "--python", "--c", *sorted(TYPES.glob("*.lcm"))], cwd=tmp_path, check=True
    )
    for path in TYPES.glob("*_t.py"):
        assert path.read_text() == (tmp_path / "drake_lift/lcmtypes" / path.name).read_text()
    assert len(list(tmp_path.glob("*.c"))) == len(list(TYPES.glob("*_t.py"))) == 4


def test_the_gate_drops_and_counts():
    gate = Gate(body_state_t, dropped := Counter())
    far, spoilt = dl.BodyState(np.array([9.0, 0, 0])), dl.BodyState(np.full(3, np.inf))
    messages = [state_bytes(5), b"", state_bytes(5), state_bytes(4), state_bytes(6, spoilt)]
    messages += [
        state_bytes(6, far),
        state_bytes(6, dl.BodyState(quaternion=np.zeros(4))),
        state_bytes(6),
    ]
    assert [gate.admit(data, 0.0) for data in messages] == [True, *[False] * 6, True]
    assert dropped == {
        "malformed": 1,
        "duplicate": 1,
        "out_of_order": 1,
        "non_finite": 1,
        "implausible": 2,
    }


def test_a_sender_that_restarts_is_heard_again():
    gate = Gate(body_state_t, Counter())
    gate.admit(state_bytes(1000), 0.0)
    assert [gate.admit(state_bytes(k), 1.0) for k in (1, 2, 3, 4)] == [False, False, True, True]


@given(st.integers(0, 130), st.binary(max_size=16))
def test_no_bytes_get_past_the_gate_as_a_bad_state(at, junk):
    gate, data = Gate(body_state_t, dropped := Counter()), state_bytes(1)
    if gate.admit(data[:at] + junk + data[at + len(junk) :], 0.0):
        assert np.isfinite(gate.vector).all()
        assert np.linalg.norm(gate.vector[3:7]) == pytest.approx(1)
    else:
        assert dropped.total() == 1


def test_velocities_are_estimated_from_poses():
    gate = Gate(body_state_t, Counter())
    for k in [*range(1, 40), *range(43, 60)]:
        t = 0.004 * k
        spin = np.array([np.cos(t), 0, np.sin(t), 0]) * (-1) ** k
        gate.admit(state_bytes(k, dl.BodyState(np.array([3 * t, 0, 0]), spin), known=False), t)
    assert_allclose(gate.vector[7:], [3, 0, 0, 0, 2, 0], atol=1e-3)


def test_a_pose_that_is_held_between_samples_does_not_stop_the_body():
    gate, speeds = Gate(body_state_t, Counter()), []
    for k in range(1, 60):
        sampled = 0.004 * (k - k % 5)
        gate.admit(state_bytes(k, dl.BodyState(np.array([3 * sampled, 0, 0])), False), 0.004 * k)
        speeds.append(gate.vector[7])
    assert_allclose(speeds[30:], 3, atol=1e-3)


def test_fly_refuses_a_rig_that_no_gains_suit():
    rig = {"vehicle_defaults.motor_lag": 0.5, "vehicle_defaults.autopilot": "crazyflie"}
    with pytest.raises(dl.InputError, match="no gains were found that keep this rig stable"):
        dl.fly(dl.load_scenario("point_mass", rig | {"sensing.delay": 0.5}), "memq://")


def supervisor_of(scenario):
    rig = take_apart(scenario)[0]
    return Supervisor(rig, scenario.lcm, scenario.duration, takeoff=scenario.takeoff)


def test_the_supervisor_waits_flies_and_holds_at_the_fence():
    scenario = paper(**HOVER)
    supervisor, state = supervisor_of(scenario), scenario.initial_state
    inputs = {"reference": dl.Reference(), "commands": [dl.Command()] * 3, "interrupt": 0.0}
    context = context_with(supervisor, team_state=state, ages=np.array([0, 0, 1.0, 0]), **inputs)
    simulator = Simulator(supervisor, context)

    def verdict(**changes):
        for name, value in changes.items():
            supervisor.GetInputPort(name).FixValue(context, value)
        simulator.AdvanceTo(context.get_time() + 0.004)
        return supervisor.GetOutputPort("verdict").Eval(context)

    assert verdict().reason == "vehicle 2 has gone silent"
    assert (
        "link_length"
        in verdict(ages=np.zeros(4), team_state=dl.TeamState.of_team(3).to_vector()).reason
    )
    assert verdict(team_state=state.to_vector()).mode == Mode.FLYING
    assert verdict(reference=dl.Reference(np.array([4.0, 0, 0])).to_vector()).fault == "fence"
    assert verdict(reference=dl.Reference().to_vector()).mode == Mode.HOLDING
    assert supervisor.GetOutputPort("adaptation").Eval(context)[0] == 0


@pytest.mark.parametrize(("takeoff", "mode"), [(True, Mode.FLYING), (False, Mode.WAITING)])
def test_a_mission_starts_only_from_the_ground(takeoff, mode):
    supervisor = supervisor_of(dl.load_scenario("pick_and_place"))
    state = dl.load_scenario("pick_and_place", {"takeoff": takeoff}).initial_state
    inputs = {"reference": dl.Reference(), "commands": [dl.Command()] * 3, "interrupt": 0.0}
    context = context_with(supervisor, team_state=state, ages=np.zeros(4), **inputs)
    assert supervisor.GetOutputPort("verdict").Eval(context).mode == mode


def test_the_lcm_team_has_the_ports_of_the_simulated_one():
    scenario, lcm, sent = paper(vehicle_defaults__max_thrust=20), DrakeLcm("memq://"), []
    remote, simulated, start = (
        dl.make_team(scenario, lcm),
        dl.make_team(scenario),
        scenario.initial_state,
    )
    for port in map(simulated.get_output_port, range(simulated.num_output_ports())):
        assert remote.GetOutputPort(port.get_name()).size() == port.size()

    lcm.Subscribe(
        "LIFT_VEHICLE_2_COMMAND", lambda data: sent.append(vehicle_command_t.decode(data))
    )
    simulator = Simulator(remote, context_with(remote, commands=[dl.Command(50.0)] * 3))
    for channel, body in zip(state_channels(3), [start.payload, *start.vehicles], strict=True):
        lcm.Publish(channel, state_bytes(1, body))
    simulator.AdvanceTo(0.006)
    assert_allclose(
        remote.GetOutputPort("measured_state").Eval(simulator.get_context()),
        start.to_vector(),
        atol=1e-9,
    )
    assert {message.thrust for message in sent if message.valid_for} == {20}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fly"], "no LCM network is named"),
        (["vehicles", "--lcm-url", "udp://x"], "must begin with udpm://"),
        (["fly", "--lcm-url", "udpm://127.0.0.1:7667"], "needs a multicast address"),
        (["fly", "--lcm-url", "memq://", "--set", "control.rate=continuous"], "must be a rate"),
        (["replay", __file__], "is not a log of lcm-logger"),
    ],
)
def test_bad_input_exits_2(cli, arguments, message):
    result = cli(*arguments)
    assert (result.status, message in result.err) == (2, True)
