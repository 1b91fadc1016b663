"""What each firmware's source says, and the gateway must allow for."""

import contextlib
import dataclasses
import math

import numpy as np
import pytest
from gateway_rigs import rig_with
from scipy.spatial.transform import Rotation
from virtual_laboratory import Laboratory, aloft, checklist, setting

import drake_lift as dl
from drake_lift._hardware.gateway import preflight
from drake_lift._hardware.simulated_autopilots import crtp
from drake_lift._hardware.simulated_autopilots.ardupilot import ArduPilot
from drake_lift._hardware.simulated_autopilots.px4 import Px4

pytestmark = pytest.mark.usefixtures("own_network", "interpreted")

COMPASS = {"WARN its"}  # Each stand-in's heading is off, until it is sent poses.


def failures(scenario, stated=None, **team):
    has_passed, found, text = checklist(scenario, stated, **team)
    assert has_passed == ("FAIL" not in text)
    return found - COMPASS, text


@pytest.mark.parametrize(
    ("kind", "level"), [("px4", "attitude"), ("ardupilot", "attitude"), ("ardupilot", "rate")]
)
def test_the_settings_of_the_manual_pass(kind, level):
    assert failures(rig_with(kind, level, mocap=None))[0] == set()


def test_every_fail_safe_of_ardupilot_that_flies_home_is_found():
    wrong = {"FS_THR_ENABLE": 1, "BATT_FS_CRT_ACT": 2, "FS_DR_ENABLE": 2, "FS_EKF_ACTION": 2}
    prepare = setting(FS_OPTIONS=20, FENCE_ENABLE=1, **wrong)
    found, _ = failures(rig_with("ardupilot", mocap=None), prepare=prepare)
    assert found == {f"FAIL {name}" for name in (*wrong, "FENCE_ACTION")}


def test_every_fail_safe_of_px4_that_flies_home_is_found():
    wrong = {"COM_FLTT_LOW_ACT": 3, "GF_ACTION": 3, "COM_FLT_TIME_MAX": 600, "COM_WIND_MAX": 9.0}
    found, _ = failures(rig_with("px4", mocap=None), prepare=setting(COM_RC_OVERRIDE=3, **wrong))
    assert found == {"WARN COM_RC_OVERRIDE", *(f"FAIL {name}" for name in wrong)}


def test_what_changes_ardupilots_thrust_or_its_rates_is_found():
    prepare = setting(
        ATC_RATE_FF_ENAB=0, PILOT_THR_FILT=2.0, MOT_SPIN_MAX=0.7, MOT_BAT_VOLT_MIN=0.0
    )
    found, text = failures(rig_with("ardupilot", "rate", mocap=None), prepare=prepare)
    warnings = {"WARN MOT_SPIN_MAX", "WARN MOT_BAT_VOLT_MIN"}
    assert found == {"FAIL ATC_RATE_FF_ENAB", "FAIL PILOT_THR_FILT", *warnings}
    assert "ATC_RATE_FF_ENAB is 0. Set it to 1" in text


@pytest.mark.parametrize(
    ("kind", "stand_in", "version", "line"),
    [
        ("px4", Px4, (1, 13, 3), "FAIL  it runs PX4 1.13.3. Install 1.14 or later"),
        ("ardupilot", ArduPilot, (4, 1, 5), "FAIL  it runs ArduPilot 4.1.5. Install 4.5 or later"),
        ("px4", Px4, (2, 0, 0), "WARN  it runs PX4 2.0.0"),
    ],
)
def test_the_version_is_read(monkeypatch, kind, stand_in, version, line):
    monkeypatch.setattr(stand_in, "VERSION", version)
    assert line in failures(rig_with(kind, mocap=None))[1]


def test_an_old_crazyflie_and_a_strong_integral_are_refused(monkeypatch):
    monkeypatch.setattr(crtp, "VERSION", 10)
    found, text = failures(
        rig_with("crazyflie", mocap=None), prepare=setting(pid_attitude__roll_ki=9.0)
    )
    assert "FAIL  its firmware has protocol 10. Install 2026.04 or later" in text
    assert "FAIL pid_attitude.roll_ki" in found
    assert "WARN  it has no fail-safe" in text


def test_an_autopilot_that_would_not_arm_is_not_ready_and_says_why(monkeypatch):
    monkeypatch.setattr(preflight, "_FOR_FITNESS", 3.0)
    monkeypatch.setattr(ArduPilot, "_why_not_arm", lambda self: "PreArm: Compass not calibrated")
    _, text = failures(rig_with("ardupilot", mocap=None))
    assert "FAIL  it fails its own arming checks. PreArm: Compass not calibrated" in text


def test_an_autopilot_that_does_not_know_its_place_is_not_ready(monkeypatch):
    monkeypatch.setattr(preflight, "_FOR_FITNESS", 1.0)
    monkeypatch.setattr(Px4, "knows_its_place", False)
    assert "FAIL  it lacks an estimate of its position" in failures(rig_with("px4", mocap=None))[1]


@pytest.mark.slow
@pytest.mark.parametrize("origin", [None, [-33.9, 151.2, 0]])
def test_ardupilot_gets_an_origin_that_it_can_use(origin):
    """It loses one that comes too early, and its height creeps from one at sea level."""
    stand_ins = []
    found, text = failures(rig_with("ardupilot", mocap__origin=origin), prepare=stand_ins.append)
    assert not any(line.startswith("FAIL") for line in found)
    assert "its own position is 0.00 m from the measured one" in text
    assert stand_ins[0]._origin[:2] == (
        (-339_000_000, 1_512_000_000) if origin else (450_000_000, 0)
    )


@pytest.mark.slow
def test_with_motion_capture_ardupilot_must_not_count_on_gps_or_on_a_hold():
    wrong = {"EK3_SRC1_VELXY": 3, "EK3_SRC1_VELZ": 3, "FS_GCS_ENABLE": 7}
    prepare = setting(ARMING_MAGTHRESH=100, VISO_DELAY_MS=100, **wrong)
    found, _ = failures(rig_with("ardupilot"), prepare=prepare)
    assert found >= {"WARN ARMING_MAGTHRESH", "WARN VISO_DELAY_MS", *(f"FAIL {k}" for k in wrong)}


@pytest.mark.slow
@pytest.mark.parametrize("version", [(4, 5, 7), (4, 6, 2)])
def test_rates_beside_an_attitude_arrive_unturned_at_any_heading(monkeypatch, version):
    monkeypatch.setattr(ArduPilot, "VERSION", version)
    sent, acted = [], []

    def prepare(stand_in):
        stand_in.orient(0.0, math.pi)
        shaped = stand_in._shaped
        stand_in._shaped = lambda *own: acted.append(shaped(*own)) or acted[-1]

    def director(lab, network):
        lab.fly_for(network, 0.5)
        lab.kill("fly")
        network.wait(0.02)
        sent.append(dl.Command(12.0, angular_velocity=np.array([0.3, 0.2, 0.1])))
        for peer in lab.peers:
            peer.follow(sent[0])
        network.wait(0.02)
        lab.kill("team")

    Laboratory(aloft("ardupilot"), prepare=prepare).run(director)
    np.testing.assert_allclose(acted[-1].rates, [0.3, -0.2, -0.1], atol=1e-6)


# Which vehicle is which.


def connected(order, ids=(None, None, None)):
    keys = {}
    for i, (port, own) in enumerate(zip(order, ids, strict=True), start=1):
        keys[f"vehicles[{i}].autopilot.connection"] = f"udpin:127.0.0.1:{14540 + port}"
        keys[f"vehicles[{i}].autopilot.system_id"] = own
    return rig_with("px4", mocap=None).with_keys(keys)


def test_swapped_connections_are_refused_by_their_ids():
    _, text = failures(connected([0, 1, 2]), connected([1, 0, 2]))
    assert "FAIL  it is system 2, so it seems to be vehicle 2. Swap their connections" in text


def test_a_vehicle_with_another_id_than_is_stated_is_never_spoken_to():
    def director(lab, network):
        lab.wait_for(network, "gateway", "vehicle 2")
        lab.kill("team")

    lab = Laboratory(connected([0, 1, 2], [7, 8, 9]))
    lab.run(director, ["team"], gateway=lab.program("gateway", connected([1, 0, 2], [7, 8, 9])))
    assert lab.has_said("gateway", "14541: the autopilot there is system 8, but system_id is 7")
    assert not lab.has_said("gateway", "Ready")


def test_two_senders_with_one_id_are_refused():
    def prepare(stand_in):
        if stand_in.airframe.number == 1:
            twin = Px4(stand_in.airframe, stand_in.body, stand_in._network, print)
            stack.callback(twin.close)
            talk = stand_in.talk
            stand_in.talk = lambda: (talk(), twin.talk())

    with contextlib.ExitStack() as stack:
        _, text = failures(rig_with("px4", mocap=None), prepare=prepare)
    assert "FAIL  it is system 1, but a second autopilot speaks on its connection" in text


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"vehicle_defaults.autopilot.system_id": 4}, r"vehicles\[2\].*that of vehicle 1 too"),
        ({"vehicles[1].autopilot.system_id": 256}, "from 1 to 255"),
        ({"vehicles[1].autopilot.system_id": True}, "from 1 to 255"),
        ({"mocap.origin": [91, 0, 0]}, "latitude"),
    ],
)
def test_a_bad_id_or_origin_is_refused(keys, cause):
    with pytest.raises(dl.InputError, match=cause):
        dl.load_scenario("laboratory", keys)


def tipping(autopilot, body, axis="x"):
    """What the gateway says, and why no vehicle is ready, when somebody tips a vehicle by 25°."""

    def tipped(state, about):
        turn = Rotation.from_euler(about, 25, degrees=True).as_quat(scalar_first=True)
        return dataclasses.replace(state, quaternion=turn)

    def prepare(stand_in):
        def talk():
            if is_tipped and stand_in.airframe.number == autopilot:
                stand_in.body = tipped(stand_in.body, "x")
            usual()

        usual, stand_in.talk = stand_in.talk, talk

    def director(lab, network):
        lab.wait_for(network, "gateway", "Ready")
        peer, see = lab.peers[body - 1], lab.peers[body - 1].see
        peer.see = lambda pose: see(
            pose._replace(quaternion=tipped(dl.BodyState(), axis).quaternion)
        )
        is_tipped.append(True)
        network.wait(1)
        is_tipped.clear()
        peer.see = see
        network.wait(0.5)
        lab.kill("team")

    is_tipped = []
    lab = Laboratory(rig_with("px4", mocap=None), prepare=prepare)
    lab.run(director, ["team", "gateway"])
    return lab.said["gateway"][-1], lab.reports(3)[-1][1].reason


def test_a_vehicle_that_is_tipped_is_proved_or_refused():
    assert tipping(2, 2)[0].startswith("Vehicle 2 is proved")
    said, reason = tipping(1, 2)
    assert "the autopilot of vehicle 1 tips with the rigid body of vehicle 2" in reason
    assert said == f"Refused: {reason}"
    assert "its rigid body does not tip that way" in tipping(2, 2, "y")[1]
