"""Finds one body's times and positions among the columns of a table."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError, brief
from drake_lift._scenario.recordings.names import Meaning, body_named, meaning_of, words_of
from drake_lift._scenario.recordings.reading import listed
from drake_lift._scenario.recordings.table import Sheet

_LENGTHS = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001}
_NAMING = re.compile(r"(rigid )?(body|subject|object|segment)( name| id)?|name|.*child frame id")


def chosen_body(bodies: Mapping[str, str], wanted: str | None, path: Path) -> str:
    """`bodies` maps each name to its plain form. Part of a name will do, if only one has it."""
    names = list(bodies)
    if wanted is not None:
        plain = body_named(wanted)
        names = [wanted] if wanted in bodies else [name for name in names if bodies[name] == plain]
        names = names or [name for name in bodies if f"/{plain}/" in f"/{bodies[name]}/"]
    if len(names) == 1:
        return names[0]
    if not bodies:
        raise InputError(f"{path}: has no topic with positions")
    fault = "has several bodies" if names else f"has no body {brief(wanted)}"
    choices = listed([name or "(unnamed)" for name in names or bodies], 30)
    raise InputError(f"{path}: {fault}. Set trajectory.body to one of: {choices}")


def rows_by_body(table: Sheet, wanted: str | None = None) -> dict[str, Sheet]:
    """Some tables have a row for each body, and a column that names it. Others give nothing."""
    is_timed = any(meaning_of(name).role == "t" for name in table.names)
    for i, name in enumerate(table.names if is_timed else ()):
        if _NAMING.fullmatch(" ".join(words_of(name))):
            cells = [row[i].strip() for row in table.cells]
            # Bodies take turns. Labels of waypoints, or of a path's parts, do not.
            takes_turns = sum(a != b for a, b in pairwise(cells)) > 2 * len(set(cells))
            if all(cells) and (takes_turns or wanted in cells):
                return {body: table.rows(np.array(cells) == body) for body in dict.fromkeys(cells)}
    return {}


def rows_of_one_body(table: Sheet, wanted: str | None) -> tuple[Sheet, str]:
    if not (bodies := rows_by_body(table, wanted)):
        return table, ""
    body = chosen_body({name: body_named(name) for name in bodies}, wanted, table.path)
    return bodies[body], body


@dataclass(frozen=True)
class Columns:
    """`found` has the column of each role, and `times` those that may be the time."""

    table: Sheet
    names: tuple[str, ...]
    meanings: tuple[Meaning, ...]
    found: dict[str, int] = field(default_factory=dict)
    body: str = ""
    others: frozenset[str] = frozenset()  # The bodies that were not chosen.
    used: set[int] = field(default_factory=set)

    def of_body(self, wanted: str | None, usual: str = "") -> "Columns":
        groups: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for index, meaning in enumerate(self.meanings):
            if meaning.role and meaning.role != "t":
                groups[meaning.body][meaning.role].append(index)
        for own in groups.values():
            numbered = sorted(role for role in own if re.match(r"p\d", role))
            if len(numbered) == 3:
                pairs = zip("xyz", numbered, strict=True)
                own.update({axis: own.pop(role) for axis, role in pairs if axis not in own})
        bodies = {name: name for name, own in groups.items() if {"x", "y", "z"} <= set(own)}
        body = usual if usual in bodies else ""
        if bodies and (wanted is not None or body not in bodies):
            is_alone = list(bodies) == [""]
            body = "" if is_alone else chosen_body(bodies, wanted, self.table.path)
        roles = dict(groups[body])
        # An attitude that names no body, or one that has no position, is the only body's.
        for name in ("", "payload") if len(bodies) == 1 else ():
            roles = dict(groups[name]) | roles
        for role, (first, *others) in roles.items():
            if others:
                both = f"both {self.names[first]} and {self.names[others[0]]}"
                raise self.refuse(f"{both} could be {role}")
        found = {role: own[0] for role, own in roles.items()}
        if bodies and self.meanings[found["x"]].is_ned and not self.meanings[found["z"]].is_ned:
            found["x"], found["y"] = found["y"], found["x"]  # East, north and up.
        return replace(self, found=found, body=body, others=frozenset(bodies) - {body})

    def refuse(self, cause: str) -> InputError:
        advice = "Name every column in trajectory.columns, as in [t, x, y, z, qw, qx, qy, qz]"
        return InputError(f"{self.table.path}:{self.table.header_line}: {cause}. {advice}")

    def unit(self, role: str) -> str:
        return self.meanings[self.found[role]].unit

    def values(self, *roles: str, gaps: bool = False) -> Array:
        """With `gaps`, a cell that is empty is NaN."""
        if missing := [role for role in roles if role not in self.found]:
            raise self.refuse(f"has no column {missing[0]}")
        self.used.update(self.found[role] for role in roles)
        return np.column_stack([self.table.column(self.found[role], gaps=gaps) for role in roles])

    def named(self, *roles: str) -> str:
        return listed([self.names[self.found[role]] for role in roles])

    def positions(self, unit: str | None, *, gaps: bool) -> Array:
        values, units = self.values(*"xyz", gaps=gaps), [unit or self.unit(axis) for axis in "xyz"]
        if unknown := set(units) - set(_LENGTHS):
            raise self.refuse(f"the unit {unknown.pop()} is not m, cm or mm")
        return np.asarray(values * [_LENGTHS[unit] for unit in units])
