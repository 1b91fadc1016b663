"""Carries a user's build to the workers, with the classes of their script or notebook."""

import functools
import importlib
import io
import pickle
from typing import Any

import cloudpickle
from pydrake.common.cpp_template import TemplateBase
from pydrake.systems.framework import LeafSystem

from drake_lift._model.errors import InputError
from drake_lift._scenario.builds.builds import Build, name_of

_METACLASS = type(LeafSystem)


def _metaclass() -> type:
    return _METACLASS


def _template(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


class _Pickler(cloudpickle.Pickler):
    """cloudpickle would copy Drake's metaclass and templates, and the copies fit nothing."""

    def reducer_override(self, thing: Any) -> Any:
        if thing is _METACLASS:
            return _metaclass, ()
        if isinstance(thing, TemplateBase) and thing._module_name.startswith("pydrake"):
            return _template, (thing._module_name, thing.name)
        return super().reducer_override(thing)


def packed(build: Build) -> bytes:
    try:
        _Pickler(parcel := io.BytesIO()).dump(build)
    except (pickle.PicklingError, TypeError, RuntimeError) as error:
        advice = "Make Drake's systems inside it, and not before it"
        cause = f"{name_of(build)} cannot be sent to the workers: {error}. {advice}"
        raise InputError(f"build: {cause}") from None
    return parcel.getvalue()


@functools.lru_cache(maxsize=4)
def unpacked(parcel: bytes) -> Build:
    return pickle.loads(parcel)
