"""A simulated flight is written as a laboratory's logs, and must come back as it was."""

import functools
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import ready_made
from numpy.testing import assert_allclose
from robot_logs import dataflash, micro_sd, ulog, write_bag
from scipy.spatial.transform import Rotation

import drake_lift as dl

DOWN, CLOCKS = np.array([1, -1, -1]), (12.0, 47.513, 3.287)
SIGNALS = """
position: {channels: [own.x, own.y, own.z], unit: mm}
attitude: {channels: [own.qw, own.qx, own.qy, own.qz]}
commanded_force: {channels: [force.x, force.y, force.z], unit: N}
payload_position: {channels: [load.x, load.y, load.z], unit: mm}
reference_position: {channels: [goal.x, goal.y, goal.z], unit: mm}
"""
POSES = "".join(
    f"{body}position: {{channels: [{', '.join(f'{topic}.position.{k}' for k in 'xyz')}]}}\n"
    f"{body}attitude: {{channels: [{', '.join(f'{topic}.orientation.{k}' for k in 'wxyz')}]}}\n"
    for body, topic in (("", "'/cf{vehicle}/pose"), ("payload_", "'/load/pose"))
)
POSES = re.sub(r"(\.[wxyz])\b", r"\1'", POSES)


@functools.cache
def flight(pace=1.0):
    """Three Crazyflies and a point load. Their rotors are weaker than they are stated to be."""
    path = {"type": "sinusoid", "center": [0, 0, 1], "amplitude": [0.5, 0.3, 0.1], "ramp": 2}
    path["frequency"] = pace * np.array([0.13, 0.21, 0.17])
    keys = {"trajectory": path, "duration": 8, "truth": {"thrust_scale": [0.94, 0.9, 0.97]}}
    keys |= {"payload": {"mass": 0.0169}, "vehicles": [{"attachment": [0, 0, 0]}] * 3}
    return dl.simulate(ready_made("crazyflies", **keys, control__rate=100))


def stated():
    return flight().scenario.replace(truth={})


def commanded(log, i):
    return np.transpose([log[f"vehicle{i + 1}_command_q{k}"] for k in "wxyz"])


def turns(quaternions):
    return Rotation.from_quat(quaternions, scalar_first=True)


def card(i, log=None, version=2):
    """In whole millimetres, on the vehicle's own clock, and from a little later than the last."""
    log = log or flight()
    places = {"own": log.vehicles.position[:, i], "load": log.payload.position}
    places["goal"] = log.reference.position
    axis, thrust = turns(commanded(log, i)).apply([0, 0, 1]), log[f"vehicle{i + 1}_command_thrust"]
    force = axis * (thrust / np.sum(axis * log.vehicles.rotation[:, i, :, 2], axis=1))[:, None]
    channels = {}
    for name, values in [*((k, (1000 * v).round()) for k, v in places.items()), ("force", force)]:
        kind = np.float32 if name == "force" else np.int16
        channels |= {f"{name}.{k}": values[i:, j].astype(kind) for j, k in enumerate("xyz")}
    own = log.vehicles.quaternion[i:, i].astype(np.float32)
    channels |= {f"own.q{k}": own[:, j] for j, k in enumerate("wxyz")}
    return micro_sd(log.time[i:] + CLOCKS[i], channels, version)


def written(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


@pytest.fixture
def cards(cli):
    written("signals.yaml", SIGNALS), written("rig.yaml", stated().to_yaml())
    return [written(f"cf{i}", card(i, version=1 + i % 2)) for i in range(3)]


def assert_is_the_flight(log, first=0, atol=1e-3, origin=0):
    rows, flown = slice(first, first + len(log.time)), flight()
    assert_allclose(log.vehicles.position + origin, flown.vehicles.position[rows], atol=atol)
    assert_allclose(log.vehicles.rotation, flown.vehicles.rotation[rows], atol=2 * atol)


def test_cards_are_aligned_by_the_payload_and_nothing_is_invented(cards):
    log = dl.import_flight(stated(), cards, "signals.yaml")
    assert_is_the_flight(log, first=2)
    offsets = re.findall(r"clock offset of (\S+) s", " ".join(log.notes))
    assert_allclose(np.array(offsets, float), CLOCKS[0] - np.array(CLOCKS[1:]), atol=2e-3)
    assert log.position_rmse() == pytest.approx(flight().position_rmse(0.02), abs=5e-4)
    commands = flight()["vehicle2_command_thrust"][2:][: len(log.time)]
    assert_allclose(log["vehicle2_command_thrust"], commands, atol=2e-3)
    assert log.status == "recorded"
    assert np.isnan(log.tension).all()
    assert np.isnan(log.vehicles.velocity).all()
    assert "the tensions" in " ".join(log.notes)


def test_a_card_that_ends_early_is_read_as_far_as_it_goes(cards):
    data = card(1)
    written("cf1", data[: len(data) * 3 // 4])
    log = dl.import_flight(stated(), cards, "signals.yaml")
    assert log.time[-1] == pytest.approx(6, abs=0.1)
    assert any(note.startswith("cf1 ends early") for note in log.notes)
    assert_is_the_flight(log, first=2)


@pytest.mark.parametrize(
    ("content", "error"),
    [
        (lambda: b"", "cf1: is empty"),
        (lambda: micro_sd([], {}), "cf1: is empty"),
        (lambda: card(0), "cf1: is a duplicate of cf0"),
        (lambda: card(1, flight(1.1)), "cf1: seems to be of another flight"),
        (lambda: card(1)[:40], "cf1: its list of channels is damaged"),
        (lambda: bytes(range(256)), "cf1: is not a Crazyflie's log"),
    ],
)
def test_a_useless_card_is_refused_by_name(cards, cli, content, error):
    written("cf1", content())
    result = cli("import", "rig.yaml", *cards, "--signals", "signals.yaml", "--out", "out")
    assert result.status == 2
    assert error in result.err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("own.qx", "own.qq", "no log has the channel"),
        ("unit: N", "unit: kg", r"signals.yaml:4: commanded_force.unit: must be one of N, mN"),
        ("load.x, ", "", r"signals.yaml:5: payload_position.channels: must name 3, not 2"),
        ("attitude:", "atitude:", "Did you mean attitude"),
    ],
)
def test_a_slip_in_the_signals_is_named(cards, old, new, error):
    with pytest.raises(dl.InputError, match=error):
        dl.import_flight(stated(), cards, written("signals.yaml", SIGNALS.replace(old, new)))


def test_a_wrong_unit_is_warned_of(cards):
    with pytest.warns(dl.InputWarning, match="Check the logs' order, their units"):
        dl.import_flight(stated(), cards, written("signals.yaml", SIGNALS.replace(": mm", ": cm")))


def test_a_log_without_signals_gets_its_channels_and_a_file_to_start_from(cards, cli):
    result = cli("import", "rig.yaml", *cards, "--out", "out")
    assert result.status == 2
    assert "force.z" in result.err
    assert Path("signals.yaml").read_text() == SIGNALS
    starter = Path("signals1.yaml").read_text()
    assert "# goal.y" in starter
    filled = starter.replace("# position: {channels: [X, Y, Z], unit: m}", SIGNALS.split("\n")[1])
    log = dl.import_flight(stated(), cards, written("filled.yaml", filled))
    assert np.isnan(log.payload.position).all()
    assert "payload_position, reference_position" in " ".join(log.notes)


def stock_log(firmware, i):
    """North, east and down from the vehicle's own origin, which is a metre from the last one's."""
    log, own = flight(), stated().vehicles[i]
    x = DOWN * log.vehicles.position[:, i] - [i, 0, 0]
    q, wanted = (np.r_[1, DOWN] * k for k in (log.vehicles.quaternion[:, i], commanded(log, i)))
    throttle, ones = log[f"vehicle{i + 1}_command_thrust"] / own.max_thrust, np.ones(len(x))
    north = np.degrees(i / 6_371_000)
    if firmware == "px4":
        place = {f"float {k}": x[:, j] for j, k in enumerate("xyz")}
        place |= {"double ref_lat": north * ones, "double ref_lon": 8 * ones, "float ref_alt": ones}
        setpoint = {"float[4] q_d": wanted, "float[3] thrust_body": np.outer(throttle, [0, 0, -1])}
        topics = {"vehicle_local_position": place, "vehicle_attitude": {"float[4] q": q}}
        topics["vehicle_attitude_setpoint"] = setpoint
        topics["sensor_gps"] = {"uint64_t time_utc_usec": 1e6 * (1.7e9 + log.time)}
        return ulog(log.time + CLOCKS[i], topics)
    angles = np.hstack([turns(k).as_euler("xyz", degrees=True) for k in (q, wanted)]) % 360
    names = "Roll", "Pitch", "Yaw", "DesRoll", "DesPitch", "DesYaw"
    messages = {
        "XKF1": dict(zip(("PN", "PE", "PD"), x.T, strict=True)),
        "ATT": dict(zip(names, angles.T, strict=True)),
        "CTUN": {"ThO": throttle},
        "GPS": {"GWk": 2300 * ones, "GMS": 1000 * log.time},
        "ORGN": {"Type": 0 * ones, "Lat": north * ones, "Lng": 8 * ones, "Alt": ones},
    }
    return dataflash(log.time + CLOCKS[i], messages)


@pytest.mark.parametrize("firmware", ["px4", "ardupilot"])
def test_stock_logs_need_no_signals(cli, firmware):
    logs = [written(f"log{i}", stock_log(firmware, i)) for i in range(3)]
    written("log2", Path("log2").read_bytes()[:-25])
    log = dl.import_flight(stated(), logs)
    assert_is_the_flight(log)
    assert "found by their dates" in log.notes[0]
    commands = flight()["vehicle3_command_thrust"][: len(log.time)]
    assert_allclose(log["vehicle3_command_thrust"], commands, atol=1e-4)


def bag_of(storage):
    log = flight()
    poses = {
        f"/cf{i + 1}/pose": (log.vehicles.position[:, i], log.vehicles.quaternion[:, i])
        for i in range(3)
    }
    poses["/load/pose"] = log.payload.position, log.payload.quaternion
    return write_bag(Path("a.bag" if storage == "bag" else "a"), storage, 100 + log.time, poses)


@pytest.mark.parametrize("storage", ["bag", "db3", "mcap"])
def test_one_bag_holds_the_team_even_if_it_was_never_closed(cli, storage):
    path, signals = bag_of(storage), written("signals.yaml", POSES)
    assert_is_the_flight(dl.import_flight(stated(), [path], signals), atol=1e-6)
    if storage != "bag":
        (path / "metadata.yaml").unlink()
    if storage != "db3":
        file = next(path.iterdir()) if path.is_dir() else path
        file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    log = dl.import_flight(stated(), [path], signals)
    assert log.time[-1] > 3
    assert_is_the_flight(log, atol=1e-6)
    assert "never closed" in " ".join(log.notes)


def test_motion_capture_lays_the_vehicles_own_logs_into_its_world(cli):
    logs = [written(f"log{i}", stock_log("px4", i)) for i in range(3)]
    log = dl.import_flight(stated(), [*logs, bag_of("bag")], written("signals.yaml", POSES))
    assert_is_the_flight(log)
    assert np.isfinite([log.payload.position[:, 0], log["vehicle1_command_thrust"]]).all()


def test_a_table_with_a_gap_gives_the_links_alone(cli):
    log, names = flight(), [f"{body}_{k}" for body in ("load", "a", "b", "c") for k in "xyz"]
    places = np.hstack([log.payload.position, log.vehicles.position.reshape(-1, 9)])
    places[300:350, :3] = np.nan
    rows = (",".join(f"{x:.4f}" for x in row) for row in np.c_[log.time, places])
    table = written("a.csv", "\n".join([",".join(["time", *names]), *rows, ""]).replace("nan", ""))
    signals = "vehicles: [a, b, c]\npayload_position: {channels: [load_x, load_y, load_z]}\n"
    signals += "position: {channels: ['{vehicle}_x', '{vehicle}_y', '{vehicle}_z']}"
    found = dl.import_flight(stated(), [table], written("signals.yaml", signals))
    assert np.isnan(found["payload_x"]).sum() == pytest.approx(50, abs=2)
    again = dl.load_flight(dl.save_flight(found, "out", report=False))
    assert_allclose(again.payload.position, found.payload.position, atol=1e-9)
    assert {"position", "top_view"} <= again.figures().keys()
    lengths = [f"vehicles[{i}].link_length" for i in (1, 2, 3)]
    assert [own.key for own in dl.identify(again).findings if own.told] == lengths
    for cut, lost in (1, 0), (3, 1):
        rest = written("b.csv", Path("a.csv").read_text()[:-cut])
        assert len(dl.import_flight(stated(), [rest], "signals.yaml").time) == len(log.time) - lost
    written("a.csv", Path("a.csv").read_text().replace("\n0.0200,", "\n0.0200,about "))
    with pytest.raises(dl.InputError, match=r"a\.csv:4: column load_x must be a finite number"):
        dl.import_flight(stated(), [table], "signals.yaml")


def test_identify_gives_a_team_that_can_hover_with_or_without_the_payloads_pose(cards):
    for signals in (SIGNALS, re.sub("payload_position.*", "", SIGNALS)):
        found = dl.identify(dl.import_flight(stated(), cards, written("signals.yaml", signals)))
        team, true = found.scenario.true_team, flight().scenario.true_team
        assert team.thrust_scales.sum() == pytest.approx(true.thrust_scales.sum(), rel=0.005)
        if signals == SIGNALS:
            assert_allclose(team.thrust_scales, true.thrust_scales, rtol=0.01)
        for i, scale in enumerate(true.thrust_scales, start=1):
            own = found[f"truth.thrust_scale[{i}]"]
            assert own.value == pytest.approx(scale, abs=2 * own.deviation)
    assert not found["vehicles[1].link_length"].told
    assert "cannot tell a heavier load from stronger rotors" in " ".join(found.notes)


@pytest.mark.slow
@pytest.mark.parametrize("lacking", ["nothing", "payload_position|reference_position"])
def test_every_command_takes_it_and_calls_it_recorded(cards, cli, lacking):
    written("signals.yaml", re.sub(f"({lacking}).*", "", SIGNALS))
    result = cli("import", "rig.yaml", *cards, "--signals", "signals.yaml", "--out", "out")
    assert (result.status, "a recorded flight" in result.out) == (0, True)
    assert cli("report", "out").status == 0
    page = Path("out/report.html").read_text()
    assert "a recorded flight" in page
    assert ("where it would hang" in page) == (lacking != "nothing")
    assert cli("video", "out", "--speed", 20, "--width", 160).status == 0
    dl.save_flight(flight(), "simulated", report=False)
    assert cli("compare", "simulated", "out", "--out", "both").status == 0
    assert "1 of 1 flights completed, beside 1 recorded" in Path("both/report.html").read_text()
    assert cli("identify", "out").status == 0
    assert "fitted to a recorded flight" in Path("out/identified.html").read_text()
