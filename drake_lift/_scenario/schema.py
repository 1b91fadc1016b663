"""The JSON Schema of a scenario file, made from the records that check one and their docstrings.

It says which keys there are, and their kinds. Their ranges are left to `load_scenario`.
"""

import ast
import functools
import inspect
import itertools
import types
import typing
from typing import Annotated, Any, Literal

import numpy as np
from pydantic.fields import FieldInfo

from drake_lift._diagram.rig.laboratory import Tracked
from drake_lift._diagram.rig.sections import Control
from drake_lift._diagram.rig.sensing import Sensing, Sensor, SomeSensor
from drake_lift._model.autopilot import PRESETS, Autopilot
from drake_lift._model.checked import Checked
from drake_lift._model.gains import Gains, SomeGains
from drake_lift._model.team import SomeVehicle, Vehicle
from drake_lift._scenario.keys import Keys
from drake_lift._scenario.trajectories import TrajectorySpec
from drake_lift._scenario.trajectory_types import TYPES
from drake_lift._scenario.users_paths import FileSpec, Waypoint

Schema = dict[str, Any]

_SIMPLE = {float: "number", int: "integer", bool: "boolean", str: "string", type(None): "null"}
_NUMBERS = {"type": ["number", "array"]}
_IN_PART = {SomeVehicle: Vehicle, SomeGains: Gains, SomeSensor: Sensor}
# What a file may give in place of a whole record.
_SHORT_FORMS: dict[type, Schema] = {
    Autopilot: {"enum": [*PRESETS, "none"]},
    SomeGains: {"type": "string"},
    Tracked: {"type": ["string", "integer"]},
    Waypoint: {"type": "array"},
}
_FILLED_IN = (Vehicle, Autopilot)  # From `vehicle_defaults`, and from `type`.


@functools.cache
def descriptions(record: type) -> dict[str, str]:
    """The docstring under each field of a class, and of those that it inherits from."""
    found: dict[str, str] = {}
    for base in reversed(_IN_PART.get(record, record).__mro__):
        if base.__module__.startswith("drake_lift"):
            (definition,) = ast.parse(inspect.getsource(base)).body
            for field, after in itertools.pairwise(getattr(definition, "body", ())):
                match field, after:
                    case ast.AnnAssign(ast.Name(name)), ast.Expr(ast.Constant(str(text))):
                        found[name] = " ".join(text.split())
    return found


def _of_type(kind: Any) -> Schema:
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin is Annotated:
        return _of_type(parts[0])
    if origin in (typing.Union, types.UnionType):
        return _any_of(*map(_of_type, parts))
    if origin is Literal:
        return {"enum": list(parts)}
    if origin is tuple:
        return {"type": "array", "items": _of_type(parts[0])}
    if origin is dict:
        return {"type": "object"}
    if kind is TrajectorySpec:
        return _any_of(*(_of_trajectory(*item) for item in TYPES.items()))
    if isinstance(kind, type) and issubclass(kind, Checked):
        return _any_of(_of_record(kind), *filter(None, [_SHORT_FORMS.get(kind)]))
    return {"type": _SIMPLE[kind]} if kind in _SIMPLE else _NUMBERS


def _any_of(*choices: Schema) -> Schema:
    flat = [one for choice in choices for one in choice.get("anyOf", [choice])]
    return flat[0] if len(flat) == 1 else {"anyOf": flat}


def _of_trajectory(name: str, record: type[Checked]) -> Schema:
    schema: Schema = _of_record(record) | {"title": name}
    schema["properties"]["type"] = {"enum": [name], "description": descriptions(record)["type"]}
    return schema


def _of_field(record: type[Checked], name: str, field: FieldInfo) -> Schema:
    key, words = (record, name), {"type": "string"}
    if key == (Control, "rate"):
        return _any_of({"type": "number"}, {"enum": ["continuous"]})
    if key == (Control, "regressors"):
        return _any_of({"type": "array", "items": words}, words)
    if key == (Sensing, "payload"):
        return _any_of(_of_record(SomeSensor), {"enum": ["none"]})
    if issubclass(record, FileSpec) and name == "body":
        return {"type": ["string", "integer"]}
    return _of_type(field.annotation)


def _of_record(record: type[Checked]) -> Schema:
    properties = {}
    for name, field in record.model_fields.items():
        own = _of_field(record, name, field) | {"description": descriptions(record)[name]}
        if isinstance(field.default, bool | int | float | str | tuple | np.ndarray):
            own["default"] = np.asarray(field.default).tolist()
        properties[name] = own
    required = [name for name, field in record.model_fields.items() if field.is_required()]
    return {
        "type": "object",
        "properties": properties,
        "required": [] if record in _FILLED_IN else required,
        "additionalProperties": False,
    }


def scenario_schema() -> Schema:
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A drake_lift scenario"}
    return head | _of_record(Keys)
