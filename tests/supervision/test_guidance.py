"""The ways of stopping, resuming and landing, and the room."""

import numpy as np
import pytest
from helpers import ready_made
from numpy.testing import assert_allclose

import drake_lift as dl
from drake_lift._diagram.supervision.guidance import Guidance, Leg
from drake_lift._laws.paths.braking import Brakes
from drake_lift._scenario.scenario import take_apart


def brakes_of(scenario):
    return Brakes.of(scenario.team, scenario.allocation, scenario.motion, scenario.duration)


def guidance_of(scenario):
    course = take_apart(scenario).course
    return Guidance(scenario.team, course, brakes_of(scenario), gentle_start=False)


def assert_smooth(guidance, leg, start, end):
    """Each derivative is the finite difference of the one before it."""
    times = np.arange(start, end, 5e-4)
    poses = guidance.sample(leg, times)["pose"]
    slopes = np.gradient(poses[:, :4], times, axis=0)[1:-1]
    assert_allclose(slopes, poses[1:-1, 1:], atol=2e-3 * max(np.abs(poses[:, 4]).max(), 1))


@pytest.mark.parametrize("name", ["agile", "pick_and_place"])
def test_it_brakes_on_its_path_resumes_and_lands_smoothly(name):
    guidance = guidance_of(scenario := ready_made(name))
    braked = guidance.braked(Leg(), 11.0)
    assert_smooth(guidance, braked, 10.9, braked.rests_from + 0.1)
    rest = guidance.at(braked, braked.rests_from)
    for field in rest.dtype.names:
        assert np.abs(rest[field][1:]).max() < 1e-9
    assert_allclose(rest["pose"][0], scenario.motion.sample(rest["clock"][:1])[0, 0])

    resumed = guidance.resumed(braked, 20.0)
    assert_smooth(guidance, resumed, 19.9, 20.1 + resumed.ramp)
    for field in rest.dtype.names:
        assert_allclose(guidance.at(resumed, 20.0)[field], rest[field], atol=1e-9)
    assert guidance.at(resumed, 20.0 + resumed.ramp)["clock"][1] == pytest.approx(1)

    landing = guidance.landing(braked, 20.0)
    assert_smooth(guidance, landing, 19.9, 26)
    end = guidance.at(landing, guidance.lands_at(landing, vehicles=True))[0]
    assert_allclose(end["pose"][:3], [*rest["pose"][0, :2], scenario.payload.size[2] / 2])
    assert_allclose(end["stages"], 0, atol=1e-9)


def test_a_stop_keeps_to_its_deceleration():
    guidance, brakes = guidance_of(scenario := ready_made("agile")), brakes_of(scenario)
    sample = np.zeros_like(guidance.at(Leg(), 0.0))
    sample["pose"][1, 0] = 20.0
    leg = guidance.stopped(Leg(), sample, 0.0)
    poses = guidance.sample(leg, np.linspace(0, leg.braking, 2001))["pose"]
    assert -poses[:, 2, 0].min() == pytest.approx(brakes.deceleration)
    assert poses[-1, 0, :3] == pytest.approx(brakes.run_out(np.array([20.0, 0, 0])))


@pytest.mark.parametrize(
    ("corner", "problem"),
    [
        ([2, 2, 2.5], None),
        ([2, 2, 1.5], "at the start, vehicle 1 is 0.54 m outside the room along z"),
        ([2, 1.2, 2.5], "vehicle 2 would be up to 0.19 m outside the room along y"),
        ([2, 1.45, 2.5], "outside the room along y, as the team needs up to 0.62 m to stop"),
    ],
)
def test_check_holds_the_path_and_its_stop_to_the_room(corner, problem):
    """The circle has a radius of 1 m, and a vehicle reaches 0.43 m beyond the payload along y,
    less 0.04 m as it leans inward. It takes 1.65 s to stop from 0.63 m/s, with a fifth to spare.
    """
    result = dl.check(
        ready_made("triangle_circle", room={"min": [-2, -2, 0], "max": corner}), quick=True
    )
    assert result.feasible == (problem is None)
    assert (problem or "") in " ".join(result.problems)


def test_a_room_turns_with_the_frame():
    room = ready_made("figure_eight", room={"min": [-1, -2, -3], "max": [4, 5, 0]}).room
    assert room.min.tolist() == [-1, -5, 0]
    assert room.max.tolist() == [4, 2, 3]
