"""Where each of a scenario's numbers is kept in a diagram, and which of them a key names."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pydrake.systems.framework import System

from drake_lift._diagram.boxes.law_system import block_of, systems_in
from drake_lift._diagram.rig.sections import Disturbance, Wind
from drake_lift._model.checked import (
    Checked,
    Key,
    key_text,
)
from drake_lift._model.errors import InputError, choices_for
from drake_lift._model.gains import PER_VEHICLE_GAINS, Gains
from drake_lift._model.team import Team, Vehicle
from drake_lift._model.tree import children_of, unflatten
from drake_lift._model.truth import Truth
from drake_lift._scenario.overrides import parse_key

_SECTIONS: dict[type, Key] = {
    Team: (),
    Gains: ("control", "gains"),
    Truth: ("truth",),
    Disturbance: ("disturbance",),
    Wind: ("wind",),
}


class _Place(NamedTuple):
    """Where one number is kept, by one system."""

    system: Any
    slot: int
    is_used: bool
    field: tuple[type[Checked], str] | None  # The record's field that checks it.


Table = dict[Key, list[_Place]]


def _numbers(
    key: Key, nest: Any, index: int | None, field: Any = None
) -> Iterator[tuple[Key, int, Any]]:
    """The key of each number in a nest of indices. `index` is of the vehicle that it belongs to, if
    the key is to say so.
    """
    children = children_of(nest)
    if children is None and isinstance(nest, np.ndarray | np.integer):
        for entry, place in np.ndenumerate(nest):
            yield (*key, *entry), int(place), field
    for name, child in (children or {}).items():
        own: Key = (*key, name)
        is_own = isinstance(nest, Gains) and name in PER_VEHICLE_GAINS and np.ndim(child) == 0
        if is_own and index is not None:
            own = (*own, index)
        if not (isinstance(nest, Gains) and name == "correction" and np.ndim(child) == 0):
            checker = (type(nest), name) if isinstance(nest, Checked) else None
            yield from _numbers(own, child, index, checker)


def _records(nest: Any, index: int) -> Iterator[tuple[Key, Any, int]]:
    """A scenario's sections in one of a block's parameters. A tuple has one for each vehicle."""
    if isinstance(nest, tuple):
        for i, item in enumerate(nest):
            yield from _records(item, i)
    elif isinstance(nest, Vehicle):
        yield ("vehicles", index), nest, index
    yield from ((key, nest, index) for kind, key in _SECTIONS.items() if isinstance(nest, kind))


def table_of(diagram: System, text: str) -> Table:
    """The scenario's keys, users' own parameters, and those of the one box that a key may name."""
    table: Table = defaultdict(list)
    first = str(parse_key(text)[0]).lower()
    for system in systems_in(diagram):
        if (block := block_of(system)) is None:
            continue
        used = np.any([kernel.uses for kernel in block.kernels], axis=0)
        for name, nest in unflatten(dict(block.parameters), np.arange(len(used))).items():
            records: list[tuple[Key, Any, int | None]] = list(_records(nest, block.index))
            if system.get_name().lower() == first or (block.is_users and not records):
                records.append(((system.get_name(), name), nest, None))
            if system is diagram and name.lower() == first:
                records.append(((name,), nest, None))
            for key, place, field in itertools.chain(*(_numbers(*record) for record in records)):
                table[key].append(_Place(system, place, used[place], field))
    return table


def stem_of(key: Key) -> Key:
    """Without the indices at its end."""
    return stem_of(key[:-1]) if isinstance(key[-1], int) else key


def resolved(table: Table, text: str) -> list[tuple[Key, Key]]:
    """The value that a key names, and the entry within it; under `vehicle_defaults`, several."""
    key, stems = parse_key(text), dict.fromkeys(map(stem_of, table))
    if key[-1] in (0, 1, 2) and _spelt([*key[:-1], "xyz"[key[-1]]], stems):
        key = (*key[:-1], "xyz"[key[-1]])
    keys = [key]
    if str(key[0]).lower() == "vehicle_defaults":
        vehicles = dict.fromkeys(stem[:2] for stem in stems if stem[0] == "vehicles")
        keys = [(*vehicle, *key[1:]) for vehicle in vehicles]
    found = [(stem, k[len(stem) :]) for k in keys if (stem := _spelt(stem_of(k), stems))]
    usable = [stem_of(k) for k, places in table.items() if any(p.is_used for p in places)]
    if not found:
        near = [stem for stem in usable if str(stem[0]).lower() == str(key[0]).lower()]
        choices = map(key_text, near) if near else (str(stem[0]) for stem in usable)
        cause = "is not a parameter of this diagram"
        raise InputError(f"{text}: {cause}. {choices_for(text, choices)}")
    if any("attachment" in stem for stem, _ in found):
        raise InputError(f"{text}: the allocation follows from it, so build a new diagram")
    if not set(usable) & {stem for stem, _ in found}:
        raise InputError(f"{text}: no box of this diagram uses it. Set it in the scenario instead")
    return found


def _spelt(key: Any, stems: dict[Key, None]) -> Key | None:
    """Keys take any letter case, as in a file."""
    return next((s for s in stems if key_text(s).lower() == key_text(key).lower()), None)
