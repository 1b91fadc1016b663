"""`supervise` with a controller of the user's own."""

import numpy as np
import pytest
from helpers import context_with, ready_made
from pydrake.systems.framework import LeafSystem

import drake_lift as dl

SCENARIO = ready_made("triangle_circle")


class Plain(LeafSystem):
    """Each vehicle's thrust is the height of the reference, if it has that input, or else 2."""

    def __init__(self, *names):
        super().__init__()
        self.DeclareVectorInputPort("team_state", dl.TeamState.size(3))
        self._ports = [self.DeclareVectorInputPort(name, dl.Reference.size()) for name in names]
        self.DeclareVectorOutputPort("commands", 3 * dl.Command.size(), self._calc)

    def _calc(self, context, output):
        heights = [dl.Reference.from_vector(p.Eval(context)).position[2] for p in self._ports]
        output.SetFromVector(np.tile(dl.Command(*heights or [2.0]).to_vector(), 3))


def box(*names):
    inputs = {"team_state": dl.TeamState.of_team(3)} | dict.fromkeys(names, dl.Reference())
    return dl.Box(inputs=inputs, outputs={"commands": lambda team_state: (dl.Command(2.0),) * 3})


@pytest.mark.parametrize("kind", [Plain, box])
def test_a_misspelt_input_is_refused(kind):
    with pytest.raises(dl.InputError, match=r"input refrence of controller.*reference"):
        dl.supervise(SCENARIO, kind("refrence"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("kind", "names", "thrust"), [(Plain, [], 2), (box, [], 2), (Plain, ["reference"], 1)]
)
def test_a_controller_need_not_have_every_input(kind, names, thrust):
    guarded = dl.supervise(SCENARIO, kind(*names))
    context = context_with(guarded, measured_state=SCENARIO.initial_state)
    commands = guarded.GetOutputPort("commands").Eval(context).reshape(3, -1)
    np.testing.assert_allclose(dl.Command.from_vector(commands).thrust, thrust)
