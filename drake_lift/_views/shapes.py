"""The sizes and shapes of what is drawn, for Meshcat and the snapshots to share."""

import numpy as np

from drake_lift._model.algebra import E1, E3, Array
from drake_lift._model.team import Team, Vehicle
from drake_lift._scenario.scenario import Scenario

PAYLOAD_COLOR, CONE_COLOR = "#d9a441", "#f08a4b"
ROTOR_RADIUS = 0.55  # Of the arm.


def payload_box(team: Team) -> Array:
    """The payload's box, or that of a solid box with its inertia."""
    if team.payload.box is not None:
        return team.payload.box
    moments = np.diag(team.payload.J) / team.payload.mass
    sides = np.sqrt(6 * np.maximum(moments.sum() - 2 * moments, 0))
    return np.maximum(sides, 0.04 * sides.max())


def drawn_arm(vehicle: Vehicle) -> float:
    return vehicle.width / 3.0


def rotor_centres(vehicle: Vehicle) -> Array:
    """In an X, the front two first."""
    corners = np.array([[1, 1, 0.25], [1, -1, 0.25], [-1, 1, 0.25], [-1, -1, 0.25]])
    return corners * drawn_arm(vehicle) / np.sqrt(2)


def circle(count: int) -> Array:
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles), np.zeros(count)])


def bounds(scenario: Scenario, path: Array) -> tuple[Array, Array]:
    """The corners of a box that holds the team all along a path of the payload, and the cones."""
    team, box = scenario.team, payload_box(scenario.team)
    across = max(np.linalg.norm(v.attachment[:2]) + v.width / 2 for v in team.vehicles)
    across = max(across, np.linalg.norm(box[:2]) / 2)
    above = max(v.attachment[2] + v.link_length + v.width / 6 for v in team.vehicles)
    corners = [path.min(axis=0) - [across, across, box[2] / 2]]
    corners.append(path.max(axis=0) + np.array([across, across, above]))
    for cone in scenario.cones:
        corners += [cone.position - cone.radius * (1 - E3), cone.position + cone.height * E3]
        corners.append(cone.position + cone.radius * (1 - E3))
    return np.min(corners, axis=0), np.max(corners, axis=0)


def tube(points: Array, radius: float) -> tuple[Array, Array]:
    """The vertices and triangles of a tube along a path. Browsers draw lines one pixel wide."""
    steps = np.gradient(points, axis=0) + 1e-12 * E1
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    side = np.cross(steps, [0.013, 0.021, 1.0])
    side /= np.linalg.norm(side, axis=1, keepdims=True) + 1e-12
    ring, sides = circle(5)[:, :2], 5
    vertices = points[:, None] + radius * ring @ np.stack([side, np.cross(steps, side)], axis=1)
    here = np.arange(sides * (len(points) - 1))
    beside = here - here % sides + (here + 1) % sides
    faces = np.hstack([[here, beside, here + sides], [beside, beside + sides, here + sides]])
    return vertices.reshape(-1, 3).T, faces
