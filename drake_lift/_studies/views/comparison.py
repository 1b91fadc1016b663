"""Several flights on shared axes, and in one table."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from drake_lift._model.errors import InputError, brief
from drake_lift._model.table import SUFFIXES, Table, Tabular, scaled
from drake_lift._studies.log.flight_log import AS_ASKED, FlightLog, verdict
from drake_lift._studies.log.folder import claim_folder, load_flight
from drake_lift._studies.views.page import Section, write_page
from drake_lift._studies.views.printing import COLUMN, checked_width, save_figure
from drake_lift._studies.views.style import (
    Figures,
    draw,
    make_logarithmic,
    time_figure,
    vehicle_colors,
)

_MOST_FLIGHTS = 12  # So many colours can be told apart.
_DASHES = "-", (0, (4, 1.2)), (0, (1.2, 1.2)), (0, (5, 1.2, 1.2, 1.2))  # For print in grey.
_LONGEST_LABEL = 40  # Characters, in a legend. More would not fit across one column of a paper.
_DEEPEST = 1e-6  # Of a logarithmic axis, as a fraction of its top.
_COLUMNS = {
    "RMSE (mm)": ("position_rmse", 1000),
    "Settled RMSE (mm)": ("settled_position_rmse", 1000),
    "Max error (mm)": ("max_position_error", 1000),
    "Settled attitude (°)": ("settled_attitude_rmse_deg", 1),
    "Min tension (N)": ("min_tension", 1),
    "Max thrust (N)": ("max_thrust", 1),
}
_DESIRED = "desired", "black", "-"
_SETTLED = "Settled figures are of the second half of each flight."


@dataclass(frozen=True)
class Comparison(Tabular):
    """What `compare` gives. `flights` has the logs, by their labels."""

    flights: Mapping[str, FlightLog]

    def table(self, format: str = "markdown") -> str:
        """A row for each flight, as `markdown`, `csv` or `latex`."""
        return self._table().text(format)

    def figures(self) -> dict[str, Figure]:
        """The Matplotlib figures `errors`, `position`, `paths` and `effort`."""
        drawn = {"errors": _errors, "position": _position, "paths": _paths, "effort": _effort}
        return Figures({name: plot(self.flights) for name, plot in drawn.items()})

    def save(self, folder: str | Path, *, width: float = COLUMN) -> Path:
        """Writes report.html, the table in each form, and the figures into a new or empty folder.

        The PDF figures are `width` inches wide. It returns the report's path.
        """
        width, figures = checked_width(width), self.figures()
        folder, logs = claim_folder(Path(folder)), self.flights
        failed = [f"{k}: {verdict(log)}" for k, log in logs.items() if log.status not in AS_ASKED]
        merit = Section("Figures of merit", _SETTLED, table=self._table())
        count = f"{len(logs) - len(failed)} of {len(logs)} flights completed"
        header = {"title": "Comparison", "good": not failed, "verdict": count, "warnings": failed}
        path = write_page(folder, [merit, Section("Plots", "", figures)], **header)
        for format, suffix in SUFFIXES.items():
            (folder / f"table.{suffix}").write_text(self.table(format), "utf-8")
        for name, figure in figures.items():
            save_figure(figure, folder / "figures" / f"{name}.pdf", width=width)
        return path

    def _table(self) -> Table:
        def figures(log: FlightLog) -> list[float | None]:
            return [scaled(log.summary[key], scale) for key, scale in _COLUMNS.values()]

        rows = [[label, log.status, *figures(log)] for label, log in self.flights.items()]
        return Table(["Flight", "Status", *_COLUMNS], rows)


def _lines(logs: Mapping[str, FlightLog]) -> Iterator[tuple[FlightLog, dict[str, Any]]]:
    """Each flight, with the style of its line."""
    for log, color, dashes in zip(logs.values(), vehicle_colors(len(logs)), cycle(_DASHES)):
        yield log, {"color": color, "linestyle": dashes}


def _legend(logs: Mapping[str, FlightLog]) -> list[tuple[str, str, Any]]:
    return list(zip(map(_shown, logs), vehicle_colors(len(logs)), cycle(_DASHES)))


def _errors(logs: Mapping[str, FlightLog]) -> Figure:
    labels = ["position (m)", "attitude (°)"]
    figure, (top, bottom) = time_figure("Payload errors", labels, _legend(logs))
    for log, style in _lines(logs):
        draw(top, log.time, log.position_error, **style)
        draw(bottom, log.time, np.degrees(log.attitude_error), **style)
    for axes in top, bottom:
        make_logarithmic(axes)
        low, high = axes.get_ylim()
        if low < high * _DEEPEST:  # Or else one exact flight would flatten the others.
            axes.set(yticks=high * 0.01 ** np.arange(4), ylim=(high * _DEEPEST, high))
    return figure


def _position(logs: Mapping[str, FlightLog]) -> Figure:
    labels = ["x (m)", "y (m)", "z (m)"]
    figure, panels = time_figure("Payload position", labels, [*_legend(logs), _DESIRED])
    for k, axes in enumerate(panels):
        for log, style in _lines(logs):
            draw(axes, log.time, log.payload.position[:, k], **style)
        for log in logs.values():
            draw(axes, log.time, log.reference.position[:, k], color="black", linewidth=0.6)
    return figure


def _paths(logs: Mapping[str, FlightLog]) -> Figure:
    figure, (axes,) = time_figure("From the top", ["y (m)"], [*_legend(logs), _DESIRED])
    for log, style in _lines(logs):
        rows = slice(None, None, len(log.time) // 3000 + 1)
        axes.plot(*log.payload.position[rows, :2].T, lw=1.2, **style)
        axes.plot(*log.reference.position[rows, :2].T, color="black", linewidth=0.6, zorder=3)
    axes.set_xlabel("x (m)")
    axes.margins(0.05)
    axes.set_aspect("equal", adjustable="datalim")
    return figure


def _effort(logs: Mapping[str, FlightLog]) -> Figure:
    labels = ["max thrust (N)", "min tension (N)"]
    figure, (top, bottom) = time_figure("Effort", labels, _legend(logs))
    for log, style in _lines(logs):
        draw(top, log.time, log.thrust.max(axis=1), **style)
        draw(bottom, log.time, log.tension.min(axis=1), **style)
    return figure


def _shown(label: str) -> str:
    """Matplotlib would read mathematics between dollar signs, and hide a leading underscore."""
    short = label if len(label) <= _LONGEST_LABEL else f"…{label[1 - _LONGEST_LABEL :]}"
    return (" " if short.startswith("_") else "") + " ".join(short.split()).replace("$", r"\$")


Flight = FlightLog | str | Path


def _label(flight: Flight) -> str:
    return flight.scenario.name if isinstance(flight, FlightLog) else Path(flight).resolve().name


def compare(flights: Iterable[Flight] | Mapping[str, Flight]) -> Comparison:
    """Compares flights, each a FlightLog or a flight's folder.

    Give a dict to label them. Otherwise each has the name of its folder, or of its scenario.
    """
    if isinstance(flights, Flight):
        raise InputError("flights: must be a list of flights, or a dict of them by label")
    given = list(flights.values() if isinstance(flights, Mapping) else flights)
    if not 2 <= len(given) <= _MOST_FLIGHTS:
        raise InputError(f"flights: must be from 2 to {_MOST_FLIGHTS}, not {len(given)}")
    for flight in given:
        if not isinstance(flight, Flight):
            raise InputError(f"flights: each must be a FlightLog or a folder, not {brief(flight)}")
    labels = list(map(str, flights) if isinstance(flights, Mapping) else map(_label, given))
    counts = Counter(labels)
    labels = [f"{k} ({i + 1})" if counts[k] > 1 else k for i, k in enumerate(labels)]
    logs = (own if isinstance(own, FlightLog) else load_flight(own) for own in given)
    return Comparison(dict(zip(labels, logs, strict=True)))
