"""Linear systems as matrices: their interconnection, and what can be read from them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from drake_lift._laws.sensing import pade
from drake_lift._model.algebra import Array

LONGEST_DELAY = 1.0  # s


@dataclass(frozen=True)
class StateSpace:
    A: Array
    B: Array
    C: Array
    D: Array

    def then(self, other: "StateSpace") -> "StateSpace":
        """This system, feeding another. Its own states come first."""
        A = block_diag(self.A, other.A)
        A[len(self.A) :, : len(self.A)] = other.B @ self.C
        B, C = np.vstack([self.B, other.B @ self.D]), np.hstack([other.D @ self.C, other.C])
        return StateSpace(A, B, C, other.D @ self.D)

    def closed(self) -> Array:
        """The state matrix when the output feeds the input."""
        return self.A + self.B @ np.linalg.solve(np.eye(len(self.D)) - self.D, self.C)


def delayed(channels: Array, delay: float) -> StateSpace:
    """Passes a vector on, with the channels that a mask marks delayed."""
    pick = np.eye(len(channels))[channels & (delay > 0)]
    A, B, C = pade(delay or 1.0)
    return StateSpace(
        np.kron(np.eye(len(pick)), A),
        np.kron(pick, B[:, None]),
        np.kron(pick.T, C[None]),
        np.eye(len(channels)),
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


def first_unstable_delay(is_stable: Callable[[float], bool], start: float) -> float:
    """The least delay above `start`, to within 1%, that makes a stable loop unstable."""
    low, high = start, max(1.5 * start, 0.004)
    while is_stable(high):
        if high >= LONGEST_DELAY:
            return LONGEST_DELAY
        low, high = high, 1.6 * high
    while high - low > 0.01 * high + 1e-5:
        middle = (low + high) / 2
        low, high = (middle, high) if is_stable(middle) else (low, middle)
    return (low + high) / 2
