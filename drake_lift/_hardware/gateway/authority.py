"""Who flies one vehicle: the controller, its own autopilot, or a pilot."""

import enum
import math
from collections.abc import Callable
from typing import NamedTuple

from drake_lift._hardware.gateway.connection import Control, Link
from drake_lift._model.signals import Command
from drake_lift.lcmtypes import vehicle_report_t

_STANDBY = 0.05  # s, between setpoints that only keep a stream alive.
_GAP = 0.5  # s. After a longer one, PX4 no longer counts them as a stream.
_IDLE, _IDLE_FOR = 0.2, 0.2  # Of its own weight, and seconds. No controller in the air asks for it.
_FOR_AN_ANSWER = 1.5  # s, to a change of mode. Some heartbeats come only once a second.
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
        self._has_armed_it = self._was_armed_on_this_word = False
        # While it is handed over: what it is to be in, and what it was last seen in.
        self._goal, self._seen, self._handed_at = on_fault, Control.OURS, 0.0
        self._requests = dict.fromkeys(Control, -math.inf)  # When each was last asked for.

    def obey(self, command: Command, valid_for: float, now: float) -> None:
        self._commanded, self._expires = now, now + valid_for
        if valid_for > 0 and self.phase != Phase.PILOTED and not self._wish.objection:
            self.link.follow(command)
            self._streamed(now)
            if command.thrust > _IDLE * self.link.duty.own_weight:
                self._pulled = now

    def tick(self, wish: Wish, now: float) -> None:
        link, is_new_word, self._wish = self.link, wish.arms and not self._wish.arms, wish
        link.tick()
        is_commanded = now < self._expires and not wish.objection
        self._wanted = now if wish.arms or is_commanded else self._wanted
        self._armed_since = min(self._armed_since, now) if link.is_armed else math.inf
        self._renew_grant(is_new_word, now)
        if not link.is_armed and self.phase != Phase.STANDBY:
            self._has_armed_it = False
            self._enter(Phase.STANDBY, "is disarmed")
        if self.phase == Phase.STANDBY:
            self._stand_by(is_commanded, now)
            self._arm_as_wished(is_commanded, now)
        elif self.phase == Phase.FOLLOWING and link.control == Control.OURS:
            if not is_commanded:
                self._hand_over(now, is_idle=self._commanded > self._pulled + _IDLE_FOR)
        elif self.phase != Phase.PILOTED:
            self._see_it_off(is_commanded, now)

    def land(self, now: float) -> None:
        """From now on it is to land, rather than hold."""
        self.on_fault = Control.LAND
        holds = self.link.is_aloft and self.link.control == Control.HOLD
        if self.phase == Phase.HANDED_OVER or (self.phase == Phase.STANDBY and holds):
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

    def _renew_grant(self, is_new_word: bool, now: float) -> None:
        """It holds for one mode, and for as long as the flight that it was given for may begin."""
        link = self.link
        if is_new_word or (self._wish.is_waiting and link.control == Control.HOLD):
            self._granted_in, self._wanted = link.mode, now
        if not link.is_armed or link.mode != self._granted_in or now > self._wanted + _FORGOTTEN:
            self._granted_in = None

    def _ask(self, control: Control, now: float) -> None:
        self._requests[control] = now
        self.link.ask_for(control)

    def _stand_by(self, is_commanded: bool, now: float) -> None:
        link = self.link
        is_ours = link.is_armed and link.control == Control.OURS
        if is_ours and is_commanded:
            self._seen = Control.OURS
            self._enter(Phase.FOLLOWING, "follows its commands")
        elif link.is_armed and self._has_armed_it and not is_ours:
            self._give_up()
        elif is_commanded:
            if link.is_armed and self._may_take and self._has_streamed(now):
                self._ask(Control.OURS, now)
        elif link.is_sure and is_ours and link.is_aloft:
            self._hand_over(now, is_idle=False)
        elif link.is_sure:
            self._keep_streaming(now)

    def _arm_as_wished(self, is_commanded: bool, now: float) -> None:
        """A vehicle that somebody disarms is not armed again on the same word."""
        link, wish = self.link, self._wish
        is_wanted = wish.arms or (is_commanded and link.needs_no_arming and not wish.is_supervised)
        is_forgotten = now > self._wanted + _FORGOTTEN
        self._was_armed_on_this_word = not is_forgotten and (
            self._was_armed_on_this_word or link.is_armed
        )
        if link.is_armed:
            if self._has_armed_it and is_forgotten and self.phase == Phase.STANDBY:
                link.arm(False)
        elif is_wanted and self._has_streamed(now) and not self._was_armed_on_this_word:
            self._has_armed_it = True
            if link.control != Control.OURS:
                self._ask(Control.OURS, now)
            if link.control == Control.OURS:
                link.arm(True)
        elif is_forgotten:
            self._has_armed_it = False

    def _hand_over(self, now: float, *, is_idle: bool) -> None:
        """The stream stops, so that the autopilot's own timeout acts if the request is lost."""
        link = self.link
        is_idle = is_idle or not link.is_aloft
        self._goal = Control.LAND if is_idle else self.on_fault
        self._seen, self._handed_at = link.control, now
        if link.control == Control.OURS:
            link.stand_by(idle=is_idle)
        self._ask(self._goal, now)
        doing = "land" if self._goal == Control.LAND else "hold its place"
        self._enter(Phase.HANDED_OVER, f"has no commands, and is told to {doing}")

    def _see_it_off(self, is_commanded: bool, now: float) -> None:
        """An answer may come after the request has been thought better of."""
        link = self.link
        is_answer = now < self._requests[link.control] + _FOR_AN_ANSWER
        if not (is_answer or link.control in (self._seen, Control.OURS)):
            self._give_up()
            return
        self._seen, self.phase = link.control, Phase.HANDED_OVER
        if is_commanded and link.control == Control.OURS:
            self._enter(Phase.FOLLOWING, "follows its commands again")
        elif is_commanded and self._has_streamed(now):
            self._handed_at = now
            self._ask(Control.OURS, now)
        elif link.control == self._goal:
            self._handed_at = now
            self._keep_streaming(now)
            if self._goal == Control.LAND and not link.is_aloft:
                link.arm(False)
        elif self._goal == Control.HOLD and (
            link.refusal or now > self._handed_at + _FOR_AN_ANSWER
        ):
            self._notify(f"{link.duty.name.capitalize()} does not hold, and is told to land")
            self._goal = Control.LAND
        else:
            self._ask(self._goal, now)
