"""What the team must do for the payload to follow a reference exactly: the inverse dynamics."""

from dataclasses import dataclass

import numpy as np

from drake_lift._compile.calculus import derivatives_along
from drake_lift._laws.paper.allocation import aligned, allocate
from drake_lift._laws.paper.payload import link_direction, nominal_wrench
from drake_lift._laws.reference import reference_rate
from drake_lift._laws.rigid_body import point_acceleration, point_motion
from drake_lift._model.algebra import Array, cross
from drake_lift._model.signals import Loads, Reference
from drake_lift._model.team import Team


@dataclass(frozen=True)
class Effort:
    """In the world frame, with a row a vehicle. Each vehicle is taken to be at its hook."""

    pulls: Array
    positions: Array
    forces: Array


def ideal_effort(
    team: Team, allocation: Array, loads: Loads, reference: Reference, aligned_links: bool
) -> Effort:
    def pulls(ref: Reference) -> Array:
        R = ref.body.rotation
        wrench, delta, c = nominal_wrench(team, R, ref), loads.payload, team.center_of_mass
        w, alpha = ref.angular_velocity, ref.angular_acceleration
        force = (
            wrench.force
            - delta.force
            + point_acceleration(R, w, np.zeros(3), alpha, team.payload.mass * c)
        )
        mu = allocate(allocation, R, force, wrench.moment - delta.moment + cross(c, R.T @ force))
        return aligned(team, allocation, R, mu) if aligned_links else mu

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
