"""An operator's words, on a virtual clock."""

import numpy as np
import pytest
from fault_campaign import fly
from faults import Fault
from helpers import ready_made
from virtual_network import Killed, VirtualWorld

import drake_lift as dl
from drake_lift.lcmtypes import supervisor_status_t

pytestmark = pytest.mark.usefixtures("interpreted")

CRATE = {"plant": {"links": "cable", "ground": True}, "control__rate": 50, "trajectory__ramp": 3}
CRATE |= {"trajectory__center": [0, 0, 0.6], "trajectory__time_scale": 2}
CRATE |= {"truth": {"thrust_scale": [1.06, 0.95, 1.0], "payload_mass_scale": 1.15}}


def operator(*words):
    """Says each word after its pause, and gives the answers."""

    def program(network):
        answers = []
        for pause, word in words:
            network.wait(pause)
            try:
                answers.append(dl.send_command(word, network))
            except RuntimeError as error:
                answers.append(str(error))
        return answers

    return program


def assert_landed(team):
    assert team["payload_z"][-1] == pytest.approx(team.scenario.payload.size[2] / 2, abs=0.01)
    assert team.vehicles.position[-1, :, 2].max() < 0.1
    assert team.vehicles.rotation[..., 2, 2].min() > 0.8
    is_low = team["payload_z"] < team["payload_z"][-1] + 0.02
    assert team["payload_vz"][is_low].min() > -0.25


def test_start_hold_and_resume():
    keys = {
        "trajectory__ramp": 1.5,
        "control__rate": 100,
        "duration": 4,
        "lcm__start": "on_command",
    }
    scenario = ready_made("triangle_circle", **keys)
    words = operator((1, "resume"), (0, "start"), (2, "hold"), (0, "start"), (3.5, "resume"))
    logs, world = fly(scenario, Fault(), 11, operator=words)
    assert logs["operator"] == [
        "resume is refused: the flight has not begun: all is ready for the word start",
        "flying",
        "holding",
        "start is refused: the flight has begun. The word resume goes on with it",
        "flying",
    ]
    log, team = logs["fly"], logs["team"]
    assert log.status == "completed"
    assert log.position_error.max() < 0.02
    held = (team.time > 4) & (team.time < 5.5)
    assert np.abs(team.payload.velocity[held]).max() < 0.01
    np.testing.assert_allclose(np.hypot(*team.payload.position[:, :2].T), 1, atol=0.02)
    assert "holding: on the operator's word" in log.notes[0]

    heard = [
        supervisor_status_t.decode(data)
        for _, name, data in world.heard
        if name == "LIFT_SUPERVISOR"
    ]
    status = next(status for status in heard if status.flight_time > 5)
    np.testing.assert_allclose(status.tension, team.tension[500], rtol=0.02)
    np.testing.assert_allclose(status.reserve, 1 - team.thrust[500] / 4.24, atol=0.005)


@pytest.mark.slow
def test_land_from_a_path_on_a_rig_with_a_wrong_model():
    logs, _ = fly(ready_made("fast_crate", **CRATE), Fault(), 17, operator=operator((3.5, "land")))
    assert logs["fly"].status == "landed"
    assert_landed(logs["team"])


@pytest.mark.slow
def test_it_lands_by_itself_when_the_payloads_pose_is_lost():
    scenario = ready_made("fast_crate", lcm__on_fault="land", **CRATE)
    logs, _ = fly(scenario, Fault("freeze", 0, 3), 17)
    assert logs["fly"].status == "stale"
    assert logs["fly"].message.endswith("the team landed")
    assert_landed(logs["team"])


@pytest.mark.slow
def test_a_restarted_fly_takes_a_mission_over_and_lands_it(tmp_path):
    hop = {"type": "hover", "position": [0.3, 0, 0.5], "stop_after": 10}
    scenario, world = ready_made("pick_and_place", trajectory=hop, control__rate=50), VirtualWorld()

    def again(network):
        network.sleep(12.8)
        world.ports["fly"].is_killed = True
        network.sleep(0.5)
        return dl.fly(scenario, network, notify=said.append)

    said = []
    logs = world.run(
        fly=lambda network: dl.fly(scenario, network, folder=tmp_path),
        team=lambda network: dl.simulate_vehicles(scenario.replace(duration=27), network),
        again=again,
        operator=operator((14.3, "land")),
    )
    assert isinstance(logs["fly"], Killed)
    assert "is in the air, but a mission starts on the ground" in said[0]
    assert logs["again"].status == "landed"
    assert "taken over" in logs["again"].notes[0]
    assert logs["team"]["payload_z"].max() > 0.45
    assert_landed(logs["team"])

    with (tmp_path / "log.csv").open("a") as file:
        file.write("9.9,0.3,1e")
    killed = dl.load_flight(tmp_path)
    assert killed.status == "cut short"
    assert killed.time[-1] > 9
    assert "torn" in killed.notes[-1]


@pytest.mark.slow
def test_hold_overrules_a_landing_that_a_fault_has_begun_and_rigid_links_stay_up():
    scenario = ready_made("triangle_circle", control__rate=100, lcm__on_fault="land")
    words = operator((1.9, "hold"), (4, "land"))
    logs, _ = fly(scenario, Fault("silence", 1, 1, 1), 11, operator=words)
    assert logs["team"]["payload_z"][logs["team"].time < 5].min() > 0.9
    assert logs["team"]["payload_z"].min() < 0.03
    assert logs["fly"].message.endswith("set down, with the vehicles still in the air")


def test_a_word_that_nobody_hears():
    result = VirtualWorld().run(operator=operator((0, "hold")))["operator"]
    assert isinstance(result, TimeoutError)
    assert "no fly was heard" in str(result)
