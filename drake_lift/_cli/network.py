"""The verbs that use LCM."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import drake_lift
from drake_lift._cli import options
from drake_lift._cli.flying import exit_status, preflight, print_flight
from drake_lift._cli.output import say_aside
from drake_lift._log.flight_log import FlightLog

Url = Annotated[str | None, typer.Option(metavar="URL", help="By default, LCM_DEFAULT_URL.")]
Lockstep = Annotated[bool, typer.Option("--lockstep", help="Step in turn, off the wall clock.")]


def _run(
    program: Callable[..., FlightLog],
    verb: str,
    source: str,
    settings: list[str] | None,
    lcm_url: str | None,
    out: Path | None,
    meshcat: bool,
    port: int | None,
    report: bool,
    json: bool,
    **more: Any,
) -> None:
    from drake_lift._bridge.network import Network
    from drake_lift._bridge.remote_team import control_period

    scenario = options.scenario_from(source, settings)
    control_period(scenario.control)
    network = Network(lcm_url)
    preflight(source, scenario, stock=more.get("build") is None)
    viewer = drake_lift.start_meshcat(port) if meshcat else None
    if viewer is not None:
        say_aside(f"Meshcat is at {viewer.web_url()}")
    folder = options.output_folder(out, f"{scenario.name} {verb}")
    log = program(scenario, network, folder=folder, meshcat=viewer, notify=say_aside, **more)
    if report and log.status != "interrupted":
        from drake_lift._views.report import write_report

        write_report(log, folder)
    print_flight(log, folder, json)
    raise exit_status(log)


def fly(
    source: options.Source = options.DEFAULT_SCENARIO,
    settings: options.Settings = None,
    build: options.Build = None,
    lcm_url: Url = None,
    lockstep: Lockstep = False,
    out: options.Out = None,
    meshcat: options.Watch = False,
    port: options.Port = None,
    report: options.Report = True,
    json: options.Json = False,
) -> None:
    """Run the controller against vehicles on LCM."""
    shared = source, settings, lcm_url, out, meshcat, port, report, json
    _run(drake_lift.fly, "fly", *shared, lockstep=lockstep, build=options.build_from(build))


def vehicles(
    source: options.Source = options.DEFAULT_SCENARIO,
    settings: options.Settings = None,
    lcm_url: Url = None,
    lockstep: Lockstep = False,
    out: options.Out = None,
    meshcat: options.Watch = False,
    port: options.Port = None,
    report: options.Report = True,
    json: options.Json = False,
) -> None:
    """Run the simulated team on LCM."""
    shared = source, settings, lcm_url, out, meshcat, port, report, json
    _run(drake_lift.simulate_vehicles, "vehicles", *shared, lockstep=lockstep)


def replay(
    log_file: Annotated[Path, typer.Argument(metavar="LOG", help="A file from lcm-logger.")],
    source: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help="By default, the one in the log.")
    ] = None,
    settings: options.Settings = None,
    out: options.Out = None,
    report: options.Report = True,
    json: options.Json = False,
) -> None:
    """Turn an LCM log into a flight folder."""
    log = drake_lift.replay(log_file, options.scenario_from(source, settings) if source else None)
    folder = options.output_folder(out, f"{log.scenario.name} replay")
    print_flight(log, drake_lift.save_flight(log, folder, report=report), json)
    raise exit_status(log)
