"""What comparisons of flights and of sweeps have in common: their tables, and their folder."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from drake_lift._model.table import SUFFIXES, Table, Tabular
from drake_lift._studies.log.folder import claim_folder
from drake_lift._studies.views.differences import by_kind, in_a_sentence
from drake_lift._studies.views.page import Section, write_page
from drake_lift._studies.views.printing import COLUMN, checked_width, save_figure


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
        return by_kind(self._differences())

    def _differences(self) -> Table:
        raise NotImplementedError

    def _verdict(self) -> str:
        raise NotImplementedError

    def save(self, folder: str | Path, *, width: float = COLUMN) -> Path:
        """Writes report.html, the table in each form, and the figures into a new or empty folder.

        The PDF figures are `width` inches wide. It returns the report's path.
        """
        width, figures = checked_width(width), self.figures()
        folder, differences = claim_folder(Path(folder)), self._differences()
        text = f"{in_a_sentence(differences)} Values have z up."
        sections = [
            Section("Figures of merit", table=self._table()),
            Section("What differs", text, table=differences if differences.rows else None),
            Section("Plots", "", figures),
        ]
        header = {"good": not self.warnings, "verdict": self._verdict(), "warnings": self.warnings}
        path = write_page(folder, sections, title="Comparison", **header)
        for format, suffix in SUFFIXES.items():
            (folder / f"table.{suffix}").write_text(self.table(format), "utf-8")
        (folder / "differences.csv").write_text(differences.text("csv"), "utf-8")
        for name, figure in figures.items():
            save_figure(figure, folder / "figures" / f"{name}.pdf", width=width)
        return path


def differences_of(comparison: Compared) -> Table:
    """For the command line."""
    return comparison._differences()


def told_apart(labels: Sequence[str]) -> list[str]:
    counts = Counter(labels)
    return [f"{k} ({i + 1})" if counts[k] > 1 else k for i, k in enumerate(labels)]
