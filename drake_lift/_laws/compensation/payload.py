"""The paper's law for the payload, with what lagging vehicles and cables need changed in it."""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.compensation.formation import aligned, formation_rate, in_formation, lifting
from drake_lift._laws.paper.allocation import allocate, hover_pulls
from drake_lift._laws.paper.payload import LoopState, PayloadLaw, nominal_wrench
from drake_lift._model.algebra import E3, Array, across, maximum, unit_or
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Reference
from drake_lift._model.team import Team

_LEAST_SHARE = 1e-3  # Of the weight. A link with less at hover still gets a floor above zero.


def least_lifts(team: Team, gains: Gains, allocation: Array) -> Array:
    """The part `least_pull` of what each link lifts at hover."""
    shares = np.array([maximum(lift, _LEAST_SHARE) for lift in hover_pulls(allocation)[:, 2]])
    return shares * (gains.least_pull * team.payload.mass * team.gravity)


def upward(team: Team, gains: Gains, reference: Reference) -> Array:
    """The direction in which a link lifts."""
    force = nominal_wrench(team, np.eye(3), reference).force
    return unit_or(force, E3, floor=1e-9) if gains.aligned_links else E3


@dataclass(frozen=True)
class AmendedPayloadLaw(PayloadLaw):
    """It is the paper's if `anticipation` and `prediction` are 1, and the rest is off."""

    has_least_pull: bool = False

    def pulls(self, loop: LoopState) -> Array:
        """In the formation, along the links if `aligned_links`, and no less than `least_pull`."""
        team, gains, R = self.team, self.gains, loop.payload.rotation
        allocation = in_formation(team, self.allocation, loop.formation)
        wrench = self.desired_wrench(loop)
        mu = allocate(allocation, R, wrench.force, wrench.moment)
        mu = aligned(team, allocation, R, mu) if gains.aligned_links else mu
        up = upward(team, gains, loop.reference)
        return lifting(mu, least_lifts(team, gains, allocation), up) if self.has_least_pull else mu

    def accelerations(self, loop: LoopState) -> tuple[Array, Array]:
        """Vehicles that lag do not make the pulls, so the reference may be the better guess."""
        (a, alpha), planned = super().accelerations(loop), loop.reference
        doubt = 1 - self.gains.anticipation
        return (
            a + doubt * (planned.acceleration - a),
            alpha + doubt * (planned.angular_acceleration - alpha),
        )

    def attachment_accelerations(self, loop: LoopState) -> list[Array]:
        """Across a link, an error in the prediction swings the link, which adds to the error."""
        reference, doubt = loop.reference, 1 - self.gains.prediction
        planned = self._at_attachments(loop, reference.acceleration, reference.angular_acceleration)
        parts = zip(loop.links, super().attachment_accelerations(loop), planned, strict=True)
        return [a_i - doubt * across(link.direction, a_i - own) for link, a_i, own in parts]

    def flow(self, loop: LoopState) -> LoopState:
        return replace(super().flow(loop), formation=formation_rate(loop.formation))
