"""A scenario: everything that one flight depends on."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import PrivateAttr

from drake_lift._diagram.rig.parts import Parts, initial_state
from drake_lift._laws.paths.motion import Motion
from drake_lift._laws.space.surroundings import Surroundings
from drake_lift._model.algebra import Array
from drake_lift._model.checked import (
    Checked,
    Key,
    Record,
    key_text,
)
from drake_lift._model.errors import InputError, InputWarning, brief
from drake_lift._model.gains import Gains
from drake_lift._model.signals import TeamState
from drake_lift._model.team import Team
from drake_lift._model.truth import true_team
from drake_lift._scenario.derive import SOURCES, derived_from
from drake_lift._scenario.doubts import Doubts, doubts_of
from drake_lift._scenario.keys import Keys
from drake_lift._scenario.overrides import parse_key, with_value
from drake_lift._scenario.yaml_document import yaml_text

_APART = {"seed", "truth", "disturbance"}  # No version of the format reads them with other keys.


@dataclass(frozen=True)
class _Stated:
    """What a user said, and nothing that follows from it. Every copy starts from this."""

    given: dict[str, Any]  # As plain data, in its own frame.
    keys: Keys  # Each checked by itself, with z up, and with `vehicle_defaults` spread.
    figure_frame: str  # The frame that the user first wrote in, which a copy with z up remembers.

    @classmethod
    def of(cls, given: dict[str, Any], figure_frame: str = "z_up") -> "_Stated":
        keys = Keys(**given)
        if keys.frame == "z_down":
            keys, figure_frame = keys.mirrored(), keys.frame
        upright = keys.model_copy(update={"frame": "z_up", "vehicle_defaults": None})
        return cls(_plain(given), upright, figure_frame)

    def but_for(self, sections: Iterable[str], given: dict[str, Any]) -> "_Stated":
        """What is `given`, which differs only in these. The rest is not checked again."""
        kept = {name: getattr(self.keys, name) for name in self.keys.model_fields_set}
        new = {name: given[name] for name in sections}
        keys = Keys(**kept | new)
        if _is_z_down(given):
            records = (name for name in new if isinstance(getattr(keys, name), Checked))
            keys = keys.model_copy(update={k: getattr(keys, k).mirrored() for k in records})
        return replace(self, given=self.given | _plain(new), keys=keys)


def _is_z_down(given: Mapping[str, Any]) -> bool:
    frame = next((v for k, v in given.items() if k.lower() == "frame"), "")
    return frame.strip().lower() == "z_down"


class Scenario(Keys):
    """A team, a path, the world that they fly in, and the controller's settings.

    It takes the keys of a scenario file (docs/scenarios.md), with sections as dicts or records,
    and raises InputError for a bad one. Once built, it always has z up, and shows a value for
    each key that was left open, such as `duration`. A copy works those out again.
    """

    _stated: _Stated = PrivateAttr()
    _parts: Parts = PrivateAttr()

    def __init__(self, /, **keys: Any) -> None:
        self._derive(_Stated.of(keys))
        for key, doubt in doubts_in(self):
            warnings.warn(f"{key_text(key)}: {doubt}", InputWarning, stacklevel=3)

    def _derive(self, stated: _Stated, lender: Parts | None = None) -> None:
        values, parts = derived_from(stated.keys, lender)
        Keys.__init__(self, **dict(stated.keys) | values)
        self._stated, self._parts = stated, parts

    @classmethod
    def _without_warnings(cls, stated: _Stated, lender: Parts | None = None) -> Self:
        scenario = cls.__new__(cls)
        scenario._derive(stated, lender)
        return scenario

    def _copy(self, stated: _Stated) -> Self:
        sources = attrgetter(*SOURCES)
        lends = all(map(_is_same, sources(stated.keys), sources(self._stated.keys)))
        lends &= _is_timed(stated.keys) == _is_timed(self._stated.keys)
        return self._without_warnings(stated, self._parts if lends else None)

    def _restated(self, changes: Mapping[str, Any]) -> _Stated:
        """A section that is handed back as it was read stands for what was stated of it."""
        keys = self._stated.keys
        kept = {name: getattr(keys, name) for name in keys.model_fields_set}
        shown = {name: value for name, value in self if isinstance(value, Checked)}
        new = {k: v for k, v in changes.items() if k not in shown or v is not shown[k]}
        return _Stated.of(kept | new, self._stated.figure_frame)

    def replace(self, **changes: Any) -> Self:
        """A copy with whole keys or sections changed, checked again. They have z up."""
        return self._copy(self._restated(changes))

    def with_keys(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with keys set as `--set` sets them: by dotted name, in the file's own frame."""
        copy = with_keys_set(given_keys(self), changes)
        return copy if "frame" in changes else with_figure_frame(copy, figure_frame(self))

    def with_gains(self, gains: Gains) -> "Scenario":
        """A copy with every gain set."""
        keys = self._restated({"control": self.control.replace(gains=dict(gains))}).keys
        own = _plain(self.in_given_frame(gains))
        given = with_value(given_keys(self), ("control", "gains"), own)
        return self._copy(replace(self._stated, given=given, keys=keys))

    def in_given_frame(self, gains: Record) -> Record:
        """Gains, or a section, as typed into this scenario's file, which may have z down."""
        return gains.mirrored() if _is_z_down(self._stated.given) else gains

    def to_yaml(self) -> str:
        """The scenario as a file, with every default written out."""
        return yaml_with(self, {})

    @property
    def team(self) -> Team:
        """The team as the controller is told it."""
        return self._parts.rig.team

    @cached_property
    def true_team(self) -> Team:
        """The team as it is, for the plant."""
        return true_team(self.team, self.truth)

    @property
    def motion(self) -> Motion:
        """The payload's desired motion, for a ReferenceSource."""
        return self._parts.course.motion

    @property
    def approach(self) -> Motion:
        """The same, but joined smoothly from `initial` if that is far: for `gains.gentle_start`."""
        return self._parts.course.approach or self.motion

    @property
    def allocation(self) -> Array:
        """How the controller shares a wrench among the links, for a PayloadController."""
        return self._parts.rig.allocation

    @property
    def initial_state(self) -> TeamState:
        """At rest: on the ground, or hanging with the links vertical unless they are to lean."""
        rig, world, course = self._parts
        return initial_state(rig, world.truth, course)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a user should know of how the scenario was understood."""
        leaning = (
            "the allocation is not of minimum norm, to keep vehicles apart or to spare a weak one"
        )
        return (
            *self.team.left_free,
            *([leaning] if self._parts.rig.leaning else []),
            *self.motion.origin,
            *self.motion.notes,
        )


def take_apart(scenario: Scenario) -> Parts:
    """What the rest of the package works with. A public function calls it, and hands those on."""
    if not isinstance(scenario, Scenario):
        wanted = "a Scenario, as load_scenario gives"
        raise InputError(f"scenario: must be {wanted}, not {brief(scenario)}")
    return scenario._parts


def _is_timed(keys: Keys) -> bool:
    return "duration" in keys.model_fields_set


def _is_same(new: Any, old: Any) -> bool:
    """Records and arrays are not compared, as that is slow: a copy shares them."""
    if isinstance(new, tuple) and isinstance(old, tuple) and len(new) == len(old):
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
    return dict(scenario._stated.given)


def figure_frame(scenario: Scenario) -> str:
    """The frame in which its figures are drawn: `z_up` or `z_down`."""
    return scenario._stated.figure_frame


def doubts_in(scenario: Scenario) -> Doubts:
    return doubts_of(scenario, scenario.motion, is_z_down=figure_frame(scenario) == "z_down")


def with_figure_frame(scenario: Scenario, frame: str) -> Scenario:
    if frame == figure_frame(scenario):
        return scenario
    return scenario._copy(replace(scenario._stated, figure_frame=frame))


def with_keys_set(
    keys: dict[str, Any], changes: Mapping[str, Any], sibling: Scenario | None = None
) -> Scenario:
    """A `sibling` had other values for the same changes, and lends what none of them bears on."""
    for key, value in changes.items():
        keys = with_value(keys, parse_key(key), value)
    if sibling is None or any(_is_source(key, sibling) for key in changes):
        return without_warnings(keys)
    if (sections := {str(parse_key(key)[0]) for key in changes}) <= _APART & keys.keys():
        return Scenario._without_warnings(sibling._stated.but_for(sections, keys), sibling._parts)
    return without_warnings(keys, sibling._parts)


def _is_source(key: str, scenario: Scenario) -> bool:
    own = [str(part).lower() for part in parse_key(key)]
    if own[0] == "wind":  # It bears only on times that are chosen.
        return scenario.trajectory.type in ("waypoints", "file")
    return any(all(map(str.__eq__, own, source.split("."))) for source in SOURCES)


def without_warnings(keys: dict[str, Any], lender: Parts | None = None) -> Scenario:
    return Scenario._without_warnings(_Stated.of(keys), lender)


def yaml_with(scenario: Scenario, changes: Mapping[Key, Any]) -> str:
    """`to_yaml`, with some values put in unchecked."""
    keys = scenario.model_dump(exclude_none=True)
    if scenario.trajectory.type == "planned" and not _is_timed(scenario._stated.keys):
        del keys["duration"]  # It would cut a later plan short.
    for key, value in changes.items():
        keys = with_value(keys, key, value)
    return yaml_text(keys)


def surroundings_of(scenario: Scenario) -> Surroundings:
    """Its obstacles and its objects."""
    return scenario._parts.rig.surroundings
