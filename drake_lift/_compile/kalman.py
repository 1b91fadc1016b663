"""One step of an extended Kalman filter: two traced laws, with its matrix algebra between them."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np

from drake_lift._compile.graph import Graph, Routine
from drake_lift._compile.kernel import Evaluator, Kernel, Program, Scope, play
from drake_lift._compile.symbol import Symbol, expression_of, symbols
from drake_lift._model.algebra import Array
from drake_lift._model.tree import flatten, unflatten

_BLOCK = 8  # As in c/kalman.c.


@dataclass(frozen=True)
class Comparison:
    """Measurements against the state, with a row for each. Their noises are independent."""

    residuals: Array  # Measured, less predicted.
    H: Array  # The predictions' slopes by the state's error.
    variances: Array
    weights: Array  # 1, or 0 for a measurement that has not come.


@dataclass(frozen=True)
class Update:
    """What the measurements say."""

    error: Array  # To add to the state.
    variances: Array  # Of the error that is left.
    innovations: Array  # Each given those before it, and over its deviation: unit normals.
    residuals: Array
    weights: Array


@dataclass(frozen=True)
class Transition:
    """The next state. Its error is F times the present one, plus a noise of covariance Q."""

    state: Any
    F: tuple[Array, ...]  # As sparse factors, in the order in which they act.
    Q: Array


@dataclass(frozen=True)
class KalmanStep:
    compare: Program  # Gives a Comparison.
    advance: Program  # Is also told the `update`, and gives a Transition.


def _sparse(matrix: Array) -> casadi.SX:
    columns, rows = np.nonzero([[isinstance(x, Symbol) or x != 0 for x in c] for c in matrix.T])
    pattern = casadi.Sparsity.triplet(*matrix.shape, rows.tolist(), columns.tolist())
    return casadi.SX(pattern, expression_of(matrix[rows, columns]))


def _updated(
    P: casadi.MX, residuals: casadi.MX, H: casadi.MX, variances: casadi.MX, weights: casadi.MX
) -> tuple[casadi.MX, casadi.MX]:
    """The covariance, and the values of an Update. One measurement at a time needs no inverse."""
    error, innovations = casadi.MX.zeros(P.size1()), []
    rows = map(casadi.vertsplit, (residuals, H, variances, weights))
    for residual, h, variance, weight in zip(*rows, strict=True):
        Ph = casadi.densify(P @ h.T)
        precision, news = weight / (h @ Ph + variance), residual - h @ error
        error = error + precision * news * Ph
        P = casadi.rank1(P, -precision, Ph, Ph)
        innovations.append(news * weight / casadi.sqrt(h @ Ph + variance))
    return P, casadi.vertcat(error, casadi.diag(P), *innovations, residuals, weights)


def _by_rows(pattern: casadi.Sparsity, entries: list[Any]) -> tuple[tuple[int, ...], list[Any]]:
    """A sparse matrix as c/kalman.c takes it: its pattern, and its entries."""
    turned, order = pattern.transpose()
    return (pattern.size1(), *turned.colind(), *turned.row()), [entries[k] for k in order]


class KalmanKernel(Kernel):
    """It reads `covariance` last. Its result is the next state, and then the next covariance."""

    def __init__(
        self, program: KalmanStep, parameters: Mapping[str, Any], signals: Mapping[str, Any]
    ) -> None:
        scope = Scope(parameters, signals)
        seen: Comparison = program.compare(scope.nests)
        count, size = seen.H.shape
        like = Update(*np.zeros((2, size)), *np.zeros((3, count)))
        update, values = symbols("update", len(flatten(like)))
        step: Transition = program.advance(scope.nests | {"update": unflatten(like, values)})
        residuals, variances, weights = map(
            expression_of, (seen.residuals, seen.variances, seen.weights)
        )
        before = casadi.cse([residuals, _sparse(seen.H), variances, weights])
        after = casadi.cse([expression_of(flatten(step.state)), *map(_sparse, (step.Q, *step.F))])

        everything = casadi.vertcat(*(x.nz[:] for x in (*before, *after)))
        read = scope.read_by(everything)
        self.reads, self.uses, self.echoes = (*read, "covariance"), scope.used_by(everything), None
        compare = casadi.Function("compare", [scope.constants, *read.values()], before)
        advance = casadi.Function("advance", [scope.constants, *read.values(), update], after)

        arguments, covariance = compare.mx_in(), casadi.MX.sym("covariance", size * size)
        P, news = _updated(covariance.reshape((size, size)), *compare(*arguments))
        state, Q, *factors = advance(*arguments, news)
        for _ in range(2):  # F P Fᵀ, as twice (P Fᵀ)ᵀ.
            P = functools.reduce(lambda P, F: P @ F.T, factors, P).T
        P = P + Q
        result = casadi.vertcat(state, casadi.vec(casadi.densify(P + P.T) / 2))
        self.function = casadi.Function("lift_law", [*arguments, covariance], [result])
        self.size = result.numel()
        self.instructions = compare.n_instructions() + advance.n_instructions()
        self._tapes = compare, advance

    @property
    def tape(self) -> casadi.Function:
        return self._tapes[1]

    def added_to(self, graph: Graph, *arguments: Sequence[int]) -> list[Any]:
        (compare, advance), (*signals, covariance) = self._tapes, arguments
        (count, n), P = compare.size_out(1), covariance[0]
        residuals, H, variances, weights = play(compare, graph, *signals)
        pattern, H = _by_rows(compare.sparsity_out(1), H)
        update = Routine("kalman_update", P, (n, *pattern), 2 * n + count, count * (n + _BLOCK))
        news = graph.call(update, [*H, *residuals, *variances, *weights])
        state, *matrices = play(advance, graph, *signals, [*news, *residuals, *weights])
        Q, *F = (_by_rows(advance.sparsity_out(k), own) for k, own in enumerate(matrices, start=1))
        patterns, entries = zip(*F, Q, strict=True)
        tallest = max(pattern[0] for pattern in patterns)
        sizes, scratch = (n, tallest, len(F)), n * n + 2 * tallest * _BLOCK
        predict = Routine("kalman_predict", P, sum(patterns, sizes), 0, scratch)
        graph.call(predict, [x for own in entries for x in own])
        return [*state, *covariance]

    def evaluator(self) -> Evaluator:
        from drake_lift._compile.kalman_in_blas import InBlas  # SciPy is slow to import.

        return InBlas(*self._tapes)
