"""One Crazyflie through cflib. A call that might block is left to a thread of its own."""

import functools
import logging
import math
import struct
import tempfile
from collections.abc import Callable
from typing import Any

import cflib.crtp
from cflib.crazyflie import Crazyflie
from cflib.crazyflie.log import LogConfig
from cflib.crtp import radiodriver
from cflib.crtp.crtpstack import CRTPPacket, CRTPPort

from drake_lift._hardware.transport.background import BackgroundQueue

ATTITUDE = tuple(f"stateEstimate.q{part}" for part in "wxyz")
ACCELERATION = tuple(f"acc.{axis}" for axis in "xyz")
BATTERY, SUPERVISOR = "pm.vbat", "supervisor.info"
_LOG_PERIOD = 100  # ms
_BACKLOG = 3  # Packets. Any more would be late, so they are dropped.
_AGAIN_AFTER, _GONE = 1.0, 3.0  # s. After the second it has stopped, and may have been restarted.
# Packets without an answer, after which cflib closes a link. Its own hundred pass in a fifth of a
# second, and these outlast the two seconds for which a Crazyflie flies on.
_RETRIES = 2000
_ECHO, _OURS = 0, 1  # A channel, and a first byte that cflib's own echoes do not have.


@functools.cache
def _prepare() -> None:
    cflib.crtp.init_drivers()
    radiodriver.set_retries_before_disconnect(_RETRIES)
    logging.getLogger("cflib").addHandler(logging.NullHandler())  # Its errors come as callbacks.


class Radio:
    """`logged` is the latest of the values above, and `heard` is when it came.

    `round_trips` answer `ping`.
    """

    def __init__(self, uri: str, clock: Callable[[], float]) -> None:
        _prepare()
        self._uri, self._clock, self._queue = uri, clock, BackgroundQueue(room=_BACKLOG)
        self._chores = BackgroundQueue()  # Of opening and closing, which must not be dropped.
        self._due = self._connected = self.heard = -math.inf
        self.logged: dict[str, float] = {}
        self.trouble, self.is_connected = "", False
        self.round_trips: list[float] = []
        self._has_met, self._tables = False, tempfile.TemporaryDirectory()
        self.cf = cf = Crazyflie(rw_cache=self._tables.name)
        cf.add_port_callback(CRTPPort.LINKCTRL, self._on_echo)
        # Its thread that times the link can deadlock with a link that fails.
        cf.link_statistics.start = lambda: None
        cf.connected.add_callback(self._on_connected)
        cf.connection_failed.add_callback(self._on_lost)
        cf.connection_lost.add_callback(self._on_lost)

    def tick(self) -> None:
        if self._clock() > self._due:
            self._due = math.inf
            self._chores.put(functools.partial(self.cf.open_link, self._uri))
        elif self.is_connected and self._clock() > max(self.heard, self._connected) + _GONE:
            self._connected = self._clock()
            if on_error := getattr(self.cf.link, "link_error_callback", None):
                on_error("it has fallen silent")

    def ping(self) -> None:
        packet = CRTPPacket()
        packet.set_header(CRTPPort.LINKCTRL, _ECHO)
        packet.data = struct.pack("<Bd", _OURS, self._clock())
        self.send(self.cf.send_packet, packet)

    def _on_echo(self, packet: Any) -> None:
        if packet.channel == _ECHO and len(packet.data) == 9 and packet.data[0] == _OURS:
            self.round_trips.append(self._clock() - struct.unpack("<xd", packet.data)[0])

    def send(self, method: Callable[..., None], *arguments: Any) -> None:
        """A vehicle that has been met before may be flying, and is not kept waiting for tables."""
        if self.is_connected and self._is_clear():
            method(*arguments)
        elif self._has_met and self.cf.link is not None:
            self._queue.put(functools.partial(method, *arguments))

    def _is_clear(self) -> bool:
        """Whether a packet would leave at once, and overtake none. A radio's queue holds one."""
        queue = getattr(self.cf.link, "out_queue", None)
        has_room = self._uri.startswith("udp") or (queue is not None and not queue.full())
        return has_room and self.cf.param.is_updated and self._queue.is_idle

    def settings(self) -> dict[str, float]:
        groups = dict(self.cf.param.values).items()
        return {f"{g}.{name}": float(v) for g, own in groups for name, v in dict(own).items()}

    def close(self) -> None:
        """It leaves out `close_link`, which sends zero thrust to a vehicle that may be flying."""
        self.is_connected = self._has_met = False
        self._queue.close()
        self._chores.close()
        self.cf.incoming.stop()
        if (link := self.cf.link) is not None:
            self.cf.link = None
            link.close()
        self._tables.cleanup()

    def _on_connected(self, uri: str) -> None:
        # After an error it waits for its threads to end, in whichever one was sending.
        if on_error := getattr(self.cf.link, "link_error_callback", None):
            self.cf.link.link_error_callback = lambda why: self._chores.put(lambda: on_error(why))
        for names in (ATTITUDE, (*ACCELERATION, BATTERY, SUPERVISOR)):  # One would be too long.
            block = LogConfig(names[0], _LOG_PERIOD)
            for name in filter(self.cf.log.toc.get_element_by_complete_name, names):
                block.add_variable(name)
            block.data_received_cb.add_callback(self._on_logged)
            self.cf.log.add_config(block)
            block.start()
        self._connected = self._clock()
        self.trouble, self.is_connected, self._has_met = "", True, True

    def _on_logged(self, stamp: int, values: dict[str, float], block: Any) -> None:
        self.logged, self.heard = self.logged | values, self._clock()

    def _on_lost(self, uri: str, message: str) -> None:
        summary = message.partition("Traceback")[0].strip() or "the link has failed"
        self._due = self._clock() + (0.0 if self.is_connected else _AGAIN_AFTER)
        self.trouble, self.is_connected = summary.splitlines()[-1].removeprefix("Exception:"), False
