"""General matrix operations on three kinds of value, so that a formula is written once for all.

Matrices of each kind have `@`, `+`, `-`, `.T` and slices. The rest is in these classes, which have
the same methods: OnArrays is for Drake's Simulator, OnExpressions for derivatives and for the
interpreter, and OnNodes for C.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import casadi
import numpy as np
import scipy  # It imports `linalg`, which is slow, only when that is first used.

from drake_lift._compile.graph import Graph, Operand
from drake_lift._model.algebra import Array

_TALL, _WIDE = 3, 4  # As in c/matrices.c.
_FEW = 4  # Entries in a row. A routine would spend longer on fetching their operands than on sums.
# Measurements. Each costs more as a batch grows, and each batch costs a pass over the covariance.
_BATCH = 18


class OnArrays:
    """NumPy's matrices, which are several times quicker than CasADi's loops."""

    def sparse(self, shape: tuple[int, int], places: Array, entries: Any) -> Any:
        """Zero but for these entries, whose places are counted row by row."""
        matrix = np.zeros(shape)
        matrix.ravel()[places] = entries
        return matrix

    def symmetric(self, size: int, entries: Any) -> Any:
        return entries.reshape((size, size))

    def joined(self, *matrices: Any) -> Any:
        """Columns, or symmetric matrices, end to end as one vector."""
        return np.concatenate(matrices, axis=None)

    def diagonal(self, P: Any) -> Any:
        return P.diagonal()

    def batches(self, count: int) -> list[slice]:
        """Of so many measurements, to be taken in one after another."""
        return [slice(0, count)]

    def inverse_root(self, S: Any) -> Any:
        """L⁻¹, where L Lᵀ = S and L is a lower triangle."""
        L, _ = scipy.linalg.lapack.dpotrf(S, lower=True)
        L_inverse, _ = scipy.linalg.lapack.dtrtri(L, lower=True)
        return L_inverse

    def less_gram(self, P: Any, W: Any) -> Any:
        """P − WᵀW, for a symmetric P."""
        return P - W.T @ W

    def congruent(self, factors: Sequence[Any], P: Any) -> Any:
        """F P Fᵀ, symmetric to the bit. The factors of F are in the order in which they act."""
        F = functools.reduce(lambda first, then: then @ first, factors)
        P = F @ P @ F.T
        return (P + P.T) / 2


class OnExpressions(OnArrays):
    """CasADi's sparse matrices of expressions."""

    def sparse(self, shape: tuple[int, int], places: Array, entries: Any) -> Any:
        rows, columns = (own.tolist() for own in np.unravel_index(places, shape))
        return casadi.MX(casadi.Sparsity.triplet(*shape[::-1], columns, rows), entries).T

    def joined(self, *matrices: Any) -> Any:
        return casadi.vertcat(*(casadi.vec(casadi.densify(matrix)) for matrix in matrices))

    def diagonal(self, P: Any) -> Any:
        return casadi.diag(P)

    def inverse_root(self, S: Any) -> Any:
        """CasADi factors only matrices of scalar expressions."""
        X = casadi.SX.sym("S", *S.shape)
        root = casadi.solve(casadi.chol(X).T, casadi.SX.eye(S.size1()))
        return casadi.Function("inverse_root", [X], [root])(S)

    def congruent(self, factors: Sequence[Any], P: Any) -> Any:
        for _ in range(2):  # Twice (P Fᵀ)ᵀ, since the product of the factors is no longer sparse.
            P = functools.reduce(lambda P, F: P @ F.T, factors, P).T
        return (P + P.T) / 2


def _is_constant(entries: Array, value: float) -> Array:
    return np.vectorize(lambda x: isinstance(x, float) and x == value, [bool])(entries)


def _padded(entries: Array, tall: int, wide: int) -> Array:
    """With zeros, up to a whole number of such tiles."""
    rows, columns = entries.shape
    result = np.full((rows + -rows % tall, columns + -columns % wide), 0.0, object)
    result[:rows, :columns] = entries
    return result


def _mirrored(triangle: Sequence[Operand] | Array, size: int) -> Array:
    entries, lower = np.empty((size, size), object), np.tril_indices(size)
    entries[lower] = entries.T[lower] = triangle
    return entries


@dataclass(frozen=True)
class _Nodes:
    """A matrix of a Graph's operands. Its larger products are calls of c/matrices.c."""

    graph: Graph
    entries: Array

    @property
    def T(self) -> "_Nodes":
        return _Nodes(self.graph, self.entries.T)

    @property
    def triangle(self) -> Array:
        return self.entries[np.tril_indices(len(self.entries))]

    def __getitem__(self, part: Any) -> "_Nodes":
        return _Nodes(self.graph, self.entries[part])

    def _each(self, operation: str, other: "_Nodes") -> "_Nodes":
        entries, there = self.entries.copy(), ~_is_constant(other.entries, 0.0)
        entries[there] = list(map(self.graph[operation], entries[there], other.entries[there]))
        return _Nodes(self.graph, entries)

    def __add__(self, other: "_Nodes") -> "_Nodes":
        return self._each("add", other)

    def __sub__(self, other: "_Nodes") -> "_Nodes":
        return self._each("sub", other)

    def __matmul__(self, other: "_Nodes") -> "_Nodes":
        return other.T._term_by_term(self.T).T if other.T._are_slight.all() else self.times(other)

    @property
    def _are_slight(self) -> Array:
        """For each row. A lone one would leave most of a tile empty."""
        return ((~_is_constant(self.entries, 0.0)).sum(axis=1) <= _FEW) | (len(self.entries) == 1)

    def _term_by_term(self, other: "_Nodes") -> "_Nodes":
        result = np.full((len(self.entries), len(other.entries.T)), 0.0, object)
        is_there, is_begun = ~_is_constant(other.entries, 0.0), np.zeros(result.shape, bool)
        for i, k in np.argwhere(~_is_constant(self.entries, 0.0)):
            for j in np.flatnonzero(is_there[k]):
                term = self.graph["mul"](self.entries[i, k], other.entries[k, j])
                result[i, j] = self.graph["add"](result[i, j], term) if is_begun[i, j] else term
            is_begun[i] |= is_there[k]
        return _Nodes(self.graph, result)

    def times(self, other: "_Nodes", *, lower: bool = False) -> "_Nodes":
        """If it is to be `lower`, only that triangle of the result means anything. The slight rows
        must then come last.
        """
        slight = self._are_slight
        entries = np.empty((len(slight), len(other.T.entries)), object)
        entries[slight] = self[slight, :]._term_by_term(other).entries
        if count := np.count_nonzero(~slight):
            columns = slice(count if lower else None)
            tiled = self[~slight, :].in_tiles(other[:, columns], lower=lower)
            entries[~slight, columns] = tiled.entries
        return _Nodes(self.graph, entries)

    def in_tiles(
        self, other: "_Nodes", *, lower: bool, taken_from: "_Nodes | None" = None
    ) -> "_Nodes":
        """It costs nothing where a band of this matrix has a column of zeros."""
        used = ~_is_constant(self.entries, 0.0).all(axis=0)
        A, B = _padded(self.entries[:, used], _TALL, 1), _padded(other.entries[used], 1, _WIDE)
        C: Any = [] if taken_from is None else _padded(taken_from.entries, _TALL, _WIDE).ravel()
        shape, A = (len(A), len(B.T)), A.reshape(len(A) // _TALL, _TALL, -1)
        bands, columns = np.nonzero(~_is_constant(A, 0.0).all(axis=1))
        starts = np.searchsorted(bands, np.arange(len(A) + 1))
        sizes = len(A), *B.shape, int(lower), int(len(C) > 0), *starts, *columns
        arguments = *B.flat, *A[bands, :, columns].flat, *C
        results = self.graph.call("product", sizes, arguments, math.prod(shape))
        padded = np.array(results, object).reshape(shape)
        return _Nodes(self.graph, padded[: len(self.entries), : len(other.entries.T)])


class OnNodes(OnArrays):
    """A Graph's nodes. Of a symmetric matrix, only one triangle is worked out."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    def sparse(self, shape: tuple[int, int], places: Array, entries: Any) -> Any:
        matrix = np.full(shape, 0.0, object)
        matrix.ravel()[places] = entries
        return _Nodes(self._graph, matrix)

    def symmetric(self, size: int, entries: Any) -> Any:
        square = _Nodes(self._graph, np.array(entries, object).reshape(size, size))
        return _Nodes(self._graph, _mirrored(square.triangle, size))

    def joined(self, *matrices: Any) -> Any:
        return [entry for matrix in matrices for entry in matrix.entries.flat]

    def diagonal(self, P: Any) -> Any:
        return _Nodes(self._graph, P.entries.diagonal())

    def batches(self, count: int) -> list[slice]:
        return [slice(first, first + _BATCH) for first in range(0, count, _BATCH)]

    def inverse_root(self, S: Any) -> Any:
        shape = S.entries.shape
        results = self._graph.call("inverse_root", shape, S.triangle, len(S.triangle))
        return self.sparse(shape, np.flatnonzero(np.tri(*shape)), results)

    def less_gram(self, P: Any, W: Any) -> Any:
        result = W.T.in_tiles(W, lower=True, taken_from=P)
        return _Nodes(self._graph, _mirrored(result.triangle, len(P.entries)))

    def congruent(self, factors: Sequence[Any], P: Any) -> Any:
        """A factor's rows that are those of the identity cost nothing."""
        for F in factors:
            zero, one = (_is_constant(F.entries, value) for value in (0.0, 1.0))
            is_unit = np.where(np.eye(*zero.shape), one, zero).all(axis=1) & one.any(axis=1)
            kept, new = np.flatnonzero(is_unit), np.flatnonzero(~is_unit)
            new = new[np.argsort(F[new, :]._are_slight, kind="stable")]  # See `times`.
            rows = F[new, :]
            FP = (rows @ P).entries
            entries = np.empty((len(zero), len(zero)), object)
            entries[np.ix_(kept, kept)] = P.entries[np.ix_(kept, kept)]
            entries[np.ix_(new, kept)] = entries.T[np.ix_(new, kept)] = FP[:, kept]
            corner = rows.times(_Nodes(self._graph, FP.T), lower=True)
            entries[np.ix_(new, new)] = _mirrored(corner.triangle, len(new))
            P = _Nodes(self._graph, entries)
        return P
