"""Separate processes over real UDP, in a private network."""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import paper, ready_made, require
from private_network import URL, available, isolated

import drake_lift as dl
from drake_lift.lcmtypes import controller_status_t

HERE = Path(__file__).parent
# At about 0.6 m/s round a circle, when the fault strikes.
CIRCLE = ["triangle_circle", "--set", "trajectory.ramp=1.5", "--set", "control.rate=125"]


@pytest.fixture(autouse=True)
def _needs_a_private_network():
    require(available(), "a network namespace, from unshare and ip")


def rehearse(fault, folder, *arguments, seconds=3.5):
    keys = ["--set", f"duration={seconds}", "--set", "lcm.hold_time=1"]
    command = isolated(sys.executable, HERE / "rehearsal.py", fault, folder, *arguments, *keys)
    subprocess.run(command, check=True, timeout=120)
    result = json.loads((folder / "result.json").read_text())
    logs = (dl.load_flight(folder / name) for name in ("fly", "vehicles"))
    return result["exits"], [tuple(status) for status in result["statuses"]], *logs


def drift(log, after):
    return np.linalg.norm(
        log.payload.position - log.payload.position[log.time >= after][0], axis=1
    )[log.time >= after].max()


def test_fly_uses_the_controller_in_a_build(tmp_path):
    build = f"{HERE.parents[1]}/examples/own_box.py:build"
    _, _, controller, team = rehearse("none", tmp_path, "--lockstep", f"--build={build}", seconds=1)
    single = dl.simulate(paper(duration=1), build=build)
    np.testing.assert_allclose(team.vehicles.position, single.vehicles.position, atol=1e-6)
    assert controller.scenario.flown_by == single.scenario.flown_by


def test_an_unseen_payload_flies_over_lcm_as_in_the_single_diagram(tmp_path):
    arguments = "narrow_crate", "--lockstep", "--set", "sensing.payload=none"
    exits, _, controller, team = rehearse("none", tmp_path, *arguments, seconds=1)
    single = dl.simulate(ready_made("narrow_crate", sensing__payload="none", duration=1))
    assert exits == {"fly": 0, "vehicles": 0}
    assert b"PAYLOAD_STATE" not in (tmp_path / "flight.lcmlog").read_bytes()
    np.testing.assert_allclose(team.vehicles.position, single.vehicles.position, atol=1e-6)
    np.testing.assert_allclose(
        controller.payload.position, single.vector("estimated_payload"), atol=1e-6
    )


def test_lockstep_equals_the_single_diagram_despite_junk(tmp_path, cli):
    exits, _, controller, team = rehearse("junk", tmp_path, "--lockstep", seconds=2)
    assert exits == {"fly": 0, "vehicles": 0}
    single = dl.simulate(paper(duration=2))
    np.testing.assert_allclose(team.vehicles.position, single.vehicles.position, atol=1e-6)
    np.testing.assert_allclose(controller.payload.position, single.payload.position, atol=1e-6)
    for log in (controller, team):
        assert all(
            log.network["dropped"][k] > 100 for k in ("malformed", "non_finite", "duplicate")
        )

    assert cli("replay", tmp_path / "flight.lcmlog", "--out", "replayed").status == 0
    replayed = dl.load_flight("replayed")
    expected = np.interp(replayed.time, single.time, single.position_error)
    np.testing.assert_allclose(replayed.position_error, expected, atol=5e-3)


@pytest.mark.parametrize("level", ["attitude", "rate"])
def test_stock_autopilots_fly_over_lcm_as_in_the_single_diagram(tmp_path, level):
    key = f"lcm.command_level={level}"
    exits, _, _, team = rehearse("none", tmp_path, "narrow_crate", "--lockstep", "--set", key)
    assert exits == {"fly": 0, "vehicles": 0}
    single = dl.simulate(team.scenario)
    np.testing.assert_allclose(team.vehicles.position, single.vehicles.position, atol=1e-3)
    assert team.position_error.max() < 0.03


@pytest.mark.alone
@pytest.mark.parametrize(
    ("fault", "keys"),
    [
        ("loss", []),
        ("jitter", []),
        ("blackout", []),
        ("loss", ["--set", "lcm.command_level=attitude", "--set", "lcm.poses_only=true"]),
    ],
)
def test_a_short_fault_is_bridged(tmp_path, fault, keys):
    exits, _, controller, team = rehearse(fault, tmp_path, *CIRCLE, *keys)
    assert exits == {"fly": 0, "vehicles": 0}
    assert team.position_error.max() < 0.1
    assert fault != "jitter" or controller.network["dropped"]["out_of_order"] > 0


@pytest.mark.alone
@pytest.mark.parametrize(
    ("fault", "status", "reason"),
    [("silent", "stale", "state of vehicle 2"), ("interrupt", "interrupted", "interrupted")],
)
def test_the_team_holds_and_the_status_says_why(tmp_path, fault, status, reason):
    exits, statuses, controller, team = rehearse(fault, tmp_path, *CIRCLE, seconds=4.5)
    assert (exits, controller.status) == ({"fly": 1, "vehicles": 0}, status)
    assert any(mode == controller_status_t.HOLDING and reason in text for mode, text in statuses)
    assert np.ptp(controller.vector("payload_force_estimate")[-50:], axis=0).max() == 0
    assert drift(team, after=1.5) < 0.8
    assert team.tension.min() > 0


@pytest.mark.alone
def test_a_killed_controller_leaves_its_log_and_can_be_started_again(tmp_path):
    _, _, killed, team = rehearse("restart", tmp_path, *CIRCLE, seconds=9)
    assert (killed.status, killed.time[-1] > 1) == ("cut short", True)
    again = dl.load_flight(tmp_path / "again")
    assert "led in" in again.notes[0]
    assert again.position_error[again.time < 9 - 1.5 - 5].max() < 0.3
    assert "no valid command" in team.notes[0]
    assert drift(team, after=1.5) < 2.2  # The circle is 2 m across.
    assert team.tension.min() > 0


@pytest.mark.alone
def test_a_team_that_is_elsewhere_starts_smoothly(tmp_path):
    exits, _, controller, team = rehearse("elsewhere", tmp_path, *CIRCLE)
    assert exits == {"fly": 0, "vehicles": 0}
    np.testing.assert_allclose(controller.reference.position[0], [1.5, 0.5, 0.5], atol=1e-3)
    assert controller.position_error.max() < 0.05
    assert team.vehicles.rotation[..., 2, 2].min() > np.cos(np.radians(20))


@pytest.mark.alone
def test_the_minimal_vehicle_talks_to_fly(tmp_path):
    fly = [sys.executable, "-m", "drake_lift", "fly", "--lcm-url", URL, "--set", "duration=0.3"]
    fly += ["--no-report", "--out", str(tmp_path), "--set", "control.rate=100"]
    vehicle = [sys.executable, str(HERE.parents[1] / "examples/minimal_vehicle.py"), URL]
    script = f"{shlex.join(vehicle)} & {shlex.join(fly)} && wait"
    result = subprocess.run(
        isolated("sh", "-c", script), capture_output=True, text=True, timeout=60
    )
    assert result.returncode == 0
    assert "thrust 1" in result.stdout
    assert "has expired" in result.stdout


def test_a_missing_route_names_the_fix(tmp_path):
    command = isolated(sys.executable, "-m", "drake_lift", "fly", "--lcm-url", URL, multicast=False)
    result = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, timeout=60)
    assert (result.returncode, "ip route add 224.0.0.0/4" in result.stderr) == (2, True)


def test_a_mission_works_over_lcm(tmp_path):
    hop = ["pick_and_place", "--lockstep", "--set", "control.rate=50"]
    hop += ["--set", "trajectory={type: hover, position: [0.3, 0, 0.5], stop_after: 1}"]
    exits, _, _, team = rehearse("none", tmp_path, *hop, seconds=22)
    assert exits == {"fly": 0, "vehicles": 0}
    assert team["payload_z"].max() > 0.45
    np.testing.assert_allclose(team.payload.position[-1], [0.3, 0, 0.1], atol=0.03)
    assert team.vehicles.position[-1, :, 2].max() < 0.1
