"""Gains for the law as it is printed: single numbers, with which V is positive definite.

They start from the usual placement. The paper has no weights in y_xi, no gain for each axis and no
estimate of a vehicle's moment, and its V bounds the three c.
"""

import numpy as np

from drake_lift._design import placement
from drake_lift._design.inner_loop import EPS_S, EXPONENT, Setup
from drake_lift._model.algebra import Array
from drake_lift._model.gains import AS_PRINTED, PAPERS_GAINS, Gains, rounded
from drake_lift._model.team import Team

# Of the c at which V ceases to be definite. The estimates' slow poles are in proportion to the c,
# so those of the payload are all but at that bound.
_NEARLY = 0.9
# With one gain for all axes, the lightest turns the quickest: by up to √4 times its place.
_WIDEST_INERTIAS = 4.0
# The most that the vehicles' estimators may add to the stiffness that the payload's own give it.
# They answer the same errors, so more would move the poles that were placed.
_SHARE = 0.25


def bounds_on_c(team: Team, gains: Gains) -> dict[str, float]:
    """Below these, the lower matrices P of the paper's appendix are positive definite."""
    J, k_R0 = (_on_controlled_axes(team, M) for M in (team.payload.J, gains.k_R0))
    turning = np.sqrt(k_R0.min() * J.min()) / J.max() if len(J) else np.inf
    return {"c_x": np.sqrt(gains.k_x), "c_R": turning, "c_q": np.sqrt(gains.k_q)}


def _on_controlled_axes(team: Team, matrix: Array) -> Array:
    """Its eigenvalues, without those about the axes that the links cannot turn."""
    C = team.controlled_axes
    return np.linalg.eigvalsh(C @ matrix @ C)[len(team.free_axes) :]


def printed_gains(team: Team, allocation: Array, setup: Setup) -> Gains:
    usual = placement.papers_gains(team, allocation, setup)
    gains = Gains(**{name: getattr(usual, name) for name in PAPERS_GAINS} | AS_PRINTED)
    h_xi = min(1.0, _SHARE * gains.h_x0 / np.sum(gains.h_xi)) * gains.h_xi

    if len(J := _on_controlled_axes(team, team.payload.J)):
        # Butterworth's poles for the heaviest axis, with the stiffness in two equal parts.
        inertia, w_R = min(J.max(), _WIDEST_INERTIAS * J.min()), placement.tilt_rate(team, setup)
        stiffness = inertia * w_R**2
        gains = gains.replace(k_R0=stiffness, h_R0=stiffness, k_Omega0=2 * inertia * w_R)
        levers = np.sum(h_xi * np.sum(team.attachments[:, :2] ** 2, axis=1))
        h_xi = min(1.0, _SHARE * stiffness / levers) * h_xi

    # The switching term has to outweigh any moment. It is smoothed over as much more, so that the
    # slopes at zero, and with them the poles, stay where they were placed.
    wider = max(np.max(gains.B_Ri / gains.B_delta), 1.0)
    most = bounds_on_c(team, gains)
    return rounded(
        gains.replace(
            h_xi=h_xi,
            c_x=min(gains.c_x, _NEARLY * most["c_x"]),
            c_R=min(gains.c_R, _NEARLY * most["c_R"]),
            c_q=gains.k_omega / 2,  # Halfway to where the links' part of V̇ changes its sign.
            B_delta=wider * gains.B_delta,
            l_s=wider ** (1 - EXPONENT) * gains.l_s,
            eps_s=wider * EPS_S,
        )
    )
