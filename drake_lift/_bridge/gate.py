"""Admits the messages of one channel that can be trusted, and counts the rest."""

import math
from collections import Counter
from typing import Any

import numpy as np

from drake_lift._bridge.messages import FIELDS, decoded, vector_of
from drake_lift._model.algebra import Array, quaternion_product
from drake_lift.lcmtypes import body_state_t

DROP_CAUSES = ("malformed", "non_finite", "duplicate", "out_of_order", "implausible")

_LARGEST = 1e7
_FASTEST = 200.0  # m/s and rad/s.
_LONGEST_JUMP = 0.5  # m, beyond what the velocity and 3 g explain.
# A sender has restarted if this many refused messages agree, within this long a silence.
_RESTART_RUN, _RESTART_SILENCE = 3, 0.1
_TRACKING = 200.0  # rad/s. The bandwidth of the velocity estimates.
_LONGEST_HOLD = 0.25  # s


def _objection(message: Any, last: Any | None) -> str | None:
    """Why a message cannot come after another."""
    if last is None:
        return None
    if message.sequence == last.sequence:
        return "duplicate"
    if message.sequence < last.sequence or message.utime < last.utime:
        return "out_of_order"
    if isinstance(message, body_state_t):
        dt = (message.utime - last.utime) * 1e-6
        speed = math.hypot(*last.velocity) if last.has_velocity else 20.0
        if math.dist(message.position, last.position) > _LONGEST_JUMP + dt * (speed + 15 * dt):
            return "implausible"
    return None


def _unknown_velocities(state: Any) -> Array | None:
    """A mask of the six velocities, or None if the message has them all."""
    known = [state.has_velocity, state.has_angular_velocity]
    return None if all(known) else ~np.repeat(known, 3)


def velocity_noise_gain(interval: float) -> float:
    """About how much noise the velocity estimates have, for each unit of the poses'."""
    return float(np.sqrt(2) * (1 - np.exp(-_TRACKING * interval)) ** 2 / interval)


class _VelocityTracker:
    """Velocities from poses, by a critically damped α–β filter that takes uneven steps."""

    def __init__(self) -> None:
        self._lag, self.velocities, self._held = np.zeros(6), np.zeros(6), 0.0

    def update(self, before: Array, now: Array, dt: float) -> None:
        """A moving body's pose that comes again exactly is one sample, held. It is no news."""
        dt, self._held = dt + self._held, 0.0
        if dt < _LONGEST_HOLD and self.velocities.any() and (now[:7] == before[:7]).all():
            self._held = dt
            return
        turn = quaternion_product(before[3:7] * [1, -1, -1, -1], now[3:7])
        moved = np.concatenate([now[:3] - before[:3], np.copysign(2, turn[0]) * turn[1:]])
        surprise, memory = self._lag + moved - dt * self.velocities, np.exp(-_TRACKING * dt)
        self._lag = memory**2 * surprise
        self.velocities = self.velocities + (1 - memory) ** 2 / dt * surprise


class Gate:
    """Holds the latest good `message` of a channel, its `vector`, and the time of its `arrival`."""

    def __init__(self, kind: Any, dropped: Counter[str]) -> None:
        self._kind, self._dropped = kind, dropped
        self._refused: list[Any] = []
        self._tracker = _VelocityTracker()
        self.message: Any = None
        self.vector, self.arrival = np.empty(0), -np.inf

    def admit(self, data: bytes, now: float) -> bool:
        if (message := decoded(self._kind, data)) is None:
            return self._drop("malformed")
        is_state, vector = self._kind is body_state_t, vector_of(message)
        unknown = _unknown_velocities(message) if is_state else None
        if unknown is not None:
            vector[7:][unknown] = 0.0
        values, turn = vector.tolist(), FIELDS[self._kind]["quaternion"]
        if not all(map(math.isfinite, [*values, getattr(message, "valid_for", 0.0)])):
            return self._drop("non_finite")
        too_fast = is_state and math.hypot(*values[7:]) > _FASTEST
        length = math.hypot(*values[turn])
        if too_fast or math.hypot(*values) > _LARGEST or abs(length - 1) > 0.01:
            return self._drop("implausible")
        vector[turn] /= length

        if cause := _objection(message, self.message):
            if not self._has_restarted(message, now):
                return self._drop(cause)
            self._tracker = _VelocityTracker()
        elif unknown is not None and self.message and message.utime > self.message.utime:
            self._tracker.update(self.vector, vector, (message.utime - self.message.utime) * 1e-6)
        if unknown is not None:
            vector[7:][unknown] = self._tracker.velocities[unknown]
        self.message, self.vector, self.arrival, self._refused = message, vector, now, []
        return True

    def _drop(self, cause: str) -> bool:
        self._dropped[cause] += 1
        return False

    def _has_restarted(self, message: Any, now: float) -> bool:
        agrees = self._refused and _objection(message, self._refused[-1]) is None
        self._refused = [*self._refused[-_RESTART_RUN:], message] if agrees else [message]
        return len(self._refused) >= _RESTART_RUN and now - self.arrival > _RESTART_SILENCE
