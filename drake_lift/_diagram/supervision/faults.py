"""Finds what is wrong: before a flight, and in it."""

import enum
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.rig.room import Walls
from drake_lift._diagram.supervision.guidance import Route
from drake_lift._diagram.supervision.records import records
from drake_lift._laws.rigid_body import hook_motion, point_motion
from drake_lift._laws.safety.gating.screening import LINK_TOLERANCE
from drake_lift._laws.safety.gating.track import NEVER
from drake_lift._laws.safety.vitals import PILOTED, VehicleVitals, Vitals
from drake_lift._model.algebra import Array, rotation_matrix
from drake_lift._model.columns import body_name
from drake_lift._model.signals import BodyState, Delivery, TeamState

_GROUND_TOLERANCE = 0.1  # m. Landing gear makes a vehicle stand higher than its size suggests.
_FRESH = 0.1  # s. To start, a state must be younger than this.
_CALM = 0.15  # rad. The swing that a speed would make, if the vehicles stopped at once.


class Fault(enum.IntEnum):
    """The first four follow the Gate's reasons for refusing a state."""

    NONE, SILENT, FROZEN, JUMPED, MISFIT, DEAF, PILOTED, UPSET, NOT_FINITE = range(9)
    FENCE, ROOM, INTERRUPTED, ALOFT = range(9, 13)


# Each fault's word, which becomes the flight's status, and its explanation.
_STALE = "the state of {body} is over {lcm.stale_after:g} s old"
_FAULTS = {
    Fault.NONE: ("", ""),
    Fault.SILENT: ("stale", _STALE),
    Fault.FROZEN: ("stale", _STALE + ": its pose is frozen"),
    Fault.JUMPED: ("stale", _STALE + ": its pose has jumped, or is another body's"),
    Fault.MISFIT: ("stale", _STALE + ": its pose does not fit the links' lengths"),
    Fault.DEAF: ("unheeded", "{body} is not following its commands"),
    Fault.PILOTED: ("unheeded", "a pilot has taken {body} over"),
    Fault.UPSET: ("diverged", "{body} is upside down"),
    Fault.NOT_FINITE: ("diverged", "a command is not finite"),
    Fault.FENCE: ("fence", "the payload is over {lcm.fence:g} m from its reference"),
    Fault.ROOM: ("fence", "{body} is about to leave the room"),
    Fault.INTERRUPTED: ("interrupted", "the flight was interrupted"),
    Fault.ALOFT: ("aloft", "the payload did not reach the ground"),
}


class Observation:
    """The supervisor's inputs in one step, and the `sample` of the path that it was following.

    `velocity` is the payload's, smoothed.
    """

    def __init__(self, inputs: Mapping[str, Array], team_state: Array, sample: Array) -> None:
        self.team_state, self.sample, vitals = team_state, sample, inputs["vitals"]
        self.commands, self.reports = inputs["commands"], inputs["reports"]
        self.bodies = records(BodyState, team_state)
        self.deliveries = records(Delivery, inputs["deliveries"])
        self.ages: list[float] = self.deliveries["age"].tolist()
        self.velocity = vitals[: Vitals.size()]
        self.vitals = records(VehicleVitals, vitals[Vitals.size() :])

    @property
    def payload(self) -> BodyState:
        payload = BodyState.from_vector(self.team_state[: BodyState.size()])
        return replace(payload, velocity=self.velocity)


@dataclass(frozen=True)
class Detection:
    fault: Fault = Fault.NONE
    body: int = 0
    is_grave: bool = False  # The controller cannot be trusted with the team.
    is_lasting: bool = False  # Nothing will show that it is over.


class FaultDetector:
    """If the controller `infers` the payload's pose, the team can stop and land without it."""

    def __init__(self, rig: Rig, *, infers: bool) -> None:
        self._rig, self._infers = rig, infers
        self._walls = Walls(rig.room, rig.team, ground=rig.cables) if rig.room else None

    def explained(self, fault: Fault, body: int) -> tuple[str, str]:
        word, text = _FAULTS[fault]
        return word, text.format(body=body_name(body), lcm=self._rig.lcm)

    def is_fresh(self, seen: Observation) -> bool:
        return max(seen.ages) <= min(_FRESH, self._rig.lcm.stale_after)

    def is_calm(self, seen: Observation) -> bool:
        longest = max(vehicle.link_length for vehicle in self._rig.team.vehicles)
        return math.hypot(*seen.velocity) < _CALM * math.sqrt(self._rig.team.gravity * longest)

    def why_wait(self, seen: Observation, *, anywhere: bool) -> tuple[str, int]:
        """And the body that it is about. A team that is to be rescued may be `anywhere`."""
        ages, rig = seen.ages, self._rig
        if not self.is_fresh(seen):
            age = max(ages)
            how = "has not been heard from" if age >= NEVER else "has gone silent"
            return f"{body_name(ages.index(age))} {how}", ages.index(age)
        state = TeamState.from_vector(seen.team_state)
        for i, (vehicle, body) in enumerate(zip(rig.team.vehicles, state.vehicles, strict=True), 1):
            attachment = point_motion(state.payload, vehicle.attachment)[0]
            span = math.dist(hook_motion(vehicle, body)[0], attachment)
            stretch = span / vehicle.link_length - 1
            if (stretch if rig.cables else abs(stretch)) > LINK_TOLERANCE:
                stated = f"but its link_length is {vehicle.link_length:g} m"
                return f"vehicle {i} is {span:.2f} m from its attachment, {stated}", i
            if body.rotation[2, 2] < 0:
                return f"vehicle {i} is upside down. States must have z up", i
        if pair := self._swapped(state):
            return f"vehicles {pair[0]} and {pair[1]} seem to have each other's identities", pair[0]
        if not anywhere and (outside := self._outside(seen)) is not None:
            return f"{body_name(outside)} is outside the room", outside
        return "", 0

    def _swapped(self, state: TeamState) -> tuple[int, int] | None:
        """Two whose links are too long, and would both be much nearer to right the other way."""
        team = self._rig.team
        hooks = [hook_motion(*pair)[0] for pair in zip(team.vehicles, state.vehicles, strict=True)]
        ends = [point_motion(state.payload, rho)[0] for rho in team.attachments]
        spans = np.linalg.norm(np.array(ends)[:, None] - hooks, axis=-1)
        errors = spans / [[vehicle.link_length] for vehicle in team.vehicles] - 1
        for i, j in zip(*np.triu_indices(team.count, 1), strict=True):
            own, other = min(errors[i, i], errors[j, j]), np.abs(errors[[i, j], [j, i]]).max()
            if own > max(2 * other, LINK_TOLERANCE / 4):
                return int(i) + 1, int(j) + 1
        return None

    def aloft(self, seen: Observation) -> int:
        """The first vehicle that is higher than it could stand, or 0."""
        sizes = 2 * self._rig.team.resting_heights
        is_up = seen.bodies["position"][1:, 2] > sizes[0] + sizes[1:] + _GROUND_TOLERANCE
        return int(is_up.argmax() + 1) if is_up.any() else 0

    def _outside(self, seen: Observation, *shifts: Array) -> int | None:
        if self._walls is None:
            return None
        positions = np.array([seen.bodies["position"] + shift for shift in (0.0, *shifts)])
        R = rotation_matrix(seen.bodies["quaternion"][0])
        excess = self._walls.excess(positions, R).max(axis=(0, 2))
        return int(excess.argmax()) if excess.max() > 0 else None

    def detect(self, seen: Observation, flown: Route | None = None) -> Detection:
        """The gravest fault. The room counts only while a route is being `flown`."""
        ages, limit = seen.ages, self._rig.lcm.stale_after
        if max(ages[1:]) > limit or (ages[0] > limit and not self._infers):
            return self._stale(seen, ages.index(max(ages)), is_grave=True)
        if not math.isfinite(sum(seen.commands.tolist())):
            return Detection(Fault.NOT_FINITE, is_grave=True, is_lasting=True)
        by_tilt, by_report = seen.vitals["tilt_fault"], seen.vitals["report_fault"]
        for i, (_, x, y, _) in enumerate(seen.bodies["quaternion"][1:].tolist()):
            if by_tilt[i] >= 1 or by_report[i] >= 1:
                if seen.reports[i] == PILOTED:
                    return Detection(Fault.PILOTED, i + 1, is_grave=True, is_lasting=True)
                return Detection(Fault.DEAF, i + 1, is_grave=True, is_lasting=by_tilt[i] >= 1)
            if x * x + y * y > 0.5:  # That is sin²(tilt / 2).
                return Detection(Fault.UPSET, i + 1, is_grave=True, is_lasting=True)
        if math.dist(seen.bodies["position"][0], seen.sample["shown"][0, :3]) > self._rig.lcm.fence:
            return Detection(Fault.FENCE, is_grave=flown is None, is_lasting=True)
        if ages[0] > limit:
            return self._stale(seen, 0, is_grave=False)
        if flown is None or self._walls is None:
            return Detection()
        body = self._outside(seen, *flown.run_outs(seen.sample, seen.velocity))
        return Detection() if body is None else Detection(Fault.ROOM, body)

    def _stale(self, seen: Observation, body: int, *, is_grave: bool) -> Detection:
        return Detection(Fault(Fault.SILENT + int(seen.deliveries["fault"][body])), body, is_grave)
