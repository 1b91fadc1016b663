"""Teams, states and small tools that the tests share."""

import functools
import os

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import drake_lift as dl

QUIET = {"disturbance": {}, "initial": {}}
HOVER = QUIET | {"trajectory": {"type": "hover"}}


def paper(**keys):
    """The paper's example, with keys changed. In a key, `__` stands for a dot."""
    return ready_made("figure_eight", **keys)


def ready_made(name, /, **keys):
    return dl.load_scenario(name, {k.replace("__", "."): v for k, v in keys.items()})


@functools.cache
def laboratory(level="attitude"):
    """That scenario without its gateway, and on a shorter path."""
    keys = ready_made("laboratory").model_dump(exclude_none=True, exclude={"duration", "mocap"})
    for vehicle in keys["vehicles"]:
        del vehicle["autopilot"]["connection"]
    keys["lcm"] |= {"start": "auto", "command_level": level}
    path = {"type": "waypoints", "points": [[0, 0, 0.5], [0.6, 0, 0.5]]}
    return dl.Scenario(**keys | {"trajectory": path})


def random_inertia(rng, scale):
    sides = rng.uniform(0.3, 1, 3)
    R = Rotation.random(rng=rng).as_matrix()
    return scale * R @ np.diag(sides @ sides - sides**2) @ R.T


def random_team(rng, count):
    vehicles = [
        dl.Vehicle(
            attachment=rng.uniform(-0.6, 0.6, 3),
            mass=rng.uniform(0.3, 2),
            inertia=random_inertia(rng, 0.05),
            link_length=rng.uniform(0.5, 2),
        )
        for _ in range(count)
    ]
    payload = dl.Payload(mass=rng.uniform(0.5, 4), inertia=random_inertia(rng, 0.3))
    return dl.Team(payload=payload, vehicles=vehicles, gravity=rng.uniform(3, 12))


def random_quaternion(rng):
    return Rotation.random(rng=rng).as_quat(scalar_first=True)


def random_state(rng, team):
    """Any state that the links allow."""
    payload = dl.BodyState(rng.normal(size=3), random_quaternion(rng), *rng.normal(size=(2, 3)))
    R = Rotation.from_quat(payload.quaternion, scalar_first=True)
    bodies = []
    for vehicle in team.vehicles:
        arm = R.apply(np.array(vehicle.attachment))
        span = Rotation.random(rng=rng).apply([0, 0, vehicle.link_length])
        velocity = payload.velocity + np.cross(R.apply(payload.angular_velocity), arm)
        velocity += np.cross(rng.normal(size=3), span)
        position = payload.position + arm + span
        quaternion, rates = random_quaternion(rng), rng.normal(size=3)
        if vehicle.hook is not None:
            turn = Rotation.from_quat(quaternion, scalar_first=True)
            position = position - turn.apply(np.array(vehicle.hook))
            velocity = velocity - turn.apply(np.cross(rates, vehicle.hook))
        bodies.append(dl.BodyState(position, quaternion, velocity, rates))
    return dl.TeamState(payload, tuple(bodies))


def as_vector(value):
    if isinstance(value, list | tuple):
        return np.concatenate([as_vector(item) for item in value])
    return value.to_vector() if hasattr(value, "to_vector") else np.atleast_1d(value)


def context_with(system, **inputs):
    context = system.CreateDefaultContext()
    for name, value in inputs.items():
        system.GetInputPort(name).FixValue(context, as_vector(value))
    return context


def require(available, what):
    """Skips a test that this machine cannot run, except under CI, where it fails."""
    if not available:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def trio(**keys):
    """Three ideal vehicles, each in a sphere of 0.1 m, with a point load on cables of 0.6 m."""
    vehicle = {"mass": 0.05, "inertia": [3e-5, 3e-5, 5e-5], "arm_length": 0.05, "radius": 0.1}
    base = {
        "payload": {"mass": 0.03},
        "vehicle_defaults": vehicle | {"max_thrust": 1.0, "link_length": 0.6},
        "vehicles": [{}] * 3,
        "trajectory": {"type": "waypoints", "points": [[-1, 0, 1], [1, 0, 1]]},
    }
    return dl.Scenario(**base | keys)


def slot(width, thickness=0.1):
    """Two walls across the trio's way."""
    sides = {"the left wall": 1, "the right wall": -1}
    return [
        {"name": name, "box": [thickness, 3, 6], "position": [0, side * (1.5 + width / 2), 1]}
        for name, side in sides.items()
    ]
