"""Commands for a vehicle whose own autopilot makes its moments."""

from dataclasses import replace

import numpy as np

from drake_lift._laws.paper.attitude import (
    AttitudeState,
    AttitudeTarget,
    attitude_target,
    frame_along,
    within_reach,
)
from drake_lift._laws.rigid_body import attitude_errors
from drake_lift._model.algebra import Array, quaternion_of
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, Command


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
