"""A recorded flight may lack poses that a picture needs. This gives it some, and says which."""

from dataclasses import replace

import numpy as np

from drake_lift._model.algebra import Array
from drake_lift._model.columns import QUATERNION, XYZ, named, vehicle_names
from drake_lift._studies.log.flight_log import RECORDED, FlightLog

_LEVEL = 1.0, 0.0, 0.0, 0.0


def _held(values: Array, otherwise: Array | tuple[float, ...]) -> Array:
    """Through a gap, the last row that is known."""
    if not (is_known := np.isfinite(values).all(axis=1)).any():
        return np.broadcast_to(otherwise, values.shape)
    rows = np.where(is_known, np.arange(len(values)), is_known.argmax())
    return np.asarray(values[np.maximum.accumulate(rows)])


def drawable(log: FlightLog) -> FlightLog:
    """With every pose, but for a reference that is not known at all."""
    if log.status != RECORDED:
        return log
    columns, start = dict(log.columns), log.scenario.initial_state

    def fill(body: str, position: Array, quaternion: Array, otherwise: Array) -> Array:
        pose = np.hstack([_held(position, otherwise), _held(quaternion, _LEVEL)])
        columns.update(zip(named(body, (*XYZ, *QUATERNION)), pose.T, strict=True))
        return pose[:, :3]

    places, own = [], log.vehicles
    for i, name in enumerate(vehicle_names(len(start.vehicles))):
        places.append(fill(name, own.position[:, i], own.quaternion[:, i], np.zeros(3)))
    below = start.payload.position - np.mean([body.position for body in start.vehicles], axis=0)
    fill("payload", log.payload.position, log.payload.quaternion, np.mean(places, axis=0) + below)
    fill("reference", log.reference.position, log.reference.quaternion, np.full(3, np.nan))
    return replace(log, columns=columns)


def path_to_frame(log: FlightLog) -> Array:
    """The desired path, or the flown one if that is not known."""
    return log.reference.position if has_reference(log) else log.payload.position


def has_reference(log: FlightLog) -> bool:
    return bool(np.isfinite(log.reference.position).any())


def liberties(log: FlightLog) -> list[str]:
    """What `drawable` shows that was not measured."""
    found = []
    if np.isnan(log.payload.position).all():
        found.append("The payload was not logged, and is drawn where it would hang at rest.")
    elif np.isnan(log.payload.quaternion).all() and not log.scenario.payload.is_point:
        found.append("The payload's attitude was not logged, and is drawn level.")
    if np.isnan(log.vehicles.quaternion).all(axis=(0, 2)).any():
        found.append("A vehicle whose attitude was not logged is drawn level.")
    return found
