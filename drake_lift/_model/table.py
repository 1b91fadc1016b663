"""A small table, in each form that people take one away in. Text in it always stays text."""

import csv
import html
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from drake_lift._model.errors import InputError, suggest

_IN_LATEX = {
    **{c: f"\\{c}" for c in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "°": r"$^\circ$",
    "–": "--",
}
_MOST_SHOWN = 12  # Rows, in a notebook.
SUFFIXES = {"markdown": "md", "csv": "csv", "latex": "tex"}


def scaled(value: float | None, scale: float) -> float | None:
    return None if value is None else value * scale


def number_text(value: float | None, scale: float = 1.0) -> str:
    """To three digits."""
    return "–" if value is None else f"{float(f'{value * scale:.3g}'):g}"


def length_text(metres: float) -> str:
    return f"{metres * 1000:.3g} mm" if abs(metres) < 0.9995 else f"{metres:.3g} m"


def csv_line(values: Sequence[Any]) -> str:
    """A text that a spreadsheet would run as a formula gets an apostrophe before it."""
    cells = [_one_line(v) if isinstance(v, str) else v for v in values]
    cells = [f"'{v}" if isinstance(v, str) and v.startswith(tuple("=+-@")) else v for v in cells]
    csv.writer(text := io.StringIO(), lineterminator="\n").writerow(cells)
    return text.getvalue()


def _one_line(text: str) -> str:
    return " ".join(text.split())


def cell_text(cell: str | float | None) -> str:
    return _one_line(cell) if isinstance(cell, str) else number_text(cell)


@dataclass(frozen=True)
class Table:
    """Cells are texts, numbers or None. CSV keeps every digit, and the other forms three."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""

    def text(self, format: str) -> str:
        if format not in SUFFIXES:
            raise InputError(f"format: {suggest(str(format), SUFFIXES)}")
        return str(getattr(self, f"_{format}")())

    def _csv(self) -> str:
        return "".join(map(csv_line, [self.header, *self.rows]))

    def _is_numeric(self) -> list[bool]:
        columns = range(len(self.header))
        return [not any(isinstance(row[k], str) for row in self.rows) for k in columns]

    def _markdown(self) -> str:
        def line(cells: Sequence[Any]) -> str:
            texts = (re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", cell_text(cell)) for cell in cells)
            return f"| {' | '.join(texts)} |\n"

        rule = "".join("|---:" if numeric else "|---" for numeric in self._is_numeric()) + "|\n"
        return "".join([line(self.header), rule, *map(line, self.rows)])

    def _latex(self) -> str:
        def line(cells: Sequence[Any]) -> str:
            texts = (cell_text(cell).translate(str.maketrans(_IN_LATEX)) for cell in cells)
            return " & ".join(texts) + r" \\"

        columns = "".join("r" if numeric else "l" for numeric in self._is_numeric())
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", line(self.header), r"\hline"]
        return "\n".join([*lines, *map(line, self.rows), r"\hline", r"\end{tabular}", ""])

    def html(self) -> str:
        def line(tag: str, cells: Sequence[Any]) -> str:
            texts = (f"<{tag}>{html.escape(cell_text(cell))}</{tag}>" for cell in cells)
            return f"<tr>{''.join(texts)}</tr>"

        caption = f"<caption>{html.escape(self.caption)}</caption>" if self.caption else ""
        head = line("th", self.header) if self.header else ""
        body = "".join(line("td", row) for row in self.rows)
        # A notebook would set what lies between two dollar signs as mathematics.
        return f'<table class="tex2jax_ignore mathjax_ignore">{caption}{head}{body}</table>'


class Tabular:
    """A result that shows in a notebook as a short table, and that pandas can take."""

    def _table(self) -> Table:
        raise NotImplementedError

    def _columns(self) -> Mapping[str, Any]:
        table = self._table()
        return {name: [row[k] for row in table.rows] for k, name in enumerate(table.header)}

    def _repr_html_(self) -> str:
        table = self._table()
        if (more := len(table.rows) - _MOST_SHOWN) > 0:
            last = [f"and {more} more, in to_dataframe()", *[""] * (len(table.rows[0]) - 1)]
            table = replace(table, rows=[*table.rows[:_MOST_SHOWN], last])
        return table.html()

    def to_dataframe(self) -> Any:
        """Its rows, as a pandas DataFrame. This needs the `pandas` extra."""
        try:
            import pandas
        except ImportError:
            advice = "Install drake-lift with its pandas extra"
            raise InputError(f"to_dataframe needs pandas. {advice}") from None
        return pandas.DataFrame(dict(self._columns()))


def table_of(result: Tabular) -> Table:
    """For the command line. It is no method, as a result's methods are public."""
    return result._table()
