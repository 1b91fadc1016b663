"""Finite-time control of a vehicle's attitude, which points its thrust along the wanted force."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from drake_lift._compile.calculus import derivatives_along, rate_of
from drake_lift._laws.paper.adaptation import projected
from drake_lift._laws.rigid_body import attitude_error_rate, attitude_errors, gyroscopic_moment
from drake_lift._model.algebra import (
    E1,
    E3,
    Array,
    Scalar,
    across,
    cross,
    into_ball,
    norm,
    quaternion_of,
    skew_part,
    unit_or,
    where,
)
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, Command, zeros
from drake_lift._model.team import Vehicle

_LEAST_FORCE = 1e-6  # N. Below it the vehicle is held level.


@dataclass(frozen=True)
class ForceTrack:
    """The wanted force u, u̇/p and ü/p², as a filter of bandwidth p follows them.

    All three are in newtons, so that an integrator's one tolerance suits them.
    """

    value: Array = zeros(3)
    rate: Array = zeros(3)
    acceleration: Array = zeros(3)


@dataclass(frozen=True)
class AttitudeState:
    track: ForceTrack
    moment_estimate: Array | None  # θ̄_R; None without adaptation.


@dataclass(frozen=True)
class AttitudeTarget:
    """R_c, Ω_c and Ω̇_c."""

    rotation: Array
    angular_velocity: Array
    angular_acceleration: Array


# Gives the target that a vehicle is to follow.
Aim: TypeAlias = Callable[[AttitudeTarget, BodyState], AttitudeTarget]


def as_it_is(target: AttitudeTarget, body: BodyState) -> AttitudeTarget:
    """The paper's Aim."""
    return target


def frame_along(force: Array) -> Array:
    """R_c (eq. b3i): z along the force, and x as near to the world's x as that allows."""
    b_3 = unit_or(force, E3, _LEAST_FORCE)
    b_1 = unit_or(across(b_3, E1), across(b_3, -b_3[0] * E3), floor=1e-3)
    return np.array([b_1, cross(b_3, b_1), b_3]).T


def attitude_target(gains: Gains, force: Array, track: ForceTrack) -> AttitudeTarget:
    p = gains.filter_bandwidth
    R, R_dot, R_ddot = derivatives_along(
        lambda u: ForceTrack(p * u.rate, p * u.acceleration),
        lambda u: frame_along(u.value),
        replace(track, value=force),
        order=2,
    )
    feedforward = gains.attitude_feedforward * skew_part(R.T @ R_ddot)
    return AttitudeTarget(R, skew_part(R.T @ R_dot), feedforward)


def signed_power(y: Array, r: Scalar, epsilon: Scalar) -> Array:
    """S(r, y), made smooth within ε of zero: y (y² + ε²)^((r−1)/2)."""
    return np.array([x * np.exp(0.5 * (r - 1) * np.log(x * x + epsilon * epsilon)) for x in y])


def _pull_to_zero(gains: Gains, e_R: Array) -> Array:
    return gains.k_R * e_R + gains.l_R * signed_power(e_R, gains.r, gains.eps_R)


def sliding_surface(gains: Gains, body: BodyState, target: AttitudeTarget) -> Array:
    """s = e_Ω + k_R e_R + l_R S(r, e_R) (eq. si)."""
    R_BC = body.rotation.T @ target.rotation
    e_R, e_Omega = attitude_errors(R_BC, body.angular_velocity, target.angular_velocity)
    return e_Omega + _pull_to_zero(gains, e_R)


def control_moment(J: Array, gains: Gains, body: BodyState, target: AttitudeTarget) -> Array:
    """Eq. Mi, with the term −B_δ s/‖s‖ that its proof needs."""
    w, R_BC = body.angular_velocity, body.rotation.T @ target.rotation
    e_R, e_Omega = attitude_errors(R_BC, w, target.angular_velocity)
    s = sliding_surface(gains, body, target)
    reaching = (
        gains.k_s * s
        + gains.l_s * signed_power(s, gains.r, gains.eps_s)
        + gains.B_delta * s / np.sqrt(s @ s + gains.eps_s * gains.eps_s)
    )
    sliding = rate_of(lambda e: _pull_to_zero(gains, e), e_R, attitude_error_rate(R_BC, e_Omega))
    following = R_BC @ target.angular_acceleration - cross(w, R_BC @ target.angular_velocity)
    return gyroscopic_moment(J, w) - reaching + J @ (following - sliding)


def moment_estimate(state: AttitudeState) -> Array:
    return np.zeros(3) if state.moment_estimate is None else state.moment_estimate


def attitude_command(
    vehicle: Vehicle,
    gains: Gains,
    aim: Aim,
    state: AttitudeState,
    vehicle_state: BodyState,
    force: Array,
) -> Command:
    """The thrust f = u · R e₃ (eq. fi) and the moment."""
    target = aim(attitude_target(gains, force, state.track), vehicle_state)
    moment = control_moment(vehicle.inertia, gains, vehicle_state, target) - moment_estimate(state)
    thrust = force @ vehicle_state.rotation[:, 2]
    return Command(thrust, moment, quaternion_of(target.rotation), target.angular_velocity)


def ideal_command(force: Array) -> Command:
    """The command for a vehicle of the simplified model, which turns at once."""
    return Command(thrust=norm(force), quaternion=quaternion_of(frame_along(force)))


def _tracker(gains: Gains) -> Array:
    """A in d/dt x = A (x − (u, 0, 0)): a critically damped third-order tracker of u."""
    return gains.filter_bandwidth * np.array([[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [-1.0, -3.0, -3.0]])


def tracker_rates(gains: Gains, state: AttitudeState, tracked: Array) -> AttitudeState:
    u = state.track
    rates = _tracker(gains) @ np.array([u.value - tracked, u.rate, u.acceleration])
    return AttitudeState(ForceTrack(*rates), None)


def next_tracker(
    gains: Gains, period: Scalar, state: AttitudeState, tracked: Array
) -> AttitudeState:
    """One period of `tracker_rates`, stable at any rate: (A + pI)³ = 0 gives exp(Ah) exactly."""
    u, p = state.track, gains.filter_bandwidth
    N = (_tracker(gains) + p * np.eye(3)) * period
    transition = np.exp(-p * period) * (np.eye(3) + N + N @ N / 2)
    error, rate, acceleration = transition @ np.array([u.value - tracked, u.rate, u.acceleration])
    return AttitudeState(ForceTrack(tracked + error, rate, acceleration), None)


def attitude_rates(
    gains: Gains,
    aim: Aim,
    state: AttitudeState,
    vehicle_state: BodyState,
    force: Array,
    tracked: Array,
    adaptation: Scalar,
    unsaturated: Array,
) -> AttitudeState:
    """The tracker, and θ̄̇_R = Pr(θ̄_R, h_R s)."""
    track = tracker_rates(gains, state, tracked).track
    if state.moment_estimate is None:
        return AttitudeState(track, None)
    target = aim(attitude_target(gains, force, state.track), vehicle_state)
    y = gains.h_Ri * adaptation * unsaturated * sliding_surface(gains, vehicle_state, target)
    return AttitudeState(track, projected(state.moment_estimate, y, gains.B_Ri))


def next_attitude_state(
    gains: Gains,
    aim: Aim,
    period: Scalar,
    state: AttitudeState,
    vehicle_state: BodyState,
    force: Array,
    tracked: Array,
    adaptation: Scalar,
    unsaturated: Array,
) -> AttitudeState:
    """One period of `attitude_rates`."""
    track = next_tracker(gains, period, state, tracked).track
    if state.moment_estimate is None:
        return AttitudeState(track, None)
    rates = attitude_rates(
        gains, aim, state, vehicle_state, force, tracked, adaptation, unsaturated
    )
    estimate = state.moment_estimate + period * moment_estimate(rates)
    return within_bound(gains, AttitudeState(track, estimate))


def start_tracking(state: AttitudeState, time: Scalar, tracked: Array) -> AttitudeState:
    """The tracker starts at the first force, so that it sees no step."""
    value = where(time <= 0.0, tracked, state.track.value)
    return replace(state, track=replace(state.track, value=value))


def within_bound(gains: Gains, state: AttitudeState) -> AttitudeState:
    if state.moment_estimate is None:
        return state
    return replace(state, moment_estimate=into_ball(state.moment_estimate, gains.B_Ri))
