"""Plots of a flight against time: the paper's six, and the estimates."""

import numpy as np
from matplotlib.figure import Figure

from drake_lift._model.algebra import Array
from drake_lift._model.columns import vehicle_names
from drake_lift._studies.log.flight_log import FlightLog
from drake_lift._studies.views.style import (
    ACTUAL,
    DESIRED,
    LEAST_ERROR,
    add_legend,
    draw,
    draw_vehicles,
    make_logarithmic,
    time_figure,
    vehicle_colors,
    vehicle_entries,
)


def position(log: FlightLog) -> Figure:
    figure, panels = time_figure("Payload position", ["x (m)", "y (m)", "z (m)", "error (m)"])
    for i, axes in enumerate(panels[:3]):
        draw(axes, log.time, log.payload.position[:, i], color=ACTUAL)
        draw(axes, log.time, log.reference.position[:, i], color=DESIRED, linestyle="--")
    draw(panels[3], log.time, np.maximum(log.position_error, LEAST_ERROR), color=ACTUAL)
    make_logarithmic(panels[3])
    add_legend(figure, [("flown", ACTUAL, "-"), ("desired", DESIRED, "--")])
    return figure


def _error_figure(log: FlightLog, title: str, function: str, psi: Array, angle: Array) -> Figure:
    """The paper's error function, above the same error as an angle on a logarithmic axis."""
    figure, (top, bottom) = time_figure(title, [f"{function} (–)", "angle (°)"])
    for axes, values in ((top, psi), (bottom, np.maximum(np.degrees(angle), LEAST_ERROR))):
        if values.ndim == 1:
            draw(axes, log.time, values, color=ACTUAL)
        else:
            draw_vehicles(axes, log.time, values)
    make_logarithmic(bottom)
    if angle.ndim > 1:
        add_legend(figure, vehicle_entries(angle.shape[1]))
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


def _against_truth(log: FlightLog, title: str, bodies: list[str], colors: list[str]) -> Figure:
    units = {"force": "N", "moment": "N·m"}
    panels = [(kind, axis) for kind in units for axis in "xyz"]
    labels = [f"{kind} {axis} ({units[kind]})" for kind, axis in panels]
    figure, grid = time_figure(title, labels, columns=2)
    absent = np.zeros_like(log.time)
    for axes, (kind, axis) in zip(grid, panels, strict=True):
        for body, color in zip(bodies, colors, strict=True):
            estimate = log.columns.get(f"{body}_{kind}_estimate_{axis}", absent)
            draw(axes, log.time, estimate, color=color)
        truths = [_true_load(log, body, kind, axis) for body in bodies]
        for truth in {truth.tobytes(): truth for truth in truths}.values():
            draw(axes, log.time, truth, color="black", linestyle="--", linewidth=0.9)
    return figure


def _true_load(log: FlightLog, body: str, kind: str, axis: str) -> Array:
    """A disturbance. On the payload, a mass that the controller does not learn is one too."""
    load = log.columns.get(f"{body}_{kind}_{axis}", np.full_like(log.time, np.nan))
    is_learned = "learned_payload_mass_scale" in log.columns
    if (body, kind) != ("payload", "force") or len(log.time) < 2:
        return load
    scenario = log.scenario
    unstated = scenario.payload.mass * (scenario.truth.payload_mass_scale - 1)
    extra = unstated * (not is_learned) + log.columns.get("payload_added_mass", 0.0)
    acceleration = np.gradient(log[f"reference_v{axis}"], log.time)
    return load - extra * (acceleration + scenario.gravity * (axis == "z"))


def payload_estimates(log: FlightLog) -> Figure:
    figure = _against_truth(log, "Disturbances on the payload", ["payload"], [ACTUAL])
    add_legend(figure, [("estimate", ACTUAL, "-"), ("true", "black", "--")])
    return figure


def vehicle_estimates(log: FlightLog) -> Figure:
    count = len(log.scenario.vehicles)
    title = "Disturbances on the vehicles"
    figure = _against_truth(log, title, vehicle_names(count), vehicle_colors(count))
    add_legend(figure, [*vehicle_entries(count), ("true", "black", "--")])
    return figure
