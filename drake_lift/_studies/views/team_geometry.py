"""The team's geometry in a SceneGraph, and the system that poses it."""

import itertools
from typing import Any

import numpy as np
from pydrake import geometry
from pydrake.common.eigen_geometry import Quaternion
from pydrake.common.value import Value
from pydrake.geometry import Box, Cylinder, Ellipsoid, FramePoseVector, SceneGraph
from pydrake.math import RigidTransform, RotationMatrix
from pydrake.systems.framework import LeafSystem

from drake_lift._diagram.rig.parts import Rig, World
from drake_lift._laws.rigid_body import hook_motion
from drake_lift._model.algebra import Array, unit, unit_or
from drake_lift._model.signals import BodyState, Reference, TeamState
from drake_lift._model.team import Payload, Vehicle
from drake_lift._model.truth import true_team
from drake_lift._studies.views import shapes
from drake_lift._studies.views.scenery import rgba
from drake_lift._studies.views.style import DESIRED, vehicle_colors

_Part = tuple[Any, RigidTransform, Any]  # Shape, pose in its frame, colour.
_DARK = "#2b2f36"
_PARTED = 1.5  # Lengths. No cable that a take-off would accept stretches so far.


def rod_pose(start: Array, end: Array) -> RigidTransform:
    """The pose of a cylinder between two points."""
    direction = unit_or(end - start, np.ones(3), floor=1e-9)
    return RigidTransform(RotationMatrix.MakeFromOneVector(direction, 2), (start + end) / 2)


def quadrotor_parts(vehicle: Vehicle, color: str) -> dict[str, _Part]:
    a, dark = shapes.drawn_arm(vehicle), rgba(_DARK)
    parts = {
        "hull": (Ellipsoid(0.45 * a, 0.3 * a, 0.19 * a), RigidTransform(), rgba(color)),
        "nose": (Ellipsoid(*[0.1 * a] * 3), RigidTransform([0.42 * a, 0, 0]), rgba("white")),
    }
    for i, rotor in enumerate(shapes.rotor_centres(vehicle)):
        mount, radius = rotor * [1, 1, 0], shapes.ROTOR_RADIUS * a
        blade = RigidTransform(RotationMatrix.MakeZRotation(0.5 + 1.1 * i), rotor)
        motor = RigidTransform(mount * 0.7 + rotor * 0.3)
        parts |= {
            f"arm{i}": (Cylinder(0.05 * a, a), rod_pose(np.zeros(3), mount), dark),
            f"motor{i}": (Cylinder(0.1 * a, 0.26 * a), motor, dark),
            f"blade{i}": (Ellipsoid(radius, 0.07 * a, 0.015 * a), blade, dark),
            f"disc{i}": (Cylinder(radius, 0.01 * a), RigidTransform(rotor), rgba(color, 0.5)),
        }
    return parts


def payload_shape(payload: Payload, scale: float = 1.0) -> Any:
    return Ellipsoid(scale * payload.size / 2) if payload.is_point else Box(scale * payload.size)


def _pose(body: BodyState) -> RigidTransform:
    return RigidTransform(Quaternion(unit(body.quaternion)), body.position)


class TeamGeometry(LeafSystem):
    """Registers the payload, its ghost, the vehicles and the links with a SceneGraph.

    Inputs:  team_state (TeamState), reference (Reference; no ghost if not `ghost`)
    Outputs: poses, for the SceneGraph's port of `source_id`

    `link_parts` has, for each link, the paths of its geometries below a visualizer's prefix.
    From its time in `cuts`, or once it is plainly too long, a cable dangles from the payload.
    """

    def __init__(
        self, rig: Rig, world: World, scene_graph: SceneGraph, cuts: Array, *, ghost: bool
    ) -> None:
        super().__init__()
        team = self._team = true_team(rig.team, world.truth)
        self._ground, self._cuts = world.ground, cuts
        self._scene_graph, self.source_id = scene_graph, scene_graph.RegisterSource("team")
        box, here = payload_shape(team.payload), RigidTransform()
        self._payload = self._add("payload", box=(box, here, rgba(shapes.PAYLOAD_COLOR)))
        shell = payload_shape(team.payload, 1.04), here, rgba(DESIRED, 0.18)
        self._ghost = self._add("ghost", box=shell) if ghost else None
        self._vehicles, self._links, self.link_parts = [], [], []
        for i, color in enumerate(vehicle_colors(team.count)):
            vehicle = team.vehicles[i]
            self._vehicles.append(self._add(f"vehicle{i + 1}", **quadrotor_parts(vehicle, color)))
            names = [f"link{i + 1}"]
            if rig.cables:
                names = [f"cable{i + 1}_{k}" for k in range(shapes.CABLE_PIECES)]
            rod = Cylinder(0.07 * shapes.drawn_arm(vehicle), vehicle.link_length / len(names))
            self._links.append([self._add(name, rod=(rod, here, rgba(_DARK))) for name in names])
            self.link_parts.append([f"{name}/rod" for name in names])

        self._state = self.DeclareVectorInputPort("team_state", TeamState.size(team.count))
        self._reference = self.DeclareVectorInputPort("reference", Reference.size())
        self.DeclareAbstractOutputPort("poses", lambda: Value(FramePoseVector()), self._calc_poses)

    def _add(self, name: str, **parts: _Part) -> Any:
        frame = self._scene_graph.RegisterFrame(self.source_id, geometry.GeometryFrame(name))
        for part, (shape, pose, color) in parts.items():
            instance = geometry.GeometryInstance(pose, shape, part)
            paint = geometry.MakePhongIllustrationProperties(color.rgba)
            instance.set_illustration_properties(paint)
            self._scene_graph.RegisterGeometry(self.source_id, frame, instance)
        return frame

    def _calc_poses(self, context: Any, output: Any) -> None:
        values = self._state.Eval(context)
        if not (np.abs(values) < 1e12).all():  # The flight has diverged, and is about to stop.
            values = TeamState.of_team(self._team.count).to_vector()
        state, poses = TeamState.from_vector(values), output.get_mutable_value()
        X_WP = _pose(state.payload)
        poses.set_value(self._payload, X_WP)
        if self._ghost is not None:
            desired = Reference.from_vector(self._reference.Eval(context))
            poses.set_value(self._ghost, _pose(desired.body))
        for i, body in enumerate(state.vehicles):
            poses.set_value(self._vehicles[i], _pose(body))
            attachment = X_WP @ self._team.vehicles[i].attachment
            hook = hook_motion(self._team.vehicles[i], body)[0]
            points = np.array([attachment, hook])
            if len(self._links[i]) > 1:
                length = self._team.vehicles[i].link_length
                is_cut = context.get_time() >= self._cuts[i]
                if is_cut or np.linalg.norm(hook - attachment) > _PARTED * length:
                    hook = attachment
                points = shapes.cable_points(attachment, hook, length, ground=self._ground)
            for frame, ends in zip(self._links[i], itertools.pairwise(points), strict=True):
                poses.set_value(frame, rod_pose(*ends))
