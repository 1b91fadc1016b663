"""What the rig predicts, as it was stated and as it was fitted, beside what was measured."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drake_lift._diagram.rig.parts import Rig
from drake_lift._model.algebra import Array
from drake_lift._studies.identify.balance import Balance
from drake_lift._studies.identify.fitting import Fit, guesses
from drake_lift._studies.identify.geometry import unstretched
from drake_lift._studies.identify.record import Record
from drake_lift._studies.identify.timing import Responses, stated_timing
from drake_lift._studies.log.flight_log import FlightLog

_WORSE = 1.25  # Two errors over a few seconds can differ by less than this ratio by chance.


class Trace(NamedTuple):
    """Its arrays are by time, and then by the panels that `labels` names."""

    name: str
    title: str
    unit: str
    labels: list[str]
    measured: Array
    stated: Array
    fitted: Array


@dataclass(frozen=True)
class Evidence:
    log: FlightLog
    times: Array
    is_kept_back: Array
    traces: list[Trace]

    def errors(self, trace: Trace) -> tuple[float, float]:
        """The RMS of the stated rig's and of the fitted one's, where the flight was not fitted."""
        stated, fitted = (
            float(np.sqrt(np.mean((own - trace.measured)[self.is_kept_back] ** 2)))
            for own in (trace.stated, trace.fitted)
        )
        return stated, fitted

    def doubts(self) -> Iterator[str]:
        for trace in self.traces:
            stated, fitted = self.errors(trace)
            if fitted > _WORSE * stated + 1e-3:
                yield (
                    f"where the flight was not fitted, the fit predicts the {trace.title.lower()}"
                    " worse than the stated rig does. Do not rely on it"
                )


def _vehicles(indices: range | list[int], *parts: str) -> list[str]:
    return [f"{i + 1}{part}" for part in parts or [""] for i in indices]


def _flat(*arrays: Array) -> Iterator[Array]:
    return (own.swapaxes(1, 2).reshape(len(own), -1) for own in arrays)


def of_links(rig: Rig, record: Record, found: Fit) -> Iterator[Trace]:
    if record.sees_payload:
        team, measured = rig.team, unstretched(rig, record, found.values["attachments"])
        moved = measured - unstretched(rig, record, team.attachments)
        stated, fitted = moved + [v.link_length for v in team.vehicles], found.values["lengths"]
        values = (1000 * own for own in (measured, stated, fitted + 0 * measured))
        yield Trace("lengths", "Links' lengths", "mm", _vehicles(range(team.count)), *values)


def of_motion(
    rig: Rig, record: Record, balance: Balance, weights: Fit, times: Fit, *, is_measured: bool
) -> Iterator[Trace]:
    first = Balance(rig, record, rig.team.attachments, stated_timing(rig, is_measured=is_measured))
    stated = guesses(first.priors())
    before, after = (
        Responses(rig, record, first, stated),
        Responses(rig, record, balance, weights.values),
    )
    pairs = (before, guesses(before.priors(is_measured=is_measured))), (after, times.values)
    climbs = after.climb, *(own.predicted_climb(p) for own, p in pairs)
    yield Trace("climb", "Team's upward acceleration", "m/s²", ["z"], *(c[:, None] for c in climbs))
    if record.sees_payload:
        measured = balance.measured_across()
        swings = (
            measured,
            measured + first.across(stated),
            measured + balance.across(weights.values),
        )
        labels = _vehicles(range(rig.team.count), ", x", ", y")
        yield Trace("swing", "Accelerations across the links", "m/s²", labels, *_flat(*swings))
    if after.piloted:
        angles = after.angles, *(own.predicted_angles(p) for own, p in pairs)
        about = (np.degrees(own - np.median(own, axis=0)) for own in _flat(*angles))
        labels = _vehicles(after.piloted, ", roll", ", pitch")
        yield Trace("tilt", "Vehicles' tilts", "°", labels, *about)
