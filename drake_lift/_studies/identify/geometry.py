"""The links' lengths and attachments, from the distances that taut links keep."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from drake_lift._diagram.rig.parts import Rig
from drake_lift._laws.paper.allocation import hover_pulls
from drake_lift._laws.plant.cables import cables_for
from drake_lift._model.algebra import Array
from drake_lift._model.checked import ZERO
from drake_lift._model.errors import InputError
from drake_lift._studies.identify.fitting import DOUBTS, Equations, Fit, Prior, Values, fit
from drake_lift._studies.identify.record import Record

_ROUGHNESS = 5e-4  # Of a length: what a cable's stretch varies by, and a room's scale is off by.
_TAUT, _SLACK = 0.985, 0.93  # Of the length. In between, a cable may be either, and is left out.
_KEPT_BACK = 0.25  # Of the time on taut links. It is not fitted, and so can judge the fit.
_LEAST = 1.0  # s. A shorter time would say little of the scatter, from which the deviations come.


class Windows(NamedTuple):
    """How far each row counts. The first two are on taut links, and the last has each vehicle's."""

    fitted: Array
    kept_back: Array
    free: list[Array]


def spans_of(rig: Rig, record: Record, attachments: Array) -> Array:
    """From each attachment to its hook, by time and vehicle."""
    hooks = np.array([ZERO if v.hook is None else v.hook for v in rig.team.vehicles])
    above = record.positions[:, 1:] + np.einsum("tvij,vj->tvi", record.rotations[:, 1:], hooks)
    arms = np.einsum("tij,vj->tvi", record.rotations[:, 0], attachments)
    return above - record.positions[:, :1] - arms


def _window(record: Record, usable: Array) -> Array:
    """It keeps clear of a stretch's ends, which the filters remember, and rises smoothly."""
    edge = max(round(1 / record.bandwidth / record.step), 1)
    inner, hill = ndimage.binary_erosion(usable, np.ones(4 * edge + 1)), np.hanning(2 * edge + 3)
    return np.asarray(ndimage.convolve1d(1.0 * inner, hill / hill.sum()))


def windows_of(rig: Rig, record: Record) -> Windows:
    distances = np.linalg.norm(record.smooth(spans_of(rig, record, rig.team.attachments)), axis=-1)
    carrying = record.is_aloft.all(axis=1)
    is_free = np.zeros(distances.shape, bool)
    if rig.cables and carrying.any():
        fractions = distances / np.median(distances[carrying], axis=0)
        is_free = record.is_aloft[:, 1:] & (fractions < _SLACK)
        if record.sees_payload:  # One row's noise is not slack.
            scatter = np.median(np.abs(fractions[carrying] - 1))
            least, most = min(_TAUT, 1 - 6 * scatter), max(1 / _SLACK, 1 + 6 * scatter)
            carrying &= ((fractions > least) & (fractions < most)).all(axis=1)  # Or it has snapped.
        else:
            is_free &= ~record.is_aloft[:, :1]
    is_late = np.cumsum(carrying) > (1 - _KEPT_BACK) * carrying.sum()
    fitted = _window(record, carrying & ~is_late)
    if fitted.sum() * record.step < _LEAST:
        raise InputError("the team does not carry its load on taut links for long enough to fit")
    return Windows(fitted, carrying & is_late, [_window(record, own) for own in is_free.T])


def unstretched(rig: Rig, record: Record, attachments: Array) -> Array:
    """Each link's length by time, less its stretch."""
    team, spans = rig.team, spans_of(rig, record, attachments)
    distances = record.smooth(np.linalg.norm(spans, axis=-1))
    if not rig.cables:
        return distances
    felt = np.linalg.norm(record.smooth(record.positions[:, 0], 2) - team.g, axis=1)
    shares = team.payload.mass * np.linalg.norm(hover_pulls(rig.allocation), axis=1)
    return np.asarray(distances - np.outer(felt, shares / cables_for(team).stiffness))


def fit_geometry(rig: Rig, record: Record, window: Array) -> Fit:
    """`lengths` are unstretched. An attachment moves only along axes on which it plainly has to,
    since over a small swing a higher attachment looks just like a longer link.
    """
    team = rig.team
    lengths = np.array([vehicle.link_length for vehicle in team.vehicles])
    rough = _ROUGHNESS if rig.cables else 1e-6
    if not record.sees_payload:
        stated = {"lengths": lengths, "attachments": team.attachments}
        nothing = {name: 0 * values for name, values in stated.items()}
        return Fit(stated, nothing, nothing)

    def equations(p: Values) -> list[Equations]:
        errors = (unstretched(rig, record, p["attachments"]) - p["lengths"]) / lengths
        return [Equations(errors, window, record.bandwidth, rough, _ROUGHNESS, np.inf)]

    def fitted(places: Array) -> Fit:
        priors = {"lengths": Prior(lengths, DOUBTS["length"] * lengths)}
        return fit(
            equations, priors | {"attachments": Prior(team.attachments, places)}, record.step
        )

    places = np.outer(lengths, np.full(3, 0.0 if team.payload.is_point else DOUBTS["place"]))
    whole = fitted(places)
    moves, unsure = whole.values["attachments"] - team.attachments, whole.deviations["attachments"]
    final = fitted(np.where(is_moved := np.abs(moves) > 3 * unsure, places, 0.0))
    told = np.maximum(whole.told["attachments"], is_moved)
    # A marker that is off its hook makes a link seem to change as the team's formation does.
    errors = equations(final.values)[0].residuals * lengths
    wander = 2 * (window * np.sign(np.cumsum(window) - window.sum() / 2)) @ errors / window.sum()
    found = Fit(
        final.values, final.deviations | {"attachments": unsure}, final.told | {"attachments": told}
    )
    return found.widened({"lengths": wander})
