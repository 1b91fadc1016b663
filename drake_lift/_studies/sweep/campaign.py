"""What a sweep asks of its workers: a scenario, and the values that each run gets."""

import contextlib
import math
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from drake_lift._model.checked import argument, count, number
from drake_lift._model.errors import InputError
from drake_lift._scenario.overrides import with_value
from drake_lift._scenario.scenario import Scenario, with_keys_set
from drake_lift._studies.flight.simulate import Engine
from drake_lift._studies.log.folder import TRAJECTORY_FILE

Row = dict[str, Any]

FIGURES = (
    *("position_rmse", "settled_position_rmse", "attitude_rmse_deg", "max_position_error"),
    *("min_tension", "max_thrust", "duration"),
)
MAX_RUNS = 1_000_000  # All the rows are held in memory, to be sorted.
_DEFAULT_RUNS = 100  # Enough to tell a success rate to within a tenth.


@dataclass(frozen=True)
class Variations:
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
    ) -> "Variations":
        own = cls({}, {}, argument("seed", seed, count))
        for target, given in ((own.ranges, vary), (own.grid, grid)):
            for key, values in given.items():
                try:
                    if key in own.keys:
                        raise ValueError("is varied twice")
                    target[key] = numbers = [number(value) for value in values]
                    if target is own.ranges and (len(numbers) != 2 or numbers[0] > numbers[1]):
                        raise ValueError("must be a range from LOW to HIGH")
                    scenario.with_keys({key: _typed(key, float(np.mean(numbers or [np.nan])))})
                except (ValueError, TypeError) as error:
                    raise InputError(f"cannot vary {key}: {error}") from None
        return own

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
        for key, (low, high) in self.ranges.items():
            changes[key] = float(f"{rng.uniform(low, high):.12g}")
        place = run - 1
        for key, values in reversed(self.grid.items()):
            place, index = divmod(place, len(values))
            changes[key] = values[index]
        return {key: _typed(key, value) for key, value in changes.items()}


def _typed(key: str, value: float) -> float:
    return round(value) if key == "seed" else value


@dataclass(frozen=True)
class Campaign:
    """All that a worker needs. It holds no Drake object, and names no file of the sender's."""

    keys: dict[str, Any]  # The scenario, as it was given.
    trajectory_file: bytes | None
    variations: Variations
    engine: Engine
    build: bytes | None  # From `packed`.

    def scenario(self, changes: Mapping[str, Any], sibling: Scenario | None = None) -> Scenario:
        """See `with_keys_set`."""
        keys = self.keys
        with contextlib.ExitStack() as stack:
            if self.trajectory_file is not None:
                path = Path(stack.enter_context(tempfile.TemporaryDirectory()), TRAJECTORY_FILE)
                path.write_bytes(self.trajectory_file)
                keys = with_value(keys, ("trajectory", "path"), str(path))
            return with_keys_set(keys, changes, sibling)

    def row(self, run: int, status: str, message: str) -> Row:
        return {"run": run, **self.variations.changes(run), "status": status, "message": message}
