"""The bytes of one MAVLink connection.

pymavlink's own connections wait and print when the other end goes away, and share a UDP port in
silence. With other vehicles in the air, neither will do.
"""

import contextlib
import os
import socket
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import serial

from drake_lift._hardware.transport.network import LcmNetwork
from drake_lift._model.connection import Connection

_AGAIN_AFTER = 1.0  # s
_MOST = 4096  # Bytes, in one read.


def _opened(way: Connection) -> Any:
    if way.kind == "serial":
        return serial.Serial(way.place, way.number, timeout=0, exclusive=True)
    if way.kind == "tcp":
        stream = socket.create_connection((way.place, way.number), _AGAIN_AFTER)
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        stream.setblocking(False)
        return stream
    own = socket.socket(type=socket.SOCK_DGRAM)
    try:
        (own.bind if way.kind == "udpin" else own.connect)((way.place, way.number))
    except OSError:
        own.close()
        raise
    own.setblocking(False)
    return own


class ByteStream:
    """It raises OSError if a UDP port cannot be had. A cable or a TCP server may come and go.

    `on_data` is given bytes and their sender's address, and says whether they were the vehicle's.
    Answers go to where those came from.
    """

    def __init__(
        self, way: Connection, network: LcmNetwork, on_data: Callable[[bytes, Any], bool]
    ) -> None:
        self._way, self._network, self._on_data = way, network, on_data
        self._port: Any = None
        self._peer: Any = None
        self._opener, self._due = ThreadPoolExecutor(1), -float("inf")
        self._opening: Future[Any] | None = None
        self.trouble = ""
        if way.kind.startswith("udp"):
            self._adopt(_opened(way))

    def _adopt(self, port: Any) -> None:
        self._port, self.trouble = port, ""
        self._network.watch(port, self._read)

    def tick(self) -> None:
        if self._opening is not None and self._opening.done():
            opening, self._opening = self._opening, None
            if (error := opening.exception()) is None:
                self._adopt(opening.result())
            else:
                self.trouble = getattr(error, "strerror", None) or str(error)
        if self._port is None and self._opening is None and self._network.now() > self._due:
            self._due = self._network.now() + _AGAIN_AFTER
            self._opening = self._opener.submit(_opened, self._way)

    def _read(self) -> None:
        is_stream, data, peer = not self._way.kind.startswith("udp"), b"", None
        with contextlib.suppress(OSError):
            is_serial = self._way.kind == "serial"
            data, peer = (self._port.read(_MOST), None) if is_serial else self._port.recvfrom(_MOST)
        if data and self._on_data(data, peer):
            self._peer = peer
        elif is_stream and not data:
            self.trouble = "the connection was lost"
            self._drop()

    def write(self, data: bytes) -> None:
        with contextlib.suppress(OSError):
            if self._way.kind == "udpin" and self._peer:
                self._port.sendto(data, self._peer)
            elif self._way.kind != "udpin" and self._port is not None:
                os.write(self._port.fileno(), data)

    def _drop(self) -> None:
        if self._port is not None:
            self._network.watch(self._port, None)
            self._port.close()
            self._port = None

    def close(self) -> None:
        self._drop()
        self._opener.shutdown(wait=False)
