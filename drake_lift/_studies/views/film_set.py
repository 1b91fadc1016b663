"""A flight as Drake's renderer sees it, one frame at a time, from a camera that follows."""

import itertools
import math
import subprocess
import sys
from typing import Any

import numpy as np
from pydrake import geometry
from pydrake.common import MemoryFile
from pydrake.geometry import Cylinder, Rgba
from pydrake.math import RigidTransform, RotationMatrix
from pydrake.systems.sensors import CameraInfo
from scipy.ndimage import gaussian_filter1d

from drake_lift._model.algebra import E3, Array, unit
from drake_lift._model.errors import InputError
from drake_lift._scenario.scenario import surroundings_of
from drake_lift._studies.log.flight_log import FlightLog
from drake_lift._studies.views import shapes
from drake_lift._studies.views.drawable import has_reference, path_to_frame
from drake_lift._studies.views.scenery import path_radius, rgba
from drake_lift._studies.views.style import DESIRED, tension_colors, tensions_of, vehicle_colors
from drake_lift._studies.views.team_geometry import payload_shape, quadrotor_parts, rod_pose

_FIELD_OF_VIEW = np.radians(32)  # Narrow, so that near and far vehicles look alike in size.
_LAG = 0.6  # s, over which the camera's motion is smoothed, so that the team is seen to move.
_LEEWAY = 0.25  # Of the team's size, by which it may get ahead of the camera.
_SKY, _TILES, _SHADOW = (0.91, 0.94, 0.98), ("#e3e7ec", "#d3d9e1"), "#bcc3cd"
_PROBE = """
from pydrake.geometry import *
from pydrake.math import RigidTransform
from pydrake.systems.sensors import CameraInfo, ImageRgba8U
core = RenderCameraCore("", CameraInfo(8, 8, 1.0), ClippingRange(1, 2), RigidTransform())
engine = MakeRenderEngineVtk(RenderEngineVtkParams(backend="EGL"))
engine.RenderColorImage(ColorRenderCamera(core), ImageRgba8U(8, 8))
"""


def _engine(back: Array) -> Any:
    """A renderer, lit from above, from a camera that is toward `back`, and from both sides."""
    # It is tried in another process first, since Drake crashes where it finds no OpenGL.
    if subprocess.run([sys.executable, "-c", _PROBE], capture_output=True).returncode:
        raise InputError(
            "Drake's renderer cannot start. It needs no screen and no graphics card, but it does"
            " need EGL. On Debian or Ubuntu: sudo apt install libegl1 libgl1-mesa-dri"
        )
    sideways = np.cross(E3, back)
    lamps = ([-0.3, 0.2, -1.0], 0.8), (-back, 0.55), (sideways, 0.3), (-sideways, 0.15)
    lights = [
        geometry.LightParameter(frame="world", direction=unit(np.array(way)), intensity=strength)
        for way, strength in lamps
    ]
    options = geometry.RenderEngineVtkParams(backend="EGL", default_clear_color=_SKY, lights=lights)
    return geometry.MakeRenderEngineVtk(options)


def _part(
    shape: Any, pose: RigidTransform, color: Rgba, alpha: float = 1.0
) -> geometry.GeometryInstance:
    """It is opaque unless it has an `alpha`, as transparency takes most of the time."""
    part = geometry.GeometryInstance(pose, shape, str(geometry.GeometryId.get_new_id()))
    properties = geometry.PerceptionProperties()
    properties.AddProperty("phong", "diffuse", Rgba(color.r(), color.g(), color.b(), alpha))
    properties.AddProperty("label", "id", geometry.RenderLabel.kDontCare)
    part.set_perception_properties(properties)
    return part


def _mesh(vertices: Array, faces: Array) -> geometry.Mesh:
    file = MemoryFile(shapes.obj_text(vertices, faces), ".obj", "mesh")
    return geometry.Mesh(geometry.InMemoryMesh(mesh_file=file))


class FilmSet:
    """`rows` are those of the log that will be filmed, a `step` of seconds apart."""

    def __init__(self, log: FlightLog, rows: Array, step: float, size: tuple[int, int]) -> None:
        self._team, self._ground = log.scenario.true_team, log.scenario.has_ground
        self._positions = np.hstack([log.payload.position[:, None], log.vehicles.position])[rows]
        self._rotations = np.hstack([log.payload.rotation[:, None], log.vehicles.rotation])[rows]
        self._ends = np.stack([log.attachments, log.cable_ends], axis=2)[rows]
        self._colors = tension_colors(self._team, tensions_of(log)[rows])
        low, high = shapes.bounds(shapes.stage_of(log.scenario), path_to_frame(log))
        if not self._ground:  # A team that falls must not pass through a floor that is only drawn.
            low[2] = min(low[2], self._positions[..., 2].min())
        self._floor, back = shapes.floor_height(low, high), shapes.viewpoint(low, high)

        middles = (self._positions.min(axis=1) + self._positions.max(axis=1)) / 2
        # Room for the team as it usually is. One that flies apart may leave the picture.
        ahead, right = -unit(back), unit(np.cross(E3, back))
        self._R_WC = np.column_stack([right, np.cross(ahead, right), ahead])
        seen = np.abs((self._positions - middles[:, None]) @ self._R_WC[:, :2])
        reach = (seen * [size[1] / size[0], 1]).max(axis=(1, 2))
        across, vehicles = math.hypot(*self._team.payload.size), self._team.vehicles
        usual = min(np.quantile(reach, 0.8), 2 * (across + max(v.link_length for v in vehicles)))
        radius = usual + max(across / 5, *(v.width / 2 for v in vehicles))
        lag = gaussian_filter1d(middles, _LAG / step, axis=0, mode="nearest") - middles
        self._targets = middles + _LEEWAY * radius * np.tanh(lag / (_LEEWAY * radius))
        self._distance = 1.35 * radius / np.tan(_FIELD_OF_VIEW / 2)
        if not (self._ground or log.scenario.cones):  # So that the load is seen to be in the air.
            self._floor = min(self._floor, low[2] - radius / 4)

        self._graph = geometry.SceneGraph()
        self._graph.AddRenderer("film", _engine(back))
        self._source, self._world = self._graph.RegisterSource(), self._graph.world_frame_id()
        clipping = geometry.ClippingRange(self._distance / 10, self._distance * 40)
        image = CameraInfo(*size, _FIELD_OF_VIEW)
        lens = geometry.RenderCameraCore("film", image, clipping, RigidTransform())
        self._camera = geometry.ColorRenderCamera(lens)
        self._passing: list[geometry.GeometryId] = []
        self._add_scenery(log, radius)
        self._frames = self._add_bodies()
        self._context = self._graph.CreateDefaultContext()

    def _add(self, shape: Any, pose: RigidTransform, color: Rgba, frame: Any = None) -> None:
        self._graph.RegisterGeometry(self._source, frame or self._world, _part(shape, pose, color))

    def _add_scenery(self, log: FlightLog, radius: float) -> None:
        here, path = RigidTransform(), path_to_frame(log)
        beyond = 12 * self._distance
        corners = path.min(axis=0) - beyond, path.max(axis=0) + beyond
        for color, tiles in zip(_TILES, shapes.checkers(*corners, 2 * radius), strict=True):
            self._add(_mesh(*tiles), RigidTransform(self._floor * E3), rgba(color))
        if has_reference(log) and np.ptp(path, axis=0).max() > 1e-3:
            tube = shapes.tube(path, 0.7 * path_radius(self._team))
            self._add(_mesh(*tube), here, rgba(DESIRED))
        for thing, solid in surroundings_of(log.scenario).solids:
            color, alpha = shapes.look_of(thing)
            part = _part(_mesh(*solid.mesh), here, rgba(color), alpha)
            self._graph.RegisterGeometry(self._source, self._world, part)
        for cone in log.scenario.cones:
            shape = _mesh(*shapes.cone(cone.radius, cone.height))
            self._add(shape, RigidTransform(cone.position), rgba(shapes.CONE_COLOR))

    def _add_bodies(self) -> list[Any]:
        """The frame of each."""
        team, here = self._team, RigidTransform()
        bodies = [[(payload_shape(team.payload), here, rgba(shapes.PAYLOAD_COLOR))]]
        for vehicle, color in zip(team.vehicles, vehicle_colors(team.count), strict=True):
            parts = quadrotor_parts(vehicle, color).items()
            bodies.append([part for name, part in parts if not name.startswith("blade")])
        frames = [geometry.GeometryFrame(f"body{k}") for k in range(len(bodies))]
        for frame, parts_of_one in zip(frames, bodies, strict=True):
            self._graph.RegisterFrame(self._source, frame)
            for part in parts_of_one:
                self._add(*part, frame.id())
        return [frame.id() for frame in frames]

    def _add_passing(self, frame: int) -> None:
        """The cables and the shadows. The renderer cannot change a colour or a size."""
        team, parts = self._team, []
        cables = zip(team.vehicles, self._ends[frame], self._colors[frame], strict=True)
        for vehicle, ends, color in cables:
            cable = ends[0], ends[1], vehicle.link_length
            is_taut = shapes.looks_taut(*cable)
            points = ends if is_taut else shapes.cable_points(*cable, ground=self._ground)
            for a, b in itertools.pairwise(points):
                rod = Cylinder(0.011 * vehicle.link_length, np.linalg.norm(b - a) + 1e-9)
                parts.append((rod, rod_pose(a, b), Rgba(*color)))
        lift, R = 2e-4 * self._distance, self._rotations[frame, 0]
        turn = RotationMatrix.MakeZRotation(np.arctan2(R[1, 0], R[0, 0]))
        shadows = [geometry.Box(*team.payload.size[:2], lift)]
        shadows += [Cylinder(vehicle.width / 2.6, lift) for vehicle in team.vehicles]
        for shadow, (x, y, _) in zip(shadows, self._positions[frame], strict=True):
            parts.append((shadow, RigidTransform(turn, [x, y, self._floor]), rgba(_SHADOW)))
        owner = self._context, self._source
        for name in self._passing:
            self._graph.RemoveGeometry(*owner, name)
        register = self._graph.RegisterGeometry
        self._passing = [register(*owner, self._world, _part(*part)) for part in parts]

    def frame(self, frame: int) -> Array:
        """Rows of red, green and blue."""
        poses = geometry.FramePoseVector()
        bodies = zip(self._frames, self._rotations[frame], self._positions[frame], strict=True)
        for name, R, p in bodies:
            poses.set_value(name, RigidTransform(RotationMatrix(R), p))
        self._graph.get_source_pose_port(self._source).FixValue(self._context, poses)
        self._add_passing(frame)
        eye = self._targets[frame] - self._distance * self._R_WC[:, 2]
        X_WC = RigidTransform(RotationMatrix(self._R_WC), eye)
        scene = self._graph.get_query_output_port().Eval(self._context)
        return np.array(scene.RenderColorImage(self._camera, self._world, X_WC).data[..., :3])
