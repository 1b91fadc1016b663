"""The variants of sweeps, paired by seed, in one table and one figure."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drake_lift._model.table import Table, scaled
from drake_lift._studies.sweep.result import Sweep, far_successes, gains_text, success_means
from drake_lift._studies.sweep.variants import CONFIDENCE, Scores, Variant
from drake_lift._studies.views.compared import Compared, differences_between
from drake_lift._studies.views.style import ACTUAL, DESIRED, Figures, literal, time_figure

METRICS = {  # The columns of runs.csv that can be compared: a name, a unit, and its scale.
    "settled_position_rmse": ("Settled RMSE", "mm", 1000),
    "position_rmse": ("RMSE", "mm", 1000),
    "max_position_error": ("Max error", "mm", 1000),
    "attitude_rmse_deg": ("Attitude RMSE", "°", 1),
    "min_tension": ("Min tension", "N", 1),
    "max_thrust": ("Max thrust", "N", 1),
}
_LABEL_WIDTH = 24  # Characters a line: a third of a paper's column.
_SAME_TIME = 0.05  # s. A flight ends on a control step, and none is longer than this.
_WIDEST_LINEAR = 30  # The ratio of two means, beyond which the lesser would be drawn as a dot.


@dataclass(frozen=True, eq=False)
class SweepComparison(Compared):
    """What `compare` gives for sweeps. Each variant is set against the first.

    `metric` is the column of runs.csv that is compared.
    """

    _variants: Mapping[str, Variant]
    metric: str

    @property
    def statistics(self) -> dict[str, dict[str, float | None]]:
        """For each row of the table: `runs`, `failed`, `averaged`, and in the metric's own unit,
        `mean`, `deviation`, and the `low` and `high` of the mean's 95% interval.
        """
        return {label: own.statistics() for label, own in (self._samples | self._pairs).items()}

    def figures(self) -> dict[str, Figure]:
        """The Matplotlib figure `variants`."""
        name, unit, scale = METRICS[self.metric]
        panels = {f"{name} ({unit})": self._samples}
        if self._pairs:
            panels[f"paired difference ({unit})"] = self._pairs
        return Figures(variants=_draw(panels, scale))

    @property
    def warnings(self) -> list[str]:
        """What failed, and what could not be compared."""
        far = (text for sweep in self._sweeps for text in far_successes(sweep))
        return [*self._doubts(), *far]

    @property
    def _sweeps(self) -> list[Sweep]:
        return list(dict.fromkeys(variant.sweep for variant in self._variants.values()))

    @cached_property
    def _samples(self) -> dict[str, Scores]:
        return {label: variant.sample(self.metric) for label, variant in self._variants.items()}

    def _against_the_first(self) -> Iterator[tuple[str, Scores, str]]:
        """Each difference's label and sample, and why it cannot be used, if it cannot."""
        (first, baseline), *others = self._samples.items()
        for label, own in others:
            pairs, why = own.minus(baseline), ""
            if not pairs.seeds:
                why = "they share no seed. Sweep with --seeds, and with the same --seed"
            elif np.any(np.abs(pairs.durations[np.isfinite(pairs.values)]) > _SAME_TIME):
                why = "their flights differ in length, so their figures cover other times"
            doubt = f"{label} cannot be paired with {first}: {why}" if why else ""
            yield _minus(label, first), pairs, doubt

    @cached_property
    def _pairs(self) -> dict[str, Scores]:
        return {label: pairs for label, pairs, why in self._against_the_first() if not why}

    def _doubts(self) -> Iterator[str]:
        for label, own in self._samples.items():
            runs, known = len(own.values), own.known
            if len(known) < runs:
                lost = f"{runs - len(known)} of {runs} runs did not complete"
                yield f"{label}: {lost}, and are left out of its mean and its differences"
            if over := int(np.sum(own.failed & np.isfinite(own.values))):
                yield f"{label}: {over} of {runs} runs failed by their error, and are in its mean"
            if len(known) > 1 and np.ptp(known) == 0:
                yield f"{label}: every seed gave the same. Add noise, gusts or a drawn value"
        yield from (why for _, _, why in self._against_the_first() if why)

    @property
    def success_means(self) -> str:
        """What was counted as a success."""
        return "; or ".join(dict.fromkeys(success_means(s.fail_above) for s in self._sweeps))

    def _verdict(self) -> str:
        failed = np.concatenate([own.failed for own in self._samples.values()])
        return f"{np.sum(~failed)} of {len(failed)} runs succeeded"

    def _differences(self) -> Table:
        return self._what_differs

    @cached_property
    def _what_differs(self) -> Table:
        return differences_between({k: variant.setting() for k, variant in self._variants.items()})

    def _gains(self) -> str:
        if differing := self.differences["gains"]:
            return f"The variants differ in these gains: {', '.join(differing)}"
        return f"Gains: {'; or '.join(dict.fromkeys(map(gains_text, self._sweeps)))}"

    def table(self, format: str = "markdown") -> str:
        """A row for each variant and each paired difference, as `markdown`, `csv` or `latex`."""
        table = self._table()
        if format == "csv":  # It has no place for notes.
            header = [*table.header, "Metric", "Counted as a success"]
            table = Table(header, [[*row, self.metric, self.success_means] for row in table.rows])
        return table.text(format)

    def _table(self) -> Table:
        name, unit, scale = METRICS[self.metric]
        header = ["Variant", "Runs", "Failed", "Averaged"]
        header += [f"Mean ({unit})", "SD", "CI low", "CI high"]
        rows = []
        for label, own in self.statistics.items():
            figures = (scaled(own[key], scale) for key in ("mean", "deviation", "low", "high"))
            rows.append([label, own["runs"], own["failed"], own["averaged"], *figures])
        how = [
            f"{name} of the runs that completed, with the mean's {CONFIDENCE:.0%} interval (CI)",
            *(["Differences are paired by seed"] if self._pairs else []),
            f"A success is a run that {self.success_means}",
            self._gains(),
        ]
        notes = [". ".join(how) + ".", *(f"{doubt}." for doubt in self._doubts())]
        return Table(header, rows, notes=notes)


def _minus(label: str, first: str) -> str:
    """As in `law=paper − auto`, where the two differ in their last value alone."""
    key, _, value = first.rpartition("=")
    return f"{label} − {value if key and label.rpartition('=')[0] == key else first}"


def _tick(label: str, own: Scores) -> str:
    lines = [literal(line) for line in textwrap.wrap(label, _LABEL_WIDTH, max_lines=3)]
    failed = f"({own.failed.sum()} of {len(own.failed)} failed)"
    return "\n".join([*lines, failed] if own.failed.any() else lines)


def _draw_samples(axes: Axes, samples: Mapping[str, Scores], scale: float) -> None:
    """A row for each: its runs side by side, with their mean and its interval beneath."""
    for row, own in enumerate(samples.values()):
        values, places = scale * own.values, row + np.linspace(-0.3, 0.0, len(own.values))
        for shown, marker, color in ((~own.failed, ".", ACTUAL), (own.failed, "x", DESIRED)):
            axes.plot(values[shown], places[shown], marker, color=color, ms=3, alpha=0.7)
        ends = {key: scaled(value, scale) for key, value in own.statistics().items()}
        low, mean, high = np.array([ends["low"], ends["mean"], ends["high"]], dtype=float)
        axes.plot([low, high], [row + 0.2] * 2, "|-", color="black", linewidth=1.4, ms=5)
        axes.plot(mean, row + 0.2, "o", color="black", ms=3)
    axes.set_yticks(range(len(samples)), [_tick(label, own) for label, own in samples.items()])
    axes.set_ylim(len(samples) - 0.5, -0.5)
    axes.grid(False, axis="y")
    axes.margins(x=0.05)


def _draw(panels: Mapping[str, Mapping[str, Scores]], scale: float) -> Figure:
    legend = [("a run", ACTUAL, ":"), (f"mean, {CONFIDENCE:.0%} interval", "black", "-")]
    if any(own.failed.any() for samples in panels.values() for own in samples.values()):
        legend.insert(1, ("failed", DESIRED, ":"))
    rows = [len(samples) for samples in panels.values()]
    figure, grid = time_figure("Variants", [""] * len(rows), legend, share=False, heights=rows)
    for axes, (label, samples) in zip(grid, panels.items(), strict=True):
        _draw_samples(axes, samples, scale)
        axes.set_xlabel(label, size=9)
    known = [own.known for own in next(iter(panels.values())).values() if len(own.known)]
    means = [values.mean() for values in known]
    if known and min(map(np.min, known)) > 0 and max(means) > _WIDEST_LINEAR * min(means):
        grid[0].set_xscale("log")
    for axes in grid[1:]:
        axes.axvline(0, color="black", linewidth=0.6)
    return figure
