"""What a real vehicle needs changed in the attitude law, and commands for its own autopilot."""

from dataclasses import replace

import numpy as np

from drake_lift._laws.compensation.feedforward import Nominal
from drake_lift._laws.paper.attitude import (
    AttitudeState,
    AttitudeTarget,
    attitude_target,
    frame_along,
)
from drake_lift._laws.rigid_body import attitude_errors
from drake_lift._model.algebra import E1, E3, Array, Scalar, quaternion_of, unit_or, where
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, Command

_MOST_YAW = 0.5  # rad. The control of tilt then keeps cos(0.5), or nine tenths, of its strength.


def _yaw_error(R_c: Array, body: BodyState) -> Array:
    """Its cosine and its sine."""
    M = R_c.T @ body.rotation
    return unit_or(np.array([M[0, 0] + M[1, 1], M[1, 0] - M[0, 1]]), E1[:2], floor=1e-3)


def is_beyond_reach(force: Array, body: BodyState) -> Scalar:
    """Whether `within_reach` turns the target of this force."""
    return _yaw_error(frame_along(force), body)[0] < np.cos(_MOST_YAW)


def within_reach(target: AttitudeTarget, body: BodyState) -> AttitudeTarget:
    """The target, turned about its z axis until the vehicle's heading is near enough.

    A large error in yaw, as when the rotors give yaw up, would otherwise weaken and then reverse
    the control of tilt.
    """
    c, s = _yaw_error(target.rotation, body)
    c_max, s_max = np.cos(_MOST_YAW), np.sin(_MOST_YAW) * where(s < 0.0, -1.0, 1.0)
    c, s = where(c < c_max, np.array([c * c_max + s * s_max, s * c_max - c * s_max]), E1[:2])
    turn = np.array([[c, -s, 0.0], [s, c, 0.0], E3])
    return AttitudeTarget(
        target.rotation @ turn, target.angular_velocity @ turn, target.angular_acceleration @ turn
    )


def tracked_force(force: Array, plan: Nominal | None) -> Array:
    """Differentiating feedback magnifies its noise. So where there is a plan, that is tracked."""
    return force if plan is None else plan.force


def closing_rates(gains: Gains, body: BodyState, target: AttitudeTarget) -> Array:
    """The body rates at which e_Ω = −k_R e_R: the linear part of the paper's sliding surface."""
    R_BC = body.rotation.T @ target.rotation
    e_R, e_Omega = attitude_errors(R_BC, np.zeros(3), target.angular_velocity)
    return -e_Omega - gains.k_R * e_R


def attitude_alone(vehicle_state: BodyState, force: Array) -> Command:
    """The thrust f = u · R e₃ (eq. fi), and R_c."""
    thrust = force @ vehicle_state.rotation[:, 2]
    return Command(thrust, quaternion=quaternion_of(frame_along(force)))


def attitude_with_rates(
    gains: Gains, by_rate: bool, state: AttitudeState, vehicle_state: BodyState, force: Array
) -> Command:
    """The same with Ω_c or, `by_rate`, with the rates that also close the attitude loop."""
    target = attitude_target(gains, force, state.track)
    rates = target.angular_velocity
    if by_rate:
        rates = closing_rates(gains, vehicle_state, within_reach(target, vehicle_state))
    return replace(attitude_alone(vehicle_state, force), angular_velocity=rates)
