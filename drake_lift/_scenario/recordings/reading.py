"""What a scenario says of how to read a file, and what is said back."""

from dataclasses import dataclass, field

import numpy as np

from drake_lift._model.algebra import Array

LONGEST, FARTHEST = 86_400.0, 1e7  # s and m, of any path: a day, and from pole to equator.


@dataclass(frozen=True)
class Reading:
    """The keys of the same names in the scenario."""

    format: str | None
    columns: tuple[str, ...] | None
    body: str | None
    time_unit: str | None
    length_unit: str | None
    positions_only: bool
    frame: str | None
    smoothing: float
    max_gap: float | None
    legacy: bool | None
    angle_unit: str | None = None
    read_as: int | None = None

    @property
    def is_current(self) -> bool:
        """Whether it is read in today's way. A stored flight keeps the path that it flew."""
        return not self.legacy and self.read_as != 2


@dataclass
class Account:
    """`headline` and `facts` say how a file was read. `doubts` are warnings."""

    headline: str = ""
    facts: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def tell_of(self, lines: list[int], rows: Array, doubt: str) -> None:
        """If there are any `rows`, as rising indices into `lines`. `{}` becomes "lines 4–6, 9"."""
        if len(rows):
            runs = np.split(rows, np.flatnonzero(np.diff(rows) != 1) + 1)
            spans = [f"{lines[a]}–{lines[z[-1]]}" if z else f"{lines[a]}" for a, *z in runs]
            word = "lines" if len(rows) > 1 else "line"
            self.doubts.append(doubt.format(f"{word} {listed(spans, 12)}"))


def listed(words: list[str], most: int = 8) -> str:
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join("".join(filter(str.isprintable, word[:60])) for word in words[:most]) + rest
