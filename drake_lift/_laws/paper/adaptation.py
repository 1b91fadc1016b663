"""The adaptive laws: estimates θ̄ of the disturbances Δ = Φ θ, each kept in a ball."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from drake_lift._compile.calculus import derivatives_along
from drake_lift._laws.paper.link import link_errors
from drake_lift._laws.paper.payload import PayloadErrors, payload_errors
from drake_lift._laws.paper.regressors import Regressor, RegressorState
from drake_lift._laws.reference import reference_rate
from drake_lift._laws.rigid_body import body_rate
from drake_lift._model.algebra import Array, Scalar, along, cross, into_ball, maximum, unit, where
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, Estimate, LinkDemand, LinkState, Reference
from drake_lift._model.team import Team, Vehicle


@dataclass(frozen=True)
class Estimator:
    """θ̄̇ = Pr(θ̄, Φᵀ · gain · error), with ‖θ̄‖ ≤ bound."""

    regressor: Regressor
    gain: Array
    bound: Scalar
    gravity: Scalar

    def Phi(self, time: Scalar, body: BodyState, payload: BodyState, ref: Reference) -> Array:
        return np.asarray(self.regressor(time, RegressorState(body, payload, ref, self.gravity)))

    def rate(self, theta: Array, Phi: Array, error: Array) -> Array:
        return projected(theta, Phi.T @ (self.gain @ error), self.bound)


def projected(theta: Array, y: Array, bound: Scalar) -> Array:
    """Pr(θ̄, y) (eq. Pr): on the edge of the ball, y loses its outward part."""
    normal = _edge_normal(theta, bound)
    return y - maximum(normal @ y, 0.0) * normal


def _edge_normal(theta: Array, bound: Scalar) -> Array:
    """The outward normal of the ball where θ̄ is on its edge, and zero inside."""
    return where(theta @ theta >= (1 - 1e-6) * bound * bound, unit(theta), 0.0)


def within_bound(estimator: Estimator, state: Array) -> Array:
    """A finite step along the edge of the ball leaves it. This brings the estimate back."""
    return into_ball(state, estimator.bound)


def parameters(state: Array) -> Array:
    return state


def payload_estimate(
    estimator: Estimator,
    state: Array,
    time: Scalar,
    payload_state: BodyState,
    reference: Reference,
    adaptation: Scalar,
) -> Estimate:
    """Φ θ̄, and how it changes while the payload accelerates as its reference does."""
    Moment = tuple[Scalar, BodyState, Reference]

    def flow(now: Moment) -> Moment:
        _, payload, ref = now
        following = body_rate(payload, ref.acceleration, ref.angular_acceleration)
        return 1.0, following, reference_rate(ref)

    def Phi_at(now: Moment) -> Array:
        t, payload, ref = now
        return estimator.Phi(t, payload, payload, ref)

    Phi, Phi_dot, Phi_ddot = derivatives_along(flow, Phi_at, (time, payload_state, reference), 2)
    blocked = Phi @ _edge_normal(state, estimator.bound)
    gain = adaptation * ((Phi @ Phi.T - np.outer(blocked, blocked)) @ estimator.gain)
    return Estimate(Phi @ state, Phi_dot @ state, Phi_ddot @ state, gain)


def payload_rate(
    estimator: Estimator,
    gains: Gains,
    driven_by: Callable[[PayloadErrors, Gains], Array],
    state: Array,
    time: Scalar,
    payload_state: BodyState,
    reference: Reference,
    adaptation: Scalar,
) -> Array:
    """Eqs. hatDx0_dot and y_x0, driven by translation; or hatDR0_dot and y_R0, by rotation."""
    error = driven_by(payload_errors(payload_state, reference), gains)
    Phi = estimator.Phi(time, payload_state, payload_state, reference)
    return estimator.rate(state, Phi, adaptation * error)


def vehicle_force_estimate(
    estimator: Estimator,
    state: Array,
    time: Scalar,
    vehicle_state: BodyState,
    payload_state: BodyState,
    reference: Reference,
) -> Array:
    return estimator.Phi(time, vehicle_state, payload_state, reference) @ state


def vehicle_force_rate(
    estimator: Estimator,
    team: Team,
    gains: Gains,
    vehicle: Vehicle,
    state: Array,
    time: Scalar,
    vehicle_state: BodyState,
    payload_state: BodyState,
    reference: Reference,
    link_state: LinkState,
    link_demand: LinkDemand,
    adaptation: Scalar,
) -> Array:
    """Eqs. hatDxi_dot and y_xi, with the weights w_x and w_R, which are 1 in the paper."""
    q = link_state.direction
    payload, link = payload_errors(payload_state, reference), link_errors(link_state, link_demand)
    translation = gains.w_x / team.payload.mass * payload.translation(gains)
    rotation = gains.w_R * cross(vehicle.attachment, payload.rotation(gains))
    swing = cross(q, link.rate + gains.c_q * link.direction) / (vehicle.mass * vehicle.link_length)
    error = along(q, translation - payload_state.rotation @ rotation) + swing
    Phi = estimator.Phi(time, vehicle_state, payload_state, reference)
    return estimator.rate(state, Phi, adaptation * error)
