"""What a sweep asks of its workers: a scenario, and the values that each run gets."""

import contextlib
import itertools
import math
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np

from drake_lift._model.checked import FieldError, argument, count, key_text, number
from drake_lift._model.errors import InputError, suggest
from drake_lift._scenario.overrides import with_value
from drake_lift._scenario.scenario import Scenario, with_keys_set
from drake_lift._studies.flight.simulate import Engine
from drake_lift._studies.log.folder import TRAJECTORY_FILE

Row = dict[str, Any]
Value = float | bool | str
GainsRule = Literal["shared", "each"]

FIGURES = (
    *("position_rmse", "settled_position_rmse", "attitude_rmse_deg", "max_position_error"),
    *("min_tension", "max_thrust", "duration"),
)
MAX_RUNS = 1_000_000  # All the rows are held in memory, to be sorted.
_DEFAULT_RUNS = 100  # Enough to tell a success rate to within a tenth.


def grid_value(given: Any) -> Value:
    """A number, a switch or a word, from itself or from its text."""
    if isinstance(given, bool | np.bool_):
        return bool(given)
    if isinstance(given, str):
        try:
            float(given)
        except ValueError:
            return {"true": True, "false": False}.get(given.strip().lower(), str(given).strip())
    return number(given)


def is_word(value: Value) -> bool:
    """Or a switch."""
    return isinstance(value, bool | str)


def value_text(value: Any) -> str:
    """As `--set` takes it."""
    value = value.item() if isinstance(value, np.generic) else value
    return str(value).lower() if isinstance(value, bool) else str(value)


def variant_name(variant: Mapping[str, Value]) -> str:
    return ", ".join(f"{k}={value_text(v).removesuffix('.0')}" for k, v in variant.items())


def _try_values(scenario: Scenario, key: str, values: Sequence[Value]) -> None:
    """Each word must be valid. A number that is not makes only its own runs invalid."""
    words, numbers = [*filter(is_word, values)], [float(v) for v in values if not is_word(v)]
    if numbers or not words:
        scenario.with_keys({key: _typed(key, float(np.mean(numbers or [np.nan])))})
    for word in words:
        try:
            scenario.with_keys({key: word})
        except FieldError as error:
            raise ValueError(error.cause if key_text(error.key) == key else error) from None


@dataclass(frozen=True)
class Variations:
    """Keys that are drawn from ranges, and keys that run through every point of a grid.

    If they are `paired`, each pass through the grid has one seed and one draw from the ranges.
    """

    ranges: dict[str, list[float]]
    grid: dict[str, list[Value]]
    seed: int
    paired: bool = False
    gains: GainsRule = "each"

    @classmethod
    def checked(
        cls,
        scenario: Scenario,
        vary: Mapping[str, Sequence[float]],
        grid: Mapping[str, Sequence[Value]],
        seed: int,
        paired: bool = False,
        gains: GainsRule | None = None,
    ) -> "Variations":
        own = cls({}, {}, argument("seed", seed, count))
        for key, values in (*vary.items(), *grid.items()):
            try:
                if key in own.keys:
                    raise ValueError("is varied twice")
                if len(own.ranges) < len(vary):
                    own.ranges[key] = ends = [number(value) for value in values]
                    if len(ends) != 2 or ends[0] > ends[1]:
                        raise ValueError("must be a range from LOW to HIGH")
                    _try_values(scenario, key, ends)
                else:
                    own.grid[key] = [grid_value(value) for value in values]
                    _try_values(scenario, key, own.grid[key])
            except (ValueError, TypeError) as error:
                raise InputError(f"cannot vary {key}: {error}") from None
        if gains not in (None, *get_args(GainsRule)):
            raise InputError(f"gains: {suggest(str(gains), get_args(GainsRule))}")
        paired = paired or bool(own.worded)
        return replace(own, paired=paired, gains=gains or ("shared" if paired else "each"))

    @property
    def keys(self) -> list[str]:
        return [*self.ranges, *self.grid]

    @property
    def worded(self) -> list[str]:
        """The keys that take a word or a switch."""
        return [key for key, values in self.grid.items() if any(map(is_word, values))]

    @property
    def grid_size(self) -> int:
        return math.prod(map(len, self.grid.values()))

    @property
    def variants(self) -> list[dict[str, Value]]:
        """The points of the grid. Seeds that are listed there repeat a variant, and make none."""
        axes = {key: dict.fromkeys(values) for key, values in self.grid.items() if key != "seed"}
        return [dict(zip(axes, point, strict=True)) for point in itertools.product(*axes.values())]

    def run_count(self, runs: int | None, seeds: int | None = None) -> int:
        """By default, once through the grid. More runs go round it again."""
        if seeds is not None:
            if runs is not None:
                raise InputError("give seeds, for each variant, or runs, in all, and not both")
            most = MAX_RUNS // self.grid_size
            if not 1 <= argument("seeds", seeds, count) <= most:
                raise InputError(f"seeds: must be from 1 to {most}, not {seeds}")
            return seeds * self.grid_size
        if runs is None:
            runs = self.grid_size if self.grid else _DEFAULT_RUNS
        if not 1 <= runs <= MAX_RUNS:
            raise InputError(f"runs: must be from 1 to {MAX_RUNS}, not {runs}")
        return runs

    def point(self, run: int) -> dict[str, Value]:
        """Of the grid, for a run. The last key changes fastest."""
        place, point = run - 1, {}
        for key, values in reversed(self.grid.items()):
            place, index = divmod(place, len(values))
            point[key] = values[index]
        return point

    def changes(self, run: int) -> dict[str, Any]:
        """The keys to set for a run, counted from 1. They depend on the seed and the run alone."""
        draw = (run - 1) // self.grid_size + 1 if self.paired else run
        rng = np.random.default_rng([self.seed, draw])
        changes: dict[str, Value] = {"seed": int(rng.integers(10**9))}
        for key, (low, high) in self.ranges.items():
            changes[key] = float(f"{rng.uniform(low, high):.12g}")
        return {key: _typed(key, value) for key, value in (changes | self.point(run)).items()}


def _typed(key: str, value: Any) -> Any:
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
