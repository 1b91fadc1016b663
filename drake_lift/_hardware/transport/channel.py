"""Admits the messages of one channel that are well formed and in order, and counts the rest."""

import math
from collections import Counter
from typing import Any

import numpy as np

from drake_lift._hardware.transport.packets import QUATERNION, Packet, unpacked
from drake_lift._model.algebra import Array
from drake_lift.lcmtypes import body_state_t

DROP_CAUSES = ("malformed", "non_finite", "duplicate", "out_of_order", "implausible")
OUT_OF_ORDER = "its messages are out of order: sequence and utime must rise"

_FINGERPRINT = 8  # Bytes, with which every message begins.
_LARGEST = 1e7  # In any unit. In metres, it is more than the Earth's radius.
_FASTEST = 200.0  # m/s and rad/s. No multirotor comes near either.
_UNIT = 0.01  # A quaternion that is printed with three decimals is well within this of length 1.
# A sender has restarted if this many refused messages agree, within this long a silence.
_RESTART_RUN, _RESTART_SILENCE = 3, 0.1
_COMPLAINTS = {
    "non_finite": "its messages hold values that are not finite",
    "duplicate": "its messages repeat their sequence, which must rise",
    "out_of_order": OUT_OF_ORDER,
    "implausible": "its messages hold impossible values, or a quaternion that is not of length 1",
}


def _why_not_decoded(kind: Any, data: bytes) -> str:
    found, wanted = data[:_FINGERPRINT], kind._get_packed_fingerprint()
    if found == wanted or len(found) < _FINGERPRINT:
        return f"its messages have the wrong length for a {kind.__name__}"
    return (
        f"its messages have the fingerprint {found.hex()}, but {kind.__name__} has {wanted.hex()}."
        f" Generate the sender's types from this package's {kind.__name__}.lcm"
    )


def _objection(message: Packet, last: Packet | None) -> str | None:
    """Why a message cannot come after another."""
    if last is None:
        return None
    if message.sequence == last.sequence:
        return "duplicate"
    if message.sequence < last.sequence or message.utime < last.utime:
        return "out_of_order"
    return None


class Channel:
    """Holds the latest good `message` as a Packet, the time of its `arrival`, and their `count`.

    If something worse has come since, `complaint` says what. `spoilt` is then the utime of a
    message whose values were of no use.
    """

    def __init__(self, kind: Any, dropped: Counter[str]) -> None:
        self._kind, self._dropped = kind, dropped
        self._refused: list[Packet] = []
        self.message: Any = None
        self.arrival, self.count = -math.inf, 0
        self.complaint = ""
        self.spoilt: int | None = None

    def admit(self, data: bytes, now: float) -> bool:
        if (message := unpacked(self._kind, data)) is None:
            return self._drop("malformed", _why_not_decoded(self._kind, data))
        values, place = message.values, QUATERNION[self._kind]
        length = math.hypot(*(quaternion := values[place]))
        is_slow = self._kind is not body_state_t or math.hypot(*values[7:]) <= _FASTEST
        is_small = math.hypot(*values) <= _LARGEST and math.isfinite(message.valid_for)
        if not (abs(length - 1) <= _UNIT and is_slow and is_small):
            self.spoilt = message.utime
            is_finite = all(map(math.isfinite, [*values, message.valid_for]))
            return self._drop("implausible" if is_finite else "non_finite")
        values[place] = [part / length for part in quaternion]

        if (cause := _objection(message, self.message)) and not self._has_restarted(message, now):
            return self._drop(cause)
        self.message, self.arrival, self._refused = message, now, []
        self.count, self.complaint, self.spoilt = self.count + 1, "", None
        return True

    @property
    def vector(self) -> Array:
        return np.array(self.message.values)

    @property
    def utime(self) -> int | None:
        """Of the latest message that could be read, good or not."""
        own = self.message and self.message.utime
        return self.spoilt if self.spoilt is not None and self.spoilt > (own or -1) else own

    def _drop(self, cause: str, complaint: str = "") -> bool:
        self._dropped[cause] += 1
        self.complaint = complaint or _COMPLAINTS[cause]
        return False

    def _has_restarted(self, message: Packet, now: float) -> bool:
        agrees = self._refused and _objection(message, self._refused[-1]) is None
        self._refused = [*self._refused[-_RESTART_RUN:], message] if agrees else [message]
        return len(self._refused) >= _RESTART_RUN and now - self.arrival > _RESTART_SILENCE
