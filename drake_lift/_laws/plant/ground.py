"""A rigid, inelastic ground at z = 0, with Coulomb friction, under a body's four feet."""

import itertools
from dataclasses import dataclass

import numpy as np

from drake_lift._model.algebra import E3, Array, Scalar, cross, hat, into_ball, maximum, where

FRICTION = 0.9  # About that of rubber feet on a dry floor.
# The impulses start from the last step's. One sweep would leave some of an impact's as a bounce.
_SWEEPS = 2
_RISING_TIME = 0.05  # s, for a foot that starts below the ground. Quicker would throw its body up.
_NOTHING = 1e-12  # N·s. It keeps the friction's limit from dividing zero by zero.


@dataclass(frozen=True)
class Feet:
    """A ball at each lower corner of a box, so that it rests without rocking."""

    centers: Array
    radius: Scalar

    @classmethod
    def of_box(cls, size: Array) -> "Feet":
        radius, corners = 0.25 * size.min(), list(itertools.product((-1, 1), (-1, 1), [-1]))
        return cls(corners * (size / 2 - radius), radius)


def held_up(
    mass: Scalar,
    J_inverse: Array,
    height: Scalar,
    arms: Array,
    w: Array,
    v: Array,
    impulses: Array,
    h: Scalar,
) -> tuple[Array, Array, Array]:
    """The ω and v with which no foot passes the ground within a step, and the impulses for them.

    All is in the world frame, and of the centre of mass, from which `arms` lead to each sole. The
    impulses are found foot by foot, by the projected Gauss–Seidel method.
    """
    turning = [J_inverse @ hat(r) for r in arms]  # The change of ω for each unit of impulse.
    found = list(impulses)
    for A, impulse in zip(turning, found, strict=True):
        w, v = w + A @ impulse, v + impulse / mass
    for _ in range(_SWEEPS):
        for k, (r, A) in enumerate(zip(arms, turning, strict=True)):
            yielding = 1 / mass - np.diag(hat(r) @ A)
            gap, slip = height + r[2], v + cross(w, r)
            least = -gap * where(gap > 0.0, 1 / h, 1 / _RISING_TIME)
            push = maximum(found[k][2] + (least - slip[2]) / yielding[2], 0.0)
            grip = found[k][:2] - slip[:2] / maximum(*yielding[:2])
            impulse = np.array([*into_ball(grip, FRICTION * push + _NOTHING), 0.0]) + push * E3
            change, found[k] = impulse - found[k], impulse
            w, v = w + A @ change, v + change / mass
    return w, v, np.array(found)
