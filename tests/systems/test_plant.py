import numpy as np
import pytest
from helpers import context_with, random_quaternion, random_state, random_team
from numpy.testing import assert_allclose
from pydrake.common.eigen_geometry import Quaternion
from pydrake.math import RigidTransform, RotationMatrix
from pydrake.multibody.math import SpatialForce
from pydrake.multibody.plant import ExternallyAppliedSpatialForce, MultibodyPlant
from pydrake.multibody.tree import (
    BallRpyJoint,
    FixedOffsetFrame,
    RotationalInertia,
    SpatialInertia,
    UniversalJoint,
)
from pydrake.systems.analysis import Simulator

import drake_lift as dl
from drake_lift._model.truth import Truth, true_team


def add_body(plant, name, mass, J, centre=(0, 0, 0)):
    inertia = RotationalInertia(J[0, 0], J[1, 1], J[2, 2], J[0, 1], J[0, 2], J[1, 2])
    return plant.AddRigidBody(name, SpatialInertia.MakeFromCentralInertia(mass, centre, inertia))


def multibody_accelerations(team, state, wrenches):
    """Each body's spatial acceleration, from a tree of payload, massless links and vehicles."""
    plant = MultibodyPlant(0.0)
    plant.mutable_gravity_field().set_gravity_vector([0, 0, -team.gravity])
    bodies = [add_body(plant, "payload", team.payload.mass, team.payload.J, team.center_of_mass)]
    R_WP, joints = state.payload.rotation, []
    for i, (vehicle, body) in enumerate(zip(team.vehicles, state.vehicles, strict=True)):
        # Each joint's frame is placed so that this state is the joint's zero.
        hook = np.zeros(3) if vehicle.hook is None else vehicle.hook
        up = (
            body.position
            + body.rotation @ hook
            - state.payload.position
            - R_WP @ vehicle.attachment
        )
        R_WL = RotationMatrix.MakeFromOneVector(up, 2).matrix()
        link = plant.AddRigidBody(f"link{i}", SpatialInertia.Zero())
        bodies.append(add_body(plant, f"vehicle{i}", vehicle.mass, vehicle.inertia))

        def frame(name, on, R, p):
            pose = RigidTransform(RotationMatrix(R), p)
            return plant.AddFrame(FixedOffsetFrame(name, on.body_frame(), pose))

        base = frame(f"base{i}", bodies[0], R_WP.T @ R_WL, vehicle.attachment)
        tip = frame(f"tip{i}", link, R_WL.T @ body.rotation, [0, 0, vehicle.link_length])
        swing = plant.AddJoint(UniversalJoint(f"swing{i}", base, link.body_frame()))
        ball = plant.AddJoint(
            BallRpyJoint(f"ball{i}", tip, frame(f"hook{i}", bodies[-1], np.eye(3), hook))
        )
        joints.append((swing, ball, R_WL, up, body.rotation @ hook))
    plant.Finalize()

    context, w_WP = plant.CreateDefaultContext(), R_WP @ state.payload.angular_velocity
    pose = RigidTransform(Quaternion(state.payload.quaternion), state.payload.position)
    plant.SetFreeBodyPose(context, bodies[0], pose)
    plant.SetVelocities(context, np.r_[w_WP, state.payload.velocity, np.zeros(5 * team.count)])
    for (swing, ball, R_WL, up, hook), body in zip(joints, state.vehicles, strict=True):
        arm = body.position + hook - state.payload.position
        carried = state.payload.velocity + np.cross(w_WP, arm)
        moving = body.velocity + np.cross(body.rotation @ body.angular_velocity, hook)
        w_PL = np.cross(up, moving - carried) / (up @ up)
        swing.set_angular_rates(context, (R_WL.T @ w_PL)[:2])
        ball.set_angular_velocity(context, body.angular_velocity - body.rotation.T @ (w_WP + w_PL))

    forces = [ExternallyAppliedSpatialForce() for _ in bodies]
    for force, body, wrench in zip(forces, bodies, wrenches, strict=True):
        force.body_index, force.p_BoBq_B = body.index(), body.default_com()
        force.F_Bq_W = SpatialForce(*wrench)
    plant.get_applied_spatial_force_input_port().FixValue(context, forces)
    return [plant.EvalBodySpatialAccelerationInWorld(context, body) for body in bodies]


@pytest.mark.parametrize("simplified", [False, True])
@pytest.mark.parametrize(("seed", "count"), [(0, 3), (1, 3), (2, 3), (3, 4), (4, 4), (5, 7)])
def test_plant_agrees_with_multibody_plant(seed, count, simplified):
    rng = np.random.default_rng(seed)
    team = random_team(rng, count)
    state = random_state(rng, team)
    aims = [v.quaternion if simplified else random_quaternion(rng) for v in state.vehicles]
    commands = [dl.Command(rng.uniform(0, 20), rng.normal(size=3), aim) for aim in aims]
    on_payload, *on_vehicles = (dl.Wrench(*rng.normal(size=(2, 3))) for _ in range(count + 1))
    plant = dl.Plant(team, state, period=None, simplified=simplified)
    context = context_with(plant, commands=commands, loads=dl.Loads(on_payload, 0, on_vehicles))
    rates = plant.EvalTimeDerivatives(context).CopyToVector()

    wrenches = [(state.payload.rotation @ on_payload.moment, on_payload.force)]
    for body, command, load in zip(state.vehicles, commands, on_vehicles, strict=True):
        thrust = body.rotation[:, 2] * command.thrust
        wrenches.append((body.rotation @ (command.moment + load.moment), thrust + load.force))
    payload, *vehicles = multibody_accelerations(team, state, wrenches)

    tolerance = {"atol": 1e-9, "rtol": 0}
    R, own = state.payload.rotation, dl.BodyState.from_vector(rates[:13])
    assert_allclose(own.velocity, payload.translational(), **tolerance)
    assert_allclose(R @ own.angular_velocity, payload.rotational(), **tolerance)
    links = context.get_continuous_state_vector().CopyToVector()[13:][: 6 * count].reshape(-1, 2, 3)
    link_rates, attitude_rates = np.split(rates[13:], [6 * count])
    tensions = plant.GetOutputPort("tensions").Eval(context)
    w = R @ state.payload.angular_velocity
    for i, (vehicle, expected) in enumerate(zip(team.vehicles, vehicles, strict=True)):
        (q, omega), omega_dot = links[i], link_rates.reshape(-1, 2, 3)[i, 1]
        arm = R @ vehicle.attachment
        a = own.velocity + np.cross(R @ own.angular_velocity, arm) + np.cross(w, np.cross(w, arm))
        a -= vehicle.link_length * (np.cross(omega_dot, q) + np.cross(omega, np.cross(omega, q)))
        assert_allclose(a, expected.translational(), **tolerance)
        unexplained = vehicle.mass * (expected.translational() - team.g) - wrenches[i + 1][1]
        assert_allclose(tensions[i] * q, unexplained, **tolerance)
        if not simplified:
            alpha = state.vehicles[i].rotation @ attitude_rates.reshape(-1, 7)[i, 4:]
            assert_allclose(alpha, expected.rotational(), **tolerance)


@pytest.mark.parametrize(("seed", "count"), [(0, 3), (1, 3), (2, 4)])
def test_hooks_and_the_truth_agree_with_multibody_plant(seed, count):
    rng = np.random.default_rng(seed)
    stated = random_team(rng, count)
    first, *others = stated.vehicles  # The first keeps its link at its centre.
    hooked = [vehicle.replace(hook=rng.normal(scale=0.1, size=3)) for vehicle in others]
    masses, lengths = rng.uniform(0.8, 1.2, (2, count))
    truth = Truth(
        payload_center_of_mass=rng.normal(scale=0.1, size=3),
        vehicle_mass_scale=masses,
        link_length_scale=lengths,
    )
    team = true_team(stated.replace(vehicles=[first, *hooked]), truth)
    assert_allclose([v.mass for v in team.vehicles], masses * [v.mass for v in stated.vehicles])
    assert team.vehicles[1].link_length == lengths[1] * others[0].link_length
    state = random_state(rng, team)
    commands = [dl.Command(rng.uniform(0, 20), rng.normal(size=3)) for _ in range(count)]
    on_payload = dl.Wrench(*rng.normal(size=(2, 3)))
    plant = dl.Plant(team, state, period=None)
    loads = dl.Loads(on_payload, vehicles=[dl.Wrench()] * count)
    context = context_with(plant, commands=commands, loads=loads)

    # The rate of the plant's output, by central differences along its own flow.
    x = context.get_continuous_state_vector().CopyToVector()
    step, ends = 1e-6 * plant.EvalTimeDerivatives(context).CopyToVector(), []
    for moved in (x - step, x + step):
        context.SetContinuousState(moved)
        ends.append(plant.GetOutputPort("team_state").Eval(context).copy())
    rates = dl.TeamState.from_vector((ends[1] - ends[0]) / 2e-6)

    wrenches = [(state.payload.rotation @ on_payload.moment, on_payload.force)]
    for body, command in zip(state.vehicles, commands, strict=True):
        wrenches.append((body.rotation @ command.moment, body.rotation[:, 2] * command.thrust))
    expected = multibody_accelerations(team, state, wrenches)
    for body, rate, acceleration in zip(state.bodies, rates.bodies, expected, strict=True):
        assert_allclose(rate.position, body.velocity, atol=1e-6)
        assert_allclose(rate.velocity, acceleration.translational(), atol=1e-6)
        assert_allclose(body.rotation @ rate.angular_velocity, acceleration.rotational(), atol=1e-6)


def energy_and_momenta(team, state):
    masses = np.array([team.payload.mass, *(v.mass for v in team.vehicles)])
    inertias = [team.payload.J, *(v.inertia for v in team.vehicles)]
    bodies = [state.payload, *state.vehicles]
    centre = masses @ [body.position for body in bodies] / masses.sum()
    energy, linear, angular = 0.0, np.zeros(3), np.zeros(3)
    for m, J, body in zip(masses, inertias, bodies, strict=True):
        w, v = body.angular_velocity, body.velocity
        energy += m * v @ v / 2 + w @ J @ w / 2 + m * team.gravity * body.position[2]
        linear += m * v
        angular += body.rotation @ J @ w + m * np.cross(body.position - centre, v)
    return energy, linear, angular


@pytest.mark.parametrize("period", [0.002, None])
def test_free_flight_conserves_energy_and_stays_on_the_manifold(period):
    rng = np.random.default_rng(7)
    team = random_team(rng, 4)
    start = random_state(rng, team)
    plant = dl.Plant(team, start, period=period)
    simulator = Simulator(plant, context_with(plant, commands=[dl.Command()] * 4))
    simulator.get_mutable_integrator().set_target_accuracy(1e-10)
    simulator.AdvanceTo(2.0)
    end = dl.TeamState.from_vector(plant.GetOutputPort("team_state").Eval(simulator.get_context()))

    before, after = energy_and_momenta(team, start), energy_and_momenta(team, end)
    assert_allclose(after[0], before[0], atol=1e-6)
    assert_allclose(after[1], before[1] - [0, 0, 2.0 * team.weight], atol=1e-6)
    assert_allclose(after[2], before[2], atol=1e-6)
    for vehicle, body in zip(team.vehicles, end.vehicles, strict=True):
        span = end.payload.position + end.payload.rotation @ vehicle.attachment - body.position
        assert np.linalg.norm(span) == pytest.approx(vehicle.link_length, abs=1e-12)
        assert np.linalg.norm(body.quaternion) == pytest.approx(1, abs=1e-12)
