"""The trajectories that users bring: waypoints, and files."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator

from drake_lift._model.algebra import Array
from drake_lift._model.checked import (
    ANY_CASE,
    AS_LIST,
    Checked,
    FieldError,
    Number,
    Positive,
    Vector3,
    between,
    is_list,
    vector,
)
from drake_lift._model.errors import InputError
from drake_lift._paths.motion import MarginTest, Motion
from drake_lift._scenario.text import read_bytes
from drake_lift._scenario.trajectories import TrajectorySpec

_LEAST_STEP = 1e-3  # s, between waypoints.


class Waypoint(Checked):
    position: Vector3
    time: Number | None = None
    heading_deg: Number | None = None
    attitude_deg: Vector3 | None = None  # Roll, pitch and yaw.

    _DIRECTED = ("position", "heading_deg", "attitude_deg")


def _as_waypoint(value: Any) -> Any:
    return {"position": vector(value)} if is_list(value) else value


def _as_list(value: Any) -> Any:
    return list(value) if is_list(value) else value


class FileSpec(TrajectorySpec):
    """docs/trajectories.md describes the formats and these keys."""

    lead_in: Annotated[Literal["none", "wait", "join"] | None, ANY_CASE] = "wait"
    path: Annotated[str | None, BeforeValidator(lambda value: value and str(value))] = None
    frame: Annotated[Literal["z_up", "z_down"] | None, ANY_CASE] = None
    format: Annotated[Literal["polynomial", "tum", "samples", "waypoints"] | None, ANY_CASE] = None
    columns: tuple[str, ...] | None = None
    time_unit: Annotated[Literal["s", "ms", "us", "ns"] | None, ANY_CASE] = None
    positions_only: bool = False
    smoothing: Annotated[float, PlainValidator(between(0.01, 10))] = 1.0
    max_gap: Positive | None = None
    max_speed: Annotated[float, PlainValidator(between(1e-3, 100))] = 2.0
    max_acceleration: Annotated[float, PlainValidator(between(1e-3, 100))] = 2.0

    _DIRECTED = ("heading_deg", "offset")

    def mirrored(self) -> Self:
        """A file has its scenario's frame, unless it is given one of its own."""
        return super().mirrored().model_copy(update={"frame": self.frame or "z_down"})

    @cached_property
    def source(self) -> bytes | None:
        from drake_lift._scenario.path_files import MAX_FILE_SIZE  # SciPy is slow to import.

        return None if self.path is None else read_bytes(Path(self.path), MAX_FILE_SIZE)

    def _path(self, has_margin: MarginTest) -> Motion:
        from drake_lift._scenario.path_files import Reading, read_path

        if self.path is None:
            raise FieldError(("path",), "is required, but missing")
        reading = Reading(
            format=self.format or ("waypoints" if self.type == "waypoints" else None),
            columns=self.columns,
            time_unit=self.time_unit,
            positions_only=self.positions_only
            or self.heading is not None
            or self.heading_deg is not None,
            z_down=self.frame == "z_down",
            smoothing=self.smoothing,
            max_gap=self.max_gap,
        )
        try:
            content = read_path(self.source, Path(self.path), reading)
        except InputError as error:
            raise FieldError(("path",), str(error)) from None
        if isinstance(content, Motion):
            self._refuse_limits()
            return content
        return self._through(content.times, content.poses, has_margin)

    def _refuse_limits(self) -> None:
        for key in ("max_speed", "max_acceleration"):
            if getattr(self, key) != FileSpec.model_fields[key].default:
                raise FieldError((key,), "is for waypoints without times. Use time_scale instead")

    def _through(self, times: Array | None, poses: Array, has_margin: MarginTest) -> Motion:
        from drake_lift._paths.minimum_snap import Limits, chosen_times, minimum_snap

        if times is None:
            times = chosen_times(poses, Limits(self.max_speed, self.max_acceleration), has_margin)
            return minimum_snap(times, poses)
        self._refuse_limits()
        if (steps := np.diff(times)).min() < _LEAST_STEP:
            point = int(np.argmax(steps < _LEAST_STEP)) + 2
            raise FieldError(
                (), f"the time of waypoint {point} must be after that of the one before"
            )
        return minimum_snap(times, poses)


class WaypointsSpec(FileSpec):
    points: Annotated[
        tuple[Annotated[Waypoint, BeforeValidator(_as_waypoint)], ...] | None,
        BeforeValidator(_as_list),
    ] = Field(None, min_length=2, max_length=10_000)
    times: (
        Annotated[Any, PlainValidator(lambda v: vector(v, len(v) if is_list(v) else 2)), AS_LIST]
        | None
    ) = None

    def _path(self, has_margin: MarginTest) -> Motion:
        if (self.points is None) == (self.path is None):
            raise FieldError(("points",), "give either points or the path of a file")
        if self.points is None:
            return super()._path(has_margin)
        positions = np.array([point.position for point in self.points])
        angles = np.zeros_like(positions) if self.positions_only else _angles(self.points)
        return self._through(self._times(self.points), np.hstack([positions, angles]), has_margin)

    def _times(self, points: tuple[Waypoint, ...]) -> Array | None:
        timed = [point.time is not None for point in points]
        if self.times is not None and (any(timed) or len(self.times) != len(points)):
            raise FieldError(
                ("times",), f"must have {len(points)} numbers, for points without times"
            )
        if any(timed) and not all(timed):
            raise FieldError(("points", timed.index(False)), "has no time. Time all points or none")
        return np.array([point.time for point in points]) if any(timed) else self.times


def _angles(points: tuple[Waypoint, ...]) -> Array:
    """A point without an attitude is level, and one without a heading takes its neighbours'."""
    degrees = np.zeros((len(points), 3))
    for i, point in enumerate(points):
        if point.attitude_deg is not None and point.heading_deg is not None:
            raise FieldError(("points", i), "has both heading_deg and attitude_deg. Keep one")
        heading = np.nan if point.heading_deg is None else point.heading_deg
        degrees[i] = (0, 0, heading) if point.attitude_deg is None else point.attitude_deg
    known = np.flatnonzero(~np.isnan(degrees[:, 2]))
    headings = np.unwrap(degrees[known, 2], period=360)
    degrees[:, 2] = np.interp(np.arange(len(points)), known, headings) if len(known) else 0
    return np.radians(degrees)
