"""The ways of stopping, resuming, landing and joining a new path, and the room."""

import numpy as np
import pytest
from helpers import ready_made
from numpy.testing import assert_allclose
from pydrake.common.value import Value
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import DiagramBuilder

import drake_lift as dl
from drake_lift._diagram.supervision.guidance import Guidance, Leg
from drake_lift._laws.paths.braking import Brakes
from drake_lift._scenario.scenario import take_apart


def brakes_of(scenario):
    return Brakes.of(scenario.team, scenario.allocation, scenario.motion, scenario.duration)


def guidance_of(scenario):
    course = take_apart(scenario).course
    return Guidance(scenario.team, course, brakes_of(scenario), gentle_start=False)


def path_through(*points):
    return ready_made("gap", trajectory={"type": "waypoints", "points": points}).motion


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


@pytest.mark.parametrize("name", ["agile", "pick_and_place"])
@pytest.mark.parametrize("doing", ["flying", "braking", "resting", "landing", "joining"])
def test_a_new_path_is_joined_smoothly_from_whatever_it_is_doing(name, doing):
    guidance, now = guidance_of(scenario := ready_made(name)), 15.0
    at_rest = guidance.braked(Leg(), 11.0)
    old = {
        "flying": Leg(),
        "braking": guidance.braked(Leg(), now - 0.5),
        "resting": at_rest,
        "landing": guidance.landing(at_rest, now - 0.7),
        "joining": guidance.diverted(Leg(), now - 0.5, path_through([0, 3, 2], [0, 4, 2])),
    }[doing]
    assert guidance.is_carrying(old, now)
    new = guidance.diverted(old, now, path_through([1, 1, 2], [2, -1, 1.5]))
    assert_allclose(guidance.at(new, now)["pose"], guidance.at(old, now)["pose"], atol=1e-8)
    # The preview looks back to before the join.
    before, was = (guidance.at(leg, now - 0.05)["pose"][:3] for leg in (new, old))
    assert_allclose(before, was, atol=0.01)
    assert_smooth(guidance, new, now - 0.1, now + 5)
    end = guidance.at(new, new.since + guidance.route(new).course.duration)[0]
    height = scenario.payload.size[2] / 2 if scenario.takeoff else 1.5
    assert_allclose(end["pose"][:3], [2, -1, height], atol=1e-9)
    assert_allclose(end["stages"], 0 if scenario.takeoff else 1, atol=1e-9)


class SupervisedFlight:
    """`references` and `payloads` have a row a step."""

    def __init__(self, scenario):
        builder, self._period = DiagramBuilder(), scenario.control.period
        self._own, team = map(builder.AddSystem, (dl.supervise(scenario), dl.make_team(scenario)))
        own = self._own
        builder.Connect(team.GetOutputPort("measured_state"), own.GetInputPort("measured_state"))
        builder.Connect(own.GetOutputPort("commands"), team.GetInputPort("commands"))
        self._simulator, self._team = Simulator(builder.Build()), team
        self.references, self.payloads = [], []

    def _context(self, system):
        return system.GetMyContextFromRoot(self._simulator.get_context())

    def _read(self, system, port):
        return system.GetOutputPort(port).Eval(self._context(system))

    @property
    def verdict(self):
        return self._read(self._own, "verdict")

    def fly(self, seconds):
        for _ in range(round(seconds / self._period)):
            self.references.append(self._read(self._own, "reference").copy())
            state = dl.TeamState.from_vector(self._read(self._team, "team_state").copy())
            self.payloads.append(state.payload.position)
            self._simulator.AdvanceTo(len(self.payloads) * self._period)

    def _for_a_step(self, system, port, value, nothing):
        system.GetInputPort(port).FixValue(self._context(system), value)
        refusal = self.verdict.refusal
        self.fly(self._period)
        system.GetInputPort(port).FixValue(self._context(system), nothing)
        return refusal

    def say(self, word):
        return self._for_a_step(self._own, "word", [word.value], [0])

    def hand(self, path):
        supervisor = self._own.GetSubsystemByName("supervisor")
        return self._for_a_step(supervisor, "path", Value[object](path), Value[object](None))

    def assert_smooth_and_followed(self, within):
        """Each derivative's step is what the next derivative explains, by the trapezoid rule."""
        reference = dl.Reference.from_vector(self.references)
        rows = [getattr(reference, k) for k in ("position", "velocity", "acceleration", "jerk")]
        for values, rates in zip(rows, [*rows[1:], reference.snap], strict=True):
            means = (rates[1:] + rates[:-1]) / 2
            slopes = np.diff(values, axis=0) / self._period
            assert_allclose(slopes, means, atol=0.01 * np.abs(rates).max())
        assert np.linalg.norm(self.payloads - reference.position, axis=1).max() < within


@pytest.mark.slow
@pytest.mark.usefixtures("interpreted")
def test_a_flight_is_handed_a_new_path_in_mid_move_and_holds_resumes_and_arrives():
    """These vehicles lag, so that their controller uses the preview."""
    flight = SupervisedFlight(ready_made("narrow_crate"))
    flight.fly(2.0)
    assert np.linalg.norm(dl.Reference.from_vector(flight.references[-1]).velocity) > 0.5
    assert flight.hand(path_through([1, -1, 1.5], [0, -2, 2])) == ""
    flight.fly(1.5)
    assert flight.say(dl.Word.HOLD) == ""
    flight.fly(3.0)
    assert np.linalg.norm(flight.payloads[-1] - flight.payloads[-30]) < 0.01
    assert flight.say(dl.Word.RESUME) == ""
    flight.fly(9.0)
    assert flight.verdict.mode == dl.Mode.FINISHED
    assert flight.verdict.fault == ""
    assert np.linalg.norm(np.subtract(flight.payloads, [1, -1, 1.5]), axis=1).min() < 0.02
    assert_allclose(flight.payloads[-1], [0, -2, 2], atol=0.01)
    flight.assert_smooth_and_followed(within=0.05)


@pytest.mark.slow
@pytest.mark.usefixtures("interpreted")
def test_a_mission_takes_a_new_path_only_while_it_carries_and_lands_from_that():
    flight = SupervisedFlight(ready_made("pick_and_place", control__rate=50))
    flight.fly(2.0)
    assert flight.hand(path_through([0, 2, 1], [0, 4, 1])) == "the load is not being carried"
    flight.fly(8.8)
    assert flight.hand(path_through([0, 2, 1], [0, 4, 1])) == ""
    flight.fly(2.5)
    assert flight.say(dl.Word.LAND) == ""
    flight.fly(13.0)
    assert flight.verdict.landing == "the team landed"
    assert flight.payloads[-1][1] > 0.5  # The old path never leaves y = 0 this early.
    assert flight.payloads[-1][2] == pytest.approx(0.1, abs=0.01)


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
