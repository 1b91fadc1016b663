"""Makes a way into the quickest spline that keeps to the limits.

The unknowns are the control points, and the logarithm of the duration. That is the cost, with a
penalty on the square of each limit's excess. Levenberg and Marquardt's method solves it, with each
step found for the limits that it would itself reach. IPOPT takes minutes over so many limits.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from drake_lift._laws.paths.braking import Brakes
from drake_lift._laws.paths.motion import steady_step
from drake_lift._laws.paths.splines import AT_REST, DEGREE, spline_of
from drake_lift._laws.space.solids import lengths
from drake_lift._model.algebra import Array
from drake_lift._model.progress import Progress
from drake_lift._studies.planning.limits import (
    STENCILS,
    Excess,
    Limits,
    jerk_limit,
    snap_limit,
    table_kernel,
)
from drake_lift._studies.planning.problem import Problem

# A limit that binds for a twentieth of the way, and costs a tenth of the time for a whole radius or
# a whole limit, is then passed by half a per cent.
_PENALTY = 400.0
# Twice the part of the duration that is worth giving to be rid of a snap that is always at its
# limit, and of links that always lean 45° from their usual places. They only break near ties.
_SMOOTH, _USUAL = 0.2, 0.05
_PINNED = 1e5  # On the square of a miss of a `via`, in radii.
_SPANS, _SAMPLES = (14, 48), (5, 400)  # The fewest and the most; the fewest a span, and the most.
_ROUNDS, _SETTLED = 60, 2e-3  # It ends once three rounds have gained under this much of the time.
_INNER_ROUNDS = 8
# The limits are near to linear over a step that changes the snap by its limit, moves the team by
# three radii, or changes the duration's logarithm by a half. These weights make those alike.
_MOVED, _RETIMED = 0.1, 3.0
_FAIR = 0.01  # A first fit gives up a tenth of a radius to be rid of a snap that is at its limit.


@dataclass(frozen=True)
class Shape:
    """Control `points` of x, y, z, yaw and the formation's coordinates."""

    points: Array
    duration: float


def _step(H: Array, g: Array, J: Array, e: Array) -> tuple[Array, float]:
    """The least of ½ dᵀH d + gᵀd + ½ ‖max(e + J d, 0)‖², by Newton's method, and that value."""

    def value(d: Array, excess: Array) -> float:
        return float(d @ (H @ d / 2 + g) + np.sum(np.maximum(excess, 0.0) ** 2) / 2)

    d, excess = np.zeros(len(g)), e
    for _ in range(_INNER_ROUNDS):
        own = J[is_on := excess > 0]
        change = cho_solve(cho_factor(H + own.T @ own), -g - own.T @ e[is_on]) - d
        rise, fractions = J @ change, 0.6 ** np.arange(12)
        s = min(fractions, key=lambda s: value(d + s * change, excess + s * rise))
        d, excess = d + s * change, excess + s * rise
        if s == 1 and np.array_equal(excess > 0, is_on):
            break
    return d, value(d, excess)


class Shaper:
    """`way` has rows as a Shape has, from the start to the goal. `marks` are those of the `via`."""

    def __init__(self, problem: Problem, way: Array, marks: list[int], brakes: Brakes) -> None:
        self._problem, self._brakes, n = problem, brakes, problem.team.count
        # The metres that a vehicle goes for a unit of each coordinate.
        self._scales = np.array(
            [1, 1, 1, problem.reach, *[problem.link / np.sqrt(n)] * (way.shape[1] - 4)]
        )
        gone = np.concatenate([[0], np.cumsum(lengths(np.diff(way, axis=0) * self._scales) + 1e-9)])
        length, spec, jerk = max(gone[-1], problem.radius), problem.spec, jerk_limit(problem)
        speed = min(spec.max_speed, np.sqrt(length * spec.max_acceleration) / 2)
        ramp = max(2 * speed / spec.max_acceleration, 4 * np.sqrt(speed / jerk))
        duration = length / speed + ramp
        # A span lasts a fifth of a swing, and then as long as a vehicle takes to answer.
        span = 1.2 * np.sqrt(problem.link / problem.team.gravity) + problem.response
        spans = int(np.clip(max(duration / span, length / (4 * problem.radius)) + AT_REST, *_SPANS))
        count = int(np.clip(3 * length / problem.radius, _SAMPLES[0] * spans, _SAMPLES[1]))
        phases, basis = np.linspace(0, 1, count), spline_of(np.eye(spans + DEGREE), 1.0)
        self._values, self._seconds, *self._higher = (basis(phases, k) for k in (0, 2, 4, 6))
        self._gram = self._values.T @ self._values / count

        along = gone[-1] * steady_step(phases, 1.0, min(ramp / duration, 0.45))[:, 0]
        self._pins = basis(np.interp(gone[marks], along, phases))
        self._pinned, self._weights = way[marks], np.zeros((len(marks), way.shape[1]))
        for weights, stop in zip(self._weights, problem.stops[1:-1], strict=True):
            weights[:] = 1, 1, 1, stop.has_heading, *[stop.has_formation] * (way.shape[1] - 4)
            weights *= _PINNED * (self._scales / problem.radius) ** 2
        self._free = np.zeros((spans + DEGREE, way.shape[1]), bool)
        self._free[AT_REST:-AT_REST] = True
        self._free[:, 3] &= problem.turns

        points = np.where(np.arange(spans + DEGREE)[:, None] < AT_REST, way[0], way[-1])
        wanted = np.column_stack([np.interp(along, gone, column) for column in way.T])
        inner, stiffness = (
            slice(AT_REST, -AT_REST),
            self._gram + _FAIR * problem.radius**2 * self._snaps(2 * duration)[0][0],
        )
        pull = self._values.T @ wanted / count - stiffness @ points
        points[inner] += np.linalg.solve(stiffness[inner, inner], pull[inner])
        self.first = Shape(points, 2 * duration)  # So slow that the team hardly leans.
        kernel = table_kernel(problem)
        self._table, self._slopes = (kernel.for_rows(count, slopes=k) for k in (False, True))

    def _samples(self, shape: Shape) -> Array:
        ahead = self._seconds @ shape.points[:, :4] / shape.duration**2
        return np.hstack([self._values @ shape.points, ahead])

    def _snaps(self, duration: float) -> tuple[Array, Array, Array]:
        """The vehicles' snap over its limit is about R c, for one coordinate's control points c.

        For each coordinate this gives the means over the samples of RᵀR, RᵀR′ and R′ᵀR′, with R′
        the derivative by the logarithm of the duration.
        """
        problem, (fourth, sixth) = self._problem, self._higher
        swings = (
            np.isin(np.arange(len(self._scales)), (0, 1, 3)) * problem.link / problem.team.gravity
        )
        own, led = fourth / duration**4, swings[:, None, None] * sixth / duration**6
        scales = self._scales[:, None, None] / snap_limit(problem) / np.sqrt(len(own))
        R, slope = scales * (own + led), -scales * (4 * own + 6 * led)
        return R.mT @ R, R.mT @ slope, slope.mT @ slope

    def _by_unknowns(self, blocks: Array, mixed: Array, last: float) -> Array:
        """A symmetric matrix, from a block for each coordinate and its entries for the duration."""
        rows, columns = np.nonzero(self._free)
        own = blocks[columns[:, None], rows[:, None], rows] * (columns[:, None] == columns)
        return np.block([[own, mixed[self._free][:, None]], [mixed[self._free], last]])

    def _beyond_bounds(self, shape: Shape) -> tuple[Array, Array]:
        """A spline stays among its control points. Gives their excesses, and their Jacobian."""
        bounds, own = self._problem.spec.bounds, np.argwhere(self._free[:, :3])
        J = np.zeros((len(own), *shape.points.shape))
        J[np.arange(len(own)), *own.T] = 1 / self._problem.radius
        if bounds is None:
            return np.zeros(0), J[:0]
        values, axes = shape.points[*own.T], own[:, 1]
        sizes = np.concatenate([values - bounds.max[axes], bounds.min[axes] - values])
        return 4 * sizes / self._problem.radius, 4 * np.concatenate([J, -J])

    def _quadratic(self, shape: Shape) -> tuple[float, Array, Array]:
        """All the cost but the penalty, with its gradient and its Gauss–Newton Hessian."""
        C, is_formation = shape.points, np.arange(len(self._scales)) > 3
        snaps, mixed, last = (_SMOOTH * own for own in self._snaps(shape.duration))
        blocks = (
            snaps + is_formation[:, None, None] * _USUAL / self._problem.team.count * self._gram
        )
        pulls, crossed, timed = (np.einsum("dij,jd->id", own, C) for own in (blocks, mixed, last))
        misses = self._pins @ C - self._pinned
        cost = np.log(shape.duration) + (np.sum(C * pulls) + np.sum(self._weights * misses**2)) / 2
        slopes = pulls + self._pins.T @ (self._weights * misses)
        blocks = blocks + np.einsum("vd,vi,vj->dij", self._weights, self._pins, self._pins)
        H = self._by_unknowns(blocks, crossed, np.sum(C * timed))
        return float(cost), np.append(slopes[self._free], 1 + np.sum(C * crossed)), H

    def _metric(self, shape: Shape) -> Array:
        """A step is damped by how far it moves the team, and changes its snap and its time."""
        moved = (self._scales[:, None, None] / self._problem.radius) ** 2 * self._gram
        blocks = _MOVED * moved + self._snaps(shape.duration)[0]
        return self._by_unknowns(blocks, 0 * shape.points, _RETIMED)

    def _jacobian(self, shape: Shape, excess: Excess, slopes: Array, samples: Array) -> Array:
        """A row an excess, and a column an unknown."""
        count, columns = len(samples), shape.points.shape[1]
        k, p, step = excess.samples, excess.points, shape.duration / (count - 1)
        near = np.clip(k[:, None] + np.arange(-2, 3), 0, count - 1)
        local, by_time = np.zeros((*near.shape, columns + 4)), np.zeros(len(k))
        for order, weights in excess.probe.weights.items():
            each = np.einsum("po,koq->kpq", weights, slopes, optimize=True)
            each = each.reshape(count, len(weights), 3, -1)
            for j in np.flatnonzero(STENCILS[order]):
                own = np.einsum("ra,raq->rq", excess.slopes, each[near[:, j], p])
                local[:, j] += STENCILS[order, j] / step**order * own
            by_time -= order * np.sum(excess.slopes * excess.parts[order][k, p], axis=1)
        by_time -= 2 * np.sum(local[..., -4:] * samples[near, -4:], axis=(1, 2))
        inner = slice(AT_REST, -AT_REST)
        J = self._values[near, inner].swapaxes(1, 2) @ local[..., :columns]
        J[..., :4] += (
            self._seconds[near, inner].swapaxes(1, 2) @ local[..., -4:] / shape.duration**2
        )
        return np.column_stack([J[:, self._free[inner]], by_time])

    def _judged(self, shape: Shape, limits: Limits) -> tuple[float, list[Excess], Array]:
        """Its cost, its excesses, and their sizes with those of the bounds last."""
        count = len(self._values)
        table = self._table(self._samples(shape)).reshape(count, -1, 3)
        excesses = limits.excesses(table, shape.duration / (count - 1))
        sizes = np.concatenate([*(one.sizes for one in excesses), self._beyond_bounds(shape)[0]])
        sizes *= np.sqrt(_PENALTY / count)
        return self._quadratic(shape)[0] + np.sum(np.maximum(sizes, 0.0) ** 2) / 2, excesses, sizes

    def _linearized(self, shape: Shape, excesses: list[Excess]) -> Array:
        samples, bounds = self._samples(shape), self._beyond_bounds(shape)[1][:, self._free]
        slopes = self._slopes(samples).reshape(len(samples), -1, 3 * samples.shape[1])
        merged = {id(one.probe): one for one in excesses}
        for key, one in merged.items():
            alike = (own[2:] for own in excesses if own.probe is one.probe)
            merged[key] = Excess(
                one.probe, one.parts, *map(np.concatenate, zip(*alike, strict=True))
            )
        rows = [self._jacobian(shape, one, slopes, samples) for one in merged.values()]
        return np.vstack([*rows, np.pad(bounds, ((0, 0), (0, 1)))]) * np.sqrt(
            _PENALTY / len(samples)
        )

    def shaped(self, shape: Shape, margin: float, progress: Progress) -> Shape:
        """The best that is near to a shape. `margin` is as for the Limits."""
        limits = Limits(self._problem, margin, self._brakes)
        (cost, excesses, sizes), damping = self._judged(shape, limits), 0.5
        costs, J = [cost], None
        for count in range(_ROUNDS):
            J = self._linearized(shape, excesses) if J is None else J
            plain, g, H = self._quadratic(shape)
            damped = damping * self._metric(shape)
            d, value = _step(H + damped, g, J, sizes)
            points = shape.points.copy()
            points[self._free] += d[:-1]
            new = Shape(points, shape.duration * np.exp(np.clip(d[-1], -1, 1)))
            judged = self._judged(new, limits)
            gain = (cost - judged[0]) / max(float(cost - plain - value + d @ damped @ d / 2), 1e-12)
            damping *= 0.5 if gain > 0.7 else 1.0 if gain > 0.25 else 2.0 if gain > 0 else 4.0
            if gain > 0:
                shape, (cost, excesses, sizes), J = new, judged, None
                costs.append(cost)
            progress((count + 1) / _ROUNDS)
            if len(costs) > 3 and costs[-4] - cost < _SETTLED:
                break
        if bounds := self._problem.spec.bounds:
            shape.points[:, :3] = np.clip(shape.points[:, :3], bounds.min, bounds.max)
        return shape
