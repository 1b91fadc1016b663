"""Formations at rest, as the links' internal forces: a row a link, in the payload's frame."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize, nnls

from drake_lift._laws.paper.allocation import hover_pulls, wrench_matrix
from drake_lift._laws.paths.motion import gentle_time
from drake_lift._laws.space.solids import lengths
from drake_lift._model.algebra import E3, Array
from drake_lift._model.checked import ZERO
from drake_lift._model.team import Team

# A formation may lean a link this far, where it pulls twice as hard, and tilt a vehicle this far.
_STEEPEST, _MOST_TILT = np.radians(60), np.radians(25)
# It leaves each link this much of its usual lift, and may use this much of its spare thrust.
_LEAST_LIFT, _MOST_THRUST = 0.6, 0.4
# A difference in height counts this much toward two vehicles' distance, so that neither comes to
# fly in the other's wake.
FLAT = np.array([1.0, 1.0, 0.5])
_NEAR_THE_USUAL = 0.05  # The weight of that in the cost, where a link's length of width has 1.
_STAGGER = 0.2  # rad between neighbours, in a first guess. Vehicles abreast are a saddle.
_ASTRAY = np.radians(3)  # By which a link may miss the direction that was asked of it.


@dataclass(frozen=True, eq=False)
class Formations:
    """Those that a team can hold with a reserve, and with a `gap` between its vehicles."""

    team: Team
    allocation: Array
    gap: float
    separation: float | None = None  # Between their centres, at least.
    is_fixed: bool = False  # Only the usual one may be flown.

    @cached_property
    def basis(self) -> Array:
        """An array [link, axis, k] that spans them. A unit of each leans a link by about 45°."""
        null = null_space(wrench_matrix(self.team), rcond=1e-9)[:, : 0 if self.is_fixed else None]
        return np.asarray(null.reshape(self.team.count, 3, null.shape[1]) / self.team.count)

    @cached_property
    def usual(self) -> Array:
        return np.zeros((self.team.count, 3))

    @cached_property
    def _lengths(self) -> Array:
        return np.array([[vehicle.link_length] for vehicle in self.team.vehicles])

    @cached_property
    def arms(self) -> Array:
        """From each vehicle's centre to its hook."""
        return np.array([ZERO if v.hook is None else v.hook for v in self.team.vehicles])

    @cached_property
    def pairs(self) -> tuple[Array, Array]:
        i, j = np.triu_indices(self.team.count, 1)
        return i, j

    @cached_property
    def least_distances(self) -> Array:
        """For each pair, as `FLAT` measures it. They are no more than the usual formation has."""
        (i, j), centres = self.pairs, self.centres(self.usual)
        wanted = np.maximum(
            self.team.radii[i] + self.team.radii[j] + self.gap, self.separation or 0
        )
        return np.minimum(wanted, lengths(FLAT * (centres[i] - centres[j])))

    def coordinates(self, internal: Array) -> Array:
        """In the `basis`. What the links do not cancel among themselves is left out."""
        return np.asarray(self.team.count**2 * np.einsum("iak,...ia->...k", self.basis, internal))

    def pulls(self, internal: Array) -> Array:
        """As fractions of the payload's weight."""
        return np.asarray(hover_pulls(self.allocation) + internal)

    def hooks(self, internal: Array) -> Array:
        pulls = self.pulls(internal)
        return np.asarray(self.team.attachments + self._lengths * pulls / lengths(pulls)[:, None])

    def centres(self, internal: Array) -> Array:
        return np.asarray(self.hooks(internal) - self.arms)

    @cached_property
    def _weights(self) -> Array:
        return np.array([-vehicle.mass * self.team.g for vehicle in self.team.vehicles])

    def forces(self, internal: Array) -> Array:
        weight = self.team.payload.mass * self.team.gravity
        return np.asarray(self._weights + weight * self.pulls(internal))

    def thrusts(self, used: float) -> Array:
        """When each vehicle has `used` this much of what it usually has to spare."""
        usual = lengths(self.forces(self.usual))
        most = [v.max_thrust or 2.5 * own for v, own in zip(self.team.vehicles, usual, strict=True)]
        return np.asarray(usual + used * np.maximum(most - usual, 0.0))

    @cached_property
    def _limits(self) -> tuple[Array, Array, Array, Array]:
        """The least lifts, the least cosines of the leans and the tilts, and the most thrusts."""
        pulls, forces = self.pulls(self.usual), self.forces(self.usual)
        leans = np.minimum(np.cos(_STEEPEST), pulls[:, 2] / lengths(pulls))
        tilts = np.minimum(np.cos(_MOST_TILT), forces[:, 2] / lengths(forces))
        return _LEAST_LIFT * pulls[:, 2], leans, tilts, self.thrusts(_MOST_THRUST)

    def apartness(self, internal: Array) -> Array:
        """Each pair's distance, over the least."""
        (i, j), centres = self.pairs, self.centres(internal)
        return np.asarray(lengths(FLAT * (centres[i] - centres[j])) / (self.least_distances + 1e-9))

    def _reserves(self, internal: Array) -> Array:
        lifts, leans, tilts, thrusts = self._limits
        pulls, forces = self.pulls(internal), self.forces(internal)
        return np.concatenate(
            [
                (pulls[:, 2] - lifts) * self.team.count,
                pulls[:, 2] / lengths(pulls) - leans,
                forces[:, 2] / lengths(forces) - tilts,
                1 - lengths(forces) / thrusts,
                self.apartness(internal) - 1,
            ]
        )

    def width(self, internal: Array, across: Array) -> float:
        """Of a gap that the team passes with the payload's centre in its middle."""
        vehicles = np.abs(self.centres(internal) @ across) + self.team.radii
        return float(max(2 * vehicles.max(), np.abs(across) @ self.team.payload.size))

    def height(self, internal: Array) -> float:
        tops = self.centres(internal)[:, 2] + self.team.radii
        return float(tops.max() + self.team.payload.size[2] / 2)

    def _least(self, direction: Array, extent: float, lean: Array) -> Array:
        """The vehicles reach no further along a direction than they must, or than this `extent`."""
        if not self.basis.size:
            return self.usual
        length, radii = self._lengths.mean(), self.team.radii

        def reserves(x: Array) -> Array:
            internal = self.basis @ x[1:]
            places = self.centres(internal) @ direction
            within = (x[0] - (side * places + radii) / length for side in (1, -1))
            return np.concatenate([*within, self._reserves(internal)])

        first = self.coordinates(lean / self.team.count)
        weights = np.array([0.0, *[_NEAR_THE_USUAL / self.team.count] * len(first)])
        found = minimize(
            lambda x: (x[0] + weights @ x**2, np.eye(len(x))[0] + 2 * weights * x),
            np.array([2.0, *first]),
            jac=True,
            method="SLSQP",
            bounds=[(extent / length, None), *[(-3, 3)] * len(first)],
            constraints={"type": "ineq", "fun": reserves},
            options={"ftol": 1e-4, "maxiter": 60},
        )
        return self.basis @ found.x[1:] if reserves(found.x).min() > -0.01 else self.usual

    def narrowed(self, across: Array, width: float = 0.0) -> Array:
        """The narrowest across a level direction, or the most usual one that has this `width`."""
        if self.width(self.usual, across) <= width:
            return self.usual
        along, centres = np.cross(E3, across), self.centres(self.usual)
        ranks = np.argsort(np.argsort(centres @ (along + 0.01 * across)))
        lean = _STAGGER * np.outer(ranks - ranks.mean(), along)
        width = max(width, float(np.abs(across) @ self.team.payload.size))
        return self._least(across, width / 2, lean)

    def lowest(self) -> Array:
        offsets = self.centres(self.usual) * [1, 1, 0]
        return self._least(E3, 0.0, 0.5 * offsets / (lengths(offsets)[:, None] + 1e-9))

    def with_links(self, directions: Array) -> Array | None:
        """The one whose links go this way from their attachments. None if they cannot balance."""
        directions = directions / (lengths(directions)[:, None] + 1e-12)
        wrenches = np.einsum("wia,ia->wi", wrench_matrix(self.team).reshape(6, -1, 3), directions)
        evenly = 1e-3 * np.eye(self.team.count)  # Where several tensions would do.
        wanted = np.concatenate([np.eye(6)[2], evenly @ lengths(self.pulls(self.usual))])
        tensions, _ = nnls(np.vstack([wrenches, evenly]), wanted)
        change = tensions[:, None] * directions - self.pulls(self.usual)
        internal = self.basis @ self.coordinates(change)
        pulls = self.pulls(internal)
        is_along = np.sum(pulls * directions, axis=1) > np.cos(_ASTRAY) * lengths(pulls)
        return internal if is_along.all() and (pulls[:, 2] > 0.01).all() else None

    def seconds_between(self, first: Array, second: Array) -> float:
        """In which the vehicles go gently from one to the other."""
        furthest = lengths(self.centres(second) - self.centres(first)).max()
        return gentle_time(furthest * np.eye(6)[0]) if furthest > 1e-6 else 0.0
