"""What the TeamEstimator learned, how sure it was, and how well it foresaw its measurements."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.ndimage import uniform_filter1d

from drake_lift._model.columns import XYZ, vehicle_names
from drake_lift._studies.log.flight_log import FlightLog
from drake_lift._studies.views.style import (
    ACTUAL,
    add_legend,
    draw,
    time_figure,
    vehicle_colors,
    vehicle_entries,
)

_AVERAGED = 0.5  # s
_MOST_POINTS = 1000


def _is_simulated(log: FlightLog) -> bool:
    """Only then are the true values known."""
    return bool(np.isfinite(log.tension).any())


def _band(
    axes: Axes, log: FlightLog, middle: np.ndarray, deviation: np.ndarray, color: str
) -> None:
    rows = slice(None, None, len(log.time) // _MOST_POINTS + 1)
    low, high = (middle[rows] + k * deviation[rows] for k in (-2, 2))
    axes.fill_between(log.time[rows], low, high, color=color, alpha=0.15, linewidth=0)


def learned_rig(log: FlightLog) -> Figure:
    team, count = log.scenario.team, len(log.scenario.vehicles)
    truth, colors = log.scenario.truth.spelt_out(team), vehicle_colors(count)
    center = log.scenario.true_team.center_of_mass
    panels = {
        "thrust scale": [f"{name}_thrust_scale" for name in vehicle_names(count)],
        "length scale": [f"{name}_link_length_scale" for name in vehicle_names(count)],
        "mass scale": ["payload_mass_scale"],
        **{f"centre {axis} (m)": [f"payload_center_of_mass_{axis}"] for axis in XYZ},
    }
    truths = [
        truth.thrust_scale,
        truth.link_length_scale,
        [truth.payload_mass_scale],
        *center[:, None],
    ]
    figure, grid = time_figure("What the estimator learned", list(panels), columns=2)
    for axes, names, values in zip(grid, panels.values(), truths, strict=True):
        for name, true, color in zip(
            names, values, colors if len(names) > 1 else [ACTUAL], strict=True
        ):
            draw(axes, log.time, log[f"learned_{name}"], color=color)
            if _is_simulated(log):
                axes.axhline(true, color=color, linestyle="--", linewidth=0.9)
        limits = axes.get_ylim()
        widest = np.median([log[f"deviation_{name}"] for name in names]) * 3
        for name, color in zip(names, colors if len(names) > 1 else [ACTUAL], strict=True):
            _band(axes, log, log[f"learned_{name}"], log[f"deviation_{name}"], color)
        axes.set_ylim(limits[0] - widest - 1e-6, limits[1] + widest + 1e-6)
    entries = [("± 2σ", "#c9d5ea", "-"), *[("true", "black", "--")] * _is_simulated(log)]
    add_legend(figure, [*vehicle_entries(count), *entries])
    return figure


def innovations(log: FlightLog) -> Figure:
    """A filter whose model is right has innovations with a mean square of 1."""
    labels = ["mean square (–)", "position (σ)", *["payload error (mm)"] * _is_simulated(log)]
    figure, (top, middle, *bottom) = time_figure("The estimator's innovations", labels)
    window = max(round(_AVERAGED * len(log.time) / max(np.ptp(log.time), _AVERAGED)), 1)
    squares, counts = (
        uniform_filter1d(log[f"innovation_{k}"], window) for k in ("chi_square", "count")
    )
    draw(top, log.time, squares / np.maximum(counts, 1e-9), color=ACTUAL)
    top.axhline(1, color="black", linestyle="--", linewidth=0.9)
    body = "payload" if log.scenario.sensing.sees_payload else "vehicle1"
    colors = vehicle_colors(3)
    for axis, color in zip(XYZ, colors, strict=True):
        draw(
            middle,
            log.time,
            log[f"{body}_innovation_{axis}"],
            color=color,
            linewidth=0.4,
            alpha=0.7,
        )
        for axes in bottom:
            error = log[f"estimated_payload_{axis}"] - log[f"payload_{axis}"]
            draw(axes, log.time, 1000 * error, color=color, linewidth=0.7)
    add_legend(figure, [(axis, color, "-") for axis, color in zip(XYZ, colors, strict=True)])
    return figure
