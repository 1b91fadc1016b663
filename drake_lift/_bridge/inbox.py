"""Brings the good messages of some channels into a diagram."""

import functools
import time
from collections import Counter
from typing import Any

import numpy as np
from pydrake.common.value import Value
from pydrake.lcm import DrakeLcm
from pydrake.systems.framework import Context, Diagram, LeafSystem, ValueProducer
from pydrake.systems.lcm import LcmSubscriberSystem

from drake_lift._bridge.gate import DROP_CAUSES, Gate
from drake_lift._bridge.messages import RowSerializer
from drake_lift._bridge.network import Network
from drake_lift._model.algebra import Array
from drake_lift._wiring.builder import Wiring
from drake_lift._wiring.ports import outputs

NEVER = 1e6  # The age, in seconds, of what has not arrived.
# A row has its arrival, its utime, these fields, and then its vector.
_FIELDS = ("state_utime", "valid_for", "has_velocity", "has_angular_velocity")
_HEADER = 2 + len(_FIELDS)


class _Unpacker(LeafSystem):
    """Inputs: a row a channel. Outputs: values; and for each channel ages (s), utimes,
    state_utimes, valid_for and has_velocities (two flags).
    Before a channel's first message, it has its default and age NEVER.
    """

    def __init__(self, serializer: RowSerializer, count: int, size: int, lockstep: bool) -> None:
        super().__init__()
        model = serializer.CreateDefaultValue()
        self._ports = [self.DeclareAbstractInputPort(f"row{i}", model) for i in range(count)]
        self._lockstep = lockstep
        self._rows = self.DeclareCacheEntry(
            "rows", ValueProducer(lambda: Value[object](), self._gather)
        )
        self.DeclareVectorOutputPort(
            "values", count * size, functools.partial(self._pick, slice(_HEADER, None))
        )
        self.DeclareVectorOutputPort("ages", count, self._calc_ages)
        for column, name in enumerate(("utimes", "state_utimes", "valid_for"), start=1):
            self.DeclareVectorOutputPort(name, count, functools.partial(self._pick, column))
        flags = functools.partial(self._pick, slice(_HEADER - 2, _HEADER))
        self.DeclareVectorOutputPort("has_velocities", 2 * count, flags)

    def _gather(self, context: Context, value: Any) -> None:
        value.set_value(np.array([port.Eval(context).value() for port in self._ports]))

    def _pick(self, columns: int | slice, context: Context, output: Any) -> None:
        output.SetFromVector(self._rows.Eval(context)[:, columns].ravel())

    def _calc_ages(self, context: Context, output: Any) -> None:
        ages = np.minimum(time.monotonic() - self._rows.Eval(context)[:, 0], NEVER)
        output.SetFromVector(ages * (ages == NEVER) if self._lockstep else ages)


class Inbox:
    """A Gate for each channel, which hands what it admits to one of Drake's subscribers.

    A subscriber keeps only the last bytes on its channel, and one malformed message ends its
    simulation, so the subscribers listen to a private channel in memory.
    """

    def __init__(self, network: Network, channels: list[str], kind: Any, default: Array) -> None:
        self.dropped = Counter(dict.fromkeys(DROP_CAUSES, 0))
        self.gates = [Gate(kind, self.dropped) for _ in channels]
        self.channels, self._default = channels, default
        self._memory = DrakeLcm("memq://")
        self.news: set[int] = set()  # The channels that have had a message since `deliver`.
        for index, channel in enumerate(channels):
            network.subscribe(channel, functools.partial(self._on_message, index))

    def _on_message(self, index: int, data: bytes) -> None:
        if self.gates[index].admit(data, time.monotonic()):
            self.news.add(index)

    def deliver(self) -> None:
        """Hands the latest messages to the subscribers, which store them at their next event."""
        for index in self.news:
            gate = self.gates[index]
            fields = [getattr(gate.message, name, 0) for name in _FIELDS]
            row = np.concatenate([[gate.arrival, gate.message.utime, *fields], gate.vector])
            self._memory.Publish(self.channels[index], row.tobytes())
        self.news.clear()
        self._memory.HandleSubscriptions(0)

    def make_diagram(self, *, lockstep: bool) -> Diagram:
        """With the outputs of the _Unpacker. In lockstep, nothing that has arrived ages."""
        wiring = Wiring("inbox")
        serializer = RowSerializer(np.concatenate([[-np.inf, *[0] * (_HEADER - 1)], self._default]))
        rows = {
            f"row{i}": wiring.add(
                channel, LcmSubscriberSystem(channel, serializer, self._memory)
            ).get_output_port()
            for i, channel in enumerate(self.channels)
        }
        unpacker = _Unpacker(serializer, len(rows), len(self._default), lockstep)
        wiring.export(**outputs(wiring.add("unpacker", unpacker, **rows)))
        self.news |= {i for i, gate in enumerate(self.gates) if gate.message}
        return wiring.build()
