"""`drake-lift rehearse`, as a user runs it."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from private_network import URL

import drake_lift as dl

pytestmark = pytest.mark.usefixtures("own_network")


@pytest.fixture
def rehearse(tmp_path):
    """Gives the process, and a function that gives all it has said once it has said a text."""
    subprocess.run("ip link set lo multicast on && ip route add 224.0.0.0/4 dev lo", shell=True)
    started, said = [], []

    def start(*more):
        command = [sys.executable, "-m", "drake_lift", "rehearse", "laboratory", "--lcm-url", URL]
        command += ["--no-report", "--out", tmp_path / "flight", *more]
        pipes = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.STDOUT,
        }
        started.append(process := subprocess.Popen(command, text=True, **pipes))

        def until(text):
            while text not in "".join(said):
                said.append(process.stdout.readline())
                assert said[-1], "".join(said)
            return "".join(said)

        return process, until

    yield start
    for process in started:
        process.kill()
        process.communicate()


def are_gone(said):
    numbers = re.findall(r"is process (\d+)", said)
    return len(numbers) == 2 and not any(Path("/proc", number).exists() for number in numbers)


@pytest.mark.slow
def test_a_failed_preflight_ends_it_and_leaves_nothing_running(rehearse):
    process, until = rehearse("--factory-settings")
    said = until("before the gateway was ready")
    assert "FAIL  COM_OBL_RC_ACT is 0" in said
    assert process.wait(60) == 2
    assert are_gone(said)


@pytest.mark.alone
def test_it_flies_slowly_and_can_be_killed_from_outside(rehearse, tmp_path):
    own = ["--firmware", path] if (path := os.environ.get("DRAKE_LIFT_ARDUCOPTER")) else []
    kind = "vehicle_defaults.autopilot.type=ardupilot"
    process, until = rehearse("--speed", "0.25", "--set", kind, *own)
    until("all is ready for the word start")
    assert dl.send_command("start", URL, timeout=30) == "flying"
    until("The cables were measured")
    assert dl.send_command("kill", URL, timeout=30) == "killed"
    said = until("Saved in")
    assert process.wait(60) == 1
    assert are_gone(said)
    measured, true = (dl.load_flight(tmp_path / name) for name in ("flight", "flight_vehicles"))
    assert measured.status == true.status == "killed"
    assert true["payload_z"].max() > 0.7
    assert true.vehicles.position[-1, :, 2].max() < 0.4


def test_a_speed_that_is_not_one_is_refused(cli):
    result = cli("rehearse", "laboratory", "--speed", "0")
    assert (result.status, "--speed" in result.err) == (2, True)
