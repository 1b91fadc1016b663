"""What the team must do for the payload to follow a reference exactly: the inverse dynamics."""

from dataclasses import dataclass

import numpy as np

from drake_lift._compile.calculus import derivatives_along
from drake_lift._laws.compensation.formation import Formation, aligned, formation_rate, in_formation
from drake_lift._laws.paper.allocation import allocate
from drake_lift._laws.paper.payload import link_direction, nominal_wrench
from drake_lift._laws.reference import reference_rate
from drake_lift._laws.rigid_body import point_acceleration, point_motion
from drake_lift._model.algebra import Array, cross
from drake_lift._model.signals import BodyState, Loads, Reference
from drake_lift._model.team import Team


@dataclass(frozen=True)
class Effort:
    """In the world frame, with a row a vehicle. Each vehicle is taken to be at its hook."""

    pulls: Array
    positions: Array
    forces: Array


@dataclass(frozen=True)
class Desired:
    """The payload's motion, and the formation if one is given."""

    reference: Reference
    formation: Formation | None = None

    def rate(self) -> "Desired":
        return Desired(reference_rate(self.reference), formation_rate(self.formation))


def ideal_pulls(
    team: Team, allocation: Array, loads: Loads, desired: Desired, aligned_links: bool
) -> Array:
    ref, shares = desired.reference, in_formation(team, allocation, desired.formation)
    R = ref.body.rotation
    wrench, delta, c = nominal_wrench(team, R, ref), loads.payload, team.center_of_mass
    w, alpha = ref.angular_velocity, ref.angular_acceleration
    force = (
        wrench.force
        - delta.force
        + point_acceleration(R, w, np.zeros(3), alpha, team.payload.mass * c)
    )
    mu = allocate(shares, R, force, wrench.moment - delta.moment + cross(c, R.T @ force))
    return aligned(team, shares, R, mu) if aligned_links else mu


def hooks_along(team: Team, payload: BodyState, pulls: Array) -> Array:
    return np.array(
        [
            point_motion(payload, v.attachment)[0] - v.link_length * link_direction(team, mu)
            for v, mu in zip(team.vehicles, pulls, strict=True)
        ]
    )


def ideal_effort(
    team: Team, allocation: Array, loads: Loads, desired: Desired, aligned_links: bool
) -> Effort:
    def pulls(now: Desired) -> Array:
        return ideal_pulls(team, allocation, loads, now, aligned_links)

    def positions(now: Desired) -> Array:
        return hooks_along(team, now.reference.body, pulls(now))

    x, _, a = derivatives_along(Desired.rate, positions, desired, order=2)
    masses = np.array([[vehicle.mass] for vehicle in team.vehicles])
    pushes = np.array([load.force for load in loads.vehicles])
    return Effort(pulls(desired), x, masses * (a - team.g) + pulls(desired) - pushes)
