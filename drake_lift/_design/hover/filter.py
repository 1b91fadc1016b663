"""The TeamEstimator at hover, once it has settled: a Kalman–Bucy filter, with its prediction.

The rig's parameters change too slowly to matter to the loop's stability, and are held. The forces
that drift remain states.
"""

import numpy as np
from scipy.linalg import block_diag, expm, solve_continuous_are

from drake_lift._compile.calculus import slopes_at_zero
from drake_lift._design.hover.equilibrium import Hover
from drake_lift._design.hover.linear import StateSpace, change_by
from drake_lift._design.hover.tangent import attitude_basis, body_basis
from drake_lift._diagram.boxes.team_estimator import setting_of
from drake_lift._diagram.rig.parts import Rig
from drake_lift._laws.estimation.belief import (
    Belief,
    Bodies,
    as_error,
    difference,
    error_size,
    moved,
)
from drake_lift._laws.estimation.gust_level import GustLevel
from drake_lift._laws.estimation.measurement import is_measured
from drake_lift._laws.estimation.motion import Push, pushed
from drake_lift._laws.estimation.transition import process_noise
from drake_lift._model.algebra import Array, hat
from drake_lift._model.checked import ZERO
from drake_lift._model.signals import BodyState, Command, Learned, LearnedVehicle, Loads, TeamState
from drake_lift._model.team import Team
from drake_lift._model.tree import flatten
from drake_lift._model.truth import Truth

_INSTANT = 1e-3  # s. Rates are taken over this step, in which a swing hardly turns.
_LEAK = 1e-3  # 1/s. It gives what cannot be observed a great variance, in place of none at all.


def all_learned(team: Team, truth: Truth, loads: Loads) -> Learned:
    """What explains a hover exactly. An error in a vehicle's mass is then a force on it."""
    thrusts, masses, lengths = truth.spelt_out(team).per_vehicle.values()
    parts = zip(team.vehicles, thrusts, masses, lengths, loads.vehicles, strict=True)
    vehicles = (
        LearnedVehicle(k, l, w.force + (m - 1) * v.mass * team.g) for v, k, m, l, w in parts
    )
    center = ZERO if truth.payload_center_of_mass is None else truth.payload_center_of_mass
    return Learned(truth.payload_mass_scale, center, loads.payload, vehicles=tuple(vehicles))


class HoverFilter:
    """`system` takes the measured TeamState and the commands. It gives what the filter adds to that
    state, and then the change in Learned. `pose_deviations` are of the payload's six errors.
    `gusts` is how quickly the forces drift.
    """

    def __init__(self, rig: Rig, hover: Hover, learned: Learned, gusts: float) -> None:
        assert rig.period is not None
        team, n, state = rig.team, rig.team.count, hover.team_state
        self._rig = rig
        aims = hover.commands if rig.simplified else state.vehicles
        self._aims = [BodyState(quaternion=aim.quaternion) for aim in aims]
        self._R = np.array([aim.rotation for aim in self._aims])
        self._thrusts = np.array([[command.thrust] for command in hover.commands]) * self._R[..., 2]
        hooks = [ZERO if vehicle.hook is None else vehicle.hook for vehicle in team.vehicles]
        self._hooks = np.array(list(map(np.matmul, self._R, hooks)))
        steps, setting = setting_of(
            rig.sensing,
            rig.period,
            poses_only=rig.poses_only,
            simplified=rig.simplified,
            by_rate=rig.by_rate,
        )
        A, B = self._motion(Belief(Bodies.of(state), learned))
        gust_level = GustLevel(np.zeros((n + 1, 3)), gusts)
        Q = process_noise(team, setting, rig.period, None, gust_level) / rig.period
        kept = self._kept(Q)
        A, B, Q = kept.T @ A @ kept, kept.T @ B, kept.T @ Q @ kept

        # From the filter's error to the twelve errors of each body, and from those to a TeamState.
        at, each = as_error(n, np.arange(len(kept))).bodies, np.zeros((n + 1, 4, 3, len(A)))
        each[0] = kept[:12].reshape(4, 3, -1)
        each[1:, 0], each[1:, 2] = kept[at.positions], kept[at.velocities]
        basis = block_diag(*map(body_basis, state.bodies))
        seen = np.linalg.pinv(basis).reshape(n + 1, 4, 3, -1)
        rows = is_measured(setting, n)
        H, measured = each[rows].reshape(-1, len(A)), seen[rows].reshape(-1, len(basis))
        variances = setting.deviations**2 * (rig.period + setting.holds[:, None])
        R = np.repeat(variances[[0, *[1] * n]][rows], 3)
        whitened = H / np.sqrt(R)[:, None]
        P = solve_continuous_are((A - _LEAK * np.eye(len(A))).T, whitened.T, Q, np.eye(len(R)))
        K = P @ H.T / R
        self.pose_deviations = np.sqrt(np.abs(np.diag(P)[:6]))

        # Over the delay, x(t) = Φ x(t − D) + Γ u(t − D/2).
        D = steps * rig.period
        flow = expm(D * np.block([[A, B], [np.zeros((len(B.T), len(A) + len(B.T)))]]))[: len(A)]
        estimated = basis @ each.reshape(-1, len(A))
        replaced = basis @ (seen * each.any(axis=-1, keepdims=True)).reshape(len(basis.T), -1)
        outputs = np.vstack([estimated, np.zeros((Learned.size(n), len(A)))]) @ flow
        outputs[len(basis) :, : len(A)] = kept[-Learned.size(n) :]
        pushes = self._pushes(seen[1:, 1])
        late, halfway = (pushes.then(change_by(d, len(B.T)).plus_input()) for d in (D, D / 2))
        inputs = np.eye(len(basis), len(pushes.B.T))
        of_state, of_pushes = np.hsplit(outputs, [len(A)])
        less_measured = -np.eye(len(outputs), len(basis)) @ replaced
        own = StateSpace(
            A - _LEAK * np.eye(len(A)) - K @ H,
            np.hstack([K @ measured, B, np.zeros(B.shape)]),
            of_state,
            np.hstack([less_measured, np.zeros(of_pushes.shape), of_pushes]),
        )
        self.system = StateSpace.stacked(StateSpace.gain(inputs), late, halfway).then(own).pruned()

    def _motion(self, belief: Belief) -> tuple[Array, Array]:
        """A, and B for the vehicles' thrusts and then their hooks."""
        team, size = self._rig.team, error_size(self._rig.team.count)

        def error_after(values: Array) -> Belief:
            more, further = values[size:].reshape(2, -1, 3)
            push = Push(_INSTANT, self._thrusts + more, 0 * more, self._hooks + further)
            start = moved(belief, as_error(team.count, values[:size]))
            return difference(pushed(team, start, push, None), belief)

        slopes = slopes_at_zero(error_after, size + 2 * self._thrusts.size)
        return (slopes[:, :size] - np.eye(size)) / _INSTANT, slopes[:, size:] / _INSTANT

    def _kept(self, Q: Array) -> Array:
        """Orthonormal columns: the bodies' errors, and the combinations of forces that drift."""
        n = self._rig.team.count
        at, bodies = as_error(n, np.arange(len(Q))).learned, len(Q) - Learned.size(n)
        forces = flatten([at.payload, [own.force for own in at.vehicles]]).astype(int)
        sizes, directions = np.linalg.eigh(Q[np.ix_(forces, forces)])
        drifting = np.eye(len(Q))[:, forces] @ directions[:, sizes > 1e-9 * sizes.max()]
        return np.hstack([np.eye(len(Q), bodies), drifting])

    def _pushes(self, turns: Array) -> StateSpace:
        """From the system's inputs to the thrusts and the hooks. `turns` reads each attitude."""
        rig, n = self._rig, self._rig.team.count
        inputs = np.eye(TeamState.size(n) + n * Command.size())
        sent = [Command.from_vector(own.T) for own in np.split(inputs[TeamState.size(n) :], n)]
        turns = np.pad(turns, ((0, 0), (0, 0), (0, n * Command.size())))
        if rig.simplified:
            readers = (np.linalg.pinv(attitude_basis(aim.quaternion)) for aim in self._aims)
            turns = np.array([X @ own.quaternion.T for X, own in zip(readers, sent, strict=True)])
        arms = zip([*self._thrusts, *self._hooks], [*self._R @ turns] * 2, strict=True)
        rates = np.diag([1 / (v.motor_lag + (rig.period or 0) / 2) for v in rig.team.vehicles])
        ups = block_diag(*self._R[..., 2:])
        swung = np.vstack([-hat(arm) @ turn for arm, turn in arms])
        thrusts = np.array([own.thrust for own in sent])
        return StateSpace(-rates, rates @ thrusts, np.vstack([ups, 0 * ups]), swung)
