"""Turns Qualisys's TSV and a DataFlash text log into plain tables, with their line numbers kept."""

import re
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from drake_lift._model.errors import InputError, brief
from drake_lift._scenario.recordings.exports import Export, cells_of, plain_name
from drake_lift._scenario.recordings.table import plain

QUALISYS = "Qualisys's TSV"
_QUALISYS = re.compile(r'^[ "]*(NO_OF_FRAMES)[ "]*([\t,;])', re.I | re.M)
_DATAFLASH = re.compile(r'^"?FMT"?([\t,;])', re.M)
_FORMAT = re.compile(r"^FMT,[^,]+,[^,]+, *([XN]KF1), *\w+, *(TimeUS,.*)$", re.M)
_UNREADABLE = re.compile(r"(?!(null|-?nan|[-+]?[\d.,]+(e[-+]?\d+)?)$).*", re.I)
_OF_A_BODY = 16  # Values: three each of position and angles, a residual, and a rotation matrix.


def _numbers(cells: list[str]) -> list[float]:
    try:
        return [float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        return [np.nan] * len(cells)


def _pose(cells: list[str]) -> list[str]:
    """The angles follow a convention of the user's, so the matrix is read. It goes by columns."""
    R = np.reshape(_numbers(cells[7:]), (3, 3)).T
    if not (np.abs(R) < 2).all() or abs(np.linalg.det(R) - 1) > 0.1:  # The body was not seen.
        return [""] * 7
    turn = Rotation.from_matrix(R).as_quat(scalar_first=True)
    return [*(cell.replace(",", ".") for cell in cells[:3]), *(f"{part:.9f}" for part in turn)]


def _qualisys(lines: list[str], delimiter: str, path: Path) -> Export:
    """The row of names, the frame numbers and the times are each left out unless asked for."""
    rows = [cells_of(line, delimiter) for line in lines]
    starts = (k for k, row in enumerate(rows) if re.match(r"[-+]?\d|null$", "".join(row[:1]), re.I))
    if (start := next(starts, None)) is None:
        raise InputError(f"{path}: has no rows of numbers")
    told = {row[0].upper(): list(filter(None, row[1:])) for row in rows[:start] if row}
    is_rigid = "BODY_NAMES" in told
    bodies = [plain_name(name) for name in told.get("BODY_NAMES") or told.get("MARKER_NAMES", [])]
    width = _OF_A_BODY if is_rigid else 3
    count = max(len(list(filter(None, row))) for row in rows[start:])
    if (
        not is_rigid
        and count >= 4 * len(bodies)
        and any(re.match("(?i)measured|gap", c) for c in rows[start])
    ):
        width = 4  # Each marker's type follows it.
    is_timed = "FRAME" in told or count == 2 + width * len(bodies)
    rate = _numbers(told.get("FREQUENCY", [""])[:1])[0]
    if not bodies or not (is_timed or rate > 0):
        cause = "is from Qualisys, but lacks the names, or the times. Export 3D or 6D with both"
        raise InputError(f"{path}:{start + 1}: {cause}")
    parts = [
        *(f"position/{axis} [mm]" for axis in "xyz"),
        *(f"q{axis}" for axis in "wxyz" * is_rigid),
    ]
    table = [""] * (start - 1) + [
        ",".join(["time [s]", *(f"{b}/{p}" for b in bodies for p in parts)])
    ]
    frames = 0
    for number, row in enumerate(rows[start:], start=start + 1):
        if not any(row) or row[0].startswith(("#", "//")):
            table.append("")
            continue
        cells = row[2 * is_timed :]
        if is_rigid:  # An empty column parts one body from the next.
            cells = list(filter(None, cells))
            if len(cells) < width * len(bodies):
                cause = f"has {len(cells)} values, but each body needs {width}"
                raise InputError(f"{path}:{number}: {cause}")
            for cell in filter(_UNREADABLE.fullmatch, cells[: width * len(bodies)]):
                raise InputError(f"{path}:{number}: {brief(cell)} must be a number")
        each = [(cells[k * width :] + [""] * width)[:width] for k in range(len(bodies))]
        poses = (_pose(own) if is_rigid else [c.replace(",", ".") for c in own[:3]] for own in each)
        time = "".join(row[1:2]).replace(",", ".") if is_timed else f"{frames / rate:.9f}"
        table.append(",".join([time, *(cell for pose in poses for cell in pose)]))
        frames += 1
    return Export("\n".join(table), QUALISYS)


def _dataflash(text: str, formats: dict[str, re.Match[str]]) -> Export:
    """It has every message, each with its name first. The newer estimator's is taken."""
    used = [name for name in sorted(formats, reverse=True) if f"\n{name}," in text]
    kind = (used or list(formats))[0]
    lines = [line.partition(",")[2] * line.startswith(f"{kind},") for line in text.split("\n")]
    lines[text.count("\n", 0, formats[kind].start())] = formats[kind][2]
    return Export("\n".join(lines))


def dump_in(text: str, path: Path) -> Export | None:
    if match := _QUALISYS.search(text[:2000]):
        return _qualisys(plain(text).split("\n"), match[2], path)
    if not (match := _DATAFLASH.search(text[:2000])):
        return None
    if match[1] != ",":  # A spreadsheet has saved it.
        text = text.replace(",", ".").replace(match[1], ",")
    text = text.replace('"', "")
    formats = {own[1]: own for own in _FORMAT.finditer(text)}
    return _dataflash(text, formats) if formats else None
