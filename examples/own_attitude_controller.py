"""Flies with a plain LeafSystem of your own in place of each attitude controller."""

import numpy as np
from pydrake.systems.framework import LeafSystem

import drake_lift as dl


class TiltController(LeafSystem):
    """A PD law that points the thrust along the force, and only damps yaw."""

    def __init__(self, inertia):
        super().__init__()
        self._inertia = inertia
        self._state = self.DeclareVectorInputPort("vehicle_state", dl.BodyState.size())
        self._force = self.DeclareVectorInputPort("force", 3)
        self.DeclareVectorOutputPort("command", dl.Command.size(), self._calc)

    def _calc(self, context, output):
        body = dl.BodyState.from_vector(self._state.Eval(context))
        force_B = body.rotation.T @ self._force.Eval(context)
        tilt = np.array([-force_B[1], force_B[0], 0]) / np.linalg.norm(force_B)
        moment = self._inertia @ (3600 * tilt - 90 * body.angular_velocity)
        output.SetFromVector(dl.Command(thrust=force_B[2], moment=moment).to_vector())


scenario = dl.load_scenario(
    "figure_eight", {"duration": 8, "disturbance.vehicle_moment": [0, 0, 0]}
)
own = {
    f"attitude_controller_{i + 1}": TiltController(vehicle.inertia)
    for i, vehicle in enumerate(scenario.vehicles)
}
log = dl.simulate(scenario, dl.make_closed_loop(scenario, replace=own))
print(f"Final error: {1000 * log.position_error[-1]:.1f} mm")
