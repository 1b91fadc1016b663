"""The verbs that use LCM."""

from pathlib import Path
from typing import Annotated, Any

import typer

import drake_lift
from drake_lift._cli import options
from drake_lift._cli.flying import exit_status, preflight, print_flight
from drake_lift._cli.output import say_aside

Url = Annotated[str | None, typer.Option(metavar="URL", help="By default, LCM_DEFAULT_URL.")]
Lockstep = Annotated[bool, typer.Option("--lockstep", help="Step in turn, off the wall clock.")]


def _verb(program: str, summary: str) -> Any:
    def verb(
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
        from drake_lift._bridge.network import Network
        from drake_lift._bridge.remote_team import control_period

        scenario = options.scenario_from(source, settings)
        control_period(scenario)
        network = Network(lcm_url)
        preflight(source, scenario)
        viewer = drake_lift.start_meshcat(port) if meshcat else None
        if viewer is not None:
            say_aside(f"Meshcat is at {viewer.web_url()}")
        folder = options.output_folder(out, f"{scenario.name} {verb.__name__}")
        log = getattr(drake_lift, program)(
            scenario, network, lockstep=lockstep, folder=folder, meshcat=viewer, notify=say_aside
        )
        if report and log.status != "interrupted":
            from drake_lift._views.report import write_report

            write_report(log, folder)
        print_flight(log, folder, json)
        raise exit_status(log)

    verb.__name__, verb.__doc__ = program.removeprefix("simulate_"), summary
    return verb


fly = _verb("fly", "Run the controller against vehicles on LCM.")
vehicles = _verb("simulate_vehicles", "Run the simulated team on LCM.")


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
