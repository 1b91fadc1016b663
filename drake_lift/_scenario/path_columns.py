"""Finds times, positions and attitudes among the columns of a table."""

import re
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from drake_lift._laws.reference import angles_of
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._model.signals import BodyState
from drake_lift._scenario.table import Table

TIME_UNITS = {"s": 0, "ms": 3, "us": 6, "ns": 9}  # Powers of ten in a second.
TUM = ("t", "x", "y", "z", "qx", "qy", "qz", "qw")
ANGLES = ("roll", "pitch", "yaw")

_LENGTHS = {"": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001}
_SPELLINGS = {
    "sec": "s",
    "secs": "s",
    "seconds": "s",
    "µs": "us",
    "°": "deg",
    "degrees": "deg",
    "radians": "rad",
}
_UNIT = re.compile(r"\s*[\[(](.*)[\])]$|[_ /](s|sec|ms|us|ns|m|cm|mm|deg|rad)$")
_ROLES = {
    r"t|time|timestamp|stamp": "t",
    r"(?:p|t|pos|position|payload|prsr)?([xyz])": r"\1",
    r"(?:q|quat|quaternion|orientation|payloadq|qrs)([wxyz])": r"q\1",
    r"(?:q|quat|quaternion)[0-4]": "q?",
    r"(roll|pitch|yaw)": r"\1",
    r"heading|psi": "yaw",
    r"duration|[xyz]\^[0-7]|yaw\^[0-7]": r"\g<0>",
}


def role_and_unit(name: str) -> tuple[str | None, str]:
    """What a column holds, by its name: ("x", "mm") for `Pos_X [mm]`."""
    unit = ""
    if match := _UNIT.search(name := name.lower()):
        name, unit = name[: match.start()], (match[1] or match[2] or "").strip()
    bare = re.sub(r"[\s_.\-]", "", name)
    roles = (
        m.expand(role) for pattern, role in _ROLES.items() if (m := re.fullmatch(pattern, bare))
    )
    return next(roles, None), _SPELLINGS.get(unit, unit)


@dataclass(frozen=True)
class Columns:
    table: Table
    found: dict[str, tuple[int, str]]  # By role: the column, and its unit.

    @classmethod
    def named(cls, table: Table, names: tuple[str, ...]) -> "Columns":
        columns = cls(table, {})
        for index, (role, unit) in enumerate(map(role_and_unit, names)):
            if role in columns.found and role != "q?":
                first = names[columns.found[role][0]]
                raise columns.refuse(f"both {first} and {names[index]} could be {role}")
            if role is not None:
                columns.found[role] = index, unit
        return columns

    def refuse(self, cause: str) -> InputError:
        advice = "Name every column in trajectory.columns, as in [t, x, y, z, qw, qx, qy, qz]"
        return InputError(f"{self.table.path}:{self.table.header_line}: {cause}. {advice}")

    def values(self, role: str) -> Array:
        if role not in self.found:
            raise self.refuse(f"has no column {role}")
        return self.table.column(self.found[role][0])

    def positions(self) -> Array:
        values = np.column_stack([self.values(axis) for axis in "xyz"])
        units = [self.found[axis][1] for axis in "xyz"]
        if unknown := set(units) - set(_LENGTHS):
            raise self.refuse(f"the unit {unknown.pop()} is not m, cm or mm")
        return values * [_LENGTHS[unit] for unit in units]

    def times(self, unit: str | None) -> Array:
        """Seconds from the first row. Stamps are subtracted as decimals, so no digit is lost."""
        rough = self.values("t")
        unit = unit or self.found["t"][1]
        if not unit and abs(rough[0]) >= 1e11:  # Counted from 1970, so its size gives its unit.
            unit = "ns" if rough[0] >= 1e17 else "us" if rough[0] >= 1e14 else "ms"
        unlikely = not unit and len(rough) > 50 and np.median(np.diff(rough)) >= 5
        if unlikely or (unit and unit not in TIME_UNITS):
            cause = (
                f"the unit of time is unclear. Set trajectory.time_unit to {', '.join(TIME_UNITS)}"
            )
            raise self.table.refuse(1, cause)
        stamps = [Decimal(text) for text in self.table.texts(self.found["t"][0])]
        return np.array([float((t - stamps[0]).scaleb(-TIME_UNITS[unit or "s"])) for t in stamps])

    def angles(self) -> Array:
        """Roll, pitch and yaw, without jumps of a whole turn. Zero where the table has none."""
        if "q?" in self.found:
            raise self.refuse("the order of the quaternion is unclear")
        if any(role.startswith("q") for role in self.found):
            wxyz = np.column_stack([self.values(f"q{part}") for part in "wxyz"])
            lengths = np.linalg.norm(np.clip(wxyz, -1e9, 1e9), axis=1)
            for row in np.flatnonzero(np.abs(lengths - 1) > 0.05)[:1]:
                raise self.table.refuse(row, f"the quaternion has length {lengths[row]:.3g}, not 1")
            return np.unwrap(angles_of(BodyState(quaternion=wxyz).rotation), axis=0)
        return np.unwrap(np.column_stack([self._angle(role) for role in ANGLES]), axis=0)

    def _angle(self, role: str) -> Array:
        if role not in self.found:
            return np.zeros(len(self.table.cells))
        values, unit = self.values(role), self.found[role][1]
        if unit == "deg":
            return np.radians(values)
        steps = np.abs(np.diff(values, prepend=0.0))
        for row in np.flatnonzero((steps > 2 * np.pi + 0.01) & (unit != "rad"))[:1]:
            cause = f"{role} is {values[row]:g}, which looks like degrees"
            raise self.table.refuse(row, f"{cause}. Name it {role}_deg or {role}_rad")
        return values
