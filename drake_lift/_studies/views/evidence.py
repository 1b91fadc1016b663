"""The page of `identify`: measured against predicted motion, before and after the fit."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from drake_lift._model.table import Table
from drake_lift._studies.identify.evidence import Evidence, Trace
from drake_lift._studies.log.flight_log import RECORDED
from drake_lift._studies.views.page import Section, page_text
from drake_lift._studies.views.style import ACTUAL, Figures, draw, time_figure

_LINES = ("measured", "#000000", "-"), ("stated rig", "#e08a00", "--"), ("fitted rig", ACTUAL, "-")
_MOST_VEHICLES = 6  # In one figure. The errors in the table are of all.
_METHOD = (
    "Each prediction is from the logged commands, and all lines go through the same filter. The"
    " fitted rig also has the steady wind and the drag that were fitted with it. A number beside a"
    " panel is a vehicle's. Directions have z up."
)


def _figure(evidence: Evidence, trace: Trace) -> Figure:
    columns = 2 if "," in trace.labels[0] else 1
    shown = np.arange(len(trace.labels)).reshape(columns, -1)[:, :_MOST_VEHICLES].ravel()
    labels = [f"{trace.labels[k]} ({trace.unit})" for k in shown]
    figure, panels = time_figure(trace.title, labels, _LINES, columns=columns)
    first, last = np.flatnonzero(evidence.is_kept_back)[[0, -1]]
    for axes, k in zip(panels, shown, strict=True):
        for values, (_, color, dashes) in zip(trace[-3:], _LINES, strict=True):
            kept = np.where(evidence.is_kept_back, values[:, k], np.nan)[first : last + 1]
            draw(axes, evidence.times[first : last + 1], kept, color=color, linestyle=dashes)
    return figure


def draw_evidence(evidence: Evidence) -> dict[str, Figure]:
    return Figures({trace.name: _figure(evidence, trace) for trace in evidence.traces})


def evidence_page(
    evidence: Evidence, findings: Table, untold: Sequence[str], notes: Sequence[str]
) -> str:
    log, (start, end) = evidence.log, evidence.times[evidence.is_kept_back][[0, -1]]
    rows = [
        [trace.title, trace.unit, *(f"{error:.3g}" for error in evidence.errors(trace))]
        for trace in evidence.traces
    ]
    errors = Table(["RMS error", "Unit", "Stated rig", "Fitted rig"], rows)
    held = f"This flight could not tell these, which stay as stated: {', '.join(untold)}."
    title = f"From {start:.3g} to {end:.3g} s, which was not fitted"
    sections = [
        Section("What was found", held if untold else "", table=findings),
        Section(title, _METHOD, draw_evidence(evidence), table=errors),
    ]
    verdict = f"The rig, as fitted to a {'recorded ' * (log.status == RECORDED)}flight"
    header = {"title": log.scenario.name, "verdict": verdict, "warnings": notes}
    return page_text(sections, None, good=False if any(evidence.doubts()) else None, **header)
