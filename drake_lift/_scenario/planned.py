"""The trajectory of type `planned`: what is asked of the planner, and the plan that it makes."""

from typing import Annotated, Any, Self, TypeAlias

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from drake_lift._compile.cache import digest
from drake_lift._laws.paths.curves import Constant
from drake_lift._laws.paths.demands import Margin
from drake_lift._laws.paths.motion import Motion
from drake_lift._model.algebra import E3, Array
from drake_lift._model.checked import (
    AS_LIST,
    MIRROR,
    Checked,
    FieldError,
    Key,
    NonNegative,
    Positive,
    Text,
    Vector3,
    between,
    is_list,
    vector,
)
from drake_lift._model.tree import flatten
from drake_lift._scenario.trajectories import TrajectorySpec
from drake_lift._scenario.users_paths import AnyWaypoint, Waypoint

_ASKED = ("start", "goal", "via", "clearance", "max_speed", "max_acceleration", "bounds")
_FEWEST_POINTS = 8  # For one span of the spline.


def _rows(value: Any) -> Array:
    if not (is_list(value) and len(value) >= _FEWEST_POINTS and is_list(value[0])):
        raise ValueError(f"must be {_FEWEST_POINTS} or more rows of numbers, as plan writes them")
    return vector(value, len(value), lambda row: vector(row, len(value[0])))


_Rows: TypeAlias = Annotated[Array, PlainValidator(_rows), AS_LIST]
_Pair: TypeAlias = Annotated[Array, PlainValidator(lambda v: vector(v, 2, between(0))), AS_LIST]


class Bounds(Checked):
    min: Vector3
    """The lowest corner, in metres."""
    max: Vector3
    """The highest corner. Along an axis it may equal the lowest."""

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        for k in np.flatnonzero(self.max < self.min):
            raise FieldError(("max",), f"is below bounds.min along {'xyz'[k]}")
        return self

    def mirrored(self) -> Self:
        corners = np.array([self.min, self.max]) * MIRROR + 0.0
        return self.replace(min=corners.min(axis=0), max=corners.max(axis=0))


class Plan(Checked):
    """B-splines of degree 7, with spans of equal length. They have z up in any scenario."""

    request: Text
    """A digest of the trajectory's keys. If those change, the plan is made again."""
    duration: Positive
    """Of the splines, in seconds."""
    lifts: _Pair
    """The metres by which the payload first rises from what it rests on, and at last descends."""
    poses: _Rows
    """The control points of x, y, z, and yaw in radians."""
    forces: _Rows | None = None
    """Those of the formation: the links' internal forces, end to end."""

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.poses.shape[1] != 4:
            raise FieldError(("poses",), "must have x, y, z and yaw in each row")
        if self.forces is not None and len(self.forces) != len(self.poses):
            raise FieldError(("forces",), f"must have {len(self.poses)} rows, as poses has")
        return self


class PlannedSpec(TrajectorySpec):
    """docs/planner.md describes these keys."""

    start: AnyWaypoint
    """A position, or the keys of a waypoint: `position`, `heading_deg`, `width` or `formation`."""
    goal: AnyWaypoint
    """The same. Without a heading, it has the nearest to the start's that fits there."""
    via: tuple[AnyWaypoint, ...] = Field((), max_length=20)
    """The same, to pass on the way, in order."""
    clearance: NonNegative | None = None
    """What the plan keeps from every obstacle, in metres. By default, half a vehicle's radius or a
    tenth of a link, whichever is more; or half of that, if there is no other way."""
    max_speed: Annotated[float, PlainValidator(between(1e-3, 100))] = 2.0
    """Of the payload, in m/s."""
    max_acceleration: Annotated[float, PlainValidator(between(1e-3, 100))] = 2.0
    """Of the payload, in m/s²."""
    bounds: Bounds | None = None
    """The box that the payload's centre stays in."""
    plan: Plan | None = None
    """Written by `plan`."""

    @property
    def stops(self) -> dict[Key, Waypoint]:
        """In order, by their keys."""
        via: dict[Key, Waypoint] = {("via", k): point for k, point in enumerate(self.via)}
        return {("start",): self.start, **via, ("goal",): self.goal}

    @model_validator(mode="after")
    def _can_be_planned(self) -> Self:
        for name in ("heading", "heading_deg", "offset", "stop_after"):
            if np.any(getattr(self, name)):
                raise FieldError(
                    (name,), "is not for a planned path. Change its start and its goal"
                )
        for key, point in self.stops.items():
            for name in ("time", "wait", "attitude_deg"):
                if getattr(point, name) is not None:
                    cause = "is not for a planned path, which is level and chooses its own times"
                    raise FieldError((*key, name), cause)
            if self.bounds is not None:
                inside = np.clip(point.position, self.bounds.min, self.bounds.max)
                for k in np.flatnonzero(inside != point.position):
                    raise FieldError(key, f"is outside trajectory.bounds along {'xyz'[k]}")
        return self

    @property
    def request(self) -> str:
        numbers = (flatten(getattr(self, name)).round(6) + 0.0 for name in _ASKED)
        return digest(repr([own.tolist() for own in numbers]).encode())[:12]

    def plan_for(self, count: int) -> Plan | None:
        """Unless it was made for other keys, or for another number of vehicles."""
        if self.plan is None or self.plan.request != self.request:
            return None
        is_ours = self.plan.forces is None or self.plan.forces.shape[1] == 3 * count
        return self.plan if is_ours else None

    def between_hovers(self) -> Self:
        """For a mission, which lifts the payload and sets it down by itself."""
        return self.model_copy(update={"plan": self.plan and self.plan.replace(lifts=[0, 0])})

    def _path(self, has_margin: Margin) -> Motion:
        """Until there is a plan, it stays at its start."""
        from drake_lift._laws.paths.splines import motion_of  # SciPy is slow to import.

        if (plan := self.plan_for(has_margin.team.count)) is None:
            heading = np.radians(self.start.heading_deg or 0.0) * E3
            return Motion(Constant(self.start.position), Constant(heading), last=0.0)
        return motion_of(plan.poses, plan.forces, plan.duration, plan.lifts)
