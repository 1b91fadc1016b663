"""Who flies one vehicle: the controller, its own autopilot, or a pilot."""

import enum
import math
from collections.abc import Callable
from typing import NamedTuple

from drake_lift._hardware.gateway.connection import Authority, AutopilotConnection
from drake_lift._hardware.transport.emergency import KILLED
from drake_lift._model.signals import Command
from drake_lift.lcmtypes import vehicle_report_t

_STANDBY = 0.05  # s, between setpoints that only keep a stream alive.
_GAP = 0.5  # s. After a longer one, PX4 no longer counts them as a stream.
_IDLE, _IDLE_FOR = 0.2, 0.2  # Of its own weight, and seconds. No controller in the air asks for it.
_FOR_AN_ANSWER = 1.5  # s, to a change of mode. Some heartbeats come only once a second.
_FORGOTTEN = 1.0  # s, after which a vehicle that was armed for nothing is disarmed.


class Phase(enum.Enum):
    STANDBY, FOLLOWING, HANDED_OVER, PILOTED, KILLED = range(5)


_LEFT_ALONE = Phase.PILOTED, Phase.KILLED


class Intent(NamedTuple):
    """What is known of the controller, and of the team."""

    is_supervised: bool = False  # A `fly` has been heard at some time.
    is_running: bool = False  # One is heard now.
    is_waiting: bool = False
    arms: bool = False  # The operator has said start, and every vehicle is fit.
    objection: str = ""  # To any flight.
    lands: bool = False  # The team was last heard to be landing.


class Arbiter:
    """docs/gateway.md has its rules. `on_fault` is what a vehicle is handed over to."""

    def __init__(
        self, peer: AutopilotConnection, on_fault: Authority, notify: Callable[[str], None]
    ) -> None:
        self.peer, self.on_fault, self.phase = peer, on_fault, Phase.STANDBY
        self._notify, self._intent = notify, Intent(objection="the gateway is starting")
        self._commanded = self._expires = self._pulled = self._wanted = -math.inf
        self._sent, self._streams_since, self._armed_since = -math.inf, math.inf, math.inf
        self._loss, self._is_pilots = "", False  # How it was lost to the team in the air.
        self._granted_in: str | None = None  # The mode from which it may be taken.
        self._has_armed_it = self._was_armed_on_this_word = False
        # While it is handed over: what it is to be in, and what it was last seen in.
        self._goal, self._seen, self._handed_at = on_fault, Authority.OURS, 0.0
        self._requests = dict.fromkeys(Authority, -math.inf)  # When each was last asked for.

    def obey(self, command: Command, valid_for: float, now: float) -> None:
        self._commanded, self._expires = now, now + valid_for
        if valid_for > 0 and self.phase not in _LEFT_ALONE and not self._intent.objection:
            self.peer.follow(command)
            self._streamed(now)
            if command.thrust > _IDLE * self.peer.setup.own_weight:
                self._pulled = now

    def tick(self, intent: Intent, now: float) -> None:
        peer, is_new_word, self._intent = self.peer, intent.arms and not self._intent.arms, intent
        peer.tick()
        if self.phase == Phase.KILLED:
            peer.kill()
            return
        if intent.arms and not peer.is_armed:
            self._loss = ""
        is_commanded = now < self._expires and not intent.objection
        self._wanted = now if intent.arms or is_commanded else self._wanted
        self._armed_since = min(self._armed_since, now) if peer.is_armed else math.inf
        self._renew_grant(is_new_word, now)
        if not peer.is_armed and self.phase != Phase.STANDBY:
            was_pulling = self.phase == Phase.FOLLOWING and now < self._pulled + _IDLE_FOR
            self._has_armed_it, self._loss = False, "its rotors were stopped" if was_pulling else ""
            self._enter(
                Phase.STANDBY, "has had its rotors stopped" if was_pulling else "is disarmed"
            )
        if self.phase == Phase.STANDBY:
            self._stand_by(is_commanded, now)
            self._arm_as_intended(is_commanded, now)
        elif self.phase == Phase.FOLLOWING and peer.authority == Authority.OURS:
            if not is_commanded:
                self._hand_over(now, is_idle=self._commanded > self._pulled + _IDLE_FOR)
        elif self.phase != Phase.PILOTED:
            self._see_it_off(is_commanded, now)

    def kill(self) -> None:
        """Nothing undoes it but a new gateway."""
        self.phase = Phase.KILLED
        self.peer.kill()

    def land(self, now: float) -> None:
        """From now on it is to land, rather than hold."""
        self.on_fault = Authority.LAND
        holds = self.peer.is_aloft and self.peer.authority == Authority.HOLD
        if self.phase == Phase.HANDED_OVER or (self.phase == Phase.STANDBY and holds):
            self._hand_over(now, is_idle=False)

    def state(self, now: float) -> tuple[int, str]:
        """The mode and the reason of its report."""
        peer, report = self.peer, vehicle_report_t
        if self.phase == Phase.KILLED:
            return report.UNREADY, f"{KILLED}. Restart the gateway"
        if self.phase == Phase.PILOTED and self._is_pilots:
            return report.PILOTED, f"it was put in {peer.mode}. Land it, and disarm it"
        if self._loss:
            self._loss += f" ({peer.remark})" if peer.remark and "(" not in self._loss else ""
            return report.UNREADY, self._loss
        if why := self._why_unready(now):
            return report.UNREADY, why
        if self.phase == Phase.FOLLOWING:
            return report.FOLLOWING, ""
        return report.ON_ITS_OWN, f"it is in {peer.mode}"

    def _why_unready(self, now: float) -> str:
        peer = self.peer
        if not peer.is_heard:
            return "its autopilot is not heard"
        if self._intent.objection or self.phase == Phase.FOLLOWING:
            return self._intent.objection
        if not peer.is_armed:
            is_refused = self._intent.arms and peer.refusal
            return peer.refusal if is_refused else "it is disarmed. The word start arms it"
        if self.phase == Phase.STANDBY and not self._may_take:
            return f"it is in {peer.mode}. The word start takes it from there"
        if not peer.is_aloft and now < self._armed_since + peer.SPOOL_UP:
            return "its motors are spooling up"
        return "" if self._has_streamed(now) else "its setpoints have only just begun"

    def _enter(self, phase: Phase, text: str) -> None:
        self.phase = phase
        self._notify(f"{self.peer.setup.name.capitalize()} {text}")

    def _give_up(self) -> None:
        peer = self.peer
        self._is_pilots = not peer.is_failing_safe
        self._loss = "" if self._is_pilots else f"its autopilot's fail-safe put it in {peer.mode}"
        how = "" if self._is_pilots else " by its fail-safe"
        self._enter(Phase.PILOTED, f"was put in {peer.mode}{how}. It is left alone until disarmed")

    def _streamed(self, now: float) -> None:
        self._streams_since = min(self._streams_since, now) if now < self._sent + _GAP else now
        self._sent = now

    def _keep_streaming(self, now: float) -> None:
        if self._intent.is_running and not self._intent.objection and now >= self._sent + _STANDBY:
            self.peer.stand_by(idle=not (self.peer.is_armed and self.peer.is_aloft))
            self._streamed(now)

    def _has_streamed(self, now: float) -> bool:
        return now < self._sent + _GAP and now >= self._streams_since + self.peer.STREAM_FIRST

    @property
    def _may_take(self) -> bool:
        """A user's own controller has no word start. To run it is to give that word."""
        is_granted = self.peer.authority == Authority.OURS or self._granted_in == self.peer.mode
        return is_granted or not self._intent.is_supervised

    def _renew_grant(self, is_new_word: bool, now: float) -> None:
        """It holds for one mode, and for as long as the flight that it was given for may begin."""
        peer = self.peer
        if is_new_word or (self._intent.is_waiting and peer.authority == Authority.HOLD):
            self._granted_in, self._wanted = peer.mode, now
        if not peer.is_armed or peer.mode != self._granted_in or now > self._wanted + _FORGOTTEN:
            self._granted_in = None

    def _ask(self, authority: Authority, now: float) -> None:
        self._requests[authority] = now
        self.peer.ask_for(authority)

    def _stand_by(self, is_commanded: bool, now: float) -> None:
        peer = self.peer
        is_ours = peer.is_armed and peer.authority == Authority.OURS
        if is_ours and is_commanded:
            self._seen = Authority.OURS
            self._enter(Phase.FOLLOWING, "follows its commands")
        elif peer.is_armed and self._has_armed_it and not is_ours:
            self._give_up()
        elif is_commanded:
            if peer.is_armed and self._may_take and self._has_streamed(now):
                self._ask(Authority.OURS, now)
        elif peer.is_sure and is_ours and peer.is_aloft:
            self._hand_over(now, is_idle=False)
        elif peer.is_sure:
            self._keep_streaming(now)

    def _arm_as_intended(self, is_commanded: bool, now: float) -> None:
        """A vehicle that somebody disarms is not armed again on the same word."""
        peer, intent = self.peer, self._intent
        is_wanted = intent.arms or (
            is_commanded and peer.needs_no_arming and not intent.is_supervised
        )
        is_forgotten = now > self._wanted + _FORGOTTEN
        self._was_armed_on_this_word = not is_forgotten and (
            self._was_armed_on_this_word or peer.is_armed
        )
        if peer.is_armed:
            if self._has_armed_it and is_forgotten and self.phase == Phase.STANDBY:
                peer.arm(False)
        elif is_wanted and self._has_streamed(now) and not self._was_armed_on_this_word:
            self._has_armed_it = True
            if peer.authority != Authority.OURS:
                self._ask(Authority.OURS, now)
            if peer.authority == Authority.OURS:
                peer.arm(True)
        elif is_forgotten:
            self._has_armed_it = False

    def _hand_over(self, now: float, *, is_idle: bool) -> None:
        """The stream stops, so that the autopilot's own timeout acts if the request is lost."""
        peer = self.peer
        is_idle = is_idle or not peer.is_aloft
        self._goal = Authority.LAND if is_idle or self._intent.lands else self.on_fault
        self._seen, self._handed_at = peer.authority, now
        if peer.authority == Authority.OURS:
            peer.stand_by(idle=is_idle)
        self._ask(self._goal, now)
        doing = "land" if self._goal == Authority.LAND else "hold its place"
        self._enter(Phase.HANDED_OVER, f"has no commands, and is told to {doing}")

    def _see_it_off(self, is_commanded: bool, now: float) -> None:
        """An answer may come after the request has been thought better of.

        What its fail-safe has done about a gap in its link counts as one too.
        """
        peer = self.peer
        is_answer = now < self._requests[peer.authority] + _FOR_AN_ANSWER
        is_for_a_gap = peer.was_cut_off and peer.is_failing_safe and not is_answer
        if is_for_a_gap and peer.authority in (Authority.HOLD, Authority.LAND):
            is_answer, self._goal = True, peer.authority
        if not (is_answer or peer.authority in (self._seen, Authority.OURS)):
            self._give_up()
            return
        self._seen, self.phase = peer.authority, Phase.HANDED_OVER
        if is_commanded and peer.authority == Authority.OURS:
            self._enter(Phase.FOLLOWING, "follows its commands again")
        elif is_commanded and self._has_streamed(now):
            self._handed_at = now
            self._ask(Authority.OURS, now)
        elif peer.authority == self._goal:
            self._handed_at = now
            self._keep_streaming(now)
            if self._goal == Authority.LAND and not peer.is_aloft:
                peer.arm(False)
        elif self._goal == Authority.HOLD and (
            peer.refusal or now > self._handed_at + _FOR_AN_ANSWER
        ):
            self._notify(f"{peer.setup.name.capitalize()} does not hold, and is told to land")
            self._goal = Authority.LAND
        else:
            self._ask(self._goal, now)
