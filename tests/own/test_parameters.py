"""Parameters in the Context, against scenarios that state the same values."""

import numpy as np
import pytest
from helpers import context_with, paper, ready_made
from numpy.testing import assert_allclose
from pydrake.autodiffutils import AutoDiffXd
from pydrake.symbolic import Variable
from pydrake.systems.analysis import Simulator

import drake_lift as dl


def after(diagram, context, seconds=0.3):
    Simulator(diagram, context).AdvanceTo(seconds)
    return diagram.GetOutputPort("team_state").Eval(context)


def complete(name, **keys):
    scenario = ready_made(name, **keys)
    return dl.Scenario(**scenario.with_gains(dl.design_gains(scenario)).model_dump())


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("figure_eight", {"payload.mass": 2.0, "gravity": 9.0, "control.gains.k_x": 3.0}),
        ("figure_eight", {"vehicles[2].mass": 0.9, "vehicles[3].link_length": 1.3}),
        ("figure_eight", {"vehicles[1].inertia": [0.05, 0.06, 0.1], "payload.box.z": 0.4}),
        ("figure_eight", {"control.gains.k_R": [5, 6, 7], "control.gains.k_R0": 2.0}),
        ("figure_eight", {"disturbance.payload_force.y": 2.0, "truth.thrust_scale": [1, 0.9, 1.1]}),
        ("figure_eight", {"truth.payload_center_of_mass": [0.02, 0, 0.01]}),
        ("narrow_crate", {"truth.thrust_scale": 1.1, "control.gains.k_q": 9.0}),
    ],
)
def test_setting_a_parameter_equals_stating_it(name, changes):
    scenario = complete(name, control__allocation="minimum_norm" if name[0] == "f" else "auto")
    diagram = dl.make_closed_loop(scenario)
    context = diagram.CreateDefaultContext()
    for key, value in changes.items():
        dl.set_parameter(diagram, context, key, value)
    stated = dl.make_closed_loop(scenario.with_keys(changes))
    result = after(diagram, context)
    assert_allclose(result, after(stated, stated.CreateDefaultContext()), atol=1e-9)
    assert np.abs(result - after(diagram, diagram.CreateDefaultContext())).max() > 1e-5


def test_parameters_read_as_the_scenario_has_them():
    scenario = complete("wind")
    diagram = dl.make_closed_loop(scenario)
    context = diagram.CreateDefaultContext()

    def get(key):
        return dl.get_parameter(diagram, context, key)

    assert get("payload.mass") == scenario.payload.mass
    assert get("Control.Gains.K_X") == scenario.control.gains.k_x
    assert get("wind.velocity.x") == 5
    assert_allclose(get("vehicles[2].inertia"), scenario.vehicles[1].inertia)
    dl.set_parameter(diagram, context, "vehicle_defaults.mass", 1.1)
    assert get("vehicles[3].mass") == get("vehicle_defaults.mass") == 1.1
    dl.set_parameter(diagram, context, "truth.thrust_scale[2]", 0.9)
    assert get("truth.thrust_scale").tolist() == [1, 0.9, *[1] * (len(scenario.vehicles) - 2)]


def test_the_controller_has_no_true_parameter():
    controller = dl.make_controller(paper())
    with pytest.raises(dl.InputError, match="is not a parameter"):
        dl.get_parameter(controller, controller.CreateDefaultContext(), "truth.thrust_scale")


def test_a_cable_plant_follows_its_masses():
    scenario = complete("triangle_circle", plant__links="cable")
    diagram = dl.make_closed_loop(scenario)
    context = diagram.CreateDefaultContext()
    changes = {"truth.payload_mass_scale": 1.4, "truth.vehicle_mass_scale": 0.9}
    for key, value in changes.items():
        dl.set_parameter(diagram, context, key, value)
    stated = dl.make_closed_loop(scenario.with_keys(changes))
    assert_allclose(
        after(diagram, context), after(stated, stated.CreateDefaultContext()), atol=1e-6
    )
    with pytest.raises(dl.InputError, match="gravity: MultibodyPlant"):
        dl.set_parameter(diagram, context, "gravity", 3)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("payload.mas", 1, "Did you mean payload.mass"),
        ("duration", 1, "The choices are .*payload"),
        ("payload.mass", -1, "payload.mass: must be positive"),
        ("payload.mass", "heavy", "must be a number"),
        ("payload.mass", [1, 2], "must have one value"),
        ("vehicles[4].mass", 1, "is not a parameter"),
        ("control.gains.k_R[4]", 1, "no such entry"),
        ("vehicles[1].inertia.z", 5, "triangle inequality"),
        ("vehicles[1].attachment", [1, 0, 0], "build a new diagram"),
        ("control.gains.tilt_lead", 0.1, "no box of this diagram uses it"),
        ("payload.mass", AutoDiffXd(1, [1]), "ToAutoDiffXd"),
    ],
)
def test_a_bad_parameter_changes_nothing(key, value, message):
    diagram = dl.make_closed_loop(paper())
    context = diagram.CreateDefaultContext()
    before = str(context)
    with pytest.raises(dl.InputError, match=message):
        dl.set_parameter(diagram, context, key, value)
    assert str(context) == before


def test_the_plant_is_symbolic_in_its_mass():
    team = paper().team
    plant = dl.Plant(team, period=None).ToSymbolic()
    context, mass = plant.CreateDefaultContext(), Variable("m")
    plant.GetInputPort("commands").FixValue(context, np.tile(dl.Command(12.0).to_vector(), 3))
    dl.set_parameter(plant, context, "payload.mass", mass)
    climb = plant.EvalTimeDerivatives(context).CopyToVector()[9]

    numeric = dl.Plant(team.replace(payload=team.payload.replace(mass=2.5)), period=None)
    rates = numeric.EvalTimeDerivatives(context_with(numeric, commands=[dl.Command(12.0)] * 3))
    assert climb.Evaluate({mass: 2.5}) == pytest.approx(rates.CopyToVector()[9], abs=1e-10)


def test_a_law_is_symbolic_in_its_gain():
    scenario = paper()
    box = dl.LinkController(scenario.team, dl.design_gains(scenario), 0).ToSymbolic()
    context, k_q, angle = box.CreateDefaultContext(), Variable("k_q"), 0.1
    link = dl.LinkState(np.array([np.sin(angle), 0, -np.cos(angle)]))
    box.GetInputPort("link_state").FixValue(context, link.to_vector())
    box.GetInputPort("link_demand").FixValue(context, dl.LinkDemand().to_vector())
    dl.set_parameter(box, context, "control.gains.k_q", k_q)
    slope = [x.Differentiate(k_q).Evaluate() for x in box.get_output_port().Eval(context)]
    vehicle = scenario.vehicles[0]
    assert np.linalg.norm(slope) == pytest.approx(
        vehicle.mass * vehicle.link_length * np.sin(angle)
    )
