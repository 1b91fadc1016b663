"""The exact gradient of a flight's cost by a gain and by a mass, through AutoDiffXd."""

import numpy as np
from pydrake.autodiffutils import AutoDiffXd
from pydrake.systems.analysis import Simulator_

import drake_lift as dl

KEYS = ("control.gains.k_x", "truth.payload_mass_scale")


def cost(diagram, context, scalar):
    """The integral of the squared position error, over the first half second."""
    simulator, total = Simulator_[scalar](diagram, context), 0.0
    for time in np.linspace(0.05, 0.5, 10):
        simulator.AdvanceTo(time)
        payload = dl.TeamState.from_vector(
            diagram.GetOutputPort("team_state").Eval(context)
        ).payload
        reference = dl.Reference.from_vector(diagram.GetOutputPort("reference").Eval(context))
        error = payload.position - reference.position
        total += 0.05 * (error @ error)
    return total


loop = dl.make_closed_loop(dl.load_scenario("figure_eight"))
differentiable = loop.ToAutoDiffXd()
context = differentiable.CreateDefaultContext()
for key, direction in zip(KEYS, np.eye(len(KEYS)), strict=True):
    value = dl.get_parameter(differentiable, context, key).value()
    dl.set_parameter(differentiable, context, key, AutoDiffXd(value, direction))

result = cost(differentiable, context, AutoDiffXd)
print(f"Cost: {result.value():.4f} m² s")
for key, slope in zip(KEYS, result.derivatives(), strict=True):
    print(f"Its slope by {key}: {slope:.5f}")
