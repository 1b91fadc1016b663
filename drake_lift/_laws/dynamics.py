"""The equations of motion of a payload under vehicles on massless rigid links."""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.link import link_states
from drake_lift._laws.rigid_body import (
    angular_acceleration,
    body_rate,
    gyroscopic_moment,
    point_acceleration,
    point_motion,
)
from drake_lift._model.algebra import (
    Array,
    across,
    cross,
    quaternion_rate,
    rotation_matrix,
    solve_definite,
    unit,
)
from drake_lift._model.signals import BodyState, Command, LinkState, Loads, TeamState
from drake_lift._model.team import Team


@dataclass(frozen=True)
class Attitude:
    quaternion: Array
    angular_velocity: Array


@dataclass(frozen=True)
class PlantState:
    """A point of the tangent bundle of R³ × SO(3) × (S² × SO(3))ⁿ.

    The simplified model has no attitudes: its vehicles point their thrust as commanded, at once.
    """

    payload: BodyState
    links: tuple[LinkState, ...]
    attitudes: tuple[Attitude, ...]


@dataclass(frozen=True)
class _Motion:
    payload_acceleration: Array
    payload_angular_acceleration: Array
    link_accelerations: list[Array]
    tensions: Array


def _motion(team: Team, state: PlantState, commands: tuple[Command, ...], loads: Loads) -> _Motion:
    """Solves eqs. ddotx0, dotW0 and dotwi.

    A link passes force along itself only. With b = [q; ρ × R₀ᵀq], its wrench on the payload is
    −T b, and its vehicle adds m b bᵀ to the payload's mass matrix.
    """
    R, w = state.payload.rotation, state.payload.angular_velocity
    m_0, J_0 = team.payload.mass + loads.added_mass, team.payload.J
    aims = [own.quaternion for own in state.attitudes] or [c.quaternion for c in commands]
    forces = [
        command.thrust * rotation_matrix(aim)[:, 2] + load.force
        for command, aim, load in zip(commands, aims, loads.vehicles, strict=True)
    ]
    parts = list(zip(team.vehicles, state.links, forces, strict=True))

    zero, zero_block = np.zeros(3), np.zeros((3, 3))
    mass_matrix = np.block([[m_0 * np.eye(3), zero_block], [zero_block, J_0]])
    wrench = np.array([*loads.payload.force, *(loads.payload.moment - gyroscopic_moment(J_0, w))])
    rows, biases = [], []
    for vehicle, link, u in parts:
        q, m, rho = link.direction, vehicle.mass, vehicle.attachment
        b = np.array([*q, *cross(rho, R.T @ q)])
        centripetal = q @ point_acceleration(R, w, zero, zero, rho)
        bias = m * (centripetal + vehicle.link_length * (link.rate @ link.rate)) - q @ u
        mass_matrix = mass_matrix + np.outer(m * b, b)
        wrench = wrench - bias * b
        rows.append(m * b)
        biases.append(bias)
    solution = solve_definite(mass_matrix, wrench)
    a, alpha = solution[:3], solution[3:]  # a is relative to free fall.

    link_accelerations = [
        cross(link.direction, point_acceleration(R, w, a, alpha, v.attachment) - u / v.mass)
        / v.link_length
        for v, link, u in parts
    ]
    tensions = np.array(rows) @ solution + np.array(biases)
    return _Motion(a + team.g, alpha, link_accelerations, tensions)


def plant_rates(
    team: Team, state: PlantState, commands: tuple[Command, ...], loads: Loads
) -> PlantState:
    motion = _motion(team, state, commands, loads)
    payload = body_rate(
        state.payload, motion.payload_acceleration, motion.payload_angular_acceleration
    )
    links = tuple(
        LinkState(cross(link.rate, link.direction), acceleration)
        for link, acceleration in zip(state.links, motion.link_accelerations, strict=True)
    )
    attitudes = tuple(
        Attitude(
            quaternion_rate(own.quaternion, own.angular_velocity),
            angular_acceleration(v.inertia, own.angular_velocity, command.moment + load.moment),
        )
        for own, v, command, load in zip(
            state.attitudes, team.vehicles, commands, loads.vehicles, strict=False
        )
    )
    return PlantState(payload, links, attitudes)


def tensions(team: Team, state: PlantState, commands: tuple[Command, ...], loads: Loads) -> Array:
    """The force in each link, positive when it pulls."""
    return _motion(team, state, commands, loads).tensions


def onto_manifold(state: PlantState) -> PlantState:
    """The nearest state with unit quaternions, unit directions, and q · ω = 0."""
    directions = [unit(link.direction) for link in state.links]
    return PlantState(
        replace(state.payload, quaternion=unit(state.payload.quaternion)),
        tuple(
            LinkState(q, across(q, k.rate)) for q, k in zip(directions, state.links, strict=True)
        ),
        tuple(replace(own, quaternion=unit(own.quaternion)) for own in state.attitudes),
    )


def team_state(team: Team, state: PlantState) -> TeamState:
    """Every body's pose and velocity: x_i = x₀ + R₀ ρ_i − l_i q_i, and its derivative."""
    level = Attitude(np.array([1.0, 0, 0, 0]), np.zeros(3))
    attitudes = state.attitudes or (level,) * team.count
    vehicles = []
    for vehicle, link, own in zip(team.vehicles, state.links, attitudes, strict=True):
        p, v = point_motion(state.payload, vehicle.attachment)
        span = vehicle.link_length * link.direction
        velocity = v - cross(link.rate, span)
        vehicles.append(BodyState(p - span, own.quaternion, velocity, own.angular_velocity))
    return TeamState(state.payload, tuple(vehicles))


def plant_state(team: Team, bodies: TeamState, *, simplified: bool = False) -> PlantState:
    """The inverse of `team_state`."""
    attitudes = tuple(Attitude(v.quaternion, v.angular_velocity) for v in bodies.vehicles)
    return PlantState(bodies.payload, link_states(team, bodies), () if simplified else attitudes)
