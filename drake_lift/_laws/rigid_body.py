"""Kinematics and dynamics of one rigid body, for the plant and the controller to share."""

import numpy as np

from drake_lift._model.algebra import Array, cross, quaternion_rate, skew_part, solve_definite
from drake_lift._model.signals import BodyState
from drake_lift._model.team import Vehicle


def gyroscopic_moment(J: Array, w_B: Array) -> Array:
    return cross(w_B, J @ w_B)


def angular_acceleration(J: Array, w_B: Array, moment_B: Array) -> Array:
    """Euler's equation, J Ω̇ + Ω × J Ω = M (eqs. dotWi and dotW0s)."""
    return solve_definite(J, moment_B - gyroscopic_moment(J, w_B))


def body_rate(body: BodyState, a_W: Array, alpha_B: Array) -> BodyState:
    """The time derivative of a body's state, given its two accelerations."""
    spin = quaternion_rate(body.quaternion, body.angular_velocity)
    return BodyState(body.velocity, spin, a_W, alpha_B)


def point_motion(body: BodyState, rho: Array) -> tuple[Array, Array]:
    """Position and velocity in the world of the point ρ of a body."""
    R = body.rotation
    return body.position + R @ rho, body.velocity + R @ cross(body.angular_velocity, rho)


def hook_motion(vehicle: Vehicle, body: BodyState) -> tuple[Array, Array]:
    """Position and velocity in the world of the point where a vehicle's link meets it."""
    if vehicle.hook is None:
        return body.position, body.velocity
    return point_motion(body, vehicle.hook)


def point_acceleration(R: Array, w_B: Array, a_W: Array, alpha_B: Array, rho: Array) -> Array:
    """a + R Ω̂² ρ − R ρ̂ Ω̇: the acceleration of the point ρ of a body (eq. ai0)."""
    return a_W + R @ (cross(w_B, cross(w_B, rho)) + cross(alpha_B, rho))


def attitude_errors(R_BD: Array, w_B: Array, w_D: Array) -> tuple[Array, Array]:
    """e_R = ½ (R_dᵀR − RᵀR_d)^∨ and e_Ω = Ω − RᵀR_d Ω_d, given R_BD = RᵀR_d."""
    return -skew_part(R_BD), w_B - R_BD @ w_D


def attitude_error_rate(R_BD: Array, e_Omega: Array) -> Array:
    """ė_R = ½ (tr[RᵀR_d] I − RᵀR_d) e_Ω (eq. eRi_dot)."""
    return 0.5 * (np.trace(R_BD) * e_Omega - R_BD @ e_Omega)
