"""Coordinates on the tangent space of the plant's state, where nothing is redundant."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from drake_lift._laws.paper.attitude import frame_along
from drake_lift._laws.paper.dynamics import PlantState
from drake_lift._model.algebra import Array, hat, quaternion_rate
from drake_lift._model.columns import XYZ, named, vehicle_names
from drake_lift._model.signals import BodyState


@dataclass(frozen=True)
class Tangent:
    """`basis` takes small changes in the named coordinates to changes in the state vector."""

    basis: Array
    names: tuple[str, ...]


def attitude_basis(quaternion: Array) -> Array:
    """From a small turn in the body frame, to the change in a quaternion."""
    return np.column_stack([quaternion_rate(quaternion, axis) for axis in np.eye(3)])


def body_basis(body: BodyState) -> Array:
    """From changes of position, attitude, velocity and rate, to those of a BodyState."""
    return np.asarray(block_diag(np.eye(3), attitude_basis(body.quaternion), np.eye(6)))


def tangent_at_rest(state: PlantState, *, point_mass: bool) -> Tangent:
    """Attitudes change by rotation vectors in the body frame. A link's swing is the angle by which
    its vehicle moves toward +x or +y. A point mass has no attitude.
    """
    turning = [*named("angle", XYZ), "wx", "wy", "wz"]
    blocks = [body_basis(state.payload)]
    names = named("payload", [*XYZ, *turning[:3], "vx", "vy", "vz", *turning[3:]])
    for i, link in enumerate(state.links):
        swing = -frame_along(-link.direction)[:, :2]
        blocks += [swing, hat(link.direction) @ swing]
        names += named(f"link{i + 1}", ["swing_x", "swing_y", "swing_rate_x", "swing_rate_y"])
    for vehicle, own in zip(vehicle_names(len(state.attitudes)), state.attitudes, strict=True):
        blocks += [attitude_basis(own.quaternion), np.eye(3)]
        names += named(vehicle, turning)
    kept = [not (point_mass and name.startswith(("payload_angle", "payload_w"))) for name in names]
    return Tangent(block_diag(*blocks)[:, kept], tuple(itertools.compress(names, kept)))
