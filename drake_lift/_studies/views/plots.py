"""A flight against time, as the paper has it, and its loop's poles."""

import numpy as np
from matplotlib.figure import Figure

from drake_lift._model.algebra import Array
from drake_lift._model.columns import LYAPUNOV_TERMS
from drake_lift._model.signals import Health
from drake_lift._studies.analysis.linearize import Linearization
from drake_lift._studies.log.flight_log import FlightLog, each_vehicle
from drake_lift._studies.log.losses import found_in, happenings
from drake_lift._studies.views import style
from drake_lift._studies.views.style import ACTUAL, DESIRED, draw, draw_vehicles, time_figure

_GAPS = {"clearance": "from obstacles", "separation": "between vehicles"}
_SLOW_POLES = 8.0  # 1/s. A mode that decays faster is gone within half a second.


def position(log: FlightLog) -> Figure:
    labels, signs = [*style.AXIS_LABELS, r"$\|e_{x_0}\|$ (m)"], style.axis_signs(log)
    figure, (*panels, error) = time_figure("Payload position", labels, style.FLOWN_AND_DESIRED)
    flown, desired = signs * log.payload.position, signs * log.reference.position
    for i, axes in enumerate(panels):
        draw(axes, log.time, flown[:, i], color=style.FLOWN_PATH)
        draw(axes, log.time, desired[:, i], color=style.DESIRED_PATH, linestyle="--")
    draw(error, log.time, log.position_error, color=style.FLOWN_PATH)
    style.make_logarithmic(error)
    return figure


def _error_figure(log: FlightLog, title: str, function: str, psi: Array, angle: Array) -> Figure:
    """The paper's error function, above the same error as an angle on a logarithmic axis."""
    plot, legend = (draw, ()) if angle.ndim == 1 else (draw_vehicles, style.vehicle_entries(log))
    figure, (top, bottom) = time_figure(title, [f"{function} (–)", "angle (°)"], legend)
    plot(top, log.time, psi)
    plot(bottom, log.time, np.degrees(angle))
    style.make_logarithmic(bottom)
    return figure


def payload_attitude_error(log: FlightLog) -> Figure:
    angle, function = log.attitude_error, r"$\Psi_0$ = $\mathrm{tr}(I - R_{0_d}^T R_0)$"
    return _error_figure(log, "Payload attitude error", function, 2 - 2 * np.cos(angle), angle)


def link_error(log: FlightLog) -> Figure:
    angle, function = log.link_error, r"$\Psi_{q_i}$ = $\frac{1}{2}\|q_i - q_{i_d}\|^2$"
    return _error_figure(log, "Link direction error", function, 1 - np.cos(angle), angle)


def vehicle_attitude_error(log: FlightLog) -> Figure:
    angle, function = log.vehicle_attitude_error, r"$\Psi_i$ = $\mathrm{tr}(I - R_{i_c}^T R_i)$"
    return _error_figure(log, "Vehicle attitude error", function, 2 - 2 * np.cos(angle), angle)


def tension(log: FlightLog) -> Figure:
    figure, (axes,) = time_figure("Link tension", ["tension (N)"], style.vehicle_entries(log))
    axes.axhline(0, color="black", linewidth=0.8)
    draw_vehicles(axes, log.time, log.tension)
    return figure


def losses(log: FlightLog) -> Figure:
    """How the team caught its load, and what its controller found. A line marks each event."""
    labels = [
        r"$\|e_{x_0}\|$ (m)",
        "its tilt (°)",
        "height (m)",
        "found to be left",
    ]
    legend = [*style.vehicle_entries(log), ("load", "black", "-")]
    figure, panels = time_figure("Losses", labels, legend)
    tilt = np.degrees(np.arccos(np.clip(log.payload.rotation[:, 2, 2], -1, 1)))
    draw(panels[0], log.time, log.position_error, color="black")
    draw(panels[1], log.time, tilt, color="black")
    draw_vehicles(panels[2], log.time, log.vehicles.position[..., 2])
    if (found := found_in(log.scenario, log.columns)) is not None:
        health = Health.from_vector(found)
        draw(panels[3], log.time, health.payload_mass_scale, color="black")
        draw_vehicles(panels[3], log.time, (health.attached * health.strengths).T)
    for axes in panels:
        for at, _ in happenings(log.scenario, log.columns):
            axes.axvline(at, color="black", linewidth=0.8, linestyle=":")
    return figure


def has_gaps(log: FlightLog) -> bool:
    return any(np.isfinite(log.columns.get(name, np.nan)).any() for name in _GAPS)


def gaps(log: FlightLog) -> Figure:
    names = [name for name in _GAPS if name in log.columns]
    figure, panels = time_figure("The least gaps", [f"{_GAPS[name]} (m)" for name in names])
    for axes, name in zip(panels, names, strict=True):
        axes.axhline(0, color="black", linewidth=0.8)
        draw(axes, log.time, log[name])
    return figure


def control_inputs(log: FlightLog) -> Figure:
    labels = ["$f_i$ (N)", *(f"$M_{axis}$ (N·m)" for axis in "xyz")]
    figure, panels = time_figure("Thrust and moments", labels, style.vehicle_entries(log))
    moments = np.moveaxis(style.axis_signs(log) * log.moment, 2, 0)
    for axes, values in zip(panels, [log.thrust, *moments], strict=True):
        draw_vehicles(axes, log.time, values)
    return figure


def commanded_thrust(log: FlightLog) -> Figure:
    figure, (axes,) = time_figure("Commanded thrust", ["$f_i$ (N)"], style.vehicle_entries(log))
    draw_vehicles(axes, log.time, each_vehicle(log, ["command_thrust"])[..., 0])
    return figure


def vehicle_positions(log: FlightLog) -> Figure:
    legend = style.vehicle_entries(log)
    figure, panels = time_figure("Vehicle positions", style.AXIS_LABELS, legend)
    places = np.moveaxis(style.axis_signs(log) * log.vehicles.position, 2, 0)
    for axes, values in zip(panels, places, strict=True):
        draw_vehicles(axes, log.time, values)
    return figure


def lyapunov(log: FlightLog) -> Figure:
    """V on a linear axis, where it would show if it were negative, above its terms."""
    colors = dict(zip(LYAPUNOV_TERMS, style.vehicle_colors(len(LYAPUNOV_TERMS)), strict=True))
    legend = [("$V$", "black", "-"), *((term, color, "-") for term, color in colors.items())]
    figure, (top, bottom) = time_figure("The Lyapunov function", ["$V$", "its terms"], legend)
    top.axhline(0, color="black", linewidth=0.5)
    for axes in top, bottom:
        draw(axes, log.time, log["lyapunov"], color="black")
    for term, color in colors.items():
        if (values := log.columns.get(f"lyapunov_{term}")) is not None:
            draw(bottom, log.time, values, color=color, linewidth=1.0)
    style.make_logarithmic(bottom)
    style.limit_depth(bottom)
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
