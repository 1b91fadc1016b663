"""A user's own MultibodyPlant, with the ports of a Plant."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pydrake.common.cpp_param import List
from pydrake.common.eigen_geometry import Quaternion
from pydrake.common.value import Value
from pydrake.math import RigidTransform
from pydrake.multibody.math import SpatialForce, SpatialVelocity
from pydrake.multibody.plant import ExternallyAppliedSpatialForce, MultibodyPlant
from pydrake.multibody.tree import BodyIndex, RigidBody
from pydrake.systems.framework import Context, Diagram, DiagramBuilder, LeafSystem

from drake_lift._diagram.boxes.cable_plant import CableForces, export_ports
from drake_lift._laws.plant.cables import FreeBodies, FreePose, Spatial, longest_stable_step
from drake_lift._model.errors import InputError, choices_for
from drake_lift._model.signals import TeamState
from drake_lift._model.team import Team
from drake_lift._model.tree import flatten


class _BodyStates(LeafSystem):
    """Inputs: poses, velocities (of all the plant's bodies). Outputs: bodies (the team's)."""

    def __init__(self, bodies: Sequence[RigidBody]) -> None:
        super().__init__()
        self._indices = [int(body.index()) for body in bodies]
        self.DeclareAbstractInputPort("poses", Value[List[RigidTransform]]())
        self.DeclareAbstractInputPort("velocities", Value[List[SpatialVelocity]]())
        self.DeclareVectorOutputPort("bodies", 13 * len(bodies), self._calc)

    def _calc(self, context: Context, output: Any) -> None:
        of_all = (self.get_input_port(k).Eval(context) for k in range(2))
        X_WB, V_WB = ([values[i] for i in self._indices] for values in of_all)
        poses = tuple(FreePose(X.rotation().ToQuaternion().wxyz(), X.translation()) for X in X_WB)
        twists = tuple(Spatial(V.rotational(), V.translational()) for V in V_WB)
        output.SetFromVector(flatten(FreeBodies(poses, twists)))


class _AppliedForces(LeafSystem):
    """Inputs: wrenches (a moment and a force a body, in the world frame). Outputs: forces."""

    def __init__(self, bodies: Sequence[RigidBody]) -> None:
        super().__init__()
        self._indices = [body.index() for body in bodies]
        self.DeclareVectorInputPort("wrenches", 6 * len(bodies))
        kind = Value[List[ExternallyAppliedSpatialForce]]
        self.DeclareAbstractOutputPort("forces", kind, self._calc)

    def _calc(self, context: Context, output: Any) -> None:
        wrenches, forces = self.get_input_port().Eval(context).reshape(-1, 6), []
        for index, wrench in zip(self._indices, wrenches, strict=True):
            force = ExternallyAppliedSpatialForce()
            force.body_index, force.p_BoBq_B = index, np.zeros(3)
            force.F_Bq_W = SpatialForce(wrench)
            forces.append(force)
        output.set_value(forces)


def _body(plant: MultibodyPlant, body: RigidBody | str) -> RigidBody:
    if not isinstance(body, str):
        return body
    bodies = [plant.get_body(BodyIndex(i)) for i in range(1, plant.num_bodies())]
    named = [b for b in bodies if body in (b.name(), b.scoped_name().get_full())]
    if len(named) != 1:
        names = [b.scoped_name().get_full() for b in named] or [b.name() for b in bodies]
        cause = f"has {len(named) or 'no'} bodies named {body}. {choices_for(body, names)}"
        raise InputError(f"the plant {cause}")
    return named[0]


class MultibodyTeam(Diagram):
    """Your own MultibodyPlant as the `plant` box: `replace={"plant": MultibodyTeam(...)}`.

    Inputs:  commands (a Command a vehicle), loads (Loads; none if unconnected)
    Outputs: team_state (TeamState); and with `cables`, tensions (N)

    `builder` holds the finalized `plant` and whatever else you need, and is built here. `payload`
    and `vehicles` are bodies or their names. Their frames must be those of the scenario: a vehicle
    has its origin at its centre of mass, and thrust along z. The plant's own joints are the links,
    unless `cables` adds those of the `team`. Floating bodies start at the poses of `initial`.
    `period` is the controller's.
    """

    def __init__(
        self,
        builder: DiagramBuilder,
        plant: MultibodyPlant,
        team: Team,
        payload: RigidBody | str,
        vehicles: Sequence[RigidBody | str],
        *,
        initial: TeamState | None = None,
        cables: bool = False,
        period: float | None = 0.002,
    ) -> None:
        super().__init__()
        _check(plant, team, len(vehicles), cables, period)
        bodies = [_body(plant, body) for body in (payload, *vehicles)]
        for body, state in zip(bodies, initial.bodies if initial else (), strict=False):
            if body.is_floating_base_body():
                pose = RigidTransform(Quaternion(state.quaternion), state.position)
                plant.SetDefaultFloatingBaseBodyPose(body, pose)
        states = builder.AddNamedSystem("body_states", _BodyStates(bodies))
        forces = builder.AddNamedSystem("wrenches", CableForces(team, (0, 0), pulling=cables))
        applied = builder.AddNamedSystem("applied_forces", _AppliedForces(bodies))
        builder.Connect(plant.get_body_poses_output_port(), states.get_input_port(0))
        builder.Connect(plant.get_body_spatial_velocities_output_port(), states.get_input_port(1))
        builder.Connect(states.get_output_port(), forces.GetInputPort("bodies"))
        builder.Connect(forces.GetOutputPort("generalized_forces"), applied.get_input_port())
        builder.Connect(applied.get_output_port(), plant.get_applied_spatial_force_input_port())
        export_ports(builder, forces, plant.time_step(), period)
        if cables:
            builder.ExportOutput(forces.GetOutputPort("tensions"), "tensions")
        builder.BuildInto(self)


def _check(
    plant: MultibodyPlant, team: Team, count: int, cables: bool, period: float | None
) -> None:
    if not plant.is_finalized():
        raise InputError("the plant must be finalized first")
    if count != team.count:
        raise InputError(f"vehicles: names {count} bodies, but the team has {team.count}")
    longest = longest_stable_step(team) if cables else np.inf
    if plant.time_step() > (longest := min(longest, period or np.inf)):
        cause = f"is {plant.time_step():g} s, but the controller and the cables need {longest:.2g}"
        raise InputError(f"the plant's time step {cause} s or less")
