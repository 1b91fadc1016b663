"""When `fly` takes its next step: by the clock, or in lockstep with the vehicles."""

from collections.abc import Callable

from drake_lift._bridge.inbox import Inbox
from drake_lift._bridge.network import Network
from drake_lift._bridge.program import RESEND_AFTER

_GRACE = 0.02  # s, for a good state to come after one of the same instant that was spoilt.


def await_states(network: Network, inbox: Inbox, due: float, period: float) -> None:
    """Returns within half a period of `due`: as soon as every body's state is new, if it is."""
    opens, closes = due - period / 2, due + period / 2
    network.receive()
    while (left := closes - network.now()) > 0 and any(c.arrival < opens for c in inbox.channels):
        network.receive(left)


def await_next_instant(
    network: Network, inbox: Inbox, resend: Callable[[], None], patience: Callable[[], float]
) -> bool:
    """Whether every body has sent its state of one new instant, before `patience` ran out."""
    start = last_sent = network.now()
    channels, before = inbox.channels, {None, inbox.channels[0].utime}
    while True:
        instants, now = {channel.utime for channel in channels}, network.now()
        is_new = len(instants) == 1 and instants.isdisjoint(before)
        if is_new and (now > start + _GRACE or instants == {c.message.utime for c in channels}):
            return True
        if now > start + patience():
            return False
        if now > last_sent + RESEND_AFTER:
            resend()
            last_sent = now
        network.receive(RESEND_AFTER)
