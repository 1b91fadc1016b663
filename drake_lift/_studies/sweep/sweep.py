"""Runs a sweep."""

import contextlib
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pydrake.systems.framework import Diagram

from drake_lift._compile.c_cache import CompilerError
from drake_lift._compile.processor import most_lanes
from drake_lift._compile.stepper import compiled_stepper
from drake_lift._diagram.compiled.netlist import NotCompilable
from drake_lift._model.errors import InputError, InputWarning
from drake_lift._scenario.builds.builds import Build, FileBuild, as_build, built
from drake_lift._scenario.builds.diagrams import make_closed_loop
from drake_lift._scenario.builds.gains import design_gains
from drake_lift._scenario.builds.provenance import flown_by, warn_if_flown_by_another
from drake_lift._scenario.scenario import Scenario, given_keys
from drake_lift._studies.flight.simulate import Engine
from drake_lift._studies.planning import with_plan
from drake_lift._studies.sweep import store
from drake_lift._studies.sweep.campaign import Campaign, GainsRule, Value, Variations, is_word
from drake_lift._studies.sweep.packing import packed
from drake_lift._studies.sweep.pools import dask_pool, local_pool, results
from drake_lift._studies.sweep.result import Sweep, load_sweep
from drake_lift._studies.sweep.worker import Runs, watched


def _engine(campaign: Campaign, scenario: Scenario, loop: Diagram) -> tuple[Engine, list[str]]:
    """It leaves the step function in the cache, where local workers find it."""
    if campaign.build is None:  # A varied key may add a box, such as the wind, to the loop.
        with contextlib.suppress(InputError):
            runs = Runs(campaign)
            loop = runs.loop(scenario := runs.scenario(1))
    try:
        compiled_stepper(watched(scenario, loop).network, most_lanes())
    except NotCompilable as error:
        return "drake", [f"{error}. So the sweep uses Drake's Simulator, which is slower"]
    except CompilerError as error:
        return "compiled", [f"{error}. The step function is interpreted, which is slower"]
    return "compiled", []


def _warn_of_variants(complete: Scenario, variations: Variations) -> None:
    """A word may leave some of the shared gains idle, and the workers warn of nothing."""
    for key, values in variations.grid.items():
        for word in filter(is_word, values):
            with contextlib.suppress(InputError):  # Its runs will be invalid, and say why.
                design_gains(complete.with_keys({key: word}))


def sweep(
    scenario: Scenario,
    folder: str | Path,
    *,
    vary: Mapping[str, Sequence[float]] | None = None,
    grid: Mapping[str, Sequence[Value]] | None = None,
    runs: int | None = None,
    seeds: int | None = None,
    gains: GainsRule | None = None,
    fail_above: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    scheduler: str | None = None,
    build: Build | str | None = None,
    report: bool = True,
    progress: Callable[[int, int], None] | None = None,
) -> Sweep:
    """Flies a scenario many times, and stores a row for each run in `folder` as it ends.

    `vary` gives keys a (low, high) to draw from, and `grid` gives keys the values to run through.
    Every run also gets its own `seed`. The results depend on `seed`, and not on the `workers`,
    which are local cores unless `scheduler` is the address of a Dask cluster. `build` makes your
    own diagram from each run's scenario, as in `simulate`. `progress` is told the runs done and
    the runs wanted.

    A grid may hold switches and words. If it does, or if `seeds` says how often to fly each of its
    points, those variants are paired: they meet the same seeds and the same drawn values. `gains`
    is "shared", for the scenario's own in every run, or "each", for a design in each run. Paired
    variants share theirs by default, and other runs do not.

    A run succeeds if it completes, with a settled RMSE within `fail_above` metres if that is given.

    The same call on the same folder resumes, or adds runs. Another controller is refused there.
    """
    scenario, paired = with_plan(scenario), seeds is not None
    variations = Variations.checked(scenario, vary or {}, grid or {}, seed, paired, gains)
    total, limit = variations.run_count(runs, seeds), store.checked_limit(fail_above)
    folder, shares_gains = Path(folder), variations.gains == "shared"
    pool = local_pool(workers, is_own=build is None) if scheduler is None else dask_pool(scheduler)
    build = None if build is None else as_build(build)
    parcel = None if build is None else packed(build)
    if shares_gains:
        scenario = store.with_shared_gains(folder, scenario)
    complete = scenario.with_gains(design_gains(scenario))
    if shares_gains:
        _warn_of_variants(scenario := complete, variations)
    loop = built(build or make_closed_loop, complete)
    label = flown_by(complete, loop, build)
    warn_if_flown_by_another(scenario.flown_by, label)
    if scenario.control.is_designed and store.had_other_gains(folder):
        mixed = "its runs had gains from an earlier design, and any that are added will have others"
        warnings.warn(f"{folder}: {mixed}", InputWarning, stacklevel=2)
    keys, path_file = given_keys(scenario), scenario.trajectory.source
    campaign = store.as_begun(folder, Campaign(keys, path_file, variations, "compiled", parcel))
    engine, notes = _engine(campaign, complete, loop)
    campaign = replace(campaign, engine=engine)
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=2)
    option = f"{build.path}:{build.name}" if isinstance(build, FileBuild) else None
    has_failed = False
    with store.recording(folder, campaign, notes, store.FlownBy(label, option)) as (done, add_row):
        if limit is not None and limit != store.read_limit(folder):
            store.write_limit(folder, limit)
        left = (run for run in range(1, total + 1) if run not in done)
        rows = results(pool, campaign, left, total - len(done))
        for count, row in enumerate(rows, start=len(done) + 1):
            add_row(row)
            if "traceback" in row and not has_failed:
                has_failed, first = True, f"run {row['run']} is the first to end in an error"
                warnings.warn(f"{first}:\n{row['traceback']}", InputWarning, stacklevel=2)
            if progress is not None:
                progress(count, total)
    result = load_sweep(folder)
    if report:  # Matplotlib is slow to import.
        from drake_lift._studies.sweep.report import write_sweep_report

        write_sweep_report(result)
    return result
