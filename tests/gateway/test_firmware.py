"""Rehearsals with ArduCopter's own simulator. Set DRAKE_LIFT_ARDUCOPTER to your build of it."""

import os

import firmware
import pytest
from gateway_rigs import rig_with
from three_processes import carrying_error
from virtual_laboratory import checklist

import drake_lift as dl
from drake_lift._hardware.simulated_autopilots.parameter_file import (
    read_parameters,
    without_hardware,
)

pytestmark = pytest.mark.usefixtures("own_network")

PATH = os.environ.get("DRAKE_LIFT_ARDUCOPTER")


def real(test):
    needs = pytest.mark.skipif(not PATH, reason="needs DRAKE_LIFT_ARDUCOPTER")
    return pytest.mark.slow(needs(test))


@real
@pytest.mark.parametrize("level", ["attitude", "rate"])
def test_a_mission_is_flown_under_motion_capture(level):
    _, logs = firmware.fly(PATH, firmware.CASES[level])
    assert logs.fly.status == "completed"
    assert carrying_error(logs.team) < 0.03
    assert logs.team.position_error[-1] < 0.01


@real
@pytest.mark.parametrize("name", ["gateway_killed_in_a_hover", "gateway_killed_with_gps"])
def test_the_team_stays_within_a_metre_when_the_gateway_is_killed(name):
    lab, logs = firmware.fly(PATH, firmware.CASES[name])
    assert firmware.drift(logs.team, lab.mishap_at) < 1


@real
@pytest.mark.parametrize(
    ("name", "status"), [("link_lost", "unheeded"), ("unstable", "diverged"), ("kill", "killed")]
)
def test_the_team_comes_down_and_fly_says_why(name, status):
    _, logs = firmware.fly(PATH, firmware.CASES[name])
    assert logs.fly.status == status
    assert logs.team.vehicles.position[-1, :, 2].max() < 0.4
    assert name == "kill" or firmware.tilt(logs.team) < 35


@real
def test_a_pilots_take_over_is_named():
    _, logs = firmware.fly(PATH, firmware.CASES["pilot"])
    assert "a pilot has taken vehicle 2 over" in logs.fly.message
    assert firmware.tilt(logs.team) < 35


@real
def test_a_laboratorys_own_file_is_judged(tmp_path):
    (path := tmp_path / "own.param").write_text(
        "GUID_OPTIONS,8\nSERIAL1_BAUD,921\nFS_THR_ENABLE,4\n"
    )
    has_passed, found, _ = checklist(rig_with("ardupilot"), firmware=PATH, parameters=path)
    assert not has_passed
    assert {"FAIL FS_THR_ENABLE", "FAIL EK3_SRC1_VELXY"} <= found
    assert "FAIL GUID_OPTIONS" not in found


@pytest.mark.parametrize(
    "text",
    [
        "GUID_OPTIONS,8\r\nATC_ANG_RLL_P,6.5\r\n",
        "\ufeff# Saved today\nGUID_OPTIONS  8.000\nATC_ANG_RLL_P\t6.5 # Tuned\n",
        "# Name Value Type\n1\t1\tGUID_OPTIONS\t8\t6\n1\t1\tATC_ANG_RLL_P\t6.5\t9",
    ],
)
def test_each_ground_stations_file_is_read(tmp_path, text):
    (path := tmp_path / "own.param").write_text(text)
    assert read_parameters(path) == {"GUID_OPTIONS": 8, "ATC_ANG_RLL_P": 6.5}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no parameter"),
        ("A,1\nATC_ANG_RLL_P,6,5", "line 2: must be a parameter's name and one number"),
        ("A,nan", "line 1"),
        ("@include other", "line 1"),
    ],
)
def test_a_bad_file_is_refused_by_its_line(tmp_path, text, cause):
    (path := tmp_path / "own.param").write_text(text)
    with pytest.raises(dl.InputError, match=f"own.param.*{cause}"):
        read_parameters(path)


def test_only_what_describes_the_hardware_is_left_out():
    kept = "ATC_RAT_RLL_P FS_THR_ENABLE INS_GYRO_FILTER COMPASS_USE BATT_LOW_VOLT SYSID_MYGCS"
    left = "SERIAL2_BAUD INS_ACC_ID COMPASS_DEV_ID RC3_MIN AHRS_ORIENTATION SYSID_THISMAV"
    values = dict.fromkeys(f"{kept} {left}".split(), 1.0)
    assert list(without_hardware(values)) == kept.split()


@pytest.mark.parametrize(
    ("kind", "options", "cause"),
    [
        ("ardupilot", {"firmware": "nowhere"}, "nowhere: cannot be run"),
        ("ardupilot", {"firmware": "/bin/true"}, "does not answer as ArduCopter's simulator does"),
        ("px4", {"firmware": "/bin/true"}, r"vehicles\[1\].autopilot.type: must be ardupilot"),
        ("ardupilot", {"parameters": "own.param"}, "are for a firmware"),
    ],
)
def test_a_wrong_firmware_is_refused(kind, options, cause):
    with pytest.raises(dl.InputError, match=cause):
        dl.play_autopilots(rig_with(kind), "memq://", **options)
