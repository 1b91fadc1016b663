"""How the vehicles that are left share the load, and how it then hangs.

Whatever the shares, the payload hangs with its centre below their centroid. So the shares are those
that leave it nearest to level, within each vehicle's thrust. The formation keeps its shape, which
keeps the vehicles apart, and moves over until the links' leans cancel.
"""

from dataclasses import dataclass

import numpy as np

from drake_lift._laws.paper.allocation import hover_pulls
from drake_lift._model.algebra import (
    E3,
    Array,
    Scalar,
    clip,
    into_ball,
    maximum,
    solve_definite,
    tipping,
    unit,
    where,
)
from drake_lift._model.signals import Health
from drake_lift._model.team import Team

_USED = 0.85  # Of a vehicle's thrust, unless the load needs more. The rest is for feedback.
_UNLIMITED = 100.0  # Times the team's weight, for a vehicle with no `max_thrust`.
_PASSES = 3  # In each, the shares that are out of their bounds are fixed there.
# What an uneven share costs, against a centroid that is off by the attachments' spread. A rigid
# payload would tilt by that. A point only has its formation move over.
_EVEN, _EVEN_FOR_A_POINT = 1e-4, 0.1
_FLATTEST = 0.8  # The sine of the greatest lean of a link.
_LOWEST = 0.02  # Of that spread. Attachments that are lower over the centre count as this high.
_ASIDE = 0.5  # Lengths. A vehicle that cannot stay up sinks this far to the side of the load.


@dataclass(frozen=True)
class Hang:
    """A team at rest, in a level frame with the payload's heading and at its origin."""

    mass: Scalar  # Of the load, with what hangs from it.
    attitude: Array  # Of the payload.
    pulls: Array  # For each vehicle, over the weight.
    links: Array  # From each attachment to its hook.


def capacities(team: Team, health: Health) -> Array:
    """The most thrust that each vehicle has left."""
    plenty = _UNLIMITED * team.weight
    most = [plenty if v.max_thrust is None else v.max_thrust for v in team.vehicles]
    # Rotors that have stopped are never measured to be quite still.
    return np.array([f * s * (s > 0.15) for f, s in zip(most, health.strengths, strict=True)])


def spares(team: Team, health: Health) -> Array:
    """The mass that each vehicle can lift beside its own. If negative, that hangs from the load."""
    masses = np.array([vehicle.mass for vehicle in team.vehicles])
    return health.attached * (capacities(team, health) / team.gravity - masses)


def _shares(points: Array, target: Array, evenness: Scalar, most: Array) -> Array:
    """They sum to 1, unless the `most` do not, and their centroid is near the `target`."""
    is_free, shares = np.array([1.0 * (own > 0.0) for own in most]), 0.0 * most
    for _ in range(_PASSES):
        fixed, weights = (1 - is_free) * shares, is_free / maximum(is_free.sum(), 1e-9)
        left, arms = 1 - fixed.sum(), points - weights @ points
        off = target - fixed @ points - left * (weights @ points)
        spread = arms.T @ (weights[:, None] * arms) + evenness * np.eye(2)
        wanted = fixed + weights * (left + arms @ solve_definite(spread, off))
        shares = np.array([clip(share, 0.0, own) for share, own in zip(wanted, most, strict=True)])
        is_free = is_free * [1.0 * (abs(cut) <= 1e-9) for cut in wanted - shares]
    room, short = most - shares, 1 - shares.sum()
    shares = shares + room * clip(short / (room.sum() + 1e-9), 0.0, 1.0)
    return shares / maximum(shares.sum(), 1e-9)


def hang(
    team: Team, allocation: Array, sides: Array, health: Health, centre: Array, lean: Array
) -> Hang:
    """`centre` is where the load's weight acts, and `lean` the level force on it over that weight.

    `sides` are the team's `outward` directions.
    """
    rho, spare = team.attachments, spares(team, health)
    dead = np.array([maximum(-own, 0.0) for own in spare])
    own = team.payload.mass * health.payload_mass_scale
    mass = own + dead.sum()
    centre = (own * centre + dead @ rho) / mass
    reserves = (1 - _USED) * capacities(team, health) / team.gravity
    full, usual = (
        np.array([clip(x / mass, 0.0, 1.0) for x in own]) for own in (spare, spare - reserves)
    )
    needed = clip((1 - usual.sum()) / (full.sum() - usual.sum() + 1e-9), 0.0, 1.0)

    lengths = np.array([vehicle.link_length for vehicle in team.vehicles])
    places = rho + lengths[:, None] * np.array([unit(pull) for pull in hover_pulls(allocation)])
    points = places[:, :2] if team.payload.is_point else rho[:, :2]
    square = np.sum(points * points) / team.count + 1e-12
    height = maximum(rho[:, 2].sum() / team.count - centre[2], _LOWEST * np.sqrt(square))
    target = centre[:2] + (0.0 if team.payload.is_point else height * lean)
    evenness = square * (_EVEN_FOR_A_POINT if team.payload.is_point else _EVEN)
    shares = _shares(points, target, evenness, where(needed, full, usual))

    attitude = np.eye(3)
    if not team.payload.is_point:
        attitude = tipping(unit(np.array([*(shares @ points - target), height])), E3)
    offsets = places - rho @ attitude.T
    offsets = offsets - shares @ offsets
    links = []
    for offset, side, length, weight in zip(offsets, sides, lengths, dead, strict=True):
        level = where(weight > 0.0, _ASIDE * length * side[:2], offset[:2])
        level = into_ball(level, _FLATTEST * length)
        links.append([*level, np.sqrt(length * length - level @ level)])
    spans = np.array(links)
    return Hang(mass, attitude, (shares / spans[:, 2])[:, None] * spans, spans)
