"""Says which controller flew, in words for people and as a digest that tells two apart."""

import functools
import types
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from pydrake.systems.framework import Diagram, System

from drake_lift._compile.cache import digest
from drake_lift._diagram.boxes.law_system import block_of, systems_in
from drake_lift._diagram.rig.departures import departures
from drake_lift._diagram.rig.structure import Structure
from drake_lift._model.errors import InputWarning
from drake_lift._model.gains import Gains
from drake_lift._model.tree import flatten
from drake_lift._scenario.builds.builds import Build, FileBuild, name_of
from drake_lift._scenario.builds.diagrams import recipe_of
from drake_lift._scenario.scenario import Scenario, take_apart

_PLAIN = (bool, int, float, str, np.ndarray, np.generic)
_LONGEST = 300  # Characters of a label.


def flown_by(scenario: Scenario, loop: Diagram, build: Build | None = None) -> str | None:
    """None for the scenario's own loop. The scenario has every gain set.

    The digest covers the build's code, and the code and the numbers of the user's systems.
    Comments and the names of files do not count, and nor does this package's own code.
    """
    changed, recipe = _changed_keys(scenario, loop), recipe_of(loop)
    if build is None and recipe and not (recipe.own or changed):
        return None
    own = list(recipe.own) if recipe else ["closed loop"]
    own += dict.fromkeys(key.partition(".")[0] for key in changed)
    label = name_of(build) if build else f"a diagram with its own {', '.join(own)}"
    seen: set[Any] = set()
    facts = [*own, *changed.values(), *_code_of(build, seen)]
    for system in systems_in(loop):
        facts += _facts_of(system, seen)
    return f"{label[:_LONGEST]} ({digest(repr(facts).encode())[:8]})"


def departures_of(scenario: Scenario, loop: Diagram | None = None) -> dict[str, str]:
    """Of the loop that flies a scenario, which has every gain set. Without it, of the stock one."""
    if loop is not None and (recipe := recipe_of(loop)):
        rig, gains, own = recipe.parts.rig, recipe.gains, recipe.own
        has = Structure.of(rig, gains, replaced=own)
        if "controller" in own:
            return {"controller": "controller is your own"}
        has = replace(has, approach=loop.HasSubsystemNamed("approach"))
        return departures(
            rig, gains, has, [name for name in own if name in _of_the_controller(loop)]
        )
    if loop is not None or scenario.flown_by or scenario.control.is_designed:
        return _by_hand(loop) if loop else {"unknown": "The controller was not recorded"}
    (rig, _, course), gains = take_apart(scenario), Gains(**scenario.control.given_gains)
    has = Structure.of(rig, gains)
    return departures(rig, gains, replace(has, approach=has.approach and bool(course.approach)))


def _of_the_controller(loop: Diagram) -> set[str]:
    return {system.get_name() for system in systems_in(loop.GetSubsystemByName("controller"))}


def _by_hand(loop: Diagram) -> dict[str, str]:
    kinds = dict.fromkeys(
        type(s).__name__ for s in systems_in(loop) if block_of(s) or _is_users(type(s))
    )
    return {"wired_by_hand": f"The loop was wired by hand, from {', '.join(kinds)}"}


def is_same_controller(label: str | None, other: str | None) -> bool:
    return (label or "").rpartition(" ")[2] == (other or "").rpartition(" ")[2]


def warn_if_flown_by_another(stored: str | None, label: str | None) -> None:
    if stored and not is_same_controller(label, stored):
        now = label or "the stock one. Give the same --build, or leave out flown_by"
        cause = f"this scenario was flown by {stored}, but the controller now is {now}"
        warnings.warn(cause, InputWarning, stacklevel=3)


def credited(scenario: Scenario, label: str | None) -> Scenario:
    """With `flown_by` set."""
    warn_if_flown_by_another(scenario.flown_by, label)
    return scenario if label == scenario.flown_by else scenario.replace(flown_by=label)


def _changed_keys(scenario: Scenario, loop: Diagram) -> dict[str, str]:
    """Where the loop was made from another scenario than the one that it flies."""
    recipe = recipe_of(loop)
    if recipe is None or recipe.scenario is scenario:
        return {}
    ignored = {"name", "description", "flown_by", "duration", "log_rate", "log_ports", "cones"}

    def keys(of: Scenario, gains: Gains) -> dict[str, Any]:
        whole = of.model_dump(exclude=ignored)
        whole["control"].pop("gains")
        return whole | {f"gains.{name}": value for name, value in gains.model_dump().items()}

    made, flown = (
        keys(recipe.scenario, recipe.gains),
        keys(scenario, Gains(**scenario.control.given_gains)),
    )
    return {key: f"{key} {value}" for key, value in made.items() if value != flown[key]}


def _is_users(thing: Any) -> bool:
    return (thing.__module__ or "").partition(".")[0] not in ("drake_lift", "pydrake")


def _facts_of(system: System, seen: set[Any]) -> Iterator[Any]:
    if (block := block_of(system)) is not None:
        if block.is_users:
            yield system.get_name(), [kernel.digest for kernel in block.kernels]
            yield block.parameter_vector.tolist(), flatten(block.state).tolist()
    elif _is_users(type(system)):
        yield system.get_name(), *_code_of(type(system), seen)
        yield _plain_values(vars(system))


def _plain_values(values: dict[str, Any]) -> list[tuple[str, Any]]:
    return [(k, np.asarray(v).tolist()) for k, v in values.items() if isinstance(v, _PLAIN)]


def _code_of(thing: Any, seen: set[Any]) -> Iterator[Any]:
    """Of a function or a class, and of those that it names in its own module."""
    if isinstance(thing, FileBuild | functools.partial):
        yield from _code_of(getattr(thing, "function", None) or thing.func, seen)  # type: ignore[union-attr]
    if not isinstance(thing, type | types.FunctionType) or thing in seen or not _is_users(thing):
        return
    seen.add(thing)
    if isinstance(thing, type):
        others = [*thing.__bases__, *vars(thing).values()]
    else:
        codes = list(_nested(thing.__code__))
        for code in codes:
            constants = (c for c in code.co_consts if isinstance(c, int | float | tuple))
            yield code.co_code, code.co_names, *constants
        others = [thing.__globals__.get(name) for code in codes for name in code.co_names]
    for other in others:
        if getattr(other, "__module__", None) == thing.__module__:
            yield from _code_of(other, seen)


def _nested(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _nested(constant)
