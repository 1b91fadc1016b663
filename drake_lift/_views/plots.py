"""The paper's six plots of a flight against time."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from drake_lift._log.flight_log import FlightLog
from drake_lift._model.algebra import Array
from drake_lift._views.style import (
    ACTUAL,
    DESIRED,
    add_legend,
    draw,
    draw_vehicles,
    make_logarithmic,
    time_figure,
    vehicle_entries,
)

_LEAST_ERROR = 1e-9  # The bottom of a logarithmic axis.


def position(log: FlightLog) -> Figure:
    figure, panels = time_figure("Payload position", ["x (m)", "y (m)", "z (m)", "error (m)"])
    for i, axes in enumerate(panels[:3]):
        draw(axes, log.time, log.payload.position[:, i], color=ACTUAL)
        draw(axes, log.time, log.reference.position[:, i], color=DESIRED, linestyle="--")
    draw(panels[3], log.time, np.maximum(log.position_error, _LEAST_ERROR), color=ACTUAL)
    make_logarithmic(panels[3])
    add_legend(figure, [("flown", ACTUAL, "-"), ("desired", DESIRED, "--")])
    return figure


def _error_figure(log: FlightLog, title: str, function: str, psi: Array, angle: Array) -> Figure:
    """The paper's error function, above the same error as an angle on a logarithmic axis."""
    figure, (top, bottom) = time_figure(title, [f"{function} (–)", "angle (°)"])
    for axes, values in ((top, psi), (bottom, np.maximum(np.degrees(angle), _LEAST_ERROR))):
        if values.ndim == 1:
            draw(axes, log.time, values, color=ACTUAL)
        else:
            draw_vehicles(axes, log.time, values)
    make_logarithmic(bottom)
    if angle.ndim > 1:
        add_legend(figure, vehicle_entries(angle.shape[1]))
    return figure


def payload_attitude_error(log: FlightLog) -> Figure:
    angle, function = log.attitude_error, "Ψ₀ = ½‖R₀ − R₀d‖²"
    return _error_figure(log, "Payload attitude error", function, 2 - 2 * np.cos(angle), angle)


def link_error(log: FlightLog) -> Figure:
    angle, function = log.link_error, "Ψq = ½‖q − qd‖²"
    return _error_figure(log, "Link direction error", function, 1 - np.cos(angle), angle)


def vehicle_attitude_error(log: FlightLog) -> Figure:
    angle, function = log.vehicle_attitude_error, "Ψᵢ = ½‖Rᵢ − Rᵢc‖²"
    return _error_figure(log, "Vehicle attitude error", function, 2 - 2 * np.cos(angle), angle)


def tension(log: FlightLog) -> Figure:
    figure, (axes,) = time_figure("Link tension", ["tension (N)"])
    axes.axhline(0, color="black", linewidth=0.8)
    draw_vehicles(axes, log.time, log.tension)
    add_legend(figure, vehicle_entries(len(log.scenario.vehicles)))
    return figure


def control_inputs(log: FlightLog) -> Figure:
    labels = ["thrust (N)", "Mx (N·m)", "My (N·m)", "Mz (N·m)"]
    figure, panels = time_figure("Thrust and moments", labels)
    for axes, values in zip(panels, [log.thrust, *np.moveaxis(log.moment, 2, 0)], strict=True):
        draw_vehicles(axes, log.time, values)
    add_legend(figure, vehicle_entries(len(log.scenario.vehicles)))
    return figure


PAPER_PLOTS: tuple[Callable[[FlightLog], Figure], ...] = (
    position,
    payload_attitude_error,
    link_error,
    vehicle_attitude_error,
    tension,
    control_inputs,
)


def save_figures(log: FlightLog, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for plot in PAPER_PLOTS:
        plot(log).savefig(folder / f"{plot.__name__}.png", dpi=130)
