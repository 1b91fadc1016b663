"""Penalised splines, smooth enough to differentiate four times."""

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import spsolve

from drake_lift._model.algebra import Array

_DEGREE = 7  # So that the snap, and the two derivatives after it, are continuous.
_KNOTS_PER_RADIAN = 1.5  # Nine a period at the cutoff, so that the penalty does the smoothing.
_TIED = 5  # Equal coefficients at an end of a clamped spline make four derivatives zero.


def smoothed(
    times: Array, values: Array, weights: Array, cutoff: float, *, from_rest: bool
) -> BSpline:
    """The spline that minimises ∫ w (f − values)² + (f‴ / cutoff³)² dt.

    Where w is 1, motion at `cutoff` rad/s is halved, and slower motion passes. Where w is 0, the
    spline bridges the gap. `from_rest` makes it start and end at rest.
    """
    start, end = times[0], times[-1]
    pieces = max(int(np.ceil((end - start) * cutoff * _KNOTS_PER_RADIAN)), 2 * _TIED)
    breaks = np.linspace(start, end, pieces + 1)
    knots = np.pad(breaks, _DEGREE, mode="edge")
    size = pieces + _DEGREE

    third, degree, lower = sparse.eye_array(size), _DEGREE, knots
    for _ in range(3):
        slope = degree / (lower[degree + 1 : -1] - lower[1 : -degree - 1])
        shape = (len(slope), len(slope) + 1)
        third = sparse.diags_array([-slope, slope], offsets=[0, 1], shape=shape) @ third
        degree, lower = degree - 1, lower[1:-1]
    nodes = np.linspace(start, end, 8 * pieces + 1)
    roughness = BSpline.design_matrix(nodes, lower, degree) @ third / cutoff**3

    spare = _TIED - 1 if from_rest else 0
    free = np.clip(np.arange(size), spare, size - 1 - spare) - spare
    tie = sparse.csr_array((np.ones(size), (np.arange(size), free)))
    fit, rough = BSpline.design_matrix(times, knots, _DEGREE) @ tie, roughness @ tie
    weighted = fit.T @ sparse.diags_array(weights * np.gradient(times))
    normal = weighted @ fit + (nodes[1] - nodes[0]) * (rough.T @ rough)
    mean = np.average(values, axis=0, weights=weights)
    solution = spsolve(normal.tocsc(), weighted @ (values - mean))
    return BSpline(knots, tie @ solution + mean, _DEGREE)
