"""What follows from a fault, and from an operator's word. docs/supervisor.md has the table."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.supervision.descent import Descent
from drake_lift._diagram.supervision.faults import (
    FINAL,
    UNRULY,
    Detection,
    Fault,
    FaultDetector,
)
from drake_lift._diagram.supervision.guidance import FOREVER, Diversion, Guidance, Kind, Leg
from drake_lift._diagram.supervision.observation import Observation
from drake_lift._diagram.supervision.verdict import (
    AT_THE_GOAL,
    BY_THE_OPERATOR,
    ON_THE_WAY,
    OUT_OF_TIME,
    Mode,
    Verdict,
    Word,
)
from drake_lift._laws.compensation.slack import RISE
from drake_lift._laws.paths.mission import near_enough
from drake_lift._laws.safety.vitals import FOLLOWING
from drake_lift._laws.survey.records import Disobedience
from drake_lift._model.algebra import Array

# The controller has the team again after this many seconds with no grave trouble and little speed.
# After the second, it is also given one that goes on swinging.
_RECOVERY, _LONGEST_SETTLING = 0.5, 4.0
# A payload on rigid links is down when it is within these metres of the ground. A controller that
# is still learning its loads gets these seconds more to bring it there.
_DOWN, _LONGEST_DESCENT = 0.02, 10.0
_WAIT_FOR_IT = 2.0  # s. A landing waits this long for the controller, and then does without.
_CATCHING = 2.0  # s after a loss, in which the team catches its load before it lands.
_VOUCHED = 0.1  # s, in which the gate has had a new pose of every body.
_LET_DOWN = 0.3  # Of its weight. A vehicle that cannot be steered gets this much less thrust.
_SET_DOWN = "the load was set down, with the vehicles still in the air"
_CATCH_UP = 0.3  # s, in which the others close on a vehicle that goes down, at up to 1 m/s.
_LET_GO = "the vehicles are left to their autopilots"
_BY_HAND = "steered by its velocity"
_BY_THEMSELVES = 15.0  # s, in which an autopilot's fail-safe has begun to land, or has landed.


@dataclass(frozen=True)
class Situation:
    """All that is remembered, in numbers alone so that it can be a system's state."""

    mode: float = Mode.WAITING
    leg: Leg = field(default_factory=Leg)
    wish: float = Word.NONE  # RESUME or LAND, for when the team is at rest.
    fault: float = Fault.NONE
    body: float = 0
    since: float = 0.0
    later_fault: float = Fault.NONE
    later_body: float = 0
    gives_up_at: float = FOREVER  # The end of a hold that no operator has asked for.
    is_attended: float = 0  # An operator has.
    is_alone: float = 0  # Each vehicle holds its own place.
    alone_from: float = 0.0
    has_sunk: float = 0  # They have begun to land without the controller, and so must finish that.
    has_let_go: float = 0  # No commands are sent, so that the vehicles' autopilots land them.
    is_cut: float = 0  # The scenario's duration is over, with its mission in the air.
    troubled_at: float = -FOREVER  # Of the latest grave fault. FOREVER if none can see it end.
    stirred_at: float = -FOREVER  # When it last moved too fast to be taken over.
    vouched_until: float = -FOREVER  # The operator has said that the poses are right.
    has_arrived: float = 0  # At a goal that was given in flight.


@dataclass(frozen=True)
class Rules:
    """`no_landing` is the reason why the team cannot land, if there is one. Without cables, a
    landing only sets the payload down. `taken_over` is the first leg of a mission found in the air.
    The controller `learns_from` this time on.
    """

    rig: Rig
    period: float
    guidance: Guidance
    detector: FaultDetector
    descent: Descent
    no_landing: str
    taken_over: Leg | None
    learns_from: float

    def next(
        self,
        last: Situation,
        time: float,
        word: Word,
        diversion: Diversion | None,
        seen: Observation,
    ) -> tuple[Situation, Verdict]:
        """A `diversion` was made for the last situation, and is refused if that has changed."""
        now, refusal = last, ""
        if last.mode == Mode.WAITING:
            now, waiting = self._begun(time, word, seen)
            if now.mode == Mode.WAITING:
                if word != Word.NONE:
                    refusal = f"the flight has not begun: {waiting.reason}"
                return last, replace(waiting, refusal=refusal)
            word = Word.RESUME if word == Word.START and self.taken_over else word
        elif last.has_let_go:
            is_over = time > last.gives_up_at or self.descent.are_low(seen).all()
            now = replace(last, mode=Mode.FINISHED) if is_over else last
            return now, self._verdict(now, _LET_GO if word else "", seen)
        elif last.mode != Mode.FINISHED:
            flown = self.guidance.route(last.leg) if last.mode == Mode.FLYING else None
            trouble = self.detector.detect(seen, flown)
            now = self._troubled(last, time, trouble, seen)
        if now.mode == Mode.FINISHED or now.has_let_go:
            return now, self._verdict(now, refusal, seen)
        if word != Word.NONE:
            if not (refusal := self._refusal(now, time, word, seen)):
                if word == Word.RESUME and self.detector.detect(seen).fault == Fault.JUMPED:
                    now = replace(now, vouched_until=time + _VOUCHED)
                now = self._told(now, time, word)
        elif diversion is not None and now is not last:
            refusal = self._verdict(now, "", seen).reason
        elif diversion is not None and diversion.route is not None:
            now = Situation(Mode.FLYING, self.guidance.diverted(diversion.route, diversion.since))
            return now, self._verdict(now, refusal, seen)
        elif diversion is not None:
            now = replace(self._told(now, time, Word.HOLD), is_attended=now.is_attended)
        now = self._in_time(now, time, seen)
        return now, self._verdict(now, refusal, seen)

    def _begun(self, time: float, word: Word, seen: Observation) -> tuple[Situation, Verdict]:
        if word == Word.STOP:
            return Situation(Mode.FINISHED, fault=Fault.INTERRUPTED, since=time), Verdict()
        is_mission, is_aloft = self.guidance.mission is not None, False
        is_rescue = word == Word.LAND or bool(is_mission and self.detector.aloft(seen))
        reason, body = self.detector.why_wait(seen, is_rescue=is_rescue, is_mission=is_mission)
        if not reason and self.taken_over is not None:
            # Its load may be swinging, so the controller is given it as it would be after a fault.
            held = Situation(Mode.HOLDING, self.taken_over, is_attended=1)
            return replace(held, is_alone=1, troubled_at=time), Verdict()
        if not reason and is_mission and (body := self.detector.aloft(seen)):
            # A mission begins at idle thrust, which would drop a team that is in the air.
            reason = f"vehicle {body} is in the air, but a mission starts on the ground"
            reason, is_aloft = f"{reason}. The words hold and land take it over", True
        lands = word == Word.LAND and not (is_mission or self.no_landing)
        if not reason and self.rig.lcm.start == "on_command" and not (word == Word.START or lands):
            reason = "all is ready for the word start"
        if not reason:
            return Situation(Mode.FLYING, Leg(since=time)), Verdict()
        is_silence = not self.detector.is_fresh(seen)
        waiting = Verdict(reason=reason, body=body, is_silence=is_silence, is_aloft=is_aloft)
        return Situation(), waiting

    def _faulted(self, now: Situation, time: float, fault: Fault, body: int = 0) -> Situation:
        """The first fault gives the flight its status. A landing goes on if it can."""
        if not now.fault:
            now = replace(now, fault=fault, body=body, since=time)
        elif (fault, body) != (now.fault, now.body):
            now = replace(now, later_fault=fault, later_body=body)
        lands = now.mode == Mode.LANDING or now.wish == Word.LAND
        is_final = self.rig.lcm.on_fault == "land" or (fault in FINAL and not self.no_landing)
        lands = lands or (is_final and (fault == Fault.BATTERY or not now.is_attended))
        if now.mode == Mode.LANDING and not now.is_alone:
            return now
        return replace(
            now,
            mode=Mode.HOLDING,
            wish=Word.LAND if lands else Word.NONE,
            gives_up_at=min(now.gives_up_at, time + self.rig.lcm.hold_time),
        )

    def _troubled(
        self, now: Situation, time: float, trouble: Detection, seen: Observation
    ) -> Situation:
        if trouble.fault in (Fault.ROOM, Fault.OBSTACLE) and self._is_ending(now):
            return now
        if trouble.fault == Fault.JUMPED and time < now.vouched_until:
            trouble = Detection()
        if trouble.fault == Fault.SILENT and self._is_ending(now) and self._all_silent(seen):
            leg = self.guidance.braked(now.leg, time)  # Their program has ended too.
            return replace(now, mode=Mode.FINISHED, leg=leg, since=time)
        if trouble.is_grave:
            until = FOREVER if trouble.is_lasting else time
            now = now if now.is_alone else replace(now, is_alone=1, alone_from=time)
            now = replace(now, troubled_at=max(now.troubled_at, until))
        elif trouble.fault == Fault.SNAGGED:  # The pull ends at once.
            now = replace(now, leg=self.guidance.at_rest(now.leg, seen.sample, seen.payload, time))
        elif trouble.fault == Fault.FENCE:
            leg = self.guidance.stopped_at(now.leg, seen.sample, seen.payload, time)
            now = replace(now, leg=leg)
        elif trouble.fault and now.mode == Mode.FLYING:
            now = replace(now, leg=self.guidance.braked(now.leg, time))
        if trouble.is_grave or (trouble.fault and not now.fault) or trouble.fault in FINAL:
            now = self._faulted(now, time, trouble.fault, trouble.body)
        is_explained = now.fault in (Fault.SNAGGED, Fault.TIPPING)
        rocks = trouble.fault == Fault.ROCKING and not is_explained
        if rocks and self.rig.lcm.command_level != "attitude":
            # The unstable loop may be that of the attitudes, which a hold would need too.
            return replace(now, mode=Mode.LANDING, has_let_go=1, gives_up_at=time + _BY_THEMSELVES)
        return self._alone(now, time, seen) if now.is_alone else now

    def _alone(self, now: Situation, time: float, seen: Observation) -> Situation:
        """The reference stays with the payload, ready to take over from there."""
        stirred_at = now.stirred_at if self.detector.is_calm(seen) else time
        settled_at = min(stirred_at, now.troubled_at + _LONGEST_SETTLING)
        return replace(
            now,
            leg=self.guidance.stopped_at(now.leg, seen.sample, seen.payload, time),
            is_alone=float(now.has_sunk or time < max(now.troubled_at, settled_at) + _RECOVERY),
            stirred_at=stirred_at,
        )

    def _are_lost(self, now: Situation, seen: Observation) -> Array:
        """The vehicles that are not seen, or cannot be flown."""
        lost = np.array(seen.ages[1:]) > self.rig.lcm.stale_after
        trouble = self.detector.detect(seen)
        faults: list[tuple[float, float]] = [(trouble.fault, trouble.body)]
        if now.troubled_at >= FOREVER:
            faults += [(now.fault, now.body), (now.later_fault, now.later_body)]
        lost[[int(body) - 1 for fault, body in faults if fault in UNRULY]] = True
        return lost

    def _are_let_down(self, now: Situation, seen: Observation) -> Array:
        return (now.fault == Fault.TIPPING) & (seen.surveyed["disobeys"] == Disobedience.TIPS)

    def _shortfall(self, lost: Array, seen: Observation) -> float:
        """How far the others have yet to follow a lost vehicle that is seen to go down."""
        leads = lost & (np.array(seen.ages[1:]) <= self.rig.lcm.stale_after)
        if not self.rig.cables or self.detector.is_grounded(seen):
            return 0.0
        return self.descent.shortfall(leads, seen)

    def _can_sink(self, now: Situation, seen: Observation) -> bool:
        """Without the controller. A load in the air would hang from a vehicle that stayed up."""
        if self.no_landing or not self.rig.cables:
            return False
        lost = self._are_lost(now, seen)
        if self._shortfall(lost, seen):
            return True
        return bool(not lost.any() or (self.detector.is_grounded(seen) and not lost.all()))

    def glides(self, now: Situation, seen: Observation) -> Array:
        """A Glide for each vehicle, while they are alone."""
        glides = np.zeros((self.rig.team.count, 4))
        glides[self._are_let_down(now, seen), 3] = _LET_DOWN
        if now.has_sunk:
            velocities = self.descent.velocities(seen, is_grounded=self.detector.is_grounded(seen))
            glides[:, :3] = (now.mode == Mode.LANDING) * velocities
            if shortfall := self._shortfall(lost := self._are_lost(now, seen), seen):
                glides[:, 2] -= min(shortfall / _CATCH_UP, 1.0)
                glides[lost, :3] = 0.0  # If it heard that, the others would never close on it.
            glides[self.descent.are_down(seen), 3] = 1.0
        elif self.guidance.mission:
            glides[self.descent.are_standing(seen), 3] = 1.0
        return glides

    def _all_silent(self, seen: Observation) -> bool:
        return bool(seen.deliveries["age"][1:].min() > self.rig.lcm.stale_after / 2)

    def _is_ending(self, now: Situation) -> bool:
        return bool(now.is_cut) or (now.mode == Mode.FLYING and now.leg.is_braked)

    def _refusal(self, now: Situation, time: float, word: Word, seen: Observation) -> str:
        trouble = self.detector.detect(seen)
        _, why = self.detector.explained(trouble.fault, trouble.body, seen)
        if word == Word.LAND:
            if not (self.no_landing or self.guidance.has_room_to_land(now.leg, time)):
                return "there is no room to land here. Send the team elsewhere first"
            is_barred = trouble.is_grave and trouble.fault != Fault.FENCE
            return self.no_landing or (why if is_barred and not self._can_sink(now, seen) else "")
        if word == Word.START and now.mode != Mode.FLYING:
            return "the flight has begun. The word resume goes on with it"
        if word != Word.RESUME or now.mode == Mode.FLYING:
            return ""
        if now.mode == Mode.LANDING:
            return "the team is landing. The word hold stops that"
        if now.has_sunk:
            return "the vehicles have begun to land by themselves, so the team can only land"
        if not self.guidance.can_resume(now.leg):
            return "the payload has been set down, so the team can only land"
        if trouble.fault == Fault.JUMPED:
            return (doubt := self.detector.why_not_anew(seen)) and f"{why}, and {doubt}"
        return why

    def _told(self, now: Situation, time: float, word: Word) -> Situation:
        asked = Mode.LANDING if word == Word.LAND else Mode.FLYING
        if word == Word.START or (word in (Word.RESUME, Word.LAND) and now.mode == asked):
            return now
        if word == Word.STOP:
            if now.mode != Mode.LANDING:
                now = replace(now, leg=self.guidance.braked(now.leg, time), is_attended=0)
            return self._faulted(now, time, Fault.INTERRUPTED)
        if word != Word.HOLD:  # The operator vouches for what the supervisor cannot see.
            now = replace(now, troubled_at=min(now.troubled_at, time))
        wish = Word.NONE if word == Word.HOLD else word
        leg = self.guidance.braked(now.leg, time)
        return replace(now, mode=Mode.HOLDING, leg=leg, wish=wish, is_attended=1)

    def _in_time(self, now: Situation, time: float, seen: Observation) -> Situation:
        if now.mode == Mode.HOLDING:
            now = self._holding(now, time, seen)
            if not (now.mode == Mode.LANDING and now.has_sunk):
                return now
        guidance, leg = self.guidance, now.leg
        if now.has_sunk:
            are_falling = self._are_let_down(now, seen) & ~self.descent.are_low(seen)
            are_falling &= np.array(seen.ages[1:]) <= self.rig.lcm.stale_after
            are_done = self.descent.are_standing(seen) | (self._are_lost(now, seen) & ~are_falling)
            is_over = bool(are_done.all()) and time > now.alone_from + _RECOVERY
        elif now.mode == Mode.LANDING:
            late = time - guidance.lands_at(leg, vehicles=self.rig.cables)
            height = seen.heights[0] - self.rig.team.resting_heights[0]
            is_down = self.rig.cables or height < _DOWN
            if not is_down and late > _LONGEST_DESCENT:
                now = self._faulted(now, time, Fault.ALOFT)
            is_down = is_down and self.descent.are_low(seen)[seen.is_out].all()
            is_over = late >= 0 if is_down else late > _LONGEST_DESCENT
        elif leg.is_braked:
            is_over = time >= leg.rests_from and not now.is_alone
        else:
            route, clock = guidance.route(leg), seen.sample["clock"][0]
            is_over = round(clock / self.period) >= round(route.course.duration / self.period)
            if is_over and route.aim is not None:
                if route.aim and not now.has_arrived and self._is_there(seen):
                    now = replace(now, has_arrived=1)
                stated = guidance.route(Leg()).course
                is_over = stated.is_timed and time > stated.duration - self.period / 2
            if is_over and guidance.mission and seen.sample["stages"][0, RISE] > 0:
                return replace(self._told(now, time, Word.LAND), is_cut=1, since=time)
            if is_over and (braked := guidance.ended(leg, time, seen.velocity)) is not None:
                return replace(now, leg=braked)
            if is_over and (guidance.mission or route.aim) and not self._is_there(seen):
                now = self._faulted(now, time, Fault.MISSED)
        if not is_over:
            return now
        return replace(now, mode=Mode.FINISHED, since=now.since if now.fault else time)

    def _is_there(self, seen: Observation) -> bool:
        error = math.dist(seen.bodies["position"][0], seen.sample["shown"][0, :3])
        return error <= near_enough(max(v.link_length for v in self.rig.team.vehicles))

    def _holding(self, now: Situation, time: float, seen: Observation) -> Situation:
        """A mission that nobody speaks for is landed, if it can be."""
        caught_at = now.since + _CATCHING if now.fault == Fault.LOSS else 0.0
        is_resting = time >= max(now.leg.rests_from, caught_at) and not now.is_alone
        is_unattended = time >= now.gives_up_at and not now.is_attended
        if is_unattended and self.guidance.mission and not self.no_landing:
            now = replace(now, wish=Word.LAND)
        lost = self._are_lost(now, seen) if now.is_alone else np.zeros(self.rig.team.count, bool)
        if not self.no_landing and self._shortfall(lost, seen):  # Or the load would tip.
            return replace(now, mode=Mode.LANDING, wish=Word.NONE, has_sunk=1)
        if is_resting and now.wish == Word.RESUME:
            return Situation(Mode.FLYING, self.guidance.resumed(now.leg, time))
        if now.wish == Word.LAND:
            landing = replace(now, mode=Mode.LANDING, wish=Word.NONE, gives_up_at=FOREVER)
            mission, clock = self.guidance.route(now.leg).course.mission, seen.sample["clock"][0]
            if mission and 0 <= clock < mission.lifts_from and self._can_sink(now, seen):
                alone_from = now.alone_from if now.is_alone else time  # A take-off is given up.
                return replace(landing, has_sunk=1, is_alone=1, alone_from=alone_from)
            if is_resting:
                return replace(landing, leg=self.guidance.landing(now.leg, time))
            if (now.has_sunk or now.troubled_at >= time) and self._can_sink(now, seen):
                is_due = now.troubled_at >= FOREVER or time >= now.alone_from + _WAIT_FOR_IT
                is_due = is_due or bool(now.has_sunk) or self.detector.is_grounded(seen)
                return replace(landing, has_sunk=1) if is_due else now
        is_hopeless = now.is_alone and (now.troubled_at >= time or not now.wish)
        is_over = is_unattended and (is_resting or is_hopeless)
        if self.guidance.mission and any(report > FOLLOWING for report in seen.reports):
            is_over = is_over and time > now.gives_up_at + _BY_THEMSELVES  # It may yet go down.
        return replace(now, mode=Mode.FINISHED) if is_over else now

    def _landed(self, now: Situation, seen: Observation) -> str:
        """What a landing has done, in a flight that is over."""
        if now.has_sunk:
            are_up = np.flatnonzero(~self.descent.are_down(seen)) + 1
            if len(are_up) == self.rig.team.count:
                return ""
            but = f", except for vehicle {' and '.join(map(str, are_up))}" if len(are_up) else ""
            return f"the team landed{but}"
        is_down = now.leg.kind == Kind.LANDING and Fault.ALOFT not in (now.fault, now.later_fault)
        if not is_down or now.leg.is_braked:
            return ""
        return "the team landed" if self.rig.cables else _SET_DOWN

    def _verdict(self, now: Situation, refusal: str, seen: Observation) -> Verdict:
        mode, body = Mode(int(now.mode)), int(now.body)
        fault, reason = self.detector.explained(Fault(int(now.fault)), body, seen)
        if now.later_fault:
            later = Fault(int(now.later_fault)), int(now.later_body)
            reason += f"; later {self.detector.explained(*later, seen)[1]}"
        landing = self._landed(now, seen) if mode == Mode.FINISHED else ""
        landing = _LET_GO if now.has_let_go else landing
        if not fault and (landing or mode in (Mode.HOLDING, Mode.LANDING)):
            reason = OUT_OF_TIME if now.is_cut else BY_THE_OPERATOR
        if mode == Mode.FLYING and (aim := self.guidance.route(now.leg).aim) is not None:
            reason = f"{AT_THE_GOAL if now.has_arrived else ON_THE_WAY} {aim}" if aim else _BY_HAND
        if seen.health and Fault.LOSS not in (now.fault, now.later_fault):
            reason = "; ".join(filter(None, (reason, self.detector.losses(seen))))
        flags = {"is_ending": self._is_ending(now), "is_silence": now.fault == Fault.SILENT}
        flags["has_let_go"] = bool(now.has_let_go)
        return Verdict(mode, reason, fault, now.since, body, refusal, landing, **flags)
