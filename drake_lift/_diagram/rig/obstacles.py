"""The `obstacles` section of a scenario."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from drake_lift._diagram.rig.models import read_model
from drake_lift._diagram.rig.sections import WorldObject
from drake_lift._laws.reference import attitude_of
from drake_lift._laws.space.solids import Ball, Cuboid, Drum, Solid
from drake_lift._laws.space.surroundings import Surroundings, Thing
from drake_lift._model.algebra import Array, rotation_matrix
from drake_lift._model.checked import (
    ZERO,
    Checked,
    FieldError,
    Positive,
    Text,
    Vector3,
    under,
)
from drake_lift._model.errors import InputError
from drake_lift._model.team import Size

_SHAPES = ("box", "cylinder", "sphere", "path")


class CylinderSize(Checked):
    radius: Positive
    """In metres."""
    height: Positive
    """In metres, along its own z."""


class Obstacle(Checked):
    """One of `box`, `cylinder`, `sphere` and `path`. The controller is told of it."""

    name: Text | None = None
    """For messages. By default, its number."""
    box: Size | None = None
    """Its sides, in metres."""
    cylinder: CylinderSize | None = None
    """An upright one."""
    sphere: Positive | None = None
    """Its radius, in metres."""
    path: Annotated[str, BeforeValidator(str)] | None = None
    """Of an OBJ, STL, URDF or SDFormat file in metres and with z up, relative to the scenario. A
    flight's folder keeps a copy."""
    position: Vector3 = ZERO
    """Of its centre, or of a file's origin, in metres."""
    attitude_deg: Vector3 = ZERO
    """Roll, pitch and yaw."""
    support: bool = False
    """Whether the payload and the vehicles may rest on its top, which must be level."""

    _DIRECTED = ("position", "attitude_deg")

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        given = [name for name in _SHAPES if getattr(self, name) is not None]
        if len(given) != 1:
            has = " and ".join(given) or "none"
            raise FieldError((), f"must have one of box, cylinder, sphere and path, but has {has}")
        return self


def _of_a_file(path: str) -> tuple[tuple[Solid, ...], bool]:
    try:
        return read_model(Path(path))
    except InputError as error:
        raise FieldError(("path",), str(error)) from None


def _placed(solids: Sequence[Solid], position: Array, attitude_deg: Array) -> tuple[Solid, ...]:
    R = rotation_matrix(attitude_of(np.radians(attitude_deg)))
    return tuple(solid.moved(position, R) for solid in solids)


def _of_an_obstacle(number: int, item: Obstacle) -> Thing:
    name, solids = f"obstacle {number}", tuple[Solid, ...]()
    if item.box is not None:
        solids = (Cuboid(item.box / 2),)
    elif own := item.cylinder:
        solids = (Drum(np.array([own.radius, own.radius, own.height / 2])),)
    elif item.sphere:
        solids = (Ball(np.full(3, item.sphere)),)
    elif item.path is not None:
        name, (solids, _) = f"{name} ({Path(item.path).stem})", _of_a_file(item.path)
    if not solids:
        raise FieldError(("path",), f"{item.path}: has no collision or visual geometry")
    thing = Thing(
        item.name or name, _placed(solids, item.position, item.attitude_deg), item.support
    )
    if item.support and not any(thing.tops):
        raise FieldError(("support",), "needs a level top to rest on, and this has none")
    return thing


def _of_an_object(number: int, item: WorldObject) -> Thing:
    try:
        solids, has_looks = read_model(Path(item.path))
    except InputError:  # The plant tells of it. A stored flight still opens.
        solids, has_looks = (), True
    name = f"object {number} ({Path(item.path).stem})"
    solids = _placed(solids, item.position, item.attitude_deg)
    return Thing(name, solids, item.support and item.fixed, True, item.fixed, has_looks)


def surroundings_from(
    obstacles: Sequence[Obstacle], objects: Sequence[WorldObject]
) -> Surroundings:
    """Raises FieldError."""
    things = []
    for k, obstacle in enumerate(obstacles):
        with under("obstacles", k):
            things.append(_of_an_obstacle(k + 1, obstacle))
    things += [_of_an_object(k + 1, item) for k, item in enumerate(objects)]
    return Surroundings(tuple(things))
