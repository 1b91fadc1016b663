"""Reads and sets the numbers in a diagram's Context, by scenario key."""

import functools
from typing import Any

import numpy as np
import pydantic
from pydrake.systems.framework import Context, System

from drake_lift._diagram.boxes.law_system import parts_of, systems_in
from drake_lift._diagram.boxes.scalar_types import number_of
from drake_lift._model.algebra import Array
from drake_lift._model.checked import (
    Checked,
    FieldError,
    Key,
    Number,
    as_input_errors,
    under,
)
from drake_lift._model.errors import InputError
from drake_lift._model.gains import PER_VEHICLE_GAINS
from drake_lift._model.truth import Truth
from drake_lift._scenario.builds.parameter_table import Table, resolved, stem_of, table_of

_NUMBERS = pydantic.TypeAdapter(list[Number])


def _vector(system: Any, diagram: System, context: Context) -> Any:
    own = context if system is diagram else diagram.GetMutableSubsystemContext(system, context)
    return own.get_mutable_numeric_parameter(0)


def _value(table: Table, stem: Key, diagram: System, context: Context) -> Array:
    """As an array of objects. A box that serves one vehicle has only that one's entries."""
    entries: dict[Any, Any] = {
        key[len(stem) :]: places for key, places in table.items() if stem_of(key) == stem
    }
    value = np.zeros(np.max([*entries], axis=0).astype(int) + 1, dtype=object)
    for entry, places in entries.items():
        place = max(places, key=lambda place: place.is_used)
        value[entry] = _vector(place.system, diagram, context)[place.slot]
    return value


def _entry(key: Key, value: Array, entry: Key) -> Any:
    """One index of a matrix is of its diagonal, as a file gives it."""
    entry = entry * 2 if value.shape == (3, 3) and len(entry) == 1 else entry
    if len(entry) > value.ndim or not all(
        k in range(n) for k, n in zip(entry, value.shape, strict=False)
    ):
        raise FieldError((*key, *entry), f"no such entry. It has {value.size} values, from 1")
    return entry


def _is_per_vehicle(stem: Key) -> bool:
    return stem[-1] in (*PER_VEHICLE_GAINS, *Truth().per_vehicle)


def _check_context(diagram: System, context: Context) -> None:
    try:
        diagram.ValidateContext(context)
    except (AttributeError, RuntimeError, TypeError):
        raise InputError("give a diagram or a system, and then its own Context") from None


def get_parameter(diagram: System, context: Context, key: str) -> Any:
    """A parameter's value in a Context, by its scenario key. See `set_parameter`.

    A value for each vehicle comes as one number if they are all the same.
    """
    _check_context(diagram, context)
    table, values = table_of(diagram, key), []
    for stem, entry in resolved(table, key):
        value = _value(table, stem, diagram, context)
        part = value[(*_entry(stem, value, entry), ...)]
        values += list(part.flat) if _is_per_vehicle(stem) else [part]
    values = [np.array(np.asarray(value).tolist()) for value in values]
    if all(repr(value.tolist()) == repr(values[0].tolist()) for value in values):
        return values[0] if values[0].ndim else values[0].item()
    return np.array(values)


def set_parameter(diagram: System, context: Context, key: str, value: Any) -> None:
    """Sets a parameter in a Context, in every box that uses it.

    `key` is a scenario key under payload, vehicles, vehicle_defaults, gravity, control.gains,
    disturbance, wind or truth. Or it is `BOX.NAME`, which sets one of that box's `parameter_names`
    in that box alone: `link_controller_2.gains.k_q`. Values have z up. They are numbers, or
    AutoDiffXd in the Context of `diagram.ToAutoDiffXd()`.

    A stated mass changes in the controller and in the plant, and `truth` in the plant alone. The
    gains, the allocation and the initial state are not worked out again.
    """
    _check_context(diagram, context)
    table = table_of(diagram, key)
    changes: dict[Key, Any] = {}
    for stem, entry in resolved(table, key):
        whole = _value(table, stem, diagram, context)
        changes[stem] = _changed(stem, whole, _entry(stem, whole, entry), value)
        _check(stem, whole, next(p[0].field for k, p in table.items() if stem_of(k) == stem))
    on_cables = [part for part in systems_in(diagram) if _is_cable_plant(part)]
    if on_cables and ("gravity",) in changes:
        raise InputError(
            "gravity: MultibodyPlant keeps it outside the Context. Build a new diagram"
        )
    if isinstance(context, Context) and not all(map(_is_number, np.array(value, object).flat)):
        raise InputError(f"{key}: such a value needs the Context of diagram.ToAutoDiffXd()")
    for full, places in table.items():
        if (stem := stem_of(full)) in changes:
            for place in places:
                vector = _vector(place.system, diagram, context)
                vector.SetAtIndex(place.slot, changes[stem][full[len(stem) :]])
    for plant in on_cables:
        from drake_lift._diagram.boxes.cable_plant import follow_parameters  # It is slow to import.

        own = context if plant is diagram else diagram.GetMutableSubsystemContext(plant, context)
        follow_parameters(plant, own)


def _is_cable_plant(system: System) -> bool:
    """Of any scalar type, and so of any class."""
    return {"multibody", "cables"} <= {part.get_name() for part in parts_of(system)}


def _is_number(value: Any) -> bool:
    return not type(value).__module__.startswith("pydrake")


def _changed(stem: Key, whole: Array, entry: Any, value: Any) -> Array:
    new, shape = np.array(value, dtype=object), np.shape(whole[(*entry, ...)])
    if shape == (3, 3) and new.shape in ((), (3,)):
        new = np.diag(np.broadcast_to(new, 3))
    if new.shape != shape and not (new.ndim == 0 and _is_per_vehicle(stem)):
        wanted = f"{'×'.join(map(str, shape))} values" if shape else "one value"
        raise FieldError((*stem, *entry), f"must have {wanted}, not {new.size}")
    whole[(*entry, ...)] = new
    return whole


@functools.cache
def _checker(record: type[Checked], name: str) -> pydantic.TypeAdapter[Any]:
    config = pydantic.ConfigDict(arbitrary_types_allowed=True)
    return pydantic.TypeAdapter(record.model_fields[name].rebuild_annotation(), config=config)


def _check(stem: Key, whole: Array, field: tuple[type[Checked], str] | None) -> None:
    """By the rule that the scenario has for it. A symbolic value has no number to check."""
    if any(hasattr(x, "GetVariables") or hasattr(x, "get_id") for x in whole.flat):
        return
    numbers = np.array([x if _is_number(x) else number_of(x) for x in whole.flat], dtype=object)
    with under(*stem), as_input_errors():
        if field is None:
            _NUMBERS.validate_python(numbers.tolist())
        else:
            _checker(*field).validate_python(numbers.reshape(whole.shape).tolist())
