"""Sideways forces, such as the wind's, from the accelerations that nothing else explains.

The paper's estimators learn from tracking errors, so they can be no quicker than the loop that
they are in. These estimates follow the forces at an `observer_bandwidth` of their own. Along a
link, a force cannot be told from the tension, so they are taken to be level, and what is vertical
is left to the integrals.
"""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._model.algebra import E3, Array, Scalar, along, maximum, unit_or, where
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Estimate, LinkDemand, LinkState, TeamState
from drake_lift._model.team import Team

_QUICKER = 4.0  # The filter that differentiates velocities, over the one that averages forces.
_FLATTEST = 0.5  # The cosine of the greatest lean at which a link still shows a level force.


@dataclass(frozen=True)
class Observations:
    """A row for the payload, and one for each vehicle, in the world frame."""

    velocities: Array  # As Newton's law predicts them.
    forces: Array


def _velocities(team_state: TeamState) -> Array:
    return np.array([body.velocity for body in team_state.bodies])


def _level(up: Array, force: Array) -> Array:
    """The level force, as a wind's is, that differs from this one only along a link."""
    return force - force[2] / maximum(up[2], _FLATTEST) * up


def observation_rates(
    team: Team,
    gains: Gains,
    simplified: bool,
    state: Observations,
    team_state: TeamState,
    link_states: tuple[LinkState, ...],
    link_demands: tuple[LinkDemand, ...],
    forces: Array,
    force_estimate: Estimate,
    vehicle_force_estimates: Array,
    adaptation: Scalar,
) -> Observations:
    """Each velocity follows the known forces, and is drawn toward the measured one. That pull is
    the unknown force, and each estimate moves toward it.
    """
    pulls = [along(k.direction, d.pull) for k, d in zip(link_states, link_demands, strict=True)]
    total = np.sum(pulls, axis=0)
    known, ups = [force_estimate.value + total], [unit_or(total, E3, floor=1e-9)]
    for i, body in enumerate(team_state.vehicles):
        thrust = forces[i] if simplified else along(body.rotation[:, 2], forces[i])
        known.append(thrust - pulls[i] + vehicle_force_estimates[i])
        ups.append(-link_states[i].direction)
    masses = np.array([[team.payload.mass], *([vehicle.mass] for vehicle in team.vehicles)])
    unknown = _QUICKER * gains.observer_bandwidth * (_velocities(team_state) - state.velocities)
    level = np.array([_level(up, force) for up, force in zip(ups, masses * unknown, strict=True)])
    return Observations(
        np.array(known) / masses + team.g + unknown,
        adaptation * gains.observer_bandwidth * (level - state.forces),
    )


def start_observing(time: Scalar, state: Observations, team_state: TeamState) -> Observations:
    return replace(state, velocities=where(time <= 0.0, _velocities(team_state), state.velocities))


def on_payload(state: Observations, force_estimate: Estimate) -> Estimate:
    return replace(force_estimate, value=force_estimate.value + state.forces[0])


def on_vehicles(state: Observations, vehicle_force_estimates: Array) -> Array:
    return vehicle_force_estimates + state.forces[1:]
