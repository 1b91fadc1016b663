"""What may be sent to a vehicle, whatever a controller asks and whatever a scenario leaves out."""

import numpy as np

from drake_lift._laws.plant.rotors import limited
from drake_lift._model.algebra import (
    E3,
    Array,
    clip,
    cross,
    into_ball,
    norm,
    quaternion_about,
    quaternion_product,
    rotation_matrix,
    unit,
    unit_or,
    where,
)
from drake_lift._model.signals import Command
from drake_lift._model.team import Team, Vehicle

MAX_TILT_DEG = 80.0
_THRUST_TO_WEIGHT = 4.0  # Few vehicles that carry a load have more.
_FASTEST = 20.0  # rad/s. An autopilot's own limit is lower.


def most_thrust(team: Team, vehicle: Vehicle) -> float:
    if vehicle.max_thrust is not None:
        return vehicle.max_thrust
    return _THRUST_TO_WEIGHT * team.gravity * (vehicle.mass + team.payload.mass / team.count)


def _upright(quaternion: Array) -> Array:
    """The same attitude, or if that is tilted too far, the one at the limit."""
    b_3, limit = rotation_matrix(quaternion)[:, 2], np.radians(MAX_TILT_DEG)
    axis = unit_or(cross(E3, b_3), np.array([1.0, 0.0, 0.0]), floor=1e-9)
    # Half the angle of the tilt has these cosine and sine.
    c, s = norm(b_3 + E3) / 2, norm(b_3 - E3) / 2
    back = quaternion_product(quaternion_about(axis, limit), np.array([c, *(-s * axis)]))
    turned = unit(quaternion_product(back, quaternion))
    return where(b_3[2] < np.cos(limit), turned, quaternion)


def _bounded(team: Team, vehicle: Vehicle, command: Command) -> Command:
    top = most_thrust(team, vehicle)
    command = limited(vehicle, command)
    return Command(
        clip(command.thrust, 0.0, top),
        into_ball(command.moment, top * vehicle.arm),
        _upright(command.quaternion),
        into_ball(command.angular_velocity, _FASTEST),
    )


def bounded(team: Team, commands: tuple[Command, ...]) -> tuple[Command, ...]:
    return tuple(_bounded(team, *pair) for pair in zip(team.vehicles, commands, strict=True))
