"""A take-off proves the rig. Each slip is made in the simulated team, whose log is the judge."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import laboratory, ready_made
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation
from slips import Slip, fly, judged, rig_for

import drake_lift as dl
from drake_lift._diagram.supervision.places import misplaced
from drake_lift._laws.paths.motion import smooth_step, steady_step
from drake_lift._scenario.scenario import take_apart
from drake_lift.lcmtypes import supervisor_status_t


def complaint(change):
    """Of the laboratory's team, parked with its bodies changed like this."""
    scenario = laboratory()
    payload, *vehicles = change(list(scenario.initial_state.bodies))
    state = dl.TeamState(payload, tuple(vehicles))
    return next(misplaced(take_apart(scenario).rig, state, on_the_ground=True), ("", 0))[0]


def turned(body, axis, degrees):
    quaternion = Rotation.from_euler(axis, degrees, True).as_quat(scalar_first=True)
    return replace(body, quaternion=quaternion)


def at(bodies, *places):
    pairs = zip(bodies[1:], places, strict=True)
    return [bodies[0], *(replace(body, position=np.array([*xy, 0.04])) for body, xy in pairs)]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda b: [replace(own, position=1000 * own.position) for own in b], "in millimetres"),
        (lambda b: [replace(own, position=3.281 * own.position) for own in b], "in feet"),
        (lambda b: [b[0], b[1], b[3], b[2]], "vehicles 2 and 3 seem to stand in each other's"),
        (lambda b: [b[0], b[2], b[1], b[3]], "vehicles 1 and 2 seem to stand in each other's"),
        (lambda b: [turned(b[0], "z", 90), *b[1:]], "payload's frame seems to be turned by 9"),
        (lambda b: [turned(b[0], "x", 90), *b[1:]], "the payload stands tilted by 90°"),
        (lambda b: [*b[:3], turned(b[3], "y", 80)], "vehicle 3 stands tilted by 80°"),
        (lambda b: at(b, (1.3, 0), (-0.5, -0.9), (-1.2, -0.3)), "2 and 3 would fly into each"),
    ],
)
def test_a_slip_on_the_ground_is_named(change, words):
    assert words in complaint(change)


@pytest.mark.parametrize(
    "change",
    [
        lambda b: b,
        lambda b: [b[0], *(turned(own, "z", 130) for own in b[1:])],
        lambda b: at(b, (0.9, 0.8), (-1.3, 0.4), (-0.3, -1.2)),
    ],
)
def test_a_team_may_be_parked_carelessly(change):
    assert complaint(change) == ""


@pytest.mark.parametrize(
    "step", [lambda t: steady_step(t, 3, 0.8), lambda t: smooth_step(t, 3, least_jerk=True)]
)
def test_a_stage_has_the_derivatives_of_its_values(step):
    times, h = np.linspace(-0.45, 3.55, 41), 1e-6
    assert_allclose(step(times)[[0, -1], 0], [0, 1])
    slopes = (step(times + h) - step(times - h)) / (2 * h)
    assert_allclose(slopes[:, :2], step(times)[:, 1:3], atol=1e-6)


@pytest.mark.parametrize("length", [0.4, 1.3, 9])
def test_the_survey_adds_under_three_seconds_but_not_to_an_older_scenario(length):
    keys = {"vehicle_defaults__link_length": length, "room": None}
    new, old = ready_made("laboratory", **keys), ready_made("laboratory", version=2, **keys)
    assert 0 < new.duration - old.duration < 3
    assert old.duration == new.replace(survey=False).duration


def run(**keys):
    return dl.simulate(laboratory().with_keys(keys), engine="compiled")


@pytest.mark.slow
def test_cables_within_a_quarter_of_their_length_are_measured_used_and_reported():
    log = run(**{"truth.link_length_scale": [1.24, 0.77, 1]})
    assert log.status == "completed"
    assert log.position_error.max() < 0.05
    measured = [log[f"survey_vehicle{i}_link_length_scale"][-1] for i in (1, 2, 3)]
    assert_allclose(measured, [1.24, 0.77, 1], atol=0.005)  # A cable stretches by up to 0.003.
    assert [warning.split(",")[0] for warning in log.summary["warnings"]] == [
        "cable 1 is 1.61 m long",
        "cable 2 is 1 m long",
    ]


@pytest.mark.slow
def test_a_wrong_weight_and_a_wrong_thrust_are_reported():
    log = run(truth={"payload_mass_scale": 1.5, "thrust_scale": [1, 1.1, 0.82]})
    assert log.status == "completed"
    assert log["survey_payload_mass_scale"][-1] == pytest.approx(1.5, rel=0.03)
    thrust, weight = log.summary["warnings"]
    assert log["survey_vehicle3_thrust_scale"][-1] == pytest.approx(0.82, abs=0.01)
    assert re.match(r"vehicle 3 gives \d+% less thrust", thrust)
    assert weight.startswith("the load weighs")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"truth.link_length_scale": 10}, "the load seems not to be hooked on"),
        ({"truth.link_length_scale": [1, 10, 1]}, "cable 2 does not tighten"),
        ({"disturbance.payload_force": [0, 0, -60]}, "snagged"),
    ],
)
def test_a_run_that_leaves_its_load_on_the_floor_is_not_completed(keys, words):
    log = run(**keys)
    assert log.status == "rigging"
    assert words in log.message
    assert log.hooks[..., 2].max() < log.attachments[0, 0, 2] + 1.3 + 0.5


@pytest.mark.slow
def test_a_mission_that_ends_beside_its_goal_has_missed_it():
    log = run(**{"control.adaptive": False, "disturbance.payload_force": [7, 0, 0]})
    assert log.position_error[-1] > 1.3 / 4
    assert log.status == "missed"


def test_a_flight_in_the_air_that_ends_away_from_its_path_says_so():
    keys = {"control__adaptive": False, "duration": 6, "disturbance__payload_force": [0, 0, -2]}
    log = dl.simulate(ready_made("triangle_circle", trajectory={"type": "hover"}, **keys))
    assert log.summary["warnings"] == [
        f"the load ends {log.position_error[-1]:.2g} m from where it was sent"
    ]


@pytest.mark.slow
def test_a_take_off_can_be_held_on_taut_cables_and_resumed():
    def operator(network):
        network.wait(5.5)
        dl.send_command("hold", network)
        network.wait(2)
        return dl.send_command("resume", network)

    log, team, said = fly(laboratory(), Slip(), operator=operator)
    assert "Holding: on the operator's word" in said
    assert log.status == "completed"
    assert_allclose(team.payload.position[-1], [0.6, 0, 0.15], atol=0.02)


@pytest.mark.slow
def test_a_short_cable_is_found_in_a_flight_that_begins_in_the_air():
    keys = {"takeoff": False, "plant.links": "cable", "truth.link_length_scale": [1, 0.8, 1]}
    log = run(**keys | {"duration": 8})
    assert log["learned_vehicle2_link_length_scale"][-1] == pytest.approx(0.8, abs=0.005)
    assert log.position_error[-1] < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("level", "slip", "status"),
    [
        ("attitude", ("crossed", 2, 3), "rigging"),
        ("attitude", ("turned vehicle", 2, 1, 90), "rigging"),
        ("rate", ("turned vehicle", 3, 1, -90), "rigging"),
        ("attitude", ("snag", 1, 2, 4), "rigging"),
        ("attitude", ("units", 1, 2, 1000), "refused"),
    ],
)
def test_a_slip_is_named_and_leaves_everything_on_the_floor(level, slip, status):
    outcome = judged(laboratory(level), Slip(*slip))
    assert outcome.failures == (), outcome.label
    assert outcome.status == status


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "pair"), [(70_034, (1, 2)), (80_096, (4, 5))])
def test_a_crossed_pair_lands_within_the_reach_of_its_cables(seed, pair):
    broad = rig_for(seed)  # A beam and a panel. A crossed cable reaches little past their edges.
    assert broad.payload.size[0] > 0.7 * broad.vehicles[0].link_length
    outcome = judged(broad, Slip("crossed", *pair))
    assert (outcome.failures, outcome.status) == ((), "rigging"), outcome.label
    assert outcome.label.endswith("the team landed")


@pytest.mark.slow
def test_a_weak_vehicle_keeps_its_cable_taut_under_a_light_load():
    palm = rig_for(70_095)  # A sixth of a vehicle's thrust is more than its share of this load.
    assert palm.payload.mass / 3 < palm.vehicles[1].mass / 6
    outcome = judged(palm, Slip("weak", 2, size=0.83))
    assert (outcome.failures, outcome.status) == ((), "completed"), outcome.label


@pytest.mark.slow
def test_a_vehicle_that_is_too_weak_to_hop_is_given_more_thrust_and_named():
    outcome = judged(rig_for(90_063), Slip("weak", 1, size=0.8))
    assert (outcome.failures, outcome.status) == ((), "completed"), outcome.label


@pytest.mark.slow
def test_the_roll_of_a_rod_does_not_move_its_learned_centre_of_mass_out_of_it():
    rod = rig_for(90_002)
    log, _, _ = fly(rod, Slip())
    assert log.status == "completed"
    for axis, size in zip("yz", rod.payload.size[1:], strict=True):
        assert abs(log[f"learned_payload_center_of_mass_{axis}"][-1]) < size / 2


@pytest.mark.slow
def test_a_light_rod_is_set_down_without_a_lurch():
    outcome = judged(rig_for(100_082), Slip())
    assert (outcome.failures, outcome.status) == ((), "completed"), outcome.label
    assert outcome.tilt < 15


@pytest.mark.slow
def test_a_cable_on_a_slant_does_not_turn_a_slow_palm_sized_vehicle_over_by_its_hook():
    palm = rig_for(100_035)
    assert palm.vehicles[0].autopilot is None
    assert palm.vehicles[0].hook[2] < -0.01
    log = dl.simulate(palm.replace(duration=palm.motion.carries_from + 1))
    assert log.position_error[-1] < 0.05
    assert log.vehicles.rotation[..., 2, 2].min() > np.cos(np.radians(20))


@pytest.mark.slow
def test_vehicles_that_their_hooks_tip_hard_keep_their_cables_steep():
    palm = rig_for(1126)
    assert palm.vehicles[0].hook[2] < -0.013
    assert palm.vehicles[0].motor_lag > 0.075
    outcome = judged(palm, Slip())
    assert outcome.failures == (), outcome.label
    assert outcome.tilt < 20


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "slip"),
    [
        pytest.param(150_066, ("snag", 1, 2, 8), id="a hook turns a vehicle after its cable"),
        pytest.param(100_015, ("turned vehicle", 2, 1, 90), id="a heavy vehicle is slow to hop"),
        pytest.param(170_098, ("turned vehicle", 3, 1, 90), id="a slow vehicle only spirals"),
        pytest.param(160_004, ("no load", 1, 2, 10), id="a long cable is not climbed steeply"),
        pytest.param(160_033, ("crossed", 2, 1), id="a cable that tightens early is no frame"),
        pytest.param(160_007, ("crossed", 5, 1), id="slack cables let vehicles drift inward"),
        pytest.param(180_079, ("crossed", 1, 2), id="a flat glide would tighten the cables"),
    ],
)
def test_a_slip_on_a_rig_with_hooks_ends_safely(seed, slip):
    hooked = rig_for(seed)
    assert hooked.vehicles[0].hook[2] < 0
    outcome = judged(hooked, Slip(*slip))
    assert (outcome.failures, outcome.status) == ((), "rigging"), outcome.label


@pytest.mark.slow
def test_a_turned_vehicle_that_spins_after_its_commands_is_named():
    outcome = judged(rig_for(100_041), Slip("turned vehicle", 2, size=-90))
    assert (outcome.failures, outcome.status) == ((), "rigging"), outcome.label


@pytest.mark.slow
def test_a_team_with_slow_noisy_poses_does_not_rock_as_its_load_nears_the_floor():
    log = dl.simulate(outdoor := rig_for(110_050), engine="compiled")
    is_landing = log.time > outdoor.motion.sets_down_from
    assert log.status == "completed"
    assert log.vehicles.rotation[is_landing][..., 2, 2].min() > np.cos(np.radians(15))


@pytest.mark.slow
def test_a_snag_is_named_although_the_path_rises_beyond_the_fence():
    outdoor = rig_for(70_077)
    assert outdoor.trajectory.points[0].position[2] > outdoor.lcm.fence
    outcome = judged(outdoor, Slip("snag", size=5.4))
    assert (outcome.failures, outcome.status) == ((), "rigging"), outcome.label


@pytest.mark.slow
def test_a_team_whose_poses_come_slowly_pulls_steadily_at_a_snag():
    outdoor = rig_for(70_060)
    assert outdoor.sensing.rate == 10
    log = dl.simulate(Slip("snag", size=10).true_scenario(outdoor), engine="compiled")
    pulling = (log.time > outdoor.motion.lifts_from) & (log.time < outdoor.motion.carries_from)
    assert log.status == "rigging"
    assert log.tension[pulling].min() > 0
    assert log.vehicles.rotation[pulling][..., 2, 2].min() > np.cos(np.radians(10))


@pytest.mark.slow
def test_a_fast_lift_in_wind_starts_from_the_wind_that_was_felt_and_weighs_no_drag():
    outdoor = rig_for(80_005)
    log = dl.simulate(outdoor, engine="compiled")
    row = np.searchsorted(log.time, outdoor.motion.lifts_from)
    felt, true = (
        sum(log[f"{prefix}vehicle{i}_force_{axis}"][row - 100 : row] for i in (1, 2, 3)).mean()
        for prefix, axis in (("learned_", "y"), ("", "y"))
    )
    assert felt == pytest.approx(true, rel=0.3)
    weight = log["survey_payload_mass_scale"][-1]
    assert weight == pytest.approx(outdoor.truth.payload_mass_scale, abs=0.02)


@pytest.mark.slow
def test_a_mission_that_its_duration_cuts_short_is_landed_or_warned_of():
    short = laboratory().replace(duration=laboratory().motion.carries_from + 1)
    (warning,) = dl.simulate(short, engine="compiled").summary["warnings"]
    assert f"its mission takes {laboratory().duration:.1f} s" in warning
    log, team, _ = fly(short, Slip())
    assert log.status == "landed"
    assert log.message.endswith("duration is over before its mission, and the team landed")
    assert team.vehicles.position[-1, :, 2].max() < 0.1


@pytest.mark.slow
def test_the_tension_that_is_shown_is_near_the_true_one_or_in_doubt():
    slip = Slip("unhooked", 2, size=10)
    log, team, _ = fly(laboratory(), slip)
    assert re.search("cable 2 does not tighten.*the team landed$", log.message)
    heard = (data for _, channel, data in slip.world.heard if channel == "LIFT_SUPERVISOR")
    shown = [own for own in map(supervisor_status_t.decode, heard) if own.flight_time]
    assert np.nanmax([own.tension[1] for own in shown]) < 1
    rows = np.searchsorted(team.time, [own.flight_time for own in shown])
    true = np.array([team.tension[max(row - 20, 0) : row + 1].mean(axis=0) for row in rows])
    errors = np.abs([own.tension for own in shown] - true)
    assert np.nanmax(errors) < 2  # Two fifths of a cable's share of the load.
    assert np.isnan(errors).mean() < 0.1
