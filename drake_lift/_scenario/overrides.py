"""Changes to a scenario, by dotted key: `vehicles[2].mass`, `disturbance.payload_force.z`."""

import re
from typing import Any

from drake_lift._model.checked import FieldError, Key
from drake_lift._model.errors import InputError

_AXES = {"x": 0, "y": 1, "z": 2}


def parse_key(text: str) -> Key:
    """The inverse of `key_text`. `a.2` is `a[2]`, and x, y and z are entries 1, 2 and 3."""
    if not re.fullmatch(r"[a-z_]\w*(\.\w+|\[[0-9]{1,9}\])*", text.strip(), re.I | re.ASCII):
        raise InputError(f"{text!r} is not a key such as payload.mass or vehicles[2].mass")
    parts = re.findall(r"\w+", text)
    return tuple(int(p[:9]) - 1 if p.isdigit() else _AXES.get(p.lower(), p) for p in parts)


def with_value(data: Any, key: Key, value: Any, depth: int = 0) -> Any:
    """A copy of nested data with one value set. A vector that is absent starts as zeros."""
    if depth == len(key):
        return value
    part = key[depth]
    if isinstance(part, int):
        items = [0.0, 0.0, 0.0] if data is None else data
        if not isinstance(items, list | tuple):
            raise FieldError(key[:depth], "is not a list, so it has no entries to set")
        if not 0 <= part < len(items):
            raise FieldError(key[: depth + 1], f"no such entry. They count from 1 to {len(items)}")
        return [*items[:part], with_value(items[part], key, value, depth + 1), *items[part + 1 :]]
    mapping = {} if data is None else data
    if not isinstance(mapping, dict):
        hint = f". Choose an entry, as in {key[0]}[1]" if isinstance(data, list) else ""
        raise FieldError(key[:depth], f"has no key {part}{hint}")
    name = next((k for k in mapping if k.lower() == part.lower()), part)
    return mapping | {name: with_value(mapping.get(name), key, value, depth + 1)}
