"""The checklist, the traps that it warns of, and positions from the autopilots."""

import numpy as np
import pytest
from gateway_rigs import rig_with
from numpy.testing import assert_allclose
from virtual_laboratory import Laboratory, aloft, checklist

import drake_lift as dl
from drake_lift.lcmtypes import body_state_t

pytestmark = pytest.mark.usefixtures("own_network", "interpreted")


def test_ardupilot_as_it_leaves_the_factory():
    has_passed, found, text = checklist(rig_with("ardupilot", mocap=None), factory_settings=True)
    names = "GUID_OPTIONS ATC_ANGLE_BOOST GUID_TIMEOUT FS_THR_ENABLE ATC_RATE_FF_ENAB"
    names += " SYSID_MYGCS FS_GCS_ENABLE FS_GCS_TIMEOUT FS_DR_ENABLE"
    wrong = {f"FAIL {name}" for name in (*names.split(), "ATC_ANG_RLL_P", "ATC_ANG_PIT_P")}
    assert not has_passed
    assert found == wrong | {"WARN its", "WARN MOT_BAT_VOLT_MIN"}
    assert "GUID_OPTIONS is 0. Set it to 8, or the thrust is read as a climb rate" in text


def test_px4_as_it_leaves_the_factory():
    has_passed, found, _ = checklist(rig_with("px4", mocap=None), factory_settings=True)
    warnings = {"WARN COM_OF_LOSS_T", "WARN MC_BAT_SCALE_EN", "WARN THR_MDL_FAC", "WARN its"}
    failures = {"FAIL NAV_RCL_ACT", "FAIL MC_ROLL_P", "FAIL MC_PITCH_P"}
    failures |= {"FAIL COM_OBL_RC_ACT", "FAIL COM_FLTT_LOW_ACT"}
    assert not has_passed
    assert found == warnings | failures


def test_a_curve_that_would_be_undone_twice_and_a_wrong_max_thrust():
    played = rig_with("px4", mocap=None)
    keys = {"vehicle_defaults__autopilot__thrust_curve": 0.65, "vehicle_defaults__max_thrust": 90}
    has_passed, found, _ = checklist(played, rig_with("px4", mocap=None, **keys))
    assert not has_passed
    assert found == {"FAIL THR_MDL_FAC", "WARN MPC_THR_HOVER", "WARN its"}


def test_the_wrong_autopilot_is_named():
    def director(lab, network):
        lab.wait_for(network, "gateway", "vehicle 3")
        lab.kill("team")

    lab = Laboratory(rig_with("px4", mocap=None))
    lab.run(director, ["team"], gateway=lab.program("gateway", rig_with("ardupilot", mocap=None)))
    assert lab.has_said("gateway", "14540: the autopilot there is not ArduPilot")


def test_a_second_gateway_refuses_to_start():
    def director(lab, network):
        lab.wait_for(network, "gateway", "Ready")
        with pytest.raises(dl.InputError, match="another gateway"):
            dl.run_gateway(lab.scenario, network)
        with pytest.raises(dl.InputError, match=r"vehicles\[1\].*14540 cannot be opened"):
            dl.run_gateway(lab.scenario, "memq://")
        lab.kill("team")

    Laboratory(rig_with("px4", mocap=None)).run(director, ["team", "gateway"])


@pytest.mark.slow
def test_without_the_preflight_ardupilot_climbs_at_what_was_meant_as_thrust():
    scenario = aloft("ardupilot", trajectory={"type": "hover"}, duration=2)
    team = Laboratory(scenario, gateway={"preflight": False}, factory_settings=True).run().team
    assert team.position_error[team.time < 2].max() > 0.1


@pytest.mark.parametrize("origin", [None, [-33.9, 179.999995, 20]])
def test_each_autopilots_own_origin_is_brought_into_one_frame(origin):
    def director(lab, network):
        lab.wait_for(network, "gateway", "Ready")
        lab.kill("team")

    keys = {"gnss": {"origin": origin, "bearing_deg": 70}, "sensing": {"payload": "none"}}
    scenario = rig_with("px4", mocap=None, **keys).with_keys(
        {"vehicles[2].autopilot.type": "ardupilot"}
    )
    lab = Laboratory(scenario)
    lab.run(director, ["team", "gateway"])
    latest = {channel: data for _, channel, data in lab.world.heard}
    for i, body in enumerate(scenario.initial_state.vehicles):
        state = body_state_t.decode(latest[f"LIFT_VEHICLE_{i + 1}_STATE"])
        assert_allclose(state.position, body.position, atol=0.012)  # An origin has steps of 11 mm.
        assert abs(np.dot(state.quaternion, body.quaternion)) == pytest.approx(1)


@pytest.mark.slow
def test_a_team_flies_on_its_autopilots_own_positions():
    keys = {"gnss": {"origin": [47, 8, 400], "bearing_deg": -120}, "sensing__payload": "none"}
    logs = Laboratory(aloft("px4", lcm__poses_only=False, truth={}, **keys)).run()
    assert logs.fly.status == "completed"
    assert logs.team.position_error[logs.team.time < 4].max() < 0.05
