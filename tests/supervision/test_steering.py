"""Goals and velocities in flight, on a virtual clock."""

import os
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest
from helpers import laboratory, ready_made, slot, trio
from numpy.testing import assert_allclose
from virtual_network import VirtualWorld

import drake_lift as dl
from drake_lift._hardware.fly.errands import Errands
from drake_lift._laws.paths.pushes import TICK, Pushes
from drake_lift._scenario.scenario import take_apart
from drake_lift._studies.planning.live import Navigator
from drake_lift.lcmtypes import goal_t

pytestmark = pytest.mark.usefixtures("interpreted")

PILLAR = {"name": "the pillar", "cylinder": {"radius": 0.2, "height": 6}, "position": [2, 0, 3]}
ROOM = {"min": [-2.5, -3, 0], "max": [6, 3, 3.6]}


def crate(**keys):
    """A real rig with a wrong model, which hovers."""
    keys = {"trajectory": {"type": "hover", "position": [0, 0, 1]}, "control__rate": 50} | keys
    keys["truth"] = {"thrust_scale": [1.05, 0.95, 1.0], "payload_mass_scale": 1.1}
    return ready_made("narrow_crate", **keys)


@pytest.fixture
def at_once(monkeypatch):
    """The planner takes none of the virtual clock's time."""

    def submit(self, method, *arguments):
        future = Future()
        try:
            future.set_result(getattr(self._navigator, method)(*arguments))
        except dl.NoWay as error:
            future.set_exception(error)
        return future

    monkeypatch.setattr(Errands, "submit", submit)


def steered(scenario, operator, seconds=None):
    """The controller's log, the true flight, and all that `fly` said."""
    said, true = [], scenario.replace(duration=seconds or scenario.duration)
    logs = VirtualWorld().run(
        fly=lambda network: dl.fly(scenario, network, notify=said.append),
        team=lambda network: dl.simulate_vehicles(true, network),
        operator=operator,
    )
    for result in logs.values():
        if isinstance(result, BaseException):
            raise result
    return logs["fly"], logs["team"], said


def assert_is_smooth(log):
    """A jump of the velocity would show as an acceleration, and one of that as a jerk."""
    step, velocity = np.diff(log.time).mean(), log.reference.velocity
    means = (velocity[1:] + velocity[:-1]) / 2
    assert_allclose(np.diff(log.reference.position, axis=0) / step, means, atol=0.002)
    assert np.abs(np.diff(velocity, 2, axis=0)).max() / step**2 < 12


def test_pushes_are_smooth_never_faster_than_asked_and_end_where_the_velocities_lead():
    rng, pushes, times, rows = np.random.default_rng(1), Pushes(2.0), np.arange(100) / 1000, []
    velocities = rng.uniform(-1, 1, (60, 6))
    for tick, velocity in enumerate(velocities):
        pushes = pushes.pushed(tick, velocity)
        rows.append(pushes.sample(times + tick * TICK))
    poses = np.concatenate(rows)
    slopes = np.gradient(poses[:, :4], 0.001, axis=0)[1:-1]
    assert_allclose(slopes, poses[1:-1, 1:], atol=0.05)
    assert np.abs(poses[:, 1]).max() < 1
    end = pushes.sample(np.array([pushes.end]))[0]
    assert_allclose(end[0], TICK * (velocities.sum(axis=0) + 2 * velocities[-1]), atol=1e-9)
    assert_allclose(end[1:], 0, atol=1e-9)


@pytest.mark.slow
@pytest.mark.usefixtures("at_once")
def test_three_goals_in_turn_one_in_mid_move_round_a_pillar():
    def operator(network):
        network.wait(1.5)
        dl.send_goal([0, 1.5, 1.2], network, wait=True)
        dl.send_goal([-1, -1.5, 1], network)
        network.wait(2)
        with pytest.raises(RuntimeError, match=r"the goal is blocked: .* the pillar"):
            dl.send_goal([2, 0, 1], network)
        dl.send_goal([4, 0, 0.8], network, heading_deg=40, wait=True)

    log, team, said = steered(crate(obstacles=[PILLAR], room=ROOM, duration=28), operator)
    assert (log.status, team.status) == ("completed", "completed")
    assert np.linalg.norm(team.payload.position[-1] - [4, 0, 0.8]) < 0.01
    assert np.degrees(2 * np.arcsin(team["payload_qz"][-1])) == pytest.approx(40, abs=1)
    assert team["clearance"].min() > 0.08
    assert "Flying: at its goal (0, 1.5, 1.2)" in said
    assert "Flying: at its goal (-1, -1.5, 1)" not in said
    assert sum(line.startswith("Holding") for line in said) == 1  # The refusal stopped nothing.
    assert_is_smooth(log)


@pytest.mark.slow
@pytest.mark.usefixtures("at_once")
def test_a_joystick_stops_at_a_pillar_and_a_wall_and_when_it_falls_silent():
    def operator(network):
        network.wait(1)
        dl.send_velocity([5, 0, 0], network, seconds=6)
        dl.send_velocity([-1, 0, 0], network, seconds=8)
        dl.send_velocity([0, 0.5, 0], network, seconds=2)

    log, team, said = steered(crate(obstacles=[PILLAR], room=ROOM, duration=22), operator)
    assert (log.status, team.status) == ("completed", "completed")
    assert 0.08 < team["clearance"].min() < 0.5
    assert 0.08 < team.vehicles.position[..., 0].min() - team.scenario.team.radii[0] + 2.5 < 0.5
    assert np.linalg.norm(log.reference.velocity, axis=1).max() < 0.3 * np.sqrt(9.81 * 1.2) + 1e-6
    assert team["payload_y"][-1] == pytest.approx(0.5 * 2.3, abs=0.11)
    assert np.abs(log.reference.velocity[log.time > 20.5]).max() == 0
    assert "The velocity is refused: the pillar is in the way" in said
    assert_is_smooth(log)


@pytest.mark.slow
@pytest.mark.usefixtures("at_once")
def test_hold_overrules_a_joystick_until_that_is_let_go():
    def operator(network):
        network.wait(1)
        dl.send_velocity([0.5, 0, 0], network, seconds=2)
        dl.send_command("hold", network)
        dl.send_velocity([0, 0.5, 0], network, seconds=4)
        network.wait(0.5)
        dl.send_velocity([0, 0, 0.5], network, seconds=1, turn_rate_deg=10)

    log, _, _ = steered(crate(duration=12), operator)
    assert log["reference_y"].max() == 0
    assert log["reference_z"][-1] == pytest.approx(1 + 0.5 * 1.3, abs=0.11)
    turned = np.degrees(2 * np.arcsin(log["reference_qz"][-1]))
    assert turned == pytest.approx(20 * (log["reference_z"][-1] - 1))


@pytest.mark.slow
@pytest.mark.usefixtures("at_once")
def test_a_mission_takes_goals_only_while_it_carries_and_lands_only_where_there_is_room():
    box = {"name": "the box", "box": [0.6, 0.6, 0.3], "position": [2.6, 2, 0.15]}
    scenario = laboratory().replace(obstacles=[box])

    def operator(network):
        network.wait(3)
        with pytest.raises(RuntimeError, match="the load is not being carried"):
            dl.send_goal([0, 1, 1], network)
        network.wait(scenario.motion.carries_from)
        with pytest.raises(RuntimeError, match="would not be in the air"):
            dl.send_goal([0, 1, 0.1], network)
        dl.send_goal([2.6, 2, 1], network, wait=True)
        dl.send_velocity([0, 0, 0.1], network, seconds=1.2)
        network.wait(3)
        with pytest.raises(RuntimeError, match="no room to land here"):
            dl.send_command("land", network)
        dl.send_goal([1, -0.5, 0.6], network, wait=True)
        dl.send_command("land", network)

    log, team, _ = steered(scenario, operator, seconds=48)
    assert log.status == "landed"
    assert_allclose(team.payload.position[-1], [1, -0.5, 0.15], atol=0.02)
    assert team.vehicles.position[-1, :, 2].max() < 0.1


@pytest.mark.slow
@pytest.mark.usefixtures("at_once")
def test_a_goal_before_the_flight_is_refused_and_a_message_may_leave_coordinates_open():
    def operator(network):
        network.wait(0.5)
        with pytest.raises(RuntimeError, match="has not begun"):
            dl.send_goal([0, 1, 1], network)
        dl.send_command("start", network)
        message = goal_t()
        message.id, message.position, message.heading = 7, [0.2, np.nan, np.nan], np.nan
        network.send(message)

    keys = {"trajectory": {"type": "hover", "position": [0, 3, 1]}, "control": {"rate": 100}}
    log, _, _ = steered(trio(**keys, duration=2.5, lcm={"start": "on_command"}), operator)
    assert_allclose(log.reference.position[-1], [0.2, 3, 1], atol=1e-3)


def navigator_for(scenario, **options):
    gains = dl.design_gains(scenario)
    return replace(Navigator.of(take_apart(scenario), gains, scenario.trajectory), **options)


@pytest.mark.slow
def test_the_planner_has_a_process_of_its_own_which_is_started_again_if_it_dies():
    scenario = trio(obstacles=slot(1.0))
    errands = Errands(navigator_for(scenario, can_form=False))
    ends = np.array([-1, 1, 1, 0, 0, 0.0]), np.zeros((3, 3)), np.array([1, 1, 1.0]), np.nan
    try:
        route = errands.submit("to_goal", *ends).result()
        assert route.lookout._rig is take_apart(scenario).rig
        assert errands._process.pid != os.getpid()
        errands._kill()
        with pytest.raises(dl.NoWay, match="the left wall"):
            errands.submit("to_goal", *ends[:2], np.array([0, 1, 1.0]), np.nan).result()
    finally:
        errands.close()
    places = route.course.motion.sample(np.linspace(0, route.course.duration, 200))[:, 0]
    assert abs(places[np.abs(places[:, 0]).argmin(), 1]) < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("turn", [0.0, 0.3])
def test_a_way_begins_as_the_team_is_even_narrowed_or_tilted_and_may_go_nowhere(turn):
    points = [[0, 0, 1], {"position": [2, 0, 1], "width": 1.22}]
    scenario = crate(trajectory={"type": "waypoints", "points": points})
    pose = np.array([2, 0, 1, turn, 0, 7.0])
    formation = scenario.motion.formations(np.array([scenario.motion.end]))[0, 0].reshape(3, 3)
    route = navigator_for(scenario, can_form=True).to_goal(pose, formation, pose[:3], np.nan)
    motion, ends = route.course.motion, np.array([0, route.course.duration])
    assert_allclose(motion.sample(ends)[:, 0], [pose, pose * [1, 1, 1, 0, 0, 1]], atol=1e-6)
    assert_allclose(motion.formations(ends)[:, 0], [formation.ravel(), np.zeros(9)], atol=1e-6)


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (["goto", 1, -2], "must have 3 numbers, but has 2"),
        (["goto", 1, "nan", 1], "must be finite"),
        (["goto", 1, 2, 3, "--heading"], "there is no option '--heading'"),
        (["hold", 1, 2, 3], "only for the word goto"),
    ],
)
def test_a_slip_on_the_command_line_is_named(cli, words, error):
    result = cli("command", *words, "--lcm-url", "memq://")
    assert result.status == 2
    assert error in " ".join(result.err.split())
