"""`fly` against `simulate_vehicles` on a virtual clock, with something going wrong."""

import numpy as np
import pytest
from fault_campaign import fly, with_fault, without_fault
from faults import Fault
from helpers import ready_made
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import DiagramBuilder
from virtual_network import VirtualWorld

import drake_lift as dl
from drake_lift.lcmtypes import body_state_t, controller_status_t

pytestmark = pytest.mark.usefixtures("interpreted")


def circle(**keys):
    """At 0.6 m/s from 1.5 s on."""
    usual = {"trajectory__ramp": 1.5, "control__rate": 125, "duration": 3, "lcm__hold_time": 1}
    return ready_made("triangle_circle", **usual | keys)


def greatest_tilt(log):
    return np.degrees(np.arccos(log.vehicles.rotation[..., 2, 2].min()))


def statuses(world):
    heard = (data for _, channel, data in world.heard if channel == "LIFT_CONTROLLER_STATUS")
    return [(status.mode, status.reason) for status in map(controller_status_t.decode, heard)]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "keys"),
    [
        (Fault(loss=0.1), {"lcm__command_level": "attitude", "lcm__poses_only": True}),
        (Fault("blackout", at=1.5, seconds=0.1), {}),
        (Fault("freeze", 2, 1.5, 0.2), {}),
        (Fault("flip", 1, 1.5, 0.03), {"lcm__poses_only": True}),
        (Fault("jump", 3, 1.5, 0.008), {"lcm__poses_only": True}),
    ],
)
def test_a_short_fault_is_flown_through(fault, keys):
    logs, _ = fly(circle(duration=2.5, **keys), fault, 2.5)
    assert logs["fly"].status == "completed"
    assert logs["team"].position_error.max() < 0.05
    assert greatest_tilt(logs["team"]) < 15


@pytest.mark.slow
def test_a_rod_flies_though_nothing_damps_its_rocking():
    logs, _ = fly(ready_made("bar", control__rate=200, duration=1), Fault(), 1)
    assert logs["fly"].status == "completed"
    assert logs["team"].position_error.max() < 0.05


def test_jitter_is_flown_through():
    rng, scenario = np.random.default_rng(0), circle(duration=2.5)
    logs = VirtualWorld(latency=lambda: rng.uniform(0, 0.012)).run(
        fly=lambda network: dl.fly(scenario, network),
        team=lambda network: dl.simulate_vehicles(scenario, network),
    )
    assert logs["fly"].status == "completed"
    assert logs["fly"].network["dropped"]["out_of_order"] > 0
    assert logs["team"].position_error.max() < 0.1


@pytest.mark.parametrize(
    ("fault", "status", "reason"),
    [
        (Fault("silence", 2, 1.5), "stale", "the state of vehicle 2 is over 0.25 s old"),
        (Fault("freeze", 0, 1.5), "stale", "the payload is over 0.25 s old: its pose is frozen"),
        (Fault("swap", 1, 1.5, other=2), "stale", "or is another body's"),
        (Fault("deaf", 3, 1.5), "unheeded", "vehicle 3 is not following its commands"),
        (Fault("deaf_and_mute", 3, 1.5), "unheeded", "vehicle 3 is not following its commands"),
    ],
)
def test_the_team_holds_and_the_status_says_why(fault, status, reason):
    logs, world = fly(circle(duration=4), fault, 4)
    controller, team = logs["fly"], logs["team"]
    assert controller.status == status
    assert reason in controller.message
    assert any(mode == dl.Mode.HOLDING and reason in text for mode, text in statuses(world))
    assert np.ptp(controller.vector("payload_force_estimate")[-50:], axis=0).max() == 0
    struck = team.payload.position[team.time >= 1.5]
    assert np.linalg.norm(struck - struck[0], axis=1).max() < 0.8
    assert team.tension.min() > 0
    assert greatest_tilt(team) < 30


def test_it_stops_before_a_wall():
    logs, _ = fly(circle(duration=6, room={"min": [-2, -2, 0], "max": [2, 1.2, 3]}), Fault(), 4)
    assert logs["fly"].status == "fence"
    assert "about to leave the room" in logs["fly"].message
    assert (
        0.9
        < logs["team"].vehicles.position[..., 1].max() + logs["team"].scenario.vehicles[0].width / 2
        < 1.2
    )


@pytest.mark.slow
def test_an_agile_team_that_ends_in_motion_brakes_as_one():
    scenario = ready_made("agile", control__rate=200, trajectory__ramp=3, duration=4.6)
    logs, _ = fly(scenario, Fault(), 7.5)
    controller, speeds = logs["fly"], np.linalg.norm(logs["team"].payload.velocity, axis=1)
    assert controller.status == "completed"
    assert controller.time[-1] < 7.5
    assert speeds[460] > 5
    assert speeds[len(controller.time) :].max() < 0.2
    assert controller.position_error.max() < 0.1


def test_a_second_fly_refuses_to_start():
    def second(network):
        network.sleep(1.0)
        return dl.fly(scenario, network)

    logs, _ = fly(scenario := circle(duration=1.5), Fault(), 1.5, second=second)
    assert "another controller is running" in str(logs["second"])
    assert logs["fly"].status == "completed"
    assert logs["fly"].notes == ()


def test_a_backlog_is_not_flown_on():
    def late(network):
        subscribe = network.subscribe

        def then_compile(channel, handler):
            subscribe(channel, handler)
            network.sleep(0.3)

        network.subscribe = then_compile
        return dl.fly(scenario, network)

    def until_one_second(time, channel, data):
        return [data] * (time < 1 or not channel.endswith("STATE"))

    def stop(network):
        network.wait(5)
        for port in world.ports.values():
            port.is_killed = True

    scenario, world = circle(), VirtualWorld(until_one_second)
    world.run(fly=late, team=lambda network: dl.simulate_vehicles(scenario, network), stop=stop)
    assert set(statuses(world)) == {(dl.Mode.WAITING, "the payload has not been heard from")}


def test_it_does_not_begin_on_a_glitch():
    def flipped_until_it_could_begin(time, channel, data):
        if channel == "LIFT_VEHICLE_1_STATE" and 0.24 < time < 0.3:
            message = body_state_t.decode(data)
            message.quaternion = [0, 0, 0, 1]
            return [message.encode()]
        return [data]

    logs, _ = fly(circle(duration=0.5), flipped_until_it_could_begin, 0.5)
    assert logs["fly"].status == "completed"
    assert logs["fly"].network["dropped"]["implausible"] == 0


def test_a_team_that_is_elsewhere_starts_smoothly():
    elsewhere = circle(initial__position=[1.5, 0.5, 0.5])
    logs, _ = fly(
        circle(), Fault(), 3, team=lambda network: dl.simulate_vehicles(elsewhere, network)
    )
    np.testing.assert_allclose(logs["fly"].reference.position[0], [1.5, 0.5, 0.5], atol=1e-3)
    assert logs["fly"].status == "completed"
    assert "led in" in logs["fly"].notes[0]
    assert logs["fly"].position_error.max() < 0.05
    assert greatest_tilt(logs["team"]) < 20


def test_a_command_that_is_not_finite_is_never_sent():
    def commands(team_state, time):
        return (dl.Command(scenario.team.weight / 3 + 1e-9 * np.sqrt(0.2 - time)),) * 3

    scenario, builder = (
        ready_made("triangle_circle", trajectory={"type": "hover"}, control__rate=125),
        DiagramBuilder(),
    )
    own = dl.Box(
        inputs={"team_state": dl.TeamState.of_team(3)}, outputs={"commands": commands}, period=0.008
    )
    guarded, team = map(builder.AddSystem, (dl.supervise(scenario, own), dl.make_team(scenario)))
    builder.Connect(team.GetOutputPort("measured_state"), guarded.GetInputPort("measured_state"))
    builder.Connect(guarded.GetOutputPort("commands"), team.GetInputPort("commands"))
    simulator = Simulator(builder.Build())
    simulator.AdvanceTo(1.0)
    verdict, state = (
        system.GetOutputPort(name).Eval(system.GetMyContextFromRoot(simulator.get_context()))
        for system, name in ((guarded, "verdict"), (team, "team_state"))
    )
    assert verdict.mode == dl.Mode.HOLDING
    assert verdict.fault == "diverged"
    np.testing.assert_allclose(state, scenario.initial_state.to_vector(), atol=0.02)


@pytest.mark.slow
def test_flights_of_the_campaign():
    """A real rig on cables with a frozen pose, and a hover in gusts with no fault."""
    outcomes = with_fault(49), without_fault(9)
    assert [outcome.status for outcome in outcomes] == ["stale", "completed"]
    assert [outcome.failures for outcome in outcomes] == [(), ()]
