"""What the team must do for the payload to follow a reference exactly: the inverse dynamics."""

from dataclasses import dataclass

import numpy as np

from drake_lift._laws.allocation import allocate
from drake_lift._laws.payload import link_direction, nominal_wrench
from drake_lift._laws.reference import reference_rate
from drake_lift._laws.rigid_body import point_motion
from drake_lift._model.algebra import Array
from drake_lift._model.calculus import derivatives_along
from drake_lift._model.signals import Loads, Reference
from drake_lift._model.team import Team


@dataclass(frozen=True)
class Effort:
    """In the world frame, with a row a vehicle."""

    pulls: Array
    positions: Array
    forces: Array


def ideal_effort(team: Team, allocation: Array, loads: Loads, reference: Reference) -> Effort:
    def pulls(ref: Reference) -> Array:
        R = ref.body.rotation
        wrench, delta = nominal_wrench(team, R, ref), loads.payload
        return allocate(allocation, R, wrench.force - delta.force, wrench.moment - delta.moment)

    def positions(ref: Reference) -> Array:
        return np.array(
            [
                point_motion(ref.body, v.attachment)[0] - v.link_length * link_direction(team, mu)
                for v, mu in zip(team.vehicles, pulls(ref), strict=True)
            ]
        )

    x, _, a = derivatives_along(reference_rate, positions, reference, order=2)
    masses = np.array([[vehicle.mass] for vehicle in team.vehicles])
    pushes = np.array([load.force for load in loads.vehicles])
    return Effort(pulls(reference), x, masses * (a - team.g) + pulls(reference) - pushes)
