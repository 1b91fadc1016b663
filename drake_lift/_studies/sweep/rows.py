"""A sweep's runs.csv: as it is written, and as a spreadsheet may have saved it again."""

import csv
import re
from collections.abc import Collection, Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

from drake_lift._model.errors import InputError
from drake_lift._model.table import csv_line
from drake_lift._scenario.recordings.text import read_text
from drake_lift._studies.log.folder import MAX_TABLE_SIZE
from drake_lift._studies.sweep.campaign import Row, value_text

_COMMENT = ("#", "//")


def line_of(values: list[Any]) -> bytes:
    return csv_line([value_text(v) if isinstance(v, bool) else v for v in values]).encode()


def _parsed(name: str, cell: str) -> Any:
    if name in ("status", "message"):
        return cell.strip()
    cell = cell.strip().replace("\u2212", "-")
    cell = cell if "." in cell else cell.replace(",", ".")
    if name not in ("run", "seed"):
        return float(cell or "nan")
    if not re.fullmatch(r"\d+(\.0*)?", cell):  # In any other form it may have lost digits.
        raise ValueError(cell)
    return int(Decimal(cell))


def _header(lines: list[str], columns: list[str], path: Path) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:100]):
        for delimiter in ",;\t|":
            names = [name.strip().lower() for name in _cells(line, delimiter)]
            if {name.lower() for name in columns} <= set(names):
                return number, delimiter, names
    raise InputError(f"{path}:1: must have the columns {', '.join(columns)}")


def _cells(line: str, delimiter: str) -> list[str]:
    line = line[: csv.field_size_limit()]
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def rows_in(path: Path, columns: list[str], unread: Collection[str] = ()) -> Iterator[Row]:
    """Other columns are passed over, as is a last line that a killed sweep left unfinished."""
    lines = read_text(path, MAX_TABLE_SIZE).split("\n")
    first, delimiter, names = _header(lines, columns, path)
    places = {name: names.index(name.lower()) for name in columns if name not in unread}
    for number, line in enumerate(lines[first + 1 :], start=first + 2):
        if not line.strip(' \t,;|"') or line.lstrip(' "').startswith(_COMMENT):
            continue
        cells, is_last = _cells(line, delimiter), number == len(lines)
        if len(cells) == places["message"] and not is_last:  # A spreadsheet drops an empty end.
            cells.append("")
        try:
            yield {name: _parsed(name, cells[place]) for name, place in places.items()}
        except (ValueError, IndexError):
            if not is_last:
                raise InputError(f"{path}:{number}: is damaged. Delete that line") from None
