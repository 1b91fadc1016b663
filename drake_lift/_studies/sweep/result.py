"""What a sweep found."""

import shlex
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._model.table import Table, Tabular, length_text
from drake_lift._studies.log.flight_log import COMPLETED, STOCK
from drake_lift._studies.log.touches import TOUCHES
from drake_lift._studies.sweep import store
from drake_lift._studies.sweep.campaign import Value, Variations, value_text, variant_name
from drake_lift._studies.sweep.runs import read_rows

_PERCENTILES = {"50": "median", "90": "90th percentile", "99": "99th percentile", "100": "worst"}
_FAR = 0.1  # m: ten times the error to which the printed law flies the paper's example.
MOST_VARIANTS = 12  # That are listed or compared. So many colours can be told apart.
_GAINS = {
    "shared": "the scenario's own, the same for every run",
    "each": "designed for each run, where the scenario leaves them open",
}


@dataclass(frozen=True, eq=False)
class Sweep(Tabular):
    """The rows of runs.csv, by column: `sweep["position_rmse"]`. `keys` are those that varied.

    `fail_above` is the settled RMSE, in metres, above which a completed run has failed, or None.
    """

    folder: Path
    keys: tuple[str, ...]
    columns: dict[str, Array]
    notes: tuple[str, ...]
    _controller: store.FlownBy | None = None
    fail_above: float | None = None
    _variations: Variations = field(default_factory=lambda: Variations({}, {}, 0))

    def __getitem__(self, column: str) -> Array:
        return self.columns[column]

    def _table(self) -> Table:
        return Table((), headline(self), verdict(self))

    def _columns(self) -> dict[str, Array]:
        return self.columns

    @property
    def completed(self) -> Array:
        return np.asarray(self["status"] == COMPLETED)

    @property
    def succeeded(self) -> Array:
        """The runs that completed, within `fail_above` if there is one."""
        if self.fail_above is None:
            return self.completed
        return self.completed & (self["settled_position_rmse"] <= self.fail_above)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The success rate with its 95% Wilson interval, the errors of the runs that completed, and
        the worst run: the first to fail or, if none did, the one with the largest settled error.
        """
        from scipy.stats import binomtest  # SciPy is slow to import.

        good, runs = int(self.succeeded.sum()), len(self.completed)
        interval = binomtest(good, runs).proportion_ci(method="wilson")
        touched = sum(TOUCHES in message for message in self["message"])
        chance = binomtest(touched, runs).proportion_ci(method="wilson")
        flown = np.nan_to_num(self["duration"], nan=np.inf)
        order = np.where(self.completed, -np.nan_to_num(self["settled_position_rmse"]), flown)
        worst = int(np.lexsort((order, self.completed))[0])
        command = ["drake-lift", "run", str(self.folder / "scenario.yaml")]
        for key in dict.fromkeys([*self.keys, "seed"]):
            command += ["--set", f"{key}={value_text(self[key][worst])}"]
        if self._controller and self._controller.label:
            command += ["--build", self._controller.option or "FILE.py:FUNCTION"]
        statuses, counts = np.unique(self["status"], return_counts=True)

        def spread(name: str) -> dict[str, float]:
            values = self[name][self.completed]
            return {p: float(np.percentile(values, int(p))) for p in _PERCENTILES if len(values)}

        return {
            "controller": self._controller and (self._controller.label or STOCK),
            "runs": runs,
            "statuses": dict(zip(statuses.tolist(), counts.tolist(), strict=True)),
            "success_rate": good / runs,
            "success_interval": [float(interval.low), float(interval.high)],
            "touch_rate": touched / runs,
            "touch_interval": [float(chance.low), float(chance.high)],
            "fail_above": self.fail_above,
            "success_means": success_means(self.fail_above),
            "paired": self._variations.paired,
            "gains": self._variations.gains,
            "variants": self._variants(),
            "runs_with_pushing_links": int(np.sum(self.completed & (self["min_tension"] < 0))),
            "position_rmse_percentiles": spread("position_rmse"),
            "settled_position_rmse_percentiles": spread("settled_position_rmse"),
            "worst_run": int(self["run"][worst]),
            "worst_command": shlex.join([*command, "--meshcat"]),
            "notes": list(self.notes),
            "warnings": far_successes(self),
        }

    def _variants(self) -> dict[str, dict[str, Any]]:
        """Of a paired sweep, since figures that pool its variants tell of none of them."""
        if not self._variations.paired or len(self._variations.variants) < 2:
            return {}
        found = {}
        for variant in self._variations.variants:
            own = runs_of(self, variant)
            errors = self["settled_position_rmse"][own & self.completed]
            found[variant_name(variant)] = {
                "runs": int(own.sum()),
                "succeeded": int(self.succeeded[own].sum()),
                "median_settled_position_rmse": float(np.median(errors)) if len(errors) else None,
            }
        return found


def variations_of(sweep: Sweep) -> Variations:
    return sweep._variations


def runs_of(sweep: Sweep, variant: dict[str, Value]) -> Array:
    """Whether each run is of this variant."""
    matches = [sweep[key] == value for key, value in variant.items()]
    return np.all([np.ones(len(sweep["run"]), bool), *matches], axis=0)


def success_means(limit: float | None) -> str:
    if limit is None:
        return "completed, however far from its path"
    return f"completed, with a settled RMSE of at most {length_text(limit)}"


def gains_text(sweep: Sweep) -> str:
    return _GAINS[variations_of(sweep).gains]


def far_successes(sweep: Sweep) -> list[str]:
    """A warning, if runs that are far from their path count only because no limit was set."""
    errors = sweep["settled_position_rmse"][sweep.completed]
    if sweep.fail_above is not None or not (far := int(np.sum(errors > _FAR))):
        return []
    return [
        f"{far} of the {len(errors)} runs that count as successes had a settled RMSE over"
        f" {length_text(_FAR)}, and up to {length_text(errors.max())}. Set the error that fails a"
        " run with --fail-above, or fail_above in Python"
    ]


def verdict(sweep: Sweep) -> str:
    s = sweep.summary
    low, high = s["success_interval"]
    within = "" if sweep.fail_above is None else f" within {length_text(sweep.fail_above)}"
    return (
        f"{sweep.succeeded.sum()} of {s['runs']} runs completed{within}: {s['success_rate']:.1%}"
        f" (95% interval {low:.1%} to {high:.1%})"
    )


def headline(sweep: Sweep) -> list[tuple[str, str]]:
    s = sweep.summary
    rows = [("Counted as a success", s["success_means"])]
    if s["controller"] not in (None, STOCK):
        rows.insert(0, ("Controller", s["controller"]))
    errors = sweep["settled_position_rmse"][sweep.completed]
    limit = _FAR if sweep.fail_above is None else sweep.fail_above
    if far := np.sum(errors > limit):
        rows.append((f"Completed, but over {length_text(limit)} off", str(far)))
    if 0 < len(s["variants"]) <= MOST_VARIANTS:
        rows += [(name, _variant_text(own)) for name, own in s["variants"].items()]
    else:
        rows += [
            (f"Settled RMSE when completed, {_PERCENTILES[p]}", length_text(x))
            for p, x in s["settled_position_rmse_percentiles"].items()
        ]
    rows += [(f"Runs {k}", str(count)) for k, count in s["statuses"].items() if k != COMPLETED]
    chance = "{:.1%} (95% interval {:.1%} to {:.1%})".format(s["touch_rate"], *s["touch_interval"])
    rows.append(("Chance of a touch", chance))
    rows.append(("Completed, but a link pushed", str(s["runs_with_pushing_links"])))
    if variations_of(sweep).grid:
        rows.append(("Seeds", "the same for each variant" if s["paired"] else "one for each run"))
    return [*rows, ("Gains", gains_text(sweep))]


def _variant_text(own: dict[str, Any]) -> str:
    count, median = f"{own['succeeded']} of {own['runs']}", own["median_settled_position_rmse"]
    if median is None:
        return f"{count} succeeded"
    return f"{count} succeeded. Median when completed: {length_text(median)}"


def load_sweep(folder: str | Path, *, fail_above: float | None = None) -> Sweep:
    """Reads a sweep's folder, finished or not. `fail_above` judges its runs by another limit."""
    variations, notes = store.read_plan(folder := Path(folder))
    columns = defaultdict(list)
    for row in read_rows(folder, variations):
        for name, value in row.items():
            columns[name].append(value)
    if not columns:
        raise InputError(f"{folder / 'runs.csv'}: has no runs yet")
    mixed = [key for key, values in variations.grid.items() if len({*map(type, values)}) > 1]
    texts = ["message", *mixed]
    arrays = {k: np.array(v, dtype=object if k in texts else None) for k, v in columns.items()}
    limit = store.checked_limit(fail_above) or store.read_limit(folder)
    keys, controller = tuple(variations.keys), store.read_controller(folder)
    return Sweep(folder, keys, arrays, tuple(notes), controller, limit, variations)
