"""A box of your own, written as a NumPy law. Run this file, or give it to any verb:

drake-lift linearize triangle_circle --build examples/own_box.py:build
"""

import numpy as np

import drake_lift as dl
from drake_lift.algebra import E3, cross, unit


def tilt_law(vehicle, bandwidth, vehicle_state, force):
    """A PD law that points the thrust along the force, and the nose along x."""
    R = vehicle_state.rotation
    force_B = R.T @ force
    error = cross(E3, unit(force_B)) - R[1, 0] * E3
    acceleration = bandwidth**2 * error - 1.5 * bandwidth * vehicle_state.angular_velocity
    return dl.Command(thrust=force_B[2], moment=vehicle.inertia @ acceleration)


def build(scenario):
    boxes = {
        f"attitude_controller_{i + 1}": dl.Box(
            inputs={"vehicle_state": dl.BodyState(), "force": np.zeros(3)},
            parameters={"vehicle": vehicle, "bandwidth": 60.0},
            vehicle=i,
            outputs={"command": tilt_law},
        )
        for i, vehicle in enumerate(scenario.vehicles)
    }
    return dl.make_closed_loop(scenario, replace=boxes)


if __name__ == "__main__":
    scenario = dl.load_scenario("triangle_circle", {"duration": 8})
    log = dl.simulate(scenario, build=build)
    print(f"Final error: {1000 * log.position_error[-1]:.2f} mm")
    print(f"Delay margin: {1000 * dl.linearize(scenario, build=build).delay_margin:.0f} ms")
