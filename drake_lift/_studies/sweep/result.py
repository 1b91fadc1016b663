"""What a sweep found."""

import shlex
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._model.table import Table, Tabular, length_text
from drake_lift._studies.log.flight_log import COMPLETED, STOCK
from drake_lift._studies.sweep.store import FlownBy, read_controller, read_plan, read_rows

_PERCENTILES = {"50": "median", "90": "90th percentile", "99": "99th percentile", "100": "worst"}


@dataclass(frozen=True, eq=False)
class Sweep(Tabular):
    """The rows of runs.csv, by column: `sweep["position_rmse"]`. `keys` are those that varied."""

    folder: Path
    keys: tuple[str, ...]
    columns: dict[str, Array]
    notes: tuple[str, ...]
    _controller: FlownBy | None = None

    def __getitem__(self, column: str) -> Array:
        return self.columns[column]

    def _table(self) -> Table:
        return Table((), headline(self), verdict(self))

    def _columns(self) -> dict[str, Array]:
        return self.columns

    @property
    def completed(self) -> Array:
        return np.asarray(self["status"] == COMPLETED)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The success rate with its 95% Wilson interval, the errors of the runs that completed, and
        the worst run: the first to fail or, if none did, the one with the largest settled error.
        """
        from scipy.stats import binomtest  # SciPy is slow to import.

        good, runs = int(self.completed.sum()), len(self.completed)
        interval = binomtest(good, runs).proportion_ci(method="wilson")
        flown = np.nan_to_num(self["duration"], nan=np.inf)
        order = np.where(self.completed, -np.nan_to_num(self["settled_position_rmse"]), flown)
        worst = int(np.lexsort((order, self.completed))[0])
        command = ["drake-lift", "run", str(self.folder / "scenario.yaml")]
        for key in dict.fromkeys([*self.keys, "seed"]):
            command += ["--set", f"{key}={self[key][worst].item()!r}"]
        if self._controller and self._controller.label:
            command += ["--build", self._controller.option or "FILE.py:FUNCTION"]
        statuses, counts = np.unique(self["status"], return_counts=True)

        def spread(name: str) -> dict[str, float]:
            values = self[name][self.completed]
            return {p: float(np.percentile(values, int(p))) for p in _PERCENTILES if good}

        return {
            "controller": self._controller and (self._controller.label or STOCK),
            "runs": runs,
            "statuses": dict(zip(statuses.tolist(), counts.tolist(), strict=True)),
            "success_rate": good / runs,
            "success_interval": [float(interval.low), float(interval.high)],
            "runs_with_pushing_links": int(np.sum(self.completed & (self["min_tension"] < 0))),
            "position_rmse_percentiles": spread("position_rmse"),
            "settled_position_rmse_percentiles": spread("settled_position_rmse"),
            "worst_run": int(self["run"][worst]),
            "worst_command": shlex.join([*command, "--meshcat"]),
            "notes": list(self.notes),
        }


def verdict(sweep: Sweep) -> str:
    s = sweep.summary
    low, high = s["success_interval"]
    return (
        f"{sweep.completed.sum()} of {s['runs']} runs completed: {s['success_rate']:.1%}"
        f" (95% interval {low:.1%} to {high:.1%})"
    )


def headline(sweep: Sweep) -> list[tuple[str, str]]:
    s = sweep.summary
    rows = [
        (f"Settled RMSE when completed, {_PERCENTILES[p]}", length_text(x))
        for p, x in s["settled_position_rmse_percentiles"].items()
    ]
    rows += [(f"Runs {k}", str(count)) for k, count in s["statuses"].items() if k != COMPLETED]
    if s["controller"] not in (None, STOCK):
        rows.insert(0, ("Controller", s["controller"]))
    return [*rows, ("Completed, but a link pushed", str(s["runs_with_pushing_links"]))]


def load_sweep(folder: str | Path) -> Sweep:
    """Reads a sweep's folder, finished or not."""
    variations, notes = read_plan(folder := Path(folder))
    columns = defaultdict(list)
    for row in read_rows(folder, variations):
        for name, value in row.items():
            columns[name].append(value)
    if not columns:
        raise InputError(f"{folder / 'runs.csv'}: has no runs yet")
    arrays = {k: np.array(v, dtype=object if k == "message" else None) for k, v in columns.items()}
    return Sweep(folder, tuple(variations.keys), arrays, tuple(notes), read_controller(folder))
