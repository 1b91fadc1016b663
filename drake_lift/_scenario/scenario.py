"""A scenario: everything that one flight depends on."""

import warnings
from collections.abc import Mapping
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import PrivateAttr

from drake_lift._diagram.rig.parts import Course, Rig, World, initial_state
from drake_lift._laws.paths.motion import Motion
from drake_lift._model.algebra import Array
from drake_lift._model.checked import (
    Checked,
    Key,
    as_input_errors,
    key_text,
)
from drake_lift._model.errors import InputError, InputWarning, brief
from drake_lift._model.gains import Gains
from drake_lift._model.signals import TeamState
from drake_lift._model.team import Team
from drake_lift._model.truth import true_team
from drake_lift._scenario.doubts import doubts_of
from drake_lift._scenario.keys import Keys
from drake_lift._scenario.overrides import parse_key, with_value
from drake_lift._scenario.settle import SOURCES, Derived, settled
from drake_lift._scenario.yaml_document import yaml_text


class Scenario(Keys):
    """A team, a path, the world that they fly in, and the controller's settings.

    It takes the keys of a scenario file (docs/scenarios.md), with sections as dicts or records,
    and raises InputError for a bad one. Once built, it always has z up.
    """

    # The keys as they were given, before defaults were spread and the frame was turned.
    _given: dict[str, Any] = PrivateAttr()
    _stated: frozenset[str] = (
        PrivateAttr()
    )  # Their names. The others are worked out anew in a copy.
    _derived: Derived = PrivateAttr()

    def __init__(self, /, **keys: Any) -> None:
        self._build(keys, None)
        for key, doubt in doubts_of(self, self.motion):
            warnings.warn(f"{key_text(key)}: {doubt}", InputWarning, stacklevel=3)

    def _build(
        self, keys: dict[str, Any], original: "Scenario | None", derived: Derived | None = None
    ) -> None:
        Keys.__init__(self, **keys)  # Each key by itself, and then all of them together.
        stated, sources = frozenset(self.model_fields_set), attrgetter(*SOURCES)
        if original is not None and all(map(_is_same, sources(self), sources(original))):
            derived = original._derived
        complete, derived = settled(self, derived)
        Keys.__init__(self, **complete)
        self._given, self._stated, self._derived = _plain(keys), stated, derived

    def replace(self, **changes: Any) -> Self:
        """A copy with whole keys or sections changed, checked again. They have z up."""
        copy = type(self).__new__(type(self))
        with as_input_errors():
            copy._build({name: getattr(self, name) for name in self._stated} | changes, self)
        return copy

    def with_keys(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with keys set as `--set` sets them: by dotted name, in the file's own frame."""
        return with_keys_set(given_keys(self), changes)

    def with_gains(self, gains: Gains) -> "Scenario":
        """A copy with every gain set."""
        copy = self.replace(control=self.control.replace(gains=dict(gains)), duration=self.duration)
        given = _plain(self.in_given_frame(gains))
        copy._given = with_value(self._given, ("control", "gains"), given)
        return copy

    def in_given_frame(self, gains: Gains) -> Gains:
        """Gains as they would be typed into this scenario's file, which may have z down."""
        frame = next((v for k, v in self._given.items() if k.lower() == "frame"), "")
        return gains.mirrored() if frame.strip().lower() == "z_down" else gains

    def to_yaml(self) -> str:
        """The scenario as a file, with every default written out."""
        return yaml_text(self.model_dump(exclude_none=True))

    @property
    def team(self) -> Team:
        """The team as the controller is told it."""
        return self._derived.team

    @cached_property
    def true_team(self) -> Team:
        """The team as it is, for the plant."""
        return true_team(self.team, self.truth)

    @property
    def motion(self) -> Motion:
        """The payload's desired motion, for a ReferenceSource."""
        return self._derived.course.motion

    @property
    def allocation(self) -> Array:
        """How the controller shares a wrench among the links, for a PayloadController."""
        return self._derived.allocation

    @property
    def initial_state(self) -> TeamState:
        """At rest: on the ground, or hanging with the links vertical unless they are to lean."""
        rig, world, course = take_apart(self)
        return initial_state(rig, world.truth, course)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a user should know of how the scenario was understood."""
        leaning = (
            "the allocation is not of minimum norm, to keep vehicles apart or to spare a weak one"
        )
        return (
            *self.team.left_free,
            *[leaning] * self._derived.leaning,
            *self.motion.origin,
            *self.motion.notes,
        )


def take_apart(scenario: Scenario) -> tuple[Rig, World, Course]:
    """The records that the rest of the package works with."""
    if not isinstance(scenario, Scenario):
        wanted = "a Scenario, as load_scenario gives"
        raise InputError(f"scenario: must be {wanted}, not {brief(scenario)}")
    s, derived = scenario, scenario._derived
    rig = Rig(
        derived.team,
        derived.allocation,
        derived.leaning,
        s.control,
        s.sensing,
        simplified=s.plant.model == "simplified",
        by_rate=s.by_rate,
        cables=s.has_cables,
        poses_only=s.lcm.poses_only,
    )
    scenery = s.has_ground, s.plant.objects
    world = World(s.truth, s.disturbance, s.wind, s.seed, *scenery, legacy=bool(s.plant.legacy))
    return rig, world, derived.course


def _is_same(new: Any, old: Any) -> bool:
    """Records and arrays are not compared, as that is slow: a copy shares them."""
    if isinstance(new, tuple) and len(new) == len(old):
        return all(map(_is_same, new, old))
    if isinstance(new, Checked) and type(new) is type(old) and new is not old:
        return not (new.model_fields_set or old.model_fields_set)  # Each has made its own default.
    return new is old or (isinstance(new, float | str) and new == old)


def _plain(value: Any) -> Any:
    """Nested dicts and lists, from records and arrays."""
    if isinstance(value, Checked):
        return value.model_dump(exclude_unset=True)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Path):
        return str(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def given_keys(scenario: Scenario) -> dict[str, Any]:
    """The scenario as it was given, in its own frame, as plain data."""
    return dict(scenario._given)


def with_keys_set(
    keys: dict[str, Any], changes: Mapping[str, Any], sibling: Scenario | None = None
) -> Scenario:
    """A `sibling` had other values for the same changes, and lends what none of them bears on."""
    for key, value in changes.items():
        keys = with_value(keys, parse_key(key), value)
    lends = sibling is not None and not any(map(_is_source, changes))
    return without_warnings(keys, sibling._derived if sibling and lends else None)


def _is_source(key: str) -> bool:
    own = [str(part).lower() for part in parse_key(key)]
    return any(all(map(str.__eq__, own, source.split("."))) for source in SOURCES)


def without_warnings(keys: dict[str, Any], derived: Derived | None = None) -> Scenario:
    scenario = Scenario.__new__(Scenario)
    with as_input_errors():
        scenario._build(keys, None, derived)
    return scenario


def yaml_with(scenario: Scenario, key: Key, value: Any) -> str:
    """`to_yaml`, with one value put in unchecked."""
    return yaml_text(with_value(scenario.model_dump(exclude_none=True), key, value))
