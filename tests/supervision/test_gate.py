"""The gate by itself, on a team that moves by a formula."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import as_vector, context_with, ready_made
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pydrake.systems.analysis import Simulator
from scipy.spatial.transform import Rotation

import drake_lift as dl
from drake_lift._laws.safety.bounds import bounded

PERIOD, FROZEN, JUMPED, MISFIT = 0.004, 1, 2, 3
RIG = ready_made("triangle_circle")


def moving(time, velocity=(3, 0, 0), scenario=RIG):
    bodies, v = scenario.initial_state.bodies, np.array(velocity, dtype=float)
    return [replace(body, position=body.position + time * v, velocity=v) for body in bodies]


def screened(
    messages, steps, *, poses_only=False, scenario=RIG, thrust=0.0, steps_at=int, **options
):
    """What a gate passes in each step. `messages` gives the bodies of a step."""
    gate = dl.Gate(scenario.team, scenario.sensing, period=PERIOD, level="attitude", **options)
    context = context_with(gate, commands=[dl.Command(thrust)] * 3)
    simulator, states, deliveries = Simulator(gate, context), [], []
    for k in range(steps):
        has = float(not poses_only)
        delivery = dl.Delivery(0.0, 0.0, has, has, k + 1, 1e6 * PERIOD * steps_at(k))
        gate.GetInputPort("deliveries").FixValue(context, as_vector([delivery] * 4))
        gate.GetInputPort("measured_state").FixValue(context, as_vector(messages(k)))
        states.append(gate.GetOutputPort("team_state").Eval(context).copy())
        deliveries.append(gate.GetOutputPort("deliveries").Eval(context).copy())
        simulator.AdvanceTo((k + 1) * PERIOD)
    return (
        dl.BodyState.from_vector(np.reshape(states, (steps, 4, -1))),
        dl.Delivery.from_vector(np.reshape(deliveries, (steps, 4, -1))),
    )


def test_good_states_pass_unchanged():
    states, deliveries = screened(lambda k: moving(k * PERIOD), 30)
    assert_allclose(states.position[-1], [b.position for b in moving(29 * PERIOD)], atol=1e-14)
    assert not deliveries.age.any()


def test_velocities_are_found_from_poses_that_are_held_between_samples():
    def messages(k):
        payload, *vehicles = moving(t := PERIOD * (k - k % 5))
        spin = np.array([np.cos(t), 0, 0, np.sin(t)]) * (-1) ** (k // 5)
        return [payload, *(replace(v, quaternion=spin) for v in vehicles)]

    states, deliveries = screened(messages, 60, poses_only=True)
    assert_allclose(states.velocity[30:, 0], np.tile([3, 0, 0], (30, 1)), atol=1e-3)
    assert_allclose(states.angular_velocity[55, 1], [0, 0, 2], atol=1e-3)
    assert deliveries.age.max() < 5 * PERIOD


@pytest.mark.parametrize("body", [0, 2])
def test_a_frozen_pose_ages_and_is_carried_on(body):
    def messages(k):
        bodies = moving(k * PERIOD)
        bodies[body] = moving(min(k, 20) * PERIOD)[body]
        return bodies

    states, deliveries = screened(messages, 71)
    assert deliveries.fault[-1, body] == FROZEN
    assert deliveries.age[-1, body] == pytest.approx(0.2)
    assert_allclose(states.position[-1, body], moving(70 * PERIOD)[body].position, atol=1e-9)


def test_a_position_that_sticks_for_a_moment_does_not_stop_the_body():
    def messages(k):
        bodies, turn = moving(k * PERIOD), np.array([np.cos(k / 1e3), 0, 0, np.sin(k / 1e3)])
        bodies[1] = replace(moving(PERIOD * (40 if 40 < k < 80 else k))[1], quaternion=turn)
        return bodies

    states, deliveries = screened(messages, 90, poses_only=True)
    assert_allclose(states.velocity[30:, 1, 0], 3, atol=1e-3)
    assert not deliveries.age[80:].any()


def test_a_noisy_hover_that_freezes_is_noticed_and_a_still_one_is_not():
    noise = np.random.default_rng(0).normal(0, 1e-5, (100, 4, 3))

    def messages(k):
        bodies = moving(0, (0, 0, 0))
        return [
            replace(b, position=b.position + x)
            for b, x in zip(bodies, noise[min(k, 60)], strict=True)
        ]

    assert (screened(messages, 100)[1].fault[-1] == FROZEN).all()
    assert not screened(lambda k: moving(0, (0, 0, 0)), 100)[1].age.any()


def rounded(bodies):
    return [replace(body, position=body.position.round(3)) for body in bodies]


@pytest.mark.parametrize("speed", [0, 0.003, 0.03, 1])
def test_poses_in_whole_millimetres_pass_at_any_speed(speed):
    """In a still hover, noise makes the last digit flicker for a while, and then rest."""
    rng = np.random.default_rng(0)

    def messages(k):
        bodies, noise = moving(k * PERIOD, (speed, 0, 0)), 6e-4 * (k % 150 < 50)
        return rounded(replace(b, position=b.position + rng.normal(0, noise, 3)) for b in bodies)

    deliveries = screened(messages, 400, poses_only=True)[1]
    assert not deliveries.fault.any()
    assert deliveries.age.max() < 0.1


def test_a_rounded_pose_that_is_sent_again_is_bridged_and_one_that_freezes_is_refused():
    def messages(k):
        bodies = moving(k * PERIOD, (1, 0, 0))
        bodies[0] = moving(PERIOD * min(k - k % 50 * (k % 50 < 20), 200), (1, 0, 0))[0]
        return rounded(bodies)

    states, deliveries = screened(messages, 240)
    assert not deliveries.fault[:200].any()
    travelled = states.position[50:200, 0, 0] - states.position[0, 0, 0]
    assert_allclose(travelled, PERIOD * np.arange(50, 200), atol=2e-3)
    assert deliveries.fault[-1].tolist() == [FROZEN, 0, 0, 0]


@pytest.mark.parametrize("name", ["triangle_circle", "point_mass", "crazyflies"])
def test_a_swap_is_refused_for_as_long_as_it_lasts(name):
    """On a point mass, the links' lengths cannot show it."""
    scenario = ready_made(name)
    count = len(scenario.vehicles)
    scenario = scenario if count == 3 else scenario.replace(vehicles=scenario.vehicles[:1] * 3)

    def messages(k):
        bodies = moving(k * PERIOD, (1, 0, 0), scenario)
        if 20 <= k < 500:
            bodies[1], bodies[2] = bodies[2], bodies[1]
        return bodies

    deliveries = screened(messages, 505, scenario=scenario, cables=True)[1]
    assert (deliveries.fault[20:500] == [0, JUMPED, JUMPED, 0]).all()
    assert not deliveries.age[500:].any()


@pytest.mark.parametrize("turns", [False, True])
def test_the_true_poses_are_believed_after_a_glitch_that_is_near_the_limit(turns):
    """Noise lets one end of it pass, and not the other."""
    noisy = RIG.replace(sensing={"position_noise": 1e-3, "attitude_noise": 5e-3})
    rng, sizes = np.random.default_rng(0), np.linspace(*(0.22, 0.28) if turns else (0.04, 0.07), 30)

    def messages(k):
        bodies, size = moving(0, (0, 0, 0)), sizes[k // 40] * (20 <= k % 40 < 30)
        for i, body in enumerate(bodies):
            own = np.outer([not turns, turns], [size * (i == 2), 0, 0])
            shift, turn = own + rng.normal(0, [[1e-3], [5e-3]], (2, 3))
            attitude = Rotation.from_rotvec(turn).as_quat(scalar_first=True)
            bodies[i] = replace(body, position=body.position + shift, quaternion=attitude)
        return bodies

    faults = screened(messages, 40 * len(sizes), scenario=noisy)[1].fault[:, 2].reshape(-1, 40)
    assert 0 < faults[:, 25].astype(bool).mean() < 1
    assert not faults[:, 30:].any()


def test_a_glitch_that_passes_does_not_bear_out_the_velocity_that_comes_with_it():
    noisy = RIG.replace(sensing={"position_noise": 0.02})

    def messages(k):
        bodies = moving(k * PERIOD)
        shift, kick = 0.15 * (20 <= k < 40), 0.15 * ((k == 20) - (k == 40)) / PERIOD
        position, velocity = bodies[2].position + shift * np.eye(3)[1], np.array([3, kick, 0])
        bodies[2] = replace(bodies[2], position=position, velocity=velocity)
        return bodies

    states, deliveries = screened(messages, 60, scenario=noisy)
    assert not deliveries.fault.any()
    assert np.abs(states.velocity[:, 2, 1]).max() < 0.1


def test_a_velocity_that_is_cut_short_is_not_passed_on_as_measured():
    """A slow sensor's kick passes, and the true velocity that follows is then out of reach."""
    slow = RIG.replace(sensing={"position_noise": 0.02, "velocity_noise": 0.04, "rate": 10})

    def messages(k):
        bodies = moving(PERIOD * (k - k % 25), (1, 0, 0))
        turn = np.array([1, 0, 0, 1e-4 * (k - k % 25 + (k >= 170) + (k >= 171))])
        shift, velocity = [0, 0.001 * (k >= 170) + 0.001 * (k >= 171), 0], [1, 2 * (k == 170), 0]
        bodies[0] = replace(
            bodies[0],
            position=bodies[0].position + shift,
            quaternion=turn,
            velocity=np.array(velocity),
        )
        return bodies

    states, deliveries = screened(messages, 175, scenario=slow)
    passed, is_measured = states.velocity[170:, 0, 1], deliveries.has_velocity[170:, 0] > 0
    assert passed[0] == 2
    assert 1 < passed[1] < 2
    assert set(passed[is_measured]) <= {0, 2}


def test_a_flip_a_jump_and_a_wild_velocity_leave_no_trace():
    half_turn = Rotation.from_euler("z", np.pi).as_quat(scalar_first=True)

    def messages(k):
        bodies = moving(k * PERIOD)
        if 30 <= k < 38:
            bodies[1] = replace(bodies[1], quaternion=half_turn)
        if k == 40:
            bodies[0] = replace(bodies[0], position=bodies[0].position + np.array([0, 0.5, 0]))
            bodies[2] = replace(bodies[2], velocity=np.array([30.0, 0, 0]))
        return bodies

    clean = screened(lambda k: moving(k * PERIOD), 50)[0]
    for poses_only in (False, True):
        states = screened(messages, 50, poses_only=poses_only)[0]
        for name in ("position", "quaternion", "velocity", "angular_velocity"):
            assert_allclose(getattr(states, name)[25:], getattr(clean, name)[25:], atol=1e-5)


@pytest.mark.parametrize("silence", [0, 30])
def test_a_pose_is_trusted_again_only_when_its_jumps_are_undone(silence):
    """It jumps, jumps a little further, and after a silence of so many steps comes back."""

    def messages(k):
        bodies = moving((k + silence * (k >= 150)) * PERIOD)
        aside = np.array([0, 0.3 * (20 <= k < 150) + 0.15 * (100 <= k < 150), 0])
        bodies[1] = replace(bodies[1], position=bodies[1].position + aside)
        return bodies

    faults = screened(messages, 160, cables=True, steps_at=lambda k: k + silence * (k >= 150))[
        1
    ].fault
    assert np.flatnonzero(faults[:, 1]).tolist() == list(range(20, 150))


def test_a_pose_that_is_frozen_on_the_ground_is_refused_once_the_rotors_spin():
    scenario = ready_made("pick_and_place", sensing__position_noise=5e-4)
    options = {"scenario": scenario, "cables": True, "ground": True}
    for thrust, fault in ((0.1, 0), (7.0, FROZEN)):
        faults = screened(lambda k: scenario.initial_state.bodies, 30, thrust=thrust, **options)[
            1
        ].fault
        assert faults[-1].tolist() == [0, fault, fault, fault]


@pytest.mark.parametrize("body", [0, 3])
def test_a_pose_that_creeps_away_is_caught_by_the_links(body):
    def messages(k):
        bodies, up = moving(k * PERIOD), (1 if body else -1) * np.array([0, 0, 0.002])
        bodies[body] = replace(bodies[body], position=bodies[body].position + k * up)
        return bodies

    faults = screened(messages, 150, cables=True)[1].fault
    assert set(np.nonzero(faults)[1]) == {body}
    assert faults[faults > 0][0] == MISFIT


@given(st.integers(0, 1000))
def test_every_command_is_bounded_without_stated_limits(seed):
    team, rng = ready_made("figure_eight").team, np.random.default_rng(seed)
    turn = Rotation.random(rng=rng)
    wild = dl.Command(
        *rng.normal(0, 1e4, 1),
        rng.normal(0, 1e4, 3),
        turn.as_quat(scalar_first=True),
        rng.normal(0, 1e3, 3),
    )
    command = bounded(team, (wild,) * 3)[0]
    assert 0 <= command.thrust < 50
    assert np.linalg.norm(command.moment) < 50 * team.vehicles[0].arm
    assert np.linalg.norm(command.angular_velocity) < 20.001
    up = Rotation.from_quat(command.quaternion, scalar_first=True).as_matrix()[2, 2]
    assert up == pytest.approx(max(turn.as_matrix()[2, 2], np.cos(np.radians(80))))
