"""Shares a wrench on the payload among the links.

An allocation is a right inverse of the paper's P, as one 3×6 block a link. It is constant in the
payload's frame, so the pulls are as smooth as the wrench, whichever inverse is chosen.
"""

import numpy as np

from drake_lift._model.algebra import (
    E3,
    Array,
    Scalar,
    across,
    cross,
    hat,
    maximum,
    tipping,
    unit,
    unit_or,
    where,
)
from drake_lift._model.team import Team

_PASSES = 2  # Few, because the pulls are differentiated twice in every control step.
_STEEPEST = 0.5  # The cosine of a tilt of the formation, beyond which it is not followed in full.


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


def centered(team: Team, allocation: Array) -> Array:
    """Another right inverse, which suits a centre of mass that is off the origin.

    That moves weight from some links to others. This moves their shares of a sideways force alike,
    or else a link that is left with little weight would have to lean far to make its share.
    """
    turning = allocation[:, :, 3:]
    shifts = turning[:, 2] @ cross(team.center_of_mass, E3)
    pushing = shifts[:, None, None] * np.eye(3) - turning @ hat(shifts @ team.attachments)
    return np.concatenate([allocation[:, :, :3] + pushing, turning], axis=2)


def aligned(team: Team, allocation: Array, R: Array, pulls: Array) -> Array:
    """The same wrench from pulls that keep the formation's shape, as far as that allows.

    A pull changes along its link as fast as thrust does, but across it only as fast as a vehicle
    can fly. So each pass takes what lies across the hover formation, tipped along the total force,
    and shares its wrench out again. The wrench stays exact, however few the passes.
    """
    own = pulls @ R
    force = own.sum(axis=0)
    T = tipping(E3, unit_or(force, E3, floor=1e-9))
    hovering = [unit(pull) for pull in hover_pulls(allocation)]
    # Each pull keeps its part along the untipped link, so for parallel links one pass is exact.
    kept = [(T @ h, h / maximum(h @ T @ h, _STEEPEST)) for h in hovering]
    for _ in range(_PASSES):
        stray = np.array([mu - d * (part @ mu) for (d, part), mu in zip(kept, own, strict=True)])
        moment = np.sum(list(map(cross, team.attachments, stray)), axis=0)
        own = own - stray + allocation @ np.array([*stray.sum(axis=0), *moment])
    return own @ R.T


def lifting(pulls: Array, least: Array, up: Array = E3) -> Array:
    """The same pulls, but none lifts along `up` by less than its `least`. From twice that, they
    are unchanged.

    The two parts join with two continuous derivatives, as the links' targets need.
    """

    def floored(lift: Scalar, floor: Scalar) -> Scalar:
        short = 2 - lift / floor
        return where(short > 0.0, floor + floor / (1 + short + short * short), lift)

    pairs = zip(pulls, least, strict=True)
    return np.array([across(up, mu) + up * floored(up @ mu, f) for mu, f in pairs])


def hover_pulls(allocation: Array) -> Array:
    """The pulls on a level payload at rest, as fractions of its weight."""
    return allocation[:, :, 2]
