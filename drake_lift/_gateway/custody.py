"""Who flies one vehicle: the controller, its own autopilot, or a pilot."""

import enum
import math
from collections.abc import Callable
from typing import NamedTuple

from drake_lift._gateway.link import Control, Link
from drake_lift._model.signals import Command
from drake_lift.lcmtypes import vehicle_report_t

_STANDBY = 0.05  # s, between setpoints that only keep a stream alive.
_GAP = 0.5  # s. After a longer one, PX4 no longer counts them as a stream.
_IDLE, _IDLE_FOR = 0.2, 0.2  # Of its own weight, and seconds. No controller in the air asks for it.
_NO_HOLD = 1.5  # s. A vehicle that is not holding by then is asked to land.
_FORGOTTEN = 1.0  # s, after which a vehicle that was armed for nothing is disarmed.


class Phase(enum.Enum):
    STANDBY, FOLLOWING, HANDED_OVER, PILOTED = range(4)


class Wish(NamedTuple):
    """What is known of the controller, and of the team."""

    is_supervised: bool = False  # A `fly` has been heard at some time.
    is_running: bool = False  # One is heard now.
    is_waiting: bool = False
    arms: bool = False  # The operator has said start, and every vehicle is fit.
    objection: str = ""  # To any flight.


class Custody:
    """docs/gateway.md has its rules. `on_fault` is what a vehicle is handed over to."""

    def __init__(self, link: Link, on_fault: Control, notify: Callable[[str], None]) -> None:
        self.link, self.on_fault, self.phase = link, on_fault, Phase.STANDBY
        self._notify, self._wish = notify, Wish(objection="the gateway is starting")
        self._commanded = self._expires = self._pulled = self._wanted = -math.inf
        self._sent, self._streams_since, self._armed_since = -math.inf, math.inf, math.inf
        self._granted_in: str | None = None  # The mode from which it may be taken.
        self._has_armed_it = False
        self._asked, self._asked_at = on_fault, 0.0
        self._expected: set[Control] = set()  # While it is handed over, any other is a pilot's.

    def obey(self, command: Command, valid_for: float, now: float) -> None:
        self._commanded, self._expires = now, now + valid_for
        if valid_for > 0 and self.phase != Phase.PILOTED and not self._wish.objection:
            self.link.follow(command)
            self._streamed(now)
            if command.thrust > _IDLE * self.link.duty.own_weight:
                self._pulled = now

    def tick(self, wish: Wish, now: float) -> None:
        link, self._wish = self.link, wish
        link.tick()
        is_commanded = now < self._expires and not wish.objection
        self._armed_since = min(self._armed_since, now) if link.is_armed else math.inf
        if not link.is_armed and self.phase != Phase.STANDBY:
            self._granted_in, self._has_armed_it = None, False
            self._enter(Phase.STANDBY, "is disarmed")
        if self.phase == Phase.STANDBY:
            self._stand_by(is_commanded, now)
            self._arm_as_wished(is_commanded, now)
        elif self.phase == Phase.FOLLOWING and link.control != Control.OURS:
            self._give_up()
        elif self.phase == Phase.FOLLOWING and not is_commanded:
            self._hand_over(now, is_idle=self._commanded > self._pulled + _IDLE_FOR)
        elif self.phase == Phase.HANDED_OVER:
            self._see_it_off(is_commanded, now)

    def land(self, now: float) -> None:
        """From now on it is to land, rather than hold."""
        self.on_fault = Control.LAND
        if self.phase == Phase.HANDED_OVER and self._asked != Control.LAND:
            self._hand_over(now, is_idle=False)

    def state(self, now: float) -> tuple[int, str]:
        """The mode and the reason of its report."""
        link, report = self.link, vehicle_report_t
        if self.phase == Phase.PILOTED:
            return report.PILOTED, f"it was put in {link.mode}. Land it, and disarm it"
        if why := self._why_unready(now):
            return report.UNREADY, why
        if self.phase == Phase.FOLLOWING:
            return report.FOLLOWING, ""
        return report.ON_ITS_OWN, f"it is in {link.mode}"

    def _why_unready(self, now: float) -> str:
        link = self.link
        if not link.is_heard:
            return "its autopilot is not heard"
        if self._wish.objection or self.phase == Phase.FOLLOWING:
            return self._wish.objection
        if not link.is_armed:
            is_refused = self._wish.arms and link.refusal
            return link.refusal if is_refused else "it is disarmed. The word start arms it"
        if self.phase == Phase.STANDBY and not self._may_take:
            return f"it is in {link.mode}. The word start takes it from there"
        if not link.is_aloft and now < self._armed_since + link.SPOOL_UP:
            return "its motors are spooling up"
        return "" if self._has_streamed(now) else "its setpoints have only just begun"

    def _enter(self, phase: Phase, text: str) -> None:
        self.phase = phase
        self._notify(f"{self.link.duty.name.capitalize()} {text}")

    def _give_up(self) -> None:
        self._enter(Phase.PILOTED, f"was put in {self.link.mode}. It is left alone until disarmed")

    def _streamed(self, now: float) -> None:
        self._streams_since = min(self._streams_since, now) if now < self._sent + _GAP else now
        self._sent = now

    def _keep_streaming(self, now: float) -> None:
        if self._wish.is_running and not self._wish.objection and now >= self._sent + _STANDBY:
            self.link.stand_by(idle=not (self.link.is_armed and self.link.is_aloft))
            self._streamed(now)

    def _has_streamed(self, now: float) -> bool:
        return now < self._sent + _GAP and now >= self._streams_since + self.link.STREAM_FIRST

    @property
    def _may_take(self) -> bool:
        """A user's own controller has no word start. To run it is to give that word."""
        is_granted = self.link.control == Control.OURS or self._granted_in == self.link.mode
        return is_granted or not self._wish.is_supervised

    def _stand_by(self, is_commanded: bool, now: float) -> None:
        link, wish = self.link, self._wish
        if link.is_armed and (wish.arms or (wish.is_waiting and link.control == Control.HOLD)):
            self._granted_in = link.mode
        is_ours = link.is_armed and link.control == Control.OURS
        if is_ours and is_commanded:
            self._enter(Phase.FOLLOWING, "follows its commands")
        elif is_ours and link.is_aloft:
            self._hand_over(now, is_idle=False)
        elif not is_commanded:
            self._keep_streaming(now)
        elif link.is_armed and self._may_take and self._has_streamed(now):
            link.ask_for(Control.OURS)

    def _arm_as_wished(self, is_commanded: bool, now: float) -> None:
        link, wish = self.link, self._wish
        if wish.arms or is_commanded:
            self._wanted = now
        is_implied = is_commanded and link.needs_no_arming and not wish.is_supervised
        if link.is_armed:
            if self._has_armed_it and now > self._wanted + _FORGOTTEN:
                link.arm(False)
        elif (wish.arms or is_implied) and self._has_streamed(now):
            self._has_armed_it = True
            if link.control != Control.OURS:
                link.ask_for(Control.OURS)
            if link.control == Control.OURS:
                link.arm(True)
        elif now > self._wanted + _FORGOTTEN:
            self._has_armed_it = False

    def _hand_over(self, now: float, *, is_idle: bool) -> None:
        """The stream stops, so that the autopilot's own timeout acts if the request is lost."""
        link = self.link
        self._asked = Control.LAND if is_idle or not link.is_aloft else self.on_fault
        self._asked_at, self._expected = now, {link.control, self._asked}
        if link.control == Control.OURS:
            link.stand_by(idle=is_idle or not link.is_aloft)
        link.ask_for(self._asked)
        doing = "land" if self._asked == Control.LAND else "hold its place"
        self._enter(Phase.HANDED_OVER, f"has no commands, and is told to {doing}")

    def _see_it_off(self, is_commanded: bool, now: float) -> None:
        link = self.link
        if link.control not in self._expected:
            self._give_up()
        elif is_commanded and link.control == Control.OURS:
            self._enter(Phase.FOLLOWING, "follows its commands again")
        elif is_commanded and self._has_streamed(now):
            self._expected.add(Control.OURS)
            self._asked_at = now
            link.ask_for(Control.OURS)
        elif link.control == self._asked:
            if now > self._asked_at + _GAP:  # Until then, an answer to another may be on its way.
                self._expected = {self._asked}
            self._keep_streaming(now)
            if self._asked == Control.LAND and not link.is_aloft:
                link.arm(False)
        elif self._asked == Control.HOLD and (link.refusal or now > self._asked_at + _NO_HOLD):
            self._notify(f"{link.duty.name.capitalize()} does not hold, and is told to land")
            self._asked = Control.LAND
            self._expected.add(Control.LAND)
        else:
            link.ask_for(self._asked)
