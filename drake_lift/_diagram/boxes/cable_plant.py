"""The team on cables, in Drake's MultibodyPlant."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from pydrake.geometry import Box, CollisionFilterDeclaration, Cylinder, SceneGraph, Sphere
from pydrake.math import RigidTransform, RollPitchYaw
from pydrake.multibody.parsing import Parser
from pydrake.multibody.plant import CoulombFriction, MultibodyPlant
from pydrake.multibody.tree import RotationalInertia_, SpatialInertia_
from pydrake.systems.framework import DiagramBuilder
from pydrake.systems.primitives import ZeroOrderHold

from drake_lift._compile.block import Block, Law
from drake_lift._diagram.boxes.law_system import DiagramWithLaw, LawSystem
from drake_lift._diagram.boxes.scalar_types import number_of
from drake_lift._diagram.rig.sections import WorldObject
from drake_lift._laws.plant import cables
from drake_lift._laws.plant.free_bodies import OnCables, after_a_period, after_a_step
from drake_lift._laws.plant.ground import FRICTION, Feet
from drake_lift._laws.space.tops import Top, Tops
from drake_lift._model.algebra import Array, Scalar
from drake_lift._model.checked import ZERO
from drake_lift._model.errors import InputError
from drake_lift._model.signals import Command, Health, Loads, TeamState
from drake_lift._model.team import Team, triangle_excess
from drake_lift._model.tree import flatten, unflatten
from drake_lift._model.truth import origin_of, true_team

_LONGEST_STEP = 0.002  # s, the usual period. Contact needs short steps even where cables do not.
_SLAB = 0.04  # m, under a top. No foot sinks that far, and a team can still fly below it.
_FRICTION = CoulombFriction(FRICTION, FRICTION)


def _on_cables(
    team: Team, parameters: dict[str, Any], derived: dict[str, Law], *, damaged: bool
) -> Block:
    """What CableForces and a CablePlant's law have in common."""
    return Block(
        parameters={**origin_of(team), "share": cables.greatest_share(team), **parameters},
        derived={"team": true_team, "cables": cables.cables_for, **derived},
        inputs={"commands": (Command(),) * team.count},
        optional_inputs={
            "loads": Loads.of_team(team.count),
            "health": Health.of_team(team.count) if damaged else None,
        },
        outputs={"team_state": cables.team_state_of, "tensions": cables.cable_tensions},
    )


def _generalized_forces(others: tuple[Array, Array], wrenches: list[cables.Spatial]) -> Any:
    before, after = others
    return before, wrenches, after


class CableForces(LawSystem):
    """The cables, the thrusts and the loads, as forces on free bodies.

    Inputs:  bodies (MultibodyPlant's state of the team), commands, loads (none if unconnected)
    Outputs: generalized_forces, team_state (TeamState), tensions (N)

    `others` counts the plant's velocities before the team's and after them, which get no force.
    One that may be `damaged` also has the input health (Health).
    """

    def __init__(
        self, team: Team, others: tuple[int, int], *, pulling: bool = True, damaged: bool = False
    ) -> None:
        derived: dict[str, Law] = {
            "cables": cables.cables_for if pulling else cables.no_cables,
            "wrenches": cables.wrenches_on,
        }
        block = _on_cables(team, {"others": tuple(map(np.zeros, others))}, derived, damaged=damaged)
        inputs = {"bodies": cables.free_bodies(TeamState.of_team(team.count)), **block.inputs}
        outputs = {"generalized_forces": _generalized_forces, **block.outputs}
        super().__init__(replace(block, inputs=inputs, outputs=outputs))


def _bodies(state: OnCables) -> cables.FreeBodies:
    return state.bodies


def _step_for(team: Team, period: float | None, lightest: float | None) -> float:
    step = min(cables.longest_stable_step(team, lightest or 1.0), _LONGEST_STEP)
    # Halving is exact, so the plant's steps fall on the controller's.
    return step if period is None else period / 2 ** max(math.ceil(math.log2(period / step)), 0)


def _law(
    team: Team,
    initial: TeamState,
    *,
    period: float | None,
    ground: bool,
    objects: tuple[WorldObject, ...],
    legacy: bool,
    tops: Tops | None,
    lightest: float | None,
) -> Block | None:
    """A CablePlant of these arguments, for the compiled engine, if it can fly one."""
    if period is None or objects:
        return None
    steps, damaged = round(period / _step_for(team, period, lightest)), lightest is not None
    feet = tuple(map(Feet.of_box, [team.payload.size, *(v.size for v in team.vehicles)]))
    parameters: dict[str, Any] = {
        "feet": feet if ground else None,
        "steps": (None,) * steps,
        "legacy": legacy,
    }
    parameters["tops"] = tops
    return replace(
        _on_cables(team, parameters, {"bodies": _bodies}, damaged=damaged),
        state=OnCables(
            cables.free_bodies(initial),
            impulses=np.zeros((team.count + 1, 4, 3)) if ground else None,
            held=(Command(),) * team.count if steps > 1 else None,
        ),
        early_update=after_a_step if legacy else None,
        update=after_a_period,
        period=period,
    )


def add_objects(plant: MultibodyPlant, objects: Iterable[WorldObject]) -> None:
    """Adds users' URDF or SDFormat models to a plant that is not yet finalized."""
    for i, item in enumerate(objects):
        pose = RigidTransform(RollPitchYaw(np.radians(item.attitude_deg)), item.position)
        try:
            models = Parser(plant, f"object{i + 1}").AddModels(item.path)
        except RuntimeError as error:
            raise InputError(f"plant.objects[{i + 1}]: {item.path}: {error}") from None
        children = {
            plant.get_joint(joint).child_body().index() for joint in plant.GetJointIndices()
        }
        roots = (
            plant.get_body(b) for m in models for b in plant.GetBodyIndices(m) if b not in children
        )
        for root in roots:
            if item.fixed:
                plant.WeldFrames(plant.world_frame(), root.body_frame(), pose)
            else:
                plant.SetDefaultFloatingBaseBodyPose(root, pose)


def _inertia(mass: Scalar, J: Array, center: Array, T: type = float) -> Any:
    values = np.vectorize(number_of)(J)
    if triangle_excess(values) > -1e-9:  # Drake refuses an inertia that the scenario only warns of.
        J = J + np.eye(3) * (triangle_excess(values) + 1e-6) * np.trace(J)
    inertia = RotationalInertia_[T](*np.diag(J), J[0, 1], J[0, 2], J[1, 2])
    return SpatialInertia_[T].MakeFromCentralInertia(mass, center, inertia)


def _inertias(team: Team, T: type = float) -> dict[str, Any]:
    """By the name of each body."""
    load = _inertia(team.payload.mass, team.payload.J, team.center_of_mass, T)
    own = (_inertia(vehicle.mass, vehicle.inertia, ZERO, T) for vehicle in team.vehicles)
    return {"payload": load} | {f"vehicle{i + 1}": inertia for i, inertia in enumerate(own)}


def follow_parameters(cable_plant: Any, context: Any) -> None:
    """Gives the bodies of a CablePlant the masses that are among its cables' parameters."""
    plant, forces = map(cable_plant.GetSubsystemByName, ("multibody", "cables"))
    of_forces = cable_plant.GetSubsystemContext(forces, context)
    values = of_forces.get_numeric_parameter(0).CopyToVector()
    now = unflatten(dict(forces.law_block.parameters), values)
    team = true_team(now["stated"], now["truth"])
    own = cable_plant.GetMutableSubsystemContext(plant, context)
    for name, inertia in _inertias(team, type(values.tolist()[0])).items():
        body = plant.GetBodyByName(name, plant.GetModelInstanceByName("team"))
        body.SetSpatialInertiaInBodyFrame(own, inertia)


def export_ports(
    builder: DiagramBuilder, forces: CableForces, step: float, period: float | None
) -> None:
    """Those of a Plant but `tensions`. In a period of several steps, commands act a step late."""
    commands = forces.GetInputPort("commands")
    if period is not None and step < period:
        hold = builder.AddNamedSystem("hold", ZeroOrderHold(period, commands.size()))
        builder.Connect(hold.get_output_port(), commands)
        commands = hold.get_input_port()
    builder.ExportInput(commands, "commands")
    for name in filter(forces.HasInputPort, ("loads", "health")):
        builder.ExportInput(forces.GetInputPort(name), name)
    builder.ExportOutput(forces.GetOutputPort("team_state"), "team_state")


def _add_body(plant: MultibodyPlant, model: Any, name: str, inertia: Any, size: Array) -> Any:
    body, feet = plant.AddRigidBody(name, model, inertia), Feet.of_box(size)
    hull = Box(size - feet.radius / 2)  # It clears the ground while the feet stand on that.
    plant.RegisterCollisionGeometry(body, RigidTransform(), hull, "hull", _FRICTION)
    for k, foot in enumerate(map(RigidTransform, feet.centers)):
        plant.RegisterCollisionGeometry(body, foot, Sphere(feet.radius), f"foot{k}", _FRICTION)
    return body


def _add_tops(plant: MultibodyPlant, tops: Iterable[Top]) -> None:
    for k, top in enumerate(tops):
        heading = RollPitchYaw(0, 0, np.arctan2(top.forward[1], top.forward[0]))
        X_WG = RigidTransform(heading, top.centre - [0, 0, _SLAB / 2])
        slab = Cylinder(top.half[0], _SLAB) if top.is_round else Box(*2 * top.half, _SLAB)
        plant.RegisterCollisionGeometry(plant.world_body(), X_WG, slab, f"top{k}", _FRICTION)


class CablePlant(DiagramWithLaw):
    """A payload under quadrotors on cables, which go slack and snap pulling.

    Inputs:  commands (a Command a vehicle), loads (Loads; none if unconnected)
    Outputs: team_state (TeamState), tensions (N, never negative)

    The bodies start at rest at the poses of `initial`. They are free in a discrete MultibodyPlant,
    the subsystem `multibody`, which handles contact with the `ground` at z = 0 and the `tops` of a
    scenario's supports, with `objects`, and of vehicles with the payload. The most loaded cable
    stretches by 0.3% at hover. Added mass acts by its weight alone.

    The compiled engine flies a law in its place, in which a body can only stand on things.
    With `legacy`, as in scenarios of version 1, other systems are updated from the state one step
    ahead of their time. With `lightest`, it also has the input health (Health), which cuts cables
    and scales the payload's mass by no less than that.
    """

    _laws_for = staticmethod(_law)

    def __init__(
        self,
        team: Team,
        initial: TeamState,
        *,
        period: float | None = 0.002,
        ground: bool = False,
        objects: Iterable[WorldObject] = (),
        legacy: bool = False,
        tops: Tops | None = None,
        lightest: float | None = None,
    ) -> None:
        super().__init__()
        step, damaged = _step_for(team, period, lightest), lightest is not None
        builder = DiagramBuilder()
        # AddMultibodyPlantSceneGraph would do this, but what it makes is never freed.
        plant = builder.AddNamedSystem("multibody", MultibodyPlant(step))
        scene_graph = builder.AddNamedSystem("scene_graph", SceneGraph())
        poses = scene_graph.get_source_pose_port(plant.RegisterAsSourceForSceneGraph(scene_graph))
        builder.Connect(plant.get_geometry_pose_output_port(), poses)
        builder.Connect(scene_graph.get_query_output_port(), plant.get_geometry_query_input_port())
        # With sampled outputs it steps by an unrestricted update, which comes before all others.
        plant.SetUseSampledOutputPorts(legacy)
        plant.mutable_gravity_field().set_gravity_vector(team.g)
        model = plant.AddModelInstance("team")
        sizes = [team.payload.size, *(vehicle.size for vehicle in team.vehicles)]
        parts = zip(_inertias(team).items(), sizes, strict=True)
        bodies = [_add_body(plant, model, name, inertia, size) for (name, inertia), size in parts]
        vehicles = plant.CollectRegisteredGeometries(bodies[1:])
        apart = CollisionFilterDeclaration().ExcludeWithin(vehicles)
        scene_graph.collision_filter_manager().Apply(apart)
        if ground:  # A slab that no flight leaves, with its top at z = 0.
            X_WG, slab = RigidTransform([0, 0, -5]), Box(2e4, 2e4, 10)
            plant.RegisterCollisionGeometry(plant.world_body(), X_WG, slab, "ground", _FRICTION)
            _add_tops(plant, tops.fixed if tops else ())
        add_objects(plant, objects := tuple(objects))
        plant.Finalize()
        plant.SetDefaultPositions(model, flatten(cables.free_bodies(initial).poses))

        starts = [body.floating_velocities_start_in_v() for body in bodies]
        assert starts == list(range(starts[0], starts[-1] + 1, 6)), "the team's bodies are in order"
        others = starts[0], plant.num_velocities() - starts[-1] - 6
        forces = builder.AddNamedSystem("cables", CableForces(team, others, damaged=damaged))
        builder.Connect(plant.get_state_output_port(model), forces.GetInputPort("bodies"))
        applied = plant.get_applied_generalized_force_input_port()
        builder.Connect(forces.GetOutputPort("generalized_forces"), applied)
        export_ports(builder, forces, step, period)
        builder.ExportOutput(forces.GetOutputPort("tensions"), "tensions")
        builder.BuildInto(self)
        options: dict[str, Any] = {"ground": ground, "objects": objects, "legacy": legacy}
        self.law_block = _law(team, initial, period=period, tops=tops, lightest=lightest, **options)
