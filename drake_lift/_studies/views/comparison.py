"""Several flights on shared axes, and in one table."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from drake_lift._model.algebra import Array
from drake_lift._model.checked import argument, between, vector
from drake_lift._model.errors import InputError
from drake_lift._model.table import Table, scaled
from drake_lift._studies.log.flight_log import (
    AS_ASKED,
    COMPLETED,
    RECORDED,
    FlightLog,
    each_vehicle,
    verdict,
)
from drake_lift._studies.views import style
from drake_lift._studies.views.compared import KEY, Compared, differences_between, setting_of
from drake_lift._studies.views.style import AXIS_LABELS, Figures, draw, time_figure

_DASHES = "-", (0, (4, 1.2)), (0, (1.2, 1.2)), (0, (5, 1.2, 1.2, 1.2))  # For print in grey.
_LONGEST_LABEL = 40  # Characters, in a legend. More would not fit across one column of a paper.
_COLUMNS = {
    "RMSE (mm)": ("position_rmse", 1000),
    "Settled RMSE (mm)": ("settled_position_rmse", 1000),
    "Max error (mm)": ("max_position_error", 1000),
    "Settled attitude (°)": ("settled_attitude_rmse_deg", 1),
    "Min tension (N)": ("min_tension", 1),
    "Max thrust (N)": ("max_thrust", 1),
}
_DESIRED = "desired", "black", "-"
_ROUNDING = 1e-9  # s


def checked_window(window: Any) -> tuple[float, float] | None:
    if window is None:
        return None
    start, end = argument("window", window, lambda ends: vector(ends, 2, between(0))).tolist()
    if start >= end:
        cause = f"must end after it starts, and not go from {start:g} to {end:g} s"
        raise InputError(f"window: {cause}")
    return start, end


def _lasted(log: FlightLog) -> float:
    """A log's last row may be half a control step short of its flight's end."""
    last = float(log.time.max(initial=0.0))
    is_whole = log.status == COMPLETED and last > log.scenario.duration - 1 / log.scenario.log_rate
    return log.scenario.duration if is_whole else last


def _figures_of_merit(log: FlightLog, start: float, end: float) -> list[float | None]:
    """None at all for a flight that ended too soon, since they would be of other times."""
    if _lasted(log) < end - _ROUNDING or not len(log.time):
        return [None] * len(_COLUMNS)
    if _lasted(log) > end + _ROUNDING:
        rows = log.time <= end + _ROUNDING
        log = replace(log, columns={name: values[rows] for name, values in log.columns.items()})
    settled = {
        "settled_position_rmse": log.position_rmse(start),
        "settled_attitude_rmse_deg": log.attitude_rmse_deg(start),
    }
    figures = log.summary | {k: v if np.isfinite(v) else None for k, v in settled.items()}
    return [scaled(figures[key], scale) for key, scale in _COLUMNS.values()]


@dataclass(frozen=True)
class Comparison(Compared):
    """What `compare` gives for flights. `flights` has the logs, by their labels."""

    flights: Mapping[str, FlightLog]
    _window: tuple[float, float] | None = None

    @property
    def window(self) -> tuple[float, float]:
        """Of the settled figures, in seconds. The other figures are from 0 to its end.

        A flight that failed does not shorten it, unless they all failed.
        """
        logs = self.flights.values()
        end = min(map(_lasted, [log for log in logs if log.status in AS_ASKED] or logs))
        return self._window or (end / 2, end)

    @property
    def warnings(self) -> list[str]:
        """What failed, and what could not be compared."""
        found, end = [], self.window[1]
        for label, log in self.flights.items():
            if log.status not in AS_ASKED:
                found.append(f"{label}: {verdict(log)}")
            if _lasted(log) < end - _ROUNDING:
                cause = f"it ends at {_lasted(log):.4g} s, before the window does at {end:.4g} s"
                found.append(f"{label} cannot be compared: {cause}. Choose an earlier window")
        return found

    def figures(self) -> dict[str, Figure]:
        """The Matplotlib figures `errors`, `position`, `paths` and `effort`."""
        drawn = {"errors": _errors, "position": _position, "paths": _paths, "effort": _effort}
        return Figures({name: plot(self.flights) for name, plot in drawn.items()})

    def _verdict(self) -> str:
        flown = [log.status for log in self.flights.values() if log.status != RECORDED]
        good, recorded = sum(own in AS_ASKED for own in flown), len(self.flights) - len(flown)
        parts = [f"{good} of {len(flown)} flights completed"] if flown else []
        parts += [f"{recorded} recorded flight{'s' * (recorded > 1)}"] if recorded else []
        return ", beside ".join(parts)

    def _knows_controllers(self) -> bool:
        return all(log.status != RECORDED for log in self.flights.values())

    def _differences(self) -> Table:
        logs = self.flights.items()
        settings = {
            label: setting_of(log.scenario, log.summary["departures"]) for label, log in logs
        }
        if not self._knows_controllers():
            settings = {
                label: {k: v for k, v in own.items() if k[0] == KEY}
                for label, own in settings.items()
            }
        return differences_between(settings)

    def _table(self) -> Table:
        start, end = self.window
        logs = self.flights.items()
        rows = [[label, log.status, *_figures_of_merit(log, start, end)] for label, log in logs]
        times = f"Settled figures are from {start:.4g} to {end:.4g} s, and the others from 0"
        return Table(["Flight", "Status", *_COLUMNS], rows, f"{times} to {end:.4g} s.")


def _signs(logs: Mapping[str, FlightLog]) -> Array:
    """All are drawn in the axes of the first."""
    return style.axis_signs(next(iter(logs.values())))


def _lines(logs: Mapping[str, FlightLog]) -> Iterator[tuple[FlightLog, dict[str, Any]]]:
    """Each flight, with the style of its line."""
    for log, (_, color, dashes) in zip(logs.values(), _legend(logs), strict=True):
        yield log, {"color": color, "linestyle": dashes}


def _legend(logs: Mapping[str, FlightLog]) -> list[tuple[str, str, Any]]:
    return list(zip(map(_shown, logs), style.vehicle_colors(len(logs)), cycle(_DASHES)))


def _errors(logs: Mapping[str, FlightLog]) -> Figure:
    labels = ["position (m)", "attitude (°)"]
    figure, (top, bottom) = time_figure("Payload errors", labels, _legend(logs))
    for log, look in _lines(logs):
        draw(top, log.time, log.position_error, **look)
        draw(bottom, log.time, np.degrees(log.attitude_error), **look)
    for axes in top, bottom:
        style.make_logarithmic(axes)
        style.limit_depth(axes)
    return figure


def _position(logs: Mapping[str, FlightLog]) -> Figure:
    figure, panels = time_figure("Payload position", AXIS_LABELS, [*_legend(logs), _DESIRED])
    for k, (axes, sign) in enumerate(zip(panels, _signs(logs), strict=True)):
        for log, look in _lines(logs):
            draw(axes, log.time, sign * log.payload.position[:, k], **look)
        for log in logs.values():
            draw(axes, log.time, sign * log.reference.position[:, k], color="black", linewidth=0.6)
    return figure


def _paths(logs: Mapping[str, FlightLog]) -> Figure:
    (x_label, y_label, _), signs = AXIS_LABELS, _signs(logs)
    figure, (axes,) = time_figure("From the top", [y_label], [*_legend(logs), _DESIRED])
    for log, look in _lines(logs):
        rows = slice(None, None, len(log.time) // 3000 + 1)
        flown, desired = (signs * body.position[rows] for body in (log.payload, log.reference))
        axes.plot(*flown[:, :2].T, lw=1.2, **look)
        axes.plot(*desired[:, :2].T, color="black", linewidth=0.6, zorder=3)
    axes.set_xlabel(x_label)
    axes.yaxis.set_inverted(signs[2] < 0)  # Or else it would be the view from below.
    axes.margins(0.05)
    axes.set_aspect("equal", adjustable="datalim")
    return figure


def _effort(logs: Mapping[str, FlightLog]) -> Figure:
    labels = ["max thrust (N)", "min tension (N)"]
    figure, (top, bottom) = time_figure("Effort", labels, _legend(logs))
    for log, look in _lines(logs):
        thrusts = each_vehicle(log, ["command_thrust" if log.status == RECORDED else "thrust"])
        draw(top, log.time, thrusts.max(axis=(1, 2)), **look)
        draw(bottom, log.time, log.tension.min(axis=1), **look)
    return figure


def _shown(label: str) -> str:
    """Matplotlib would hide one with a leading underscore."""
    short = label if len(label) <= _LONGEST_LABEL else f"…{label[1 - _LONGEST_LABEL :]}"
    return (" " if short.startswith("_") else "") + style.literal(short)
