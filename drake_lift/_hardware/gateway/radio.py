"""One Crazyflie through cflib. A call that might block is left to a thread of its own."""

import functools
import logging
import math
from collections.abc import Callable
from typing import Any

import cflib.crtp
from cflib.crazyflie import Crazyflie
from cflib.crazyflie.log import LogConfig

from drake_lift._hardware.transport.background import BackgroundQueue

ATTITUDE = tuple(f"stateEstimate.q{part}" for part in "wxyz")
BATTERY, SUPERVISOR = "pm.vbat", "supervisor.info"
_LOG_PERIOD = 100  # ms
_BACKLOG = 3  # Packets. Any more would be late, so they are dropped.
_AGAIN_AFTER = 1.0  # s


@functools.cache
def _prepare() -> None:
    cflib.crtp.init_drivers()
    logging.getLogger("cflib").addHandler(logging.NullHandler())  # Its errors come as callbacks.


class Radio:
    """`logged` is the latest of the values above, and `heard` is when it came."""

    def __init__(self, uri: str, clock: Callable[[], float]) -> None:
        _prepare()
        self._uri, self._clock, self._queue = uri, clock, BackgroundQueue(room=_BACKLOG)
        self._due, self.heard = -math.inf, -math.inf
        self.logged: dict[str, float] = {}
        self.trouble, self.is_connected = "", False
        self.cf = cf = Crazyflie()
        # Its thread that times the link can deadlock with a link that fails.
        cf.link_statistics.start = lambda: None
        cf.connected.add_callback(self._on_connected)
        cf.connection_failed.add_callback(self._on_lost)
        cf.connection_lost.add_callback(self._on_lost)

    def tick(self) -> None:
        if self._clock() > self._due:
            self._due = math.inf
            self._queue.put(functools.partial(self.cf.open_link, self._uri))

    def send(self, method: Callable[..., None], *arguments: Any) -> None:
        if self.is_connected and self._is_clear():
            method(*arguments)
        elif self.is_connected:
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
        self.is_connected = False
        self._queue.close()
        self.cf.incoming.stop()
        if (link := self.cf.link) is not None:
            self.cf.link = None
            link.close()

    def _on_connected(self, uri: str) -> None:
        # After an error it waits for its threads to end, in whichever one was sending.
        if on_error := getattr(self.cf.link, "link_error_callback", None):
            self.cf.link.link_error_callback = lambda text: self._queue.put(lambda: on_error(text))
        block = LogConfig("gateway", _LOG_PERIOD)
        for name in (*ATTITUDE, BATTERY, SUPERVISOR):
            if self.cf.log.toc.get_element_by_complete_name(name):
                block.add_variable(name)
        block.data_received_cb.add_callback(self._on_logged)
        self.cf.log.add_config(block)
        block.start()
        self.cf.commander.send_setpoint(0, 0, 0, 0)  # Its thrust is locked until it has had a zero.
        self.trouble, self.is_connected = "", True

    def _on_logged(self, stamp: int, values: dict[str, float], block: Any) -> None:
        self.logged, self.heard = values, self._clock()

    def _on_lost(self, uri: str, message: str) -> None:
        summary = message.partition("Traceback")[0].strip() or "the link has failed"
        self.trouble, self.is_connected = summary.splitlines()[-1].removeprefix("Exception:"), False
        self._due = self._clock() + _AGAIN_AFTER
