"""What comparisons of flights and of sweeps share: their tables, their folder, and what differs."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from drake_lift._compile.cache import digest
from drake_lift._model.checked import Key, key_text
from drake_lift._model.gains import Gains
from drake_lift._model.table import SUFFIXES, Table, Tabular
from drake_lift._model.writing import write_whole
from drake_lift._scenario.scenario import Scenario
from drake_lift._studies.log.folder import claim_folder
from drake_lift._studies.views.page import Section, write_page
from drake_lift._studies.views.printing import COLUMN, checked_width, save_figure

KEY, GAIN, DEPARTURE = "key", "gain", "departure"
_ABSENT = "–"
_LONGEST = 48  # Characters of a value: three numbers in full, and not a matrix.

Setting = dict[tuple[str, str], Any]  # All that a flight was flown with, by its kind and its name.


def _leaves(value: Any, key: Key = ()) -> Iterator[tuple[str, Any]]:
    """A list of numbers is one value."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(item, (*key, name))
    elif isinstance(value, list | tuple) and any(isinstance(item, dict) for item in value):
        for index, item in enumerate(value):
            yield from _leaves(item, (*key, index))
    else:
        yield key_text(key), value


def setting_of(scenario: Scenario, departures: Iterable[str]) -> Setting:
    keys = scenario.model_dump(exclude={"name", "description"}, exclude_none=True)
    gains = keys["control"].pop("gains")
    if not scenario.control.is_designed:  # An older flight lacks the gains that came later.
        gains = Gains(**gains).model_dump()
    if (source := scenario.trajectory.source) is not None:  # Each folder has its own copy.
        keys["trajectory"]["path"] = f"a file ({digest(source)[:8]})"
    return {
        **{(KEY, name): value for name, value in _leaves(keys)},
        **{(GAIN, name): value for name, value in gains.items()},
        **{(DEPARTURE, name): "yes" for name in departures},
    }


def _text(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value + 0.0:.12g}" if isinstance(value, float | np.floating) else str(value)


def _short(text: str) -> str:
    """With a digest of the whole, so that two which differ still look different."""
    if len(text) <= _LONGEST:
        return text
    return f"{text[: _LONGEST - 12]}… ({digest(text.encode())[:8]})"


def differences_between(settings: Mapping[str, Setting]) -> Table:
    """A row for each thing that they do not all have alike, and a column for each label."""
    names = dict.fromkeys(name for setting in settings.values() for name in setting)
    rows = []
    for kind, name in sorted(names, key=lambda item: (KEY, GAIN, DEPARTURE).index(item[0])):
        absent = "no" if kind == DEPARTURE else _ABSENT
        texts = [_text(setting.get((kind, name), absent)) for setting in settings.values()]
        if len(set(texts)) > 1:
            rows.append([kind, name, *map(_short, texts)])
    return Table(["Kind", "Name", *settings], rows)


def _by_kind(differences: Table) -> dict[str, dict[str, dict[str, str]]]:
    labels = differences.header[2:]
    found: dict[str, dict[str, dict[str, str]]] = {f"{k}s": {} for k in (KEY, GAIN, DEPARTURE)}
    for kind, name, *texts in differences.rows:
        found[f"{kind}s"][name] = dict(zip(labels, texts, strict=True))
    return found


def in_a_sentence(comparison: "Compared") -> str:
    counts = {kind: len(names) for kind, names in comparison.differences.items()}
    parts = [f"{n or 'no'} {kind[:-1] if n == 1 else kind}" for kind, n in counts.items()]
    if not comparison._knows_controllers():
        return f"They differ in {parts[0]}. A recorded flight's controller is not known."
    return f"They differ in {parts[0]}, {parts[1]} and {parts[2]} from the paper."


class Compared(Tabular):
    def table(self, format: str = "markdown") -> str:
        """Its table, as `markdown`, `csv` or `latex`."""
        return self._table().text(format)

    def figures(self) -> dict[str, Figure]:
        raise NotImplementedError

    @property
    def warnings(self) -> list[str]:
        """What failed, and what could not be compared."""
        raise NotImplementedError

    @property
    def differences(self) -> dict[str, dict[str, dict[str, str]]]:
        """The `keys`, `gains` and `departures` that differ. Each has its values, by label."""
        return _by_kind(self._differences())

    def _differences(self) -> Table:
        raise NotImplementedError

    def _verdict(self) -> str:
        raise NotImplementedError

    def _knows_controllers(self) -> bool:
        return True

    def save(self, folder: str | Path, *, width: float = COLUMN) -> Path:
        """Writes report.html, the table in each form, and the figures into a new or empty folder.

        The PDF figures are `width` inches wide. It returns the report's path.
        """
        width, figures = checked_width(width), self.figures()
        folder, differences = claim_folder(Path(folder)), self._differences()
        text = f"{in_a_sentence(self)} Values have z up."
        sections = [
            Section("Figures of merit", table=self._table()),
            Section("What differs", text, table=differences if differences.rows else None),
            Section("Plots", "", figures),
        ]
        header = {"good": not self.warnings, "verdict": self._verdict(), "warnings": self.warnings}
        path = write_page(folder, sections, title="Comparison", **header)
        for format, suffix in SUFFIXES.items():
            write_whole(folder / f"table.{suffix}", self.table(format))
        write_whole(folder / "differences.csv", differences.text("csv"))
        for name, figure in figures.items():
            save_figure(figure, folder / "figures" / f"{name}.pdf", width=width)
        return path


def differences_of(comparison: Compared) -> Table:
    """For the command line."""
    return comparison._differences()


def told_apart(labels: Sequence[str]) -> list[str]:
    counts = Counter(labels)
    return [f"{k} ({i + 1})" if counts[k] > 1 else k for i, k in enumerate(labels)]
