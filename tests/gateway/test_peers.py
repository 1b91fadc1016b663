"""Against other people's programs: MAVSDK on both sides, and the motioncapture package.

They run on the wall clock, so each test waits for what it needs, and asserts no time.
"""

import contextlib
import json
import socket
import threading
import time
from collections import Counter

import numpy as np
import pytest
from gateway_rigs import rig_with
from mavsdk import ComponentType, Configuration, Mavsdk
from mavsdk.plugins.action import Action
from mavsdk.plugins.action_server import ActionServer, AllowableFlightModes
from mavsdk.plugins.mavlink_direct import MavlinkDirect
from mavsdk.plugins.offboard import Attitude, AttitudeRate, Offboard
from mavsdk.plugins.param import Param
from mavsdk.plugins.param_server import ParamServer
from mavsdk.plugins.telemetry import Telemetry
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import drake_lift as dl
from drake_lift._hardware.gateway.connection import Authority
from drake_lift._hardware.gateway.equipment import (
    open_connection,
    open_source,
    rehearsed_mocap,
    setups_of,
)
from drake_lift._hardware.gateway.px4 import Px4Connection
from drake_lift._hardware.simulated_autopilots.firmware import Airframe
from drake_lift._hardware.simulated_autopilots.motive import Motive
from drake_lift._hardware.simulated_autopilots.px4 import Px4
from drake_lift._hardware.transport.network import LcmNetwork

pytestmark = pytest.mark.usefixtures("own_network")


@pytest.fixture
def stack():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def network():
    return LcmNetwork("memq://")


def until(condition, network, *chores):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        for chore in chores:
            chore()
        network.wait(0.01)


def mavsdk_as(kind, connection, stack):
    own = Mavsdk(Configuration.create_with_component_type(kind))
    stack.callback(own.destroy)
    own.add_any_connection(connection)
    return own


def quaternion(*degrees):
    return Rotation.from_euler("xyz", degrees, degrees=True).as_quat(scalar_first=True)


def test_the_gateway_flies_a_vehicle_that_mavsdk_plays(stack, network):
    scenario = rig_with("px4", mocap=None, vehicle_defaults__autopilot__thrust_curve=0.5)
    peer = open_connection(setups_of(scenario, rehearse=False)[0], network, stack)
    vehicle = mavsdk_as(ComponentType.AUTOPILOT, "udpout://127.0.0.1:14540", stack)
    action, parameters = (kind(vehicle.server_component()) for kind in (ActionServer, ParamServer))
    action.set_armable(True, True)
    action.set_allowable_flight_modes(AllowableFlightModes(*[True] * 7))
    parameters.provide_param_int("COM_OBL_RC_ACT", 5)
    parameters.provide_param_float("MC_ROLL_P", 6.5)

    until(lambda: len(peer.settings()[0]) == 2, network, peer.tick)
    assert peer.settings()[0] == {"COM_OBL_RC_ACT": 5, "MC_ROLL_P": 6.5}
    until(lambda: peer.mode == "Offboard", network, peer.tick, lambda: peer.ask_for(Authority.OURS))
    action.set_allowable_flight_modes(AllowableFlightModes())
    until(lambda: peer.refusal, network, peer.tick, lambda: peer.ask_for(Authority.HOLD))
    until(lambda: peer.is_armed, network, peer.tick, lambda: peer.arm(True))

    until(vehicle.get_systems, network, peer.tick)
    heard, direct = [], MavlinkDirect(vehicle.get_systems()[0])
    direct.subscribe_message("SET_ATTITUDE_TARGET", lambda message, _: heard.append(message))
    command = dl.Command(12.0, quaternion=quaternion(10, 20, 30))
    until(lambda: heard, network, lambda: peer.follow(command))
    fields = json.loads(heard[0].fields_json)
    assert fields["type_mask"] == 7
    assert fields["thrust"] == pytest.approx(0.5)
    assert_allclose(fields["q"], quaternion(10, -20, -30), atol=1e-5)


def test_mavsdk_flies_the_stand_in_for_px4(stack, network):
    vehicle = rig_with("px4").vehicles[0]
    airframe = Airframe(1, vehicle, 0.5, 9.81, is_flying=False, needs_poses=False, factory=False)
    px4 = Px4(airframe, dl.BodyState(quaternion=quaternion(5, 10, 15)), network, print)
    px4.parameters["COM_OF_LOSS_T"] = 60.0
    stack.callback(px4.close)
    is_over = threading.Event()
    serving = threading.Thread(target=until, args=(is_over.is_set, network, px4.talk))
    serving.start()
    stack.callback(serving.join)
    stack.callback(is_over.set)
    idle = LcmNetwork("memq://")

    system = mavsdk_as(ComponentType.GROUND_STATION, "udpin://127.0.0.1:14540", stack)
    system = system.first_autopilot(30)
    assert Param(system).get_param_int("COM_OBL_RC_ACT") == 5
    telemetry, offboard = Telemetry(system), Offboard(system)
    telemetry.set_rate_attitude_euler(50)
    until(lambda: np.isfinite(telemetry.attitude_euler().yaw_deg), idle)
    angles = telemetry.attitude_euler()
    assert_allclose([angles.roll_deg, angles.pitch_deg, angles.yaw_deg], [5, -10, -15], atol=1e-3)

    offboard.set_attitude(Attitude(10, 20, 30, 0.5))
    offboard.start()
    Action(system).arm()
    until(lambda: telemetry.flight_mode().name == "OFFBOARD" and telemetry.armed(), idle)
    command = px4.command(0.01)
    assert command.thrust == pytest.approx(16)
    assert_allclose(command.quaternion, quaternion(10, -20, -30), atol=1e-6)
    offboard.set_attitude_rate(AttitudeRate(10, 20, 30, 0.25))
    until(lambda: px4.command(0.01).thrust < 10, idle)
    assert_allclose(np.degrees(px4.command(0.01).angular_velocity), [10, -20, -30], atol=1e-4)
    Action(system).hold()
    assert px4.mode == Px4Connection.MODE_FOR[Authority.HOLD]
    until(lambda: telemetry.flight_mode().name == "HOLD", idle)
    px4._enter(Px4Connection.MODE_FOR[Authority.LAND])
    until(lambda: telemetry.flight_mode().name == "LAND", idle)


class Spy:
    pose = None

    def see(self, pose):
        self.pose = pose


def capture_for(scenario, network, stack):
    peers = [Spy() for _ in scenario.vehicles]
    source = open_source(scenario, peers, network, rehearse=False)
    stack.callback(source.close)
    return source, peers


def test_poses_survive_a_y_up_server_with_turned_and_shifted_markers(stack, network):
    red = {"name": "red", "offset": [0.1, -0.05, 0.02], "attitude_deg": [20, -30, 90]}
    scenario = rig_with("px4", mocap__vehicles=[red, "green", "blue"])
    scenario = scenario.replace(mocap=rehearsed_mocap(scenario.mocap))
    motive = Motive(scenario.mocap, 3, 0, network)
    stack.callback(motive.close)
    bodies = [dl.BodyState(np.array([i, 2.0, 3]), quaternion(10, 20, 30 * i)) for i in range(4)]
    bodies[3] = dl.BodyState(np.full(3, np.nan))  # It is occluded.
    source, peers = capture_for(scenario, network, stack)
    until(lambda: peers[1].pose, network, source.tick, lambda: motive.send(bodies))
    for peer, body in zip(peers[:2], bodies[1:3], strict=True):
        assert_allclose(peer.pose.position, body.position, atol=1e-6)
        assert abs(peer.pose.quaternion @ body.quaternion) == pytest.approx(1)
    assert peers[2].pose is None


def test_a_missing_body_is_named_beside_those_that_are_there(stack, network):
    bodies = ";".join(f"{name}(1,2,3,1,0,0,0)" for name in ("crate", "red", "green", "bleu"))
    options = {"rigid_bodies": bodies, "frequency": 100}
    scenario = rig_with("px4", mocap__type="mock", mocap__options=options)
    counts = Counter()
    network.subscribe("LIFT_VEHICLE_1_STATE", lambda data: counts.update(["red"]))
    source, peers = capture_for(scenario, network, stack)
    until(lambda: counts["red"] > 2, network, source.tick)
    assert_allclose(peers[0].pose.position, [1, -3, 2])
    line = next(str(item) for item in source.judged(100) if "'blue'" in item.text)
    assert line.startswith("FAIL  the body 'blue' is missing. Correct mocap.vehicles[3].")
    assert "'bleu'" in line


def test_a_tcp_server_may_come_late_and_go_away(stack, network):
    scenario = rig_with("px4").with_keys({"vehicles[1].autopilot.connection": "tcp:127.0.0.1:5760"})
    peer = open_connection(setups_of(scenario, rehearse=False)[0], network, stack)
    until(lambda: "refused" in peer.trouble, network, peer.tick)
    vehicle = mavsdk_as(ComponentType.AUTOPILOT, "tcpin://127.0.0.1:5760", stack)
    ActionServer(vehicle.server_component())
    until(lambda: peer.is_heard, network, peer.tick)
    vehicle.destroy()
    until(lambda: peer.trouble, network, peer.tick)
    with socket.create_server(("127.0.0.1", 5760)) as server:
        server.setblocking(False)
        accepted = []
        network.watch(server, lambda: accepted.append(stack.enter_context(server.accept()[0])))
        until(lambda: accepted, network, peer.tick)


def test_a_motive_that_motioncapture_cannot_read_is_named(stack, network, monkeypatch):
    monkeypatch.setattr("drake_lift._hardware.simulated_autopilots.motive.NATNET", (4, 2))
    scenario = rig_with("px4")
    scenario = scenario.replace(mocap=rehearsed_mocap(scenario.mocap))
    stack.callback(Motive(scenario.mocap, 3, 0, network).close)
    source, _ = capture_for(scenario, network, stack)
    until(lambda: "NatNet" in str(next(source.judged(100))), network, source.tick)
    assert str(next(source.judged(100))).endswith("and set mocap.type: vrpn")


def test_motive_may_be_named_by_its_host(stack, network):
    scenario = rig_with("px4")
    mocap = rehearsed_mocap(scenario.mocap).replace(hostname="localhost")
    stack.callback((motive := Motive(mocap, 3, 0, network)).close)
    source, peers = capture_for(scenario.replace(mocap=mocap), network, stack)
    bodies = [dl.BodyState(np.array([i, 2.0, 3])) for i in range(4)]
    until(lambda: peers[0].pose, network, source.tick, lambda: motive.send(bodies))
    assert_allclose(peers[0].pose.position, [1, 2, 3], atol=1e-6)


def test_a_pose_that_vrpn_repeats_is_not_passed_on(stack, network, monkeypatch):
    """The mock's poses never move, as those of a body that VRPN has lost."""
    bodies = ";".join(f"{name}(1,2,3,1,0,0,0)" for name in ("crate", "red", "green", "blue"))
    options = {"rigid_bodies": bodies, "frequency": 100}
    counts = Counter()
    network.subscribe("LIFT_VEHICLE_1_STATE", lambda data: counts.update(["red"]))
    source, _ = capture_for(
        rig_with("px4", mocap__type="mock", mocap__options=options), network, stack
    )
    monkeypatch.setattr(source, "_mocap", source._mocap.replace(type="vrpn", hostname="localhost"))
    until(lambda: len(source._frames) > 10, network)
    assert counts["red"] == 1
    assert "WARN  VRPN does not flag" in str(next(source.judged(100)))
