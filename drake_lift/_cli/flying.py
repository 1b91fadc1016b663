"""The verbs that simulate a flight, or many."""

import contextlib
import enum
import itertools
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import drake_lift
from drake_lift._cli import options, output
from drake_lift._cli.output import FAILED, progress_bar, say, say_aside, say_json, say_warning
from drake_lift._cli.pictures import await_browser, stay_open
from drake_lift._design.design import is_ideal
from drake_lift._design.hover.balance import why_it_cannot_hover
from drake_lift._model.errors import InputError
from drake_lift._model.writing import write_whole
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._studies.analysis.path_check import check_path
from drake_lift._studies.analysis.room_check import room_problems
from drake_lift._studies.log.flight_log import AS_ASKED, FlightLog, headline_figures, verdict

_Values = dict[str, list[Any]]
_FORMS = "KEY=LOW:HIGH at random, KEY=LOW:HIGH:COUNT on a grid, or KEY=A,B,C"
_ENGINES = "Drake's Simulator, or one step function."


class _Engine(enum.Enum):
    drake = "drake"
    compiled = "compiled"


class _GainsChoice(enum.Enum):
    shared = "shared"
    each = "each"


def print_flight(log: FlightLog, folder: Path, json: bool) -> None:
    for note in log.notes:
        say_aside(f"note: {note}")
    for warning in log.summary["warnings"]:
        say_warning(warning)
    if json:
        say_json(log.summary | {"folder": str(folder)})
        return
    say(f"{log.scenario.name}: {verdict(log)}", "green" if log.status in AS_ASKED else "red")
    output.say_table(headline_figures(log))
    say(f"Saved in {folder}")


def exit_status(log: FlightLog) -> typer.Exit:
    return typer.Exit(0 if log.status in AS_ASKED else FAILED)


def preflight(source: str, scenario: Scenario, *, stock: bool) -> None:
    """Refuses a team that cannot hover, and warns of a path that it cannot follow.

    For the `stock` controller it also warns of a loop that is unstable.
    """
    rig, world, course = parts = take_apart(scenario)
    if reason := why_it_cannot_hover(rig, world, course.first_pose):
        raise InputError(f"{source}: {reason}")
    aligned = options.design(scenario).aligned_links
    feasibility = check_path(parts, aligned)
    walls = room_problems(parts, aligned)
    for warning in (*feasibility.problems, *walls, *feasibility.warnings):
        say_warning(warning)
    if stock and not scenario.flown_by and (rig.control.given_gains or not is_ideal(rig, course)):
        with contextlib.suppress(drake_lift.NoEquilibrium):
            if not drake_lift.linearize(scenario).stable:
                say_warning("the loop is unstable at hover. drake-lift check says what to change")


def run(
    source: options.Source = options.DEFAULT_SCENARIO,
    settings: options.Settings = None,
    build: options.Build = None,
    gains_from: options.GainsFrom = None,
    out: options.Out = None,
    engine: Annotated[_Engine, typer.Option(help=_ENGINES)] = _Engine.drake,
    meshcat: options.Watch = False,
    port: options.Port = None,
    report: options.Report = True,
    json: options.Json = False,
) -> None:
    """Simulate a scenario, and save the flight."""
    scenario = options.scenario_from(source, settings, gains_from)
    own, scenario = options.build_from(build), options.planned(scenario)
    preflight(source, scenario, stock=own is None)
    viewer = drake_lift.start_meshcat(port) if meshcat else None
    existed = out is not None and out.exists()
    folder = options.output_folder(out, scenario.name)
    await_browser(viewer)
    try:
        with progress_bar("Flying", scenario.duration, "s") as progress:
            log = drake_lift.simulate(
                scenario, build=own, engine=engine.value, meshcat=viewer, progress=progress
            )
    except drake_lift.FlightInterrupted as interruption:
        log, report, viewer = interruption.log, False, None
    except Exception:
        if not existed:
            folder.rmdir()
        raise
    drake_lift.save_flight(log, folder, report=report)
    print_flight(log, folder, json)
    stay_open(viewer)
    raise exit_status(log)


def _listed(scenario: Scenario, key: str, text: str) -> Any:
    """A number, or a word that this key can take."""
    from drake_lift._studies.sweep.campaign import grid_value

    try:
        return float(text)
    except ValueError:
        scenario.with_keys({key: grid_value(text)})
        return text


def _parse(scenario: Scenario, variations: list[str]) -> tuple[_Values, _Values]:
    ranges: _Values = {}
    grid: _Values = {}
    for text in variations:
        key, _, values = text.partition("=")
        if key in ranges | grid:
            raise InputError(f"--vary {key}: is given twice")
        try:
            match values.split(":"):
                case [low, high]:
                    ranges[key] = [float(low), float(high)]
                case [low, high, count] if 1 <= int(count) <= 10_000:
                    points = np.linspace(float(low), float(high), int(count))
                    grid[key] = [float(f"{x:.12g}") for x in points]
                case [_, _, *_]:
                    raise ValueError(text)
                case _:
                    grid[key] = [_listed(scenario, key, value) for value in values.split(",")]
        except InputError as error:
            raise InputError(f"--vary {text}: must be {_FORMS}. {error}") from None
        except ValueError:
            raise InputError(f"--vary {text}: must be {_FORMS}") from None
    return ranges, grid


def sweep(
    source: options.Source = options.DEFAULT_SCENARIO,
    settings: options.Settings = None,
    build: options.Build = None,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=LOW:HIGH", help=f"{_FORMS}.")
    ] = None,
    runs: Annotated[int | None, typer.Option(help="By default the whole grid, or 100.")] = None,
    seeds: Annotated[
        int | None, typer.Option(help="Fly each point of the grid with so many seeds, the same.")
    ] = None,
    gains: Annotated[
        _GainsChoice | None,
        typer.Option(help="One set for all, as with --seeds or words, or a design for each run."),
    ] = None,
    gains_from: options.GainsFrom = None,
    fail_above: options.FailAbove = None,
    seed: Annotated[int, typer.Option(help="The results depend on this alone.")] = 0,
    workers: Annotated[int | None, typer.Option(help="By default, one a core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Of a Dask cluster.")
    ] = None,
    out: options.Out = None,
    report: options.Report = True,
    json: options.Json = False,
) -> None:
    """Fly a scenario many times, with some of its keys varied. The same command resumes."""
    scenario = options.scenario_from(source, settings, gains_from)
    ranges, grid = _parse(scenario, vary or [])
    folder = out or options.new_folder_name(f"{scenario.name} sweep")
    options.design(scenario := options.planned(scenario))
    try:
        with progress_bar("Sweeping", runs or 1, "runs") as progress:
            result = drake_lift.sweep(
                scenario,
                folder,
                vary=ranges,
                grid=grid,
                runs=runs,
                seeds=seeds,
                gains=gains.value if gains else None,
                fail_above=fail_above,
                seed=seed,
                workers=workers,
                scheduler=scheduler,
                build=build,
                report=report,
                progress=progress,
            )
    except KeyboardInterrupt:
        say_aside(f"Interrupted. To resume, give the same command with --out {folder}")
        raise typer.Exit(FAILED) from None
    for warning in result.summary["warnings"]:
        say_warning(warning)
    if json:
        say_json(result.summary | {"folder": str(folder)})
        return

    from drake_lift._studies.sweep.result import headline, verdict

    say(verdict(result))
    output.say_table(headline(result))
    say(f"Watch the worst run with:\n  {result.summary['worst_command']}\nSaved in {folder}")


def import_logs(
    source: Annotated[str, typer.Argument(metavar="SCENARIO", help="The rig that was flown.")],
    logs: Annotated[
        list[Path],
        typer.Argument(metavar="LOG...", help="One a vehicle, in order; or one that holds all."),
    ],
    signals: Annotated[Path | None, options.file("Says which channels hold what.")] = None,
    settings: options.Settings = None,
    out: options.Out = None,
    report: options.Report = True,
    json: options.Json = False,
) -> None:
    """Turn a real flight's logs into a flight folder."""
    from drake_lift._studies.recorded.importing import NeedsSignals

    scenario = options.scenario_from(source, settings)
    try:
        log = drake_lift.import_flight(scenario, logs, signals)
    except NeedsSignals as error:
        names = (Path(f"signals{k or ''}.yaml") for k in itertools.count())
        starter = next(name for name in names if not name.exists())
        write_whole(starter, error.starter)
        advice = f"Wrote {starter}, to start from. Fill it in, and add --signals {starter}"
        raise InputError(f"{error}\n{advice}") from None
    folder = options.output_folder(out, f"{scenario.name} recorded")
    print_flight(log, drake_lift.save_flight(log, folder, report=report), json)
