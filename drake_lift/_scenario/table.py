"""Reads tables of numbers as people and spreadsheets save them."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError, brief
from drake_lift._scenario.text import read_text

_COMMENT = re.compile(r"""\s*["']?\s*(#|//|%)+""")
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[-+]?[0-9]+)?|[-+]?(nan|inf)", re.I)
_SPACES = {0xA0: " ", 0x202F: " ", 0x2212: "-", 0x200B: None, 0xFEFF: None}
_LONGEST_PREAMBLE = 100


@dataclass(frozen=True)
class Table:
    """Rows of cells, all of one length. A cell becomes a number when its column is asked for."""

    path: Path
    names: tuple[str, ...]  # In lower case; empty without a header.
    header_line: int
    header_is_comment: bool
    cells: list[list[str]]
    lines: list[int]
    decimal_comma: bool

    @property
    def width(self) -> int:
        return len(self.cells[0]) if self.cells else len(self.names)

    def refuse(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}:{self.lines[row]}: {cause}")

    def texts(self, index: int) -> list[str]:
        texts = [row[index] for row in self.cells]
        return [text.replace(",", ".") for text in texts] if self.decimal_comma else texts

    def column(self, index: int) -> Array:
        texts = self.texts(index)
        try:
            values = np.array(texts, dtype=float)
            if np.isfinite(values).all() and "_" not in "".join(texts):
                return values
        except ValueError:
            pass
        row = next(i for i, text in enumerate(texts) if not _is_finite(text))
        name = self.names[index] if self.names else index + 1
        cell = self.cells[row][index].strip()
        fault = f"must be a finite number, not {brief(cell)}" if cell else "is empty"
        raise self.refuse(row, f"column {name} {fault}")

    def require_increasing(self, times: Array) -> None:
        for row in np.flatnonzero(np.diff(times) <= 0)[:1] + 1:
            step = times[row - 1] - times[row]
            fault = f"runs backwards, by {step:.3g} s" if step else "repeats, with other values"
            raise self.refuse(row, f"time {fault}, after line {self.lines[row - 1]}")


def _is_finite(text: str) -> bool:
    text = text.strip()
    return bool(_NUMBER.fullmatch(text)) and "," not in text and bool(np.isfinite(float(text)))


def _delimiter(line: str) -> str:
    bare = re.sub(r'"[^"]*"', "0", line).strip()
    for mark in ";\t|":
        if mark in bare:
            return mark
    # Commas beside spaces are separators in "1, 2", but decimal marks in "1,5 2,5".
    return "," if "," in bare and not re.search(r"\d +[-+]?\d", bare) else " "


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        line = line.strip() if delimiter == " " else line
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(None if delimiter == " " else delimiter)
    while cells and not cells[-1].strip():
        cells.pop()
    return cells


def _is_data(line: str) -> bool:
    cells = [cell.strip() for cell in _split(line, _delimiter(line))]
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return not _COMMENT.match(line) and numbers >= 2 and 2 * numbers >= sum(map(bool, cells))


def _names(line: str) -> list[str]:
    """A header's names, without the mark that makes it a comment."""
    line = re.sub(r"""^(\s*["']?)\s*(#|//|%)+\s*""", r"\1", line)
    delimiter = next((mark for mark in ";\t|," if mark in line), " ")
    if delimiter == " ":
        line = re.sub(r" +(?=[\[(])", "", line)  # A unit belongs to the name before it.
    return [name.strip().lower() for name in _split(line, delimiter)]


def read_table(path: Path, limit: int, *, names_required: bool = False) -> Table:
    """Skips comments, blank rows and titles. Takes the separator from the first row of numbers."""
    text = read_text(path, limit)
    text = text if text.isascii() else text.translate(_SPACES)
    lines = [(i + 1, line) for i, line in enumerate(text.split("\n")) if line.strip(' \t,;|"')]
    try:
        return _table(path, lines, names_required)
    except csv.Error as error:
        raise InputError(f"{path}: is not a table: {error}") from None


def _table(path: Path, lines: list[tuple[int, str]], names_required: bool) -> Table:
    start = next((i for i, (_, s) in enumerate(lines[:_LONGEST_PREAMBLE]) if _is_data(s)), None)
    if start is None:
        if not (names_required and len(lines) == 1):
            raise InputError(f"{path}: has no rows of numbers")
        return Table(path, tuple(_names(lines[0][1])), lines[0][0], False, [], [], False)

    delimiter = _delimiter(lines[start][1])
    body = [(n, s.partition("#")[0]) for n, s in lines[start:] if not _COMMENT.match(s)]
    rows, numbers = [_split(line, delimiter) for _, line in body], [number for number, _ in body]
    width = int(np.bincount([len(row) for row in rows]).argmax())

    above = [(n, _names(s), bool(_COMMENT.match(s))) for n, s in reversed(lines[:start])]
    plain = [entry for entry in above if not entry[2] and len(entry[1]) >= width]
    commented = [entry for entry in above if entry[2] and len(entry[1]) == width]
    header_line, names, is_comment = (plain or commented or [(numbers[0], [], False)])[0]
    if names_required and not names:
        raise InputError(f"{path}:{header_line}: has no header above it with {width} names")
    if any(_NUMBER.fullmatch(name) for name in names) and not is_comment:
        raise InputError(f"{path}:{header_line}: is neither a header nor a row of numbers")
    width = len(names) or width
    for row, number in zip(rows, numbers, strict=True):
        if len(row) > width or (len(row) < width and (not names or delimiter == " ")):
            raise InputError(f"{path}:{number}: has {len(row)} cells, but the table has {width}")
        row.extend([""] * (width - len(row)))

    # A comma in a cell is a decimal mark, unless points are too: then it might group thousands.
    commas = delimiter != "," or '"' in body[0][1]
    commas = commas and not any("." in c for r in rows for c in r if _NUMBER.fullmatch(c.strip()))
    return Table(path, tuple(names), header_line, is_comment, rows, numbers, commas)
