"""The controller's wiring: by its table, by hand, and with boxes added or left out."""

import random
import runpy
from pathlib import Path

import numpy as np
import pytest
from helpers import HOVER, paper, ready_made
from numpy.testing import assert_allclose, assert_array_equal
from pydrake.autodiffutils import AutoDiffXd
from pydrake.systems.framework import DiagramBuilder

import drake_lift as dl
from drake_lift._diagram.wiring import controller
from drake_lift._diagram.wiring.builder import Wiring
from drake_lift._diagram.wiring.schematic import reads
from drake_lift._studies.views.wiring import fingerprint

EXAMPLES = Path(__file__).parents[2] / "examples"
BY_HAND = [("figure_eight", "wire_by_hand"), ("narrow_crate", "wire_a_real_rig")]


def build_of(example):
    return f"{EXAMPLES / example}.py:build"


def box_names(scenario):
    return {box.get_name() for box in dl.make_controller(scenario).GetSystems()}


def scaling(factor, size=(3, 3)):
    return dl.Box(
        inputs={"forces": np.zeros(size)}, outputs={"forces": lambda forces: factor * forces}
    )


@pytest.mark.parametrize(("name", "example"), BY_HAND)
def test_a_loop_that_is_wired_by_hand_flies_the_same(name, example):
    scenario = ready_made(name, duration=1.5)
    own, stock = dl.simulate(scenario, build=build_of(example)), dl.simulate(scenario)
    assert_array_equal(own.vehicles.position, stock.vehicles.position)


@pytest.mark.parametrize(("name", "example"), BY_HAND)
def test_a_flat_diagram_has_the_poles_of_the_stock_loop(name, example):
    scenario = ready_made(name)
    flat, stock = dl.linearize(scenario, build=build_of(example)), dl.linearize(scenario)
    assert flat.unidentifiable == stock.unidentifiable
    # The flat loop keeps the saturation monitor, whose own poles are not near these.
    assert_allclose(flat.eigenvalues[:10], stock.eigenvalues[:10], atol=1e-4)


def test_a_diagram_with_no_team_cannot_be_linearized():
    def build(scenario):
        builder = DiagramBuilder()
        builder.AddSystem(dl.ReferenceSource(scenario.motion))
        return builder.Build()

    with pytest.raises(dl.InputError, match="no controller was found"):
        dl.linearize(paper(), build=build)


def test_an_estimator_that_would_learn_nothing_says_so():
    scenario = ready_made("narrow_crate")
    with pytest.warns(dl.InputWarning, match=r"learn nothing, as h_x0 is 0.*Correction"):
        dl.PayloadForceEstimator(scenario.team, dl.design_gains(scenario))


def test_the_order_of_the_table_and_of_the_boxes_changes_nothing(monkeypatch):
    def shuffled(items):
        return dict(random.Random(0).sample(list(items.items()), len(items)))

    scenario, boxes_of = ready_made("laboratory"), controller.boxes_of
    before = fingerprint(dl.make_controller(scenario))
    monkeypatch.setattr(controller, "CONTROLLER", shuffled(controller.CONTROLLER))
    monkeypatch.setattr(controller, "boxes_of", lambda *parts: shuffled(boxes_of(*parts)))
    assert fingerprint(dl.make_controller(scenario)) == before


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (reads(team_stat="team_state"), "nothing feeds the input team_state of link_kinematics"),
        (reads(team_state="team_stat"), "no signal team_stat. Did you mean team_state"),
        (reads(team_state="error_limiter.state"), "no output state.*reference, for_learning"),
    ],
)
def test_a_slip_in_the_table_lists_the_right_names(monkeypatch, row, message):
    monkeypatch.setitem(controller.CONTROLLER, "link_kinematics", row)
    with pytest.raises(dl.InputError, match=message):
        dl.make_controller(paper())


def test_a_port_that_a_box_lacks_is_an_error():
    with pytest.raises(dl.InputError, match=r"has no input forse. Did you mean force"):
        Wiring("mine").add("inner", dl.IdealAttitude(), forse="force")


def test_a_misspelt_optional_input_of_a_replacement_is_an_error():
    box = dl.Box(
        optional_inputs={"force_estimat": np.zeros(3)},
        outputs={"force": lambda force_estimat: -force_estimat},
    )
    with pytest.raises(dl.InputError, match="Did you mean force_estimate"):
        dl.make_controller(paper(), replace={"link_controller_1": box})


def test_a_box_is_added_with_one_file_and_one_line():
    def most_tilt(log):
        x, y = (log[f"vehicle1_command_q{axis}"] for axis in "xy")
        return np.degrees(2 * np.arcsin(np.hypot(x, y).max()))

    scenario = paper(duration=1)
    limited = dl.simulate(scenario, build=build_of("add_a_box"))
    assert most_tilt(dl.simulate(scenario)) > 21
    assert most_tilt(limited) == pytest.approx(20, abs=1e-6)


@pytest.mark.slow
def test_an_added_box_compiles_and_is_linearized():
    scenario, build = paper(duration=0.5), runpy.run_path(str(EXAMPLES / "add_a_box.py"))["build"]
    logs = [dl.simulate(scenario, build=build, engine=engine) for engine in ("drake", "compiled")]
    assert_allclose(logs[0].vehicles.position, logs[1].vehicles.position, atol=1e-9)

    def reversed_forces(scenario):
        return dl.make_closed_loop(
            scenario, add={"a": dl.Addition(scaling(-1), forces="forces.all")}
        )

    assert dl.linearize(scenario, build=build).stable
    with pytest.raises(dl.NoEquilibrium):
        dl.linearize(scenario, build=reversed_forces)


def test_additions_follow_each_other_whatever_their_order():
    second = dl.Addition(scaling(0.5), forces="first.forces")
    additions = {"second": second, "first": dl.Addition(scaling(2.0), forces="forces.all")}
    scenario = paper(duration=0.2)
    log = dl.simulate(scenario, dl.make_closed_loop(scenario, add=additions))
    assert_array_equal(log.vehicles.position, dl.simulate(scenario).vehicles.position)


def test_an_addition_can_take_one_vehicles_signal_and_show_a_value():
    box = dl.Box(
        inputs={"force": np.zeros(3)},
        outputs={"force": lambda force: 0 * force, "lift": lambda force: force[2:]},
    )
    scenario = paper(**HOVER)
    loop = dl.make_closed_loop(
        scenario, add={"cut": dl.Addition(box, force="link_controller_2.force")}
    )
    context = loop.CreateDefaultContext()
    commands = dl.Command.from_vector(loop.GetOutputPort("commands").Eval(context).reshape(3, -1))
    weight = (0.755 + 1.5 / 4) * 9.81  # It holds a quarter of the load, by the lever rule.
    assert_allclose(commands.thrust[1:], [0, weight], atol=1e-9)
    assert loop.GetOutputPort("lift").Eval(context) == pytest.approx(weight)


@pytest.mark.parametrize(
    ("name", "signals", "message"),
    [
        ("a", {"forse": "forces.all"}, "no port forse. Did you mean forces"),
        ("a", {"forces": "cable_gaurd.forces"}, "a.forces: .*Did you mean cable_guard.forces"),
        ("a", {"forces": "planner.plans"}, "a.forces: this controller has no planner.plans"),
        ("a", {"forces": "link_controller_1.force"}, "has 9 values, but .* has 3"),
        ("a", {}, "nothing feeds the input forces of a"),
        ("correction", {"forces": "forces.all"}, "'correction' is taken"),
    ],
)
def test_a_faulty_addition_says_why(name, signals, message):
    with pytest.raises(dl.InputError, match=message):
        dl.make_controller(paper(), add={name: dl.Addition(scaling(1.0), **signals)})


def test_two_additions_cannot_take_one_signal():
    additions = {name: dl.Addition(scaling(1.0), forces="forces.all") for name in "ab"}
    with pytest.raises(dl.InputError, match=r"a and b both give forces.all"):
        dl.make_controller(paper(), add=additions)


def test_a_box_is_left_out_with_the_gains_unchanged():
    without = paper(control__boxes__error_limiter=False, duration=0.3)
    assert dl.design_gains(without) == dl.design_gains(paper())
    assert box_names(paper()) - box_names(without) == {"error_limiter"}
    unlimited = dict.fromkeys(("max_error", "max_height_error", "max_turn"), 0)
    by_gains = dl.simulate(paper(control__gains=unlimited, duration=0.3))
    assert_array_equal(dl.simulate(without).vehicles.position, by_gains.vehicles.position)


def test_every_box_can_be_put_in_with_gains_of_zero_and_then_does_nothing():
    names = "feedforward", "delay_compensator", "force_observer", "approach"
    scenario = paper(**HOVER, duration=0.3).with_keys({"disturbance.payload_force": [1, 0, 0]})
    full = scenario.with_keys({"control.boxes": dict.fromkeys(names, True)})
    assert {"planner", "delay_compensator", "force_observer"} < box_names(full)
    assert_allclose(
        dl.simulate(full).payload.position, dl.simulate(scenario).payload.position, atol=1e-12
    )


def test_a_rig_that_needs_the_box_that_is_left_out_is_not_called_stable():
    scenario = ready_made("narrow_crate", control__boxes__correction=False)
    with pytest.warns(dl.InputWarning, match="unstable without the boxes"):
        assert not dl.linearize(scenario).stable


def test_a_boxs_parameters_have_names():
    scenario = paper()
    box = dl.PayloadController(scenario.team, dl.design_gains(scenario))
    context = box.CreateDefaultContext()
    values = dict(zip(box.parameter_names, context.get_numeric_parameter(0).value(), strict=True))
    assert values["team.vehicles[2].mass"] == 0.755
    dl.set_parameter(box, context, "gains.k_x", 7.0)
    assert context.get_numeric_parameter(0)[box.parameter_names.index("gains.k_x")] == 7.0
    assert_array_equal(dl.get_parameter(box, context, "allocation"), scenario.allocation)


def test_a_parameter_is_set_in_one_box_alone():
    loop = dl.make_closed_loop(paper())
    context = loop.CreateDefaultContext()
    before = dl.get_parameter(loop, context, "control.gains.k_s")
    dl.set_parameter(loop, context, "attitude_controller_2.gains.k_s", 3.0)
    assert dl.get_parameter(loop, context, "attitude_controller_2.gains.k_s") == 3.0
    assert_array_equal(dl.get_parameter(loop, context, "control.gains.k_s"), [before, 3, before])


def test_a_converted_box_keeps_its_kind():
    box = dl.LinkKinematics(paper().team).ToScalarType[AutoDiffXd]()
    assert type(box).__name__ == "LinkKinematics_[AutoDiffXd]"
    assert type(box.ToScalarType[float]()) is dl.LinkKinematics
