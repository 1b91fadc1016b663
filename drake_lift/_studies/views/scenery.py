"""What stands still in Meshcat: the camera, the floor, the obstacles, the cones and the paths."""

import numpy as np
from matplotlib.colors import to_rgb
from pydrake.geometry import Meshcat, MeshcatCone, MeshcatVisualizer, MeshcatVisualizerParams, Rgba
from pydrake.math import RigidTransform, RotationMatrix
from pydrake.systems.framework import DiagramBuilder

from drake_lift._diagram.rig.sections import WorldObject
from drake_lift._model.algebra import E3, Array
from drake_lift._model.team import Team
from drake_lift._studies.views import shapes
from drake_lift._studies.views.style import DESIRED

_FIELD_OF_VIEW = 35.0  # Degrees, vertically. Narrow, so that near and far look alike in size.
_ASPECT = 1.45  # The narrowest window in which everything must fit.


def rgba(color: str, alpha: float = 1.0) -> Rgba:
    return Rgba(*to_rgb(color), alpha)


def path_radius(team: Team) -> float:
    return 0.014 * float(np.mean([vehicle.link_length for vehicle in team.vehicles]))


def draw_path(meshcat: Meshcat, name: str, points: Array, radius: float, color: str) -> None:
    if len(points) > 1:
        vertices, faces = shapes.tube(points, radius)
        meshcat.SetTriangleMesh(f"scenery/{name}", vertices.T, faces.T, rgba(color))


def _aim_camera(meshcat: Meshcat, low: Array, high: Array) -> None:
    """From just far enough to see all of the box."""
    size, centre = high - low, (low + high) / 2
    back = shapes.viewpoint(low, high)
    right = np.cross(E3, back) / np.linalg.norm(back[:2])
    corners = (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5) * size
    up = np.cross(back, right)
    sideways = np.maximum(np.abs(corners @ right) / _ASPECT, np.abs(corners @ up))
    distance = np.max(corners @ back + sideways / np.tan(np.radians(_FIELD_OF_VIEW / 2)))
    lens = Meshcat.PerspectiveCamera(fov=_FIELD_OF_VIEW, near=distance / 500, far=distance * 50)
    meshcat.SetCamera(lens)
    meshcat.SetCameraPose(centre + distance * back, centre)


def _draw_floor(meshcat: Meshcat, low: Array, high: Array) -> None:
    step = 10 ** np.floor(np.log10((high - low).max() / 3))
    xs, ys = (np.arange(low[i] // step - 1, high[i] // step + 3) * step for i in range(2))
    z = shapes.floor_height(low, high)
    starts = [(x, ys[0], z) for x in xs] + [(xs[0], y, z) for y in ys]
    ends = [(x, ys[-1], z) for x in xs] + [(xs[-1], y, z) for y in ys]
    grey = rgba("#9aa5b5")
    meshcat.SetLineSegments("scenery/floor", np.array(starts).T, np.array(ends).T, rgba=grey)


def _draw_objects(meshcat: Meshcat, objects: tuple[WorldObject, ...]) -> None:
    """Users' models, where they start."""
    from pydrake.multibody.plant import AddMultibodyPlantSceneGraph  # Slow to import.

    from drake_lift._diagram.boxes.cable_plant import add_objects

    plant, scene_graph = AddMultibodyPlantSceneGraph(builder := DiagramBuilder(), 0.0)
    add_objects(plant, objects)
    plant.Finalize()
    params = MeshcatVisualizerParams(prefix="scenery/objects")
    MeshcatVisualizer.AddToBuilder(builder, scene_graph, meshcat, params)
    diagram = builder.Build()
    diagram.ForcedPublish(diagram.CreateDefaultContext())


def draw_scenery(meshcat: Meshcat, stage: shapes.Stage, desired: Array, flown: Array) -> None:
    """Draws the desired path, and frames it together with the given places of the payload."""
    meshcat.Delete("scenery")
    for name in ("/Grid", "/Axes"):
        meshcat.SetProperty(name, "visible", False)
    meshcat.SetProperty("/Background/<object>", "top_color", [0.86, 0.91, 0.98])
    meshcat.SetProperty("/Background/<object>", "bottom_color", [1.0, 1.0, 1.0])
    meshcat.SetProperty("/Lights/AmbientLight/<object>", "intensity", 1.6)
    low, high = shapes.bounds(stage, np.vstack([desired, flown]))
    _aim_camera(meshcat, low, high)
    _draw_floor(meshcat, low, high)
    if stage.objects:
        _draw_objects(meshcat, stage.objects)
    for k, (thing, solid) in enumerate(stage.surroundings.solids, start=1):
        if not thing.has_looks:
            (vertices, faces), look = solid.mesh, rgba(*shapes.look_of(thing))
            meshcat.SetTriangleMesh(f"scenery/obstacles/{k}", vertices.T, faces.T, look)
    # Lifted by its own thickness, so that it shows beside a path that is flown exactly.
    radius = path_radius(stage.team)
    draw_path(meshcat, "desired_path", desired + 1.2 * radius * E3, 0.6 * radius, DESIRED)
    for i, cone in enumerate(stage.cones):
        name, shape = f"scenery/cone{i + 1}", MeshcatCone(cone.height, cone.radius, cone.radius)
        meshcat.SetObject(name, shape, rgba(shapes.CONE_COLOR))
        apex = cone.position + cone.height * E3
        meshcat.SetTransform(name, RigidTransform(RotationMatrix.MakeXRotation(np.pi), apex))
