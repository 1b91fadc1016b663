"""When `fly` takes its first step, and its next: by the clock, or in lockstep with the vehicles."""

import math
from collections.abc import Callable

import numpy as np

from drake_lift._hardware.transport.inbox import Inbox
from drake_lift._hardware.transport.network import LcmNetwork
from drake_lift._hardware.transport.packets import Packet
from drake_lift._hardware.transport.program import RESEND_AFTER

_STEADY_FOR = 0.1  # s. It spans several frames of any motion capture, and delays a start little.
_STEP, _TURN = 0.25, 0.97  # m, and the cosine of half of 28°. No noise is as large.
_GRACE = 0.02  # s, for a good state to come after one of the same instant that was spoilt.


def _has_jumped(old: Packet, new: Packet) -> bool:
    is_turned = abs(np.dot(old.quaternion, new.quaternion)) < _TURN
    return bool(is_turned or math.dist(old.position, new.position) > _STEP)


class Steadiness:
    """The gate takes each body's first pose on trust, so a flight must not begin on a glitch."""

    def __init__(self, network: LcmNetwork, inbox: Inbox) -> None:
        self._network, self._inbox = network, inbox
        self._latest: dict[int, Packet] = {}
        self._looked = self._jumped = self._was_steady = -np.inf

    def is_steady(self) -> bool:
        """Whether no pose has jumped for a moment. It must be asked often."""
        now = self._network.now()
        if now > self._looked + _STEADY_FOR:
            self._jumped = self._was_steady = now
        for i, channel in enumerate(self._inbox.channels):
            if (message := channel.message) is not None:
                if i not in self._latest or _has_jumped(self._latest[i], message):
                    self._jumped = now
                self._latest[i] = message
        self._looked, is_steady = now, now >= self._jumped + _STEADY_FOR
        self._was_steady = now if is_steady else self._was_steady
        return is_steady

    @property
    def jumps_about(self) -> bool:
        return self._looked > self._was_steady + 10 * _STEADY_FOR


def await_states(network: LcmNetwork, inbox: Inbox, due: float, period: float) -> None:
    """Returns within half a period of `due`: as soon as every body's state is new, if it is."""
    opens, closes = due - period / 2, due + period / 2
    network.receive()
    while (left := closes - network.now()) > 0 and any(c.arrival < opens for c in inbox.channels):
        network.receive(left)


def await_next_instant(
    network: LcmNetwork, inbox: Inbox, resend: Callable[[], None], patience: Callable[[], float]
) -> bool:
    """Whether every body has sent its state of one new instant, before `patience` ran out."""
    start = last_sent = network.now()
    whole_since = math.inf
    channels, before = inbox.channels, {None, inbox.channels[0].utime}
    while True:
        instants, now = {channel.utime for channel in channels}, network.now()
        is_new = len(instants) == 1 and instants.isdisjoint(before)
        whole_since = min(whole_since, now) if is_new else math.inf
        is_sound = is_new and instants == {c.message.utime for c in channels}
        if is_sound or now > whole_since + _GRACE:
            return True
        if now > start + patience():
            return False
        if now > last_sent + RESEND_AFTER:
            resend()
            last_sent = now
        network.receive(RESEND_AFTER)
