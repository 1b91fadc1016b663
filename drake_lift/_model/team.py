"""The bodies: a payload, and the vehicles that carry it."""

from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from drake_lift._model import checked
from drake_lift._model.algebra import E3, Array, Scalar
from drake_lift._model.autopilot import Autopilot
from drake_lift._model.checked import AS_LIST, ZERO, Checked, FieldError, Positive, Vector3

MAX_VEHICLES = 64  # It bounds the time and the memory that a file can ask for.
# Published inertias break the triangle inequality by a per cent or so, through rounding.
_TRIANGLE_SLACK = 0.05
_SLENDER = 0.15  # A rod's inertia about its length is less than this fraction of its greatest.
# Two rules of thumb for an arm. Each comes within a millimetre of the Crazyflie's 46 mm, and within
# a third of every arm that a ready-made scenario states, from 34 g to 20 kg.
_ARM_A_GYRATION = 1.6  # Over the radius of gyration in yaw.
_ARM_AT_ONE_KG, _ARM_POWER = 0.19, 0.42  # m, and the power of the mass.
_WIDTH = 3.0  # Arms: two, and at each end a rotor whose radius is half of one.


def triangle_excess(inertia: Array) -> float:
    """By what fraction the largest principal moment exceeds the sum of the other two."""
    small, middle, large = np.linalg.eigvalsh(inertia)
    return float(large / (small + middle) - 1)


def _inertia(value: Any) -> Array:
    inertia = checked.symmetric_matrix(value, checked.positive)
    moments = np.linalg.eigvalsh(inertia)
    if moments[0] <= 0:
        raise ValueError(f"must be positive definite, but a principal moment is {moments[0]:.3g}")
    if (excess := triangle_excess(inertia)) > _TRIANGLE_SLACK:
        raise ValueError(
            f"is impossible: its largest principal moment, {moments[2]:.4g}, is {1 + excess:.3g}"
            " times the sum of the other two, which breaks the triangle inequality"
        )
    return inertia


def _size(value: Any) -> Array:
    return checked.vector(value, entry=checked.positive)


Inertia: TypeAlias = Annotated[Array, PlainValidator(_inertia), AS_LIST]
Size: TypeAlias = Annotated[Array, PlainValidator(_size), AS_LIST]


class Payload(Checked):
    """The load. Its inertia is `inertia` if given, else that of the solid `box`.

    With neither, it is a point mass.
    """

    mass: Positive
    """In kg."""
    box: Size | None = None
    """Its length, width and height, in metres."""
    inertia: Inertia | None = None
    """In kg·m², as three principal moments or 3×3. By default, that of the solid `box`. With
    neither, the payload is a point mass."""

    @property
    def is_point(self) -> bool:
        return self.box is None and self.inertia is None

    @property
    def size(self) -> Array:
        """The `box`, or that of a solid with this inertia, or a cube as dense as water."""
        if self.box is not None:
            return self.box
        if self.inertia is None:
            return np.full(3, np.cbrt(self.mass / 1000))
        moments = np.diag(self.inertia) / self.mass
        sides = np.sqrt(6 * np.maximum(moments.sum() - 2 * moments, 0))
        return np.maximum(sides, 0.04 * sides.max())  # A plate needs a thickness, to stand on.

    @property
    def J(self) -> Array:
        """The inertia matrix. Nothing turns a point mass, so any will do for it."""
        if self.inertia is not None:
            return self.inertia
        if self.box is None:
            return np.eye(3) * (0.01 * self.mass)
        return np.diag(self.box @ self.box - self.box * self.box) * (self.mass / 12)

    def scaled(self, factor: float) -> Self:
        """The same shape, `factor` times as dense."""
        inertia = None if self.inertia is None else self.inertia * factor
        return self.model_copy(update={"mass": self.mass * factor, "inertia": inertia})


def _none_by_name(value: Any) -> Any:
    return None if isinstance(value, str) and value.strip().lower() == "none" else value


class Vehicle(Checked):
    """A quadrotor, and the link that joins it to a point of the payload.

    The link meets it at `hook`, in its body frame, or else at its centre of mass.
    """

    attachment: Vector3 = Field(default_factory=lambda: ZERO)
    """Where its link meets the payload, in metres from the payload's centre."""
    mass: Positive
    """In kg."""
    inertia: Inertia
    """In kg·m², as three principal moments or 3×3."""
    link_length: Positive
    """In metres, from the attachment to the hook."""
    max_thrust: Positive | None = None
    """Of the four rotors together, in newtons. Without it, thrust has no limits."""
    motor_lag: Annotated[float, PlainValidator(checked.between(0, 1))] = 0.0
    """The rotors' time constant, in seconds."""
    arm_length: Positive | None = None
    """From the centre to a rotor, in metres. By default it is guessed from the inertia and the
    mass."""
    radius: Positive | None = None
    """Of the sphere about its centre that holds it, rotors included, in metres. By default it is
    1.5 arms."""
    rotor_radius: Positive | None = None
    """For its wash, in metres. By default it is half an arm."""
    hook: Vector3 | None = None
    """Where the link meets the vehicle, in metres from its centre of mass. By default, at that
    centre."""
    autopilot: Annotated[Autopilot | None, BeforeValidator(_none_by_name)] = None
    """A stock autopilot, or just its type. Without one, or with `none`, the vehicle runs the
    paper's attitude law."""

    _DIRECTED = ("attachment", "hook")

    @property
    def arm(self) -> Scalar:
        """From the centre to a rotor. Unless given, 1.6 times the radius of gyration in yaw."""
        if self.arm_length is not None:
            return self.arm_length
        return _ARM_A_GYRATION * np.sqrt(self.inertia[2, 2] / self.mass)

    @property
    def width(self) -> float:
        """From rotor tip to rotor tip. A guessed arm counts for no more than the mass suggests."""
        # The paper's vehicle of 755 g has the inertia of one that is 2 m wide.
        return _WIDTH * (self.arm_length or min(self.arm, _ARM_AT_ONE_KG * self.mass**_ARM_POWER))

    @property
    def size(self) -> Array:
        """The box that stands on the ground."""
        return self.width * np.array([0.6, 0.6, 0.15])  # A flat frame, a little past its motors.


SomeVehicle = checked.all_optional(Vehicle)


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
    def center_of_mass(self) -> Array:
        """The payload's, in its own frame."""
        return ZERO

    @property
    def thrust_scales(self) -> Array:
        """What each vehicle's rotors make, over what they are asked for."""
        return np.ones(self.count)

    @property
    def attachments(self) -> Array:
        return np.array([vehicle.attachment for vehicle in self.vehicles])

    @property
    def radii(self) -> Array:
        """Of the sphere that holds each vehicle."""
        return np.array([vehicle.radius or vehicle.width / 2 for vehicle in self.vehicles])

    @property
    def resting_heights(self) -> Array:
        """Of the payload and of each vehicle, on the ground."""
        bodies: tuple[Payload | Vehicle, ...] = self.payload, *self.vehicles
        return np.array([body.size[2] / 2 for body in bodies])

    @property
    def weight(self) -> Scalar:
        """Of the payload and the vehicles together."""
        return self.gravity * (self.payload.mass + sum(v.mass for v in self.vehicles))

    @property
    def free_axes(self) -> Array:
        """Rows of unit vectors in the payload's frame, about which the links cannot turn it."""
        centred = self.attachments - self.attachments.mean(axis=0)
        _, spread, directions = np.linalg.svd(np.vstack([centred, np.zeros((2, 3))]))
        if spread[0] < 1e-9:
            return np.eye(3)
        return directions[: int(spread[1] <= 1e-3 * spread[0])]

    @property
    def controlled_axes(self) -> Array:
        """The projection that removes the free axes."""
        return np.eye(3) - self.free_axes.T @ self.free_axes

    @property
    def left_free(self) -> tuple[str, ...]:
        """A sentence on what is not controlled, if anything."""
        if self.payload.is_point:
            return ("the payload is a point mass, so it has no attitude to control",)
        signed = (axis * np.sign(axis[np.abs(axis).argmax()]) for axis in self.free_axes)
        axes = ((np.round(axis, 2) + 0.0).tolist() for axis in signed)
        return tuple(f"the payload's turn about its axis {axis} is left free" for axis in axes)

    @model_validator(mode="after")
    def _can_turn_the_payload(self) -> Self:
        if not 1 <= self.count <= MAX_VEHICLES:
            raise FieldError(("vehicles",), f"must have 1 to {MAX_VEHICLES}, not {self.count}")
        free, J = self.free_axes, self.payload.J
        if self.payload.is_point:
            for i in np.flatnonzero(self.attachments.any(axis=1)):
                cause = "must be [0, 0, 0] on a point mass. Give the payload a box or an inertia"
                raise FieldError(("vehicles", int(i), "attachment"), cause)
        elif len(free) == 3:
            raise FieldError(
                ("vehicles",),
                "the attachments are at one point, so the links cannot turn the payload. Spread"
                " them, or leave out the payload's box and inertia to make it a point mass",
            )
        elif len(free) and free[0] @ J @ free[0] > _SLENDER * np.linalg.eigvalsh(J)[2]:
            raise FieldError(
                ("vehicles",),
                "the attachments lie on one line, so the links cannot turn the payload about it."
                " Use three or more that span a triangle. Only a rod may hang along its length",
            )
        return self
