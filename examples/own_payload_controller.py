"""A payload controller of your own, with nothing of ours around it. Or give this file to a verb:

drake-lift run paper --build examples/own_payload_controller.py:build
"""

import numpy as np

import drake_lift as dl
from drake_lift.algebra import norm

MOST_ACCELERATION = 4.0  # m/s², that feedback may ask for.


class SaturatedLaw(dl.PayloadLaw):
    """The paper's law, but its feedback on position levels off, however far away the payload is.

    The links' desired directions, and the derivatives of those, follow from this wrench.
    """

    def desired_wrench(self, loop):
        gains, e = self.gains, loop.errors
        feedback = gains.k_x * e.position + gains.k_v * e.velocity
        feedback = feedback / np.sqrt(1 + (norm(feedback) / MOST_ACCELERATION) ** 2)
        force = self.feedforward(loop).force - self.disturbance(loop).force
        moment = super().desired_wrench(loop).moment
        return dl.Wrench(force - self.team.payload.mass * feedback, moment)


def build(scenario):
    box = dl.PayloadController(scenario.team, dl.design_gains(scenario), law=SaturatedLaw)
    return dl.make_closed_loop(scenario, replace={"payload_controller": box})


if __name__ == "__main__":
    # With control.law: paper, no limiter and no correction is added to it.
    log = dl.simulate(dl.load_scenario("figure_eight", {"control.law": "paper"}), build=build)
    print(f"Final error: {1000 * log.position_error[-1]:.1f} mm")
    print("Departures from the paper:", ", ".join(log.summary["departures"]))
