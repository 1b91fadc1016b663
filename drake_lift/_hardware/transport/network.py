"""Opens LCM, and names the channels."""

import contextlib
import functools
import ipaddress
import math
import os
import select
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

import lcm

from drake_lift._hardware.transport.messages import CHANNELS, decoded
from drake_lift._model.errors import InputError

if TYPE_CHECKING:
    from pydrake.lcm import DrakeLcm

Handler = Callable[[bytes], None]

_EXAMPLE = "udpm://239.255.76.67:7667?ttl=0"
_QUEUE, _TURN = 200, 0.001  # Messages; and seconds that Drake and other sources wait in turn.
_LOSSES = contextlib.suppress(OSError)  # A message that cannot be sent is lost, as any may be.
_MOST_AT_ONCE = 200  # So that a flood of messages cannot keep the loop from its step.


def state_channels(count: int, *, payload: bool = True) -> list[str]:
    """The payload's, then each vehicle's."""
    vehicles = [f"LIFT_VEHICLE_{i + 1}_STATE" for i in range(count)]
    return ["LIFT_PAYLOAD_STATE", *vehicles] if payload else vehicles


def command_channels(count: int) -> list[str]:
    return [f"LIFT_VEHICLE_{i + 1}_COMMAND" for i in range(count)]


def report_channels(count: int) -> list[str]:
    return [f"LIFT_VEHICLE_{i + 1}_REPORT" for i in range(count)]


def _check_url(url: str) -> None:
    try:
        parts = urlsplit(url)
        if "://" not in url or parts.scheme not in ("udpm", "memq"):
            raise ValueError("it must begin with udpm:// or memq://")
        if parts.scheme == "udpm" and parts.netloc and not (parts.hostname and parts.port):
            wanted = "a multicast address and a port above 0, with a colon between"
            raise ValueError(f"it needs {wanted}")
        is_unicast = parts.hostname and not ipaddress.IPv4Address(parts.hostname).is_multicast
        if parts.port == 0 or is_unicast:
            raise ValueError("it needs a multicast address, in 224.0.0.0/4, and a port above 0")
    except ValueError as error:
        raise InputError(f"{url!r} is not an LCM URL: {error}. One that is: {_EXAMPLE}") from None


def network_of(source: "LcmNetwork | DrakeLcm | str | None") -> "LcmNetwork":
    return source if isinstance(source, LcmNetwork) else LcmNetwork(source)


class LcmNetwork:
    """An LCM network, in which handlers run only while `receive` or `wait` does.

    Given a URL, it listens through LCM's own package. That reports a network it cannot use, where
    Drake falls back on memory in silence; and it queues messages, where Drake keeps only one a
    channel, so that junk would displace them.

    In a rehearsal, its clock may run at another `speed` than the wall's.
    """

    def __init__(self, source: "DrakeLcm | str | None", speed: float = 1.0) -> None:
        source = source or os.environ.get("LCM_DEFAULT_URL")
        if not source:
            raise InputError(
                f"no LCM network is named. Give --lcm-url or set LCM_DEFAULT_URL, as in {_EXAMPLE}"
            )
        self._listener = None
        if isinstance(source, str):
            _check_url(source)
            self._listener = None if source.startswith("memq") else self._listen(source)
        self._source, self._speed = source, speed
        self._watched: dict[Any, Callable[[], None]] = {}
        if self._listener is not None:
            self.watch(self._listener, self._listener.handle)

    @functools.cached_property
    def _drake(self) -> Any:
        from pydrake.lcm import DrakeLcm  # An operator's word must not wait for it.

        return DrakeLcm(self._source) if isinstance(self._source, str) else self._source

    def now(self) -> float:
        """The clock of the programs, in seconds."""
        return self._speed * time.monotonic()

    def publish(self, channel: str, message: Any) -> None:
        if self._listener is None:
            self._drake.Publish(channel, message.encode())
        else:
            with _LOSSES:
                self._listener.publish(channel, message.encode())

    def send(self, message: Any) -> None:
        """Publishes it on the channel of its type."""
        self.publish(CHANNELS[type(message)], message)

    @staticmethod
    def _listen(url: str) -> lcm.LCM:
        try:
            listener = lcm.LCM(url)
            listener.fileno()  # Opens the receiving socket, and tests it with a message to itself.
            listener.handle_timeout(0)
        except (RuntimeError, OSError):
            raise InputError(
                f"{url}: cannot be opened, most likely for want of a multicast route. On Linux:"
                " sudo ip link set lo multicast on && sudo ip route add 224.0.0.0/4 dev lo"
            ) from None
        return listener

    def subscribe(self, channel: str, handler: Handler) -> None:
        if self._listener is None:
            self._drake.Subscribe(channel, handler)
        else:
            subscription = self._listener.subscribe(channel, lambda _, data: handler(data))
            subscription.set_queue_capacity(_QUEUE)

    def hear(self, kind: Any, handler: Callable[[Any], None], channel: str = "") -> None:
        """Hands on the messages that are well formed: by default, from the channel of that type."""

        def decode(data: bytes) -> None:
            if message := decoded(kind, data):
                handler(message)

        self.subscribe(channel or CHANNELS[kind], decode)

    def watch(self, source: Any, handler: Callable[[], None] | None) -> None:
        """`receive` is to call the handler whenever this file or socket can be read; or no more."""
        if handler is None:
            self._watched.pop(source, None)
        else:
            self._watched[source] = handler

    def wait(self, seconds: float) -> None:
        """Handles messages for this long."""
        end = self.now() + seconds
        while (left := end - self.now()) > 0:
            self.receive(left)

    def receive(self, timeout: float = 0.0) -> None:
        """Waits up to `timeout` seconds for a message, then handles all that have arrived."""
        timeout = max(timeout, 0.0) / self._speed
        if self._listener is None:  # Drake gives nothing to select on, so it is waited for first.
            brief = min(timeout, _TURN) if self._watched else timeout
            self._drake.HandleSubscriptions(math.ceil(1000 * brief))
            timeout = 0.0
        self._serve(timeout)

    def _serve(self, timeout: float) -> None:
        for _ in range(_MOST_AT_ONCE):
            if not (self._watched and (ready := select.select(self._watched, [], [], timeout)[0])):
                return
            for source in ready:
                if handler := self._watched.get(source):
                    handler()
            timeout = 0.0
