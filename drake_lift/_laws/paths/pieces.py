"""Polynomials of degree nine between nodes, at which position through snap is continuous.

A node's state is an array [k, coordinate] of the k-th derivatives of x, y, z, roll, pitch and yaw.
"""

import math

import numpy as np
from scipy.interpolate import PPoly
from scipy.linalg import solveh_banded

from drake_lift._laws.paths.curves import ORDERS
from drake_lift._laws.paths.motion import Motion
from drake_lift._model.algebra import Array

_POWERS, _FREE = np.arange(2 * ORDERS), ORDERS - 1
_PROBES = np.linspace(0, 1, 33)  # Of a piece: some four between the turns of a degree of nine.
_ROUNDING = 1e-12  # Of a diagonal. It keeps pieces of very unlike durations solvable.


def _monomials(s: Array, k: int) -> Array:
    factors = [math.perm(power, k) for power in _POWERS]
    return np.asarray(factors * s[:, None] ** np.maximum(_POWERS - k, 0))


def _snap_cost() -> Array:
    nodes, weights = np.polynomial.legendre.leggauss(ORDERS + 1)
    snap = _monomials((nodes + 1) / 2, 4) @ _HERMITE
    return np.asarray(snap.T * weights / 2 @ snap)


# From the states at both ends of a piece of unit duration, to its coefficients and its derivatives.
_HERMITE = np.linalg.inv(
    np.vstack([_monomials(np.array([end]), k) for end in (0.0, 1.0) for k in range(ORDERS)])
)
_AT_PROBES = np.array([_monomials(_PROBES, k) @ _HERMITE for k in range(ORDERS)])
_COST = _snap_cost()


def _scales(durations: Array) -> Array:
    return np.asarray(durations[:, None] ** np.tile(np.arange(ORDERS), 2))


def _ends(starts: Array, ends: Array, durations: Array) -> Array:
    """In each piece's own time, and from its own start."""
    both = np.concatenate([starts, ends], axis=1) * _scales(durations)[..., None]
    both[:, [0, ORDERS]] -= starts[:, :1]
    return both


def probed(starts: Array, ends: Array, durations: Array, k: int) -> Array:
    """An array [piece, probe, coordinate] of k-th derivatives. Poses are from the piece's start."""
    return np.asarray(
        _AT_PROBES[k] @ _ends(starts, ends, durations) / durations[:, None, None] ** k
    )


def least_snap(states: Array, is_free: Array, durations: Array) -> Array:
    """The states, with the derivatives of each free node such that ∫ snap² dt is least."""
    states = np.where(is_free[:, None, None] & (np.arange(ORDERS) > 0)[:, None], 0.0, states)
    scales, count = _scales(durations), len(states)
    weighted = _COST * scales[:, :, None] / durations[:, None, None] ** 7
    own = np.delete(_POWERS, [0, ORDERS])
    free = np.repeat(np.column_stack([is_free[:-1], is_free[1:]]), _FREE, axis=1)
    pulls = (weighted @ _ends(states[:-1], states[1:], durations))[:, own] * free[..., None]
    blocks = (weighted * scales[:, None])[:, own][:, :, own] * free[:, None] * free[..., None]

    bands, right = np.zeros((2 * _FREE, _FREE * count)), np.zeros((_FREE * count, 6))
    for j in range(2 * _FREE):
        places = _FREE * np.arange(count - 1) + j
        right[places] -= pulls[:, j]
        bands[: 2 * _FREE - j, places] += blocks[:, j:, j].T
    bands[0] = bands[0] * (1 + _ROUNDING) + ~np.repeat(is_free, _FREE)
    states[:, 1:] += solveh_banded(bands, right, lower=True).reshape(count, _FREE, 6)
    return states


def curve_through(states: Array, durations: Array) -> PPoly:
    """Of any number of coordinates."""
    unit = _HERMITE @ _ends(states[:-1], states[1:], durations)
    coefficients = unit / durations[:, None, None] ** _POWERS[:, None]
    coefficients[:, :ORDERS] = states[:-1] / [[math.factorial(k)] for k in range(ORDERS)]
    return PPoly(coefficients.transpose(1, 0, 2)[::-1], np.concatenate([[0], np.cumsum(durations)]))


def motion_through(states: Array, durations: Array) -> Motion:
    curve = curve_through(states, durations)
    c, breaks = curve.c, curve.x
    return Motion(PPoly(c[..., :3], breaks), PPoly(c[..., 3:], breaks), last=float(breaks[-1]))
