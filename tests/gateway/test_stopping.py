"""The emergency stop, batteries, an unstable loop, and a vehicle that leaves the team."""

import fcntl
import math
import os
import pty
import subprocess
import sys
import termios
import time

import numpy as np
import pytest
from gateway_rigs import rig_with
from virtual_laboratory import Laboratory, aloft, checklist, setting
from virtual_network import VirtualWorld

import drake_lift as dl
from drake_lift.lcmtypes import battery_t, vehicle_command_t

pytestmark = pytest.mark.usefixtures("own_network", "interpreted")


def on_cables(kind, level="attitude", **keys):
    plant = {"links": "cable", "ground": True}
    hover = {"type": "hover", "position": [0, 0, 0.8]}
    return aloft(kind, level, trajectory=hover, plant=plant, duration=25, **keys)


def tilts(rotation):
    return np.degrees(np.arccos(rotation[..., 2, 2].clip(-1, 1)))


def is_down(team):
    return team.vehicles.position[-1, :, 2].max() < 0.4


# The emergency stop.


@pytest.mark.parametrize(
    ("kind", "is_fly_alive"),
    [
        ("px4", True),
        pytest.param("ardupilot", False, marks=pytest.mark.slow),
        pytest.param("crazyflie", False, marks=pytest.mark.slow),
    ],
)
def test_kill_stops_every_rotor_and_nothing_starts_them_again(kind, is_fly_alive):
    def director(lab, network):
        lab.fly_for(network, 0.3)
        if not is_fly_alive:
            lab.kill("fly")
        assert dl.send_command("kill", network) == "killed"
        late = vehicle_command_t()
        late.quaternion, late.thrust, late.valid_for = [1, 0, 0, 0], 20, 1
        for late.sequence in range(10**6, 10**6 + 30):
            late.utime = 2**62
            network.publish("LIFT_VEHICLE_1_COMMAND", late)
            network.wait(0.01)
        assert not any(own.is_armed for own in lab.stand_ins)
        lab.stand_ins[0]._arm(True)  # As an order to arm that was on its way would.
        network.wait(0.3)
        assert not any(own.is_armed for own in lab.stand_ins)

    lab = Laboratory(aloft(kind))
    logs = lab.run(director)
    assert logs.team.status == "killed"
    killed_at = float(logs.team.message.split()[3])
    assert (
        logs.team.thrust[(logs.team.time > killed_at + 0.25)][:5].max()
        < 0.03 * logs.team.thrust.max()
    )
    assert "Restart the gateway" in lab.reports(1)[-1][1].reason
    if is_fly_alive:
        assert logs.fly.status == "killed"
        assert lab.has_said("fly", "Every vehicle has stopped")


@pytest.mark.slow
def test_kill_is_repeated_and_names_a_vehicle_that_has_not_confirmed():
    def cutter(network):
        lab.wait_for(network, "fly", "Flying")
        lab.cut_link(network, 2, 1.0)

    def director(lab, network):
        lab.fly_for(network, 0.1)
        with pytest.raises(TimeoutError, match=r"no stop is confirmed by vehicle 2\. Use"):
            dl.send_command("kill", network, timeout=0.5)
        assert [own.is_armed for own in lab.stand_ins] == [False, True, False]
        lab.kill("fly")
        network.wait(0.6)
        assert not lab.stand_ins[1].is_armed
        lab.kill("team")

    lab = Laboratory(aloft("px4"))
    lab.run(director, cutter=cutter)


def test_kill_says_so_when_nobody_answers():
    with pytest.raises(TimeoutError, match="no gateway or vehicle answered"):
        dl.send_command("kill", "memq://", timeout=0.1)


def test_kill_reaches_vehicles_that_speak_lcm_and_those_that_know_only_commands():
    scenario, world, said = aloft("px4"), VirtualWorld(), []

    def operator(network):
        while "Flying" not in said:
            network.wait(0.1)
        return dl.send_command("kill", network)

    logs = world.run(
        fly=lambda network: dl.fly(scenario, network, notify=said.append),
        team=lambda network: dl.simulate_vehicles(scenario, network),
        operator=operator,
    )
    assert logs["operator"] == logs["fly"].status == logs["team"].status == "killed"
    assert logs["team"].thrust[-1].max() < 1e-6
    sent = [data for _, channel, data in world.heard if channel == "LIFT_VEHICLE_3_COMMAND"]
    last = vehicle_command_t.decode(sent[-1])
    assert (last.thrust, last.valid_for > 600) == (0, True)


HANGING = """
import fcntl, termios, threading
from drake_lift._hardware.fly.console import Terminal
fcntl.ioctl(0, termios.TIOCSCTTY, 0)
is_killed = threading.Event()
terminal = Terminal(is_killed.set)
is_killed.wait()
print(*(word.name for word in terminal.words()), "KILL", flush=True)
"""


def test_only_ctrl_k_twice_in_a_row_kills_and_it_needs_no_running_loop():
    ours, theirs = pty.openpty()
    options = {"stdin": theirs, "stderr": theirs, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, "-c", HANGING], start_new_session=True, **options
    ) as own:

        def expect(text, heard=b""):
            while text not in heard:
                heard += os.read(ours, 1024)

        expect(b"Ctrl-K twice")
        os.write(ours, b"\x0b")
        expect(b"Ctrl-K again")
        for keys in (b"h", b"kill\x0b\x0b"):
            os.write(ours, keys)
            while int.from_bytes(fcntl.ioctl(theirs, termios.FIONREAD, bytes(4)), "little"):
                time.sleep(0.01)
            time.sleep(0.05)
        os.write(ours, b"\x0b")
        expect(b"Ctrl-K again")
        os.write(ours, b"\x0b\x0b")
        assert own.stdout.read().split() == ["HOLD", "KILL"]
    os.close(ours)
    os.close(theirs)


# Batteries.


def charged(charge, endurance=600.0):
    def prepare(stand_in):
        if stand_in.airframe.number == 1:
            stand_in.charge, stand_in.endurance = charge, endurance

    return prepare


@pytest.mark.parametrize("kind", ["px4", "ardupilot", "crazyflie"])
def test_a_low_battery_is_refused(kind):
    has_passed, _, text = checklist(rig_with(kind, mocap=None), prepare=charged(0.08))
    assert not has_passed
    assert text.count("FAIL  its battery has") == 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["px4", "ardupilot"])
def test_the_team_lands_together_before_an_autopilot_acts_alone(kind):
    def director(lab, network):
        lab.fly_for(network, 1)
        lab.stand_ins[0].charge, lab.stand_ins[0].endurance = 0.205, 200.0

    lab = Laboratory(on_cables(kind))
    logs = lab.run(director)
    assert logs.fly.status == "battery"
    assert logs.fly.message.endswith("the battery of vehicle 1 is low, and the team landed")
    assert is_down(logs.team)
    assert not lab.has_said("team", "fail-safe")
    told = [battery_t.decode(data) for _, name, data in lab.world.heard if name == "LIFT_BATTERY"]
    assert {(own.vehicle, round(own.charge, 1)) for own in told[-3:]} == {
        (1, 0.1),
        (2, 0.9),
        (3, 0.9),
    }


# An unstable loop.


@pytest.mark.slow
def test_a_rocking_that_grows_is_stopped_before_a_vehicle_tips():
    """ArduPilot without its feed-forward, as when the preflight is skipped."""
    scenario = on_cables("ardupilot", "rate")
    lab = Laboratory(scenario, gateway={"preflight": False}, prepare=setting(ATC_RATE_FF_ENAB=0))
    logs = lab.run()
    assert logs.fly.status == "diverged"
    assert "rocks further and further" in logs.fly.message
    assert tilts(logs.team.vehicles.rotation[logs.team.vehicles.position[..., 2] > 0.6]).max() < 45
    assert is_down(logs.team)


# A vehicle that leaves the team.


@pytest.mark.slow
def test_a_px4_whose_kill_switch_is_thrown_is_not_taken_to_follow():
    def director(lab, network):
        lab.fly_for(network, 0.5)
        lab.stand_ins[1].terminate()
        lab.wait_for(network, "fly", "vehicle 2")
        lab.kill("team")

    lab = Laboratory(aloft("px4"))
    lab.run(director)
    assert lab.has_said("fly", "vehicle 2 is not following its commands: its rotors were stopped")


@pytest.mark.slow
def test_the_others_follow_a_vehicle_down_that_its_fail_safe_lands():
    def director(lab, network):
        lab.fly_for(network, 1)
        lab.stand_ins[1]._fail_safe(9, "Radio")

    logs = Laboratory(on_cables("ardupilot")).run(director)
    assert "its autopilot's fail-safe put it in LAND (Radio failsafe)" in logs.fly.message
    assert is_down(logs.team)
    assert tilts(logs.team.payload.rotation).max() < 35


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [1.0, math.inf])
def test_a_vehicle_that_neither_hears_nor_speaks_is_found_in_a_hover(seconds):
    def director(lab, network):
        lab.fly_for(network, 1)
        lab.cut_link(network, 2, seconds)

    lab = Laboratory(aloft("ardupilot", trajectory={"type": "hover"}, duration=6))
    logs = lab.run(director)
    assert "vehicle 2 is not following its commands: its autopilot is not heard" in logs.fly.message
    assert lab.has_said("gateway", "Vehicle 2 follows its commands again") == (seconds < 2)


def test_a_vehicle_whose_reports_stop_is_found_without_a_gateway():
    def cut(time, channel, data):
        is_its_own = channel in ("LIFT_VEHICLE_2_REPORT", "LIFT_VEHICLE_2_COMMAND")
        return [] if is_its_own and time > 1.5 else [data]

    scenario = aloft("px4", trajectory={"type": "hover"}, duration=3, lcm__hold_time=0)
    log = VirtualWorld(cut).run(
        fly=lambda network: dl.fly(scenario, network),
        team=lambda network: dl.simulate_vehicles(scenario, network),
    )["fly"]
    assert "vehicle 2 is not following its commands: its reports have stopped" in log.message
