"""Gives the plant a quadratic drag, has the paper's estimator learn it, and plots θ̄ against θ."""

import matplotlib.pyplot as plt
import numpy as np

import drake_lift as dl
from drake_lift.algebra import norm

THETA = [0.8, 1.5]  # N at 1 m/s, along x and along y.


def quadratic_drag(t, state):
    """Δ = −‖v‖ (θ₁ v_x, θ₂ v_y, 0). `norm` has a derivative at rest, where NumPy's has none."""
    v = state.body.velocity
    return -norm(v) * np.array([[v[0], 0], [0, v[1]], [0, 0]])


def build(scenario):
    team, gains = scenario.team, dl.design_gains(scenario)
    truth = dl.RegressorLoads(team, scenario.disturbance, payload_force=(quadratic_drag, THETA))
    estimator = dl.PayloadForceEstimator(team, gains, quadratic_drag)
    boxes = {"disturbance": truth, "payload_force_estimator": estimator}
    return dl.make_closed_loop(scenario, replace=boxes)


if __name__ == "__main__":
    # The vehicles' estimators would claim a part of any force along their links.
    keys = {"duration": 30, "disturbance": {}, "initial": {}, "control.gains.h_xi": 0}
    log = dl.simulate(dl.load_scenario("paper", keys), build=build, engine="compiled")
    estimates, truths = log.port("payload_force_theta"), log.port("true_payload_force_theta")
    for k, color in enumerate(("C0", "C1")):
        plt.plot(log.time, estimates[:, k], color=color, label=rf"$\bar\theta_{k + 1}$")
        plt.plot(log.time, truths[:, k], "--", color=color, label=rf"$\theta_{k + 1}$")
    plt.xlabel("time (s)")
    plt.ylabel("drag at 1 m/s (N)")
    plt.legend()
    plt.savefig("drag.png")
    print(f"Learned {estimates[-1].round(3)}, and the truth is {truths[-1]}")
