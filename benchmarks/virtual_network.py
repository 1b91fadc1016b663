"""Runs the real `fly` and `simulate_vehicles` against each other on a virtual clock.

Each program has a thread, and one runs at a time. The clock moves only while all are waiting, so a
flight does not depend on the machine's speed, and is the same every time.
"""

import heapq
import itertools
import select
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable

from drake_lift._hardware.transport.network import LcmNetwork

LATENCY = 0.001  # s, each way.
_LONGEST = 150.0  # s. A program that is still running then would wait for ever.
# From a time, a channel and its bytes to what arrives.
Tamper = Callable[[float, str, bytes], Iterable[bytes]]


class Killed(BaseException):
    """Ends a program wherever it is waiting."""


class _Port(LcmNetwork):
    def __init__(self, world: "VirtualWorld") -> None:
        super().__init__("memq://")
        self._world, self.handlers, self.mail = world, defaultdict(list), []
        self.wakes_at, self.is_asleep, self.is_killed = 0.0, False, False
        self.baton = threading.Semaphore(0)

    def now(self) -> float:
        return self._world.time

    def subscribe(self, channel: str, handler: Callable[[bytes], None]) -> None:
        self.handlers[channel].append(handler)

    def publish(self, channel: str, message) -> None:
        self._world.send(channel, message.encode())

    def next_turn(self) -> float:
        if self._watched and not self.is_asleep and select.select(self._watched, [], [], 0)[0]:
            return self.now()  # A datagram on loopback is there as soon as it has been sent.
        has_mail = self.mail and not self.is_asleep
        return min(self.wakes_at, self.mail[0][0]) if has_mail else self.wakes_at

    def sleep(self, seconds: float) -> None:
        """As a program that is busy does: its messages queue up."""
        self.is_asleep = True
        self._world.wait(self, seconds)
        self.is_asleep = False

    def receive(self, timeout: float = 0.0) -> None:
        self._world.wait(self, timeout)
        self._serve(0.0)
        while self.mail and self.mail[0][0] <= self.now():
            _, _, channel, data = heapq.heappop(self.mail)
            for handler in self.handlers[channel]:
                handler(data)


class VirtualWorld:
    """`heard` has every message that was sent, as (time, channel, bytes)."""

    def __init__(
        self,
        tamper: Tamper = lambda time, channel, data: [data],
        latency: Callable[[], float] = lambda: LATENCY,
    ) -> None:
        self.time, self.heard, self.ports = 0.0, [], {}
        self._latency = latency
        self._tamper, self._order, self._done = tamper, itertools.count(), threading.Semaphore(0)

    def run(self, **programs: Callable[[_Port], object]) -> dict:
        """Each program's result or error, by name."""
        results = {}

        def work(name: str, port: _Port) -> None:
            port.baton.acquire()
            try:
                results[name] = programs[name](port)
            except (Exception, Killed) as error:
                results[name] = error
            del self.ports[name]
            (self._next().baton if self.ports else self._done).release()

        for name in programs:
            self.ports[name] = port = _Port(self)
            threading.Thread(target=work, args=(name, port), daemon=True).start()
        self._next().baton.release()
        self._done.acquire()
        return results

    def send(self, channel: str, data: bytes) -> None:
        self.heard.append((self.time, channel, data))
        for copy in self._tamper(self.time, channel, data):
            due = self.time + self._latency()
            for port in self.ports.values():
                if port.handlers.get(channel):
                    heapq.heappush(port.mail, (due, next(self._order), channel, copy))

    def _next(self) -> _Port:
        port = min(self.ports.values(), key=_Port.next_turn)
        self.time = max(self.time, port.next_turn())
        return port

    def wait(self, port: _Port, seconds: float) -> None:
        # A wait of a rounding error must still move the clock.
        port.wakes_at = self.time + (max(seconds, 1e-9) if seconds > 0 else 0.0)
        if (turn := self._next()) is not port:
            turn.baton.release()
            port.baton.acquire()
        if port.is_killed or self.time > _LONGEST:
            raise Killed
