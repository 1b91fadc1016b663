"""Shares a wrench on the payload among the links."""

import numpy as np

from drake_lift._model.algebra import Array, hat
from drake_lift._model.team import Team


def wrench_matrix(team: Team) -> Array:
    """P, which takes the links' pulls to their wrench, all in the payload's frame (eq. P)."""
    return np.hstack([np.vstack([np.eye(3), hat(rho)]) for rho in team.attachments])


def minimum_norm(team: Team) -> Array:
    """Pᵀ (P Pᵀ)⁻¹ (eq. muid), as one 3×6 block a link."""
    return np.linalg.pinv(wrench_matrix(team)).reshape(team.count, 3, 6)


def allocate(allocation: Array, R: Array, force_W: Array, moment_B: Array) -> Array:
    """Each link's desired pull μ_d, in the world frame (eq. muid)."""
    return (allocation @ np.array([*(R.T @ force_W), *moment_B])) @ R.T
