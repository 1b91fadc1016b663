"""One step of an extended Kalman filter: two traced laws, with its matrix algebra between them."""

import functools
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import casadi
import numpy as np

from drake_lift._compile.graph import Graph
from drake_lift._compile.kernel import Evaluator, Kernel, Program
from drake_lift._compile.matrices import OnArrays, OnExpressions, OnNodes
from drake_lift._compile.symbol import Symbol
from drake_lift._model.algebra import Array
from drake_lift._model.tree import flatten


@dataclass(frozen=True)
class Residuals:
    """Measurements against the state, with a row for each. Their noises are independent."""

    values: Array  # Measured, less predicted.
    H: Array  # The predictions' slopes by the state's error.
    variances: Array
    weights: Array  # 1, or 0 for a measurement that has not come.


@dataclass(frozen=True)
class Update:
    """What the measurements say."""

    error: Array  # To add to the state.
    variances: Array  # Of the error that is left.
    innovations: Array  # Each given those before it, and over its deviation: unit normals.
    residuals: Array  # 0 for a measurement that has not come.
    weights: Array


@dataclass(frozen=True)
class Transition:
    """The next state. Its error is F times the present one, plus a noise of covariance Q."""

    state: Any
    F: tuple[Array, ...]  # As sparse factors, in the order in which they act.
    Q: Array


@dataclass(frozen=True)
class KalmanStep:
    compare: Program  # Gives Residuals.
    advance: Program  # Is also told the `update`, and gives a Transition.


class _Matrix(NamedTuple):
    shape: tuple[int, int]
    places: Array  # Of the entries that are not always zero.
    part: slice  # Of the kernel's result, which has those.


class _MatrixKernel(Kernel):
    """Of a program that gives matrices."""

    def __init__(
        self, program: Program, parameters: Mapping[str, Any], signals: Mapping[str, Any]
    ) -> None:
        self.matrices: list[_Matrix] = []

        def entries(scope: Mapping[str, Any]) -> list[Any]:
            result: list[Any] = []
            for matrix in program(scope):
                places = np.flatnonzero([isinstance(x, Symbol) or x != 0 for x in matrix.flat])
                part = slice(len(result), len(result) + len(places))
                self.matrices.append(_Matrix(matrix.shape, places, part))
                result.extend(matrix.flat[places])
            return result

        super().__init__(entries, parameters, signals)


class KalmanKernel(Kernel):
    """It reads `covariance` last. Its result is the next state, and then the next covariance."""

    def __init__(
        self, program: KalmanStep, parameters: Mapping[str, Any], signals: Mapping[str, Any]
    ) -> None:
        def compare(scope: Mapping[str, Any]) -> tuple[Array, ...]:
            seen: Residuals = program.compare(scope)
            weights, residuals = seen.weights[:, None], seen.values[:, None]
            return weights * seen.H, np.diag(seen.variances), weights * residuals, weights

        def advance(scope: Mapping[str, Any]) -> tuple[Array, ...]:
            step: Transition = program.advance(scope)
            return flatten(step.state)[:, None], step.Q, *step.F

        self._compare = _MatrixKernel(compare, parameters, signals)
        H, *_ = self._compare.matrices
        count, size = H.shape
        update = Update(*np.zeros((2, size)), *np.zeros((3, count)))
        self._advance = _MatrixKernel(advance, parameters, {**signals, "update": update})
        self.laws, self._measurements, self._errors = (self._compare, self._advance), count, size

        read = [name for name in signals if any(name in law.reads for law in self.laws)]
        self.reads, self.echoes = (*read, "covariance"), None
        self.uses = self._compare.uses | self._advance.uses
        sizes = len(self.uses), *(len(flatten(signals[name])) for name in read), size * size
        arguments = [casadi.MX.sym("argument", own) for own in sizes]
        result = self.step(OnExpressions(), lambda law, *x: law.function(*x), *arguments)
        self.function = casadi.Function("lift_law", arguments, [result])
        self.size = result.numel()
        self.instructions = sum(law.instructions for law in self.laws)

    def step(self, algebra: OnArrays, run: Callable[..., Any], parameters: Any, *read: Any) -> Any:
        """The filter's equations, on any kind of value. `run` gives a kernel's result on those.

        With L Lᵀ = H P Hᵀ + R and W = L⁻¹ H P, Kalman's gain is Wᵀ L⁻¹.
        """
        signals = dict(zip(self.reads, read, strict=True))

        def matrices_of(law: _MatrixKernel) -> list[Any]:
            result = run(law, parameters, *(signals[name] for name in law.reads))
            return [algebra.sparse(own.shape, own.places, result[own.part]) for own in law.matrices]

        P = algebra.symmetric(self._errors, signals["covariance"])
        H, R, residuals, weights = matrices_of(self._compare)
        changes, innovations, left = [], [], residuals
        for rows in algebra.batches(self._measurements):  # Their noises are independent.
            L_inverse = algebra.inverse_root(H[rows, :] @ (H[rows, :] @ P).T + R[rows, rows])
            W = L_inverse @ H[rows, :] @ P
            innovations.append(L_inverse @ left[rows, :])
            changes.append((innovations[-1].T @ W).T)
            P, left = algebra.less_gram(P, W), left - H @ changes[-1]
        error, variances = functools.reduce(operator.add, changes), algebra.diagonal(P)
        signals["update"] = algebra.joined(error, variances, *innovations, residuals, weights)
        state, Q, *F = matrices_of(self._advance)
        return algebra.joined(state, algebra.congruent(F, P) + Q)

    def played(self, operations: Graph, *arguments: Any) -> list[Any]:
        """Only on a Graph, as no other kind of scalar has matrices."""
        algebra = OnNodes(operations)
        return list(self.step(algebra, lambda law, *x: law.played(operations, *x), *arguments))

    def evaluator(self) -> Evaluator:
        """It runs the step on NumPy's matrices."""
        evaluator, laws = super().evaluator(), {law: law.evaluator() for law in self.laws}
        arguments, result = evaluator.arguments, evaluator.result

        def run() -> None:
            result[:] = self.step(OnArrays(), lambda law, *x: laws[law](*x), *arguments)

        evaluator.run = run
        return evaluator
