"""Several flights on shared axes, and in one table."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError, brief
from drake_lift._model.table import SUFFIXES, Table, Tabular, scaled
from drake_lift._studies.log.flight_log import AS_ASKED, FlightLog, verdict
from drake_lift._studies.log.folder import claim_folder, load_flight
from drake_lift._studies.views.page import Section, write_page
from drake_lift._studies.views.printing import COLUMN, checked_width, save_figure
from drake_lift._studies.views.style import (
    LEAST_ERROR,
    Figures,
    add_legend,
    draw,
    make_logarithmic,
    time_figure,
    vehicle_colors,
)

_MOST_FLIGHTS = 12
_DASHES = "-", (0, (4, 1.2)), (0, (1.2, 1.2)), (0, (5, 1.2, 1.2, 1.2))  # For print in grey.
_LONGEST_LABEL = 40  # In a legend.
_DEEPEST = 1e-6  # Of a logarithmic axis, as a fraction of its top.
_COLUMNS = {
    "RMSE (mm)": ("position_rmse", 1000),
    "Settled RMSE (mm)": ("settled_position_rmse", 1000),
    "Max error (mm)": ("max_position_error", 1000),
    "Settled attitude (°)": ("settled_attitude_rmse_deg", 1),
    "Min tension (N)": ("min_tension", 1),
    "Max thrust (N)": ("max_thrust", 1),
}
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
        drawn = self._errors, self._position, self._paths, self._effort
        return Figures({method.__name__[1:]: method() for method in drawn})

    def save(self, folder: str | Path, *, width: float = COLUMN) -> Path:
        """Writes report.html, the table in each form, and the figures into a new or empty folder.

        The PDF figures are `width` inches wide. It returns the report's path.
        """
        width, figures = checked_width(width), self.figures()
        folder, logs = claim_folder(Path(folder)), self.flights
        failed = [f"{k}: {verdict(log)}" for k, log in logs.items() if log.status not in AS_ASKED]
        path = write_page(
            folder,
            [
                Section("Figures of merit", _SETTLED, table=self._table()),
                Section("Plots", "", figures),
            ],
            title="Comparison",
            good=not failed,
            verdict=f"{len(logs) - len(failed)} of {len(logs)} flights completed",
            warnings=failed,
        )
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

    def _styles(self) -> list[tuple[str, str, object]]:
        colors = vehicle_colors(len(self.flights))
        return [(k, colors[i], _DASHES[i % len(_DASHES)]) for i, k in enumerate(self.flights)]

    def _draw(self, axes: Axes, values: Callable[[FlightLog], Array]) -> None:
        for label, color, dashes in self._styles():
            log = self.flights[label]
            draw(axes, log.time, values(log), color=color, linestyle=dashes)

    def _finish(self, figure: Figure, *, desired: bool = False) -> Figure:
        entries = [(_shown(label), *style) for label, *style in self._styles()]
        add_legend(figure, entries + [("desired", "black", "-")] * desired)  # type: ignore[arg-type]
        return figure

    def _errors(self) -> Figure:
        figure, (top, bottom) = time_figure("Payload errors", ["position (m)", "attitude (°)"])
        self._draw(top, lambda log: np.maximum(log.position_error, LEAST_ERROR))
        self._draw(bottom, lambda log: np.maximum(np.degrees(log.attitude_error), LEAST_ERROR))
        for axes in top, bottom:
            make_logarithmic(axes)
            low, high = axes.get_ylim()
            if low < high * _DEEPEST:  # Or else one exact flight would flatten the others.
                axes.set(yticks=high * 0.01 ** np.arange(4), ylim=(high * _DEEPEST, high))
        return self._finish(figure)

    def _position(self) -> Figure:
        figure, panels = time_figure("Payload position", ["x (m)", "y (m)", "z (m)"])
        for k, axes in enumerate(panels):
            self._draw(axes, lambda log, k=k: log.payload.position[:, k])  # type: ignore[misc]
            for log in self.flights.values():
                draw(axes, log.time, log.reference.position[:, k], color="black", linewidth=0.6)
        return self._finish(figure, desired=True)

    def _paths(self) -> Figure:
        figure, (axes,) = time_figure("From the top", ["y (m)"])
        for label, color, dashes in self._styles():
            log = self.flights[label]
            rows = slice(None, None, len(log.time) // 3000 + 1)
            axes.plot(*log.payload.position[rows, :2].T, color=color, linestyle=dashes, lw=1.2)
            axes.plot(*log.reference.position[rows, :2].T, color="black", linewidth=0.6, zorder=3)
        axes.set_xlabel("x (m)")
        axes.margins(0.05)
        axes.set_aspect("equal", adjustable="datalim")
        return self._finish(figure, desired=True)

    def _effort(self) -> Figure:
        figure, (top, bottom) = time_figure("Effort", ["max thrust (N)", "min tension (N)"])
        self._draw(top, lambda log: log.thrust.max(axis=1))
        self._draw(bottom, lambda log: log.tension.min(axis=1))
        return self._finish(figure)


def _shown(label: str) -> str:
    """Matplotlib would read mathematics between dollar signs, and hide a leading underscore."""
    short = label if len(label) <= _LONGEST_LABEL else f"…{label[1 - _LONGEST_LABEL :]}"
    return " " * short.startswith("_") + " ".join(short.split()).replace("$", r"\$")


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
