"""Finds what is wrong: before a flight, and in it."""

import enum
import math
from dataclasses import dataclass

import numpy as np

from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.rig.room import Walls
from drake_lift._diagram.supervision.descent import GEAR
from drake_lift._diagram.supervision.guidance import Route
from drake_lift._diagram.supervision.observation import Lateness, Observation
from drake_lift._diagram.supervision.places import misplaced
from drake_lift._laws.compensation.slack import LOAD
from drake_lift._laws.paths.mission import Mission
from drake_lift._laws.recovery.report import findings, is_too_weak
from drake_lift._laws.reference import attitude_of
from drake_lift._laws.safety.bounds import most_thrust
from drake_lift._laws.safety.gating.doubts import are_mistaken
from drake_lift._laws.safety.gating.drift import CREEPS, IS_LATE
from drake_lift._laws.safety.gating.track import NEVER
from drake_lift._laws.safety.vitals import PILOTED
from drake_lift._laws.survey.records import Disobedience
from drake_lift._laws.survey.report import slip_of
from drake_lift._model.algebra import Array, rotation_matrix
from drake_lift._model.columns import body_name
from drake_lift._model.signals import TeamState

_FRESH = 0.1  # s. To start, a state must be younger than this.
_CALM = 0.15  # rad. The swing that a speed would make, if the vehicles stopped at once.
_FLIPPED = math.pi / 4  # Markers that are mistaken for each other turn a body by twice this.
_LIFTED = 0.05  # m, beyond its noise. A payload that is lower is on the floor.
# It is snagged if it stays there against this many times its stated weight, or this much of a
# vehicle's greatest thrust, or for these seconds after it should have been lifted.
_HEAVIEST, _STRAINING, _OVERDUE = 3.0, 0.92, 2.0
# A gust or a centre of mass that is off tilts a lifted load by less than this sine, of 27°. On long
# cables, it may also move an attachment up or down by this much of their length, up to 58°.
_LEVEL, _GIVE, _STEEPEST = 0.45, 0.05, 0.85


class Fault(enum.IntEnum):
    """The first four follow the Gate's reasons for refusing a state."""

    NONE, SILENT, FROZEN, JUMPED, MISFIT, DEAF, PILOTED, UPSET, NOT_FINITE = range(9)
    FENCE, ROOM, INTERRUPTED, ALOFT, MISSED, NETWORK, COMPUTER = range(9, 16)
    TIPPING, MISFACING, CABLE, SNAGGED, ASKEW, ROCKING, BATTERY = range(16, 23)
    CREEPING, LAGGING, OBSTACLE, LOSS = range(23, 27)


SLIPS = Fault.TIPPING, Fault.MISFACING, Fault.CABLE, Fault.SNAGGED, Fault.ASKEW
FINAL = *SLIPS, Fault.ROCKING, Fault.BATTERY, Fault.LOSS  # No flight goes on after them.
DRIFTS = Fault.CREEPING, Fault.LAGGING
UNRULY = Fault.DEAF, Fault.PILOTED, Fault.UPSET, Fault.TIPPING  # Of a vehicle that cannot be flown.

# Each fault's word, which becomes the flight's status, and its explanation.
UNHEEDED = "unheeded"
_STALE = "the state of {body} is over {lcm.stale_after:g} s old"
_TURNED = "Its rigid body's frame seems to be turned"
_FAULTS = {
    Fault.NONE: ("", ""),
    Fault.SILENT: ("stale", _STALE),
    Fault.FROZEN: ("stale", _STALE + ": its pose is frozen"),
    Fault.JUMPED: ("stale", _STALE + ": its pose has jumped, or is another body's"),
    Fault.MISFIT: ("stale", _STALE + ": its pose does not fit the links' lengths"),
    Fault.CREEPING: (
        "stale",
        "the pose of {body} has crept away from what the links allow, or a cable stays slack",
    ),
    Fault.LAGGING: ("stale", "the pose of {body} is steadily later than the others'"),
    Fault.DEAF: (UNHEEDED, "{body} is not following its commands"),
    Fault.PILOTED: (UNHEEDED, "a pilot has taken {body} over"),
    Fault.UPSET: ("diverged", "{body} is upside down"),
    Fault.NOT_FINITE: ("diverged", "the controller's output is not finite"),
    Fault.FENCE: ("fence", "the payload is over {lcm.fence:g} m from its reference"),
    Fault.ROOM: ("fence", "{body} is about to leave the room"),
    Fault.OBSTACLE: ("fence", "the team is about to touch {thing}"),
    Fault.INTERRUPTED: ("interrupted", "the flight was interrupted"),
    Fault.ALOFT: ("aloft", "the payload did not reach the ground"),
    Fault.MISSED: ("missed", "the load is not where it was sent"),
    Fault.NETWORK: ("late", "the network is too slow, or sends in bursts"),
    Fault.COMPUTER: ("late", "this computer is too busy to keep control.rate"),
    Fault.TIPPING: ("rigging", "{body} tilts another way than it is told. " + _TURNED),
    Fault.MISFACING: ("rigging", "{body} does not face the way that it is told. " + _TURNED),
    Fault.CABLE: ("rigging", "{slip}"),
    Fault.SNAGGED: ("rigging", "the load stays on the floor, so it is snagged or far too heavy"),
    Fault.ROCKING: ("diverged", "{body} rocks further and further, so its loop is unstable"),
    Fault.BATTERY: ("battery", "the battery of {body} is low"),
    Fault.LOSS: ("loss", "{losses}"),
    Fault.ASKEW: (
        "rigging",
        "the load does not lift level, and is low at cable {number}. It may be snagged there,"
        " or cables may be crossed",
    ),
}
STATUSES = {word for word, _ in _FAULTS.values() if word}
_LATE = {Lateness.NETWORK: Fault.NETWORK, Lateness.COMPUTER: Fault.COMPUTER}
LATE_TEXTS = {lateness: _FAULTS[fault][1] for lateness, fault in _LATE.items()}


@dataclass(frozen=True)
class Detection:
    fault: Fault = Fault.NONE
    body: int = 0  # Or the index of a thing in the way.
    is_grave: bool = False  # The controller cannot be trusted with the team.
    is_lasting: bool = False  # Nothing will show that it is over.


class FaultDetector:
    """If the controller `infers` the payload's pose, the team can stop and land without it."""

    def __init__(self, rig: Rig, *, infers: bool) -> None:
        self._rig, self._infers, team = rig, infers, rig.team
        self._walls = Walls(rig.room, team, ground=rig.cables) if rig.room else None
        self._floor = team.resting_heights[0] + _LIFTED + 2 * rig.sensing.sensors[0].position_noise
        self._straining = _STRAINING * np.array([most_thrust(team, v) for v in team.vehicles])
        arms = team.attachments - team.attachments.mean(axis=0)
        reach = np.linalg.norm(arms, axis=1).max() + 1e-9
        give = _GIVE * max(vehicle.link_length for vehicle in team.vehicles) / reach
        self._arms = arms / (reach * np.clip(give, _LEVEL, _STEEPEST))

    def explained(self, fault: Fault, body: int, seen: Observation) -> tuple[str, str]:
        word, text = _FAULTS[fault]
        slip = fault == Fault.CABLE and slip_of(self._rig.team, seen.survey)
        values = {"number": body, "slip": slip and slip[1], "lcm": self._rig.lcm}
        values["thing"] = fault == Fault.OBSTACLE and self._rig.surroundings.things[body].name
        values["losses"] = fault == Fault.LOSS and self.losses(seen)
        return word, text.format(body=body_name(body), **values)

    def losses(self, seen: Observation) -> str:
        return "; ".join(findings(self._rig.team, seen.health)) if seen.health else ""

    def is_crippled(self, seen: Observation) -> bool:
        """Whether the team cannot go on after a loss, whatever `on_loss` says."""
        if (health := seen.health) is None:
            return False
        return bool((seen.is_out * health.attached).any()) or is_too_weak(self._rig.team, health)

    def is_fresh(self, seen: Observation) -> bool:
        return max(seen.ages) <= min(_FRESH, self._rig.lcm.stale_after)

    def is_calm(self, seen: Observation) -> bool:
        longest = max(vehicle.link_length for vehicle in self._rig.team.vehicles)
        return math.hypot(*seen.velocity) < _CALM * math.sqrt(self._rig.team.gravity * longest)

    def is_grounded(self, seen: Observation) -> bool:
        """Whether the load is seen to be on the floor, so that no vehicle depends on another."""
        is_seen = seen.ages[0] <= self._rig.lcm.stale_after
        return bool(self._rig.cables and is_seen and seen.heights[0] < self._floor)

    def why_wait(self, seen: Observation, *, is_rescue: bool, is_mission: bool) -> tuple[str, int]:
        """And the body that it is about. A team that is to be rescued may be anywhere."""
        ages, on_the_ground = seen.ages, is_mission and not is_rescue
        if on_the_ground and seen.lateness:
            return LATE_TEXTS[Lateness(seen.lateness)], 0
        if not self.is_fresh(seen):
            age = max(ages)
            how = "has not been heard from" if age >= NEVER else "has gone silent"
            return f"{body_name(ages.index(age))} {how}", ages.index(age)
        state = TeamState.from_vector(seen.team_state)
        for complaint in misplaced(self._rig, state, on_the_ground=on_the_ground):
            return complaint
        if not is_rescue and (outside := self._outside(seen)) is not None:
            return f"{body_name(outside)} is outside the room", outside
        return "", 0

    def why_not_anew(self, seen: Observation) -> str:
        """Why poses that have jumped are more than shifted, and so cannot be trusted again."""
        latest, before = map(TeamState.from_vector, (seen.measured_state, seen.team_state))
        is_seen = self._rig.sensing.sees_payload
        places = np.array([body.position for body in latest.vehicles])
        if any(swapped := are_mistaken(seen.bodies["position"][1:], places)):
            return f"vehicle {swapped.index(1) + 1} is at another's place"
        for k, (old, new) in enumerate(zip(before.bodies, latest.bodies, strict=True)):
            is_turned = abs(old.quaternion @ new.quaternion) < math.cos(_FLIPPED / 2)
            if is_turned and (k or (is_seen and not self._rig.team.payload.is_point)):
                return f"the attitude of {body_name(k)} has jumped too"
        if not (is_seen and seen.deliveries["fault"].all()):
            return ""
        return next(misplaced(self._rig, latest, on_the_ground=False), ("", 0))[0]

    def aloft(self, seen: Observation) -> int:
        """The first vehicle that is higher than it could stand, or 0."""
        sizes = 2 * self._rig.team.resting_heights
        is_up = seen.heights[1:] > sizes[0] + sizes[1:] + GEAR
        return int(is_up.argmax() + 1) if is_up.any() else 0

    def _outside(self, seen: Observation, *shifts: Array) -> int | None:
        if self._walls is None:
            return None
        positions = np.array([seen.bodies["position"] + shift for shift in (0.0, *shifts)])
        R = rotation_matrix(seen.bodies["quaternion"][0])
        excess = self._walls.excess(positions, R).max(axis=(0, 2))
        excess[1:][seen.is_out] = 0.0
        return int(excess.argmax()) if excess.max() > 0 else None

    def detect(self, seen: Observation, flown: Route | None = None) -> Detection:
        """The gravest fault. The room and the lift count only while a route is being `flown`."""
        ages, limit, fence = seen.ages, self._rig.lcm.stale_after, self._rig.lcm.fence
        if max(ages[1:]) > limit:
            return self._stale(seen, ages.index(max(ages[1:]), 1), is_grave=True)
        if unruly := self._unruly(seen):
            return unruly
        if ages[0] > limit and not self._infers:
            return self._stale(seen, 0, is_grave=True)
        if not math.isfinite(sum(seen.commands.tolist())):
            return Detection(Fault.NOT_FINITE, is_grave=True, is_lasting=True)
        if seen.lateness:
            return Detection(_LATE[Lateness(seen.lateness)], is_grave=True)
        if self.is_crippled(seen):  # It may sink far below its reference.
            return Detection(Fault.LOSS)
        is_far = math.dist(seen.bodies["position"][0], seen.sample["shown"][0, :3]) > fence
        # A load that the floor holds is left behind by its reference, and may rock those who pull.
        if flown and (is_far or any(seen.rocking)) and self._is_stuck(seen, flown.course.mission):
            return Detection(Fault.SNAGGED, is_grave=True, is_lasting=True)
        if any(seen.rocking):
            return Detection(
                Fault.ROCKING, seen.rocking.index(1) + 1, is_grave=True, is_lasting=True
            )
        if max(seen.drifts) == CREEPS:
            return Detection(Fault.CREEPING, seen.drifts.index(CREEPS), is_grave=True)
        if is_far:
            return Detection(Fault.FENCE, is_grave=flown is None, is_lasting=True)
        if ages[0] > limit:
            return self._stale(seen, 0, is_grave=False)
        if seen.health and not seen.health.is_whole and self._rig.lcm.on_loss == "land":
            return Detection(Fault.LOSS)
        if slip := self._surveyed(seen) or (flown and self._lifted(seen, flown.course.mission)):
            return slip
        if seen.spent:
            return Detection(Fault.BATTERY, seen.spent)
        if IS_LATE in seen.drifts:
            return Detection(Fault.LAGGING, seen.drifts.index(IS_LATE))
        if flown is None:
            return Detection()
        thing = flown.in_the_way(seen.sample, seen.bodies["position"][0], seen.velocity)
        if thing is not None:
            return Detection(Fault.OBSTACLE, thing)
        if self._walls is None:
            return Detection()
        body = self._outside(seen, *flown.run_outs(seen.sample, seen.velocity))
        return Detection() if body is None else Detection(Fault.ROOM, body)

    def _stale(self, seen: Observation, body: int, *, is_grave: bool) -> Detection:
        return Detection(Fault(Fault.SILENT + int(seen.deliveries["fault"][body])), body, is_grave)

    def _unruly(self, seen: Observation) -> Detection | None:
        by_tilt, by_report = seen.vitals["tilt_fault"], seen.vitals["report_fault"]
        disobeys = seen.surveyed["disobeys"].tolist()
        for i, (_, x, y, _) in enumerate(seen.bodies["quaternion"][1:].tolist()):
            if seen.is_out[i]:
                continue
            if by_report[i] >= 1 and seen.reports[i] == PILOTED:
                return Detection(Fault.PILOTED, i + 1, is_grave=True, is_lasting=True)
            if disobeys[i] == Disobedience.TIPS:
                return Detection(Fault.TIPPING, i + 1, is_grave=True, is_lasting=True)
            if by_tilt[i] >= 1 or by_report[i] >= 1:
                return Detection(Fault.DEAF, i + 1, is_grave=True, is_lasting=by_tilt[i] >= 1)
            if x * x + y * y > 0.5:  # That is sin²(tilt / 2).
                return Detection(Fault.UPSET, i + 1, is_grave=True, is_lasting=True)
        return None

    def _surveyed(self, seen: Observation) -> Detection | None:
        if Disobedience.MISFACES in (disobeys := seen.surveyed["disobeys"].tolist()):
            return Detection(Fault.MISFACING, disobeys.index(Disobedience.MISFACES) + 1)
        slip = any(seen.surveyed["finding"].tolist()) and slip_of(self._rig.team, seen.survey)
        return Detection(Fault.CABLE, slip[0]) if slip else None

    def _overdue(self, seen: Observation, mission: Mission | None) -> float | None:
        """The seconds since the lift should have ended: from when the cables take the load, until
        it should have been up for a while.
        """
        sample = seen.sample[0]
        if mission is None or not sample["stages"][LOAD] or not self._rig.sensing.sees_payload:
            return None
        overdue = float(sample["clock"] - mission.carries_from)
        return overdue if overdue <= _OVERDUE + 1 else None

    def _is_stuck(self, seen: Observation, mission: Mission | None) -> bool:
        asked = seen.sample[0]["pose"][2] - seen.bodies["position"][0, 2] + seen.heights[0]
        is_due = self._overdue(seen, mission) is not None and asked > self._floor
        return bool(is_due and self.is_grounded(seen))

    def _lifted(self, seen: Observation, mission: Mission | None) -> Detection | None:
        sample, team = seen.sample[0], self._rig.team
        if (overdue := self._overdue(seen, mission)) is None:
            return None
        if self._is_stuck(seen, mission):
            is_heavy = seen.vitals["tension"].sum() > _HEAVIEST * team.payload.mass * team.gravity
            if is_heavy or overdue > _OVERDUE or (seen.vitals["thrust"] > self._straining).any():
                return Detection(Fault.SNAGGED)
        asked, actual = attitude_of(sample["pose"][3:]), seen.bodies["quaternion"][0]
        lows = self._arms @ (rotation_matrix(asked) - rotation_matrix(actual))[2]
        if overdue < 0 and np.abs(lows).max() > 1:
            return Detection(Fault.ASKEW, int(lows.argmax()) + 1, is_grave=True, is_lasting=True)
        return None
