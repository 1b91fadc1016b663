"""Separate processes over real UDP, in a private network."""

import json
import re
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
CIRCLE = ["triangle_circle", "--set", "trajectory.ramp=1.5", "--set", "control.rate=125"]
CIRCLE += ["--set", "log_rate=125"]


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


@pytest.mark.slow
def test_fly_uses_the_controller_in_a_build(tmp_path):
    build = f"{HERE.parents[1]}/examples/own_box.py:build"
    _, _, controller, team = rehearse(
        "none", tmp_path, *CIRCLE, "--lockstep", f"--build={build}", seconds=1
    )
    single = dl.simulate(team.scenario, build=build)
    assert (
        np.abs(single.payload.position - dl.simulate(team.scenario).payload.position).max() > 1e-5
    )
    np.testing.assert_allclose(team.vehicles.position, single.vehicles.position, atol=1e-6)
    assert controller.scenario.flown_by == single.scenario.flown_by


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.slow
@pytest.mark.parametrize("level", ["attitude", "rate"])
def test_stock_autopilots_fly_over_lcm_as_in_the_single_diagram(tmp_path, level):
    key = f"lcm.command_level={level}"
    exits, _, _, team = rehearse("none", tmp_path, "narrow_crate", "--lockstep", "--set", key)
    assert exits == {"fly": 0, "vehicles": 0}
    single = dl.simulate(team.scenario)
    np.testing.assert_allclose(team.vehicles.position, single.vehicles.position, atol=1e-3)
    assert team.position_error.max() < 0.03


@pytest.mark.slow
def test_a_frozen_pose_is_still_answered_in_lockstep_and_then_held_for(tmp_path):
    exits, statuses, controller, team = rehearse(
        "freeze", tmp_path, *CIRCLE, "--lockstep", seconds=2.6
    )
    assert exits["fly"] == 1
    assert controller.status == "stale"
    assert "t = 1.26 s, the state of vehicle 2" in controller.message
    assert any(mode == controller_status_t.HOLDING and "frozen" in text for mode, text in statuses)
    assert controller.time[-1] > 2.2  # The vehicles went on without a command for the second.
    assert team.vehicles.rotation[..., 2, 2].min() > 0.9


@pytest.mark.slow
def test_a_closed_pipe_and_a_full_disk_do_not_stop_it_and_a_hang_up_holds(tmp_path, cli):
    exits, statuses, controller, team = rehearse(
        "output", tmp_path, *CIRCLE, "--lockstep", seconds=60
    )
    assert exits["fly"] == 1
    assert controller.status == "interrupted"
    assert statuses[-1] == (controller_status_t.FINISHED, "the flight was interrupted")
    assert "log.csv lacks the rows from" in controller.notes[-1]
    assert controller.time[-1] < 1
    assert team.time[-1] > 2.4
    assert np.linalg.norm(team.payload.velocity[-1]) < 0.05
    assert cli("report", tmp_path / "fly").status == 0


@pytest.mark.slow
def test_an_operator_starts_it_by_command_and_holds_it_by_a_key(tmp_path):
    keys = "--set", "lcm.start=on_command", "--lockstep"
    _, statuses, controller, _ = rehearse("operator", tmp_path, *CIRCLE, *keys, seconds=60)
    assert statuses[0][0] == controller_status_t.WAITING
    assert (controller_status_t.HOLDING, "on the operator's word") in statuses
    screen = (tmp_path / "screen.txt").read_text()
    assert re.search(r"FLYING [\d.]+ s \| age 0 0 0 0 ms \| tension 0.9\d* .* reserve 2\d%", screen)
    assert controller.status == "interrupted"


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
    assert result.returncode == 2
    assert "ip route add 224.0.0.0/4" in result.stderr


@pytest.mark.slow
def test_a_mission_works_over_lcm(tmp_path):
    hop = ["pick_and_place", "--lockstep", "--set", "control.rate=50"]
    hop += ["--set", "trajectory={type: hover, position: [0.3, 0, 0.5], stop_after: 1}"]
    exits, _, _, team = rehearse("none", tmp_path, *hop, seconds=25)
    assert exits == {"fly": 0, "vehicles": 0}
    assert team["payload_z"].max() > 0.45
    np.testing.assert_allclose(team.payload.position[-1], [0.3, 0, 0.1], atol=0.03)
    assert team.vehicles.position[-1, :, 2].max() < 0.1
