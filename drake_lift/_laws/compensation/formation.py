"""How a wrench is shared among the links, where the paper's share would not do."""

import numpy as np

from drake_lift._laws.paper.allocation import hover_pulls
from drake_lift._model.algebra import (
    E3,
    Array,
    Scalar,
    across,
    cross,
    hat,
    maximum,
    solve_definite,
    tipping,
    unit,
    unit_or,
    where,
)
from drake_lift._model.signals import InternalForce
from drake_lift._model.team import Team

Formation = tuple[InternalForce, ...]

_PASSES = 2  # Few, because the pulls are differentiated twice in every control step.
_STEEPEST = 0.5  # The cosine of a tilt of the formation, beyond which it is not followed in full.
# Of the attachments' spread. A shorter lever, as about the line of two links, is left unused.
_SHORTEST_LEVER = 1e-2


def _wrench(team: Team, pulls: Array) -> Array:
    """P μ: the force and the moment of pulls that are given in the payload's frame."""
    return np.array([*pulls.sum(axis=0), *np.sum(list(map(cross, team.attachments, pulls)), 0)])


def formation_from(derivatives: Array) -> Formation:
    """Row k has the k-th derivatives of each link's internal force, end to end."""
    return tuple(InternalForce(*own) for own in derivatives.reshape(5, -1, 3).swapaxes(0, 1))


def formation_rate(formation: Formation | None) -> Formation | None:
    if formation is None:
        return None
    return tuple(InternalForce(f.rate, f.acceleration, f.jerk, f.snap) for f in formation)


def in_formation(team: Team, allocation: Array, formation: Formation | None) -> Array:
    """The allocation with these internal forces in its pulls at hover.

    Whatever of them does not cancel is taken out again, so it remains a right inverse of P.
    """
    if formation is None:
        return allocation
    forces = np.array([force.value for force in formation])
    internal = forces - allocation @ _wrench(team, forces)
    return allocation + internal[:, :, None] * np.eye(6)[2]


def among_attached(team: Team, allocation: Array, attached: Array) -> Array:
    """The allocation that asks nothing of a link whose entry is 0, and as before if all are 1.

    The others make up its share with the least squares. The force stays exact. So does the moment,
    but for that about an axis which they have no lever on.
    """
    shares = attached / maximum(attached.sum(), 1e-9)
    centroid = shares @ team.attachments
    arms = np.array([hat(rho - centroid) for rho in team.attachments])
    spread = np.sum([s * (arm @ arm.T) for s, arm in zip(shares, arms, strict=True)], axis=0)
    least = _SHORTEST_LEVER**2 * np.sum(team.attachments**2) / team.count + 1e-12
    columns = []
    for pulls in np.moveaxis(allocation, 2, 0):
        force, moment = np.split(_wrench(team, (1 - attached[:, None]) * pulls), 2)
        turn = spread @ (moment - cross(centroid, force))
        turn = solve_definite(spread @ spread + least**2 * np.eye(3), turn)
        columns.append(attached[:, None] * pulls + shares[:, None] * (force - arms @ turn))
    return np.stack(columns, axis=2)


def formation_of_attached(formation: Formation | None, attached: Array) -> Formation | None:
    """A link that is not attached has no part in it."""
    if formation is None:
        return None
    pairs = zip(formation, attached, strict=True)
    return tuple(InternalForce.from_vector(force.to_vector() * part) for force, part in pairs)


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
        own = own - stray + allocation @ _wrench(team, stray)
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
