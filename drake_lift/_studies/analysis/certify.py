"""The conditions of the paper's appendix, corrected. docs/equations.md lists the corrections."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from drake_lift._diagram.rig.parts import Course, Rig, World, initial_state
from drake_lift._diagram.rig.structure import Structure
from drake_lift._diagram.wiring.controller import wire_controller
from drake_lift._laws.paper import attitude
from drake_lift._laws.paper.payload import nominal_wrench
from drake_lift._laws.paths.demands import Demands
from drake_lift._laws.reference import reference_from
from drake_lift._model.algebra import Array, rotation_matrix
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Command, Loads, TeamState
from drake_lift._model.table import Table, Tabular
from drake_lift._model.truth import Truth
from drake_lift._scenario.builds.gains import gains_for
from drake_lift._scenario.scenario import Scenario, take_apart

_PSI_R0 = 0.1  # The domain's bound on the payload's attitude error, which is then 26°.
_LINK_ERRORS = np.geomspace(0.5, 1e-4, 38)  # The bounds α on ‖e_q‖ that are tried.


@dataclass(frozen=True)
class Condition:
    """A condition holds when its margin is positive. For a matrix, that is its least eigenvalue."""

    name: str
    holds: bool
    margin: float
    remedy: str


@dataclass(frozen=True)
class Certificate(Tabular):
    """The proof's conditions on the domain where ‖e_x‖, Ψ_R0 and ‖e_q‖ are below the given bounds.

    `settling_times` has T_s and T_R for each vehicle; its attitude settles within their sum.
    `unproven` lists what the scenario has and the proof leaves out.
    """

    certified: bool
    conditions: tuple[Condition, ...]
    max_position_error: float
    max_attitude_error: float
    max_link_error: float
    settling_times: tuple[tuple[float, float] | None, ...]
    unproven: tuple[str, ...]

    def _table(self) -> Table:
        rows = [
            (c.name, c.margin, "holds" if c.holds else f"FAILS: {c.remedy}")
            for c in self.conditions
        ]
        failing = sum(not c.holds for c in self.conditions)
        caption = f"{'Certified' if self.certified else 'Not certified'}: {failing} conditions fail"
        return Table(["condition", "margin", "result"], rows, caption)


@dataclass(frozen=True)
class _PathBounds:
    """The constants that the paper calls B."""

    wrench: float  # Of ‖F_d‖ + ‖M_d‖ without feedback.
    gyroscopic: float  # Of ‖d‖.
    link_rate: float  # Of ‖ω_d‖.
    position_error: float


def _condition(name: str, margin: float, remedy: str) -> Condition:
    return Condition(name, bool(margin > 0), float(margin), remedy)


def _least(a: float, b: float, d: float) -> float:
    """The least eigenvalue of [[a, −b], [−b, d]]."""
    return float(np.linalg.eigvalsh([[a, -b], [-b, d]])[0])


def _path_bounds(rig: Rig, course: Course, gains: Gains) -> _PathBounds:
    team, times = rig.team, np.linspace(0, course.duration, 200)
    poses, J = course.motion.sample(times), np.linalg.eigvalsh(rig.team.payload.J)
    references = [reference_from(pose) for pose in poses]
    force = max(np.linalg.norm(nominal_wrench(team, np.eye(3), r).force) for r in references)
    w = max(np.linalg.norm(r.angular_velocity) for r in references)
    w_dot = max(np.linalg.norm(r.angular_acceleration) for r in references)
    wrench = force + J[2] * (w * w + w_dot)
    if rig.control.adaptive:
        regressors = len(rig.control.regressors) * force / (team.payload.mass * team.gravity)
        arms = np.linalg.norm(team.attachments, axis=1)
        wrench += regressors * gains.B_x0 + gains.B_R0 + np.sum(gains.B_xi * (1 + arms))
    loads = Loads.of_team(team.count)
    pulls = Demands.of(team, rig.allocation, loads, poses).effort.pulls
    turning = np.gradient(pulls / np.linalg.norm(pulls, axis=-1, keepdims=True), times, axis=0)
    start = np.linalg.norm(course.start[:3] - poses[0, 0, :3])
    return _PathBounds(
        float(wrench),
        float(np.abs(2 * J - J.sum()).max() * w),
        float(np.linalg.norm(turning, axis=-1).max()),
        float(max(2 * start, 0.1)),
    )


def _proposition_1(rig: Rig, k: Gains, B: _PathBounds, alpha: float) -> Iterator[Condition]:
    """For V = w_x V_x + w_R V_R + Σ V_q. Matrix gains count at their worst eigenvalue."""
    team, n = rig.team, rig.team.count
    (J_low, _, J_high), (R_low, _, R_high), (O_low, _, O_high) = (
        np.linalg.eigvalsh(matrix) for matrix in (team.payload.J, k.k_R0, k.k_Omega0)
    )
    yield _condition("P_x0", _least(k.k_x, k.c_x, 1) / 2, "lower c_x below √k_x")
    k_R0 = (R_low + R_high) / 2
    yield _condition("P_R0", _least(k_R0, k.c_R * J_high, J_low) / 2, "lower c_R")
    yield _condition("P_q", _least(k.k_q, k.c_q, 1) / 2, "lower c_q below √k_q")

    beta = np.linalg.norm(rig.allocation.reshape(-1, 6), 2)
    gamma, spill = beta / team.payload.mass, n * alpha * beta
    W_x = _least(
        k.c_x * k.k_x * (1 - spill), k.c_x * k.k_v * (1 + spill) / 2, k.k_v * (1 - spill) - k.c_x
    )
    W_q = _least(k.c_q * k.k_q, k.c_q * (k.k_omega + B.link_rate) / 2, k.k_omega - k.c_q)
    yield _condition("W_x", W_x / n, "lower c_x, or raise k_x")
    yield _condition("W_q", W_q, "lower c_q below k_omega, or raise k_q")
    for i, rho in enumerate(team.attachments, start=1):
        sigma = beta * np.linalg.norm(rho)
        delta, spill = team.payload.mass * sigma, n * alpha * sigma
        W_R = _least(
            k.c_R * (R_low - spill * R_high),
            (k.c_R * (O_high * (1 + spill) + B.gyroscopic) + R_high - k_R0) / 2,
            O_low - spill * O_high - 2 * k.c_R * J_high,
        )
        yield _condition(f"W_R{i}", W_R / n, "lower c_R, and give k_R0 one value for all axes")
        z_x, z_R = np.array([k.c_x, 1]), np.array([k.c_R, 1])
        W_xR = k.w_x * gamma * np.outer(z_x, [R_high, O_high])
        W_xR = alpha * (W_xR + k.w_R * delta * np.outer([k.k_x, k.k_v], z_R))
        alpha_0 = np.sqrt(_PSI_R0 * (2 - _PSI_R0))
        W_xq = k.w_x * (gamma * B.wrench * z_x + [0, beta * k.k_x * B.position_error])
        W_Rq = k.w_R * sigma * (B.wrench * z_R + [0, alpha_0 * R_high])
        xR, xq, Rq = (-np.linalg.norm(W, 2) / 2 for W in (W_xR, W_xq, W_Rq))
        W = [[k.w_x * W_x / n, xR, xq], [xR, k.w_R * W_R / n, Rq], [xq, Rq, W_q]]
        yield _condition(f"W_{i}", np.linalg.eigvalsh(W)[0], "raise k_q, k_omega and c_q together")


def _settling_time(epsilon_1: float, epsilon_2: float, r: float, value: float) -> float:
    """For V̇ ≤ −ε₁ V − ε₂ V^((r+1)/2), from V = value."""
    return float(
        2 / (epsilon_1 * (1 - r)) * np.log1p(epsilon_1 * value ** ((1 - r) / 2) / epsilon_2)
    )


def _first_targets(rig: Rig, course: Course, start: TeamState, gains: Gains) -> Array:
    controller = wire_controller(rig, gains, course.mission)
    context, reference = controller.CreateDefaultContext(), course.motion.sample(np.zeros(1))[0]
    controller.GetInputPort("team_state").FixValue(context, start.to_vector())
    controller.GetInputPort("reference").FixValue(context, reference_from(reference).to_vector())
    commands = controller.GetOutputPort("commands").Eval(context).reshape(-1, Command.size())
    return Command.from_vector(commands.copy()).quaternion


def _proposition_2(
    rig: Rig, world: World, course: Course, gains: Gains
) -> Iterator[tuple[list[Condition], tuple[float, float] | None]]:
    delta = np.linalg.norm(world.disturbance.vehicle_moment)
    start = initial_state(rig, world.truth, course)
    for i, quaternion in enumerate(_first_targets(rig, course, start, gains)):
        k, J, body = gains.of_vehicle(i), rig.team.vehicles[i].inertia, start.vehicles[i]
        target = attitude.AttitudeTarget(rotation_matrix(quaternion), np.zeros(3), np.zeros(3))
        s = attitude.sliding_surface(k, body, target)
        W, J_high, power = s @ J @ s / 2, np.linalg.eigvalsh(J)[2], (k.r + 1) / 2
        # While reaching, Ψ̇ ≤ ‖s‖² / 4k_R and ∫‖s‖² ≤ W / k_s.
        psi = max(np.trace(np.eye(3) - target.rotation.T @ body.rotation) / 2, 0)
        psi += W / (4 * k.k_R * k.k_s)
        spare, remedy = float(k.B_delta - delta), "raise B_delta to the moment disturbance"
        conditions = [
            Condition(f"B_delta{i + 1}", spare >= 0, spare, remedy),
            _condition(f"psi_R{i + 1}", 2 - psi, "start nearer to the path, or raise k_s"),
            _condition(f"finite_time{i + 1}", min(k.l_s, k.l_R), "make l_s and l_R positive"),
        ]
        if not all(condition.holds for condition in conditions):
            yield conditions, None
            continue
        T_s = _settling_time(2 * k.k_s / J_high, k.l_s * (2 / J_high) ** power, k.r, W)
        T_R = _settling_time(k.k_R * (2 - psi), k.l_R * (2 - psi) ** power, k.r, psi)
        yield conditions, (T_s, T_R)


def _unproven(rig: Rig, world: World, gains: Gains, position_error: float) -> Iterator[str]:
    if rig.control.period is not None:
        yield "sampling"
    if any(v.motor_lag or v.max_thrust for v in rig.team.vehicles):
        yield "motor lag and thrust limits"
    if any(v.autopilot or v.hook is not None for v in rig.team.vehicles):
        yield "autopilots and hooks"
    has, limits = Structure.of(rig, gains), (gains.max_error, gains.max_height_error)
    if has.error_limiter and any(0 < limit < position_error for limit in limits):
        yield "the error limits, which are tighter than its domain"
    added = has.correction, has.feedforward, has.delay_compensator, has.force_observer
    if has.team_estimator or any(added):
        yield "the boxes that are added for real hardware"
    if rig.cables or world.wind:
        yield "cables, the ground and wind"
    if not rig.sensing.is_ideal:
        yield "delay and noise"
    if not rig.simplified:
        yield "the smoothing of the attitude law, and its filtered feed-forward"
    if _is_disturbed(world):
        yield "the error of the predicted a_i under disturbances"
    if rig.control.adaptive and np.ptp(np.linalg.eigvalsh(gains.h_R0)) > 0:
        yield "the projection, when h_R0 differs by axis"


def _is_disturbed(world: World) -> bool:
    d = world.disturbance
    forces = [d.payload_force, d.payload_moment, d.vehicle_force]
    return bool(np.any(forces)) or world.truth != Truth()


def _estimates(rig: Rig, world: World, gains: Gains) -> Iterator[Condition]:
    """Eq. Btheta: the true parameters lie inside the balls."""
    d, remedy = world.disturbance, "adapt, with a bound above the disturbance"
    unstated = rig.team.payload.mass * (world.truth.payload_mass_scale - 1) * rig.team.g
    truths = {"B_x0": d.payload_force + unstated, "B_R0": d.payload_moment, "B_xi": d.vehicle_force}
    for name, truth in truths.items():
        if truth.any():
            bound = np.min(getattr(gains, name)) * rig.control.adaptive
            yield _condition(name, bound - np.linalg.norm(truth), remedy)


def certify(scenario: Scenario) -> Certificate:
    """Evaluates the proof's conditions, on the widest domain of link errors where they hold.

    They are sufficient and very conservative: most loops that fly well are not certified.
    """
    rig, world, course = take_apart(scenario)
    gains = gains_for(rig, course)
    bounds = _path_bounds(rig, course, gains)
    for alpha in _LINK_ERRORS:
        conditions = list(_proposition_1(rig, gains, bounds, alpha))
        if all(condition.holds for condition in conditions):
            break
    missing, remedy = (
        len(rig.team.free_axes),
        "the proof is for a rigid body on three or more links",
    )
    conditions.insert(0, Condition("rank_P", not missing, float(-missing), remedy))
    conditions += _estimates(rig, world, gains)
    attitudes = list(_proposition_2(rig, world, course, gains)) if not rig.simplified else []
    conditions += [condition for own, _ in attitudes for condition in own]
    return Certificate(
        certified=all(condition.holds for condition in conditions),
        conditions=tuple(conditions),
        max_position_error=bounds.position_error,
        max_attitude_error=_PSI_R0,
        max_link_error=float(alpha),
        settling_times=tuple(times for _, times in attitudes),
        unproven=tuple(_unproven(rig, world, gains, bounds.position_error)),
    )
