"""A sweep's runs.csv, which a spreadsheet may have saved."""

import contextlib
import csv
import re
from collections.abc import Iterator
from math import isnan
from pathlib import Path
from typing import Any

from drake_lift._diagram.supervision.faults import STATUSES
from drake_lift._model.errors import InputError, brief
from drake_lift._model.table import csv_line
from drake_lift._scenario.recordings.text import read_text
from drake_lift._studies.log.flight_log import COMPLETED, LANDED
from drake_lift._studies.log.folder import MAX_TABLE_SIZE
from drake_lift._studies.sweep.campaign import FIGURES, Row, Variations, value_text

_STATUSES = {COMPLETED, LANDED, "collided", "dropped", "invalid", "error", "crashed", *STATUSES}
_GROUPED = re.compile(r"[1-9]\d{0,2}([,.'\u2019\s]\d{3})+")
_ANEW = "delete that line and give the sweep's command again, which flies that run anew"

Cells = dict[str, str]


def columns_of(variations: Variations) -> list[str]:
    return list(dict.fromkeys(["run", *variations.keys, "status", *FIGURES, "seed", "message"]))


def line_of(values: list[Any]) -> bytes:
    return csv_line([value_text(v) if isinstance(v, bool) else v for v in values]).encode()


def _cells(line: str, delimiter: str) -> list[str]:
    line = line[: csv.field_size_limit()]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _header(lines: list[str], columns: list[str], path: Path) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:100]):
        for delimiter in ",;\t|":
            names = [name.lower() for name in _cells(line, delimiter)]
            if {name.lower() for name in columns} <= set(names):
                return number, delimiter, names
    raise InputError(f"{path}:1: must have the columns {', '.join(columns)}")


def _lines_in(path: Path, columns: list[str]) -> Iterator[tuple[int, Cells]]:
    """Other columns are passed over, as is a last line that a killed sweep left unfinished."""
    lines = read_text(path, MAX_TABLE_SIZE).split("\n")
    first, delimiter, names = _header(lines, columns, path)
    places = {name: names.index(name.lower()) for name in columns}
    for number, line in enumerate(lines[first + 1 :], start=first + 2):
        cells, is_last = _cells(line, delimiter), number == len(lines)
        cells += [""] * (len(cells) == places["message"] and not is_last)  # Spreadsheets drop it.
        is_whole = len(cells) > max(places.values())
        is_labelled = is_whole and places["run"] > 0 and cells[places["run"]][:1].isdecimal()
        is_comment = "".join(cells).startswith(("#", "//")) and not is_labelled
        if is_comment or not any(cells) or [cell.lower() for cell in cells] == names:
            continue
        if is_whole:
            yield number, {name: cells[place] for name, place in places.items()}
        elif not is_last:
            raise InputError(f"{path}:{number}: is damaged, and lacks cells. Mend it, or {_ANEW}")


def _number(cell: str) -> float:
    cell = cell.replace("\u2212", "-")
    return float((cell if "." in cell else cell.replace(",", ".")) or "nan")


def _run(cell: str, *, has_decimals: bool) -> int:
    """1.000 is the first run if all the runs have decimals, and otherwise the thousandth."""
    if not has_decimals and _GROUPED.fullmatch(cell):
        cell = re.sub(r"\D", "", cell)
    if not (match := re.fullmatch(r"0*([1-9]\d{0,8})([.,]0*)?", cell)):
        raise ValueError(cell)
    return int(match[1])


def _value(name: str, cell: str, run: int, variations: Variations) -> Any:
    """The plan has what a spreadsheet may lose: a switch in its own language, a seed's digits."""
    if name == "message":
        return cell
    if name == "status":
        if cell.lower() not in _STATUSES:
            raise ValueError(cell)
        return cell.lower()
    if name in FIGURES:
        return _number(cell)
    if name in variations.worded:
        return variations.point(run)[name]
    with contextlib.suppress(ValueError):
        if not isnan(value := int(cell) if name == "seed" else _number(cell)):
            return value
    return variations.changes(run)[name]


def _row(cells: Cells, variations: Variations, place: str, *, has_decimals: bool) -> Row:
    row: Row = {}
    for name, cell in cells.items():
        try:
            if name == "run":
                row[name] = _run(cell, has_decimals=has_decimals)
            else:
                row[name] = _value(name, cell, row["run"], variations)
        except ValueError:
            what = f"a status, such as {COMPLETED}" if name == "status" else "a number"
            cause = f"{name} is {brief(cell) if cell else 'empty'}, but must be {what}"
            raise InputError(f"{place}: {cause}. Mend that cell, or {_ANEW}") from None
    return row


def read_rows(folder: Path, variations: Variations) -> list[Row]:
    """Each run once, in the file's order."""
    path = folder / "runs.csv"
    lines = list(_lines_in(path, columns_of(variations)))
    has_decimals = not any(cells["run"].isdecimal() for _, cells in lines)
    found: dict[int, tuple[int, Row]] = {}
    for number, cells in lines:
        row = _row(cells, variations, f"{path}:{number}", has_decimals=has_decimals)
        first, earlier = found.setdefault(row["run"], (number, row))
        if other := [k for k in row if earlier is not row and str(row[k]) != str(earlier[k])]:
            cause = f"run {row['run']} is on line {first} too, with another {other[0]}"
            raise InputError(f"{path}:{number}: {cause}. Delete the line that is wrong")
    completed = [(number, row) for number, row in found.values() if row["status"] == COMPLETED]
    for name in FIGURES:  # A user's own plant may log no tension in any run.
        empty = [number for number, row in completed if isnan(row[name])]
        if empty and (len(empty) < len(completed) or "position" in name):
            cause = f"{name} is empty, though the run completed"
            raise InputError(f"{path}:{empty[0]}: {cause}. Mend that cell, or {_ANEW}")
    return [row for _, row in found.values()]
