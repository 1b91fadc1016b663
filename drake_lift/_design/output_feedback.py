"""The static output feedback u = K y that minimises an H₂ cost, summed over several models."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from drake_lift._design.hover.linear import Lyapunov, StateSpace, reduced
from drake_lift._model.algebra import Array

_ACCURACY = 2e-3  # Of a reduced model, relative to its greatest Hankel singular value.
_SLOW = 0.5  # 1/s. A mode that decays more slowly is never reduced away.
_SUFFICIENT = 1e-4  # Of the fall that the slope promises (Armijo's rule).
_ROUND = 5  # Steps between two looks at the poles.
_SETTLED = 0.01  # A round that lowers the cost by less than this fraction is the last.
_MEMORY = 30  # Steps, of L-BFGS.


@dataclass(frozen=True)
class GainProblem:
    """A model whose inputs are u and then w, and whose outputs are y and then z.

    The cost is the mean of ‖z‖². Each w is a series of unit normals, which last for `lasting`
    seconds each. y does not depend directly on u.
    """

    model: StateSpace
    controls: int
    measurements: int
    lasting: Array

    def poles(self, K: Array) -> Array:
        A, B, C = self.model.A, self.model.B[:, : self.controls], self.model.C[: self.measurements]
        return np.linalg.eigvals(A + B @ K @ C)

    def growth(self, K: Array) -> float:
        """The greatest real part of the closed loop's poles."""
        return float(self.poles(K).real.max())

    def reduced(self) -> "GainProblem":
        return replace(self, model=reduced(self.model.pruned(), _SLOW, _ACCURACY))


@dataclass(frozen=True)
class _Point:
    K: Array
    cost: float
    slope: Array
    effort: Array  # The cost's curvature in K is about 2 effort ⊗ spread.
    spread: Array


def _evaluate(problems: Sequence[GainProblem], K: Array, shifts: Array) -> _Point | None:
    """With each one's poles moved left by its shift. None if a loop is unstable even so."""
    terms = []
    for problem, shift in zip(problems, shifts, strict=True):
        model, m, p = problem.model, problem.controls, problem.measurements
        (B_u, B_w), (C_y, C_z) = np.hsplit(model.B, [m]), np.vsplit(model.C, [p])
        D_yw, D_zu, D_zw = model.D[:p, m:], model.D[p:, :m], model.D[p:, m:]
        solver = Lyapunov(
            model.A + B_u @ K @ C_y - shift * np.eye(len(model.A)), precision=np.float32
        )
        if not solver.stable:
            return None
        B, C, D = B_w + B_u @ (K @ D_yw), C_z + D_zu @ K @ C_y, D_zw + D_zu @ (K @ D_yw)
        X, P = solver.covariance(B * np.sqrt(problem.lasting)), solver.cost_to_go(C)
        pull, seen = B_u.T @ P, X @ C_y.T
        slope = (pull + D_zu.T @ C) @ seen + (pull @ B * problem.lasting + D_zu.T @ D) @ D_yw.T
        cost = np.sum(C @ X * C) + np.sum(D * D)
        terms.append((cost, 2 * slope, D_zu.T @ D_zu / len(problems), C_y @ seen + D_yw @ D_yw.T))
    return _Point(K, *(np.sum(parts, axis=0) for parts in zip(*terms, strict=True)))


def _newton_step(point: _Point, free: Array, slope: Array) -> Array:
    """The step that a slope asks for if each row of K were alone (Anderson and Moore's)."""
    step = np.zeros_like(slope)
    for columns, rows in _groups(free):
        spread = point.spread[np.ix_(columns, columns)]
        spread = spread + 1e-6 * np.diag(np.diag(spread)) + 1e-12 * np.eye(len(spread))
        scaled = np.linalg.solve(point.effort[np.ix_(rows, rows)], slope[np.ix_(rows, columns)])
        step[np.ix_(rows, columns)] = np.linalg.solve(spread, scaled.T).T / 2
    return step


def _groups(free: Array) -> list[tuple[Array, Array]]:
    """The columns and the rows of each set of rows that may use the same measurements."""
    patterns = {row.tobytes(): row for row in free}
    return [(np.flatnonzero(p), np.flatnonzero((free == p).all(axis=1))) for p in patterns.values()]


def _direction(point: _Point, free: Array, history: list[tuple[Array, Array]]) -> Array:
    """L-BFGS, on top of `_newton_step`."""
    q, weights = point.slope * free, []
    for s, y in reversed(history):
        weights.append(np.vdot(s, q) / np.vdot(s, y))
        q = q - weights[-1] * y
    r = _newton_step(point, free, q)
    if history:
        s, y = history[-1]
        r *= np.vdot(s, y) / np.vdot(y, _newton_step(point, free, y))
    for (s, y), weight in zip(history, reversed(weights), strict=True):
        r += s * (weight - np.vdot(y, r) / np.vdot(s, y))
    return -r


def _descend(
    problems: Sequence[GainProblem],
    K: Array,
    free: Array,
    shifts: Array,
    history: list[tuple[Array, Array]],
) -> tuple[Array, bool]:
    """A round of steps, and whether it gained too little for another to be worth it.

    SciPy's line searches cannot back away from the infinite cost of an unstable loop.
    """
    if (point := _evaluate(problems, K, shifts)) is None:
        return K, True
    first = point.cost
    for _ in range(_ROUND):
        direction = _direction(point, free, history[-_MEMORY:])
        promised = np.vdot(direction, point.slope)
        # No step can remove more than the whole cost.
        for length in min(1.0, -point.cost / promised) * 0.3 ** np.arange(8):
            trial = _evaluate(problems, point.K + length * direction, shifts)
            if trial is not None and trial.cost < point.cost + _SUFFICIENT * length * promised:
                break
        else:
            break
        s, y = trial.K - point.K, (trial.slope - point.slope) * free
        if np.vdot(s, y) > 0:
            history.append((s, y))
        point = trial
    return point.K, point.cost > (1 - _SETTLED) * first


def optimal_gain(
    problems: Sequence[GainProblem],
    free: Array,
    decay: float,
    rounds: int,
    progress: Callable[[float], None],
    start: Array | None = None,
) -> Array:
    """K, with zeros where `free` is false. It may leave a loop unstable, if it finds no better.

    An unstable loop has no finite cost. So its poles are first moved left until it is stable, and
    are let back as K improves. They end `decay` to the right of their true places, so that every
    mode has to decay at that rate. From a `start`, each loop is moved only as far as it needs, and
    never further again, so that those which it suits stay stable.
    """
    K, history = np.zeros(free.shape) if start is None else start, list[tuple[Array, Array]]()
    shifts = np.full(len(problems), np.inf)
    for k in range(rounds):
        if (moved := shifts > -decay).any():
            growths = np.array([problem.growth(K) for problem in problems])
            needed = np.maximum(growths + 0.1 * abs(growths) + 0.05, -decay)
            shifts[moved] = needed.max() if start is None else np.minimum(needed, shifts)[moved]
        K, settled = _descend(problems, K, free, shifts, history)
        progress((k + 1) / rounds)
        if settled and shifts.max() == -decay:
            break
    return K
