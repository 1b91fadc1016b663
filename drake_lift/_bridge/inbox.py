"""Brings the good messages of some channels into a diagram."""

import functools
from collections import Counter
from typing import Any

import numpy as np
from pydrake.common.value import Value
from pydrake.lcm import DrakeLcm
from pydrake.systems.framework import Context, Diagram, LeafSystem, ValueProducer
from pydrake.systems.lcm import LcmSubscriberSystem

from drake_lift._bridge.channel import DROP_CAUSES, Channel
from drake_lift._bridge.messages import Clock, RowSerializer
from drake_lift._bridge.network import Network
from drake_lift._laws.gating.track import NEVER
from drake_lift._model.algebra import Array
from drake_lift._wiring.builder import Wiring
from drake_lift._wiring.ports import outputs

# A row has its arrival, its count, these fields, and then its vector.
_FIELDS = ("utime", "state_utime", "valid_for", "has_velocity", "has_angular_velocity")
_HEADER = 2 + len(_FIELDS)


class _Unpacker(LeafSystem):
    """Inputs: a row a channel. Outputs: values; and for each channel ages (s), counts, utimes,
    state_utimes, valid_for and has_velocities (two flags).
    Before a channel's first message, it has its default and age NEVER.
    """

    def __init__(self, serializer: RowSerializer, count: int, size: int, clock: Clock) -> None:
        super().__init__()
        model = serializer.CreateDefaultValue()
        self._ports = [self.DeclareAbstractInputPort(f"row{i}", model) for i in range(count)]
        self._clock = clock
        self._rows = self.DeclareCacheEntry(
            "rows", ValueProducer(lambda: Value[object](), self._gather)
        )
        self.DeclareVectorOutputPort(
            "values", count * size, functools.partial(self._pick, slice(_HEADER, None))
        )
        self.DeclareVectorOutputPort("ages", count, self._calc_ages)
        for column, name in enumerate(("counts", "utimes", "state_utimes", "valid_for"), start=1):
            self.DeclareVectorOutputPort(name, count, functools.partial(self._pick, column))
        flags = functools.partial(self._pick, slice(_HEADER - 2, _HEADER))
        self.DeclareVectorOutputPort("has_velocities", 2 * count, flags)

    def _gather(self, context: Context, value: Any) -> None:
        value.set_value(np.array([port.Eval(context).value() for port in self._ports]))

    def _pick(self, columns: int | slice, context: Context, output: Any) -> None:
        output.SetFromVector(self._rows.Eval(context)[:, columns].ravel())

    def _calc_ages(self, context: Context, output: Any) -> None:
        output.SetFromVector(np.minimum(self._clock() - self._rows.Eval(context)[:, 0], NEVER))


class Inbox:
    """A Channel for each name, which hands what it admits to one of Drake's subscribers.

    A subscriber keeps only the last bytes on its channel, and one malformed message ends its
    simulation, so the subscribers listen to a private channel in memory.

    In lockstep, `instant` is the flight's time: a message is of the instant at which it is
    delivered, and ages as that goes on.
    """

    def __init__(self, network: Network, names: list[str], kind: Any, default: Array) -> None:
        self.dropped = Counter(dict.fromkeys(DROP_CAUSES, 0))
        self.channels = [Channel(kind, self.dropped) for _ in names]
        self.names, self._default, self._network = names, default, network
        self.instant: float | None = None
        self._memory = DrakeLcm("memq://")
        self._news: set[int] = set()  # The channels that have had a message since `deliver`.
        self._is_open = True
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

    def deliver(self) -> None:
        """Hands the latest messages to the subscribers, which store them at their next event."""
        for index in self._news:
            channel = self.channels[index]
            arrival = channel.arrival if self.instant is None else self.instant
            fields = [getattr(channel.message, name, 0) for name in _FIELDS]
            row = np.concatenate([[arrival, channel.count, *fields], channel.vector])
            self._memory.Publish(self.names[index], row.tobytes())
        self._news.clear()
        self._memory.HandleSubscriptions(0)

    def _now(self) -> float:
        return self._network.now() if self.instant is None else self.instant

    def make_diagram(self) -> Diagram:
        """With the outputs of the _Unpacker."""
        wiring = Wiring("inbox")
        serializer = RowSerializer(np.concatenate([[-np.inf, *[0] * (_HEADER - 1)], self._default]))
        rows = {
            f"row{i}": wiring.add(
                name, LcmSubscriberSystem(name, serializer, self._memory)
            ).get_output_port()
            for i, name in enumerate(self.names)
        }
        unpacker = _Unpacker(serializer, len(rows), len(self._default), self._now)
        wiring.export(**outputs(wiring.add("unpacker", unpacker, **rows)))
        self._news |= {i for i, channel in enumerate(self.channels) if channel.message}
        return wiring.build()
