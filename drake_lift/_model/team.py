"""The bodies: a payload, and the vehicles that carry it."""

from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from pydantic import PlainValidator, model_validator

from drake_lift._model.algebra import E3, Array, Scalar
from drake_lift._model.checked import (
    AS_LIST,
    Checked,
    FieldError,
    Positive,
    Vector3,
    all_optional,
    between,
    frozen,
    positive,
    symmetric_matrix,
    vector,
)

MAX_VEHICLES = 64
# Published inertias break the triangle inequality by a per cent or so, through rounding.
_TRIANGLE_SLACK = 0.05


def triangle_excess(inertia: Array) -> float:
    """By what fraction the largest principal moment exceeds the sum of the other two."""
    small, middle, large = np.linalg.eigvalsh(inertia)
    return float(large / (small + middle) - 1)


def _inertia(value: Any) -> Array:
    inertia = symmetric_matrix(value, positive)
    moments = np.linalg.eigvalsh(inertia)
    if moments[0] <= 0:
        raise ValueError(f"must be positive definite, but a principal moment is {moments[0]:.3g}")
    if (excess := triangle_excess(inertia)) > _TRIANGLE_SLACK:
        raise ValueError(
            f"is impossible: its largest principal moment, {moments[2]:.4g}, is {1 + excess:.3g}"
            " times the sum of the other two, which breaks the triangle inequality"
        )
    return inertia


Inertia: TypeAlias = Annotated[Array, PlainValidator(_inertia), AS_LIST]
Size: TypeAlias = Annotated[Array, PlainValidator(lambda v: vector(v, entry=positive)), AS_LIST]


class Payload(Checked):
    """The load. Its inertia is `inertia` if given, else that of the solid `box`."""

    mass: Positive
    box: Size | None = None
    inertia: Inertia | None = None

    @property
    def J(self) -> Array:
        """The inertia matrix about the centre of mass."""
        if self.inertia is not None:
            return self.inertia
        assert self.box is not None
        return np.diag(self.box @ self.box - self.box * self.box) * (self.mass / 12)

    def scaled(self, factor: float) -> Self:
        """The same shape, `factor` times as dense."""
        inertia = None if self.inertia is None else frozen(self.inertia * factor)
        return self.replace(mass=self.mass * factor, inertia=inertia)


class Vehicle(Checked):
    """A quadrotor, and the link that joins its centre of mass to a point of the payload."""

    attachment: Vector3
    mass: Positive
    inertia: Inertia
    link_length: Positive
    max_thrust: Positive | None = None
    motor_lag: Annotated[float, PlainValidator(between(0, 1))] = 0.0
    arm_length: Positive | None = None

    _DIRECTED = ("attachment",)

    @property
    def arm(self) -> Scalar:
        """From the centre to a rotor. Unless given, 1.6 times the radius of gyration in yaw."""
        if self.arm_length is not None:
            return self.arm_length
        return 1.6 * np.sqrt(self.inertia[2, 2] / self.mass)

    @property
    def width(self) -> float:
        """From rotor tip to rotor tip. A guessed arm counts for no more than the mass suggests."""
        return 3.0 * (self.arm_length or min(self.arm, 0.19 * self.mass**0.42))


SomeVehicle = all_optional(Vehicle)


class Team(Checked):
    """A payload and its vehicles."""

    payload: Payload
    vehicles: tuple[Vehicle, ...]
    gravity: Positive = 9.81

    @property
    def count(self) -> int:
        return len(self.vehicles)

    @property
    def g(self) -> Array:
        """The acceleration of free fall, in the world frame."""
        return -self.gravity * E3

    @property
    def attachments(self) -> Array:
        return np.array([vehicle.attachment for vehicle in self.vehicles])

    @property
    def weight(self) -> Scalar:
        """Of the payload and the vehicles together."""
        return self.gravity * (self.payload.mass + sum(v.mass for v in self.vehicles))

    @model_validator(mode="after")
    def _can_turn_the_payload(self) -> Self:
        if not 1 <= self.count <= MAX_VEHICLES:
            raise FieldError(("vehicles",), f"must have 1 to {MAX_VEHICLES}, not {self.count}")
        if self.payload.box is None and self.payload.inertia is None:
            raise FieldError(("payload",), "needs a box or an inertia")
        spread = np.linalg.svd(self.attachments - self.attachments.mean(axis=0), compute_uv=False)
        if self.count < 3 or spread[1] <= 1e-3 * spread[0] + 1e-9:
            raise FieldError(
                ("vehicles",),
                "the attachments lie on one line, so the links cannot turn the payload about it."
                " Use three or more that span a triangle",
            )
        return self
