"""The variants of sweeps as samples, and the statistics of them and of their paired differences."""

import contextlib
import warnings
from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError, InputWarning
from drake_lift._scenario.builds.gains import design_gains
from drake_lift._scenario.builds.provenance import departures_of
from drake_lift._scenario.files import load_scenario
from drake_lift._studies.sweep.campaign import Value, value_text
from drake_lift._studies.sweep.result import Sweep, runs_of, variations_of
from drake_lift._studies.views.compared import KEY, Setting, setting_of

CONFIDENCE = 0.95


@dataclass(frozen=True, eq=False)
class Scores:
    """One figure of some runs, or its difference within some pairs of runs."""

    seeds: list[tuple[int, int]]  # Each seed, and how many earlier runs of the variant had it.
    values: Array  # NaN where a run did not complete, and so has no such figure.
    failed: Array
    durations: Array

    @property
    def known(self) -> Array:
        return self.values[np.isfinite(self.values)]

    def minus(self, other: Self) -> "Scores":
        """For each seed that both have."""
        places = {seed: k for k, seed in enumerate(other.seeds)}
        own = [k for k, seed in enumerate(self.seeds) if seed in places]
        others = [places[self.seeds[k]] for k in own]
        return Scores(
            [self.seeds[k] for k in own],
            self.values[own] - other.values[others],
            self.failed[own] | other.failed[others],
            self.durations[own] - other.durations[others],
        )

    def statistics(self) -> dict[str, float | None]:
        """The deviation is the sample's, and the interval is Student's, for the mean."""
        from scipy.special import stdtrit  # SciPy is slow to import.

        n = len(self.known)
        found: dict[str, float | None] = {"runs": len(self.values)}
        found |= {"failed": int(self.failed.sum()), "averaged": n}
        found |= dict.fromkeys(("mean", "deviation", "low", "high"))
        if n > 0:
            found["mean"] = mean = float(self.known.mean())
        if n > 1:
            found["deviation"] = deviation = float(self.known.std(ddof=1))
            half = float(stdtrit(n - 1, (1 + CONFIDENCE) / 2) * deviation / np.sqrt(n))
            found |= {"low": mean - half, "high": mean + half}
        return found


@dataclass(frozen=True, eq=False)
class Variant:
    """The runs of a sweep at one point of its grid."""

    sweep: Sweep
    point: dict[str, Value]

    def _distinct_runs(self) -> list[int]:
        """A grid of seeds that is gone round twice flies the same flights, which count once."""
        columns = [self.sweep[key] for key in ("seed", *variations_of(self.sweep).ranges)]
        rows = np.flatnonzero(runs_of(self.sweep, self.point))
        return sorted({tuple(column[k] for column in columns): k for k in rows[::-1]}.values())

    def sample(self, metric: str) -> Scores:
        sweep, rows, seen = self.sweep, self._distinct_runs(), Counter[int]()
        seeds = []
        for seed in sweep["seed"][rows].tolist():
            seeds.append((seed, seen[seed]))
            seen[seed] += 1
        values = np.where(sweep.completed, sweep[metric], np.nan)
        return Scores(seeds, values[rows], ~sweep.succeeded[rows], sweep["duration"][rows])

    def setting(self) -> Setting:
        """With the gains that it would get if no key were drawn at random."""
        setting: Setting = {(KEY, key): value_text(value) for key, value in self.point.items()}
        # A variant may be invalid, and the sweep has given its warnings.
        with contextlib.suppress(InputError), warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            scenario = load_scenario(self.sweep.folder / "scenario.yaml").with_keys(self.point)
            complete = scenario.with_gains(design_gains(scenario))
            stock = departures_of(complete.replace(flown_by=None))
            setting = setting_of(complete, [*stock, "own_build"] if scenario.flown_by else stock)
        variations = variations_of(self.sweep)
        drawn = {(KEY, key): f"{a:g} to {b:g}" for key, (a, b) in variations.ranges.items()}
        return setting | drawn | {(KEY, "seed"): f"drawn from {variations.seed}"}
