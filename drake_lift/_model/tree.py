"""Converts nests of named values to and from flat vectors.

A nest is a number, an array, or a tuple, dict, dataclass or pydantic model of nests. Anything
else in it (None, a flag, a word, a function) is part of its shape and takes no room in the vector.
"""

import dataclasses
import functools
import math
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from drake_lift._model.algebra import Array
from drake_lift._model.checked import Checked, Key

T = TypeVar("T")
_NUMBERS = {float, np.float64, np.ndarray}  # Most leaves, which need no closer look.


@functools.cache
def _field_names(kind: type) -> tuple[str, ...] | None:
    if issubclass(kind, BaseModel):
        return tuple(kind.model_fields)
    if dataclasses.is_dataclass(kind):
        return tuple(field.name for field in dataclasses.fields(kind))
    return None


def children_of(node: Any) -> dict[Any, Any] | None:
    if isinstance(node, tuple | list):
        return dict(enumerate(node))
    if isinstance(node, dict):
        return node
    kind: type = type(node)
    names = _field_names(kind)
    return None if names is None else {name: getattr(node, name) for name in names}


def _is_static(leaf: Any) -> bool:
    return leaf is None or isinstance(leaf, bool | str) or callable(leaf)


def _rebuild(node: Any, children: dict[Any, Any]) -> Any:
    if isinstance(node, tuple | list):
        return tuple(children.values())
    if isinstance(node, dict):
        return children
    if isinstance(node, BaseModel):
        return node.model_copy(update=children)
    return type(node)(**children)


def map_leaves(function: Callable[..., Any], nest: T, *others: Any) -> T:
    """Applies a function to the corresponding numbers and arrays of nests of one shape."""
    children = children_of(nest)
    if children is None:
        return nest if _is_static(nest) else function(nest, *others)
    siblings: list[Any] = [children_of(other) for other in others]
    return _rebuild(
        nest, {k: map_leaves(function, v, *(s[k] for s in siblings)) for k, v in children.items()}
    )


def _kept_for_records(function: Callable[[Any], T]) -> Callable[[Any], T]:
    """A Checked record never changes, and every box of a diagram is given the same few."""
    kept: dict[int, T] = {}

    @functools.wraps(function)
    def remembering(nest: Any) -> T:
        kind: type = type(nest)
        if not _is_record(kind):
            return function(nest)
        if (key := id(nest)) not in kept:
            kept[key] = function(nest)
            weakref.finalize(nest, kept.pop, key)
        return kept[key]

    return remembering


@functools.cache
def _is_record(kind: type) -> bool:
    return issubclass(kind, Checked)


@_kept_for_records
def _pieces(nest: Any) -> list[Array]:
    children = children_of(nest)
    if children is None:
        return [] if _is_static(nest) else [np.asarray(nest).ravel()]
    pieces: list[Array] = []
    for child in children.values():
        pieces += [np.asarray(child).ravel()] if type(child) in _NUMBERS else _pieces(child)
    return pieces


def flatten(nest: Any) -> Array:
    """Every number of a nest, in the order of its fields; matrices row by row."""
    return np.concatenate([np.empty(0), *_pieces(nest)])


def keys_of(nest: Any) -> list[Key]:
    """The way to each of those numbers."""
    children = children_of(nest)
    if children is None:
        return [] if _is_static(nest) else list(np.ndindex(np.shape(nest)))
    return [(name, *key) for name, child in children.items() for key in keys_of(child)]


def unflatten(like: T, vector: Array) -> T:
    """The inverse of `flatten`. Leading axes of `vector`, such as time, lead in every field."""
    start = 0

    def take(leaf: Any) -> Any:
        nonlocal start
        shape = np.shape(leaf)
        first, start = start, start + math.prod(shape)
        return vector[..., first:start].reshape(vector.shape[:-1] + shape)[()]

    return map_leaves(take, like)


@_kept_for_records
def shape_of(nest: Any) -> Any:
    """A key that two nests share when they differ in their numbers alone."""
    children = children_of(nest)
    if children is None:
        return nest if _is_static(nest) else ("array", getattr(nest, "shape", ()))
    shapes = [
        ("array", getattr(child, "shape", ())) if type(child) in _NUMBERS else shape_of(child)
        for child in children.values()
    ]
    return type(nest), tuple(children), tuple(shapes)
