"""Between our frames and those of autopilots and of motion capture."""

import math
from typing import NamedTuple

import numpy as np

from drake_lift._model.algebra import Array, quaternion_product

_FLIP, _INVERSE = np.array([1.0, 1, -1, -1]), np.array([1.0, -1, -1, -1])
_MEMORY = 1.0  # s. Compasses drift slowly, and the two attitudes are not of the same instant.
# A greater change is a glitch of the markers, unless it lasts: then the autopilot has reset.
_JUMP, _JUMP_LASTS = math.radians(20), 0.3


class Pose(NamedTuple):
    """Of a body's centre of mass, with the `time` of its arrival."""

    time: float
    position: Array
    quaternion: Array


def flipped(values: Array) -> Array:
    """A vector or a quaternion, to or from north-east-down and forward-right-down."""
    return values * _FLIP[-len(values) :]


def from_y_up(values: Array) -> Array:
    """A vector or a quaternion, when both the world and the body have y up."""
    *w, x, y, z = values
    return np.array([*w, x, -z, y])


def inverse(quaternion: Array) -> Array:
    return quaternion * _INVERSE


def about_z(angle: float) -> Array:
    return np.array([math.cos(angle / 2), 0.0, 0.0, math.sin(angle / 2)])


def turned_about_z(angle: float, quaternion: Array) -> Array:
    """The product of `about_z` and the quaternion, written out as every command needs it."""
    c, s, (w, x, y, z) = math.cos(angle / 2), math.sin(angle / 2), quaternion.tolist()
    return np.array([c * w - s * z, c * x - s * y, c * y + s * x, c * z + s * w])


def wrapped(angle: float) -> float:
    return math.remainder(angle, math.tau)


def heading_of(quaternion: Array) -> float:
    """The turn about z that is left when the tilt is taken out."""
    return wrapped(2 * math.atan2(quaternion[3], quaternion[0]))


class Disagreement:
    """By how much an autopilot's attitude differs from the one that is measured.

    `heading` turns our world into the autopilot's. `tilt` is what no such turn explains.
    """

    def __init__(self) -> None:
        self.heading, self.tilt, self.is_known = 0.0, 0.0, False
        self._compared = self._agreed = -math.inf

    def compare(self, own: Array, measured: Array, now: float) -> None:
        turn = quaternion_product(own, inverse(measured))
        change = wrapped(heading_of(turn) - self.heading)
        share = min((now - self._compared) / _MEMORY, 1.0)
        self._compared, self.is_known = now, True
        if abs(change) > _JUMP:
            if now < self._agreed + _JUMP_LASTS:
                return
            share = 1.0
        self._agreed, self.heading = now, wrapped(self.heading + share * change)
        self.tilt += share * (2 * math.asin(min(math.hypot(*turn[1:3]), 1.0)) - self.tilt)
