"""Reads a log, of the format that its content shows."""

import contextlib
import io
import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

import numpy as np

from drake_lift._model.errors import InputError, require
from drake_lift._scenario.recordings.attitudes import three_turns
from drake_lift._scenario.recordings.columns import Columns, rows_by_body
from drake_lift._scenario.recordings.exports import TICKS, ULOG, export_in, tool_of
from drake_lift._scenario.recordings.files import with_units
from drake_lift._scenario.recordings.names import meaning_of
from drake_lift._scenario.recordings.reading import Account, Reading
from drake_lift._scenario.recordings.robot_logs import kind_of
from drake_lift._scenario.recordings.table import Sheet, parse_table
from drake_lift._scenario.recordings.text import decoded, read_bytes
from drake_lift._scenario.recordings.times import times_in
from drake_lift._studies.recorded import micro_sd
from drake_lift._studies.recorded.bags import read_bag
from drake_lift._studies.recorded.channels import Series, Source, numbers_in

DATAFLASH = "a DataFlash log"
_LARGEST = 1_000_000_000  # Bytes, of a file that is read whole.
_DAMAGED = "is damaged. What could be read of it was kept"
_UNIT = re.compile(r"\s*\[[^\d\]][^\]]*\]$")


def _read_ulog(source: Source) -> None:
    """As topic.field. A second instance of a topic is topic_1."""
    from pyulog import ULog

    log = ULog(str(source.path))
    source.damage = _DAMAGED if log.file_corruption else ""
    for topic in log.data_list:
        stem = f"{topic.name}_{topic.multi_id}" if topic.multi_id else topic.name
        times = 1e-6 * topic.data["timestamp"]
        source.channels |= {f"{stem}.{k}": Series(times, own) for k, own in topic.data.items()}


def _read_dataflash(source: Source, wanted: Collection[str]) -> None:
    """As XKF1.PN, or XKF1[1].PN for a second instance. Reading only what is `wanted` is quicker."""
    from pymavlink.DFReader import DFReader_binary

    rows: dict[tuple[str, ...], list[tuple[float, ...]]] = defaultdict(list)
    types = sorted({re.split(r"\W", name)[0].upper() for name in wanted})
    with DFReader_binary(str(source.path)) as log:
        while (message := log.recv_match(type=types, strict=True)) is not None:
            fields, stem = message.to_dict(), message.get_type()
            if instance := fields.get(message.fmt.instance_field):
                stem += f"[{instance}]"
            if "TimeUS" in fields:
                numbers = {k: v for n, own in fields.items() for k, v in numbers_in(own, n)}
                names = tuple(f"{stem}.{name}" for name in numbers)
                rows[names].append((1e-6 * fields["TimeUS"], *numbers.values()))
    for names, own in rows.items():
        source.add_rows(names, own)


def _add_sheet(
    source: Source, table: Sheet, body: str, ticks: float | None, unit: str | None
) -> None:
    """A rotation vector or Motive's three turns are also given as a quaternion, body/qw and on."""
    columns = Columns(table, table.names, tuple(map(meaning_of, table.names)))
    reading = Reading(None, None, None, unit, None, False, None, 0.0, None, False)
    try:
        times = times_in(columns, reading, TICKS.get(source.kind, ""), ticks, Account())
    except InputError as error:
        raise InputError(str(error).replace("trajectory.", "the signals' ")) from None
    if times is None:
        raise InputError(f"{source.path}:{table.header_line}: has no column of times")
    for k, (name, meaning) in enumerate(zip(table.names, columns.meanings, strict=True)):
        channel = f"{body}/{_UNIT.sub('', name)}".strip("/")
        try:
            source.channels[channel] = Series(times, table.column(k, gaps=True), meaning.unit)
        except InputError as error:  # It matters only if the signals name it.
            source.unreadable[channel] = str(error)
    for name in {own.body for own in columns.meanings if own.role in ("rx", "ex")}:
        roles = {m.role: k for k, m in enumerate(columns.meanings) if m.role and m.body == name}
        if (wxyz := three_turns(replace(columns, found=roles), Account())) is not None:
            source.add_rows([f"{name}/q{axis}" for axis in "wxyz"], np.c_[times, wxyz].tolist())


def _extent(line: str) -> tuple[int, int]:
    """Its separators, and its last cell's decimals. A row that was cut short has fewer."""
    return len(re.findall(r"[,;\t]| +", line)), len(re.split(r"[^\d]", line)[-1])


def _read_table(source: Source, data: bytes, time_unit: str | None) -> None:
    try:
        text = decoded(data, source.path)
    except InputError:
        kinds = "a Crazyflie's log, a ULog, a DataFlash log, a ROS bag or a table"
        raise InputError(f"{source.path}: is not {kinds}") from None
    whole, _, last = text.rpartition("\n")
    if whole and last.strip() and _extent(last) < _extent(whole.rpartition("\n")[2]):
        text, source.damage = whole, "may end early, so its last line was left out"
    export = export_in(text, source.path)
    table = with_units(parse_table(export.text, source.path, lambda k: bool(meaning_of(k).role)))
    if not table.names:
        raise InputError(f"{source.path}:{table.header_line}: has no header to name its columns")
    source.kind = export.tool or tool_of(table) or "a table"
    for body, rows in (rows_by_body(table) or {"": table}).items() if len(table.cells) > 1 else ():
        _add_sheet(source, rows, body, export.ticks, time_unit)


def _read_by_library(source: Source, wanted: Collection[str]) -> None:
    libraries = {ULOG: ("pyulog", "logs"), DATAFLASH: ("pymavlink", "logs")}
    require(*libraries.get(source.kind, ("rosbags", "logs")), f"{source.path}: {source.kind}")
    said = io.StringIO()  # They print what they find damaged.
    try:
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
            if source.kind == ULOG:
                _read_ulog(source)
            elif source.kind == DATAFLASH:
                _read_dataflash(source, wanted)
            else:
                read_bag(source)
    except Exception as error:  # Damage shows as whatever their parsers happen to raise.
        raise InputError(f"{source.path}: is {source.kind} that cannot be read: {error}") from None
    if re.search("bad bytes|bad header|Failed to parse", said.getvalue()):
        source.damage = _DAMAGED


def read_source(path: Path, wanted: Collection[str], time_unit: str | None) -> Source:
    """It has at least those of the `wanted` channels that the log has."""
    is_unclosed = path.is_dir() and any(file.suffix in (".mcap", ".db3") for file in path.iterdir())
    source = Source(path, kind_of(path) or ("a ROS 2 bag" if is_unclosed else ""))
    data = b"" if source.kind else read_bytes(path, _LARGEST)
    if data.startswith(b"\xa3\x95"):
        source.kind = DATAFLASH
    if source.kind:
        _read_by_library(source, wanted)
    elif data.startswith(micro_sd.MARK):
        source.kind = "a Crazyflie's log"
        micro_sd.read_micro_sd(source, data)
    elif data.strip(b" \t\r\n\0"):
        _read_table(source, data, time_unit)
    if not any(len(series.times) > 1 for series in source.channels.values()):
        raise InputError(f"{path}: is empty: it holds no samples")
    return source
