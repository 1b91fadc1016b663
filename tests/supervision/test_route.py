"""The ways of stopping, resuming and landing, and the room."""

import numpy as np
import pytest
from helpers import ready_made

import drake_lift as dl
from drake_lift._diagram.supervision.route import CLOCK, STAGES, Leg, Route
from drake_lift._laws.paths.braking import Brakes
from drake_lift._scenario.scenario import take_apart


def route_of(scenario):
    brakes = Brakes.of(scenario.team, scenario.allocation, scenario.motion, scenario.duration)
    course = take_apart(scenario)[2]
    return Route(scenario.team, course, scenario.duration, brakes, gentle_start=False)


def assert_smooth(route, leg, start, end):
    """Each derivative is the finite difference of the one before it."""
    times = np.arange(start, end, 5e-4)
    samples = route.sample(leg, times)[..., :6]
    slopes = np.gradient(samples[:, :4], times, axis=0)[1:-1]
    np.testing.assert_allclose(
        slopes, samples[1:-1, 1:], atol=2e-3 * max(np.abs(samples[:, 4]).max(), 1)
    )


@pytest.mark.parametrize("name", ["agile", "pick_and_place"])
def test_it_brakes_on_its_path_resumes_and_lands_smoothly(name):
    route = route_of(scenario := ready_made(name))
    braked = route.braked(Leg(), 11.0)
    assert_smooth(route, braked, 10.9, braked.rests_from + 0.1)
    rest = route.at(braked, braked.rests_from)
    assert np.abs(rest[1:]).max() < 1e-9
    np.testing.assert_allclose(rest[0, :6], scenario.motion.sample(rest[:1, CLOCK])[0, 0])

    resumed = route.resumed(braked, 20.0)
    assert_smooth(route, resumed, 19.9, 20.1 + resumed.ramp)
    np.testing.assert_allclose(route.at(resumed, 20.0), rest, atol=1e-9)
    assert route.at(resumed, 20.0 + resumed.ramp)[1, CLOCK] == pytest.approx(1)

    landing = route.landing(braked, 20.0)
    assert_smooth(route, landing, 19.9, 26)
    end = route.at(landing, route.lands_at(landing, vehicles=True))[0]
    np.testing.assert_allclose(end[:3], [*rest[0, :2], scenario.payload.size[2] / 2])
    np.testing.assert_allclose(end[STAGES], 0, atol=1e-9)


def test_a_stop_keeps_to_its_deceleration():
    route, sample = route_of(ready_made("agile")), np.zeros((5, 17))
    sample[1, 0] = 20.0
    leg = route.stopped(sample, 0.0)
    samples = route.sample(leg, np.linspace(0, leg.braking, 2001))
    assert -samples[:, 2, 0].min() == pytest.approx(route.brakes.deceleration)
    assert samples[-1, 0, :3] == pytest.approx(route.brakes.run_out(sample[1, :3]))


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
    result = dl.check(ready_made("triangle_circle", room={"min": [-2, -2, 0], "max": corner}))
    assert result.feasible == (problem is None)
    assert (problem or "") in " ".join(result.problems)


def test_a_room_turns_with_the_frame():
    room = ready_made("figure_eight", room={"min": [-1, -2, -3], "max": [4, 5, 0]}).room
    assert (room.min.tolist(), room.max.tolist()) == ([-1, -5, 0], [4, 2, 3])
