"""Weighs the payload in flight, with a regressor of your own."""

import numpy as np

import drake_lift as dl


def extra_weight(t, state):
    """Δ = Φ θ, where θ is the weight, in newtons, that the controller was not told of."""
    felt = state.reference.acceleration / state.gravity + np.array([0, 0, 1])
    return -felt.reshape(3, 1)


changes = {"duration": 10, "disturbance": {}, "initial": {}, "trajectory.ramp": 3}
scenario = dl.load_scenario("figure_eight", changes | {"truth.payload_mass_scale": 1.2})
# The vehicles' estimators would claim a part of any force along their links.
scenario = scenario.with_keys({"control.gains.h_xi": 0})

estimator = dl.PayloadForceEstimator(scenario.team, dl.design_gains(scenario), extra_weight)
diagram = dl.make_closed_loop(scenario, replace={"payload_force_estimator": estimator})
log = dl.simulate(scenario, diagram)

mass = scenario.payload.mass - log["payload_force_estimate_z"][-1] / scenario.gravity
print(f"Stated {scenario.payload.mass:.3f} kg, estimated {mass:.3f} kg, truly 1.800 kg")
