"""One motion, as each tool exports it, and as recordings go wrong."""

import re
import shutil
import struct
import warnings
from pathlib import Path

import numpy as np
import pytest
from helpers import ready_made
from numpy.testing import assert_allclose
from one_motion import (
    ANGLES,
    EPOCH,
    Q,
    R,
    T,
    X,
    as_a_spreadsheet_saves,
    assert_is_the_motion,
    read,
    same,
    table,
)
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore
from scipy.spatial.transform import Rotation

import drake_lift as dl

NANOS = [EPOCH * 10**9 + k * 20_000_000 for k in range(len(T))]
Y_UP = Rotation.from_euler("x", -90, degrees=True)


def motive(rotation, turns, axes):
    count = len(axes) + 3
    return (
        f"Format Version,1.23,Rotation Type,{rotation},Length Units,Centimeters\n\n"
        f",Type{',Rigid Body' * 2 * count}{',Rigid Body Marker' * 3}\n"
        f",Name{',my crate' * count}{',drone' * count}{',my crate:Marker1' * 3}\n"
        f",ID{',1' * (2 * count + 3)}\n"
        f",{(',Rotation' * len(axes) + ',Position' * 3) * 2}{',Position' * 3}\n"
        f"Frame,Time (Seconds){(',' + ','.join(axes) + ',X,Y,Z') * 2},X,Y,Z\n"
    ) + table(range(len(T)), T, turns, 100 * Y_UP.apply(X), turns, X, X)


def ros_names(prefix, mark):
    names = [f"position/{a}" for a in "xyz"] + [f"orientation/{a}" for a in "xyzw"]
    return ",".join(f"{prefix}/{name}".replace("/", mark) for name in names)


MOTIVE = {"body": "My Crate", "frame": "y_up"}
TURNED = Y_UP * R * Y_UP.inv()
EXPORTS = {
    "motive": (motive("Quaternion", TURNED.as_quat(), "XYZW"), MOTIVE),
    "motive euler": (motive("XYZ", TURNED.as_euler("XYZ", degrees=True), "XYZ"), MOTIVE),
    "older motive": (
        re.sub(r"\n,(Type|Name|ID),", "\n,,", motive("Quaternion", TURNED.as_quat(), "XYZW")),
        MOTIVE,
    ),
    "vicon": (
        "Objects\n50\n,,Global Angle a:a,,,,,,Global Angle load:load,,,,,\n"
        f"Frame,Sub Frame{',RX,RY,RZ,TX,TY,TZ' * 2}\n,{',deg,deg,deg,mm,mm,mm' * 2}\n"
        + table(range(7, 208), same(0), X, X, R.as_rotvec(degrees=True), 1000 * X)
        + "\nTrajectories\n50\n,,a:m,,\nFrame,Sub Frame,X,Y,Z\n,,mm,mm,mm\n1,0,1,2,3\n",
        {"body": "load"},
    ),
    "rostopic odometry": (
        f"%time,field.header.stamp,field.child_frame_id,{ros_names('field/pose/pose', '.')},"
        "field.twist.twist.linear.x,field.twist.twist.linear.y,field.twist.twist.linear.z\n"
        + table([t + k % 3 * 10**6 for k, t in enumerate(NANOS)], NANOS, same("base"), X, Q, X),
        {},
    ),
    "plotjuggler": (
        f"__time,{ros_names('/vrpn/drone/pose', '/')},{ros_names('/vrpn/load/pose', '/')}\n"
        + "".join(
            f"{EPOCH + t - 0.01:.3f},1,2,3,0,0,0,1,,,,,,,\n{EPOCH + t:.3f},,,,,,,,{row}\n"
            for t, row in zip(T, table(X, Q).split(), strict=True)
        ),
        {"body": "load"},
    ),
    "ulog2csv odometry": (
        "timestamp,timestamp_sample,position[0],position[1],position[2],q[0],q[1],q[2],q[3]\n"
        + table(
            *[range(9_000_000, 13_000_001, 20_000)] * 2,
            X * [1, -1, -1],
            np.roll(Q, 1, 1) * [1, 1, -1, -1],
        ),
        {},
    ),
    "pandas": (
        ",datetime,pos_x,pos_y,pos_z,ori_x,ori_y,ori_z,ori_w\n"
        + table(range(len(T)), [f"2026-01-02 10:00:{t:06.3f}" for t in T], X, Q),
        {},
    ),
    "a row of units": (
        "t,x,y,z,roll,pitch,yaw\nms,mm,mm,mm,deg,deg,deg\n"
        + table(1e3 * T, 1e3 * X, np.degrees(ANGLES)),
        {},
    ),
    "motive zyx": (motive("ZYX", TURNED.as_euler("ZYX", degrees=True)[:, ::-1], "XYZ"), MOTIVE),
    "pandas index": (
        ",east,north,up,qx,qy,qz,qw\n" + table([f"0 days 00:00:{t:06.3f}" for t in T], X, Q),
        {},
    ),
    "px4 in plotjuggler": (
        "__time"
        + "".join(
            f",vehicle_odometry/{n}.0{i}" for n, k in (("position", 3), ("q", 4)) for i in range(k)
        )
        + "\n"
        + table(T, X * [1, -1, -1], np.roll(Q, 1, 1) * [1, 1, -1, -1]),
        {},
    ),
    "matlab": (
        "Time,pos_1,pos_2,pos_3,quat_1,quat_2,quat_3,quat_4\n"
        + table([f"{t:g} sec" for t in T], X, np.roll(Q, 1, 1)),
        {},
    ),
    "a row a body": (
        "secs,nsecs,name,x,y,z,roll_deg,pitch_deg,yaw_deg\n"
        + "".join(
            f"{t // 10**9},{t % 10**9},other,9,9,9,0,0,0\n{t // 10**9},{t % 10**9},load,{row}\n"
            for t, row in zip(NANOS, table(X, np.degrees(ANGLES)).split(), strict=True)
        ),
        {"body": "load"},
    ),
}
CLEAN = "t,x,y,z,qx,qy,qz,qw\n"


@pytest.mark.parametrize("saved", [str.encode, as_a_spreadsheet_saves])
@pytest.mark.parametrize("tool", EXPORTS)
def test_each_export_gives_the_same_motion(tmp_path, tool, saved):
    text, keys = EXPORTS[tool]
    scenario, doubts = read(tmp_path / "a.csv", saved(text), **keys)
    assert_is_the_motion(scenario)
    assert doubts == ""


def test_it_says_how_it_read_a_file_and_asks_which_body(tmp_path):
    scenario, _ = read(tmp_path / "a.csv", EXPORTS["vicon"][0], body="load")
    told = " ".join(scenario.notes)
    for fact in (
        "Vicon's CSV",
        "of load",
        "50 Hz",
        "in mm",
        "z_up",
        "ignored: ",
        "4 s",
        "1.00 to 2.20",
    ):
        assert fact in told
    with pytest.raises(
        dl.InputError, match=r"several bodies. Set trajectory.body to one of: a, load"
    ):
        read(tmp_path / "a.csv")
    assert (
        "trajectory.frame: y_up"
        in read(tmp_path / "a.csv", EXPORTS["motive"][0], body="drone", positions_only=True)[1]
    )


@pytest.mark.parametrize(
    ("name", "scale"),
    [("time_usec", 1e6), ("TimeUS", 1e6), ("time_boot_ms", 1e3), ("elapsed", 1), ("sim_time", 1)],
)
def test_a_time_is_found_by_many_names(tmp_path, name, scale):
    text = CLEAN.replace("t,", f"{name},") + table((5 + T) * scale, X, Q)
    assert_is_the_motion(read(tmp_path / "a.csv", text)[0])


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("frame,x,y,z\n" + table(range(201), X), "frame may be a time, but is not used"),
        ("t,x,y,z,rx,ry,rz\n" + table(T, X, ANGLES), "rx, ry, rz may be an attitude"),
        ("t,x,y,z,yaw\n" + table(T, X, 3 * T), "yaw is 6.3, which looks like degrees"),
        (
            "t,x,y,z\n" + table(T, 1000 * X),
            "millimetres or centimetres? Then set trajectory.length_unit",
        ),
        ("t,x,y,z,phi,theta,psi\n" + table(T, X, ANGLES), "phi, theta may be an attitude"),
        (
            "t,x,y,z,imu_roll,imu_pitch\n" + table(T, X, ANGLES[:, :2]),
            "imu_pitch may be an attitude",
        ),
        ("t,x,y,z\n" + table(T, -X), "all below z = 0"),
        ("0,1,2\n0,0,1\n2,0,1\n", "line 1 is taken for pandas' header"),
        ("t,x,y,z\n" + table(T, X + (T[:, None] > 2)), "jumps for good at line 103"),
    ],
)
def test_a_guess_is_a_warning(tmp_path, text, doubt):
    assert doubt in read(tmp_path / "a.csv", text)[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("QGC WPL 110\n0\t1\t0\t16\t0\t0\t0\t0\t47.3\t8.5\t10\t1\n", "Mission Planner"),
        ('{"fileType": "Plan", "mission": {}}', "QGroundControl"),
        ("1 0 0 0 0 1 0 0 0 0 1 0\n" * 3, "KITTI"),
        ("t,x,y,z,yaw\n" + table(T, X, 15 * T), "looks like degrees"),
        ("%time,field.x,field.y,field.z\n" + table(same("1.76E+18"), X), "lost their digits"),
    ],
)
def test_what_is_not_read_is_named(tmp_path, text, cause):
    with pytest.raises(dl.InputError, match=cause):
        read(tmp_path / "a.csv", text)


def test_pandas_numbers_are_no_waypoint(tmp_path):
    for text in ("0,1,2\n0.0,0.0,1.0\n2.0,0.0,1.0\n", ",0,1,2\n0,0,0,1\n1,2,0,1\n"):
        scenario, doubts = read(tmp_path / "a.csv", text)
        assert_allclose(
            scenario.motion.sample([0, 99])[:, 0, :3], [[0, 0, 1], [2, 0, 1]], atol=1e-9
        )
        assert doubts == ""


def test_waits_have_units_and_may_be_blank(tmp_path):
    plain, waiting = (
        read(tmp_path / "a.csv", f"x,y,z,wait_ms\n0,0,1,\n2,0,1,{wait}\n")[0] for wait in (0, 500)
    )
    assert waiting.motion.end == pytest.approx(plain.motion.end + 0.5)


def test_glitches_are_bridged_and_their_lines_named(tmp_path):
    x, q = X.copy(), Q.copy()
    x[20:23], x[50], x[80:85], x[120] = 0, X[50] + 0.4, np.nan, X[120] - 0.1
    q[150:180] = (R[150:180] * Rotation.from_euler("z", np.pi)).as_quat()
    q[100], x[190:196:2] = 0, 3
    scenario, doubts = read(tmp_path / "a.csv", (CLEAN + table(T, x, q)).replace("nan", ""))
    assert_is_the_motion(scenario)
    for doubt in (
        "zeros at lines 22–24",
        "away at lines 52, 122",
        "missing at lines 82–86",
        "flips at lines 152–181",
        "missing at line 102",
    ):
        assert doubt in doubts


def test_a_path_through_the_origin_and_a_noisy_one_are_left_alone(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.02, X.shape)
    for x in (X - X[100], X - X[0], X + noise, 5 * X[::5].repeat(5, axis=0)[:201]):
        assert read(tmp_path / "a.csv", "t,x,y,z\n" + table(T, x))[1] == ""


def test_the_stated_error_holds_inside_a_long_gap(tmp_path):
    t = np.concatenate([T, T + 16])
    x = np.column_stack([np.sin(t), np.cos(t), 1 + 0 * t])
    scenario, _ = read(tmp_path / "a.csv", "t,x,y,z\n" + table(t, x), max_gap=13)
    inside = np.linspace(4, 16, 500)
    line = np.column_stack([np.interp(inside, t, own) for own in x.T])
    off = np.linalg.norm(scenario.motion.sample(inside)[:, 0, :3] - line, axis=1).max()
    stated = float(re.search(r"at most ([\d.]+) mm", scenario.notes[-1])[1])
    assert 1000 * off < 1.01 * stated
    assert 1.01 * stated < 100


@pytest.mark.parametrize("version", [1, 2])
def test_a_bag_is_read_by_topic_and_a_flight_keeps_its_poses(tmp_path, version):
    store = get_typestore(Stores.ROS1_NOETIC if version == 1 else Stores.ROS2_HUMBLE)
    kind, path = "geometry_msgs/msg/PoseStamped", tmp_path / ("a.bag" if version == 1 else "a")
    encode = store.serialize_ros1 if version == 1 else store.serialize_cdr

    def make(name, *values):
        return store.types[name.replace("/", "/msg/")](*values)

    with rosbag1.Writer(path) if version == 1 else rosbag2.Writer(path, version=9) as bag:
        topics = [
            bag.add_connection(t, kind, typestore=store) for t in ("/drone/pose", "/load/pose")
        ]
        for nanos, x, q in zip(NANOS, X, Q, strict=True):
            stamp = make("builtin_interfaces/Time", *divmod(nanos, 10**9))
            header = make("std_msgs/Header", *[0] * (version == 1), stamp, "world")
            for topic, place in zip(topics, (x + 1, x), strict=True):
                pose = make(
                    "geometry_msgs/Pose",
                    make("geometry_msgs/Point", *place),
                    make("geometry_msgs/Quaternion", *q),
                )
                bag.write(topic, nanos + 10**9, encode(store.types[kind](header, pose), kind))
    with pytest.raises(dl.InputError, match="one of: /drone/pose, /load/pose"):
        read(path)
    scenario, _ = read(path, body="/load/pose")
    assert_is_the_motion(scenario)
    folder = dl.save_flight(
        dl.simulate(scenario.replace(duration=0.02)), tmp_path / "f", report=False
    )
    assert_is_the_motion(dl.load_scenario(folder))
    assert_is_the_motion(read(folder / "trajectory.txt")[0])


def test_a_ulog_is_read_as_north_east_down(tmp_path):
    def message(kind, data):
        return struct.pack("<Hc", len(data), kind) + data

    fields = b"vehicle_local_position:uint64_t timestamp;float x;float y;float z;float heading;"
    data = b"ULog\x01\x12\x35\x01" + bytes(8) + message(b"F", fields)
    data += message(b"A", struct.pack("<BH", 0, 1) + b"vehicle_local_position")
    for t, (x, y, z), yaw in zip(T, X, ANGLES[:, 2], strict=True):
        data += message(b"D", struct.pack("<HQ4f", 1, round(1e6 * t) + 1, x, -y, -z, -yaw))
    poses = read(tmp_path / "a.ulg", data, body="vehicle_local_position")[0].motion.sample(T)[:, 0]
    assert_allclose(poses[:, [0, 1, 2, 5]], np.c_[X, ANGLES[:, 2]], atol=1e-4)
    with pytest.raises(dl.InputError, match=r"b\.bag: is a ROS 1 bag that cannot be read"):
        read(tmp_path / "b.bag", b"#ROSBAG V2.0\n" + bytes(100))


def test_a_flights_log_is_a_path_and_its_folders_survive_a_spreadsheet(tmp_path):
    log = dl.simulate(ready_made("triangle_circle", duration=2, log_rate=20))
    folder = dl.save_flight(log, tmp_path / "f", report=False)
    header, *rows = (folder / "log.csv").read_text().splitlines()
    text = "\n".join([header + ",remark", *(row + ",fine so far" for row in rows)])
    (folder / "log.csv").write_bytes(
        as_a_spreadsheet_saves(re.sub(r"(\d)\.(\d+e)", r"\1.\2", text)).replace(b".", b",")
    )
    assert_allclose(dl.load_flight(folder).payload.position, log.payload.position, atol=1e-9)
    for body, own in ((None, log.payload.position), ("vehicle2", log.vehicles.position[:, 1])):
        motion = read(folder / "log.csv", body=body)[0].motion
        assert_allclose(motion.sample(log.time)[:, 0, :3], own, atol=5e-3)


def test_a_sweep_survives_a_spreadsheet(tmp_path):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored/v1/sweep", tmp_path / "s")
    before = dl.load_sweep(folder)
    lines = (folder / "runs.csv").read_text().splitlines()
    text = "\n".join(f"note,{line}" for line in lines)
    (folder / "runs.csv").write_bytes(as_a_spreadsheet_saves(text).rstrip())
    after = dl.load_sweep(folder)
    for name in ("run", "seed", "status", "position_rmse"):
        assert list(after[name]) == list(before[name])


@pytest.mark.parametrize(
    ("keys", "doubt"),
    [
        ({"vehicles[2].attachment": [-40, 30, 10]}, r"vehicles\[2\].attachment.*millimetres"),
        ({"vehicle_defaults.link_length": 1000}, "link_length.*millimetres"),
        ({"payload.mass": 300}, "payload.mass.*grams"),
        ({"vehicle_defaults.mass": 250}, r"vehicles\[1\].mass.*grams"),
        ({"vehicle_defaults.max_thrust": 1200}, "max_thrust.*grams"),
        ({"sensing.attitude_noise": 0.5}, "attitude_noise.*degrees"),
        ({"trajectory.center": [0, 0, 1500]}, "trajectory.*millimetres"),
    ],
)
def test_a_wrong_unit_is_named(keys, doubt):
    with pytest.warns(dl.InputWarning) as caught:
        dl.load_scenario("triangle_circle", keys)
    assert any(re.search(doubt, str(warning.message)) for warning in caught)


@pytest.mark.filterwarnings("error")
def test_no_ready_made_scenario_is_doubted_for_its_units():
    for path in (Path(__file__).parents[2] / "diagrams").glob("*.yaml"):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*triangle inequality")
            assert dl.load_scenario(path).name == path.stem


def test_a_flight_that_ends_far_from_its_path_is_no_success(cli):
    keys = "control.adaptive=false", "disturbance.payload_force=[3,0,0]", "duration=6"
    result = cli("run", "triangle_circle", "--no-report", *(f"--set={key}" for key in keys))
    assert result.status == 1
    assert "at t = 6.00 s, the payload ends" in result.out
