"""A KalmanKernel's step, for Drake's Simulator."""

import functools
from collections.abc import Callable

import casadi
import numpy as np
from scipy.linalg import lapack

from drake_lift._compile.kernel import Evaluator
from drake_lift._model.algebra import Array


def _spreader(tape: Evaluator, pattern: casadi.Sparsity, index: int) -> Callable[[], Array]:
    """Gives one of a tape's results as a dense matrix."""
    matrix, places = (
        np.zeros(pattern.shape),
        np.ravel_multi_index(pattern.get_triplet(), pattern.shape),
    )

    def spread() -> Array:
        matrix.ravel()[places] = tape.results[index]
        return matrix

    return spread


class InBlas(Evaluator):
    """The same step with NumPy's matrices, which is several times quicker than CasADi's loops.

    The Cholesky factor of the innovations' covariance takes all the measurements at once.
    """

    def __init__(self, compare: casadi.Function, advance: casadi.Function) -> None:
        self._compare, self._advance = Evaluator(compare), Evaluator(advance)
        self._H = _spreader(self._compare, compare.sparsity_out(1), 1)
        matrices = range(1, advance.n_out())
        self._Q, *self._F = (_spreader(self._advance, advance.sparsity_out(k), k) for k in matrices)
        size = compare.size2_out(1)
        self._advance.arguments[:-1] = self._compare.arguments
        self._advance.bind(advance)
        self.arguments = [*self._compare.arguments, np.zeros(size * size)]
        self.result = np.zeros(len(self._advance.result) + size * size)
        self._before = self.arguments[-1].reshape(size, size)
        self._after = self.result[-size * size :].reshape(size, size)
        self.run = self._run

    def bind(self, function: casadi.Function) -> None:
        self._advance.bind(function)

    def _run(self) -> None:
        self._compare.run()
        residuals, _, variances, weights = self._compare.results
        H, P = self._H() * weights[:, None], self._before
        HP = H @ P
        L, _ = lapack.dpotrf(HP @ H.T + np.diag(variances), lower=True)
        root, _ = lapack.dtrtri(L, lower=True)
        W, innovations = root @ HP, root @ (weights * residuals)
        P = P - W.T @ W
        parts = innovations @ W, P.diagonal(), innovations, residuals, weights
        np.concatenate(parts, out=self._advance.arguments[-1])
        self._advance.run()
        F = functools.reduce(lambda first, then: then @ first, (factor() for factor in self._F))
        P = F @ P @ F.T + self._Q()
        self.result[: len(self._advance.result)] = self._advance.result
        np.multiply(P + P.T, 0.5, out=self._after)
