"""The straight legs between waypoints, and a smooth path that keeps near them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drake_lift._laws.paths.curves import ORDERS
from drake_lift._laws.paths.pieces import least_snap, probed
from drake_lift._model.algebra import E3, Array

SAME = 1e-9  # m or rad. Poses that are closer differ only by rounding.
_SHARE, _WIDEST = 0.1, 0.5  # The corridor: of the shorter adjoining leg, and in metres.
_OVERTURN = np.radians(5)  # By which an angle may pass those of its leg's ends.
_UNSEEN = 0.97  # The probes can miss a peak by a little.
_SINKING = 1e-6  # m: the least that counts as straying, well above the solver's rounding.
# A round slows a corner by a factor within these: not far past what it needs, nor by so little
# that the rounds drag on.
_SLOWING = 0.6, 0.93
_STOP = 0.2  # A corner that must be taken this much slower than is natural becomes a stop.


@dataclass(frozen=True)
class Legs:
    """`poses` has rows of x, y, z, roll, pitch and yaw. The path is at rest at each of `stops`."""

    poses: Array
    stops: Array
    corridor: float | None

    @cached_property
    def lengths(self) -> Array:
        return np.asarray(np.linalg.norm(np.diff(self.poses[:, :3], axis=0), axis=1))

    @cached_property
    def directions(self) -> Array:
        return np.diff(self.poses[:, :3], axis=0) / np.maximum(self.lengths, SAME)[:, None]

    @cached_property
    def is_moving(self) -> Array:
        """Whether each leg goes anywhere or turns, as a wait does not."""
        return np.asarray(np.abs(np.diff(self.poses, axis=0)).max(axis=1) > SAME)

    @cached_property
    def widths(self) -> Array:
        if self.corridor is not None:
            return np.full(len(self.lengths), max(self.corridor, _SINKING))
        real = np.flatnonzero(self.lengths > SAME)
        own, widths = np.pad(self.lengths[real], 1, constant_values=np.inf), self.lengths * 0.0
        widths[real] = _SHARE * np.min([own[:-2], own[1:-1], own[2:]], axis=0)
        return np.asarray(np.clip(widths, _SINKING, _WIDEST))

    @cached_property
    def has_floor(self) -> Array:
        """Whether each leg climbs from rest, descends to rest, or lies on the ground."""
        z, stops = self.poses[:, 2], self.stops
        rise, is_down = np.diff(z), (np.abs(z) < SAME) & (z.min() > -SAME)
        slopes = (stops[:-1] & (rise > SAME)) | (stops[1:] & (rise < -SAME))
        return np.asarray(slopes | is_down[:-1] | is_down[1:])

    def _offsets(self, legs: Array, poses: Array) -> tuple[Array, Array]:
        """Of probes [piece, probe, coordinate]: how far along their legs, and off them."""
        direction, places = self.directions[legs, None], poses[..., :3] - self.poses[legs, None, :3]
        along = np.sum(places * direction, axis=-1)
        return along, places - np.clip(along, 0, self.lengths[legs, None])[..., None] * direction

    def distances(self, legs: Array, poses: Array) -> Array:
        return np.asarray(np.linalg.norm(self._offsets(legs, poses)[1], axis=-1).max(axis=1))

    def excess(self, legs: Array, poses: Array) -> Array:
        """By what factor each piece strays too far: aside, back along its leg, below, or round."""
        along, off = self._offsets(legs, poses)
        back = (np.maximum.accumulate(along, axis=1) - along).max(axis=1)
        aside = np.maximum(np.linalg.norm(off, axis=-1).max(axis=1), back) / self.widths[legs]
        ends = self.poses[legs, None], self.poses[legs + 1, None]
        beyond = np.maximum(np.minimum(*ends) - poses, poses - np.maximum(*ends))
        under = np.maximum(-off @ E3, np.minimum(*ends)[..., 2] - poses[..., 2]).max(axis=1)
        sinks = np.where(self.has_floor[legs] & (under > _SINKING), 2.0, 0.0)
        return np.asarray(np.max([aside, beyond[..., 3:].max(axis=(1, 2)) / _OVERTURN, sinks], 0))


@dataclass(frozen=True)
class Chain:
    """Nodes with their `states`, and between them pieces with their `durations` and `legs`."""

    states: Array
    is_free: Array
    durations: Array
    legs: Array

    @property
    def firsts(self) -> Array:
        """The first piece of each leg."""
        return np.flatnonzero(np.diff(self.legs, prepend=-1))

    def probed(self, k: int, pieces: Array | None = None) -> Array:
        i = np.arange(len(self.legs)) if pieces is None else pieces
        values = probed(self.states[i], self.states[i + 1], self.durations[i], k)
        return values if k else values + self.states[i, :1]


def kept_within(legs: Legs, chain: Chain) -> Chain:
    """The chain of least snap, slowed through each corner at which it would leave its corridor.

    This always succeeds, as a leg from rest to rest is straight. The durations are unchanged.
    """
    is_free = chain.is_free
    for _ in range(2):  # The second time, the neighbours of the new stops allow for them.
        best = least_snap(chain.states, is_free, chain.durations)
        result, pace = Chain(best.copy(), is_free, chain.durations, chain.legs), np.ones(len(best))
        pieces = np.flatnonzero(is_free[:-1] | is_free[1:])
        while len(pieces):
            excess = legs.excess(chain.legs[pieces], result.probed(0, pieces)) / _UNSEEN
            factors = np.ones(len(best))
            for nodes in (pieces, pieces + 1):
                slower = np.where(excess > 1, np.clip(1 / (excess + SAME), *_SLOWING), 1.0)
                factors[nodes] = np.minimum(factors[nodes], slower)
            changed = (factors < 1) & is_free & (pace > 0)
            pace[changed] *= factors[changed]
            pace[pace <= _STOP] = 0.0
            slowing = pace[changed, None, None] ** np.arange(ORDERS)[:, None]
            result.states[changed] = best[changed] * slowing
            pieces = np.flatnonzero(changed[:-1] | changed[1:])
        if pace.all():
            break
        is_free = is_free & (pace > 0)
    return result
