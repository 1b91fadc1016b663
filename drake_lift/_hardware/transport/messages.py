"""Between bytes, messages and vectors. Nothing here touches a network."""

import functools
import io
import struct
from typing import Any

import numpy as np

from drake_lift import lcmtypes
from drake_lift._model.algebra import Array
from drake_lift._model.signals import BodyState, Command
from drake_lift._model.tree import children_of

# Each of these types has one channel, whatever the size of the team.
CHANNELS: dict[type, str] = {
    lcmtypes.controller_status_t: "LIFT_CONTROLLER_STATUS",
    lcmtypes.scenario_t: "LIFT_SCENARIO",
    lcmtypes.supervisor_status_t: "LIFT_SUPERVISOR",
    lcmtypes.operator_command_t: "LIFT_OPERATOR",
    lcmtypes.goal_t: "LIFT_GOAL",
    lcmtypes.velocity_t: "LIFT_VELOCITY",
    lcmtypes.kill_t: "LIFT_KILL",
    lcmtypes.kill_report_t: "LIFT_KILL_REPORT",
    lcmtypes.battery_t: "LIFT_BATTERY",
}
# The signal that each carries. Its fields have the same names in the message.
_SIGNALS = {lcmtypes.body_state_t: BodyState, lcmtypes.vehicle_command_t: Command}


def decoded(kind: Any, data: bytes) -> Any | None:
    """The message, or None if the bytes are anything but exactly one of this type."""
    try:
        message = kind.decode(stream := io.BytesIO(data))
        return message if not stream.read(1) else None
    except (ValueError, struct.error, OverflowError, MemoryError):
        return None


@functools.cache
def _places(kind: Any) -> dict[str, Any]:
    """Of each field in the signal's vector. Lists are quicker than NumPy for so few values."""
    like = _SIGNALS[kind]
    places = children_of(like.from_vector(np.arange(like.size()))) or {}
    return {k: slice(own[0], own[-1] + 1) if own.ndim else int(own) for k, own in places.items()}


def message_of(kind: Any, values: Array, **others: Any) -> Any:
    message, own = kind(), values.tolist()
    for name, place in _places(kind).items():
        setattr(message, name, own[place])
    for name, value in others.items():
        setattr(message, name, value)
    return message


def state_message(state: Array, now: float, sequence: int, *, has_velocities: bool) -> Any:
    message = message_of(lcmtypes.body_state_t, state, utime=round(1e6 * now), sequence=sequence)
    message.has_velocity = message.has_angular_velocity = has_velocities
    if not has_velocities:
        message.velocity = message.angular_velocity = [0.0] * 3
    return message
