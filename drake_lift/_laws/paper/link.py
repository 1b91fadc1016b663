"""Control of one link's direction, on S²."""

from dataclasses import dataclass

from drake_lift._laws.rigid_body import hook_motion, point_motion
from drake_lift._model.algebra import E3, Array, across, along, cross, norm, unit_or
from drake_lift._model.gains import Gains
from drake_lift._model.signals import LinkDemand, LinkState, TeamState
from drake_lift._model.team import Team, Vehicle


@dataclass(frozen=True)
class LinkErrors:
    direction: Array
    rate: Array


def link_states(team: Team, team_state: TeamState) -> tuple[LinkState, ...]:
    """Each link's direction and rate, from the poses and velocities of the bodies at its ends."""
    links = []
    for vehicle, body in zip(team.vehicles, team_state.vehicles, strict=True):
        p, v = point_motion(team_state.payload, vehicle.attachment)
        hook, hook_velocity = hook_motion(vehicle, body)
        span = p - hook
        q = unit_or(span, -E3, floor=1e-6)
        links.append(LinkState(q, cross(q, v - hook_velocity) / norm(span)))
    return tuple(links)


def link_errors(link: LinkState, demand: LinkDemand) -> LinkErrors:
    """Tracking errors on S²: e_q = q_d × q and e_ω = ω + q̂² ω_d."""
    q = link.direction
    return LinkErrors(cross(demand.direction, q), link.rate - across(q, demand.rate))


def link_force(
    vehicle: Vehicle,
    gains: Gains,
    link_state: LinkState,
    link_demand: LinkDemand,
    force_estimate: Array,
) -> Array:
    """u = u∥ + u⊥ (eqs. uip, mui, uiperp and ui): the force that the vehicle should make."""
    q, omega = link_state.direction, link_state.rate
    m, l = vehicle.mass, vehicle.link_length
    errors = link_errors(link_state, link_demand)
    omega_dot = (
        -gains.k_q * errors.direction
        - gains.k_omega * errors.rate
        - (q @ link_demand.rate) * cross(omega, q)
        + across(q, link_demand.acceleration)
    )
    parallel = along(q, link_demand.pull) + m * l * (omega @ omega) * q
    normal = m * l * cross(q, omega_dot) - across(q, force_estimate)
    # The paper splits m a_i between the two components.
    return parallel + normal + m * link_demand.attachment_acceleration
