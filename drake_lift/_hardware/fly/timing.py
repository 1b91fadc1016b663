"""How old the state is that a vehicle's command rests on, and whether the gains can bear that.

No two clocks are compared. A vehicle's report names the latest command that it has had, which gives
the round trip. Medians over most of a second leave out a passing stall, which the team rides out.
"""

import math
import statistics
from collections import deque
from dataclasses import replace

from drake_lift._diagram.rig.parts import Course, Rig, World
from drake_lift._diagram.supervision.faults import LATE_TEXTS
from drake_lift._diagram.supervision.observation import Lateness
from drake_lift._diagram.supervision.verdict import Verdict
from drake_lift._hardware.fly.gains import as_networked
from drake_lift._hardware.transport.inbox import Inbox
from drake_lift._scenario.builds.gains import gains_for

_WINDOW = 0.8  # s. A swing that a delay has made unstable takes longer to grow.
_REPORTS = 15  # About as many as come in that time. A third of them are enough for a median.
_JUDGED_EVERY = 0.1  # s
_REMEMBERED = 5.0  # s, of commands.
_SLOW = 1.15  # Periods a step. The model of a controller that is slower than this is badly wrong.
# Of the loop's margin in a hover. A wrong model and a manoeuvre take the rest.
_USABLE = 0.7
# s. No loop is held to less, as a vehicle whose moments come late follows the attitude instead.
_LEAST_MARGIN = 0.03


def bearable_delay(rig: Rig, course: Course) -> float:
    """Seconds beyond `lcm.latency`."""
    from drake_lift._design.hover.loop import HoverLoop  # SciPy is slow to import.

    (networked, latency), gains = as_networked(rig, lockstep=False), gains_for(rig, course)
    pose = course.first_pose * [1, 1, 1, 0, 0, 1]
    loop = HoverLoop(networked, World(), pose, gains, latency=latency, settled=False)
    return max(_USABLE * loop.delay_margin(), _LEAST_MARGIN)


class _Pauses:
    """The latest of those between events. One of `longest` or more is another fault, or a pause."""

    def __init__(self, longest: float) -> None:
        self._gaps, self._longest = deque[float](), longest
        self._last, self._total = -math.inf, 0.0

    def add(self, time: float) -> None:
        gap, self._last = time - self._last, time
        if 0 < gap < self._longest:
            self._gaps.append(gap)
            self._total += gap
            while self._total - self._gaps[0] > _WINDOW:
                self._total -= self._gaps.popleft()

    def is_slower_than(self, interval: float) -> bool:
        """Even without the longest gap. Events that are caught up on count."""
        kept = self._total - max(self._gaps, default=0.0)
        return self._total > _WINDOW and kept > interval * len(self._gaps)

    def usual(self) -> float:
        """Half of the time passes in longer ones. It is 0 until there are enough."""
        left = max(self._total, _WINDOW * 2 / 3) / 2
        for gap in sorted(self._gaps, reverse=True):
            if (left := left - gap) < 0:
                return gap
        return 0.0


class DelayWatch:
    """`lateness` is the verdict. Nothing is late if an infinite delay is `bearable`."""

    def __init__(self, rig: Rig, bearable: float) -> None:
        self._period, self._stale_after = rig.control.required_period(), rig.lcm.stale_after
        payload, vehicle = (sensor.hold(self._period) for sensor in rig.sensing.sensors)
        self._holds = [payload] * rig.sensing.sees_payload + [vehicle] * rig.team.count
        self._allowed = rig.lcm.latency + self._period + bearable
        self._states = [_Pauses(self._stale_after) for _ in self._holds]
        self._steps = _Pauses(self._stale_after)
        self._trips = [deque[float](maxlen=_REPORTS) for _ in rig.team.vehicles]
        self._sent = deque[float](maxlen=round(_REMEMBERED / self._period))
        self._sequence, self._named, self._judged = 0, [0] * rig.team.count, -math.inf
        self._figures: dict[Lateness, str] = {}
        self.lateness = Lateness.NONE

    def on_commands(self, now: float) -> None:
        """They are numbered from 1."""
        self._steps.add(now)
        self._sent.append(now)
        self._sequence += 1

    def on_report(self, index: int, sequence: int, now: float) -> None:
        """A vehicle that goes on naming one command is deaf, which is another fault."""
        if sequence > 0 and 0 <= (back := self._sequence - sequence) < len(self._sent):
            trip = now - self._sent[-1 - back]
            if sequence != self._named[index] or trip < self._stale_after:
                self._trips[index].append(trip)
        self._named[index] = sequence

    def on_states(self, inbox: Inbox, now: float) -> None:
        for gaps, channel in zip(self._states, inbox.channels, strict=True):
            gaps.add(channel.arrival)
        if now >= self._judged + _JUDGED_EVERY and math.isfinite(self._allowed):
            self._judged = now
            self._judge()

    def _judge(self) -> None:
        pairs = zip(self._states, self._holds, strict=True)
        burst = max(gaps.usual() - hold for gaps, hold in pairs)
        wait, step = max(burst - self._period, 0.0) / 2, self._steps.usual()
        # With no reports: a state that comes in a burst has waited as long as it now will.
        trips = (statistics.median(own) for own in self._trips if 3 * len(own) >= _REPORTS)
        late = wait + max(trips, default=wait)
        is_slow = self._steps.is_slower_than(_SLOW * self._period)
        if is_slow or (late > self._allowed and step > late / 2):
            self.lateness = Lateness.COMPUTER
            figures = f"a step of {_ms(self._period)} takes {_ms(step)}"
        elif late > self._allowed:
            self.lateness = Lateness.NETWORK
            figures = f"the round trip takes {_ms(late)}, but the gains bear {_ms(self._allowed)}"
            figures += f". States come every {_ms(burst)}" if wait > self._period / 2 else ""
        else:
            self.lateness = Lateness.NONE
            return
        if not self._sequence or self.lateness not in self._figures:  # A flight's are the first.
            self._figures[self.lateness] = figures

    def explained(self, verdict: Verdict) -> Verdict:
        """With what was measured."""
        for lateness, figures in self._figures.items():
            text = LATE_TEXTS[lateness]
            verdict = replace(verdict, reason=verdict.reason.replace(text, f"{text} ({figures})"))
        return verdict


def _ms(seconds: float) -> str:
    return f"{1000 * seconds:.0f} ms"
