"""A user's law as a system, and what goes wrong with replacements."""

import math

import numpy as np
import pytest
from helpers import HOVER, context_with, paper
from numpy.testing import assert_allclose
from pydrake.autodiffutils import AutoDiffXd
from pydrake.systems.analysis import Simulator
from pydrake.systems.framework import LeafSystem

import drake_lift as dl


def lag(period):
    return dl.Box(
        inputs={"u": np.zeros(2)},
        parameters={"tau": 0.1},
        state=np.zeros(2),
        rates=lambda u, state, tau: (u - state) / tau,
        outputs={"y": lambda state: 2 * state},
        period=period,
    )


@pytest.mark.parametrize("period", [None, 0.01])
def test_a_lag_answers_a_step_as_its_closed_form(period):
    box = lag(period)
    box.set_name("lag")
    context = context_with(box, u=np.array([1.0, -2.0]))
    dl.set_parameter(box, context, "lag.tau", 0.25)
    Simulator(box, context).AdvanceTo(0.5)
    assert_allclose(box.get_output_port().Eval(context), np.array([2, -4]) * (1 - np.exp(-2)), 1e-4)


def test_a_box_is_differentiable_by_its_parameter():
    box = dl.Box(parameters={"k": 3.0}, outputs={"y": lambda k: dl.algebra.unit(np.array([k, 4]))})
    box.set_name("mine")
    box = box.ToAutoDiffXd()
    context = box.CreateDefaultContext()
    dl.set_parameter(box, context, "mine.k", AutoDiffXd(3.0, [1.0]))
    slopes = [y.derivatives()[0] for y in box.get_output_port().Eval(context)]
    assert_allclose(slopes, [16 / 125, -12 / 125])


def test_a_law_sees_its_globals_as_they_are_now():
    scale = [1.0]

    def law():
        return np.array([scale[0]])

    first = dl.Box(outputs={"y": law})
    scale[0] = 2.0
    boxes = first, dl.Box(outputs={"y": law})
    assert [box.get_output_port().Eval(box.CreateDefaultContext())[0] for box in boxes] == [1, 2]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"outputs": {"y": lambda forse: forse}}, "Did you mean force.*choices are .*gain"),
        (
            {"outputs": {"y": lambda force: force if force[0] > 0 else -force}},
            "test_box.py:.*where",
        ),
        ({"outputs": {"y": lambda force: math.sin(force[0])}}, "in place of math's"),
        ({"outputs": {"y": lambda force: None}}, "returns nothing"),
        ({"outputs": {"y": 3}}, "must give a function"),
        ({"inputs": {"force": dl.Command}}, r"as in Command\(\)"),
        ({"inputs": {"gain": 0.0}}, "the name gain is taken"),
        ({"state": np.zeros(2), "rates": lambda force: force}, "3 values, but the state has 2"),
        ({"state": np.zeros(3), "update": lambda force: force}, "needs a period"),
        ({"rates": lambda force: force}, "with a state"),
    ],
)
def test_a_faulty_box_says_why(keys, message):
    usual = {"inputs": {"force": np.zeros(3)}, "parameters": {"gain": 1.0}}
    with pytest.raises(dl.InputError, match=message):
        dl.Box(**usual | {"outputs": {"y": lambda force: force}} | keys)


class Misnamed(LeafSystem):
    def __init__(self):
        super().__init__()
        self.DeclareVectorInputPort("state", dl.BodyState.size())
        self.DeclareVectorInputPort("force", 3)
        self.DeclareVectorOutputPort("command", dl.Command.size(), lambda context, output: None)


def test_a_misnamed_input_of_a_replacement_lists_the_choices():
    with pytest.raises(dl.InputError, match=r"input state of .*choices are .*vehicle_state"):
        dl.make_closed_loop(paper(**HOVER), replace={"attitude_controller_1": Misnamed()})
