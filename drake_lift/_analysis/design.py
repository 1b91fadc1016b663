"""Gains for a team, from its masses, inertias and lengths."""

import numpy as np

from drake_lift._model.gains import Gains, rounded
from drake_lift._model.team import Team
from drake_lift._scenario.scenario import Scenario


def _scaled_gains(team: Team) -> Gains:
    m_0, J_0 = team.payload.mass, team.payload.J
    m, l = np.array([(v.mass, v.link_length) for v in team.vehicles]).T
    J = np.array([np.linalg.eigvalsh(v.inertia)[0] for v in team.vehicles])
    w = min(1.0, l.max() ** -0.5)
    leverage = max(rho @ rho for rho in team.attachments) / np.linalg.eigvalsh(J_0)[0]
    h_xi = 0.35 * (m * l * w) ** 2
    arm = np.linalg.norm(team.attachments, axis=1).max()
    return Gains(
        k_x=1.2 * w**2,
        k_v=1.9 * w,
        k_R0=2.7 * w**2 * J_0,
        k_Omega0=2.3 * w * J_0,
        k_q=29 * w**2,
        k_omega=3.3 * w,
        c_x=w,
        c_R=2.1 * w,
        c_q=16 * w,
        h_x0=5.8 * (m_0 * w) ** 2,
        h_R0=11.7 * w**2 * J_0,
        h_xi=h_xi,
        w_x=0.09 * (m_0 * w) ** 2 / h_xi.max(),
        w_R=0.7 * w**2 / leverage / h_xi.max(),
        B_x0=team.weight,
        B_R0=team.weight * arm,
        B_xi=m * team.gravity,
        k_R=10,
        l_R=1,
        k_s=24 * J,
        l_s=3.6 * J,
        r=0.6,
        B_delta=9.7 * J,
        h_Ri=240 * J,
        B_Ri=100 * J,
        eps_s=0.05,
        eps_R=0.005,
        filter_bandwidth=60,
        attitude_feedforward=1,
    )


def design_gains(scenario: Scenario) -> Gains:
    """The scenario's gains, with those that it leaves out designed for its team."""
    given = {name: value for name, value in scenario.control.gains if value is not None}
    if len(given) == len(Gains.model_fields):
        return Gains(**given)
    return rounded(_scaled_gains(scenario.team)).replace(**given)
