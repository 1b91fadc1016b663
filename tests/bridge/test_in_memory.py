import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from helpers import context_with, paper
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pydrake.lcm import DrakeLcm
from pydrake.systems.analysis import Simulator

import drake_lift as dl
from drake_lift._hardware.transport.channel import Channel
from drake_lift._hardware.transport.messages import message_of
from drake_lift._hardware.transport.network import state_channels
from drake_lift.lcmtypes import body_state_t, vehicle_command_t

TYPES = Path(dl.__file__).with_name("lcmtypes")
UNDERGROUND = "--set", "lcm.on_fault=land", "--set", "trajectory.center=[0, 0, 0.5]"  # z is down.


def state_bytes(sequence, body=None, known=True):
    values = (body or dl.BodyState()).to_vector()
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
    assert len(list(TYPES.glob("*_t.py"))) == 12
    assert len(list(tmp_path.glob("*.c"))) == 12


def test_a_channel_drops_and_counts():
    channel = Channel(body_state_t, dropped := Counter())
    far, spoilt = dl.BodyState(np.array([9e9, 0, 0])), dl.BodyState(np.full(3, np.inf))
    messages = [state_bytes(5), b"", state_bytes(5), state_bytes(4), state_bytes(6, spoilt)]
    messages += [
        state_bytes(6, far),
        state_bytes(6, dl.BodyState(quaternion=np.zeros(4))),
        state_bytes(6),
    ]
    assert [channel.admit(data, 0.0) for data in messages] == [True, *[False] * 6, True]
    assert dropped == {
        "malformed": 1,
        "duplicate": 1,
        "out_of_order": 1,
        "non_finite": 1,
        "implausible": 2,
    }


def test_a_sender_that_restarts_is_heard_again():
    channel = Channel(body_state_t, Counter())
    channel.admit(state_bytes(1000), 0.0)
    assert [channel.admit(state_bytes(k), 1.0) for k in (1, 2, 3, 4)] == [False, False, True, True]


@given(st.integers(0, 130), st.binary(max_size=16))
def test_no_bytes_get_past_a_channel_as_a_bad_state(at, junk):
    channel, data = Channel(body_state_t, dropped := Counter()), state_bytes(1)
    if channel.admit(data[:at] + junk + data[at + len(junk) :], 0.0):
        assert np.isfinite(channel.vector).all()
        assert np.linalg.norm(channel.vector[3:7]) == pytest.approx(1)
    else:
        assert dropped.total() == 1


def test_a_wrong_fingerprint_is_named():
    channel = Channel(body_state_t, Counter())
    channel.admit(bytes(8) + state_bytes(1)[8:], 0.0)
    assert "fingerprint 0000000000000000, but body_state_t has" in channel.complaint


def test_fly_refuses_a_rig_that_no_gains_suit():
    rig = {"vehicle_defaults.motor_lag": 0.5, "vehicle_defaults.autopilot": "crazyflie"}
    with pytest.raises(dl.InputError, match="no gains were found that keep this rig stable"):
        dl.fly(dl.load_scenario("point_mass", rig | {"sensing.delay": 0.5}), "memq://")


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


def test_the_lcm_team_outlives_junk_and_voids_the_commands_that_it_is_not_to_send():
    scenario, lcm, sent = paper(), DrakeLcm("memq://"), {1: [], 2: []}
    remote = dl.make_team(scenario, lcm)
    for number, own in sent.items():
        lcm.Subscribe(f"LIFT_VEHICLE_{number}_COMMAND", own.append)
    context = context_with(remote, commands=[dl.Command(5.0)] * 3, commanded=np.array([1, 0, 1.0]))
    for channel, body in zip(state_channels(3), scenario.initial_state.bodies, strict=True):
        lcm.Publish(channel, state_bytes(7, body))
    simulator = Simulator(remote, context)
    simulator.Initialize()
    lcm.Publish("LIFT_PAYLOAD_STATE", b"junk")
    simulator.AdvanceTo(0.006)
    first, second = ([vehicle_command_t.decode(data) for data in own] for own in sent.values())
    assert [message.sequence for message in first] == [1, 2, 3]
    assert first[0].thrust == 5
    assert first[0].state_utime == 7 * 4000
    assert {message.thrust for message in second} == {0}
    assert {message.valid_for for message in second} == {0}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fly"], "no LCM network is named"),
        (["vehicles", "--lcm-url", "udp://x"], "must begin with udpm://"),
        (["fly", "--lcm-url", "udpm://127.0.0.1:7667"], "needs a multicast address"),
        (["fly", "--lcm-url", "udpm://239.255.76.67?ttl=0"], "and a port above 0"),
        (["command", "halt", "--lcm-url", "memq://"], "unknown command 'halt'"),
        (["check", "--set", "room={min: [0, 0, 3], max: [1, 1, 2]}"], "must be above room.min"),
        (["fly", "--lcm-url", "memq://", *UNDERGROUND], "cannot be land: the ground is at z = 0"),
        (["fly", "--lcm-url", "memq://", "--set", "control.rate=continuous"], "must be a rate"),
        (["replay", __file__], "is not a log of lcm-logger"),
    ],
)
def test_bad_input_exits_2(cli, arguments, message):
    result = cli(*arguments)
    assert result.status == 2
    assert message in result.err
