"""The trajectories that users bring: waypoints, and files."""

import itertools
import os
from collections.abc import Mapping
from dataclasses import fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator

from drake_lift._laws.paths.demands import Margin
from drake_lift._laws.paths.motion import Motion
from drake_lift._model.algebra import Array
from drake_lift._model.checked import (
    ANY_CASE,
    AS_LIST,
    Checked,
    FieldError,
    Key,
    NonNegative,
    Number,
    Positive,
    Vector3,
    between,
    is_list,
    under,
    vector,
)
from drake_lift._model.errors import InputError
from drake_lift._model.team import Team
from drake_lift._scenario.recordings.text import read_bytes
from drake_lift._scenario.trajectories import TrajectorySpec

if TYPE_CHECKING:
    from drake_lift._laws.paths.formations import Formations
    from drake_lift._laws.paths.waypoints import Waypoints

_LEAST_STEP = 1e-3  # s, between waypoints. Any that are closer are taken to be at one time.


class Waypoint(Checked):
    position: Vector3
    """In metres."""
    time: Number | None = None
    """Of arrival, in seconds. Give it for all points or for none."""
    wait: NonNegative | None = None
    """Seconds at rest there."""
    heading_deg: Number | None = None
    """By default, it follows from the neighbours'."""
    attitude_deg: Vector3 | None = None
    """Roll, pitch and yaw. By default, level."""
    width: Positive | None = None
    """Narrows the team there, until it would pass a gap of so many metres across its way."""
    formation: tuple[Vector3, ...] | None = None
    """For each vehicle, the direction in which it is from its attachment there, in the payload's
    frame."""

    _DIRECTED = ("position", "heading_deg", "attitude_deg", "formation")


def _as_waypoint(value: Any) -> Any:
    return {"position": vector(value)} if is_list(value) else value


AnyWaypoint: TypeAlias = Annotated[Waypoint, BeforeValidator(_as_waypoint)]


def _as_list(value: Any) -> Any:
    return list(value) if is_list(value) else value


def _as_text(value: Any) -> str | None:
    return None if value is None else str(value)


def _as_times(value: Any) -> Array:
    return vector(value, len(value) if is_list(value) else 2)


class FileSpec(TrajectorySpec):
    """docs/trajectories.md describes the formats and these keys."""

    lead_in: Annotated[Literal["none", "wait", "join"] | None, ANY_CASE] = "wait"
    """As for any type, but with another default."""
    path: Annotated[str | None, BeforeValidator(lambda value: value and str(value))] = None
    """Of a file, relative to the scenario."""
    frame: Annotated[Literal["z_up", "z_down", "y_up"] | None, ANY_CASE] = None
    """Of the file. With `y_up`, its (x, y, z) is (x, −z, y) here. By default, the scenario's."""
    format: Annotated[Literal["polynomial", "tum", "samples", "waypoints"] | None, ANY_CASE] = None
    """By default, it is recognised from the content."""
    columns: tuple[str, ...] | None = None
    """Names every column, as in `[t, x, y, z, qw, qx, qy, qz]`."""
    time_unit: Annotated[Literal["s", "ms", "us", "ns"] | None, ANY_CASE] = None
    """By default, it follows from the header or the stamps."""
    length_unit: Annotated[Literal["m", "cm", "mm"] | None, ANY_CASE] = None
    """By default, the header's, or else metres."""
    angle_unit: Annotated[Literal["deg", "rad"] | None, ANY_CASE] = None
    """Of roll, pitch and yaw. By default, the header's, or else radians with a warning."""
    body: Annotated[str | None, BeforeValidator(_as_text)] = None
    """Which body or topic, if the file has several. Part of its name will do."""
    positions_only: bool = False
    """Ignores the file's attitudes. One that is tilted by over 75° is otherwise refused."""
    smoothing: Annotated[float, PlainValidator(between(0.01, 10))] = 1.0
    """The frequency that smoothing halves, in Hz of the file's own time."""
    max_gap: Positive | None = None
    """The longest gap to bridge, in seconds. By default 0.5, or ten steps if that is longer."""
    max_speed: Annotated[float, PlainValidator(between(1e-3, 100))] = 2.0
    """For waypoints without times, in m/s."""
    max_acceleration: Annotated[float, PlainValidator(between(1e-3, 100))] = 2.0
    """The same, in m/s²."""

    corridor: NonNegative | None = None
    """How far the path may leave a straight leg, in metres. By default, a tenth of the shortest of
    that leg and its neighbours, and at most 0.5."""
    legacy: bool | None = None
    """Set by `version: 1`, so that the path is made as it was then."""
    read_as: Literal[2, 3] | None = None
    """`version: 2` sets it to 2, so that the file is read as it was then."""

    _DIRECTED = ("heading_deg", "offset")

    def mirrored(self) -> Self:
        """A file has its scenario's frame, unless it is given one of its own."""
        return super().mirrored().model_copy(update={"frame": self.frame or "z_down"})

    @cached_property
    def source(self) -> bytes | None:
        from drake_lift._scenario.recordings.files import MAX_FILE_SIZE  # SciPy is slow to import.
        from drake_lift._scenario.recordings.robot_logs import extracted

        if self.path is None:
            return None
        path = Path(self.path)
        path = path / "log.csv" if os.path.isfile(path / "log.csv") else path
        return extracted(path, self.body) or read_bytes(path, MAX_FILE_SIZE)

    def motion(self, horizon: float, has_margin: Margin) -> Motion:
        motion = super().motion(horizon, has_margin)
        places = motion.position(np.linspace(0, motion.last, 5001)) + self.offset
        ends = zip("xyz", places.min(axis=0), places.max(axis=0), strict=True)
        spans = (f"{axis} from {low:z.2f} to {high:z.2f}" for axis, low, high in ends)
        extent = f"the path lasts {motion.end:.4g} s, and its extent is {', '.join(spans)} m"
        old = "the path is made as in version 1. For today's, set trajectory.legacy: false"
        if not self.legacy:
            old = "the file is read as in version 2. For today's way, set trajectory.read_as: 3"
        is_old = self.legacy or self.read_as == 2
        return replace(motion, origin=(*motion.origin, extent, *([old] if is_old else [])))

    def _path(self, has_margin: Margin) -> Motion:
        from drake_lift._scenario.recordings.files import read_path
        from drake_lift._scenario.recordings.reading import Reading

        if self.path is None:
            raise FieldError(("path",), "is required, but missing")
        keys = {field.name: getattr(self, field.name) for field in fields(Reading)}
        keys["format"] = self.format or ("waypoints" if self.type == "waypoints" else None)
        keys["positions_only"] |= self.heading is not None or self.heading_deg is not None
        try:
            content, account = read_path(self.source, Path(self.path), Reading(**keys))
        except InputError as error:
            raise FieldError(("path",), str(error)) from None
        if isinstance(content, Motion):
            self._refuse_limits()
            if self.corridor is not None:
                raise FieldError(("corridor",), "is for waypoints, and this file has none")
        motion = content if isinstance(content, Motion) else self._through(content, has_margin)
        origin = account.headline, "; ".join(account.facts)
        doubts = (f"{self.path}: {doubt}" for doubt in account.doubts)
        return replace(motion, origin=origin, doubts=tuple(doubts))

    def _refuse_limits(self) -> None:
        for key in ("max_speed", "max_acceleration"):
            if getattr(self, key) != FileSpec.model_fields[key].default:
                raise FieldError((key,), "is for waypoints without times. Use time_scale instead")

    def _through(self, points: "Waypoints", has_margin: Margin) -> Motion:
        from drake_lift._laws.paths.minimum_snap import PathLimits, chosen_times, minimum_snap
        from drake_lift._laws.paths.waypoints import path_through

        limits, times = PathLimits(self.max_speed, self.max_acceleration), points.times
        waits = np.zeros(len(points.poses)) if points.waits is None else points.waits
        if (waits < 0).any():
            raise FieldError((), f"the wait of waypoint {(waits < 0).argmax() + 1} is negative")
        if times is not None:
            self._refuse_limits()
            for i in np.flatnonzero(np.diff(times) - waits[:-1] < _LEAST_STEP)[:1]:
                cause = f"the time of waypoint {i + 2} must be after that of the one before"
                wait = f", and its wait of {waits[i]:g} s" if waits[i] else ""
                raise FieldError((), cause + wait)
        if not self.legacy:
            return path_through(points, self.corridor, limits, has_margin)
        if waits.any() or self.corridor is not None:
            raise FieldError(("legacy",), "has neither waits nor a corridor. Leave it out")
        times = chosen_times(points.poses, limits, has_margin) if times is None else times
        return minimum_snap(times, points.poses)


class WaypointsSpec(FileSpec):
    points: Annotated[
        tuple[AnyWaypoint, ...] | None,
        BeforeValidator(_as_list),
    ] = Field(None, min_length=2, max_length=10_000)
    """Each is a position, or has the keys below."""
    times: Annotated[Any, PlainValidator(_as_times), AS_LIST] | None = None
    """Of arrival at each point, in seconds."""

    def _path(self, has_margin: Margin) -> Motion:
        from drake_lift._laws.paths.waypoints import Waypoints

        if (self.points is None) == (self.path is None):
            raise FieldError(("points",), "give either points or the path of a file")
        if self.points is None:
            return super()._path(has_margin)
        positions = np.array([point.position for point in self.points])
        angles = np.zeros_like(positions) if self.positions_only else _angles(self.points)
        waits = np.array([point.wait or 0.0 for point in self.points])
        points = Waypoints(np.hstack([positions, angles]), self._times(self.points), waits)
        if any(point.width or point.formation for point in self.points):
            points = self._in_formations(points, self.points, has_margin)
        return self._through(points, has_margin)

    def _in_formations(
        self, points: "Waypoints", stated: tuple[Waypoint, ...], margin: Margin
    ) -> "Waypoints":
        from drake_lift._laws.paths.formations import Formations

        if self.legacy:
            raise FieldError(("legacy",), "has no formations. Leave it out")
        choices = Formations(margin.team, margin.allocation, usual_clearance(margin.team))
        keys = [("points", k) for k in range(len(stated))]
        found = formations_at(dict(zip(keys, stated, strict=True)), points.poses, choices)
        formations = [choices.usual if own is None else own for own in found]
        changes = itertools.starmap(choices.seconds_between, itertools.pairwise(formations))
        return replace(points, formations=np.array(formations), changes=np.array([*changes]))

    def _times(self, points: tuple[Waypoint, ...]) -> Array | None:
        timed = [point.time is not None for point in points]
        if self.times is not None and (any(timed) or len(self.times) != len(points)):
            cause = f"must have {len(points)} numbers, for points without times"
            raise FieldError(("times",), cause)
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


def usual_clearance(team: Team) -> float:
    """Half a vehicle's radius, or the swing of a cable by 6° if that is more."""
    return float(max(team.radii.max() / 2, 0.1 * max(v.link_length for v in team.vehicles)))


def _formation_at(point: Waypoint, across: Array, choices: "Formations") -> Array | None:
    if point.width and point.formation:
        raise FieldError((), "has both width and formation. Keep one")
    if point.width:
        found = choices.narrowed(across, point.width)
        if (least := choices.width(found, across)) > 1.01 * point.width:
            cause = f"is {point.width:g} m, but across its way there the team is at least"
            raise FieldError(("width",), f"{cause} {least:.3g} m wide")
        return found
    if not point.formation:
        return None
    if (count := choices.team.count) != len(point.formation):
        raise FieldError(("formation",), f"must have a direction for each of the {count} vehicles")
    if (given := choices.with_links(np.array(point.formation))) is None:
        cause = "cannot hold the load still and level, with every link pulling along its direction"
        raise FieldError(("formation",), cause)
    return given


def formations_at(
    points: Mapping[Key, Waypoint], poses: Array, choices: "Formations"
) -> list[Array | None]:
    """For each point that asks for one. A width is across the leg that leads there."""
    steps, found = np.diff(poses[:, :2], axis=0), []
    is_narrow = [point.width is not None for point in points.values()]
    for k, (key, point) in enumerate(points.items()):
        legs = [j for j in range(len(steps)) if np.abs(steps[j]).max() > 1e-6]
        # A leg between two narrow points is the one that passes the gap.
        legs.sort(key=lambda j: abs(j + 0.5 - k) - 0.9 * (is_narrow[j] and is_narrow[j + 1]))
        x, y = steps[legs[0]] if legs else (1.0, 0.0)
        angle = np.arctan2(y, x) - (0.0 if choices.team.payload.is_point else poses[k, 5])
        with under(*key):
            found.append(
                _formation_at(point, np.array([-np.sin(angle), np.cos(angle), 0]), choices)
            )
    return found
