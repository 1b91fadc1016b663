"""Turns a Tempo into the paper's gains, by a team's masses, inertias and lengths."""

import numpy as np

from drake_lift._analysis.tempos import Tempo
from drake_lift._laws.allocation import hover_pulls
from drake_lift._model.algebra import Array
from drake_lift._model.gains import Gains
from drake_lift._model.team import Team

_THROUGH_LINKS = ("position", "force_integral", "yaw", "moment_integral", "link_integral")
_SMALL_TEAM_HASTE = 1.4
_EPS_S, _EPS_R = 0.05, 0.005


def gains_at(tempo: Tempo, team: Team, allocation: Array) -> Gains:
    m_0, J_0, g = team.payload.mass, team.payload.J, team.gravity
    m, l = np.array([(v.mass, v.link_length) for v in team.vehicles]).T
    J = np.array([np.linalg.eigvalsh(v.inertia)[0] for v in team.vehicles])
    # A longer link swings its vehicle further for the same turn, so its loops must be slower.
    length = max(l.max() * 9.81 / g, 1.0)
    t = tempo.slowed(_THROUGH_LINKS, length**tempo.length_exponent)
    t = t.slowed(("link",), length ** (tempo.length_exponent / 3)).slowed(("pendulum",), length)
    if len(team.free_axes):  # With less of its attitude to hold, the payload can be moved faster.
        t = t.slowed(("position", "force_integral"), 1 / _SMALL_TEAM_HASTE)

    C = team.controlled_axes

    # Links that lean hold the payload's yaw like a spring. Where that outweighs the links' own
    # control, an estimate of the yaw moment would feed itself, so there is none.
    spring = m_0 * g * abs(np.sum((hover_pulls(allocation) * team.attachments)[:, :2])) / J_0[2, 2]
    learning = np.array([1.0, 1.0, max(1 - 2 * spring / t.link**2, 0.0)])

    def weighted(by_axis: Array) -> Array:
        return C @ (J_0 * np.sqrt(np.outer(by_axis, by_axis))) @ C

    # A link's error rocks the payload by the attachments' height along the pulls. A slender payload
    # rocks easily, and must be held more stiffly.
    height = abs(np.sum(hover_pulls(allocation) * team.attachments))
    rocking = m_0 * g * height / np.diag(J_0)[:2]
    turning = np.array(
        [*np.minimum(np.sqrt(t.tilt**2 + t.pendulum * rocking), max(t.surface, t.reaching)), t.yaw]
    )
    k_R0 = weighted(turning**2)
    # An error in the predicted a_i swings the links by this much, over k_q.
    swinging = (g + height * rocking.max()) / l.min()
    h_xi = t.link_share * (m * l * t.link) ** 2
    levers = np.cross(team.attachments, [0, 0, 1])
    leverage = np.trace(levers @ np.linalg.solve(J_0, levers.T)) or 1.0
    reach = np.linalg.norm(team.attachments, axis=1).max() or 1.0
    return Gains(
        k_x=t.position**2,
        k_v=2 * t.position_damping * t.position,
        k_R0=k_R0,
        k_Omega0=2 * weighted(turning * [t.tilt_damping, t.tilt_damping, t.yaw_damping]),
        k_q=t.link**2,
        k_omega=2 * t.link_damping * t.link,
        prediction=min(t.prediction * t.link**2 / swinging, 1.0),
        c_x=t.force_integral,
        c_R=t.moment_integral,
        c_q=t.link_integral,
        h_x0=t.force_share * (m_0 * t.position) ** 2,
        h_R0=t.moment_share * weighted(learning * turning**2),
        h_xi=h_xi,
        w_x=10 * t.pull_share * (m_0 * t.position) ** 2 / h_xi.sum(),
        w_R=10 * t.pull_share * t.tilt**2 / leverage / h_xi.max(),
        B_x0=team.weight,
        B_R0=team.weight * reach,
        B_xi=m * g,
        k_R=t.surface,
        l_R=0.1 * t.surface,
        k_s=t.reaching * J,
        l_s=0.15 * t.reaching * J,
        r=0.6,
        B_delta=t.switching * _EPS_S * J,
        h_Ri=t.attitude_integral * (t.reaching + t.switching) * J,
        B_Ri=m * g * np.array([v.arm for v in team.vehicles]),
        eps_s=_EPS_S,
        eps_R=_EPS_R,
        filter_bandwidth=t.filter,
        attitude_feedforward=min(t.feedforward, 1.0),
    )
