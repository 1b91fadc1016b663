"""Recognises a tool's export, and gives one with several header rows a single one."""

import csv
import re
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from drake_lift._model.errors import InputError
from drake_lift._scenario.recordings.table import Sheet

ULOG, EXTRACTED = "a ULog", "# Extracted from "
TICKS = {ULOG: "us", "ulog2csv's CSV": "us", "rostopic's CSV": "ns"}  # Each one's unit of time.
_HEAD = 12  # Lines, in which Motive's header ends.
_VICON_HEADER = re.compile(
    r'^[ "]*frame[ "]*([,;\t])[ "]*sub.?frame[ "]*\1.*\bt?x\b.*$', re.I | re.M
)
_OF_PX4 = {"timestamp_sample", "xy_valid", "yawspeed", "position[0]"}
_VICON = {"x": "x", "y": "y", "z": "z", "tx": "x", "ty": "y", "tz": "z"}


@dataclass(frozen=True)
class Export:
    """`text` has the file's own line numbers. Its time column counts `ticks` a second, if given."""

    text: str
    tool: str = ""
    ticks: float | None = None


def cells_of(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]


def plain_name(name: str) -> str:
    return re.sub(r"""[,;\t|"'#%()\[\]]""", " ", name).strip()


def _with_header(lines: list[str], names: list[str], delimiter: str, rows: slice) -> str:
    return "\n".join([*[""] * (rows.start - 1), delimiter.join(names), *lines[rows]])


def _motive(lines: list[str], first: int, path: Path) -> Export:
    delimiter = next((mark for mark in lines[first] if mark in ",;\t"), ",")
    rows = [cells_of(line, delimiter) for line in lines[first : first + 2 * _HEAD]]
    settings = {k.lower(): v.lower() for k, v in zip(rows[0][::2], rows[0][1::2], strict=False)}
    last = next((i for i, row in enumerate(rows) if row and row[0].lower() == "frame"), 0)
    if len(titles := [row for row in rows[1:last] if any(row)]) < 3:
        raise InputError(f"{path}:{first + 1}: is from Motive, but lacks its header rows")
    # Between the names and the quantities, the rows differ from one version to the next.
    kinds, bodies, *_, quantities = titles
    rotation = settings.get("rotation type", "quaternion")
    euler = f"eulerxyz/{{}} [deg {plain_name(rotation)}]"
    turn = "quaternion/{}" if rotation == "quaternion" else euler
    forms = {"position": f"position/{{}} [{settings.get('length units', '')}]", "rotation": turn}
    has_bodies, names = "rigid body" in map(str.lower, kinds), ["frame", "time [s]"]
    columns = zip_longest(kinds, bodies, quantities, rows[last], fillvalue="")
    for kind, name, what, axis in list(columns)[2:]:
        is_wanted = kind.lower() == "rigid body" or not has_bodies
        form = forms.get(what.lower()) if is_wanted else None
        unused = plain_name(f"{name} {kind}") + "_"
        names.append(f"{plain_name(name)}/{form.format(axis)}" if form else unused)
    start = first + last + 1
    return Export(_with_header(lines, names, delimiter, slice(start, None)), "Motive's CSV")


def _vicon(lines: list[str], header: int, delimiter: str, path: Path) -> Export:
    """Its angles are helical. It may have other sections, each after a blank line."""
    before = [cells_of(line, delimiter) for line in lines[:header] if line.strip(f' "{delimiter}')]
    rates = (row[0].replace(",", ".") for row in reversed(before) if not any(row[1:]))
    rate = next((float(text) for text in rates if re.fullmatch(r"0*[1-9]\d*\.?\d*", text)), None)
    if rate is None:
        cause = "is from Vicon, but lacks the line with its frame rate"
        raise InputError(f"{path}:{header + 1}: {cause}")
    axes = [axis.lower() for axis in cells_of(lines[header], delimiter)]
    units = cells_of("".join(lines[header + 1 : header + 2]), delimiter)
    units = [] if units and units[0].isdecimal() else units
    names, body = ["time", "sub frame"], ""
    for axis, unit, title in list(zip_longest(axes, units, before[-1], fillvalue=""))[2:]:
        if title:
            parts = plain_name(re.sub(r"(?i)^global angle (\(quaternion\) )?", "", title)).split(
                ":"
            )
            body = " ".join(dict.fromkeys(parts))
        turn = "quaternion/{}" if "rw" in axes else f"rotvec/{{}} [{unit}]"
        if axis in _VICON:
            names.append(f"{body}/position/{_VICON[axis]} [{unit or 'mm'}]")
        else:
            names.append(f"{body}/{turn.format(axis[1])}" if re.fullmatch("r[wxyz]", axis) else "_")
    start = header + 1 + bool(units)
    ends = (i for i in range(start, len(lines)) if re.match(r'\s*"?[A-Za-z]', lines[i]))
    text = _with_header(lines, names, delimiter, slice(start, next(ends, None)))
    return Export(text, "Vicon's CSV", rate)


def export_in(text: str, path: Path) -> Export:
    """Raises InputError for a kind of file that is known, and is not read."""
    head = text[:2000].lstrip()
    is_plan = head.startswith("{") and re.search(r'"(mission|fileType)"', text)
    if is_plan or head.startswith("QGC WPL"):
        raise InputError(
            f"{path}:1: is a QGroundControl or Mission Planner mission, which is not read: it has"
            " one vehicle's latitudes and longitudes. Give the load's waypoints, in metres"
        )
    if head.startswith(EXTRACTED):
        return Export(text, head.partition("\n")[0].removeprefix(EXTRACTED).strip(',;\t" '))
    try:
        if match := re.search(r'(?im)^"?format version', text[:2000]):
            return _motive(text.split("\n"), text.count("\n", 0, match.start()), path)
        for match in _VICON_HEADER.finditer(text):
            titles = text[: match.start()].rstrip().rsplit("\n", 3)[-3:]
            if any("model outputs" in title.lower() for title in titles):
                continue
            return _vicon(text.split("\n"), text.count("\n", 0, match.start()), match[1], path)
    except csv.Error as error:
        raise InputError(f"{path}: is not a table: {error}") from None
    return Export(text)


def tool_of(table: Sheet) -> str:
    """By the names of its columns. It is empty for a table like any other."""
    names = {re.sub("[ -]", "_", name) for name in table.names}
    if "__time" in names:
        return "PlotJuggler's CSV"
    if any(name.startswith("field.") for name in names):
        return "rostopic's CSV"
    if "timestamp" in names and names & _OF_PX4:
        return "ulog2csv's CSV"
    return "a flight's log" if {"payload_x", "reference_x"} <= names else ""


def refuse_kitti(table: Sheet) -> None:
    if table.width == 12 and not table.names:
        R = np.array([table.column(i, gaps=True)[0] for i in range(12)]).reshape(3, 4)[:, :3]
        if np.allclose(np.clip(R, -9, 9) @ np.clip(R, -9, 9).T, np.eye(3), atol=0.01):
            cause = "holds KITTI poses, which are not read: they have no times, and a camera's axes"
            raise table.refuse(0, f"{cause}. Convert it to the TUM format")
