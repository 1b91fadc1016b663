"""The gateway's parts that need no socket."""

import contextlib
import importlib.util
import os
import pty
import time
import types

import numpy as np
import pytest
from gateway_rigs import rig_with
from hypothesis import given
from hypothesis import strategies as st
from pymavlink.dialects.v20 import common as mav
from scipy.spatial.transform import Rotation

import drake_lift as dl
from drake_lift._hardware.gateway.connection import VehicleSetup
from drake_lift._hardware.gateway.equipment import open_connection, setups_of
from drake_lift._hardware.gateway.frames import Disagreement
from drake_lift._hardware.gateway.preflight import _capacity, _timing
from drake_lift._hardware.transport.network import LcmNetwork

CONNECTION = "vehicles[1].autopilot.connection"


@given(st.floats(0, 1), st.floats(-10, 50))
def test_a_throttle_gives_its_thrust(k, thrust):
    vehicle = dl.Vehicle(
        mass=1,
        inertia=[1, 1, 1],
        link_length=1,
        max_thrust=32,
        autopilot={"type": "px4", "thrust_curve": k},
    )
    s = VehicleSetup(1, vehicle, 10, 15, 100, False, False, False, 0.0, None).throttle(thrust)
    assert 32 * (k * s * s + (1 - k) * s) == pytest.approx(np.clip(thrust, 0, 32), abs=1e-9)


def test_a_flip_of_the_markers_leaves_the_heading_alone_but_a_reset_is_followed():
    def attitude(heading):
        turn = Rotation.from_euler("ZYX", [heading, 15, -10], degrees=True)
        return turn.as_quat(scalar_first=True)

    off, found = Disagreement(), []
    for step, measured in enumerate([30] * 5 + [-150] * 3 + [30] * 5 + [120] * 8):
        off.compare(attitude(170), attitude(measured), 0.05 * step)
        found.append(round(np.degrees(off.heading)))
    assert set(found[:17]) == {140}
    assert found[-1] == 50
    assert off.tilt == pytest.approx(0, abs=1e-9)


def test_a_serial_port_carries_setpoints_and_junk_does_no_harm():
    vehicle, port = pty.openpty()
    scenario = rig_with("ardupilot", "rate").with_keys({CONNECTION: f"{os.ttyname(port)},57600"})
    network, codec = LcmNetwork("memq://"), mav.MAVLink(None, 7, 1)
    beat = codec.heartbeat_encode(2, mav.MAV_AUTOPILOT_ARDUPILOTMEGA, 129, 4, 4).pack(codec)
    with contextlib.ExitStack() as stack:
        stack.callback(os.close, port)
        stack.callback(os.close, vehicle)
        peer = open_connection(setups_of(scenario, rehearse=False)[0], network, stack)
        rng, deadline = np.random.default_rng(0), time.monotonic() + 60
        while not peer.is_heard and time.monotonic() < deadline:
            peer.tick()
            os.write(vehicle, rng.bytes(20) + beat)
            network.wait(0.01)
        assert peer.mode == "GUIDED"
        assert peer.is_armed
        peer.follow(dl.Command(8.0, angular_velocity=np.array([1.0, 2, 3])))
        codec.robust_parsing, found = True, []
        while not found:
            messages = codec.parse_buffer(os.read(vehicle, 4096)) or ()
            found = [m for m in messages if m.get_type() == "SET_ATTITUDE_TARGET"]
        sent = found[0]
        assert sent.target_system == 7
        assert sent.type_mask == 128
        assert sent.thrust == 0.25
        assert (sent.body_roll_rate, sent.body_pitch_rate, sent.body_yaw_rate) == (1, -2, -3)
        assert str(next(_capacity(peer))).startswith("FAIL  the link needs 75000 of its 57600")


@pytest.mark.parametrize(
    ("round_trips", "grade"),
    [
        ([0.01] * 100, "ok"),
        ([0.04] * 100, "WARN"),
        ([0.1] * 100, "FAIL"),
        ([0.01] * 50, "FAIL"),
        ([], "WARN"),
    ],
)
def test_a_link_is_judged_by_its_delay_and_its_losses(round_trips, grade):
    setup = setups_of(rig_with("px4"), rehearse=False)[0]
    peer = types.SimpleNamespace(round_trips=round_trips, setup=setup)
    assert str(_timing(peer, 100, 0.012)).split()[0] == grade


@pytest.mark.parametrize(
    ("keys", "text"),
    [
        ({CONNECTION: "./flight.elf"}, "must be like udpin:HOST:PORT"),
        ({CONNECTION: "udpin:127.0.0.1:99999"}, "must be like"),
        ({CONNECTION: "udp:127.0.0.1:14541"}, "is that of vehicle 1 too"),
        ({CONNECTION: None}, "is missing, but other vehicles have one"),
        ({"vehicle_defaults.autopilot.type": "crazyflie"}, "radio://"),
        ({"vehicle_defaults.max_thrust": None}, "to turn newtons"),
        ({"mocap.vehicles": ["a", "b"]}, "must name 3 bodies"),
        ({"mocap.vehicles": ["a", "b", "a"]}, "the name of another body"),
        ({"mocap.hostname": None}, "hostname: is required"),
        ({"lcm.poses_only": False}, "set lcm.poses_only"),
        ({"gnss": {}}, "cannot stand beside mocap"),
        ({"gnss": {}, "mocap": None}, "must be none with gnss"),
    ],
)
def test_a_bad_laboratory_is_refused(keys, text):
    with pytest.raises(dl.InputError, match=text):
        dl.load_scenario("laboratory", keys)


def test_a_laboratory_is_stored_whole(tmp_path):
    scenario = rig_with("px4", mocap__options={"port_command": 1520, "enable_objects": True})
    (tmp_path / "rig.yaml").write_text(scenario.to_yaml())
    again = dl.load_scenario(tmp_path / "rig.yaml")
    assert again.mocap.options == {"port_command": "1520", "enable_objects": "true"}
    assert again.vehicles[2].autopilot.connection == "udpin:127.0.0.1:14542"


def test_nothing_is_opened_unless_it_is_named(cli):
    result = cli("gateway", "narrow_crate", "--lcm-url", "memq://")
    assert result.status == 2
    assert "no vehicle has an autopilot.connection" in result.err
    result = cli("gateway", "laboratory")
    assert result.status == 2
    assert "no LCM network is named" in result.err
    result = cli("vehicles", "laboratory", "--take-over", "2")
    assert result.status == 2
    assert "as in 2@12.5" in result.err


@pytest.mark.parametrize(
    ("package", "extra"), [("pymavlink", "mavlink"), ("motioncapture", "mocap")]
)
def test_a_missing_extra_is_one_line(cli, monkeypatch, package, extra):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda n: None if n == package else find(n))
    result = cli("gateway", "laboratory", "--lcm-url", "memq://")
    assert result.status == 2
    assert result.err.count("\n") == 1
    assert f'pip install "drake-lift[{extra}]"' in result.err
