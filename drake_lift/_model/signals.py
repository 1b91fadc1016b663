"""What travels on the ports: flat vectors, with a name for each part.

SI units. The world has z up, a body has x forward and z up, quaternions are wxyz, and a body's
angular velocity is in its own frame. A port that serves the whole team holds one record a vehicle.
"""

import functools
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import numpy.typing as npt

from drake_lift._model.algebra import Array, Scalar, rotation_matrix
from drake_lift._model.errors import InputError
from drake_lift._model.tree import flatten, unflatten


def default(*values: float) -> Any:
    """A dataclass field that starts as this array."""
    return field(default_factory=lambda: np.array(values, dtype=float))


def zeros(*shape: int) -> Any:
    """A dataclass field that starts as an array of zeros."""
    return field(default_factory=lambda: np.zeros(shape))


class Signal:
    """A record that a vector port carries."""

    @classmethod
    def of_team(cls, count: int) -> Self:
        """The default value, for a team of `count` vehicles."""
        return cls()

    @classmethod
    @functools.cache
    def size(cls, count: int = 0) -> int:
        """The size of the port, for a team of `count` vehicles."""
        return len(cls.of_team(count).to_vector())

    @classmethod
    def from_vector(cls, vector: npt.ArrayLike) -> Self:
        """Names the parts of a port's value, or of an array of values with one in each row."""
        vector = np.asarray(vector)
        fixed, each = cls.size(), cls.size(1) - cls.size()
        count = max(vector.shape[-1] - fixed, 0) // each if each else 0
        if vector.shape[-1] != fixed + count * each:
            expected = f"{fixed} + {each} n" if each else fixed
            raise InputError(f"a {cls.__name__} has {expected} values, not {vector.shape[-1]}")
        return unflatten(cls.of_team(count), vector)

    def to_vector(self) -> Array:
        """The value to put on a port."""
        return flatten(self)


@dataclass(frozen=True)
class BodyState(Signal):
    """Pose and velocity of a rigid body, at its centre of mass."""

    position: Array = zeros(3)
    quaternion: Array = default(1, 0, 0, 0)
    velocity: Array = zeros(3)
    angular_velocity: Array = zeros(3)

    @property
    def rotation(self) -> Array:
        """R_WB, which takes vectors from the body frame to the world frame."""
        return rotation_matrix(np.transpose(self.quaternion)).swapaxes(0, 1).T


@dataclass(frozen=True)
class TeamState(Signal):
    """What a laboratory can measure: the state of every body."""

    payload: BodyState = field(default_factory=BodyState)
    vehicles: tuple[BodyState, ...] = ()

    @classmethod
    def of_team(cls, count: int) -> Self:
        return cls(vehicles=(BodyState(),) * count)

    @property
    def bodies(self) -> tuple[BodyState, ...]:
        """The payload, and then the vehicles."""
        return self.payload, *self.vehicles


@dataclass(frozen=True)
class LinkState(Signal):
    """A link's direction q, from vehicle to payload, and its angular velocity ω, in the world."""

    direction: Array = default(0, 0, -1)
    rate: Array = zeros(3)


@dataclass(frozen=True)
class Reference(Signal):
    """The payload's desired motion. The angular terms are Ω_d and its derivatives."""

    position: Array = zeros(3)
    quaternion: Array = default(1, 0, 0, 0)
    velocity: Array = zeros(3)
    angular_velocity: Array = zeros(3)
    acceleration: Array = zeros(3)
    angular_acceleration: Array = zeros(3)
    jerk: Array = zeros(3)
    angular_jerk: Array = zeros(3)
    snap: Array = zeros(3)
    angular_snap: Array = zeros(3)

    @property
    def body(self) -> BodyState:
        """The state of a payload that follows exactly."""
        return BodyState(self.position, self.quaternion, self.velocity, self.angular_velocity)


@dataclass(frozen=True)
class InternalForce(Signal):
    """One link's part in a formation: a pull that the other links' parts cancel.

    It is in the payload's frame, and is a fraction of the force that carries the payload. So a link
    that lifts a quarter of the load leans by 45° with an internal force of 0.25 to the side.
    """

    value: Array = zeros(3)
    rate: Array = zeros(3)
    acceleration: Array = zeros(3)
    jerk: Array = zeros(3)
    snap: Array = zeros(3)


@dataclass(frozen=True)
class LinkDemand(Signal):
    """What the payload asks of one link, in the world frame."""

    pull: Array = zeros(3)  # μ_d, the force on the payload
    direction: Array = default(0, 0, -1)  # q_d
    rate: Array = zeros(3)  # ω_d
    acceleration: Array = zeros(3)  # ω̇_d
    attachment_acceleration: Array = zeros(3)  # a_i as predicted, relative to free fall


@dataclass(frozen=True)
class Estimate(Signal):
    """An estimated force or moment on the payload, and how it is about to change.

    d/dt value = drift + gain · (ė + c e). Only `value` is needed; the rest feeds forward.
    """

    value: Array = zeros(3)  # Φ θ̄
    drift: Array = zeros(3)  # Φ̇ θ̄
    drift_rate: Array = zeros(3)  # Φ̈ θ̄
    gain: Array = zeros(3, 3)


@dataclass(frozen=True)
class Command(Signal):
    """Thrust and body moment for one vehicle, and the attitude and rates that they aim at."""

    thrust: Scalar = 0.0
    moment: Array = zeros(3)
    quaternion: Array = default(1, 0, 0, 0)
    angular_velocity: Array = zeros(3)


@dataclass(frozen=True)
class Wrench(Signal):
    """A force in the world frame at a body's centre of mass, and a moment in the body frame."""

    force: Array = zeros(3)
    moment: Array = zeros(3)


@dataclass(frozen=True)
class Loads(Signal):
    """What acts on the team besides gravity and thrust: the paper's four Δ, and added mass."""

    payload: Wrench = field(default_factory=Wrench)
    added_mass: Scalar = 0.0  # kg, at the payload's centre of mass
    vehicles: tuple[Wrench, ...] = ()

    @classmethod
    def of_team(cls, count: int) -> Self:
        return cls(vehicles=(Wrench(),) * count)


@dataclass(frozen=True)
class LearnedVehicle(Signal):
    """What has been learned of one vehicle. Scales are real over stated."""

    thrust_scale: Scalar = 1.0
    link_length_scale: Scalar = 1.0
    force: Array = zeros(3)  # N in the world frame, when it is at rest


@dataclass(frozen=True)
class Learned(Signal):
    """What a TeamEstimator has learned of the rig. By default, that all is as stated."""

    payload_mass_scale: Scalar = 1.0
    payload_center_of_mass: Array = zeros(3)
    payload: Wrench = field(default_factory=Wrench)  # When it is at rest
    drag: Array = zeros(2)  # 1/s: force over mass and speed, of the payload and of each vehicle
    attitude_delay: Scalar = 0.0  # s, by which the vehicles' attitudes are late
    vehicles: tuple[LearnedVehicle, ...] = ()

    @classmethod
    def of_team(cls, count: int) -> Self:
        return cls(vehicles=(LearnedVehicle(),) * count)


@dataclass(frozen=True)
class VehicleHealth(Signal):
    attached: Scalar = 1.0  # 0 once its cable is cut
    strength: Scalar = 1.0  # Its thrust, over what it made at the start


@dataclass(frozen=True)
class Health(Signal):
    """What is left of the team and of its load. By default, all."""

    payload_mass_scale: Scalar = 1.0  # Over its mass at the start
    vehicles: tuple[VehicleHealth, ...] = ()

    @classmethod
    def of_team(cls, count: int) -> Self:
        return cls(vehicles=(VehicleHealth(),) * count)

    @property
    def attached(self) -> Array:
        return np.array([own.attached for own in self.vehicles])

    @property
    def strengths(self) -> Array:
        return np.array([own.strength for own in self.vehicles])

    @property
    def is_whole(self) -> Scalar:
        """1 unless a cable is cut or a vehicle has weakened."""
        return 1.0 * (np.sum(2 - self.attached - self.strengths, axis=0) <= 0.0)


@dataclass(frozen=True)
class Delivery(Signal):
    """How one body's state came over a network."""

    age: Scalar = 0.0  # s since it arrived
    jitter: Scalar = 0.0  # s. The standard deviation of its timing
    has_velocity: Scalar = 1.0
    has_angular_velocity: Scalar = 1.0
    count: Scalar = 0.0  # Of the messages so far. With 0, any that is under a period old is new
    utime: Scalar = 0.0  # µs on the sender's clock
    fault: Scalar = 0.0  # Why a Gate refused the latest: 1 frozen, 2 a jump, 3 the links' lengths


@dataclass(frozen=True)
class Stages(Signal):
    """How far the vehicles are from the ground toward carrying the load, if that is `given`."""

    values: Array = zeros(3, 4)  # Power, rise, take-up and load, from 0 to 1, and two derivatives
    given: Scalar = 0.0


@dataclass(frozen=True)
class Overruling(Signal):
    """The commands that the vehicles get in place of the controller's, if those are `given`."""

    given: Scalar = 0.0
    commands: tuple[Command, ...] = ()

    @classmethod
    def of_team(cls, count: int) -> Self:
        return cls(commands=(Command(),) * count)
