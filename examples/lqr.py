"""Designs an LQR on the linearized plant, and flies it on the nonlinear one."""

import numpy as np
from pydrake.systems.controllers import LinearQuadraticRegulator
from pydrake.systems.framework import LeafSystem

import drake_lift as dl

hover = {"trajectory": {"type": "hover"}, "initial.position": [0.2, -0.1, 0.1], "duration": 6}
scenario = dl.load_scenario("figure_eight", hover | {"disturbance": {}})
linear = dl.linearize(scenario, open_loop=True)

positions = ("payload_x", "payload_y", "payload_z")
Q = np.diag([100.0 if name in positions else 3.0 for name in linear.state_names])
K, _ = LinearQuadraticRegulator(
    linear.system.A(), linear.system.B(), Q, np.eye(len(linear.input_names))
)


class Regulator(LeafSystem):
    def __init__(self):
        super().__init__()
        self._state = self.DeclareVectorInputPort("team_state", dl.TeamState.size(3))
        self.DeclareVectorOutputPort("commands", 3 * dl.Command.size(), self._calc)

    def _calc(self, context, output):
        u = -K @ linear.deviation(dl.TeamState.from_vector(self._state.Eval(context)))
        commands = [
            dl.Command(trim.thrust + change[0], trim.moment + change[1:]).to_vector()
            for trim, change in zip(linear.commands, u.reshape(3, 4), strict=True)
        ]
        output.SetFromVector(np.concatenate(commands))


log = dl.simulate(scenario, dl.make_closed_loop(scenario, replace={"controller": Regulator()}))
print(f"Final error: {1000 * log.position_error[-1]:.1f} mm")
