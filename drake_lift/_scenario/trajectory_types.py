"""Chooses the class of a `trajectory` section by its type."""

from typing import Annotated, Any, TypeAlias

from pydantic import PlainSerializer, PlainValidator

from drake_lift._model.checked import FieldError
from drake_lift._model.errors import brief, suggest
from drake_lift._scenario.planned import PlannedSpec
from drake_lift._scenario.trajectories import HoverSpec, SinusoidSpec, TrajectorySpec
from drake_lift._scenario.users_paths import FileSpec, WaypointsSpec

TYPES: dict[str, type[TrajectorySpec]] = {
    "sinusoid": SinusoidSpec,
    "hover": HoverSpec,
    "waypoints": WaypointsSpec,
    "file": FileSpec,
    "planned": PlannedSpec,
}


def _of_its_type(value: Any) -> TrajectorySpec:
    if isinstance(value, TrajectorySpec):
        return value
    if not isinstance(value, dict):
        raise ValueError(f"must hold keys and values, not {brief(value)}")
    kind = next((str(v).strip().lower() for k, v in value.items() if str(k).lower() == "type"), "")
    if kind not in TYPES:
        fault = f"unknown type {brief(kind)}" if kind else "is required, but missing"
        raise FieldError(("type",), f"{fault}. {suggest(kind, TYPES)}")
    return TYPES[kind](**value)


AnyTrajectory: TypeAlias = Annotated[
    TrajectorySpec,
    PlainValidator(_of_its_type),
    PlainSerializer(lambda spec: spec.model_dump(exclude_none=True)),
]
