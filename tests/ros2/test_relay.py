"""The relay and MCAP, against real rclpy nodes in a private network."""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from helpers import ready_made, require, slot, trio
from mcap.reader import make_reader
from numpy.testing import assert_allclose
from private_network import URL, is_isolated
from rosbags.highlevel import AnyReader

import drake_lift as dl

HERE, ROS = Path(__file__).parent, Path(sys.prefix, "ros")
PROGRAM = [sys.executable, "-m", "drake_lift"]


@pytest.fixture
def start(own_network, tmp_path):
    """Starts a program that has ROS, and LCM. It is ended with the test."""
    require((ROS / "installed").exists(), "ROS 2, which make test-slow installs")
    assert is_isolated()
    for change in "link set lo multicast on", "route add 224.0.0.0/4 dev lo":
        subprocess.run(["ip", *change.split()], check=True)
    (packages,) = ROS.glob("lib/python*/site-packages")
    paths = HERE.parents[1], sysconfig.get_path("purelib"), packages
    own = {
        "PYTHONPATH": os.pathsep.join(map(str, paths)),
        "LD_LIBRARY_PATH": os.pathsep.join(map(str, [ROS / "lib", *packages.glob("ros_*.libs")])),
        "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4",  # Shared memory would reach out of the network.
        "ROS_HOME": str(tmp_path),
        "LCM_DEFAULT_URL": URL,
    }
    with contextlib.ExitStack() as stack:

        def started(*command):
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
            process = subprocess.Popen(command, env=os.environ | own, cwd=tmp_path, **pipes)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield started


def said_by(process, seconds=240):
    try:
        text = process.communicate(timeout=seconds)[0]
    except subprocess.TimeoutExpired:
        process.kill()
        text = process.communicate()[0]
    assert process.returncode == 0, text
    return text


@pytest.mark.alone
def test_a_node_that_knows_only_the_manual_flies_a_simulated_team(start, tmp_path):
    keys = {"trajectory": {"type": "hover", "position": [0, 0, 1]}, "lcm__start": "on_command"}
    scenario = ready_made("narrow_crate", **keys, control__rate=50, duration=200)
    (tmp_path / "rig.yaml").write_text(scenario.to_yaml())
    fly = start(
        *PROGRAM, "fly", "rig.yaml", "--lockstep", "--no-check", "--no-report", "--out", "f"
    )
    relay = start(*PROGRAM, "ros2", "rig.yaml")
    text = said_by(
        start(sys.executable, HERE.parents[1] / "examples/ros2_laboratory.py", "rig.yaml")
    )
    assert "start: flying" in text
    assert float(re.search(r"is (\S+) mm from its goal", text)[1]) < 10
    assert float(re.search(r"ends at z = (\S+) m", text)[1]) == pytest.approx(0.15, abs=0.02)
    said_by(fly)
    assert dl.load_flight(tmp_path / "f").status == "landed"
    relay.send_signal(signal.SIGINT)
    assert "Vehicle3 comes as Odometry" in said_by(relay)


@pytest.mark.alone
def test_each_topic_and_service_carries_what_the_manual_says(start, tmp_path):
    (tmp_path / "rig.yaml").write_text(trio(obstacles=slot(1.0)).to_yaml())
    remapped = "--ros-args", "-r", "__ns:=/lift", "-r", "payload/pose:=/vrpn/crate/pose"
    relay = start(*PROGRAM, "ros2", "rig.yaml", *remapped)
    found = json.loads(said_by(start(sys.executable, HERE / "peer.py", "topics")).splitlines()[-1])
    assert found["payload"] == {"position": [1, 2, 3], "velocity": None, "utime": 5_000_250}
    assert_allclose(found["vehicle1"]["velocity"], [0, 1, 0], atol=1e-12)  # It faces along y.
    assert found["vehicle2"]["position"] == [4, 5, 6]
    assert found["dropped"] == 0
    assert found["command"] == {"thrust": 7.5, "torque": [1, 2, 3], "stamp": [5, 250_000]}
    assert found["velocity"] == [0.1, 0.2, 0.3, 0.4]
    assert_allclose(found["goal"], [1, 2, np.nan, np.pi / 2])
    assert found["goal_status"] == "refused: no fly has answered"
    assert found["hold"] == [False, "no fly was heard on this network in 3 s"]
    assert found["markers"] == ["payload", "reference", *["vehicles", "cables"] * 3]
    assert found["scenery"] == ["the left wall", "the right wall"]
    assert found["kill"] == [True, "killed"]
    assert found["thrusts_after_the_kill"] == [0]
    relay.send_signal(signal.SIGINT)
    assert "is in the frame 'camera', but the world is 'map'" in said_by(relay)


def test_without_ros_the_relay_says_what_it_needs(cli):
    result = cli("ros2", "narrow_crate", "--lcm-url", "memq://")
    assert result.status == 2
    assert "rclpy is not found" in " ".join(result.err.split())


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    log = dl.simulate(trio(obstacles=slot(1.0), duration=0.5))
    return log, dl.save_mcap(log, tmp_path_factory.mktemp("bag") / "flight.mcap")


def test_an_exported_flight_is_a_bag_with_the_bodies_and_the_obstacles(exported):
    log, path = exported
    with AnyReader([path]) as bag:
        last = {c.topic: bag.deserialize(data, c.msgtype) for c, _, data in bag.messages()}
        assert bag.topics["/payload/odom"].msgcount == len(log.time)
    place = last["/vehicle2/odom"].pose.pose.position
    assert_allclose([place.x, place.y, place.z], log.vehicles.position[-1, 1])
    assert last["/vehicle2/tension"].data == log.tension[-1, 1]
    frames = [own.child_frame_id for own in last["/tf"].transforms]
    assert frames == ["payload", "vehicle1", "vehicle2", "vehicle3", "reference"]
    cable = next(own for own in last["/markers"].markers if own.ns == "cables").points
    assert np.linalg.norm(np.diff([[p.x, p.y, p.z] for p in cable], axis=0)) == pytest.approx(0.6)
    assert min(point.y for point in last["/scenery"].markers[0].points) == pytest.approx(0.5)
    with path.open("rb") as file:
        assert make_reader(file).get_header().profile == "ros2"


@pytest.mark.slow
def test_ros_itself_reads_each_exported_message(exported, start):
    log, path = exported
    found = json.loads(
        said_by(start(sys.executable, HERE / "peer.py", "bag", path)).splitlines()[-1]
    )
    assert found["payload_x"] == log["payload_x"][-1]
    assert found["markers"] == ["payload", "reference", *["vehicles", "cables"] * 3]


def test_export_takes_a_stored_flight_and_refuses_another_kind_of_file(cli):
    stored = HERE.parent / "stored/v1_cables"
    assert cli("export", stored, "--out", "a.mcap").status == 0
    assert Path("a.mcap").read_bytes().startswith(b"\x89MCAP")
    assert "ends in .mcap" in " ".join(cli("export", stored, "--out", "a.bag").err.split())
