"""Algebra on R³, S² and SO(3) for the laws of a Box. It takes numbers and traced values alike.

Nothing here branches on its data, and everything has a finite derivative at zero. Quaternions are
wxyz.
"""

from drake_lift._model.algebra import (
    E1,
    E2,
    E3,
    Array,
    Scalar,
    across,
    along,
    clip,
    cross,
    hat,
    into_ball,
    maximum,
    minimum,
    norm,
    quaternion_about,
    quaternion_of,
    quaternion_product,
    quaternion_rate,
    rotation_matrix,
    skew_part,
    solve_definite,
    turned,
    unit,
    where,
)

__all__ = [
    "E1",
    "E2",
    "E3",
    "Array",
    "Scalar",
    "across",
    "along",
    "clip",
    "cross",
    "hat",
    "into_ball",
    "maximum",
    "minimum",
    "norm",
    "quaternion_about",
    "quaternion_of",
    "quaternion_product",
    "quaternion_rate",
    "rotation_matrix",
    "skew_part",
    "solve_definite",
    "turned",
    "unit",
    "where",
]
