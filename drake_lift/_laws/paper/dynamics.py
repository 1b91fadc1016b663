"""The equations of motion of a payload under vehicles on massless rigid links."""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.paper.link import link_states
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
from drake_lift._model.signals import BodyState, Command, LinkState, Loads, TeamState, Wrench
from drake_lift._model.team import Team, Vehicle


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
class _Response:
    """How a vehicle accelerates: without its link, and for each newton of the link's tension.

    The accelerations are of its hook, in the world frame and relative to free fall.
    """

    free: Array
    per_newton: Array
    free_turning: Array
    turning_per_newton: Array


@dataclass(frozen=True)
class _Accelerations:
    payload_acceleration: Array
    payload_angular_acceleration: Array
    link_accelerations: list[Array]
    vehicle_angular_accelerations: list[Array]
    tensions: Array


def _response(
    vehicle: Vehicle, q: Array, own: Attitude, command: Command, load: Wrench
) -> _Response:
    R, w, zero = rotation_matrix(own.quaternion), own.angular_velocity, np.zeros(3)
    free, per_newton = (command.thrust * R[:, 2] + load.force) / vehicle.mass, q / vehicle.mass
    turning = angular_acceleration(vehicle.inertia, w, command.moment + load.moment)
    if vehicle.hook is None:
        return _Response(free, per_newton, turning, zero)
    pulled = solve_definite(vehicle.inertia, cross(vehicle.hook, R.T @ q))
    return _Response(
        point_acceleration(R, w, free, turning, vehicle.hook),
        point_acceleration(R, zero, per_newton, pulled, vehicle.hook),
        turning,
        pulled,
    )


def _motion(
    team: Team,
    state: PlantState,
    commands: tuple[Command, ...],
    loads: Loads,
    taut: Array | None = None,
) -> _Accelerations:
    """Solves eqs. ddotx0, dotW0, dotwi and dotWi, about the payload's centre of mass.

    A link passes force along itself only. With b = [q; ρ × R₀ᵀq], its wrench on the payload is
    −T b, and its vehicle adds m b bᵀ to the payload's mass matrix. Here m is the mass that the link
    feels, which is less than the vehicle's if a pull on the hook also turns the vehicle.
    """
    R, w, zero = state.payload.rotation, state.payload.angular_velocity, np.zeros(3)
    m_0, J_0 = team.payload.mass + loads.added_mass, team.payload.J
    attitudes = state.attitudes or [Attitude(command.quaternion, zero) for command in commands]
    directions = [link.direction for link in state.links]
    responses = list(map(_response, team.vehicles, directions, attitudes, commands, loads.vehicles))
    arms = team.attachments - team.center_of_mass
    parts = list(zip(team.vehicles, state.links, arms, responses, strict=True))

    mass_matrix = np.block([[m_0 * np.eye(3), np.zeros((3, 3))], [np.zeros((3, 3)), J_0]])
    wrench = np.array([*loads.payload.force, *(loads.payload.moment - gyroscopic_moment(J_0, w))])
    rows, biases = [], []
    for i, (vehicle, link, rho, response) in enumerate(parts):
        q = link.direction
        m = vehicle.mass if vehicle.hook is None else 1 / (q @ response.per_newton)
        m = m if taut is None else m * taut[i]
        b = np.array([*q, *cross(rho, R.T @ q)])
        closing = point_acceleration(R, w, zero, zero, rho) - response.free
        bias = m * (q @ closing + vehicle.link_length * (link.rate @ link.rate))
        mass_matrix = mass_matrix + np.outer(m * b, b)
        wrench = wrench - bias * b
        rows.append(m * b)
        biases.append(bias)
    solution = solve_definite(mass_matrix, wrench)
    a, alpha = solution[:3], solution[3:]  # a is relative to free fall.
    tensions = np.array(rows) @ solution + np.array(biases)

    swings, turns = [], []
    for (vehicle, link, rho, response), T in zip(parts, tensions, strict=True):
        # At the centre of mass, the pull is along the link and cannot swing it.
        hook = response.free if vehicle.hook is None else response.free + T * response.per_newton
        relative = point_acceleration(R, w, a, alpha, rho) - hook
        swings.append(cross(link.direction, relative) / vehicle.link_length)
        turns.append(response.free_turning + T * response.turning_per_newton)
    origin = point_acceleration(R, w, a + team.g, alpha, -team.center_of_mass)
    return _Accelerations(origin, alpha, swings, turns, tensions)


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
        Attitude(quaternion_rate(own.quaternion, own.angular_velocity), alpha)
        for own, alpha in zip(state.attitudes, motion.vehicle_angular_accelerations, strict=False)
    )
    return PlantState(payload, links, attitudes)


def tensions(
    team: Team,
    state: PlantState,
    commands: tuple[Command, ...],
    loads: Loads,
    taut: Array | None = None,
) -> Array:
    """The force in each link, positive when it pulls. One for which `taut` is 0 has none."""
    return _motion(team, state, commands, loads, taut).tensions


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
        body = BodyState(p - span, own.quaternion, velocity, own.angular_velocity)
        if vehicle.hook is not None:  # So far it is the hook's motion.
            p, v = point_motion(body, -vehicle.hook)
            body = replace(body, position=p, velocity=v)
        vehicles.append(body)
    return TeamState(state.payload, tuple(vehicles))


def plant_state(team: Team, bodies: TeamState, *, simplified: bool = False) -> PlantState:
    """The inverse of `team_state`."""
    attitudes = tuple(Attitude(v.quaternion, v.angular_velocity) for v in bodies.vehicles)
    return PlantState(bodies.payload, link_states(team, bodies), () if simplified else attitudes)
