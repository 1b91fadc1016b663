"""Control of the payload: the wrench that it needs, and what that asks of each link."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from drake_lift._compile.calculus import derivatives_along, rate_of
from drake_lift._laws.paper.allocation import allocate
from drake_lift._laws.reference import reference_rate
from drake_lift._laws.rigid_body import (
    angular_acceleration,
    attitude_errors,
    body_rate,
    gyroscopic_moment,
    point_acceleration,
)
from drake_lift._model.algebra import E3, Array, along, cross, skew_part, unit_or
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, Estimate, LinkDemand, LinkState, Reference, Wrench
from drake_lift._model.team import Team

# Below this fraction of the payload's weight, a pull has no direction worth following.
_LEAST_PULL = 1e-3


@dataclass(frozen=True)
class PayloadErrors:
    position: Array
    velocity: Array
    attitude: Array
    angular_velocity: Array

    def translation(self, gains: Gains) -> Array:
        """ė_x + c_x e_x, which drives the force estimates."""
        return self.velocity + gains.c_x * self.position

    def rotation(self, gains: Gains) -> Array:
        """e_Ω + c_R e_R, which drives the moment estimates."""
        return self.angular_velocity + gains.c_R * self.attitude


def payload_errors(payload: BodyState, reference: Reference) -> PayloadErrors:
    R_BD = payload.rotation.T @ reference.body.rotation
    return PayloadErrors(
        payload.position - reference.position,
        payload.velocity - reference.velocity,
        *attitude_errors(R_BD, payload.angular_velocity, reference.angular_velocity),
    )


def nominal_wrench(team: Team, R: Array, reference: Reference) -> Wrench:
    """The wrench that keeps an undisturbed payload, with attitude R, on its reference."""
    J, R_BD = team.payload.J, R.T @ reference.body.rotation
    gyroscopic = gyroscopic_moment(J, R_BD @ reference.angular_velocity)
    return Wrench(
        team.payload.mass * (reference.acceleration - team.g),
        gyroscopic + J @ (R_BD @ reference.angular_acceleration),
    )


def _resultant(team: Team, R: Array, pulls: list[Array]) -> Wrench:
    """The wrench on the payload of forces at its attachments."""
    # Σ ρ × Rᵀf, with the rotation taken outside the sum.
    moment = 2 * skew_part(R.T @ (np.transpose(pulls) @ team.attachments))
    return Wrench(np.sum(pulls, axis=0), moment)


def link_direction(team: Team, pull: Array) -> Array:
    """q_d = −μ_d / ‖μ_d‖ (eq. qid). Without a pull, the link hangs."""
    return -unit_or(pull, E3, floor=_LEAST_PULL * team.payload.mass * team.gravity / team.count)


def _link_target(team: Team, pull: Array, pull_rate: Array) -> LinkState:
    """q_d, and ω_d = q_d × q̇_d."""
    q = link_direction(team, pull)
    return LinkState(q, cross(q, rate_of(lambda mu: link_direction(team, mu), pull, pull_rate)))


@dataclass(frozen=True)
class LoopState:
    """Everything on which a PayloadLaw's pulls depend and which changes with time."""

    payload: BodyState
    reference: Reference
    links: tuple[LinkState, ...]
    force: Estimate
    moment: Estimate
    formation: Any = None  # For a law that extends this one.

    @property
    def errors(self) -> PayloadErrors:
        """e_x, ė_x, e_R and e_Ω, as `position`, `velocity`, `attitude` and `angular_velocity`."""
        return payload_errors(self.payload, self.reference)


@dataclass(frozen=True)
class PayloadLaw:
    """The paper's law for the payload: each link's pull, and the link's motion that goes with it.

    The paper needs ω_d, ω̇_d and a_i, but does not say where they come from. They are taken along
    the closed loop as the controller predicts it, with its estimates for the disturbances.

    For a law of your own, override `desired_wrench` or `pulls`, and give the subclass to a
    PayloadController. It is traced as the law of a Box is, and those three then follow from it.
    """

    team: Team
    gains: Gains
    allocation: Array
    vehicle_force_estimates: tuple[Array, ...]

    def disturbance(self, loop: LoopState) -> Wrench:
        """On the payload, with what the links pass on to it from the vehicles."""
        pairs = zip(loop.links, self.vehicle_force_estimates, strict=True)
        passed_on = [along(link.direction, estimate) for link, estimate in pairs]
        links = _resultant(self.team, loop.payload.rotation, passed_on)
        return Wrench(loop.force.value + links.force, loop.moment.value + links.moment)

    def feedforward(self, loop: LoopState) -> Wrench:
        """The wrench that keeps an undisturbed payload on its reference."""
        return nominal_wrench(self.team, loop.payload.rotation, loop.reference)

    def desired_wrench(self, loop: LoopState) -> Wrench:
        """Eqs. Fd and Md."""
        team, gains, e = self.team, self.gains, loop.errors
        nominal, delta = self.feedforward(loop), self.disturbance(loop)
        feedback = team.payload.mass * (gains.k_x * e.position + gains.k_v * e.velocity)
        F_d = nominal.force - feedback - delta.force
        feedback = gains.k_R0 @ e.attitude + gains.k_Omega0 @ e.angular_velocity
        M_d = nominal.moment - feedback - delta.moment
        return Wrench(F_d, M_d)

    def pulls(self, loop: LoopState) -> Array:
        """Eq. muid."""
        wrench = self.desired_wrench(loop)
        return allocate(self.allocation, loop.payload.rotation, wrench.force, wrench.moment)

    def accelerations(self, loop: LoopState) -> tuple[Array, Array]:
        """The payload's, linear and angular (eqs. mui, ddotx0s and dotW0s)."""
        team, pairs = self.team, zip(loop.links, self.pulls(loop), strict=True)
        mu = [along(link.direction, mu_d) for link, mu_d in pairs]
        links, delta = _resultant(team, loop.payload.rotation, mu), self.disturbance(loop)
        w, moment = loop.payload.angular_velocity, links.moment + delta.moment
        a = (links.force + delta.force) / team.payload.mass + team.g
        return a, angular_acceleration(team.payload.J, w, moment)

    def attachment_accelerations(self, loop: LoopState) -> list[Array]:
        """a_i (eq. ai0)."""
        return self._at_attachments(loop, *self.accelerations(loop))

    def _at_attachments(self, loop: LoopState, a: Array, alpha: Array) -> list[Array]:
        R, w, team = loop.payload.rotation, loop.payload.angular_velocity, self.team
        return [point_acceleration(R, w, a - team.g, alpha, rho) for rho in team.attachments]

    def flow(self, loop: LoopState) -> LoopState:
        """The rate at which the loop is predicted to change."""
        e = loop.errors
        return LoopState(
            body_rate(loop.payload, *self.accelerations(loop)),
            reference_rate(loop.reference),
            tuple(LinkState(cross(link.rate, link.direction)) for link in loop.links),
            _estimate_rate(loop.force, e.translation(self.gains)),
            _estimate_rate(loop.moment, e.rotation(self.gains)),
        )

    def demands(self, now: LoopState) -> tuple[LinkDemand, ...]:
        team, demands, a = self.team, [], self.attachment_accelerations(now)
        pulls = derivatives_along(self.flow, self.pulls, now, order=2)
        for a_i, mu, mu_dot, mu_ddot in zip(a, *pulls, strict=True):
            target = _link_target(team, mu, mu_dot)
            change = rate_of(lambda x: _link_target(team, *x), (mu, mu_dot), (mu_dot, mu_ddot))
            demands.append(LinkDemand(mu, target.direction, target.rate, change.rate, a_i))
        return tuple(demands)


def _estimate_rate(estimate: Estimate, error: Array) -> Estimate:
    return Estimate(value=estimate.drift + estimate.gain @ error, drift=estimate.drift_rate)
