"""Shares a wrench on the payload among the links.

An allocation is a right inverse of the paper's P, as one 3×6 block a link. It is constant in the
payload's frame, so the pulls are as smooth as the wrench, whichever inverse is chosen.
"""

import numpy as np

from drake_lift._model.algebra import Array, hat
from drake_lift._model.team import Team


def wrench_matrix(team: Team) -> Array:
    """P, which takes the links' pulls to their wrench, all in the payload's frame (eq. P)."""
    return np.hstack([np.vstack([np.eye(3), hat(rho)]) for rho in team.attachments])


def minimum_norm(team: Team, weights: Array | None = None) -> Array:
    """Minimises Σ ‖μ_i‖² / weight_i. Without weights it is Pᵀ (P Pᵀ)⁻¹ (eq. muid).

    It is written about the attachments' centroid, where force and moment come apart. Then, if P
    lacks rank, the force is still made exactly, and only the moment about a free axis is left out.
    """
    shares = np.ones(team.count) if weights is None else weights
    shares = shares / shares.sum()
    centroid, C = shares @ team.attachments, team.controlled_axes
    arms = np.array([hat(rho - centroid) for rho in team.attachments])
    spread = np.einsum("i,iab,icb->ac", shares, arms, arms)
    scale = np.trace(spread) or 1.0
    inverse = C @ np.linalg.inv(C @ spread @ C + scale * (np.eye(3) - C)) @ C
    turning = shares[:, None, None] * arms.transpose(0, 2, 1) @ inverse
    pushing = shares[:, None, None] * np.eye(3) - turning @ hat(centroid)
    return np.concatenate([pushing, turning], axis=2)


def allocate(allocation: Array, R: Array, force_W: Array, moment_B: Array) -> Array:
    """Each link's desired pull μ_d, in the world frame (eq. muid)."""
    return (allocation @ np.array([*(R.T @ force_W), *moment_B])) @ R.T


def hover_pulls(allocation: Array) -> Array:
    """The pulls on a level payload at rest, as fractions of its weight."""
    return allocation[:, :, 2]
