"""Brings the good messages of some channels into a diagram."""

import functools
from collections import Counter
from typing import Any

import numpy as np

from drake_lift._hardware.transport.channel import DROP_CAUSES, Channel
from drake_lift._hardware.transport.network import LcmNetwork
from drake_lift._laws.safety.gating.track import NEVER
from drake_lift._model.algebra import Array

# A row has its message's age, the channel's count, these fields, and then the message's vector.
_FIELDS = ("utime", "state_utime", "valid_for", "has_velocity", "has_angular_velocity")
AGE, COUNT, UTIME, STATE_UTIME, VALID_FOR, HAS_VELOCITY, HAS_RATES, VALUES = range(8)


class Inbox:
    """A Channel for each name. Before its first message, one has the `default` and age NEVER."""

    def __init__(self, network: LcmNetwork, names: list[str], kind: Any, default: Array) -> None:
        self.dropped = Counter(dict.fromkeys(DROP_CAUSES, 0))
        self.channels = [Channel(kind, self.dropped) for _ in names]
        self.names, self._network, self._is_open = names, network, True
        self._rows = np.tile([*[0.0] * VALUES, *default], (len(names), 1))
        self.shape = self._rows.shape
        self._arrivals = np.full(len(names), -np.inf)
        self._news: set[int] = set()
        for index, name in enumerate(names):
            network.subscribe(name, functools.partial(self._on_message, index))

    def _on_message(self, index: int, data: bytes) -> None:
        if self._is_open and self.channels[index].admit(data, self._network.now()):
            self._news.add(index)

    def discard_backlog(self, seconds: float) -> None:
        """Drops all that is waiting, and all that comes in this time. It would look fresh."""
        self._is_open = False
        self._network.wait(seconds)
        self._is_open = True

    def rows(self, instant: float | None = None) -> Array:
        """The latest messages, in an array that the next call overwrites.

        In lockstep, `instant` is the flight's time. A message is of the instant at which it is
        first read, and ages as that goes on.
        """
        for index in self._news:
            channel, row = self.channels[index], self._rows[index]
            self._arrivals[index] = channel.arrival if instant is None else instant
            row[COUNT:VALUES] = [channel.count, *(getattr(channel.message, k, 0) for k in _FIELDS)]
            row[VALUES:] = channel.vector
        self._news.clear()
        now = self._network.now() if instant is None else instant
        self._rows[:, AGE] = np.minimum(now - self._arrivals, NEVER)
        return self._rows
