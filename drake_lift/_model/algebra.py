"""Algebra on R³, S² and SO(3) that works on floats and on traced scalars alike.

Nothing here branches on its data, and everything has a finite derivative at zero.
"""

from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt

Array: TypeAlias = npt.NDArray[Any]
Scalar: TypeAlias = Any

E1, E2, E3 = np.eye(3)
_TINY = 1e-12


def where(condition: Scalar, if_true: Any, if_false: Any) -> Any:
    """Chooses without branching. Both sides are evaluated, so both must be finite."""
    weight = 1.0 * condition
    return weight * if_true + (1.0 - weight) * if_false


def maximum(first: Scalar, *others: Scalar) -> Scalar:
    """Of scalars, or of arrays entry by entry."""
    for other in others:
        first = where(first > other, first, other)
    return first


def minimum(first: Scalar, *others: Scalar) -> Scalar:
    return -maximum(-first, *(-other for other in others))


def clip(value: Scalar, low: Scalar, high: Scalar) -> Scalar:
    return minimum(maximum(value, low), high)


def norm(v: Array) -> Scalar:
    return np.sqrt(v @ v + _TINY**2)


def unit(v: Array) -> Array:
    return v * (1.0 / norm(v))


def unit_or(v: Array, fallback: Array, floor: Scalar) -> Array:
    """The direction of v, or of `fallback` where v is shorter than `floor`."""
    return unit(where(v @ v > floor * floor, v, fallback))


def into_ball(v: Array, radius: Scalar) -> Array:
    """The point of a ball about the origin that is nearest to v."""
    return v * (radius / maximum(norm(v), radius))


def cross(a: Array, b: Array) -> Array:
    return np.array(
        [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
    )


def along(q: Array, v: Array) -> Array:
    """v∥ = q qᵀ v, for a unit vector q."""
    return q * (q @ v)


def across(q: Array, v: Array) -> Array:
    """v⊥ = −q̂² v, for a unit vector q."""
    return v - along(q, v)


def hat(v: Array) -> Array:
    return np.array([[0.0, -v[2], v[1]], [v[2], 0.0, -v[0]], [-v[1], v[0], 0.0]])


def tipping(a: Array, b: Array) -> Array:
    """The least rotation that takes the unit vector a to b. It is finite where they oppose."""
    K = hat(cross(a, b))
    return np.eye(3) + K + K @ K / maximum(1 + a @ b, 1e-3)


def skew_part(M: Array) -> Array:
    """½ (M − Mᵀ)^∨."""
    return 0.5 * np.array([M[2, 1] - M[1, 2], M[0, 2] - M[2, 0], M[1, 0] - M[0, 1]])


def solve_definite(A: Array, b: Array) -> Array:
    """A⁻¹ b for a symmetric positive definite A, by elimination, which then needs no pivoting."""
    if len(b) == 1:
        return b / A[0, 0]
    factors = A[1:, 0] * (1.0 / A[0, 0])
    rest = solve_definite(A[1:, 1:] - np.outer(factors, A[1:, 0]), b[1:] - factors * b[0])
    return np.array([b[0] / A[0, 0] - factors @ rest, *rest])


def rotation_matrix(wxyz: Array) -> Array:
    """The rotation of a quaternion of any length. Further axes, after the first, carry over."""
    w, x, y, z = wxyz
    s = 2.0 / (w * w + x * x + y * y + z * z + _TINY**2)
    return np.array(
        [
            [1.0 - s * (y * y + z * z), s * (x * y - w * z), s * (x * z + w * y)],
            [s * (x * y + w * z), 1.0 - s * (x * x + z * z), s * (y * z - w * x)],
            [s * (x * z - w * y), s * (y * z + w * x), 1.0 - s * (x * x + y * y)],
        ]
    )


def quaternion_of(R: Array) -> Array:
    """The unit quaternion of a rotation: the longest row of the matrix 4 q qᵀ, normalised."""
    trace, v = np.trace(R), 2.0 * skew_part(R)
    lower = R + R.T + (1.0 - trace) * np.eye(3)
    best, size = np.array([1.0 + trace, *v]), 1.0 + trace
    for i in range(3):
        best = where(lower[i, i] > size, np.array([v[i], *lower[i]]), best)
        size = maximum(lower[i, i], size)
    return unit(best)


def quaternion_product(a: Array, b: Array) -> Array:
    vector = a[0] * b[1:] + b[0] * a[1:] + cross(a[1:], b[1:])
    return np.array([a[0] * b[0] - a[1:] @ b[1:], *vector])


def quaternion_rate(wxyz: Array, w_B: Array) -> Array:
    """The quaternion form of Ṙ = R Ω̂ (eq. dotRi)."""
    return quaternion_product(wxyz, np.array([0.0, *(0.5 * w_B)]))


def quaternion_about(axis: Array, angle: Scalar) -> Array:
    return np.array([np.cos(0.5 * angle), *(axis * np.sin(0.5 * angle))])


def turn_between(start: Array, end: Array) -> Array:
    """The rotation vector, in the body frame, from one quaternion to another, if it is small.

    Its length is 2 sin(θ/2).
    """
    w, *vector = quaternion_product(start * [1, -1, -1, -1], end)
    return where(w < 0.0, -2.0, 2.0) * np.array(vector)


def turned(wxyz: Array, angle_B: Array) -> Array:
    """An attitude after a turn by a rotation vector in the body frame."""
    return quaternion_product(wxyz, quaternion_about(unit(angle_B), norm(angle_B)))
