"""A cable is cut, a vehicle weakens or the load changes: the plant, the finding and the catch."""

import functools

import losses
import numpy as np
import pytest
from glitches import glitchy_loop
from helpers import ready_made
from scipy.optimize import linprog

import drake_lift as dl
from drake_lift._diagram.rig.events import Event
from drake_lift._laws.compensation.sharing import outward
from drake_lift._laws.recovery.sharing import hang

AT = 2.0
HOVER = {"type": "hover", "position": [0, 0, 4]}


def ideal(*events, corners=5, **keys):
    """Prompt vehicles on a regular polygon, whose gains and flights take no time."""
    angles = 2 * np.pi * np.arange(corners) / corners
    vehicle = {"mass": 1, "inertia": [0.01, 0.01, 0.02], "link_length": 1, "max_thrust": 25}
    stated = {
        "duration": 8,
        "payload": {"mass": 2, "box": [1.4, 1.4, 0.4]},
        "vehicle_defaults": vehicle | {"arm_length": 0.15},
        "vehicles": [{"attachment": [0.7 * np.cos(a), 0.7 * np.sin(a), 0.2]} for a in angles],
        "trajectory": HOVER,
        "plant": {"ground": True},
        "events": [{"at": AT} | event for event in events],
    }
    return dl.Scenario(**stated | keys)


def flown(*events, **keys):
    return dl.simulate(ideal(*events, **keys), engine="compiled")


@functools.cache
def after_a_cut():
    return flown({"cut": 2}, duration=14)


def found(log):
    return [text.partition("finds that ")[2] for text in log.summary["warnings"] if "finds" in text]


def tilt_deg(log):
    return np.degrees(np.arccos(log.payload.rotation[:, 2, 2].clip(-1, 1)))


@pytest.mark.parametrize(
    ("events", "keys", "said"),
    [
        ([{"cut": 6}], {}, r"events\[1\]: names vehicle 6, but they count from 1 to 5"),
        ([{"cut": 1.5}], {}, r"events\[1\].cut: must be the number of a vehicle"),
        ([{"cut": 1, "fail": 2}], {}, "must have one of .* but has cut and fail"),
        ([{}], {}, "but has none"),
        ([{"weaken": {"vehicle": 1, "to": 70}}], {}, r"events\[1\].weaken.to"),
        ([{"cut": 1}], {"plant": {"links": "rigid"}}, "plant.links: must be cable .* events"),
    ],
)
def test_a_wrong_event_is_refused_by_its_place(events, keys, said):
    with pytest.raises(dl.InputError, match=said):
        ideal(*events, **keys)


def test_the_controller_is_not_told():
    cut, whole = after_a_cut(), flown({"at": 100, "cut": 2})
    before = np.flatnonzero(cut.time <= AT)
    np.testing.assert_array_equal(cut.thrust[before], whole.thrust[before])


def test_the_boxes_change_nothing_until_there_is_a_loss():
    path = {"type": "sinusoid", "center": [0, 0, 4], "amplitude": [1, 1, 0.3], "ramp": 2}
    stated = ideal(trajectory=path | {"frequency": [0.2, 0.3, 0.2]}, duration=3)
    without = stated.replace(control={"boxes": {"recovery": False}})
    logs = [dl.simulate(scenario) for scenario in (stated, without)]
    assert "found_vehicle1_attached" not in logs[1].columns
    np.testing.assert_allclose(logs[0].payload.position, logs[1].payload.position, atol=1e-9)


def test_events_obey_newton_and_are_the_same_on_both_engines():
    events = {"cut": 1}, {"weaken": {"vehicle": 3, "to": 0.8}}, {"payload_mass_scale": 0.5}
    scenario = ideal(*({"at": 0.2} | event for event in events), duration=0.6, log_rate=500)
    drake, compiled = (dl.simulate(scenario, engine=name) for name in ("drake", "compiled"))
    np.testing.assert_allclose(drake.payload.position, compiled.payload.position, atol=1e-5)
    rows = drake.time > 0.21
    assert not drake.tension[rows, 0].any()
    momentum = drake.vehicles.velocity[rows, :, 2].sum(axis=1) + drake.payload.velocity[rows, 2]
    lift = (drake.thrust * drake.vehicles.rotation[..., 2, 2])[rows].sum(axis=1) - 6 * 9.81
    assert momentum[-1] - momentum[0] == pytest.approx(0.002 * lift[:-1].sum(), abs=0.02)
    made = drake.thrust[rows, 2] / drake["vehicle3_command_thrust"][rows]
    assert np.median(made) == pytest.approx(0.8)


def test_a_cut_is_found_and_the_load_kept_level():
    log = after_a_cut()
    assert found(log) == ["cable 2 is cut"]
    assert losses.found_after(log, AT) < 0.08
    assert losses.sag(log, AT) < 0.03
    assert log.position_rmse(AT + 4) < 0.005
    assert tilt_deg(log)[-1] < 1


def test_the_freed_vehicle_stops_climbing_moves_clear_and_lands():
    log = after_a_cut()
    path = log.vehicles.position[:, 1]
    assert path[:, 2].max() < path[0, 2] + 0.1
    passing = np.abs(path[:, 2] - 4).argmin()
    assert (
        np.hypot(*path[passing, :2]) > np.hypot(0.7, 0.7) + 2 * log.scenario.vehicles[1].width / 2
    )
    assert path[-1, 2] == pytest.approx(log.scenario.team.resting_heights[2], abs=0.002)
    assert log.thrust[-1, 1] < 1
    assert log.vehicles.velocity[path[:, 2] < 0.1, 1, 2].min() > -0.35
    np.testing.assert_array_equal(log.cable_ends[-1, 1], log.attachments[-1, 1])


@pytest.mark.parametrize("scale", [0.4, 1.6])
def test_a_changed_load_is_weighed_and_the_team_neither_leaps_nor_sinks(scale):
    log = flown({"payload_mass_scale": scale})
    assert found(log) == [f"the load has become {'lighter' if scale < 1 else 'heavier'}"]
    assert log["found_payload_mass_scale"][-1] == pytest.approx(scale, abs=0.05)
    assert log.position_error.max() < 0.1


def test_a_weak_vehicle_is_relieved():
    log = flown({"weaken": {"vehicle": 4, "to": 0.48}})
    assert found(log) == ["vehicle 4 has lost thrust"]
    assert log["found_vehicle4_strength"][-1] == pytest.approx(0.48, abs=0.03)
    assert log.tension[-1, 3] < log.tension[0, 3] / 3
    assert log.position_error.max() < 0.1


def test_a_dead_vehicle_is_carried_too():
    log = flown({"fail": 1}, duration=14)
    assert found(log) == ["vehicle 1 cannot stay up, and hangs from the load"]
    assert np.median(log.tension[-200:, 0]) == pytest.approx(9.81, rel=0.1)
    assert losses.sag(log, AT) < 0.5
    assert log.position_rmse(12) < 0.1


def test_a_team_that_is_too_weak_sinks_at_full_thrust_and_has_not_completed():
    log = flown({"payload_mass_scale": 4.1}, duration=12)
    assert found(log)[-1] == "the team is too weak to hold the load"
    assert log.status == "dropped"
    rows = (log.time > AT + 1) & (log.time < AT + 3)
    slope = np.polyfit(log.time[rows], log.payload.velocity[rows, 2], 1)[0]
    assert slope == pytest.approx(125 / 13.2 - 9.81, abs=0.05)


@pytest.mark.parametrize("seed", range(20))
def test_the_load_hangs_level_whenever_a_linear_program_says_that_it_can(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(4, 8))
    angles = 2 * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count)) / count
    points = np.column_stack([np.cos(angles), 0.7 * np.sin(angles), np.full(count, 0.3)])
    scenario = ideal(vehicles=[{"attachment": point} for point in points])
    team, centre = scenario.team, np.array([*rng.uniform(-0.05, 0.05, 2), 0])
    health = Event(at=0, cut=1).applied_to(dl.Health.of_team(count))
    own = hang(team, scenario.allocation, outward(team), health, centre, np.zeros(2))
    arms = (points - centre) @ own.attitude.T
    np.testing.assert_allclose(own.pulls.sum(axis=0), [0, 0, 1], atol=0.02)
    np.testing.assert_allclose(own.pulls[:, 2] @ arms[:, :2], 0, atol=1e-6)
    assert own.pulls[0, 2] == 0 <= own.pulls[:, 2].min()
    most = (0.85 * 25 / 9.81 - 1) / 2
    equations = np.vstack([points[1:, :2].T, np.ones(count - 1)])
    program = linprog(np.zeros(count - 1), A_eq=equations, b_eq=[*centre[:2], 1], bounds=(0, most))
    assert not program.success or own.attitude[2, 2] > np.cos(np.radians(1))


def test_check_gives_the_thrust_and_the_tilt_of_each_cut():
    """Under two of a triangle's corners, the centre swings in below their midpoint."""
    result = dl.check(ideal(corners=3, plant={"links": "cable"}), quick=True)
    assert [loss.vehicle for loss in result.losses] == [1, 2, 3]
    for loss in result.losses:
        assert loss.survives
        assert loss.thrust == pytest.approx(2 * 9.81)
        assert loss.tilt_deg == pytest.approx(np.degrees(np.arctan2(0.35, 0.2)), abs=0.1)


def test_check_says_why_a_cut_is_not_survived():
    heavy = ideal(corners=3, payload={"mass": 3.4, "box": [1.4, 1.4, 0.4]})
    assert "106% of its thrust" in dl.check(heavy, quick=True).losses[0].reason
    rigid = dl.check(ideal(plant={}), quick=True).losses[0]
    assert not rigid.survives
    assert "plant.links: cable" in rigid.reason


@pytest.mark.slow
def test_two_vehicles_give_up_the_attitude_and_keep_the_position():
    log = flown({"cut": 1}, corners=3, duration=20)
    assert np.mean(tilt_deg(log)[-500:]) == pytest.approx(60.3, abs=3)
    assert log.position_rmse(15) < 0.05


@pytest.mark.slow
def test_check_flies_the_cuts_and_a_wall_makes_it_say_no():
    result = dl.check(ideal(duration=3))
    assert all(loss.survives for loss in result.losses)
    wall = {"name": "the wall", "box": [0.1, 6, 8], "position": [1.4, 0, 4]}
    first, _, third, *_ = dl.check(ideal(duration=3, obstacles=[wall])).losses
    assert "vehicle 1 touches the wall" in first.reason
    assert third.survives


@pytest.mark.slow
def test_a_sweep_varies_an_event_and_agrees_with_the_flight_alone(tmp_path):
    scenario = ideal({"cut": 1}, duration=14)
    runs = dl.sweep(scenario, tmp_path / "sweep", grid={"events[1].cut": [2, 4]}, workers=1)
    alone = after_a_cut().summary["max_position_error"]
    assert runs["max_position_error"][0] == pytest.approx(alone, rel=1e-6)
    assert runs["max_position_error"][0] != runs["max_position_error"][1]


@pytest.mark.slow
def test_the_peers_case_with_two_neighbours_cut():
    log = dl.simulate(losses.peer_rig((12, 1), (17, 2)), engine="compiled")
    assert log.position_rmse(12) < 0.1
    assert log.position_error[log.time > 12].max() < 0.25
    assert log["separation"].min() > 0


@pytest.mark.slow
def test_a_real_rig_catches_its_crate_and_the_report_shows_it():
    log = dl.simulate(stated := ready_made("cut_cable"), engine="compiled")
    seconds, sag, back = losses.caught(stated, log, log)
    assert seconds <= 0.15
    assert sag < 0.25
    assert back < 4
    assert "losses" in log.figures()
    assert "cable 2 is cut" in log._repr_html_()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "cut"),
    [
        pytest.param(2070, 1, id="a landed vehicle is not learned to be weak"),
        pytest.param(2040, 1, id="hooks are not undone twice"),
        pytest.param(3047, 5, id="a vehicle from the middle passes over the others"),
    ],
)
def test_a_palm_sized_team_keeps_its_load_and_its_distances_long_after_a_cut(seed, cut):
    scenario = losses.rig_for(seed).replace(events=[{"at": AT, "cut": cut}], duration=30)
    log = dl.simulate(scenario, engine="compiled")
    assert log.position_error.max() < 0.15
    assert log["separation"].min() > 0.02
    assert np.ptp(log[f"learned_vehicle{cut}_thrust_scale"][log.time > AT + 1]) == 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_glitches_and_gusts_are_no_loss(seed):
    wind = {"velocity": [2, 0, 0], "gust": 1, "forecast": False}
    scenario = ready_made("cut_cable").replace(events=None, seed=seed, wind=wind)
    log = dl.simulate(scenario, build=glitchy_loop, engine="compiled")
    assert log.status == "completed"
    assert found(log) == []
