"""What a plan must keep to, at even samples of it, as the optimiser sees that.

At each sample the controller's own law gives a table of vectors. Each limit is on a `Probe`: a sum
of that table's rows and of their rates, which are differences between the samples.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from drake_lift._compile.kernel import Kernel
from drake_lift._design.hover.balance import steady_loads
from drake_lift._diagram.rig.parts import World
from drake_lift._laws.compensation.inverse_dynamics import Desired, hooks_along, ideal_pulls
from drake_lift._laws.paths.braking import TO_SPARE, Brakes
from drake_lift._laws.paths.formations import FLAT
from drake_lift._laws.paths.minimum_snap import FASTEST_TURN, SHARPEST_TURN
from drake_lift._laws.reference import attitude_of
from drake_lift._laws.space.solids import lengths
from drake_lift._model.algebra import E3, Array
from drake_lift._model.signals import InternalForce, Reference
from drake_lift._studies.planning.problem import Problem

# Central differences over five samples, for each order of derivative.
STENCILS = np.array(
    [
        [0, 0, 1, 0, 0],
        [0, -0.5, 0, 0.5, 0],
        [0, 1, -2, 1, 0],
        [-0.5, 1, 0, -1, 0.5],
        [1, -4, 6, -4, 1],
    ]
)
# The reserve for feedback. A plan uses this much of a vehicle's spare thrust, leaves this much of a
# link's usual lift, and tilts a vehicle and leans a link no further than these.
_THRUST, _LIFT, _TILT, _LEAN = 0.6, 0.45, np.radians(30), np.radians(65)
# In its time to answer, a vehicle's tilt changes by no more than these radians, and its rate of
# tilt by no more than this much of that limit.
_TURN, _CHANGE = 0.1, 0.5
_INSIDE = 0.98  # A limit is aimed at from within, as a penalty lets it be passed a little.
_NEAR = 0.5  # A limit is heeded from this far off: in fractions of itself, or in radii.
_MOST_POINTS = 150  # On the payload.


@dataclass(frozen=True)
class Probe:
    """`weights` [point, row] for each order of derivative, and what is added."""

    weights: Mapping[int, Array]
    constant: Any = 0.0

    def parts(self, table: Array, step: float) -> dict[int, Array]:
        """Each is an array [sample, point, axis]. The team is at rest beyond both ends."""
        padded, count = np.pad(table, ((2, 2), (0, 0), (0, 0)), mode="edge"), len(table)
        return {
            order: own
            @ sum(c * padded[k : k + count] for k, c in enumerate(STENCILS[order]) if c)
            / step**order
            for order, own in self.weights.items()
        }


class Excess(NamedTuple):
    """For some samples and points of a probe: by how much a limit is passed, and its gradient."""

    probe: Probe
    parts: dict[int, Array]
    samples: Array
    points: Array
    sizes: Array
    slopes: Array


def table_kernel(problem: Problem) -> Kernel:
    """From x, y, z, yaw, the formation's coordinates, and the accelerations of the first four.

    Its rows are the hooks; the hooks if the team were to rest there; the pulls; and the payload's
    position and its x and y axes.
    """
    team, rig, basis = problem.team, problem.rig, problem.formations.basis
    loads = steady_loads(team, World(wind=rig.forecast))

    def table(scope: Mapping[str, Array]) -> Any:
        pose, own, ahead = np.split(scope["sample"], [4, -4])
        forces = tuple(map(InternalForce, basis @ own)) if len(own) else None
        still = Reference(pose[:3], attitude_of(pose[3] * E3))
        moving = Reference(
            still.position,
            still.quaternion,
            acceleration=ahead[:3],
            angular_acceleration=ahead[3] * E3,
        )
        pulls, resting = (
            ideal_pulls(
                team, rig.allocation, loads, Desired(reference, forces), problem.aligned_links
            )
            for reference in (moving, still)
        )
        hooks = [hooks_along(team, still.body, mu) for mu in (pulls, resting)]
        return *hooks, pulls, pose[:3], still.body.rotation.T[:2]

    return Kernel(table, {}, {"sample": np.zeros(8 + basis.shape[2])})


def jerk_limit(problem: Problem) -> float:
    return float(problem.team.gravity * _TURN / problem.response)


def snap_limit(problem: Problem) -> float:
    return jerk_limit(problem) * _CHANGE / problem.response


class Limits:
    """`margin` is kept beyond the problem's clearance, and between the vehicles."""

    def __init__(self, problem: Problem, margin: float, brakes: Brakes) -> None:
        team, own, self._problem = problem.team, problem.formations, problem
        n = team.count
        hooks, resting, pulls, place, axes = np.split(
            np.eye(3 * n + 3), [n, 2 * n, 3 * n, 3 * n + 1]
        )

        def on_the_load(points: Array) -> tuple[Array, Array]:
            return place + points[:, :2] @ axes, points * E3

        # The team must also be clear when it is at rest, so that any slower pace is clear too.
        spacing = max(problem.radius / 2, problem.clearance, problem.link / 10)
        sides = problem.team.payload.size
        load = problem.payload_points(
            max(spacing, np.sqrt(2 * sides @ np.roll(sides, 1) / _MOST_POINTS))
        )
        ends, heights = on_the_load(team.attachments)
        points = [(*on_the_load(load), np.full(len(load), (not problem.turns) * sides[0] / 2))]
        for tops in (hooks, resting):
            points.append((tops, -own.arms, team.radii))
            for s in np.linspace(0, 1, int(np.ceil(problem.link / spacing)) + 1)[1:-1]:
                points.append(((1 - s) * ends + s * tops, (1 - s) * heights, np.zeros(n)))
        weights, constants, radii = map(np.concatenate, zip(*points, strict=True))
        self._points, self._needs = (
            Probe({0: weights}, constants),
            radii + problem.clearance + margin,
        )

        # Each vehicle keeps from the others, and from the upper half of their cables.
        (i, j), rest = own.pairs, own.centres(own.usual)
        pairs = [
            (top[i] - top[j], own.arms[j] - own.arms[i], own.least_distances)
            for top in (hooks, resting)
        ]
        i, j = np.nonzero(1 - np.eye(n))
        for s in (0.5, 0.75):
            cables = (1 - s) * team.attachments + s * own.hooks(own.usual)
            least = np.minimum(team.radii[i] + own.gap / 2, lengths(FLAT * (rest[i] - cables[j])))
            weights = hooks[i] - (1 - s) * ends[j] - s * hooks[j]
            pairs.append((weights, -own.arms[i] - (1 - s) * heights[j], least))
        weights, constants, self._apart = map(np.concatenate, zip(*pairs, strict=True))
        self._pairs = Probe({0: weights}, constants)

        masses = np.array([[vehicle.mass] for vehicle in team.vehicles])
        pushes = np.array(
            [one.force for one in steady_loads(team, World(wind=problem.rig.forecast)).vehicles]
        )
        self._forces = Probe({2: masses * hooks, 0: pulls}, -masses * team.g - pushes)
        self._pulls = Probe({0: pulls})
        self._rates = [
            (Probe({1: place}), problem.spec.max_speed),
            (Probe({2: place}), problem.spec.max_acceleration),
            (Probe({1: axes[:1]}), FASTEST_TURN),
            (Probe({2: axes[:1]}), SHARPEST_TURN),
            (Probe({3: hooks}), jerk_limit(problem)),
            (Probe({4: hooks}), snap_limit(problem)),
        ]
        # In a room it must be able to stop straight on, which goes about so many seconds further.
        ahead = TO_SPARE * float(brakes.seconds(problem.spec.max_speed / 2)) / 2
        outer, radii = np.vstack([hooks, on_the_load(load[[0, -1]])[0]]), np.pad(team.radii, (0, 2))
        self._stopped, self._radii = Probe({0: outer, 1: ahead * np.tile(place, (n + 2, 1))}), radii

    def _clearances(self, points: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        radius = self._problem.radius
        far = self._needs.max() + _NEAR * radius
        low, high = points.min(axis=1) - far, points.max(axis=1) + far
        for _, solid in self._problem.around.solids:
            rows = np.flatnonzero(((low < solid.extent[1]) & (high > solid.extent[0])).all(axis=1))
            sizes = (self._needs - solid.distance(points[rows], far)) / radius
            k, p = np.nonzero(sizes > -_NEAR)
            yield rows[k], p, sizes[k, p], -solid.away(points[rows[k], p]) / radius

    def _sizes(
        self, table: Array, step: float
    ) -> Iterator[tuple[Probe, dict[int, Array], Any, Any]]:
        """For all the samples and points of each probe."""
        problem, own = self._problem, self._problem.formations

        def read(probe: Probe) -> tuple[dict[int, Array], Array, Array, Array]:
            values = sum((parts := probe.parts(table, step)).values()) + probe.constant
            sizes = lengths(values) + 1e-12
            return parts, values, sizes, values / sizes[..., None]

        for probe, most in self._rates:
            parts, _, sizes, ways = read(probe)
            yield probe, parts, sizes / most - _INSIDE, ways / most

        parts, gaps, _, _ = read(self._pairs)
        sizes = lengths(FLAT * gaps) + 1e-12
        slopes = -(FLAT**2) * gaps / sizes[..., None] / problem.radius
        yield self._pairs, parts, (self._apart - sizes) / problem.radius, slopes

        usual = own.forces(own.usual), own.pulls(own.usual)
        for probe, rest, most in zip(
            (self._forces, self._pulls), usual, (_TILT, _LEAN), strict=True
        ):
            parts, values, sizes, ways = read(probe)
            least = np.minimum(np.cos(most), np.cos(np.arccos(rest[:, 2] / lengths(rest)) + 0.15))
            slopes = (ways[..., 2:] * ways - E3) / sizes[..., None]
            yield probe, parts, (least - ways[..., 2]) / (1 - least), slopes / (1 - least)[:, None]
            if probe is self._forces:
                spare = np.maximum(own.thrusts(_THRUST) - own.thrusts(0.0), 1e-3 * lengths(rest))
                yield probe, parts, (sizes - own.thrusts(0.0)) / spare - 1, ways / spare[:, None]
            else:
                lifts = rest[:, 2] * problem.team.payload.mass * problem.team.gravity
                yield probe, parts, _LIFT - values[..., 2] / lifts, -E3 / lifts[:, None]

        if room := problem.rig.room:
            parts, values, _, _ = read(self._stopped)
            for axis in np.eye(3):
                for way, wall in ((-axis, room.min), (axis, room.max))[
                    bool(axis[2] and problem.has_ground) :
                ]:
                    beyond = (values - wall) @ way + self._radii
                    yield self._stopped, parts, beyond / problem.link, way / problem.link

    def excesses(self, table: Array, step: float) -> list[Excess]:
        """Of the limits that are passed, or nearly."""
        parts = self._points.parts(table, step)
        near = self._clearances(parts[0] + self._points.constant)
        found = [Excess(self._points, parts, *own) for own in near]
        for probe, parts, sizes, slopes in self._sizes(table, step):
            k, p = np.nonzero(sizes > -_NEAR)
            slopes = np.broadcast_to(slopes, (*sizes.shape, 3))[k, p]
            found.append(Excess(probe, parts, k, p, sizes[k, p], slopes))
        return [one for one in found if len(one.samples)]
