"""Shapes that stand still, and the distance of points from them. Leading axes carry over."""

import itertools
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from drake_lift._model.algebra import Array
from drake_lift._model.signals import zeros

CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
QUADS = np.array(
    [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]
)
EDGES = np.argwhere(np.triu(CORNERS @ CORNERS.T == 1))
_SIDES = 24  # Of a round shape, as it is drawn.
_STEP = 1e-5  # m, of a finite difference.
# A mesh need not be closed, so it has no inside. It is given this thickness, in metres.
_SKIN = 0.001
# It is cut into about so many small triangles, and so many of the nearest are measured exactly.
_FACETS, _CANDIDATES = 20_000, 6


def lengths(vectors: Array) -> Array:
    return np.asarray(np.sqrt(np.einsum("...k,...k->...", vectors, vectors)))


def _from_the_faces(beyond: Array) -> Array:
    """The signed distance, from how far a point is beyond each pair of faces."""
    return np.asarray(lengths(np.maximum(beyond, 0.0)) + np.minimum(beyond.max(axis=-1), 0.0))


def _turned(profile: Array) -> tuple[Array, Array]:
    """The mesh that rows of radius and height sweep out about z."""
    angles, rings = np.linspace(0, 2 * np.pi, _SIDES, endpoint=False), len(profile)
    radii, heights = profile.T[..., None]
    vertices = np.stack(
        np.broadcast_arrays(radii * np.cos(angles), radii * np.sin(angles), heights), axis=-1
    )
    here = np.arange((rings - 1) * _SIDES)
    beside = here - here % _SIDES + (here + 1) % _SIDES
    faces = np.hstack([[here, beside, here + _SIDES], [beside, beside + _SIDES, here + _SIDES]])
    return vertices.reshape(-1, 3), faces.T


@dataclass(frozen=True, eq=False)
class Solid:
    """`half` is of the least box about its origin that holds it, along its own axes."""

    half: Array
    position: Array = zeros(3)
    rotation: Array = field(default_factory=lambda: np.eye(3))

    def _distance(self, own: Array, beyond: float) -> Array:
        raise NotImplementedError

    def _nearest(self, own: Array) -> Array:
        raise NotImplementedError

    def _mesh(self) -> tuple[Array, Array]:
        raise NotImplementedError

    def _own(self, points: Array) -> Array:
        return np.asarray((points - self.position) @ self.rotation)

    def distance(self, points: Array, beyond: float = np.inf) -> Array:
        """Negative inside. One that is over `beyond` may be given as that."""
        return self._distance(self._own(points), beyond)

    def away(self, points: Array) -> Array:
        """The direction in which the distance grows."""
        around = points[..., None, None, :] + _STEP * np.array([np.eye(3), -np.eye(3)])
        ahead, behind = np.moveaxis(self.distance(around), -2, 0)
        return np.asarray((ahead - behind) / (2 * _STEP))

    def nearest(self, points: Array) -> Array:
        """Of its own points. One that is inside it is its own nearest."""
        return np.asarray(self.position + self._nearest(self._own(points)) @ self.rotation.T)

    def holds(self, point: Array) -> bool:
        return bool(self.distance(point) < 0)

    def moved(self, position: Array, rotation: Array) -> Self:
        """As part of a model that has this pose."""
        own = position + rotation @ self.position
        return replace(self, position=own, rotation=rotation @ self.rotation)

    @cached_property
    def mesh(self) -> tuple[Array, Array]:
        """Rows of vertices in the world, and rows of their indices that go anticlockwise."""
        vertices, faces = self._mesh()
        return self.position + vertices @ self.rotation.T, faces

    @cached_property
    def extent(self) -> Array:
        """The lowest and the highest corner of a box that holds it."""
        reach = np.abs(self.rotation) @ self.half
        return np.array([self.position - reach, self.position + reach])


class Cuboid(Solid):
    def _distance(self, own: Array, beyond: float) -> Array:
        return _from_the_faces(np.abs(own) - self.half)

    def _nearest(self, own: Array) -> Array:
        return np.asarray(np.clip(own, -self.half, self.half))

    def _mesh(self) -> tuple[Array, Array]:
        corners = (CORNERS * self.half)[QUADS].reshape(-1, 3)  # Each face has its own normals.
        first = 4 * np.arange(6)[:, None]
        return corners, np.vstack([first + np.array([0, 1, 2]), first + np.array([0, 2, 3])])


class Drum(Solid):
    """A cylinder about z."""

    def _distance(self, own: Array, beyond: float) -> Array:
        spans = np.stack([lengths(own[..., :2]), np.abs(own[..., 2])], axis=-1)
        return _from_the_faces(spans - self.half[1:])

    def _nearest(self, own: Array) -> Array:
        inward = self.half[0] / np.maximum(lengths(own[..., :2]), self.half[0])[..., None]
        heights = np.clip(own[..., 2:], -self.half[2], self.half[2])
        return np.concatenate([inward * own[..., :2], heights], axis=-1)

    def _mesh(self) -> tuple[Array, Array]:
        profile = np.array([[0, -1], [1, -1], [1, -1], [1, 1], [1, 1], [0, 1]])
        return _turned(profile * self.half[1:])


class Ball(Solid):
    def _distance(self, own: Array, beyond: float) -> Array:
        return np.asarray(lengths(own) - self.half[0])

    def _nearest(self, own: Array) -> Array:
        return np.asarray(own * (self.half[0] / np.maximum(lengths(own), self.half[0]))[..., None])

    def _mesh(self) -> tuple[Array, Array]:
        angles = np.linspace(0, np.pi, _SIDES // 2 + 1)
        return _turned(self.half[0] * np.column_stack([np.sin(angles), -np.cos(angles)]))


def _nearest_on(triangles: Array, points: Array) -> Array:
    """For triangles [..., corner, axis] and a point each."""
    sides, offsets = np.roll(triangles, -1, axis=-2) - triangles, points[..., None, :] - triangles
    along = np.sum(offsets * sides, axis=-1) / (np.sum(sides * sides, axis=-1) + 1e-30)
    misses = offsets - np.clip(along, 0, 1)[..., None] * sides
    miss = np.take_along_axis(misses, lengths(misses).argmin(-1)[..., None, None], -2)[..., 0, :]
    normal = np.cross(sides[..., 0, :], sides[..., 1, :])
    is_over = (np.sum(np.cross(sides, offsets) * normal[..., None, :], axis=-1) > 0).all(axis=-1)
    height = np.sum(offsets[..., 0, :] * normal, axis=-1) / (np.sum(normal**2, axis=-1) + 1e-60)
    return np.asarray(points - np.where(is_over[..., None], height[..., None] * normal, miss))


def _cut_small(triangles: Array) -> tuple[Array, float]:
    """The same surface, with each long side halved; and the longest that is left."""
    sides = np.roll(triangles, -1, axis=1) - triangles
    area = lengths(np.cross(sides[:, 0], sides[:, 1])).sum() / 2
    longest = max(2 * np.sqrt(area / _FACETS), lengths(sides).sum() / (10 * _FACETS), _SKIN)
    done = []
    while len(triangles):
        spans = lengths(np.roll(triangles, -1, axis=1) - triangles)
        is_small = spans.max(axis=1) <= longest
        done.append(triangles[is_small])
        order = (spans.argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles, order[..., None], 1)[~is_small].swapaxes(0, 1)
        triangles = np.hstack([[a, (a + b) / 2, c], [(a + b) / 2, b, c]]).swapaxes(0, 1)
    return np.concatenate(done), float(longest)


@dataclass(frozen=True, eq=False)
class Shell(Solid):
    """Any surface of triangles, with its hollows and its holes."""

    triangles: Array = zeros(0, 3, 3)

    @classmethod
    def of(cls, triangles: Array) -> "Shell":
        low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
        return cls((high - low) / 2, (low + high) / 2, triangles=triangles - (low + high) / 2)

    @cached_property
    def _facets(self) -> tuple[Array, float, Any]:
        from scipy.spatial import KDTree  # SciPy is slow to import.

        facets, size = _cut_small(self.triangles)
        return facets, size, KDTree(facets.mean(axis=1))

    def _distance(self, own: Array, beyond: float) -> Array:
        _, size, tree = self._facets
        result = np.full(own.shape[:-1], beyond)
        is_near = np.ones(result.shape, bool)
        if beyond < np.inf:
            is_near = np.isfinite(tree.query(own, distance_upper_bound=beyond + size)[0])
        result[is_near] = lengths(own[is_near] - self._nearest(own[is_near])) - _SKIN
        return result

    def _nearest(self, own: Array) -> Array:
        facets, _, tree = self._facets
        _, near = tree.query(own, k=[*range(1, min(_CANDIDATES, len(facets)) + 1)])
        points = _nearest_on(facets[near], own[..., None, :])
        best = lengths(points - own[..., None, :]).argmin(axis=-1)
        return np.take_along_axis(points, best[..., None, None], axis=-2)[..., 0, :]

    def holds(self, point: Array) -> bool:
        """Whether it winds round the point, by the solid angles of its triangles."""
        rays = self.triangles - self._own(point)
        a, b, c = (rays / (lengths(rays)[..., None] + 1e-30)).swapaxes(0, 1)
        halves = np.arctan2(np.sum(a * np.cross(b, c), 1), 1 + np.sum(a * b + b * c + c * a, 1))
        # The mesh of a room faces inward, and so winds the other way.
        return bool(halves.sum() > 1.5 * np.pi)

    def _mesh(self) -> tuple[Array, Array]:
        return self.triangles.reshape(-1, 3), np.arange(3 * len(self.triangles)).reshape(-1, 3)
