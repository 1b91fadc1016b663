"""Triangle meshes, as rows of vertices and rows of their indices."""

import numpy as np

from drake_lift._model.algebra import E1, E3, Array
from drake_lift._studies.views.shapes import circle

# These bound the time to draw a floor or a path, however far a flight goes.
_MOST_TILES = 150  # Along a side.
_MOST_POINTS = 1500  # Of a path.


def obj_text(vertices: Array, faces: Array) -> str:
    """As a Wavefront file, with the normals that make it look smooth."""
    a, b, c = vertices[faces].transpose(1, 0, 2)
    normals = np.tile(1e-30 * E3, (len(vertices), 1))
    np.add.at(normals, faces, np.cross(b - a, c - a)[:, None])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    lines = [f"v {x:.9g} {y:.9g} {z:.9g}" for x, y, z in vertices.tolist()]
    lines += [f"vn {x:.4f} {y:.4f} {z:.4f}" for x, y, z in normals.tolist()]
    lines += [f"f {i}//{i} {j}//{j} {k}//{k}" for i, j, k in (faces + 1).tolist()]
    return "\n".join([*lines, ""])


def checkers(low: Array, high: Array, about: float) -> list[tuple[Array, Array]]:
    """The light and the dark tiles of a floor at z = 0. Their side is a power of two of a metre."""
    side = 2.0 ** np.ceil(np.log2(max(about / 3, (high - low)[:2].max() / _MOST_TILES)))
    xs, ys = (np.arange(low[k] // side, high[k] // side + 2) for k in range(2))
    x, y = np.meshgrid(xs, ys, indexing="ij")
    vertices = side * np.column_stack([x.ravel(), y.ravel(), 0 * x.ravel()])
    corners, up = np.arange(x.size).reshape(x.shape)[:-1, :-1], len(ys)
    firsts = (corners[(x + y)[:-1, :-1] % 2 == k][:, None] for k in range(2))
    return [(vertices, np.vstack([k + [0, up, up + 1], k + [0, up + 1, 1]])) for k in firsts]  # noqa: RUF005


def cone(radius: float, height: float) -> tuple[Array, Array]:
    rim = np.arange(32)
    faces = np.column_stack([rim, np.roll(rim, -1), np.full_like(rim, len(rim))])
    return np.vstack([radius * circle(len(rim)), height * E3]), faces


def tube(path: Array, radius: float) -> tuple[Array, Array]:
    """Along a path, as browsers draw lines only one pixel wide."""
    points = path[np.linspace(0, len(path) - 1, min(len(path), _MOST_POINTS)).astype(int)]
    steps = np.gradient(points, axis=0) + 1e-12 * E1
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    side = np.cross(steps, [0.013, 0.021, 1.0])  # Not quite upright, as a path may well be.
    side /= np.linalg.norm(side, axis=1, keepdims=True) + 1e-12
    ring, sides = circle(5)[:, :2], 5
    vertices = points[:, None] + radius * ring @ np.stack([side, np.cross(steps, side)], axis=1)
    here = np.arange(sides * (len(points) - 1))
    beside = here - here % sides + (here + 1) % sides
    faces = np.hstack([[here, beside, here + sides], [beside, beside + sides, here + sides]])
    return vertices.reshape(-1, 3), faces.T
