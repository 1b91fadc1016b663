"""The verbs that simulate a flight."""

from pathlib import Path

import typer

import drake_lift
from drake_lift._cli import options
from drake_lift._cli.output import FAILED, progress_bar, say, say_json, say_table, say_warning
from drake_lift._cli.pictures import await_browser, stay_open
from drake_lift._log.flight_log import COMPLETED, FlightLog
from drake_lift._log.headline import headline_figures, verdict


def print_flight(log: FlightLog, folder: Path, json: bool) -> None:
    for warning in log.summary["notes"] + log.summary["warnings"]:
        say_warning(warning)
    if json:
        say_json(log.summary | {"folder": str(folder)})
        return
    say(f"{log.scenario.name}: {verdict(log)}", "green" if log.status == COMPLETED else "red")
    say_table(headline_figures(log))
    say(f"Saved in {folder}")


def exit_status(log: FlightLog) -> typer.Exit:
    return typer.Exit(0 if log.status == COMPLETED else FAILED)


def run(
    source: options.Source = options.DEFAULT_SCENARIO,
    settings: options.Settings = None,
    out: options.Out = None,
    meshcat: options.Watch = False,
    port: options.Port = None,
    report: options.Report = True,
    json: options.Json = False,
) -> None:
    """Simulate a scenario, and save the flight."""
    scenario = options.scenario_from(source, settings)
    viewer = drake_lift.start_meshcat(port) if meshcat else None
    folder = options.output_folder(out, scenario.name)
    await_browser(viewer)
    try:
        with progress_bar("Flying", scenario.duration, "s") as progress:
            log = drake_lift.simulate(scenario, meshcat=viewer, progress=progress)
    except drake_lift.FlightInterrupted as interruption:
        log, report, viewer = interruption.log, False, None
    drake_lift.save_flight(log, folder, report=report)
    print_flight(log, folder, json)
    stay_open(viewer)
    raise exit_status(log)
