"""Flights among obstacles: touches, supports, narrowed waypoints and the rotors' wash."""

import re

import numpy as np
import pytest
from helpers import HOVER, context_with, laboratory, ready_made, slot, trio
from numpy.testing import assert_allclose
from slips import Slip, fly

import drake_lift as dl
from drake_lift._laws.plant.wash import wake

TABLE = {"name": "the table", "box": [1, 0.9, 0.6], "position": [0, 0, 0.3], "support": True}
TABLE_URDF = """<robot name="t"><link name="t"><collision><origin xyz="0 0 0.3"/>
<geometry><box size="1 0.9 0.6"/></geometry></collision></link></robot>"""


def time_in(message):
    return float(re.search(r"t = (\S+) s", message)[1])


@pytest.mark.parametrize("engine", ["drake", "compiled"])
def test_a_flight_ends_at_the_touch_that_check_foretold(engine):
    scenario = trio(obstacles=slot(0.3))
    log, verdict = dl.simulate(scenario, engine=engine), dl.check(scenario, quick=True)
    assert log.status == "collided"
    assert re.search(r"vehicle [23] touches the (left|right) wall$", log.message)
    assert log["clearance"][-1] < 0 <= log["clearance"][:-1].min()
    x, y, _ = np.abs(log.vehicles.position[-1, 1])
    assert np.hypot(x - 0.05, 0.15 - y) == pytest.approx(0.1, abs=0.015)  # One row's way.
    assert not verdict.feasible
    assert time_in(verdict.problems[0]) == pytest.approx(time_in(log.message), abs=0.02)


def test_a_coarse_log_does_not_hide_a_touch():
    post = {"cylinder": {"radius": 0.01, "height": 4}, "position": [0, 0.15, 1]}
    assert dl.simulate(trio(obstacles=[post], log_rate=0.5)).status == "collided"


def test_the_log_has_the_gaps_and_check_the_teams_size():
    scenario = trio(obstacles=slot(0.8))
    log, verdict = dl.simulate(scenario), dl.check(scenario, quick=True)
    across = np.abs(log.vehicles.position[..., 1]).max()
    assert log.summary["min_clearance"] == pytest.approx(0.4 - across - 0.1, abs=0.003)
    gap = np.linalg.norm(log.vehicles.position[:, 1] - log.vehicles.position[:, 2], axis=1) - 0.2
    assert log["separation"][0] == pytest.approx(gap[0])
    assert verdict.team_size[1] == pytest.approx(gap[0] + 0.4, abs=1e-3)
    assert verdict.least_clearance == pytest.approx(log.summary["min_clearance"], abs=0.003)


def test_vehicles_that_touch_are_told_of_and_collide_only_among_obstacles():
    crowded = trio(control={"allocation": "minimum_norm"}, duration=0.1)
    log = dl.simulate(crowded)
    assert log.status == "completed"
    assert log.summary["warnings"] == ["at t = 0.00 s, vehicle 1 touches vehicle 2"]
    assert dl.simulate(crowded.replace(obstacles=slot(2))).status == "collided"


@pytest.mark.slow
def test_a_sweep_gives_the_chance_of_a_touch(tmp_path):
    places = {"obstacles[1].position.y": [1.65, 1.7, 1.8, 1.9]}  # Vehicle 2 reaches to 0.235 m.
    runs = dl.sweep(trio(obstacles=slot(0.8)), tmp_path, grid=places, workers=1, report=False)
    assert runs["status"].tolist() == ["collided", "collided", "completed", "completed"]
    assert runs.summary["touch_rate"] == 0.5


def test_an_object_is_warned_of_and_changes_no_status(tmp_path):
    (tmp_path / "table.urdf").write_text(TABLE_URDF)
    table = {"path": str(tmp_path / "table.urdf"), "position": [0, 0.675, 1.2]}
    scenario = trio(plant={"objects": [table]})
    log = dl.simulate(scenario)
    assert log.status == "completed"
    assert log.summary["warnings"][0].endswith("vehicle 2 touches object 1 (table)")
    assert "vehicle 2 touches object 1 (table)" in dl.check(scenario, quick=True).problems[0]


def narrowed(width):
    narrow = [{"position": [x, 0, 1], "width": width} for x in (-0.5, 0.5)]
    path = {"type": "waypoints", "points": [[-1.5, 0, 1], *narrow, [1.5, 0, 1]]}
    return trio(obstacles=slot(0.36), trajectory=path)


def test_waypoints_narrow_the_team_for_a_gap():
    log = dl.simulate(narrowed(0.3))
    assert log.status == "completed"
    assert log.summary["min_clearance"] == pytest.approx(0.03, abs=0.005)
    assert log.position_error.max() < 0.005


def test_a_width_that_the_team_cannot_have_is_refused_with_the_least():
    with pytest.raises(dl.InputError, match=r"points\[2\].width: .* at least 0.2 m wide"):
        narrowed(0.15)


def test_a_formation_has_the_derivatives_of_its_values():
    motion = narrowed(0.3).replace(takeoff=True).motion
    times, h = np.linspace(0.013, motion.end, 200), 1e-6
    slopes = (motion.formations(times + h) - motion.formations(times - h)) / (2 * h)
    assert np.abs(motion.formations(times)[:, 0]).max() > 0.05
    assert_allclose(slopes[:, :3], motion.formations(times)[:, 1:4], atol=1e-5)


def between_tables(**keys):
    other = TABLE | {"name": "the bench", "box": [4, 4, 0.3], "position": [4, 0, 0.15]}
    path = {"type": "waypoints", "points": [[0, 0, 1.1], [4, 0, 1.1]]}
    return laboratory().replace(
        **{"obstacles": [TABLE, other], "trajectory": path, "room": None} | keys
    )


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["drake", "compiled"])
def test_a_mission_goes_from_one_table_to_another(engine):
    log = dl.simulate(scenario := between_tables(), engine=engine)
    half = scenario.payload.size[2] / 2
    assert (log.status, log.summary["warnings"]) == ("completed", [])
    assert_allclose(
        log.payload.position[[0, -1]], [[0, 0, 0.6 + half], [4, 0, 0.3 + half]], atol=0.02
    )
    assert log.vehicles.position[0, :, 2].max() < 0.1  # The first is too small for them.
    assert_allclose(log.vehicles.position[-1, :, 2], 0.3, atol=0.06)


def test_a_mission_of_version_2_still_starts_on_the_floor_under_an_object(tmp_path):
    (tmp_path / "table.urdf").write_text(TABLE_URDF)
    keys = {
        "plant.objects": [{"path": str(tmp_path / "table.urdf")}],
        "initial.position": [0, 0, 0.8],
    }
    new, old = (ready_made("laboratory", **keys, version=k) for k in (3, 2))
    assert new.initial_state.payload.position[2] - old.initial_state.payload.position[
        2
    ] == pytest.approx(0.6)


def test_vehicles_park_where_their_climb_is_clear_of_a_wall():
    wall = {"box": [0.1, 6, 3], "position": [1.3, 0, 1.5]}
    hover = {"type": "hover", "position": [0, 0, 0.5]}
    free, walled = (laboratory().replace(trajectory=hover, obstacles=own) for own in (None, [wall]))
    assert free.initial_state.vehicles[0].position[0] > 1.1
    assert dl.check(walled, quick=True).least_clearance > 0.05


@pytest.mark.slow
def test_fly_brakes_before_a_wall_and_lands_clear_of_it():
    wall = {"name": "the wall", "box": [0.1, 6, 3], "position": [3.5, 0, 1.5]}
    path = {"type": "waypoints", "points": [[0, 0, 0.5], [5, 0, 0.5]], "max_speed": 1}
    stated = laboratory().replace(obstacles=[wall], trajectory=path, room=None)
    log, team, _ = fly(stated, Slip())
    assert log.status == "fence"
    assert log.message.endswith("the team is about to touch the wall, and the team landed")
    assert team.summary["min_clearance"] > 0
    assert team.payload.position[:, 0].max() > 1.5
    assert team.vehicles.position[-1, :, 2].max() < 0.1


def test_a_wake_carries_the_thrust_as_its_momentum():
    """Rotors of a quarter of the span, as the fit's vehicles nearly had. It is 3% short of that."""
    radii = np.linspace(0, 3, 3001)
    for depth in (1.0, 2.5):
        speeds = [
            wake(0.3, 0.075, 10.0, dl.BodyState(), np.array([r, 0, -depth]))[2] for r in radii
        ]
        flux = np.trapezoid(1.225 * np.square(speeds) * 2 * np.pi * radii, radii)
        assert flux == pytest.approx(10.0, rel=0.04)


def test_the_wash_is_nothing_beside_a_vehicle_and_bounded_below_it():
    team, state = trio().team, trio().initial_state
    wash, commands = dl.RotorWash(team), [dl.Command(0.6)] * 3

    def push(offset):
        first, _, far = state.vehicles
        bodies = first, dl.BodyState(first.position + offset), dl.BodyState(far.position + 50)
        context = context_with(
            wash, team_state=dl.TeamState(state.payload, bodies), commands=commands
        )
        return dl.Loads.from_vector(wash.get_output_port().Eval(context)).vehicles[1].force[2]

    assert push([0.2, 0, 0]) == pytest.approx(0, abs=1e-6)
    assert -0.6 < min(push([0, 0, -depth]) for depth in np.linspace(0.001, 1, 40)) < -0.05


@pytest.mark.slow
def test_the_wash_weighs_on_a_panel_on_both_engines_and_at_hover():
    panel = ready_made("gap", **HOVER, duration=8, plant__rotor_wash=True)
    drake, compiled = (dl.simulate(panel, engine=engine) for engine in ("drake", "compiled"))
    assert_allclose(drake.payload.position, compiled.payload.position, atol=1e-9)
    extra = drake.tension[-1].sum() - 1.5 * 9.81
    assert extra == pytest.approx(-drake["payload_force_z"][-1], rel=0.02)
    assert 0.03 < extra / drake.thrust[-1].sum() < 0.25  # A quarter of each wake meets it.
    assert dl.linearize(panel).stable


def test_vehicles_that_a_swing_would_bring_together_are_spread_among_obstacles():
    vehicle = {"mass": 0.75, "inertia": [0.005, 0.005, 0.009], "arm_length": 0.15, "link_length": 1}
    keys = {
        "payload": {"mass": 0.6, "box": [0.5, 0.03, 0.03]},
        "vehicles": [vehicle | {"attachment": [x, 0, 0.015]} for x in (0.25, -0.25)],
        "trajectory": {"type": "hover", "position": [0, 0, 1]},
    }

    def apart(**more):
        first, second = dl.Scenario(**keys, **more).initial_state.vehicles
        return np.linalg.norm(first.position - second.position)

    assert apart(obstacles=[{"sphere": 0.1, "position": [5, 0, 1]}]) > 1.5 * 0.45
    assert apart() == pytest.approx(0.5)


@pytest.mark.slow
def test_small_vehicles_with_hooks_keep_their_spread_over_a_point_load():
    vehicle = {"mass": 0.031, "inertia": [1.4e-5, 1.5e-5, 2.6e-5], "arm_length": 0.041}
    vehicle |= {"link_length": 0.49, "max_thrust": 0.75, "motor_lag": 0.054}
    scenario = dl.Scenario(
        payload={"mass": 0.025},
        vehicles=[vehicle | {"attachment": [0, 0, 0], "hook": [0, 0, -0.012]}] * 4,
        trajectory={"type": "hover", "position": [0, 0, 1]},
        control={"rate": 250},
        duration=6,
    )
    separation = dl.simulate(scenario)["separation"]
    assert separation[-1] == pytest.approx(separation[0], abs=0.01)
    assert separation.min() > 0.7 * separation[0]
