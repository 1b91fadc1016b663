"""Linear systems as matrices: their interconnection, and what can be read from them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag, schur
from scipy.linalg.lapack import dtrsyl

from drake_lift._laws.plant.sensing import pade
from drake_lift._model.algebra import Array

_SHORT_DELAY = 0.01  # s. Below it, first order is right to 0.3% in phase up to 20 rad/s.
_MOST_DOUBLINGS = 24  # Enough for a pole a million times slower or faster than the centre.


@dataclass(frozen=True)
class StateSpace:
    A: Array
    B: Array
    C: Array
    D: Array

    @classmethod
    def gain(cls, D: Array) -> "StateSpace":
        return cls(np.zeros((0, 0)), np.zeros((0, len(D.T))), np.zeros((len(D), 0)), D)

    @classmethod
    def stacked(cls, *systems: "StateSpace") -> "StateSpace":
        """Systems that share their inputs, with their outputs end to end."""
        A, B, C, D = zip(*((s.A, s.B, s.C, s.D) for s in systems), strict=True)
        return cls(block_diag(*A), np.vstack(B), block_diag(*C), np.vstack(D))

    def then(self, other: "StateSpace") -> "StateSpace":
        """In series."""
        A = np.block([[self.A, np.zeros((len(self.A), len(other.A)))], [other.B @ self.C, other.A]])
        B, C = np.vstack([self.B, other.B @ self.D]), np.hstack([other.D @ self.C, other.C])
        return StateSpace(A, B, C, other.D @ self.D)

    def plus_input(self) -> "StateSpace":
        return StateSpace(self.A, self.B, self.C, self.D + np.eye(len(self.D)))

    def part(self, outputs: Array | slice, inputs: Array | slice) -> "StateSpace":
        return StateSpace(self.A, self.B[:, inputs], self.C[outputs], self.D[outputs][:, inputs])

    def projected(self, left: Array, right: Array) -> "StateSpace":
        """In the coordinates z = left x, where x = right z."""
        return StateSpace(left @ self.A @ right, left @ self.B, self.C @ right, self.D)

    def pruned(self) -> "StateSpace":
        """Without the states that no input is wired to, however indirectly, or no output from."""

        def spread(links: Array, start: Any) -> Any:
            while ((more := start | links[:, start].any(axis=1)) != start).any():
                start = more
            return start

        kept = spread(self.A != 0, self.B.any(axis=1)) & spread(self.A.T != 0, self.C.any(axis=0))
        return StateSpace(self.A[np.ix_(kept, kept)], self.B[kept], self.C[:, kept], self.D)

    def with_feedback(self, outputs: Array, other: "StateSpace", inputs: Array) -> "StateSpace":
        """Passes some outputs through another system, and adds the result to some inputs.

        Every input and output remains. This system's own states come first.
        """
        added, own = len(other.A), len(self.A)
        A = block_diag(self.A, other.A)
        B, C = np.pad(self.B, ((0, added), (0, 0))), np.pad(self.C, ((0, 0), (0, added)))
        loop = np.eye(len(inputs)) - other.D @ self.D[outputs][:, inputs]
        # What is added, in terms of the states and of the inputs.
        by_state = np.linalg.solve(loop, np.hstack([other.D @ self.C[outputs], other.C]))
        by_input = np.linalg.solve(loop, other.D @ self.D[outputs])
        A, B = A + B[:, inputs] @ by_state, B + B[:, inputs] @ by_input
        C, D = C + self.D[:, inputs] @ by_state, self.D + self.D[:, inputs] @ by_input
        A[own:] += other.B @ C[outputs]
        B[own:] += other.B @ D[outputs]
        return StateSpace(A, B, C, D)


def change_by(delay: float, size: int, gain: float = 1.0) -> StateSpace:
    """What must be added to a vector to delay and scale it: gain · e^(−s delay) − 1, by Padé."""
    if delay == 0:
        A, B, C, D = np.zeros((0, 0)), np.zeros(0), np.zeros(0), 1.0
    elif delay < _SHORT_DELAY:
        A, B, C, D = np.array([[-2 / delay]]), np.array([2 / delay]), np.array([2.0]), -1.0
    else:
        A, B, C, D = *pade(delay), 1.0
    each = np.eye(size)
    return StateSpace(
        np.kron(each, A), np.kron(each, B[:, None]), np.kron(each, gain * C), each * (gain * D - 1)
    )


class Lyapunov:
    """Solves A X + X Aᵀ + Q = 0 and its transpose, for one A, by squaring its bilinear image.

    That takes only matrix products, which are several times quicker than SciPy's Schur form. It
    also tells whether A is `stable`, without which there is no solution of any use.
    """

    def __init__(self, A: Array, centre: float = 6.0, precision: type = float) -> None:
        """It is quickest if the `centre`, in 1/s, is midway between the extreme poles."""
        self._centre = centre
        self._inverse = np.linalg.inv(A - centre * np.eye(len(A)))
        image = np.eye(len(A)) + 2 * centre * self._inverse
        self._powers: list[Array] = [image.astype(precision)]
        self.stable = False
        while len(self._powers) < _MOST_DOUBLINGS and not self.stable:
            square = self._powers[-1] @ self._powers[-1]
            if not (size := np.abs(square).max()) < 1e9:  # It grows without end.
                break
            # What is left of the series goes as the square of this size.
            self.stable = bool(size < 1e-3)
            if not self.stable:
                self._powers.append(square)

    def covariance(self, B: Array) -> Array:
        """Of the state of ẋ = A x + B w, for unit white noise w."""
        return self._sum(self._inverse @ B, self._powers)

    def cost_to_go(self, C: Array) -> Array:
        """P in ∫ ‖C x‖² dt = x₀ᵀ P x₀."""
        return self._sum((C @ self._inverse).T, [power.T for power in self._powers])

    def _sum(self, root: Array, powers: list[Array]) -> Array:
        X = (2 * self._centre * root @ root.T).astype(powers[0].dtype)
        for power in powers:
            X += power @ X @ power.T
        return X.astype(float)


def reduced(model: StateSpace, slow: float, tolerance: float) -> StateSpace:
    """The modes that decay more slowly than `slow`, and a balanced truncation of the others.

    That drops the states whose Hankel singular value is below `tolerance` times the greatest.
    """
    T, U, k = schur(model.A, sort=lambda real, imaginary: real > -slow)
    if k == len(T):
        return model
    # With X from this Sylvester equation, the fast modes no longer drive the slow ones.
    X, scale, _ = dtrsyl(T[:k, :k], T[k:, k:], -T[:k, k:], isgn=-1)
    left, right = U[:, :k].T - X / scale @ U[:, k:].T, U[:, k:] + U[:, :k] @ X / scale
    fast = model.projected(U[:, k:].T, right)
    solver = Lyapunov(fast.A, centre=20 * slow)

    def root(gramian: Array) -> Array:
        values, vectors = np.linalg.eigh(gramian)
        return vectors * np.sqrt(np.maximum(values, 0.0))

    reached, seen = root(solver.covariance(fast.B)), root(solver.cost_to_go(fast.C))
    W, values, Vt = np.linalg.svd(seen.T @ reached)
    kept = values > tolerance * values[0]
    weights = values[kept] ** -0.5
    return model.projected(
        np.vstack([left, (U[:, k:] @ seen @ W[:, kept] * weights).T]),
        np.hstack([U[:, :k], right @ reached @ Vt[kept].T * weights]),
    )


def controllable_dimension(A: Array, B: Array) -> int:
    """By an orthogonal staircase: the powers of A in the textbook matrix lose all accuracy."""
    reached, new = np.empty((len(A), 0)), B / np.maximum(np.linalg.norm(B, axis=0), 1e-300)
    A = A / np.linalg.norm(A, 2)
    while new.shape[1] and reached.shape[1] < len(A):
        for _ in range(2):
            new = new - reached @ (reached.T @ new)
        U, sizes, _ = np.linalg.svd(new, full_matrices=False)
        reached, new = np.hstack([reached, U[:, sizes > 1e-9]]), A @ U[:, sizes > 1e-9]
    return reached.shape[1]


def stability_limit(is_stable: Callable[[float], bool], first: float, last: float) -> float:
    """The least change, to within 1%, that makes a stable loop unstable, or `last` if none does.

    It is sought upward from `first`.
    """
    low, high = 0.0, first
    while is_stable(high):
        if high >= last:
            return last
        low, high = high, min(1.6 * high, last)
    while high - low > 0.01 * (high + first / 4):
        middle = (low + high) / 2
        low, high = (middle, high) if is_stable(middle) else (low, middle)
    return (low + high) / 2
