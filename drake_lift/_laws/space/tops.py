"""The level tops of things, on which a body may stand as it does on the ground."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.space.solids import Ball, Drum, Solid, lengths
from drake_lift._model.algebra import Array, Scalar, maximum, norm
from drake_lift._model.signals import BodyState

_LEVEL = 1e-3  # m, by which the corners of a top may differ in height.


@dataclass(frozen=True)
class Top:
    """A rectangle or a disc. `forward` is the direction of its first side, in x and y."""

    centre: Array
    forward: Array
    half: Array
    is_round: bool = False

    @classmethod
    def of(cls, solid: Solid) -> "Top | None":
        """None if it comes to a point or an edge. A mesh has the rectangle round its top."""
        vertices = solid.mesh[0]
        highest = vertices[vertices[:, 2] > vertices[:, 2].max() - _LEVEL]
        axes = solid.rotation[:2].T
        c, s = forward = axes[lengths(axes).argmax()] / lengths(axes).max()
        own = highest[:, :2] @ [[c, -s], [s, c]]
        low, high = own.min(axis=0), own.max(axis=0)
        if isinstance(solid, Ball) or (high - low).min() < 2 * _LEVEL:
            return None
        centre = np.array([*(low + high) / 2 @ [[c, s], [-s, c]], highest[:, 2].max()])
        return cls(centre, forward, (high - low) / 2, isinstance(solid, Drum))

    def is_under(self, points: Array, margin: Scalar = 0.0) -> Scalar:
        """Of one point, or of rows of them."""
        (x, y, z), (c, s), (a, b) = (points - self.centre).T, self.forward, self.half + margin
        if self.is_round:
            return (z > 0.0) * (x * x + y * y < a * a)
        return (z > 0.0) * (abs(c * x + s * y) < a) * (abs(c * y - s * x) < b)


@dataclass(frozen=True)
class Tops:
    """`load` is the payload's, in its own frame, as a vehicle may have to stand on that."""

    fixed: tuple[Top, ...]
    load: Top


def _highest(tops: Sequence[Top], points: Array) -> Scalar:
    return maximum(0.0, *(top.is_under(points) * top.centre[2] for top in tops))


def surface_under(tops: Tops | None, points: Array) -> Scalar:
    """The height of the top that is below a point, or 0 for the ground."""
    return 0.0 if tops is None else _highest(tops.fixed, points)


def surfaces_under(tops: Tops | None, bodies: Sequence[BodyState]) -> Array:
    """The same for the payload and each vehicle."""
    if tops is None:
        return np.zeros(len(bodies))
    payload, *vehicles = bodies
    forward = payload.rotation[:2, 0]
    centre = payload.position + tops.load.centre
    load = replace(tops.load, centre=centre, forward=forward * (1.0 / norm(forward)))
    own = (_highest((*tops.fixed, load), vehicle.position) for vehicle in vehicles)
    return np.array([_highest(tops.fixed, payload.position), *own])
