"""Reads tables of numbers as people and spreadsheets save them."""

import contextlib
import csv
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path

import numpy as np

from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError, brief

# A spreadsheet's error, such as #N/A or #DIV/0!, is a cell and not a comment.
_COMMENT = re.compile(r"""\s*["']?\s*(#(?!N/A|[A-Z/0]+[!?])|//|%)""")
_TRAILING_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*")
_NUMBER = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)(e[-+]?[0-9]+)?|[-+]?(nan|inf)", re.I)
_SPACES = {0xA0: " ", 0x202F: " ", 0x2212: "-", 0x200B: None, 0xFEFF: None}
_NOTHING = {"", "nan", "-nan", "+nan", "-nan(ind)", "na", "n/a", "#n/a", "null", "none"}
_LONGEST_PREAMBLE = 100  # Lines. It bounds the search for a header in a file that has none.


@dataclass(frozen=True)
class Sheet:
    """Rows of cells, all of one length. A cell becomes a number when its column is asked for."""

    path: Path
    names: tuple[str, ...]  # In lower case; empty without a header.
    header_line: int
    delimiter: str
    cells: list[list[str]]
    lines: list[int]
    decimal_comma: bool
    subtitles: tuple[str, ...] = ()  # The cells of a line between the header and the numbers.
    marked: tuple[int, ...] = ()  # The lines of rows that begin with #, as a label may.

    @property
    def width(self) -> int:
        return len(self.cells[0]) if self.cells else len(self.names)

    def refuse(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}:{self.lines[row]}: {cause}")

    def rows(self, are_kept: Array) -> "Sheet":
        cells = list(compress(self.cells, are_kept))
        return replace(self, cells=cells, lines=list(compress(self.lines, are_kept)))

    def texts(self, index: int) -> list[str]:
        texts = [row[index] for row in self.cells]
        return [text.replace(",", ".") for text in texts] if self.decimal_comma else texts

    def column(self, index: int, *, gaps: bool = False) -> Array:
        """With `gaps`, a cell that is empty or says so is NaN."""
        texts = self.texts(index)
        if gaps:
            texts = ["nan" if text.strip().lower() in _NOTHING else text for text in texts]
        with contextlib.suppress(ValueError):
            values = np.array(texts, dtype=float)
            is_allowed = np.isfinite(values) | (gaps & np.isnan(values))
            if is_allowed.all() and "_" not in "".join(texts):  # Python would read 1_000.
                return values
        row = next(i for i, t in enumerate(texts) if not (_is_finite(t) or (gaps and t == "nan")))
        name = self.names[index] if self.names else index + 1
        cell = self.cells[row][index].strip()
        fault = f"must be a finite number, not {brief(cell)}" if cell else "is empty"
        raise self.refuse(row, f"column {name} {fault}")

    def require_increasing(self, times: Array, may_repeat: Array | bool = False) -> None:
        steps = np.diff(times)
        for row in np.flatnonzero((steps < 0) | ((steps == 0) & ~np.asarray(may_repeat)))[:1] + 1:
            step = times[row - 1] - times[row]
            fault = f"runs backwards, by {step:.3g} s" if step else "repeats, with other values"
            raise self.refuse(row, f"time {fault}, after line {self.lines[row - 1]}")


def plain(text: str) -> str:
    """With a typesetter's spaces and minus signs made ASCII."""
    return text if text.isascii() else text.translate(_SPACES)


def _is_finite(text: str) -> bool:
    text = text.strip()
    return bool(_NUMBER.fullmatch(text)) and "," not in text and bool(np.isfinite(float(text)))


def _delimiter(line: str) -> str:
    bare = re.sub(r'"[^"]*"', "0", line).strip()
    for mark in ";\t|":
        if mark in bare:
            return mark
    # Commas beside spaces are separators in "1, 2", but decimal marks in "1,5 2,5".
    bare = re.sub(r" \d+:\d\d:", "", bare)  # A time of day follows its date after a space.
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


def _is_data(line: str, delimiter: str = "") -> bool:
    cells = [cell.strip() for cell in _split(line, delimiter or _delimiter(line))]
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return not _COMMENT.match(line) and numbers >= 2 and 2 * numbers >= sum(map(bool, cells))


def _begins_a_row(line: str, delimiter: str, labels: bool) -> bool:
    """With `labels`, it may begin with one that holds another table's separator."""
    is_number = _NUMBER.fullmatch(line.partition(delimiter)[0].strip(' "'))
    return bool(is_number) or (labels and _is_data(line, delimiter))


def _names(line: str) -> list[str]:
    """A header's names, without the mark that makes it a comment."""
    line = re.sub(r"""^(\s*["']?)\s*(#|//|%)+\s*""", r"\1", line)
    line = line.rstrip(";\t|, ")
    delimiter = next((mark for mark in ";\t|," if mark in line), " ")
    if delimiter == " ":
        line = re.sub(r" +(?=[\[(])", "", line)  # A unit belongs to the name before it.
    return [name.strip().lower() for name in _split(line, delimiter)]


def parse_table(
    text: str, path: Path, knows: Callable[[str], bool], *, labels: bool = True
) -> Sheet:
    """Skips comments, blank rows and titles, and takes the separator from the first row of numbers.

    The header is the nearest line above that row in which the caller `knows` two of the names.
    With `labels`, a # in a column that the caller does not know starts no comment.
    """
    lines = [(i + 1, s) for i, s in enumerate(plain(text).split("\n")) if s.strip(' \t,;|"')]
    try:
        lines, marked = _with_labels_kept(lines, knows) if labels else (lines, [])
        return replace(_table(path, lines, knows, labels), marked=tuple(marked))
    except csv.Error as error:
        raise InputError(f"{path}: is not a table: {error}") from None


def _header(lines: list[tuple[int, str]], knows: Callable[[str], bool]) -> tuple[int, list[str]]:
    candidates = ((number, _names(line)) for number, line in reversed(lines))
    return next((entry for entry in candidates if sum(map(knows, entry[1])) >= 2), (0, []))


def _with_labels_kept(
    lines: list[tuple[int, str]], knows: Callable[[str], bool]
) -> tuple[list[tuple[int, str]], list[int]]:
    """A whole row is no comment, if its # is in a column of labels. That one is made a ♯."""
    head = lines[:_LONGEST_PREAMBLE]
    header_line, names = _header(head, knows)
    known = [k for k, name in enumerate(names) if knows(name)]
    result, marked = [], []
    for number, line in lines:
        if names and number > header_line and "#" in line:
            cells = [cell.strip() for cell in _split(line, _delimiter(line))]
            signs = {k for k, cell in enumerate(cells) if "#" in cell}
            is_whole = known[-1] < len(cells) <= len(names) and signs.isdisjoint(known)
            if (
                is_whole
                and min(signs) < known[-1]
                and all(_NUMBER.fullmatch(cells[k]) for k in known)
            ):
                marked += [number] * bool(_COMMENT.match(line))
                line = line.replace("#", "♯")
        result.append((number, line))
    return result, marked


def _table(
    path: Path, lines: list[tuple[int, str]], knows: Callable[[str], bool], labels: bool
) -> Sheet:
    start = next((i for i, (_, s) in enumerate(lines[:_LONGEST_PREAMBLE]) if _is_data(s)), None)
    header_line, names = _header(lines[: _LONGEST_PREAMBLE if start is None else start], knows)
    if start is None and names:  # A body may be out of sight for long, at first.
        start = next((i for i, (_, line) in enumerate(lines) if _is_data(line)), None)
    if start is None:
        if not names or lines[-1][0] != header_line:
            raise InputError(f"{path}: has no rows of numbers")
        return Sheet(path, tuple(names), header_line, ",", [], [], False)

    delimiter = _delimiter(lines[start][1])
    if names and delimiter != " ":
        below = ((i, line) for i, (n, line) in enumerate(lines[:start]) if n > header_line)
        start = next((i for i, line in below if _begins_a_row(line, delimiter, labels)), start)
    body = [(n, _TRAILING_COMMENT.sub("", s)) for n, s in lines[start:] if not _COMMENT.match(s)]
    rows, numbers = [_split(line, delimiter) for _, line in body], [number for number, _ in body]
    usual = int(np.bincount([len(row) for row in rows]).argmax())
    if delimiter == " " and not any(map(knows, names[usual:])):  # A remark may follow the names.
        names = names[:usual]
    width = len(names) or usual
    for number, line in lines[:start]:
        # A line that is not understood may be a title, but not a row or a header of other names.
        if number > header_line and not _COMMENT.match(line):
            cells = _split(line, delimiter)
            if cells and _NUMBER.fullmatch(cells[0].strip()):
                cause = "has missing cells, or cells that are not numbers"
                raise InputError(f"{path}:{number}: {cause}")
            if not names and delimiter != " " and len(cells) == width:
                header_line, names = number, _names(line)
    for row, number in zip(rows, numbers, strict=True):
        if names and row[width:] and not any(_NUMBER.fullmatch(c.strip()) for c in row[width:]):
            del row[width:]  # Somebody's remarks.
        if len(row) > width or (len(row) < width and (not names or delimiter == " ")):
            raise InputError(f"{path}:{number}: has {len(row)} cells, but the table has {width}")
        row.extend([""] * (width - len(row)))

    # A comma in a cell is a decimal mark, unless points are too: then it might group thousands.
    has_room = delimiter != "," or any('"' in line for _, line in body)
    commas = has_room and any("," in line for _, line in body)
    commas = commas and not any("." in c for r in rows for c in r if _NUMBER.fullmatch(c.strip()))
    between = next((line for number, line in lines[:start] if names and number > header_line), "")
    subtitles = tuple(cell.strip(" []()#").lower() for cell in _split(between, delimiter))
    first = header_line or numbers[0]
    return Sheet(path, tuple(names), first, delimiter, rows, numbers, commas, subtitles)
