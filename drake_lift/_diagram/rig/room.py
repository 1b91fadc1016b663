"""The `room` section of a scenario."""

from typing import Self

import numpy as np
from pydantic import model_validator

from drake_lift._model.algebra import Array
from drake_lift._model.checked import MIRROR, Checked, FieldError, Vector3
from drake_lift._model.team import Team


class Room(Checked):
    """The corners of the space that every body must stay in."""

    min: Vector3
    """Its lowest corner, in metres."""
    max: Vector3
    """Its highest corner."""

    @model_validator(mode="after")
    def _has_a_volume(self) -> Self:
        for k in np.flatnonzero(self.max <= self.min):
            cause = f"must be above room.min, but along {'xyz'[k]} it is {self.max[k]:g}"
            raise FieldError(("max",), f"{cause} against {self.min[k]:g}")
        return self

    def mirrored(self) -> Self:
        corners = np.array([self.min, self.max]) * MIRROR + 0.0
        return self.replace(min=corners.min(axis=0), max=corners.max(axis=0))


class Walls:
    """A room as it bears on a team. Where there is a `ground`, that is no wall."""

    def __init__(self, room: Room, team: Team, *, ground: bool) -> None:
        self._low, self._high = np.array(room.min), room.max
        if ground and room.min[2] <= 0:
            self._low[2] = -np.inf
        self._box = team.payload.size / 2
        halves = [[r, r, v.size[2] / 2] for v, r in zip(team.vehicles, team.radii, strict=True)]
        self._halves = np.array([np.zeros(3), *halves])

    def excess(self, positions: Array, R: Array) -> Array:
        """How far each body sticks out along each axis, or if negative, how far it is inside.

        `positions` has a row a body, and `R` turns the payload. Leading axes carry over.
        """
        beyond = np.maximum(self._low - positions, positions - self._high) + self._halves
        beyond[..., 0, :] += np.abs(R) @ self._box
        return beyond
