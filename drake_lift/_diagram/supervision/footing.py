"""Whether a flight can be sent elsewhere, and from where."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drake_lift._diagram.supervision.guidance import THERE, Diversion, Kind, Route
from drake_lift._diagram.supervision.observation import Observation
from drake_lift._diagram.supervision.rules import Rules, Situation
from drake_lift._diagram.supervision.verdict import Mode, Word
from drake_lift._model.algebra import Array


@dataclass(frozen=True, eq=False)
class Footing:
    """Of one step, once that has been decided."""

    rules: Rules
    now: Situation
    seen: Observation
    time: float

    @property
    def next_time(self) -> float:
        return self.time + self.rules.period

    @cached_property
    def refusal(self) -> str:
        """Why it cannot, if so."""
        now, detector, guidance = self.now, self.rules.detector, self.rules.guidance
        if now.mode == Mode.LANDING or now.wish == Word.LAND or now.has_sunk:
            return "the team is landing"
        trouble = detector.detect(self.seen)
        if why := detector.explained(trouble.fault, trouble.body, self.seen)[1]:
            return why
        if now.is_alone:
            return "each vehicle is holding its own place"
        if self.seen.health and not self.seen.health.is_whole:
            return f"{detector.losses(self.seen)}, and ways are found only for a whole team"
        mission = guidance.route(now.leg).course.mission
        is_lifting = mission and self.seen.sample["clock"][0] < mission.carries_from
        if is_lifting or not guidance.is_carrying(now.leg, self.time):
            return "the load is not being carried"
        return ""

    @cached_property
    def rest(self) -> tuple[Array, Array]:
        """The pose and the formation in which it would end if it braked now."""
        guidance, leg = self.rules.guidance, self.now.leg
        sample = guidance.once_braked(leg, self.time)
        return sample["pose"][0], guidance.formations(leg, sample[None])[0, 0].reshape(-1, 3)

    @property
    def is_held(self) -> bool:
        """It brakes, or has, and is not about to go on."""
        return self.now.mode == Mode.HOLDING and not self.now.wish

    @property
    def is_resting(self) -> bool:
        """And it would stay so for as long as braking takes."""
        pose = self.seen.sample["pose"]
        is_still = max(np.abs(pose[1:]).max(), np.abs(pose[0] - self.rest[0]).max()) < THERE / 10
        return self.time >= self.now.leg.rests_from if self.now.leg.is_braked else bool(is_still)

    def follows(self, route: Route) -> bool:
        """Whether it has, ever since that was handed to it."""
        leg = self.now.leg
        is_as_handed = leg.kind == Kind.ROUTE and not (leg.is_braked or leg.ramp)
        return is_as_handed and self.rules.guidance.route(leg) is route

    def joins(self, diversion: Diversion) -> bool:
        """Whether the next step is the same on that as without it."""
        assert diversion.route is not None
        guidance, leg, route = self.rules.guidance, self.now.leg, diversion.route
        clock, sample = (
            np.array([self.next_time - diversion.since]),
            guidance.at(leg, self.next_time),
        )
        formations = route.course.motion.formations(clock)
        leans = guidance.formations(leg, sample[None]) - (0.0 if formations is None else formations)
        poses = route.sample(clock)["pose"][0] - sample["pose"]
        return bool(max(np.abs(poses[:3]).max(), np.abs(leans[0, :3]).max()) < THERE)
