import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import drake_lift as dl

BASE = dl.load_scenario("triangle_circle")
T = np.arange(0, 6, 0.05)
POSES = np.column_stack(
    [T, np.sin(T), 0.2 * T, 1 + 0 * T, 0 * T, 0 * T, np.sin(0.3 * T), np.cos(0.3 * T)]
)


def rows(table, separator=",", digits=6):
    return "".join(separator.join(f"{x:.{digits}f}" for x in row) + "\n" for row in table)


CLEAN = "t,x,y,z,qx,qy,qz,qw\n" + rows(POSES)
BODY = CLEAN.partition("\n")[2]
HEADER = (
    "duration," + ",".join(f"{a}^{k}" for a in ("x", "y", "z", "yaw") for k in range(8)) + ",\n"
)


def pieces(jump=0.0):
    """x = t² and yaw = t / 2, in two pieces of 1 s."""
    table = np.zeros((2, 33))
    table[:, 0], table[:, 3], table[:, 26] = 1, 1, 0.5
    table[1, [1, 2, 25]] = 1 + jump, 2, 0.5
    return HEADER + rows(table).replace("\n", ",\n")


def load(folder, content, **keys):
    path = folder / "path.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    spec = {"type": "file", "path": path, **keys}
    return dl.Scenario(payload=BASE.payload, vehicles=BASE.vehicles, trajectory=spec)


def stamped(convert):
    return "timestamp,x,y,z,qx,qy,qz,qw\n" + "".join(
        convert(k) + line[line.index(",") :] + "\n" for k, line in enumerate(BODY.splitlines())
    )


VARIANTS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page and title": ("Flug über 20°\n\n" + CLEAN).encode("cp1252"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN.upper()),
    "quoted decimal commas": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN).replace(".", ","),
    "trailing and blank": CLEAN.replace("\n", ",\n,,,\n\n# note\n"),
    "tum": "# timestamp tx ty tz qx qy qz qw\n" + rows(POSES, " "),
    "bare tum": rows(POSES, " "),
    "by name": "q_w,q_x,q_y,q_z,v_x,p_x,p_y,p_z,t\n" + rows(POSES[:, [7, 4, 5, 6, 1, 1, 2, 3, 0]]),
    "millimetres": "t,x [mm],y [mm],z [mm],yaw_deg\n"
    + rows(np.c_[T, 1000 * POSES[:, 1:4], np.degrees(0.6 * T)]),
    "epoch": stamped(lambda k: f"{1305031098 + k // 20}.{k % 20 * 5:02d}"),
    "nanoseconds": stamped(lambda k: str(1403636579763555584 + k * 50_000_000)),
    "sign flips": "t,x,y,z,qx,qy,qz,qw\n"
    + rows(np.c_[POSES[:, :4], POSES[:, 4:] * (-1) ** np.arange(120)[:, None]]),
    "repeated row": CLEAN + CLEAN.splitlines()[-1],
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_files_as_people_save_them_give_the_same_path(tmp_path, variant):
    expected = load(tmp_path, CLEAN).motion.sample(T)
    assert_allclose(
        load(tmp_path, VARIANTS[variant]).motion.sample(T)[:, :3], expected[:, :3], atol=2e-4
    )


def test_samples_are_smoothed_and_the_distance_is_reported(tmp_path):
    t = np.arange(0, 10, 0.01)
    noise = np.random.default_rng(0).normal(0, 0.002, (1000, 3))
    motion = load(
        tmp_path, "t,x,y,z\n" + rows(np.c_[t, np.c_[np.sin(t), 0 * t, 0 * t] + noise])
    ).motion
    assert_allclose(motion.sample(t[100:-100])[:, 2, 0], -np.sin(t[100:-100]), atol=0.03)
    reported = float(re.search(r"([\d.]+) mm RMS", motion.notes[0])[1])
    assert reported == pytest.approx(2 * np.sqrt(3), rel=0.05)


def test_polynomials_are_followed_exactly_in_either_frame(tmp_path):
    t = np.linspace(0, 4, 9)
    poses = load(tmp_path, pieces(), time_scale=2).motion.sample(t)[:, 0]
    assert_allclose(poses[:, [0, 5]], np.c_[t**2 / 4, t / 4])
    assert load(tmp_path, pieces(), frame="z_down").motion.sample([2.0])[0, 0, 5] == -1
    assert load(tmp_path, pieces(), positions_only=True).motion.sample([2.0])[0, 0, 5] == 0


def test_bare_rows_are_waypoints(tmp_path):
    motion = load(tmp_path, "My three points\n0 0 1\n1 0 1\n1 2 1\n").motion
    assert_allclose(motion.sample([motion.end])[0, 0, :3], [1, 2, 1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pieces(jump=0.3), "path.csv:3: the position jumps by 0.3 m"),
        (
            BODY,
            "path.csv:1: has 8 columns and no header, so the order of the quaternion is unclear",
        ),
        (
            "t,x,y,z,q0,q1,q2,q3\n" + rows(POSES * [1, 1, 1, 1, 0, 0, 0, 0] + np.eye(8)[7]),
            "path.csv:1: the order of the quaternion",
        ),
        ("x,y,z\n0,0,1\n,1,1\n2,1,1\n", "path.csv:3: column x is empty"),
        (CLEAN.replace("\n0.100000,", "\n0.010000,"), "path.csv:4: time runs backwards"),
        (CLEAN + "9,0,1,1,0,0,0,1\n", "path.csv:122: comes after a gap of 3.05 s"),
        (CLEAN + "6,0,1,1,0,0,0,2\n", "path.csv:122: the quaternion has length 2"),
        (CLEAN.replace("qx,qy,qz,qw", "qw,qz,qy,qx"), "path.csv:2: the attitude is tilted by 180°"),
        ("#N/A,0,1\n1,0,1\n2,0,1\n", "path.csv:1: column 1 must be a finite number"),
        ("lat,lon,alt\n1,2,3\n4,5,6\n", "path.csv:1: has no column x"),
        ("1,,\n4,5,6\n7,8,9\n", "path.csv:1: has missing cells"),
        ("x,y,z,yaw\n0,0,0,0\n1,0,0,90\n", "path.csv:3: yaw is 90, which looks like degrees"),
        ("0,0,0\n" * 500_200, "more than the limit"),
    ],
    ids=range(13),
)
def test_what_is_wrong_or_ambiguous_is_named_by_its_line(tmp_path, content, message):
    with pytest.raises(dl.InputError, match=re.escape(message)):
        load(tmp_path, content)


def test_naming_the_columns_settles_an_ambiguity(tmp_path):
    named = load(tmp_path, BODY, columns=["t", "x", "y", "z", "qx", "qy", "qz", "qw"])
    assert_allclose(named.motion.sample(T), load(tmp_path, CLEAN).motion.sample(T))


SEEDS = [
    CLEAN[:700].rpartition("\n")[0],
    pieces(),
    "0,0,0\n1,1,1\n2,0,1\n",
    "t x y z\n0 0 0 0\n2 1 1 1\n",
    "",
]
JUNK = st.binary(max_size=20) | st.text(',;\t \n"#-.e0199', max_size=8).map(str.encode)


@given(st.sampled_from(SEEDS), st.floats(0, 1), st.integers(0, 9), JUNK)
def test_any_bytes_give_a_path_or_a_clear_error(tmp_path_factory, seed, place, cut, junk):
    data, at = seed.encode(), int(place * len(seed))
    try:
        motion = load(tmp_path_factory.mktemp("junk"), data[:at] + junk + data[at + cut :]).motion
    except dl.InputError as error:
        assert re.match("trajectory|duration", str(error))
    else:
        assert np.isfinite(motion.sample(np.linspace(0, motion.end, 20))).all()


@pytest.mark.slow
def test_a_folder_repeats_its_flight_without_the_source_and_evo_agrees(cli, tmp_path):
    Path("in").mkdir()
    Path("in/path.csv").write_text(pieces())
    team = dl.load_scenario("triangle_circle").to_yaml().partition("trajectory:")[0]
    Path("in/team.yaml").write_text(
        team.replace("30.0", "2") + "trajectory: {type: file, path: path.csv}"
    )
    assert cli("run", "in/team.yaml", "--out", "a", "--no-report").status == 0
    Path("in/path.csv").unlink()
    assert cli("run", "a/scenario.yaml", "--out", "b", "--no-report").status == 0
    assert Path("a/log.csv").read_text() == Path("b/log.csv").read_text()

    evo = [Path(sys.executable).with_name("evo_ape"), "tum", "a/desired.tum", "a/flown.tum"]
    printed = subprocess.check_output(evo, text=True, env=os.environ | {"HOME": str(tmp_path)})
    rmse = float(re.search(r"rmse\s+(\S+)", printed)[1])
    assert rmse == pytest.approx(dl.load_flight("a").summary["position_rmse"], abs=1e-6)
    assert rmse > 0.01
