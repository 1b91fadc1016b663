"""A flight against time, as the paper has it, and its loop's poles."""

import numpy as np
from matplotlib.figure import Figure

from drake_lift._model.algebra import Array
from drake_lift._studies.analysis.linearize import Linearization
from drake_lift._studies.log.flight_log import FlightLog
from drake_lift._studies.views import style
from drake_lift._studies.views.style import ACTUAL, DESIRED, draw, draw_vehicles, time_figure

_SLOW_POLES = 8.0  # 1/s. A mode that decays faster is gone within half a second.


def _vehicles(log: FlightLog) -> style.Legend:
    return style.vehicle_entries(len(log.scenario.vehicles))


def position(log: FlightLog) -> Figure:
    labels = ["x (m)", "y (m)", "z (m)", "error (m)"]
    figure, (*panels, error) = time_figure("Payload position", labels, style.FLOWN_AND_DESIRED)
    for i, axes in enumerate(panels):
        draw(axes, log.time, log.payload.position[:, i])
        draw(axes, log.time, log.reference.position[:, i], color=DESIRED, linestyle="--")
    draw(error, log.time, log.position_error)
    style.make_logarithmic(error)
    return figure


def _error_figure(log: FlightLog, title: str, function: str, psi: Array, angle: Array) -> Figure:
    """The paper's error function, above the same error as an angle on a logarithmic axis."""
    plot, legend = (draw, ()) if angle.ndim == 1 else (draw_vehicles, _vehicles(log))
    figure, (top, bottom) = time_figure(title, [f"{function} (–)", "angle (°)"], legend)
    plot(top, log.time, psi)
    plot(bottom, log.time, np.degrees(angle))
    style.make_logarithmic(bottom)
    return figure


def payload_attitude_error(log: FlightLog) -> Figure:
    angle, function = log.attitude_error, "Ψ₀ = tr(I − R₀dᵀR₀)"
    return _error_figure(log, "Payload attitude error", function, 2 - 2 * np.cos(angle), angle)


def link_error(log: FlightLog) -> Figure:
    angle, function = log.link_error, "Ψq = ½‖q − qd‖²"
    return _error_figure(log, "Link direction error", function, 1 - np.cos(angle), angle)


def vehicle_attitude_error(log: FlightLog) -> Figure:
    angle, function = log.vehicle_attitude_error, "Ψᵢ = tr(I − RᵢcᵀRᵢ)"
    return _error_figure(log, "Vehicle attitude error", function, 2 - 2 * np.cos(angle), angle)


def tension(log: FlightLog) -> Figure:
    figure, (axes,) = time_figure("Link tension", ["tension (N)"], _vehicles(log))
    axes.axhline(0, color="black", linewidth=0.8)
    draw_vehicles(axes, log.time, log.tension)
    return figure


def control_inputs(log: FlightLog) -> Figure:
    labels = ["thrust (N)", "Mx (N·m)", "My (N·m)", "Mz (N·m)"]
    figure, panels = time_figure("Thrust and moments", labels, _vehicles(log))
    for axes, values in zip(panels, [log.thrust, *np.moveaxis(log.moment, 2, 0)], strict=True):
        draw_vehicles(axes, log.time, values)
    return figure


def poles(linear: Linearization) -> Figure:
    """The slow poles, which shape the flight, beside all of them on logarithmic axes."""
    label = "imaginary part (1/s)"
    figure, (near, whole) = time_figure("Poles at hover", [label, label], columns=2, share=False)
    values = linear.eigenvalues
    slow = values[values.real > -_SLOW_POLES]
    for axes, shown in ((near, slow), (whole, values)):
        axes.axvline(0, color="black", linewidth=0.8)
        colors = np.where(shown.real > 1e-5, DESIRED, ACTUAL)
        axes.scatter(shown.real, shown.imag, c=colors, marker="x", s=22, linewidths=1)
        axes.set_xlabel("real part (1/s)")
        axes.margins(0.05)
    whole.set(xscale="symlog", yscale="symlog")
    for axis in (whole.xaxis, whole.yaxis):
        axis.set_major_formatter("{x:g}")
    whole.minorticks_off()
    whole.set_xlim(3 * min(values.real.min(), -1), 3 * max(values.real.max(), 0.1))
    return figure
