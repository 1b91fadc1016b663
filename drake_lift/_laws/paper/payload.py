"""Control of the payload: the wrench that it needs, and what that asks of each link."""

from dataclasses import dataclass

import numpy as np

from drake_lift._compile.calculus import derivatives_along, rate_of
from drake_lift._laws.paper.allocation import aligned, allocate, hover_pulls, lifting
from drake_lift._laws.reference import reference_rate
from drake_lift._laws.rigid_body import (
    angular_acceleration,
    attitude_errors,
    body_rate,
    gyroscopic_moment,
    point_acceleration,
)
from drake_lift._model.algebra import E3, Array, across, along, cross, maximum, skew_part, unit_or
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


def least_lifts(team: Team, gains: Gains, allocation: Array) -> Array:
    """The part `least_pull` of what each link lifts at hover."""
    shares = np.array([maximum(lift, 1e-3) for lift in hover_pulls(allocation)[:, 2]])
    return shares * (gains.least_pull * team.payload.mass * team.gravity)


def link_direction(team: Team, pull: Array) -> Array:
    """q_d = −μ_d / ‖μ_d‖ (eq. qid). Without a pull, the link hangs."""
    return -unit_or(pull, E3, floor=_LEAST_PULL * team.payload.mass * team.gravity / team.count)


def _link_target(team: Team, pull: Array, pull_rate: Array) -> LinkState:
    """q_d, and ω_d = q_d × q̇_d."""
    q = link_direction(team, pull)
    return LinkState(q, cross(q, rate_of(lambda mu: link_direction(team, mu), pull, pull_rate)))


@dataclass(frozen=True)
class _Loop:
    """Everything on which the desired pulls depend and which changes with time."""

    payload: BodyState
    reference: Reference
    links: tuple[LinkState, ...]
    force: Estimate
    moment: Estimate


def link_demands(
    team: Team,
    gains: Gains,
    allocation: Array,
    least_lifts: Array | None,
    payload_state: BodyState,
    link_states: tuple[LinkState, ...],
    reference: Reference,
    force_estimate: Estimate,
    moment_estimate: Estimate,
    vehicle_force_estimates: tuple[Array, ...],
) -> tuple[LinkDemand, ...]:
    """Each link's desired pull, and the motion of the link that goes with it.

    The paper needs ω_d, ω̇_d and a_i, but does not say where they come from. They are taken along
    the closed loop as the controller predicts it, with its estimates for the disturbances.
    """

    def disturbance(loop: _Loop) -> Wrench:
        pairs = zip(loop.links, vehicle_force_estimates, strict=True)
        passed_on = [along(link.direction, estimate) for link, estimate in pairs]
        links = _resultant(team, loop.payload.rotation, passed_on)
        return Wrench(loop.force.value + links.force, loop.moment.value + links.moment)

    def pulls(loop: _Loop) -> Array:
        """Eqs. Fd, Md and muid."""
        R, e = loop.payload.rotation, payload_errors(loop.payload, loop.reference)
        nominal, delta = nominal_wrench(team, R, loop.reference), disturbance(loop)
        feedback = team.payload.mass * (gains.k_x * e.position + gains.k_v * e.velocity)
        F_d = nominal.force - feedback - delta.force
        feedback = gains.k_R0 @ e.attitude + gains.k_Omega0 @ e.angular_velocity
        M_d = nominal.moment - feedback - delta.moment
        mu = allocate(allocation, R, F_d, M_d)
        mu = aligned(team, allocation, R, mu) if gains.aligned_links else mu
        up = unit_or(nominal.force, E3, floor=1e-9) if gains.aligned_links else E3
        return mu if least_lifts is None else lifting(mu, least_lifts, up)

    def accelerations(loop: _Loop) -> tuple[Array, Array]:
        """Eqs. mui, ddotx0s and dotW0s."""
        mu = [along(k.direction, mu_d) for k, mu_d in zip(loop.links, pulls(loop), strict=True)]
        links, delta = _resultant(team, loop.payload.rotation, mu), disturbance(loop)
        w, moment = loop.payload.angular_velocity, links.moment + delta.moment
        a = (links.force + delta.force) / team.payload.mass + team.g
        alpha = angular_acceleration(team.payload.J, w, moment)
        # Vehicles that lag do not make these pulls, so the reference may be the better guess.
        doubt, planned = 1 - gains.anticipation, loop.reference
        return (
            a + doubt * (planned.acceleration - a),
            alpha + doubt * (planned.angular_acceleration - alpha),
        )

    def flow(loop: _Loop) -> _Loop:
        e = payload_errors(loop.payload, loop.reference)
        return _Loop(
            body_rate(loop.payload, *accelerations(loop)),
            reference_rate(loop.reference),
            tuple(LinkState(cross(link.rate, link.direction)) for link in loop.links),
            _estimate_rate(loop.force, e.translation(gains)),
            _estimate_rate(loop.moment, e.rotation(gains)),
        )

    now = _Loop(payload_state, reference, link_states, force_estimate, moment_estimate)
    R, w = payload_state.rotation, payload_state.angular_velocity
    a, alpha = accelerations(now)
    planned_accelerations = reference.acceleration - team.g, reference.angular_acceleration
    demands = []
    for vehicle, link, mu, mu_dot, mu_ddot in zip(
        team.vehicles, link_states, *derivatives_along(flow, pulls, now, order=2), strict=True
    ):
        target = _link_target(team, mu, mu_dot)
        change = rate_of(lambda x: _link_target(team, *x), (mu, mu_dot), (mu_dot, mu_ddot))
        a_i = point_acceleration(R, w, a - team.g, alpha, vehicle.attachment)
        # Across the link, an error in the prediction swings the link, which adds to the error.
        planned = point_acceleration(R, w, *planned_accelerations, vehicle.attachment)
        a_i = a_i - (1 - gains.prediction) * across(link.direction, a_i - planned)
        demands.append(LinkDemand(mu, target.direction, target.rate, change.rate, a_i))
    return tuple(demands)


def _estimate_rate(estimate: Estimate, error: Array) -> Estimate:
    return Estimate(value=estimate.drift + estimate.gain @ error, drift=estimate.drift_rate)
