"""Linear feedback on the paper's errors, added to the force that the paper's laws ask for.

Those laws take a vehicle to make any force at once. One that lags needs the same errors fed back
with other weights and signs, together with its own tilt. `_design/synthesis.py` finds them.
"""

import numpy as np

from drake_lift._laws.compensation.feedforward import Nominal
from drake_lift._laws.paper.payload import payload_errors
from drake_lift._model.algebra import (
    E3,
    Array,
    Scalar,
    clip,
    cross,
    maximum,
    norm,
    tipping,
    unit_or,
)
from drake_lift._model.gains import SHARED_ERRORS, Gains
from drake_lift._model.signals import BodyState, LinkDemand, LinkState, Reference, TeamState
from drake_lift._model.team import Team


def _apparent_frame(
    reference: Reference, link_states: tuple[LinkState, ...], link_demands: tuple[LinkDemand, ...]
) -> Array:
    """The desired frame, tipped until its z axis is along the links' total pull.

    In it, a team that leans into a wind or an acceleration looks much as it does at hover. It
    follows the links as they are: a gust tips what is asked of them long before they get there.
    """
    R = reference.body.rotation
    tensions = np.array([norm(demand.pull) for demand in link_demands])
    up = unit_or(-tensions @ [link.direction for link in link_states], E3, floor=1e-9)
    return tipping(R[:, 2], up) @ R


def _payload_errors(
    controlled_axes: Array, payload: BodyState, reference: Reference, frame: Array
) -> Array:
    """The rows e_x, ė_x, e_R and e_Ω in a frame, without the turns that the links cannot make."""
    e, turning = payload_errors(payload, reference), payload.rotation @ controlled_axes
    return (
        np.array([e.position, e.velocity, turning @ e.attitude, turning @ e.angular_velocity])
        @ frame
    )


def integral_rates(
    gains: Gains,
    controlled_axes: Array,
    state: Array,
    team_state: TeamState,
    reference: Reference,
    for_learning: Reference,
    link_states: tuple[LinkState, ...],
    link_demands: tuple[LinkDemand, ...],
    adaptation: Scalar,
) -> Array:
    """What drives the payload's estimates, over c_x and c_R, but in the apparent frame.

    An estimate is a force that stays fixed in the world. These integrals lean with the team, as do
    the errors of a real rig: weak rotors, a heavy load, a centre of mass that is off. There is one
    for height and three for attitude, of which any about a free axis decays.
    """
    G = _apparent_frame(reference, link_states, link_demands)
    x, v, angles, rates = _payload_errors(controlled_axes, team_state.payload, for_learning, G)
    drives = adaptation * np.array([x[2] + v[2] / gains.c_x, *(angles + rates / gains.c_R)])
    return drives - np.array([0.0, *(state[1:] - controlled_axes @ state[1:])])


def within_bounds(bounds: Array, state: Array) -> Array:
    return np.array([clip(x, -bound, bound) for x, bound in zip(state, bounds, strict=True)])


def errors(
    controlled_axes: Array,
    state: Array | None,
    team_state: TeamState,
    reference: Reference,
    link_states: tuple[LinkState, ...],
    link_demands: tuple[LinkDemand, ...],
    plans: tuple[Nominal, ...],
    forces: Array,
) -> Array:
    """A row a vehicle, which is zero when all is well. In the apparent frame, it holds:

    - the payload's e_x, ė_x, e_R and e_Ω, and the four integrals;
    - x and y of q − q_d, and of its rate;
    - x and y of the thrust's direction less the wanted force's, and of its rate less the planned.
    """
    G, rows = _apparent_frame(reference, link_states, link_demands), []
    shared = _payload_errors(controlled_axes, team_state.payload, reference, G).ravel()
    integrals = np.zeros(4) if state is None else state
    for body, link, demand, plan, force in zip(
        team_state.vehicles, link_states, link_demands, plans, forces, strict=True
    ):
        R = body.rotation
        own = [
            link.direction - demand.direction,
            cross(link.rate, link.direction) - cross(demand.rate, demand.direction),
            R[:, 2] - unit_or(force, E3, floor=1e-6),
            R @ cross(body.angular_velocity, E3) - plan.tilt_rate,
        ]
        rows.append([*shared, *integrals, *(np.array(own) @ G[:, :2]).ravel()])
    return np.array(rows)


def corrected_forces(
    team: Team,
    correction: Array,
    controlled_axes: Array,
    state: Array | None,
    team_state: TeamState,
    reference: Reference,
    link_states: tuple[LinkState, ...],
    link_demands: tuple[LinkDemand, ...],
    plans: tuple[Nominal, ...],
    forces: Array,
    excitation: Array,
) -> Array:
    """u_i + m_i G K_i e_i, for the apparent frame G."""
    G = _apparent_frame(reference, link_states, link_demands)
    rows = errors(
        controlled_axes, state, team_state, reference, link_states, link_demands, plans, forces
    )
    parts = zip(team.vehicles, correction, rows, excitation, strict=True)
    return forces + np.array([vehicle.mass * (G @ (K @ e + a)) for vehicle, K, e, a in parts])


def integral_bounds(team: Team, correction: Array) -> Array:
    """No integral asks a vehicle for more than its own weight."""
    columns = correction[:, :, SHARED_ERRORS - 4 : SHARED_ERRORS].reshape(-1, 4).T
    return np.array([team.gravity / maximum(1e-3, *np.abs(column)) for column in columns])
