"""Keeps the errors that the paper's laws see small enough for cables to answer.

It does so by moving the reference toward the payload. Small errors pass unchanged. There are four
limits, so that a long way to go in one does not loosen the others: level, height, tilt and yaw.
"""

from dataclasses import replace

import numpy as np

from drake_lift._laws.paper.payload import payload_errors
from drake_lift._model.algebra import Array, Scalar, clip, maximum, norm, quaternion_product, where
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState, Reference

_TINY = 1e-12
_PATIENCE = 3.0  # s. A payload that closes in by a limit in this time needs no help from learning.
_INVERSE = np.array([1, -1, -1, -1])


def _allowed(part: Array, limit: Scalar) -> Scalar:
    """The fraction of a vector that is within a limit. A limit of 0 is none."""
    size = norm(part)
    return where((limit > 0.0) * (size > limit), limit / maximum(size, _TINY), 1.0)


def _yaw_and_tilt(payload: BodyState, reference: Reference) -> Array:
    """From the desired attitude to the payload's, as a turn about z and then one about a level
    axis: the vector parts of the two quaternions.
    """
    turn = quaternion_product(reference.quaternion * _INVERSE, payload.quaternion)
    w, x, y, z = where(turn[0] < 0.0, -turn, turn)
    return np.array([[0 * z, 0 * z, z], [w * x + z * y, w * y - z * x, 0 * z]]) / np.sqrt(
        w * w + z * z + _TINY
    )


def _fractions(gains: Gains, payload: BodyState, reference: Reference) -> list[Scalar]:
    """What each limit leaves of its error."""
    error, (yaw, tilt) = payload.position - reference.position, _yaw_and_tilt(payload, reference)
    return [
        _allowed(error[:2], gains.max_error),
        _allowed(error[2:], gains.max_height_error),
        _allowed(2 * tilt, gains.max_turn),
        _allowed(2 * yaw, gains.max_turn),
    ]


def _undoing(part: Array) -> Array:
    return np.array([np.sqrt(maximum(1 - part @ part, _TINY)), *-part])


def limited(gains: Gains, payload_state: BodyState, reference: Reference) -> Reference:
    """Within `max_error`, `max_height_error` and `max_turn`: a far payload comes in steadily."""
    level, height, of_tilt, of_yaw = _fractions(gains, payload_state, reference)
    excess = (1 - np.array([level, level, height])) * (payload_state.position - reference.position)
    yaw, tilt = _yaw_and_tilt(payload_state, reference)
    back = quaternion_product(_undoing(of_tilt * tilt), _undoing(of_yaw * yaw))
    near = quaternion_product(payload_state.quaternion, back)
    return replace(
        reference,
        position=reference.position + excess,
        quaternion=where(of_tilt * of_yaw < 1.0, near, reference.quaternion),
    )


def for_learning(gains: Gains, payload_state: BodyState, reference: Reference) -> Reference:
    """The same for the estimators, with nothing to learn from an error that is being reeled in.

    They would otherwise integrate it for the whole way. So beyond a limit, the desired velocity
    is whatever cancels the rest of ė + c e.
    """
    near = limited(gains, payload_state, reference)
    e = payload_errors(payload_state, near)

    def excused(fractions: list[Scalar], errors: Array, rates: Array, drive: Array) -> Array:
        parts = []
        for fraction, axes in zip(fractions, (slice(2), slice(2, 3)), strict=True):
            error = errors[axes]
            closing = -_PATIENCE * (error @ rates[axes]) / (error @ error + _TINY)
            parts.append((fraction < 1.0) * clip(closing, 0.0, 1.0) * drive[axes])
        return np.concatenate(parts)

    fractions = _fractions(gains, payload_state, reference)
    moving = excused(fractions[:2], e.position, e.velocity, e.translation(gains))
    turning = excused(fractions[2:], e.attitude, e.angular_velocity, e.rotation(gains))
    return replace(
        near, velocity=near.velocity + moving, angular_velocity=near.angular_velocity + turning
    )
