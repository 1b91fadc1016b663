"""Adds a box to the controller: one that keeps each vehicle from tilting too far."""

import numpy as np

import drake_lift as dl
from drake_lift.algebra import minimum, norm


def within_cone(forces, most_tilt):
    """Shortens the level part of each force, until it leans by no more than `most_tilt`."""
    limited = []
    for x, y, z in forces:
        scale = minimum(1.0, z * np.tan(most_tilt) / norm(np.array([x, y])))
        limited.append([scale * x, scale * y, z])
    return np.array(limited)


def build(scenario):
    box = dl.Box(
        inputs={"forces": np.zeros((scenario.team.count, 3))},
        parameters={"most_tilt": np.radians(20)},
        outputs={"forces": within_cone},
    )
    addition = dl.Addition(box, forces="cable_guard.forces")
    return dl.make_closed_loop(scenario, add={"tilt_limiter": addition})


if __name__ == "__main__":
    log = dl.simulate(dl.load_scenario("figure_eight"), build=build)
    print(f"Final error: {1000 * log.position_error[-1]:.1f} mm")
