"""A small table, in each form that people take one away in. Text in it always stays text."""

import csv
import html
import io
import re
import unicodedata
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
    "−": "$-$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "·": r"$\cdot$",
    "≤": r"$\leq$",
    "≥": r"$\geq$",
    "²": "$^2$",
    "³": "$^3$",
    "µ": r"$\mu$",
}
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"  # Those that TeX has a name for.
_IN_ANY_FONT = "ßøØæÆœŒłŁı…—‘’“”"
# Grave, acute, circumflex, tilde, diaeresis, ring, double acute, caron and cedilla.
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0308\u030a\u030b\u030c\u0327", "`'^~\"rHvc", strict=True)
)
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


def _in_latex(character: str) -> str:
    """In a form that pdfLaTeX sets with no package."""
    if character in _IN_LATEX:
        return _IN_LATEX[character]
    if " " <= character <= "~" or character in _IN_ANY_FONT:
        return character
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return f"$\\{name.lower() if character.islower() else name.title()}$"
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    code = f"(U+{ord(character):04X})"
    if not character.isprintable():
        return code
    return rf"\ifdefined\Umathchar {character}\else{code}\fi{{}}"  # XeTeX and LuaTeX can set it.


def _latex_text(cell: str | float | None) -> str:
    text = cell_text(cell)
    if not isinstance(cell, str):
        text = re.sub("^-", "−", text)
    return "".join(map(_in_latex, unicodedata.normalize("NFC", text)))


def _markdown_text(cell: str | float | None) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", cell_text(cell))


def cell_text(cell: str | float | None) -> str:
    if type(cell) is int:  # A count keeps every digit.
        return str(cell)
    return _one_line(cell) if isinstance(cell, str) else number_text(cell)


@dataclass(frozen=True)
class Table:
    """Cells are texts, numbers or None. CSV keeps every digit, and the other forms three.

    `notes` stand beneath it, in every form but CSV.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    caption: str = ""
    notes: Sequence[str] = ()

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
            return f"| {' | '.join(map(_markdown_text, cells))} |\n"

        rule = "".join("|---:" if numeric else "|---" for numeric in self._is_numeric()) + "|\n"
        notes = (f"\n{_markdown_text(note)}\n" for note in self.notes)
        return "".join([line(self.header), rule, *map(line, self.rows), *notes])

    def _latex(self) -> str:
        def line(cells: Sequence[Any]) -> str:
            return " & ".join(map(_latex_text, cells)) + r" \\"

        columns = "".join("r" if numeric else "l" for numeric in self._is_numeric())
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", line(self.header), r"\hline"]
        lines += [*map(line, self.rows), r"\hline"]
        across = rf"\multicolumn{{{len(columns)}}}{{p{{0.9\linewidth}}}}"
        lines += [rf"{across}{{\footnotesize {_latex_text(note)}}} \\" for note in self.notes]
        return "\n".join([*lines, r"\end{tabular}", ""])

    def html(self) -> str:
        def line(tag: str, cells: Sequence[Any]) -> str:
            texts = (f"<{tag}>{html.escape(cell_text(cell))}</{tag}>" for cell in cells)
            return f"<tr>{''.join(texts)}</tr>"

        caption = f"<caption>{html.escape(self.caption)}</caption>" if self.caption else ""
        head = line("th", self.header) if self.header else ""
        body = "".join(line("td", row) for row in self.rows)
        across = f'<tr><td colspan="{len(self.header)}">{{}}</td></tr>'.format
        body += "".join(across(html.escape(note)) for note in self.notes)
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
