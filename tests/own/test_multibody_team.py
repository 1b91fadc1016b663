import numpy as np
import pytest
from helpers import paper
from numpy.testing import assert_allclose
from pydrake.math import RigidTransform
from pydrake.multibody.plant import MultibodyPlant
from pydrake.multibody.tree import (
    BallRpyJoint,
    FixedOffsetFrame,
    RotationalInertia,
    SpatialInertia,
    UniversalJoint,
)
from pydrake.systems.framework import DiagramBuilder

import drake_lift as dl


def jointed(team):
    """The paper's plant, as a tree of joints."""
    builder = DiagramBuilder()
    plant = builder.AddSystem(MultibodyPlant(0.0))

    def body(name, mass, J):
        inertia = RotationalInertia(*np.diag(J))
        return plant.AddRigidBody(
            name, SpatialInertia.MakeFromCentralInertia(mass, [0] * 3, inertia)
        )

    def frame(name, on, place):
        return plant.AddFrame(FixedOffsetFrame(name, on.body_frame(), RigidTransform(place)))

    load = body("load", team.payload.mass, team.payload.J)
    for i, v in enumerate(team.vehicles):
        link, vehicle = plant.AddRigidBody(f"link{i}"), body(f"quad{i}", v.mass, v.inertia)
        below, above = (
            frame(f"a{i}", load, v.attachment),
            frame(f"b{i}", link, [0, 0, v.link_length]),
        )
        plant.AddJoint(UniversalJoint(f"swing{i}", below, link.body_frame()))
        plant.AddJoint(BallRpyJoint(f"ball{i}", above, vehicle.body_frame()))
    plant.Finalize()
    return builder, plant


def test_a_jointed_plant_flies_as_ours_does():
    scenario = paper(duration=0.6)
    names, start = ["quad0", "quad1", "quad2"], scenario.initial_state
    own = dl.MultibodyTeam(*jointed(scenario.team), scenario.team, "load", names, initial=start)
    log = dl.simulate(scenario, dl.make_closed_loop(scenario, replace={"plant": own}))
    assert_allclose(log.vehicles.position, dl.simulate(scenario).vehicles.position, atol=1e-4)


def test_a_misnamed_body_lists_the_choices():
    team = paper().team
    with pytest.raises(dl.InputError, match=r"no bodies named lode. Did you mean load"):
        dl.MultibodyTeam(*jointed(team), team, "lode", ["quad0", "quad1", "quad2"])
