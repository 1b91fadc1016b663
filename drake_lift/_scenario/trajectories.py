"""The `trajectory` section of a scenario, and the motion that it describes."""

from dataclasses import replace
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from drake_lift._model.algebra import E3
from drake_lift._model.checked import (
    ANY_CASE,
    ZERO,
    Checked,
    FieldError,
    NonNegative,
    Number,
    Positive,
    Vector3,
)
from drake_lift._model.errors import brief, suggest
from drake_lift._paths.curves import Constant, Sinusoid
from drake_lift._paths.heading import tangent_heading
from drake_lift._paths.motion import Motion

_LEVEL = Constant(ZERO)


class TrajectorySpec(Checked):
    """The keys that every type of trajectory has."""

    type: Annotated[str, ANY_CASE]
    heading: Annotated[Literal["tangent", "fixed"] | None, ANY_CASE] = None
    heading_deg: Number | None = None
    ramp: NonNegative = 0.0
    time_scale: Positive = 1.0
    lead_in: Annotated[Literal["none", "wait", "join"] | None, ANY_CASE] = None

    def _path(self) -> Motion:
        raise NotImplementedError

    def motion(self, horizon: float) -> Motion:
        """The motion, which must be good for `horizon` seconds if the path has no end."""
        path = replace(self._path(), ramp=self.ramp, time_scale=self.time_scale)
        if self.heading == "tangent":
            if self.heading_deg is not None:
                raise FieldError(("heading_deg",), "contradicts heading: tangent. Keep one")
            last = path.last if np.isfinite(path.last) else (horizon + 5) / self.time_scale
            return replace(path, angles=tangent_heading(path.position, 0.0, last, self.time_scale))
        if self.heading == "fixed" or self.heading_deg is not None:
            return replace(path, angles=Constant(np.radians(self.heading_deg or 0.0) * E3))
        return path


class SinusoidSpec(TrajectorySpec):
    center: Vector3 = ZERO
    amplitude: Vector3
    frequency: Vector3
    phase_deg: Vector3 = ZERO

    _DIRECTED = ("heading_deg", "center", "amplitude")

    def _path(self) -> Motion:
        phase = np.radians(self.phase_deg)
        return Motion(Sinusoid(self.center, self.amplitude, self.frequency, phase), _LEVEL)


class HoverSpec(TrajectorySpec):
    position: Vector3 = ZERO

    _DIRECTED = ("heading_deg", "position")

    def _path(self) -> Motion:
        return Motion(Constant(self.position), _LEVEL)


_TYPES: dict[str, type[TrajectorySpec]] = {"sinusoid": SinusoidSpec, "hover": HoverSpec}


def _of_its_type(value: Any) -> TrajectorySpec:
    if isinstance(value, TrajectorySpec):
        return value
    if not isinstance(value, dict):
        raise ValueError(f"must hold keys and values, not {brief(value)}")
    kind = next((str(v).strip().lower() for k, v in value.items() if str(k).lower() == "type"), "")
    if kind not in _TYPES:
        fault = f"unknown type {brief(kind)}" if kind else "is required, but missing"
        raise FieldError(("type",), f"{fault}. {suggest(kind, _TYPES)}")
    return _TYPES[kind](**value)


AnyTrajectory: TypeAlias = Annotated[
    TrajectorySpec,
    PlainValidator(_of_its_type),
    PlainSerializer(lambda spec: spec.model_dump(exclude_none=True)),
]
