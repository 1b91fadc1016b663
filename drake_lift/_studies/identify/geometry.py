"""The links' lengths and attachments, from the distances that taut links keep."""

import numpy as np

from drake_lift._diagram.rig.parts import Rig
from drake_lift._laws.paper.allocation import hover_pulls
from drake_lift._laws.plant.cables import cables_for
from drake_lift._model.algebra import Array
from drake_lift._model.checked import ZERO
from drake_lift._studies.identify.fitting import DOUBTS, Equations, Fit, Prior, Values, fit
from drake_lift._studies.identify.record import Record

_ROUGHNESS = 5e-4  # Of a cable's length: what its stretch varies by, beyond what is allowed for.
_TAUT, _SLACK = 0.985, 0.93  # Of the length. In between, a cable may be either, and is left out.


def spans_of(rig: Rig, record: Record, attachments: Array) -> Array:
    """From each attachment to its hook, by time and vehicle."""
    hooks = np.array([ZERO if v.hook is None else v.hook for v in rig.team.vehicles])
    above = record.positions[:, 1:] + np.einsum("tvij,vj->tvi", record.rotations[:, 1:], hooks)
    arms = np.einsum("tij,vj->tvi", record.rotations[:, 0], attachments)
    return above - record.positions[:, :1] - arms


def contact_of(rig: Rig, record: Record) -> tuple[Array, Array]:
    """When the team carries its load on taut links; and when each vehicle flies free."""
    distances = np.linalg.norm(record.smooth(spans_of(rig, record, rig.team.attachments)), axis=-1)
    is_aloft = np.asarray(record.is_aloft.all(axis=1))
    if not (rig.cables and is_aloft.any()):
        return is_aloft, np.zeros(distances.shape, bool)
    fractions = distances / np.median(distances[is_aloft], axis=0)
    return is_aloft & (fractions > _TAUT).all(axis=1), record.is_aloft[:, 1:] & (fractions < _SLACK)


def fit_geometry(rig: Rig, record: Record, rows: Array) -> Fit:
    """`lengths` are unstretched. An attachment moves only along axes on which it plainly has to,
    since over a small swing a higher attachment looks just like a longer link.
    """
    team = rig.team
    lengths = np.array([vehicle.link_length for vehicle in team.vehicles])
    stretch = np.zeros((len(rows), team.count))
    if rig.cables:
        felt = np.linalg.norm(record.smooth(record.positions[:, 0], 2)[rows] - team.g, axis=1)
        shares = team.payload.mass * np.linalg.norm(hover_pulls(rig.allocation), axis=1)
        stretch = np.outer(felt, shares / cables_for(team).stiffness)

    def equations(p: Values) -> list[Equations]:
        distances = record.smooth(np.linalg.norm(spans_of(rig, record, p["attachments"]), axis=-1))
        errors = (distances[rows] - stretch - p["lengths"]) / lengths
        return [Equations(errors, rows * record.step, _ROUGHNESS if rig.cables else 1e-6)]

    def fitted(places: Array) -> Fit:
        length = Prior(lengths, DOUBTS["length"] * lengths)
        return fit(equations, {"lengths": length, "attachments": Prior(team.attachments, places)})

    places = np.outer(lengths, np.full(3, 0.0 if team.payload.is_point else DOUBTS["place"]))
    whole = fitted(places)
    moves, unsure = whole.values["attachments"] - team.attachments, whole.deviations["attachments"]
    final = fitted(np.where(np.abs(moves) > 3 * unsure, places, 0.0))
    rough = np.hypot(final.deviations["lengths"], _ROUGHNESS * lengths if rig.cables else 0.0)
    return Fit(final.values, {"lengths": rough, "attachments": unsure})
