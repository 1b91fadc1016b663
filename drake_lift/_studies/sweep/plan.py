"""Which values each run of a sweep gets."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from drake_lift._model.checked import argument, count, number
from drake_lift._model.errors import InputError
from drake_lift._scenario.scenario import Scenario

MAX_RUNS = 1_000_000
_DEFAULT_RUNS = 100


@dataclass(frozen=True)
class Plan:
    """Keys that are drawn from ranges, and keys that run through every point of a grid."""

    ranges: dict[str, list[float]]
    grid: dict[str, list[float]]
    seed: int

    @classmethod
    def checked(
        cls,
        scenario: Scenario,
        vary: Mapping[str, Sequence[float]],
        grid: Mapping[str, Sequence[float]],
        seed: int,
    ) -> "Plan":
        plan = cls({}, {}, argument("seed", seed, count))
        for target, given in ((plan.ranges, vary), (plan.grid, grid)):
            for key, values in given.items():
                try:
                    if key in plan.keys:
                        raise ValueError("is varied twice")
                    target[key] = numbers = [number(value) for value in values]
                    if target is plan.ranges and (len(numbers) != 2 or numbers[0] > numbers[1]):
                        raise ValueError("must be a range from LOW to HIGH")
                    scenario.with_keys({key: _typed(key, float(np.mean(numbers or [np.nan])))})
                except (ValueError, TypeError) as error:
                    raise InputError(f"cannot vary {key}: {error}") from None
        return plan

    @property
    def keys(self) -> list[str]:
        return [*self.ranges, *self.grid]

    def run_count(self, runs: int | None) -> int:
        """By default, once through the grid. More runs go round it again."""
        if runs is None:
            runs = math.prod(map(len, self.grid.values())) if self.grid else _DEFAULT_RUNS
        if not 1 <= runs <= MAX_RUNS:
            raise InputError(f"runs: must be from 1 to {MAX_RUNS}, not {runs}")
        return runs

    def changes(self, run: int) -> dict[str, Any]:
        """The keys to set for a run, counted from 1. They depend on the seed and the run alone."""
        rng = np.random.default_rng([self.seed, run])
        changes: dict[str, float] = {"seed": int(rng.integers(10**9))}
        changes |= {
            key: float(f"{rng.uniform(span[0], span[1]):.12g}") for key, span in self.ranges.items()
        }
        place = run - 1
        for key, values in reversed(self.grid.items()):
            place, index = divmod(place, len(values))
            changes[key] = values[index]
        return {key: _typed(key, value) for key, value in changes.items()}


def _typed(key: str, value: float) -> float:
    return round(value) if key == "seed" else value
