"""States and commands, to bytes and back in one call each.

They come hundreds of times a second, and the generated classes take several times as long.
"""

import struct
from typing import Any, NamedTuple

from drake_lift.lcmtypes import body_state_t, vehicle_command_t

_STATE, _COMMAND = struct.Struct(">8s2q13d2?"), struct.Struct(">8s3qd11d")
_OF_STATES, _OF_COMMANDS = (k._get_packed_fingerprint() for k in (body_state_t, vehicle_command_t))
QUATERNION = {body_state_t: slice(3, 7), vehicle_command_t: slice(4, 8)}  # Among the `values`.


class Packet(NamedTuple):
    """A body_state_t or a vehicle_command_t. The fields that its type lacks are 0."""

    values: list[float]  # Its BodyState or its Command.
    sequence: int
    utime: int
    state_utime: int = 0
    valid_for: float = 0.0
    has_velocity: bool = False
    has_angular_velocity: bool = False

    @property
    def position(self) -> list[float]:
        """Of a state."""
        return self.values[:3]

    @property
    def quaternion(self) -> list[float]:
        """Of a state."""
        return self.values[QUATERNION[body_state_t]]

    def encode(self) -> bytes:
        """As a command."""
        values, sequence, utime, state_utime, valid_for, _, _ = self
        return _COMMAND.pack(_OF_COMMANDS, utime, sequence, state_utime, valid_for, *values)


def unpacked(kind: Any, data: bytes) -> Packet | None:
    """None if the bytes are anything but exactly one of this type. A velocity that a state does not
    claim to have is zero.
    """
    if kind is vehicle_command_t:
        if len(data) != _COMMAND.size or not data.startswith(_OF_COMMANDS):
            return None
        _, utime, sequence, state_utime, valid_for, *values = _COMMAND.unpack(data)
        return Packet(values, sequence, utime, state_utime, valid_for)
    if len(data) != _STATE.size or not data.startswith(_OF_STATES):
        return None
    _, utime, sequence, *values, has_velocity, has_rate = _STATE.unpack(data)
    if not has_velocity:
        values[7:10] = 0.0, 0.0, 0.0
    if not has_rate:
        values[10:] = 0.0, 0.0, 0.0
    return Packet(values, sequence, utime, 0, 0.0, has_velocity, has_rate)
