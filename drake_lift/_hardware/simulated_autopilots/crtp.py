"""The parts of a Crazyflie's protocol by which cflib connects, and reads logs and parameters."""

import struct
import zlib
from collections.abc import Callable, Mapping

PARAMETERS, COMMANDER, MEMORY, LOG, LOCALIZATION, GENERIC, SUPERVISOR = 2, 3, 4, 5, 6, 7, 9
PLATFORM, LINK = 13, 15
VERSION = 12
_TABLE_ITEM, _TABLE_SIZE = 2, 3
_START, _STOP, _RESET, _CREATE = 3, 4, 5, 6
# The code and the format of an integer and of a float.
_LOG_TYPES = {int: (2, "<H"), float: (7, "<f")}
_PARAMETER_TYPES = {int: (8, "<B"), float: (6, "<f")}


def packet(port: int, channel: int, data: bytes) -> bytes:
    return bytes([port << 4 | 0x0C | channel]) + data


def _entry(
    request: bytes, values: Mapping[str, float], types: Mapping[type, tuple[int, str]]
) -> bytes:
    """Of a table of contents."""
    if request[0] == _TABLE_SIZE:
        return struct.pack("<BHI", _TABLE_SIZE, len(values), zlib.crc32(" ".join(values).encode()))
    name, value = list(values.items())[struct.unpack_from("<H", request, 1)[0]]
    return request[:3] + bytes([types[type(value)][0]]) + name.replace(".", "\0").encode() + b"\0"


class Tables:
    """Answers for the `parameters`, and logs what `logged` returns."""

    def __init__(
        self, parameters: Mapping[str, float], logged: Callable[[], Mapping[str, float]]
    ) -> None:
        self._parameters, self._logged = parameters, logged
        self._blocks: dict[int, list[int]] = {}
        self._schedule: dict[int, tuple[float, float]] = {}  # Each block's period, and when next.

    def answer(self, port: int, channel: int, data: bytes) -> bytes | None:
        """Raises IndexError or struct.error for a request that is malformed."""
        if port == LINK:
            return b"Bitcraze Crazyflie" if channel == 1 else data
        if (port, channel) == (PLATFORM, 1):
            return bytes([0, VERSION])
        if (port, channel) == (MEMORY, 0):
            return bytes([1, 0])
        if (port, channel) == (LOG, 0):
            return _entry(data, self._logged(), _LOG_TYPES)
        if (port, channel) == (LOG, 1):
            self._control(data)
            return data[:2].ljust(3, b"\0")
        if (port, channel) == (PARAMETERS, 0):
            return _entry(data, self._parameters, _PARAMETER_TYPES)
        if (port, channel) == (PARAMETERS, 1):
            value = list(self._parameters.values())[struct.unpack_from("<H", data)[0]]
            return data[:2] + b"\0" + struct.pack(_PARAMETER_TYPES[type(value)][1], value)
        return None

    def _control(self, data: bytes) -> None:
        if data[0] == _RESET:
            self._schedule.clear()
        elif data[0] == _CREATE:
            known = range(len(self._logged()))
            self._blocks[data[1]] = [known[i] for _, i in struct.iter_unpack("<BH", data[2:])]
        elif data[0] == _START and data[1] in self._blocks:
            self._schedule[data[1]] = data[2] / 100, 0.0
        elif data[0] == _STOP:
            self._schedule.pop(data[1], None)

    def due(self, seconds: float) -> list[bytes]:
        packets = []
        for block, (period, when) in self._schedule.items():
            if seconds >= when:
                self._schedule[block] = period, seconds + period
                known = list(self._logged().values())
                values = [known[i] for i in self._blocks[block]]
                data = b"".join(struct.pack(_LOG_TYPES[type(v)][1], v) for v in values)
                stamp = (round(1000 * seconds) % 2**24).to_bytes(3, "little")
                packets.append(packet(LOG, 2, bytes([block]) + stamp + data))
        return packets
