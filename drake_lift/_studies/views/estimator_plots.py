"""What the estimators learned, how sure they were, and how well they foresaw measurements."""

import contextlib

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import uniform_filter1d

from drake_lift._model.algebra import Array
from drake_lift._model.columns import XYZ, vehicle_names
from drake_lift._model.errors import InputError
from drake_lift._studies.log.flight_log import FlightLog
from drake_lift._studies.views import style
from drake_lift._studies.views.style import ACTUAL, Legend, draw, time_figure, vehicle_colors

_AVERAGED = 0.5  # s: fifty rows of the usual log, which steady a mean square and still show a gust.
_MOST_POINTS = 1000  # Of a band: about as many as a panel has pixels across.
_TRUE = "true", "black", "--"


def _against_truth(log: FlightLog, title: str, bodies: dict[str, str], legend: Legend) -> Figure:
    """`bodies` has the colour of each."""
    units = {"force": "N", "moment": "N·m"}
    signs = dict(zip(XYZ, style.axis_signs(log), strict=True))
    panels = [(kind, axis) for kind in units for axis in XYZ]
    labels = [f"{kind} ${axis}$ ({units[kind]})" for kind, axis in panels]
    figure, grid = time_figure(title, labels, [*legend, _TRUE], columns=2)
    absent = np.zeros_like(log.time)
    for axes, (kind, axis) in zip(grid, panels, strict=True):
        for body, color in bodies.items():
            estimate = log.columns.get(f"{body}_{kind}_estimate_{axis}", absent)
            draw(axes, log.time, signs[axis] * estimate, color=color)
        truths = [signs[axis] * _true_load(log, body, kind, axis) for body in bodies]
        for truth in {truth.tobytes(): truth for truth in truths}.values():
            draw(axes, log.time, truth, color="black", linestyle="--", linewidth=0.9)
    return figure


def _true_load(log: FlightLog, body: str, kind: str, axis: str) -> Array:
    """A disturbance. On the payload, a mass that the controller does not learn is one too."""
    load = log.columns.get(f"{body}_{kind}_{axis}", np.full_like(log.time, np.nan))
    if (body, kind) != ("payload", "force") or len(log.time) < 2:
        return load
    scenario = log.scenario
    extra = log.columns.get("payload_added_mass", 0.0)
    if "learned_payload_mass_scale" not in log.columns:
        extra = extra + scenario.payload.mass * (scenario.truth.payload_mass_scale - 1)
    acceleration = np.gradient(log[f"reference_v{axis}"], log.time)
    return load - extra * (acceleration + (scenario.gravity if axis == "z" else 0.0))


def payload_estimates(log: FlightLog) -> Figure:
    legend = [("estimate", ACTUAL, "-")]
    return _against_truth(log, "Disturbances on the payload", {"payload": ACTUAL}, legend)


def vehicle_estimates(log: FlightLog) -> Figure:
    count = len(log.scenario.vehicles)
    bodies = dict(zip(vehicle_names(count), vehicle_colors(count), strict=True))
    return _against_truth(log, "Disturbances on the vehicles", bodies, style.vehicle_entries(log))


def known_parameters(log: FlightLog) -> dict[str, tuple[list[Array], Array]]:
    """For each disturbance whose θ was logged, the θ̄ of its estimators, and that θ."""
    vehicles = [f"{name}_force" for name in vehicle_names(len(log.scenario.vehicles))]
    stems = {"payload_force": None, "payload_moment": None, "vehicle_force": vehicles}
    found = {}
    for name, own in stems.items():
        with contextlib.suppress(InputError):  # The flight logged one and not the other.
            true = log.port(f"true_{name}_theta")
            estimates = [log.port(f"{stem}_theta") for stem in own or [name]]
            if all(estimate.shape == true.shape for estimate in estimates):
                found[name.replace("_", " ")] = estimates, true
    return found


def parameters(log: FlightLog) -> Figure:
    known = known_parameters(log)
    colors = vehicle_colors(max(true.shape[1] for _, true in known.values()))
    legend = [(rf"$\bar\theta_{{{k + 1}}}$", color, "-") for k, color in enumerate(colors)]
    legend.append((r"true $\theta$", "black", "--"))
    figure, panels = time_figure("The regressors' parameters", list(known), legend)
    for axes, (estimates, true) in zip(panels, known.values(), strict=True):
        for k, color in enumerate(colors[: true.shape[1]]):
            for estimate in estimates:
                draw(axes, log.time, estimate[:, k], color=color)
            draw(axes, log.time, true[:, k], color=color, linestyle="--", linewidth=0.9)
    return figure


def _is_simulated(log: FlightLog) -> bool:
    """Only then are the true values known."""
    return bool(np.isfinite(log.tension).any())


def learned_rig(log: FlightLog) -> Figure:
    team, center = log.scenario.team, log.scenario.true_team.center_of_mass
    truth, vehicles = log.scenario.truth.spelt_out(team), list(enumerate(vehicle_names(team.count)))
    panels = {  # Each has its columns of the log, with their true values.
        "thrust scale": {f"{v}_thrust_scale": truth.thrust_scale[i] for i, v in vehicles},
        "length scale": {f"{v}_link_length_scale": truth.link_length_scale[i] for i, v in vehicles},
        "mass scale": {"payload_mass_scale": truth.payload_mass_scale},
    }
    signs = [*np.ones(len(panels)), *style.axis_signs(log)]
    for axis, true in zip(XYZ, center, strict=True):
        panels[f"centre ${axis}$ (m)"] = {f"payload_center_of_mass_{axis}": true}
    legend = [*style.vehicle_entries(log), ("± 2σ", "#c9d5ea", "-")]
    legend += [_TRUE] if _is_simulated(log) else []
    figure, grid = time_figure("What the estimator learned", list(panels), legend, columns=2)
    rows = slice(None, None, len(log.time) // _MOST_POINTS + 1)
    for axes, truths, sign in zip(grid, panels.values(), signs, strict=True):
        colors = vehicle_colors(len(truths)) if len(truths) > 1 else [ACTUAL]
        for (name, true), color in zip(truths.items(), colors, strict=True):
            draw(axes, log.time, sign * log[f"learned_{name}"], color=color)
            if _is_simulated(log):
                axes.axhline(sign * true, color=color, linestyle="--", linewidth=0.9)
        bottom, top = axes.get_ylim()  # Before the bands, which begin very wide.
        widest = np.median([log[f"deviation_{name}"] for name in truths]) * 3
        for name, color in zip(truths, colors, strict=True):
            middle, deviation = sign * log[f"learned_{name}"][rows], log[f"deviation_{name}"][rows]
            band = middle - 2 * deviation, middle + 2 * deviation
            axes.fill_between(log.time[rows], *band, color=color, alpha=0.15, linewidth=0)
        axes.set_ylim(bottom - widest - 1e-6, top + widest + 1e-6)
    return figure


def innovations(log: FlightLog) -> Figure:
    """A filter whose model is right has innovations with a mean square of 1."""
    labels = ["mean square (–)", "position (σ)"]
    labels += ["payload error (mm)"] if _is_simulated(log) else []
    legend = [(axis, color, "-") for axis, color in zip(XYZ, vehicle_colors(3), strict=True)]
    figure, (top, middle, *bottom) = time_figure("The estimator's innovations", labels, legend)
    window = max(round(_AVERAGED * len(log.time) / max(np.ptp(log.time), _AVERAGED)), 1)
    squares = uniform_filter1d(log["innovation_chi_square"], window)
    counts = uniform_filter1d(log["innovation_count"], window)
    draw(top, log.time, squares / np.maximum(counts, 1e-9))
    top.axhline(1, color="black", linestyle="--", linewidth=0.9)
    body = "payload" if log.scenario.sensing.sees_payload else "vehicle1"
    for (axis, color, _), sign in zip(legend, style.axis_signs(log), strict=True):
        innovation = sign * log[f"{body}_innovation_{axis}"]
        draw(middle, log.time, innovation, color=color, linewidth=0.4, alpha=0.7)
        for axes in bottom:
            error = log[f"estimated_payload_{axis}"] - log[f"payload_{axis}"]
            draw(axes, log.time, 1000 * sign * error, color=color, linewidth=0.7)
    return figure
