"""The events in a file of lcm-logger, however damaged."""

import contextlib
import mmap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import lcm

from drake_lift._model.errors import InputError

_SYNC_WORD = bytes.fromhex("eda1da01")  # Every event begins with it.
_LONGEST_DAMAGED_START = 1 << 20  # Bytes.


class LogFile:
    """Iterating gives the events that can be read. `damage` then has the offset of each gap."""

    def __init__(self, path: Path) -> None:
        self.path, self.damage = path, list[int]()
        try:
            with path.open("rb") as file:
                if _SYNC_WORD not in file.read(_LONGEST_DAMAGED_START):
                    raise InputError(f"{path}: is not a log of lcm-logger")
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None

    def __iter__(self) -> Iterator[Any]:
        self.damage, start, is_sound = [], 0, True
        with (
            self.path.open("rb") as file,
            mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
            contextlib.closing(lcm.EventLog(str(self.path), "r")) as log,
        ):
            while 0 <= start < len(data):
                event = None
                if data[start : start + len(_SYNC_WORD)] == _SYNC_WORD:
                    with contextlib.suppress(UnicodeDecodeError):  # Of a damaged channel name.
                        event = log.read_next_event()
                if event is not None:
                    start, is_sound = log.tell(), True
                    yield event
                    continue
                # LCM's reader stops here, but can go on from the next event.
                if is_sound:
                    self.damage.append(start)
                start, is_sound = data.find(_SYNC_WORD, start + 1), False
                log.seek(max(start, 0))
