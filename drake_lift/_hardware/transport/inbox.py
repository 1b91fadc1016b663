"""Brings the good messages of some channels into a diagram."""

import functools
import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

from drake_lift._hardware.transport.channel import DROP_CAUSES, Channel
from drake_lift._hardware.transport.network import LcmNetwork
from drake_lift._laws.safety.gating.track import NEVER
from drake_lift._model.algebra import Array, Scalar
from drake_lift._model.signals import Signal
from drake_lift._model.tree import flatten


@dataclass(frozen=True)
class Header:
    """What comes before a message's signal, in a row of an Inbox."""

    age: Scalar = NEVER
    count: Scalar = 0.0  # Of the channel's messages so far.
    # The last fields of its Packet.
    utime: Scalar = 0.0
    state_utime: Scalar = 0.0
    valid_for: Scalar = 0.0
    has_velocity: Scalar = 0.0
    has_angular_velocity: Scalar = 0.0


class Inbox:
    """A Channel for each name. `empty` is its rows before any message, with the `default`."""

    def __init__(self, network: LcmNetwork, names: list[str], kind: Any, default: Signal) -> None:
        self.dropped = Counter(dict.fromkeys(DROP_CAUSES, 0))
        self.channels = [Channel(kind, self.dropped) for _ in names]
        self.names, self._network, self._is_open = names, network, True
        self.empty = ((Header(), default),) * len(names)
        self._rows = flatten(self.empty).reshape(len(names), -1)
        self._arrivals = [-math.inf] * len(names)
        self._news: set[int] = set()
        for index, name in enumerate(names):
            network.subscribe(name, functools.partial(self._on_message, index))

    def _on_message(self, index: int, data: bytes) -> None:
        if self._is_open and (channel := self.channels[index]).admit(data, self._network.now()):
            values, _, *own = channel.message
            self._rows[index] = [0.0, channel.count, *own, *values]
            self._news.add(index)

    def discard_backlog(self, seconds: float) -> None:
        """Drops all that is waiting, and all that comes in this time. It would look fresh."""
        self._is_open = False
        self._network.wait(seconds)
        self._is_open = True

    def rows(self, instant: float | None = None) -> Array:
        """The latest messages, in an array that the next message overwrites.

        In lockstep, `instant` is the flight's time. A message is of the instant at which it is
        first read, and ages as that goes on.
        """
        for index in self._news:
            self._arrivals[index] = self.channels[index].arrival if instant is None else instant
        self._news.clear()
        now = self._network.now() if instant is None else instant
        self._rows[:, 0] = [min(now - arrival, NEVER) for arrival in self._arrivals]
        return self._rows.ravel()
