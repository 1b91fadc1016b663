"""A sweep's report."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from drake_lift._studies.sweep.result import Sweep, headline, verdict
from drake_lift._studies.views.page import Section, write_page
from drake_lift._studies.views.style import ACTUAL, DESIRED, make_logarithmic, time_figure

_ERROR = "settled RMSE (mm)"
_BINS = 10  # Of a key that takes many values. The default 100 runs then put ten in each.


def _outcome(sweep: Sweep, key: str) -> Figure:
    legend = [("completed runs", ACTUAL, ":"), ("failed runs", DESIRED, ":")]
    figure, (error, rate) = time_figure(f"Against {key}", [_ERROR, "completed (%)"], legend)
    x, good = sweep[key], sweep.completed
    errors = 1000 * sweep["settled_position_rmse"][good]
    error.plot(x[good], errors, ".", color=ACTUAL, markersize=4, alpha=0.6)
    make_logarithmic(error, lowest_quantile=0)
    rate.plot(x[~good], np.full(np.sum(~good), -12), "x", color=DESIRED, markersize=4)
    bins = np.unique(x, return_inverse=True)[1]
    if bins.max() >= 2 * _BINS:
        bins = np.digitize(x, np.linspace(x.min(), x.max(), _BINS + 1)[1:-1])
    groups = [bins == k for k in np.unique(bins)]
    middles = [x[group].mean() for group in groups]
    rate.plot(middles, [100 * good[group].mean() for group in groups], "o-", color=ACTUAL, ms=3)
    rate.set(xlabel=key, ylim=(-20, 108), yticks=[0, 50, 100])
    rate.margins(x=0.03)
    error.margins(x=0.03)
    return figure


def _distribution(sweep: Sweep) -> Figure:
    figure, (axes,) = time_figure("Errors of the completed runs", [_ERROR])
    errors = np.sort(1000 * sweep["settled_position_rmse"][sweep.completed])
    axes.plot(np.linspace(0, 100, len(errors)), errors, ".-", color=ACTUAL, markersize=3)
    axes.set_xlabel("percentile")
    make_logarithmic(axes, lowest_quantile=0)
    return figure


def write_sweep_report(sweep: Sweep) -> Path:
    s = sweep.summary
    figures = {f"outcome_{i + 1}": _outcome(sweep, key) for i, key in enumerate(sweep.keys)}
    figures["errors"] = _distribution(sweep)
    worst = f"The worst run: number {s['worst_run']}"
    sections = [
        Section(worst, "Watch it again with:", listing=s["worst_command"]),
        Section("Outcomes", "Settled errors are of each flight's second half.", figures),
        Section("Scenario", listing=(sweep.folder / "scenario.yaml").read_text("utf-8")),
    ]
    return write_page(
        sweep.folder,
        sections,
        title=f"Sweep {sweep.folder.resolve().name}",
        description=f"Varies {', '.join(sweep.keys) or 'the seed alone'}.",
        good=sweep.completed.all(),
        verdict=verdict(sweep),
        headline=headline(sweep),
        warnings=sweep.notes,
    )
