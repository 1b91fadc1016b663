"""Reads what a Crazyflie writes on its micro-SD card: a list of events, and then their records."""

import re
import struct
import zlib
from typing import NamedTuple

from drake_lift._model.errors import InputError
from drake_lift._studies.recorded.channels import Source

MARK = b"\xbc"
_CLOCKS = {1: ("I", 1e-3), 2: ("Q", 1e-6)}  # By version: the type of a time, and its unit.
_CHANNEL = re.compile(r"(.+)\(([bBhHiIqQefd?])\)")


class _LoggedEvent(NamedTuple):
    name: str
    channels: list[str]
    layout: struct.Struct
    rows: list[tuple[float, ...]]


def _events(data: bytes, clock: str) -> tuple[dict[bytes, _LoggedEvent], int]:
    """By their ids; and where the records begin. Raises ValueError."""
    events, at = {}, 5

    def take(count: int | None = None) -> bytes:
        """So many bytes, or a string."""
        nonlocal at
        start, end = at, data.index(0, at) if count is None else at + count
        at = end + (count is None)
        return data[start:end]

    for _ in range(int.from_bytes(data[3:5], "little")):
        key, name, count = take(2), take().decode(), int.from_bytes(take(2), "little")
        found = [own for _ in range(count) if (own := _CHANNEL.fullmatch(take().decode()))]
        if len(found) < count:
            raise ValueError(name)
        layout = struct.Struct(f"<{clock}{''.join(own[2] for own in found)}")
        events[key] = _LoggedEvent(name, [own[1] for own in found], layout, [])
    return events, at


def read_micro_sd(source: Source, data: bytes) -> None:
    """A channel that several events have is the most frequent one's. The others' are event/name."""
    if (version := int.from_bytes(data[1:3], "little")) not in _CLOCKS:
        raise InputError(f"{source.path}: is a micro-SD log of version {version}, and not 1 or 2")
    clock, tick = _CLOCKS[version]
    try:
        events, at = _events(data, clock)
    except ValueError:
        raise InputError(f"{source.path}: its list of channels is damaged, or ends early") from None
    is_whole = zlib.crc32(data[:-4]) == int.from_bytes(data[-4:], "little")
    end = len(data) - 4 * is_whole
    while (event := events.get(data[at : at + 2])) and at + 2 + event.layout.size <= end:
        time, *values = event.layout.unpack_from(data, at + 2)
        event.rows.append((tick * time, *values))
        at += 2 + event.layout.size
    if not is_whole:
        source.damage = "has no true checksum, so it ends early or is damaged"
        source.damage += f". It was read up to byte {at} of {len(data)}"
    for event in sorted(events.values(), key=lambda event: -len(event.rows)):
        names = [f"{event.name}/{k}" if k in source.channels else k for k in event.channels]
        source.add_rows(names, event.rows)
