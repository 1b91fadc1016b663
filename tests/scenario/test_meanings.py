"""Exports whose units, frames and bodies go unsaid, and the advice that is given of them."""

import re

import numpy as np
import pytest
import yaml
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

import drake_lift as dl

MS, DEGREES = 5000 + 20 * np.arange(len(T)), np.degrees(ANGLES)
NED, NED_ANGLES = X * [1, -1, -1], ANGLES * [1, -1, -1]
NED_WXYZ, BY_COLUMNS = np.roll(Q, 1, 1) * [1, 1, -1, -1], R.as_matrix().mT.reshape(-1, 9)
POSE = "x,y,z,roll_deg,pitch_deg,yaw_deg"


def in_turn(*tables):
    return "".join(map("".join, zip(*(own.splitlines(True) for own in tables), strict=True)))


def tabbed(text):
    return text.replace(",", "\t")


def xkf1(core, *first):
    turns = np.degrees(NED_ANGLES)
    return table(*first, 1000 * MS, same(core), turns[:, :2], turns[:, 2] % 360, NED + core)


XKF1 = "TimeUS,C,Roll,Pitch,Yaw,PN,PE,PD\n"
QUALISYS = "NO_OF_FRAMES,201\nNO_OF_CAMERAS,8\nFREQUENCY,50\n"
# Its angles follow a setting of the user's, so they must not be read.
RIGID = 1000 * X, 0 * X + 7, same(0.4), BY_COLUMNS, same("")
EXPORTS = {
    "cfclient": (
        "Timestamp,stateEstimate.x,stateEstimate.y,stateEstimate.z,"
        "stabilizer.roll,stabilizer.pitch,stabilizer.yaw\n" + table(MS, X, DEGREES * [1, -1, 1]),
        {},
    ),
    "mavlogdump": (
        "timestamp,LOCAL_POSITION_NED.time_boot_ms,LOCAL_POSITION_NED.x,LOCAL_POSITION_NED.y,"
        "LOCAL_POSITION_NED.z,ATTITUDE.roll,ATTITUDE.pitch,ATTITUDE.yaw\n"
        + in_turn(
            table(EPOCH + T, MS, NED, same(",,")),
            table(EPOCH + T + 0.001, same(",,,"), NED_ANGLES),
        ),
        {},
    ),
    "a dump of XKF1": (XKF1 + in_turn(xkf1(0), xkf1(1)), {"body": "0"}),
    "a DataFlash log": (
        "FMT,128,89,FMT,BBnNZ,Type,Length,Name,Format,Columns\n"
        f"FMT,40,56,XKF1,QBccCfff,{XKF1}"
        + in_turn(xkf1(0, same("XKF1")), table(same("BAT"), MS, same(12.1))),
        {},
    ),
    "airsim": (
        tabbed(
            "VehicleName,TimeStamp,POS_X,POS_Y,POS_Z,Q_W,Q_X,Q_Y,Q_Z,ImageFile\n"
            + in_turn(
                table(same("One"), 1000 * EPOCH + MS, NED + 1, NED_WXYZ, same("a.png")),
                table(same("Two"), 1000 * EPOCH + MS + 1, NED, NED_WXYZ, same("b.png")),
            )
        ),
        {"body": "Two"},
    ),
    "qualisys 6D": (
        tabbed(
            f"{QUALISYS}DATA_INCLUDED,6D\nBODY_NAMES,drone,load\n"
            + table(range(1, 202), T, 500 * X, *RIGID[1:], *RIGID)
        ),
        {"body": "load"},
    ),
    "a column with any name": (
        f"t,which,{POSE}\n"
        + in_turn(table(T, same(3), X, DEGREES), table(T + 0.01, same(4), X + 0.5, DEGREES)),
        {"body": "3"},
    ),
    "one body after another": (
        f"t,trial,{POSE}\n" + table(T, same("a"), X + 1, DEGREES) + table(T, same("b"), X, DEGREES),
        {"body": "b"},
    ),
    "a phase is no body": (
        f"t,phase,{POSE}\n" + table(T, np.where(T < 2, "climb", "carry"), X, DEGREES),
        {},
    ),
}


@pytest.mark.parametrize("is_saved_again", [False, True])
@pytest.mark.parametrize("tool", EXPORTS)
def test_each_export_gives_the_same_motion(tmp_path, tool, is_saved_again):
    text, keys = EXPORTS[tool]
    content = as_a_spreadsheet_saves(text.replace("\t", ",")) if is_saved_again else text
    scenario, doubts = read(tmp_path / "a.csv", content, **keys)
    assert_is_the_motion(scenario)
    assert doubts == ""


def test_qualisys_markers_with_no_times_are_timed_by_the_frequency(tmp_path):
    text = tabbed(f"{QUALISYS}DATA_INCLUDED,3D\nMARKER_NAMES,a,b\n" + table(500 * X, 1000 * X))
    scenario, doubts = read(tmp_path / "a.tsv", text, body="b")
    assert_allclose(scenario.motion.sample(T)[:, 0, :3], X, atol=1e-4)
    assert doubts == ""


def test_stamps_that_come_in_bursts_are_evened(tmp_path):
    late = np.ceil(T / 0.1 - 1e-9) * 0.1 + 1e-4 * ((np.arange(len(T)) - 1) % 5)
    scenario, doubts = read(tmp_path / "a.csv", "t,x,y,z\n" + table(late, X))
    speeds = scenario.motion.sample(T[10:-10])[:, 1, 0]
    assert_allclose(speeds, 0.3, atol=0.004)
    assert doubts == ""


def test_a_label_may_start_with_a_number_sign(tmp_path):
    text = "label,x,y,z\nstart,0,0,1\n#2,1,0,1\n# a remark\nend,1,1,1\n"
    scenario, doubts = read(tmp_path / "a.csv", text)
    places = scenario.motion.sample(np.linspace(0, scenario.motion.end, 2000))[:, 0, :3]
    assert np.linalg.norm(places - [1, 0, 1], axis=1).min() < 2e-3
    assert "line 3" in doubts


def retyped(tool, old, new):
    text, keys = EXPORTS[tool]
    assert re.search(old, text)
    return re.sub(old, new, text), keys


RETYPED = {
    "AirSim's names in words": retyped("airsim", "POS_(.)", r"Pos \1"),
    "MAVLink's names in words": retyped("mavlogdump", "LOCAL_POSITION_NED", "Local Position Ned"),
    "a quoted log": retyped("a DataFlash log", "[^,\n]+", r'"\g<0>"'),
    "a log with a title": retyped("a DataFlash log", "^", "Tuesday's flight\n"),
    "a core left blank": retyped("a dump of XKF1", "\n5020000,1,", "\n5020000,,"),
    "a typesetter's minus": retyped("qualisys 6D", "-", "\N{MINUS SIGN}"),
}


@pytest.mark.parametrize("case", RETYPED)
def test_an_export_that_was_retyped_gives_the_same_motion(tmp_path, case):
    text, keys = RETYPED[case]
    assert_is_the_motion(read(tmp_path / "a.csv", text, **keys)[0])


@pytest.mark.parametrize("label", ["a;b", "a\tb", "a|b"])
def test_the_first_label_may_hold_another_separator(tmp_path, label):
    scenario, _ = read(tmp_path / "a.csv", f"label,x,y,z\n{label},0,0,1\nb,1,0,1\nc,1,1,1\n")
    assert_allclose(scenario.motion.sample(T[:1])[0, 0, :3], [0, 0, 1], atol=1e-9)


def test_a_row_of_totals_is_not_flown_to(tmp_path):
    with pytest.raises(dl.InputError, match=r"csv:4: 'Total' sums up"):
        read(tmp_path / "a.csv", "label,x,y,z\na,0,0,1\nb,1,0,1\nTotal,1,0,2\n")


def said(path, text, **keys):
    try:
        return read(path, text, **keys)[1]
    except dl.InputError as error:
        return str(error)


BARE = "t,x,y,z,roll,pitch,yaw\n"
ADVICE = {
    "two bodies": (
        EXPORTS["airsim"][0],
        "Set trajectory.body to one of: One, Two",
        {"body": "Two"},
    ),
    "two cores": (EXPORTS["a dump of XKF1"][0], "core 0 is read.*trajectory.body", {"body": 0}),
    "degrees": (BARE + table(T, X, DEGREES), "angle_unit to deg or rad", {"angle_unit": "deg"}),
    "radians": (BARE + table(T, X, ANGLES), "angle_unit to deg or rad", {"angle_unit": "rad"}),
    "centimetres": (
        f"t,{POSE}\n" + table(T, 100 * X, DEGREES),
        "length_unit to m, cm or mm",
        {"length_unit": "cm"},
    ),
    "millimetres": (
        f"t,{POSE}\n" + table(T, 1000 * X, DEGREES),
        "length_unit to m, cm or mm",
        {"length_unit": "mm"},
    ),
    "z down": (
        f"t,{POSE}\n" + table(T, NED, np.degrees(NED_ANGLES)),
        "frame to z_down",
        {"frame": "z_down"},
    ),
}


@pytest.mark.parametrize("case", ADVICE)
def test_following_the_advice_gives_the_motion_and_no_more_doubts(tmp_path, case):
    text, advice, keys = ADVICE[case]
    assert re.search(advice, said(tmp_path / "a.csv", text))
    scenario, doubts = read(tmp_path / "a.csv", **keys)
    assert_is_the_motion(scenario)
    assert doubts == ""


def test_the_unit_of_one_angle_is_that_of_the_others(tmp_path):
    text = "t,x,y,z,roll,pitch,yaw_deg\n" + table(T, X, DEGREES)
    scenario, doubts = read(tmp_path / "a.csv", text)
    assert_is_the_motion(scenario)
    assert "no unit is given for roll, pitch, so it is read in degrees" in doubts


@pytest.mark.parametrize("height", [40, 1600])
def test_a_maps_coordinates_are_brought_home_by_the_offset_that_is_advised(tmp_path, height):
    text = "t,x,y,z\n" + table(T, X + np.array([512_345, 5_432_100, height]))
    doubts = read(tmp_path / "a.csv", text)[1]
    assert "millimetres" not in doubts
    offset = yaml.safe_load(re.search(r"trajectory.offset: (\[.*?\])", doubts)[1])
    scenario, doubts = read(tmp_path / "a.csv", offset=offset)
    places = scenario.motion.sample(T)[:, 0, :3]
    assert_allclose(places - places[0], X - X[0], atol=1e-4)
    assert_allclose(places[0, :2], 0, atol=1e-3)
    assert doubts == ""


@pytest.mark.parametrize("row", [0, 70, 200])
def test_a_stamp_of_zero_is_blamed_on_its_own_line(tmp_path, row):
    lines = table(np.where(np.arange(len(T)) == row, 0, EPOCH + T), X, Q).splitlines(True)
    assert f"a.txt:{row + 1}:" in said(tmp_path / "a.txt", "".join(lines).replace(",", " "))
    del lines[row]
    scenario, doubts = read(tmp_path / "a.txt", "".join(lines).replace(",", " "))
    assert_allclose(scenario.motion.sample([1 - 0.02 * (row == 0)])[0, 0, :3], X[50], atol=1e-4)
    assert doubts == ""


def test_smoothing_that_moves_the_path_is_warned_of_until_it_is_raised(tmp_path):
    shaken = X + 0.05 * np.sin(3 * np.pi * T)[:, None] * [1, 0, 0]
    doubts = read(tmp_path / "a.csv", "t,x,y,z\n" + table(T, shaken))[1]
    assert re.search(r"smoothing moves the path by 0\.0\d+ m.*raise trajectory.smoothing", doubts)
    scenario, doubts = read(tmp_path / "a.csv", smoothing=4)
    assert_allclose(scenario.motion.sample(T)[:, 0, :3], shaken, atol=2e-3)
    assert doubts == ""


def test_a_body_that_the_file_cannot_have_is_warned_of(tmp_path):
    assert "body: load is ignored" in said(
        tmp_path / "a.csv", "t,x,y,z\n" + table(T, X), body="load"
    )


@pytest.mark.parametrize("key", ["payload.inertia", "vehicles[1].inertia"])
@pytest.mark.parametrize("slip", [1e-6, 1e-4, 1e3, 1e4, 1e6])
def test_an_inertia_that_no_such_body_has_is_warned_of(key, slip):
    scenario = ready_made("triangle_circle")
    body = scenario.payload if key.startswith("payload") else scenario.vehicles[0]
    with pytest.warns(dl.InputWarning, match="inertia: .*implausible"):
        dl.load_scenario("triangle_circle", {key: (slip * body.inertia).tolist()})


def test_a_scenario_of_version_2_keeps_the_path_that_it_flew(tmp_path):
    (tmp_path / "a.csv").write_text("time_boot_ms,x,y,z,vx,vy,vz\n" + table(MS, X, 0 * X))
    keys = yaml.safe_load(ready_made("triangle_circle").to_yaml())
    keys["trajectory"] = {"type": "file", "path": "a.csv"}

    def heights(keys):
        (tmp_path / "s.yaml").write_text(yaml.safe_dump(keys))
        scenario = dl.load_scenario(tmp_path / "s.yaml")
        return scenario.motion.sample(T)[:, 0, 2], yaml.safe_load(scenario.to_yaml())

    old, saved_again = heights(keys | {"version": 2})
    assert_allclose(old, X[:, 2], atol=1e-4)
    assert_allclose(heights(saved_again)[0], X[:, 2], atol=1e-4)
    assert_allclose(heights(keys)[0], -X[:, 2], atol=1e-4)
