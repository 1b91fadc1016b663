"""`land` lands, a late loop is named, and `fly` stays until the team is down."""

import types

import lcm
import numpy as np
import pytest
from fault_campaign import fly as fly_with
from fault_campaign import rig_for
from faults import Fault
from helpers import laboratory, ready_made
from slips import Slip, fly, judged

import drake_lift as dl
from drake_lift._diagram.supervision.observation import Lateness
from drake_lift._hardware.fly.timing import DelayWatch
from drake_lift._scenario.scenario import take_apart
from drake_lift.lcmtypes import body_state_t, controller_status_t

IN_THE_AIR = 12.5  # s, on the network's clock.


def lateness(arrives, steps=lambda time: time, trip=0.002):
    """The worst in 3 s at 100 Hz. `arrives` gives the time at which what is sent at a time does."""
    timing, worst = DelayWatch(take_apart(laboratory()).rig, bearable=0.03), Lateness.NONE
    sent, times = [], 0.01 * np.arange(1, 300)
    states, reports = [arrives(time) for time in times], list(times[::4])
    for now in map(steps, times):
        latest = max((time for time in states if time <= now), default=-np.inf)
        while reports and arrives(reports[0]) <= now:
            made = reports.pop(0)
            timing.on_report(0, sum(arrives(time) + trip <= made for time in sent), now)
        channels = [types.SimpleNamespace(arrival=latest)] * 4
        timing.on_states(types.SimpleNamespace(channels=channels), now)
        timing.on_commands(now)
        sent.append(now)
        worst = max(worst, timing.lateness)
    return worst


def test_a_prompt_network_is_not_late():
    assert lateness(lambda time: time) == Lateness.NONE


def test_a_stall_is_ridden_out():
    assert lateness(lambda time: 1.68 if 1.5 < time < 1.68 else time) == Lateness.NONE


def test_a_steady_delay_is_found_with_no_clock_in_common():
    assert lateness(lambda time: time, trip=0.08) == Lateness.NETWORK


def test_bursts_are_found():
    assert lateness(lambda time: np.ceil(time / 0.06) * 0.06) == Lateness.NETWORK


def test_a_slow_computer_is_not_taken_for_the_network():
    assert lateness(lambda time: time, steps=lambda time: 1.3 * time) == Lateness.COMPUTER


def saying(word, after):
    def operator(network):
        heard = []
        network.subscribe("LIFT_VEHICLE_1_COMMAND", heard.append)
        while not heard:
            network.wait(0.01)
        network.wait(after)
        try:
            return dl.send_command(word, network)
        except RuntimeError as error:
            return str(error)

    return operator


def assert_down(team):
    assert team.payload.position[-1, 2] == pytest.approx(0.15, abs=0.01)
    assert team.vehicles.position[-1, :, 2].max() < 0.06
    assert np.degrees(np.arccos(team.vehicles.rotation[..., 2, 2].min())) < 35
    assert team.vehicles.velocity[..., 2].min() > -1.2


@pytest.mark.slow
@pytest.mark.parametrize(("after", "highest"), [(0.2, 0.05), (1.3, 0.25), (8.5, 1.7)])
def test_land_in_a_take_off_comes_down_from_where_it_is(after, highest):
    log, team, _ = fly(laboratory(), Slip(), operator=saying("land", after))
    assert log.status == "landed"
    assert team.vehicles.position[..., 2].max() < highest
    assert_down(team)


@pytest.mark.slow
@pytest.mark.parametrize("at", [0, IN_THE_AIR])
def test_bursts_are_named_and_the_team_lands(at):
    outcome = judged(laboratory(), Slip("bursts", size=0.05, at=at))
    assert outcome.failures == (), outcome.label
    assert outcome.status == "late"


@pytest.mark.slow
def test_jitter_with_reordering_is_flown_through():
    slip, rng = Slip(), np.random.default_rng(0)
    slip.world._latency = lambda: rng.uniform(0.001, 0.03)
    assert judged(laboratory(), slip).failures == ()


@pytest.mark.slow
def test_a_busy_computer_is_named_and_the_team_lands():
    slip = Slip()

    def burden(network):
        network.wait(IN_THE_AIR)
        port = slip.world.ports["fly"]
        publish = port.publish

        def slowly(channel, message):
            publish(channel, message)
            if channel == "LIFT_VEHICLE_3_COMMAND":
                port.sleep(0.014)

        port.publish = slowly

    log, team, _ = fly(laboratory(), slip, burden=burden)
    assert "this computer is too busy to keep control.rate" in log.message
    assert_down(team)


@pytest.mark.slow
def test_a_mission_lands_by_itself_without_the_payloads_pose_or_a_filter():
    scenario = laboratory().with_keys({"control.estimator": "none", "lcm.poses_only": False})
    logs, _ = fly_with(scenario, Fault("silence", body=0, at=12), 32)
    assert logs["fly"].status == "stale"
    assert logs["fly"].message.endswith("the team landed")
    assert_down(logs["team"])


@pytest.mark.slow
def test_land_is_refused_while_the_load_would_hang_from_an_unseen_vehicle():
    operator = saying("land", 13)
    logs, _ = fly_with(laboratory(), Fault("silence", body=2, at=12), 16, operator=operator)
    assert logs["operator"] == "land is refused: the state of vehicle 2 is over 0.25 s old"


@pytest.mark.slow
def test_a_vehicle_that_sinks_and_then_hears_again_is_not_chased_to_the_floor():
    fault = Fault("deaf_and_mute", body=3, at=2.24, seconds=1.55)
    logs, _ = fly_with(rig_for(40042, quiet=False), fault, 10)
    assert logs["fly"].status == "unheeded"
    assert dl.Mode.LANDING in logs["fly"]["mode"]
    assert logs["team"].payload.position[:, 2].min() > 0


@pytest.mark.slow
def test_a_team_lands_after_its_controller_gives_nan():
    def build(scenario):
        def spoilt(time, forces):
            return forces * np.sqrt(12 - time) / np.sqrt(abs(12 - time) + 1e-9)

        box = dl.Box(inputs={"forces": np.zeros((3, 3))}, outputs={"forces": spoilt})
        addition = dl.Addition(box, forces="cable_guard.forces")
        return dl.make_closed_loop(scenario, add={"spoiler": addition})

    scenario = laboratory()
    logs, _ = fly_with(scenario, Fault(), 28, fly=lambda lcm: dl.fly(scenario, lcm, build=build))
    assert logs["fly"].message.endswith("output is not finite, and the team landed")
    assert_down(logs["team"])


@pytest.mark.parametrize("stepped", [("STATE",), ("STATE", "STATUS", "log")])
def test_replay_gives_the_flight_that_was_flown_when_stamps_step_back(
    stepped, tmp_path, interpreted
):
    def step_back(time, channel, data):
        kind = {"STATE": body_state_t, "STATUS": controller_status_t}.get(channel.split("_")[-1])
        if time < 2 or channel.split("_")[-1] not in stepped:
            return [data]
        message = kind.decode(data)
        message.utime -= 2_000_000
        return [message.encode()]

    keys = {"trajectory__ramp": 1.5, "control__rate": 100, "duration": 3.5}
    logs, world = fly_with(ready_made("triangle_circle", **keys), step_back, 3.5)
    file = lcm.EventLog(str(path := tmp_path / "flight.lcmlog"), "w")
    for time, channel, data in world.heard:
        stamp = time + 100 - 2 * (time >= 2 and "log" in stepped)
        file.write_event(round(1e6 * stamp), channel, *step_back(time, channel, data))
    file.close()
    replayed, team = dl.replay(path), logs["team"]
    assert np.diff(replayed.time).max() < 0.05
    rows = replayed.time < team.time[-1]
    flown = np.interp(replayed.time[rows], team.time, team.position_error)
    # The states are refused for 0.1 s, in which 2 m/s² moves it by 1 cm. And they are a step old.
    assert np.abs(replayed.position_error[rows] - flown).max() < 0.01 + 0.02
    assert any("clock stepped back" in note for note in replayed.notes)
