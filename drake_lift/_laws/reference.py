"""The payload's desired motion, from a position and three angles that are functions of time."""

import numpy as np

from drake_lift._compile.calculus import derivatives_along
from drake_lift._model.algebra import (
    E1,
    E2,
    E3,
    Array,
    Scalar,
    quaternion_about,
    quaternion_product,
    quaternion_rate,
)
from drake_lift._model.signals import Reference


def attitude_of(angles: Array) -> Array:
    """The quaternion of roll, pitch and yaw: R = R_z(yaw) R_y(pitch) R_x(roll)."""
    roll, pitch, yaw = map(quaternion_about, (E1, E2, E3), angles)
    return quaternion_product(yaw, quaternion_product(pitch, roll))


def rotations_of(angles: Array) -> Array:
    """The matrix of each row of roll, pitch and yaw, which are floats."""
    from scipy.spatial.transform import Rotation  # SciPy is slow to import.

    return np.asarray(Rotation.from_euler("xyz", np.array(angles)).as_matrix())


def angles_of(R: Array) -> Array:
    """The inverse of `attitude_of`, for rotation matrices of floats along the last two axes."""
    roll, yaw = np.arctan2(R[..., 2, 1], R[..., 2, 2]), np.arctan2(R[..., 1, 0], R[..., 0, 0])
    return np.stack([roll, -np.arcsin(np.clip(R[..., 2, 0], -1, 1)), yaw], axis=-1)


def _angular_velocity(angles: Array) -> Array:
    """Ω in the body frame, from rows of roll, pitch and yaw and of their rates."""
    (roll, pitch, _), (roll_dot, pitch_dot, yaw_dot) = angles[:2]
    level_yaw_dot = yaw_dot * np.cos(pitch)
    return np.array(
        [
            roll_dot - yaw_dot * np.sin(pitch),
            pitch_dot * np.cos(roll) + level_yaw_dot * np.sin(roll),
            level_yaw_dot * np.cos(roll) - pitch_dot * np.sin(roll),
        ]
    )


def _shifted(derivatives: Array) -> Array:
    return np.vstack([derivatives[1:], np.zeros(derivatives.shape[1])])


def reference_from(pose: Array) -> Reference:
    """`pose[k]` is the k-th derivative of x, y, z, roll, pitch and yaw, for k from 0 to 4."""
    x, angles = pose[:, :3], pose[:, 3:]
    w = derivatives_along(_shifted, _angular_velocity, angles, order=3)
    return Reference(x[0], attitude_of(angles[0]), x[1], w[0], x[2], w[1], x[3], w[2], x[4], w[3])


def reference_at(time: Scalar, feed: tuple[Scalar, Array]) -> Reference:
    """The reference from a path's sample for this time.

    The two times are equal. Their difference gives the result its derivative by `time`.
    """
    sample_time, pose = feed
    return reference_from(pose + _shifted(pose) * (time - sample_time))


def reference_rate(reference: Reference) -> Reference:
    """The time derivative of a reference whose snap is steady."""
    return Reference(
        position=reference.velocity,
        quaternion=quaternion_rate(reference.quaternion, reference.angular_velocity),
        velocity=reference.acceleration,
        angular_velocity=reference.angular_acceleration,
        acceleration=reference.jerk,
        angular_acceleration=reference.angular_jerk,
        jerk=reference.snap,
        angular_jerk=reference.angular_snap,
    )
