"""Poses that go wrong slowly or for good, in `fly` on a virtual clock."""

from collections import deque

import numpy as np
import pytest
from faults import Fault, state_channel
from helpers import ready_made
from numpy.testing import assert_allclose
from slips import MOST_TILT
from virtual_network import VirtualWorld

import drake_lift as dl
from drake_lift.lcmtypes import body_state_t

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("interpreted")]

PATH = {"type": "sinusoid", "center": [0, 0, 1.2], "amplitude": [0.5, 0.3, 0.25], "ramp": 2}
PATH |= {"frequency": [0.15, 0.15, 0.3]}


def flown(change, bodies, *, words=(), duration=8, **keys):
    """`change` is given the time and a message of one of these bodies, and alters it."""
    keys = {"control__rate": 50, "lcm__command_level": "attitude", "lcm__hold_time": 1} | keys
    sensing = {"position_noise": 5e-4, "attitude_noise": 0.003, "velocity_noise": 0.01}
    keys |= {"plant": {"links": "cable"}, "trajectory": PATH, "sensing": sensing}
    scenario = ready_made("triangle_circle", duration=duration, **keys)

    def tampered(time, channel, data):
        if channel not in map(state_channel, bodies):
            return [data]
        change(time, message := body_state_t.decode(data))
        return [message.encode()]

    def operator(network):
        answers = []
        for pause, word in words:
            network.wait(pause)
            try:
                answers.append(dl.send_command(word, network))
            except RuntimeError as error:
                answers.append(str(error))
        return answers

    return VirtualWorld(change if isinstance(change, Fault) else tampered).run(
        fly=lambda network: dl.fly(scenario, network),
        team=lambda network: dl.simulate_vehicles(
            scenario.replace(duration=duration + 12), network
        ),
        operator=operator,
    )


def shifted(by):
    def change(time, message):
        message.position = message.position + np.array(by(time))

    return change


def greatest_tilt(log):
    return np.degrees(np.arccos(log.vehicles.rotation[..., 2, 2].min()))


@pytest.mark.parametrize(("body", "name"), [(0, "the payload"), (2, "vehicle 2")])
@pytest.mark.parametrize("poses_only", [False, True])
def test_a_pose_that_creeps_sideways_is_named(body, name, poses_only):
    creep = shifted(lambda time: [0, 0.08 * max(time - 2, 0), 0])
    logs = flown(creep, [body], duration=10, lcm__poses_only=poses_only)
    assert logs["fly"].status == "stale"
    assert f"the pose of {name} has crept away" in logs["fly"].message
    assert greatest_tilt(logs["team"]) < MOST_TILT


@pytest.mark.parametrize(("body", "name"), [(0, "the payload"), (3, "vehicle 3")])
def test_a_pose_that_is_steadily_late_under_fresh_stamps_is_named(body, name):
    line = deque(maxlen=5)

    def change(time, message):
        line.append(message.position)
        message.position = line[0]

    log = flown(change, [body])["fly"]
    assert f"the pose of {name} is steadily later" in log.message


@pytest.mark.parametrize("bodies", [[0], [2], [0, 1, 2, 3]])
def test_a_lasting_jump_is_accepted_on_the_word_resume(bodies):
    jump = np.array([0.15, -0.1, 0.05])
    words = (2.6, "hold"), (1.0, "resume")
    logs = flown(shifted(lambda time: jump * (time > 2)), bodies, words=words, duration=5)
    assert logs["operator"] == ["holding", "holding"]
    assert logs["fly"].status == "completed"
    (fly, team), is_the_world = (logs["fly"], logs["team"]), len(bodies) == 4
    true = team.payload.position[np.searchsorted(team.time, fly.time[-1])]
    assert_allclose(true + is_the_world * jump, fly.reference.position[-1], atol=0.04)
    assert greatest_tilt(logs["team"]) < MOST_TILT


@pytest.mark.parametrize(
    ("fault", "why"),
    [
        (Fault("swap", 1, 2, other=2), "is at another's place"),
        (Fault("flip", 0, 2), "the attitude of the payload has jumped too"),
    ],
)
def test_resume_does_not_accept_a_swap_or_a_flip(fault, why):
    logs = flown(fault, [], words=[(2.8, "resume")], duration=4)
    assert why in logs["operator"][0]
    assert logs["fly"].status == "stale"
