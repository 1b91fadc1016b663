"""A log of any format, as channels that each have their own times."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drake_lift._model.algebra import Array

_GAP, _MISSED = 0.25, 3.0  # Nothing is bridged across these seconds, or this many samples if more.


class Series(NamedTuple):
    """Values by time, in seconds on their log's clock."""

    times: Array
    values: Array
    unit: str = ""  # If the log states one.

    @property
    def step(self) -> float:
        return float(np.median(np.diff(self.times)))

    def sound(self) -> "Series":
        """Its finite samples, in the order of their times, and each time once."""
        is_finite = np.isfinite(np.column_stack([self.times, self.values])).all(axis=1)
        times, rows = np.unique(self.times[is_finite], return_index=True)
        return Series(times, self.values[is_finite][rows], self.unit)

    def at(self, times: Array) -> Array:
        """A row for each time: interpolated, or NaN in a gap and beyond the ends."""
        own, columns = self.times, self.values.reshape(len(self.times), -1).T
        after = np.searchsorted(own, times).clip(1, len(own) - 1)
        is_gap = own[after] - own[after - 1] > max(_GAP, _MISSED * self.step)
        is_gap |= (times < own[0] - self.step / 2) | (times > own[-1] + self.step / 2)
        values = np.column_stack([np.interp(times, own, column) for column in columns])
        return np.where(is_gap[:, None], np.nan, values)


@dataclass
class Source:
    """One file. `damage` says what of it could not be read."""

    path: Path
    kind: str
    channels: dict[str, Series] = field(default_factory=dict)
    damage: str = ""
    unreadable: dict[str, str] = field(default_factory=dict)  # Columns that hold text, and where.

    def add_rows(self, names: Sequence[str], rows: Sequence[Sequence[float]]) -> None:
        """Each row has its time, and then a value for each name."""
        with np.errstate(invalid="ignore"):  # A damaged float may be a signalling NaN.
            times, *columns = np.array(rows, dtype=float).reshape(-1, len(names) + 1).T
        self.channels |= {k: Series(times, own) for k, own in zip(names, columns, strict=True)}


def numbers_in(value: Any, name: str) -> Iterator[tuple[str, float]]:
    """The numbers of a message, by their dotted names. Long arrays are covariances or pictures."""
    if isinstance(value, int | float | np.number):
        yield name, float(value)
    elif isinstance(value, list | np.ndarray):
        for k, item in enumerate(value if len(value) <= 16 else ()):
            yield from numbers_in(item, f"{name}[{k}]")
    elif isinstance(fields := getattr(value, "__dict__", value), Mapping):
        for key, item in fields.items():
            if key != "header" and not key.isupper():  # Those are constants.
                yield from numbers_in(item, f"{name}.{key}")
