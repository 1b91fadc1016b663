"""What a scenario says of how to read a file, and what is said back."""

from dataclasses import dataclass, field

from drake_lift._model.algebra import Array

LONGEST, FARTHEST = 86_400.0, 1e7  # s and m, of any path.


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
    legacy: bool


@dataclass
class Account:
    """`facts` say how a file was read. `doubts` are warnings."""

    facts: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


def listed(words: list[str], most: int = 8) -> str:
    rest = f" and {len(words) - most} more" * (len(words) > most)
    return ", ".join("".join(filter(str.isprintable, word[:60])) for word in words[:most]) + rest


def lines_named(lines: Array, rows: Array) -> str:
    """As in "lines 4–6, 9", for the rising indices `rows` into `lines`."""
    runs: list[list[int]] = []
    for row in rows.tolist():
        if runs and row == runs[-1][1] + 1:
            runs[-1][1] = row
        else:
            runs.append([row, row])
    spans = [f"{lines[a]}" if a == b else f"{lines[a]}–{lines[b]}" for a, b in runs]
    return f"line{'s' * (len(rows) > 1)} {listed(spans, 12)}"
