"""A sweep's report."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from drake_lift._model.writing import if_out_of_room
from drake_lift._studies.sweep.campaign import value_text
from drake_lift._studies.sweep.result import Sweep, headline, variations_of, verdict
from drake_lift._studies.views.page import Section, write_page
from drake_lift._studies.views.style import ACTUAL, DESIRED, literal, make_logarithmic, time_figure

_ERROR = "settled RMSE (mm)"
_BINS = 10  # Of a key that takes many values. The default 100 runs then put ten in each.


def _outcome(sweep: Sweep, key: str) -> Figure:
    legend = [("completed runs", ACTUAL, ":"), ("failed runs", DESIRED, ":")]
    figure, (error, rate) = time_figure(f"Against {key}", [_ERROR, "succeeded (%)"], legend)
    x, good, completed = sweep[key], sweep.succeeded, sweep.completed
    if is_worded := key in variations_of(sweep).worded:
        words = list(dict.fromkeys(x))
        x = np.array([words.index(value) for value in x])
        rate.set_xticks(range(len(words)), [literal(value_text(word)) for word in words])
    errors = 1000 * sweep["settled_position_rmse"][completed]
    error.plot(x[completed], errors, ".", color=ACTUAL, markersize=4, alpha=0.6)
    if sweep.fail_above is not None:
        error.axhline(1000 * sweep.fail_above, color=DESIRED, linestyle="--", linewidth=0.9)
    make_logarithmic(error, lowest_quantile=0)
    rate.plot(x[~good], np.full(np.sum(~good), -12), "x", color=DESIRED, markersize=4)
    bins = np.unique(x, return_inverse=True)[1]
    if bins.max() >= 2 * _BINS:
        bins = np.digitize(x, np.linspace(x.min(), x.max(), _BINS + 1)[1:-1])
    groups = [bins == k for k in np.unique(bins)]
    middles = [x[group].mean() for group in groups]
    rates = [100 * good[group].mean() for group in groups]
    rate.plot(middles, rates, "o" if is_worded else "o-", color=ACTUAL, ms=3)
    rate.set(xlabel=key, ylim=(-20, 108), yticks=[0, 50, 100])
    for axes in rate, error:
        axes.margins(x=0.3 if is_worded else 0.03)
    return figure


def _distribution(sweep: Sweep) -> Figure:
    figure, (axes,) = time_figure("Errors of the completed runs", [_ERROR])
    errors = np.sort(1000 * sweep["settled_position_rmse"][sweep.completed])
    axes.plot(np.linspace(0, 100, len(errors)), errors, ".-", color=ACTUAL, markersize=3)
    axes.set_xlabel("percentile")
    make_logarithmic(axes, lowest_quantile=0)
    return figure


@if_out_of_room("All the runs were kept", "give the same command for their report")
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
        good=sweep.succeeded.all() and not s["warnings"],
        verdict=verdict(sweep),
        headline=headline(sweep),
        warnings=[*s["warnings"], *sweep.notes],
    )
