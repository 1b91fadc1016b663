"""Between messages and vectors. Nothing here touches a network."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from pydrake.common.value import Value
from pydrake.systems.framework import BasicVector, TriggerType
from pydrake.systems.lcm import LcmPublisherSystem, PySerializer, SerializerInterface

from drake_lift._model.algebra import Array
from drake_lift.lcmtypes import body_state_t, vehicle_command_t

Clock = Callable[[], float]  # In seconds.

# The parts of a BodyState and of a Command, as their messages name them.
STATE_FIELDS = {
    "position": slice(3),
    "quaternion": slice(3, 7),
    "velocity": slice(7, 10),
    "angular_velocity": slice(10, 13),
}
COMMAND_FIELDS = {
    "thrust": 0,
    "moment": slice(1, 4),
    "quaternion": slice(4, 8),
    "angular_velocity": slice(8, 11),
}
FIELDS: dict[type, dict[str, Any]] = {body_state_t: STATE_FIELDS, vehicle_command_t: COMMAND_FIELDS}


def vector_of(message: Any) -> Array:
    """The BodyState or the Command in a message."""
    fields = FIELDS[type(message)]
    vector = np.empty(fields["angular_velocity"].stop)
    for name, where in fields.items():
        vector[where] = getattr(message, name)
    return vector


def message_of(kind: Any, values: list[float], **others: Any) -> Any:
    message = kind()
    for name, where in FIELDS[kind].items():
        setattr(message, name, values[where])
    for name, value in others.items():
        setattr(message, name, value)
    return message


class _Stamping(PySerializer):
    """Gives each message its time and sequence number as it is sent."""

    def __init__(self, kind: Any, clock: Clock) -> None:
        super().__init__(kind)
        self._clock, self._sequence = clock, itertools.count(1)

    def Serialize(self, abstract_value: Any) -> bytes:
        message = abstract_value.get_value()
        message.utime, message.sequence = round(1e6 * self._clock()), next(self._sequence)
        return bytes(message.encode())


def publisher(channel: str, kind: Any, lcm: Any, clock: Clock, period: float) -> LcmPublisherSystem:
    return LcmPublisherSystem(channel, _Stamping(kind, clock), lcm, {TriggerType.kPeriodic}, period)


class RowSerializer(SerializerInterface):
    """Carries a row of floats, which Drake can copy without calling Python."""

    def __init__(self, default: Array) -> None:
        super().__init__()
        self._default = default

    def CreateDefaultValue(self) -> Any:
        return Value[BasicVector](BasicVector(self._default))

    def Deserialize(self, buffer: bytes, abstract_value: Any) -> None:
        abstract_value.get_mutable_value().SetFromVector(np.frombuffer(buffer))
