"""Plans, judged by their flights and by plain geometry."""

import functools
import re

import numpy as np
import pytest
from helpers import slot, trio
from numpy.testing import assert_allclose
from slips import Slip, fly

import drake_lift as dl

BOUNDS = {"min": [-2, -1, 0.8], "max": [2, 1, 1.2]}


def problem(obstacles, path=(), **keys):
    way = {
        "type": "planned",
        "start": [-1, 0, 1],
        "goal": [1, 0, 1],
        "clearance": 0.02,
        "bounds": BOUNDS,
    }
    return trio(obstacles=obstacles, trajectory=way | dict(path), **keys)


@functools.cache
def through_a_slot():
    return dl.plan(problem(slot(0.28)), quick=True)


@functools.cache
def doorway():
    return dl.plan(dl.load_scenario("doorway"), quick=True)


def test_a_team_lines_up_for_a_gap_that_is_narrower_than_it_is():
    log = dl.simulate(through_a_slot())
    x, y, _ = log.vehicles.position.T
    assert log.status == "completed"
    assert np.ptp(y[:, 0]) + 0.2 > 0.45
    assert np.abs(y[np.abs(x) < 0.05]).max() < 0.14 - 0.1 - 0.015
    assert_allclose(log.payload.position[-1], [1, 0, 1], atol=0.003)
    assert_allclose(y[:, -1], y[:, 0], atol=0.003)


def test_a_plan_is_quick_within_its_limits():
    planned = dl.plan(problem(None, {"max_speed": 0.5, "max_acceleration": 0.6}), quick=True)
    samples = planned.motion.sample(np.linspace(0, planned.duration, 2000))
    speed, acceleration = np.linalg.norm(samples[:, 1:3, :3], axis=-1).max(axis=0)
    assert speed <= 0.5
    assert acceleration <= 0.6
    assert planned.duration < 1.25 * (2 / 0.5 + 0.5 / 0.6)  # With steps in the acceleration.


def test_a_plan_is_the_same_each_time_and_loading_makes_none(tmp_path):
    unplanned = problem(slot(0.28))
    assert dl.plan(unplanned, quick=True).trajectory == through_a_slot().trajectory
    assert unplanned.replace(seed=2).trajectory.plan is None
    with pytest.raises(dl.InputError, match="has not been planned"):
        dl.make_closed_loop(unplanned)
    stored = dl.load_scenario(dl.save_plan(through_a_slot(), tmp_path, report=False))
    assert stored.trajectory.plan == through_a_slot().trajectory.plan
    dl.make_closed_loop(stored.replace(seed=2))
    with pytest.raises(dl.InputError, match="has not been planned"):
        dl.make_closed_loop(stored.with_keys({"trajectory.goal": [1.2, 0, 1]}))


def test_a_scenario_with_z_down_gets_the_same_way():
    path = {"start": [-1, 0, -1], "goal": [1, -0.3, -1.1], "bounds": None}
    planned = dl.plan(problem(None, path, frame="z_down"), quick=True).with_keys({"seed": 1})
    assert_allclose(planned.motion.sample([planned.duration])[0, 0, :3], [1, 0.3, 1.1], atol=1e-6)


def test_it_passes_each_via_and_keeps_a_rail_from_between_the_load_and_the_vehicles():
    rail = {
        "cylinder": {"radius": 0.005, "height": 6},
        "position": [0, 0, 1.3],
        "attitude_deg": [90, 0, 0],
    }
    path = {"via": [[0.8, 0.7, 1]], "bounds": BOUNDS | {"min": [-2, -1, 0], "max": [2, 1, 1.1]}}
    log = dl.simulate(dl.plan(problem([rail], path), quick=True))
    assert log.status == "completed"
    assert np.linalg.norm(log.payload.position - [0.8, 0.7, 1], axis=1).min() < 0.01
    assert log.vehicles.position[np.abs(log.vehicles.position[..., 0]) < 0.01][:, 2].max() < 1.2


def test_the_formation_at_each_end_can_be_given():
    line = [[0.6, 0, 1], [0, 0, 1], [-0.6, 0, 1]]
    ends = {
        "start": {"position": [-1, 0, 1], "formation": line},
        "goal": {"position": [1, 0, 1], "width": 0.35},
    }
    log = dl.simulate(dl.plan(problem(None, ends), quick=True))
    first, last = (log.vehicles.position - log.payload.position[:, None])[[0, -1]]
    assert_allclose(first / first[:, 2:], line, atol=1e-4)
    assert np.abs(last[:, 1]).max() + 0.1 == pytest.approx(0.35 / 2, abs=0.003)


def test_with_a_room_the_plan_leaves_room_to_stop():
    room = {"min": [-1.5, -1, 0], "max": [1.45, 1, 2]}
    assert dl.check(dl.plan(problem(None, room=room), quick=True), quick=True).problems == ()


LINTEL = {"name": "the lintel", "box": [0.4, 9, 2], "position": [0, 0, 2.05]}


@pytest.mark.parametrize(
    ("obstacles", "words"),
    [
        (
            slot(0.18),
            r"gap .* is 0.18 m, between the .* wall and the .* wall.* at least 0.20 m wide",
        ),
        (slot(0.0001), "the obstacles close every way within trajectory.bounds"),
        ([LINTEL, LINTEL | {"position": [0, 0, -0.25]}], r"is 0.30 m, .* at least 0.4\d m high"),
        (
            [{"name": "a bin", "sphere": 0.2, "position": [1, 0, 1]}],
            "goal is blocked: .* inside a bin",
        ),
    ],
)
def test_no_way_says_why(obstacles, words):
    with pytest.raises(dl.NoWay, match=words):
        dl.plan(problem(obstacles))


def test_a_plan_that_the_loop_cannot_follow_is_no_plan():
    gale = {
        "disturbance": {"payload_force": [0, 0.06, 0]},
        "control": {"adaptive": False, "rate": "continuous"},
    }
    with pytest.raises(dl.NoWay, match=r"the team was lost on it: .* touches the"):
        dl.plan(problem(slot(0.28), {"start": [-0.5, 0, 1], "goal": [0.5, 0, 1]}, **gale))


def test_each_vehicles_path_is_given_as_a_trajectory_and_as_polynomials(tmp_path):
    log, folder = (
        dl.simulate(through_a_slot()),
        dl.save_plan(through_a_slot(), tmp_path, report=False),
    )
    for i, path in enumerate(dl.vehicle_paths(through_a_slot())):
        assert_allclose(path.vector_values(log.time).T, log.vehicles.position[:, i], atol=0.005)
        read = trio(trajectory={"type": "file", "path": str(folder / f"vehicle{i + 1}.csv")}).motion
        assert_allclose(read.sample(log.time)[:, 0, :3], path.vector_values(log.time).T, atol=1e-8)
        assert path.get_number_of_segments() <= 31


@pytest.mark.slow
def test_the_commands_plan_and_tell_of_no_way(cli, tmp_path):
    for name, width in (("wide", 0.28), ("narrow", 0.18)):
        (tmp_path / f"{name}.yaml").write_text(problem(slot(width)).to_yaml())
    planned = cli("plan", "wide.yaml", "--out", "plan")
    assert planned.status == 0
    assert re.search(r"Least clearance +\d+", planned.out)
    assert {"top_view.png", "side_view.png"} <= {p.name for p in tmp_path.glob("plan/figures/*")}
    for source in ("plan", "wide.yaml"):
        assert "completed" in cli("run", source, "--no-report").out
    for verb in ("plan", "check", "run", "sweep"):
        refused = cli(verb, "narrow.yaml")
        assert refused.status == 1
        assert "0.18 m" in refused.out + refused.err


@pytest.mark.slow
def test_the_ladder_turns_through_the_doorway_and_is_laid_on_the_table():
    log = dl.simulate(doorway(), engine="compiled")
    assert (log.status, log.summary["warnings"]) == ("completed", [])
    assert_allclose(log.payload.position[-1], [6, 0.8, 0.78], atol=0.02)
    along = log.payload.rotation[np.abs(log.payload.position[:, 0] - 2.5).argmin(), :, 0]
    assert abs(along[0]) > 0.9
    assert log.summary["min_clearance"] > 0.08
    cables = np.linspace(log.attachments, log.hooks, 30)  # No rotor meets another's cable.
    for i in range(4):
        gaps = np.delete(cables, i, axis=2) - log.vehicles.position[:, i, None]
        assert np.linalg.norm(gaps, axis=-1).min() > 0.225


@pytest.mark.slow
def test_fly_follows_the_plan_over_lcm():
    log, team, _ = fly(doorway(), Slip())
    assert (log.status, log.summary["warnings"]) == ("completed", [])
    assert team.summary["min_clearance"] > 0.08
    assert_allclose(team.payload.position[-1], [6, 0.8, 0.78], atol=0.02)


@pytest.mark.slow
def test_told_to_land_in_the_doorway_the_team_first_goes_to_where_it_can():
    def operator(network):
        network.wait(doorway().motion.carries_from + 2.5)
        return dl.send_command("land", network)

    log, team, _ = fly(doorway(), Slip(), operator=operator)
    assert log.status == "landed"
    assert team.summary["min_clearance"] > 0.02
    assert team.summary["min_separation"] > 0
    assert np.abs(team.payload.position[:, 0] - 2.5).min() < 0.5
    assert abs(team.payload.position[-1, 0] - 2.5) > 1
    assert max(team.payload.position[-1, 2], *team.vehicles.position[-1, :, 2]) < 0.1


@pytest.mark.slow
def test_the_team_could_stop_in_the_doorways_formations_only_with_gains_made_for_them():
    usual = doorway().replace(obstacles=[], trajectory={"type": "hover", "position": [0, 0, 1]})
    unready = doorway().with_keys(
        {"control.gains": dl.design_gains(usual).model_dump(exclude_none=True)}
    )
    for scenario, is_warned in ((doorway(), False), (unready, True)):
        doubts = " ".join(dl.check(scenario, quick=True).warnings)
        assert ("could not stop in one of the formations" in doubts) == is_warned
