"""The verbs that simulate a flight."""

import contextlib
import enum
from pathlib import Path
from typing import Annotated

import typer

import drake_lift
from drake_lift._cli import options
from drake_lift._cli.output import (
    FAILED,
    progress_bar,
    say,
    say_aside,
    say_json,
    say_table,
    say_warning,
)
from drake_lift._cli.pictures import await_browser, stay_open
from drake_lift._design.design import is_ideal
from drake_lift._design.hover.balance import why_it_cannot_hover
from drake_lift._model.errors import InputError
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._studies.analysis.path_check import check_path
from drake_lift._studies.analysis.room_check import room_problems
from drake_lift._studies.log.flight_log import AS_ASKED, FlightLog, headline_figures, verdict


class _Engine(enum.Enum):
    drake = "drake"
    compiled = "compiled"


def print_flight(log: FlightLog, folder: Path, json: bool) -> None:
    for note in log.notes:
        say_aside(f"note: {note}")
    for warning in log.summary["warnings"]:
        say_warning(warning)
    if json:
        say_json(log.summary | {"folder": str(folder)})
        return
    say(f"{log.scenario.name}: {verdict(log)}", "green" if log.status in AS_ASKED else "red")
    say_table(headline_figures(log))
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
    feasibility = check_path(parts, scenario.trajectory, aligned)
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
    out: options.Out = None,
    engine: Annotated[
        _Engine, typer.Option(help="Drake's Simulator, or one step function.")
    ] = _Engine.drake,
    meshcat: options.Watch = False,
    port: options.Port = None,
    report: options.Report = True,
    json: options.Json = False,
) -> None:
    """Simulate a scenario, and save the flight."""
    scenario = options.scenario_from(source, settings)
    own = options.build_from(build)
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
