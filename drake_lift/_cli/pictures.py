"""The verbs that draw, and the care of a Meshcat window."""

import contextlib
import time
from pathlib import Path
from typing import Annotated, Any

import typer

import drake_lift
from drake_lift._cli import options
from drake_lift._cli.output import err, say, say_aside, say_json, say_warning

_PATIENCE = 30.0  # s


def await_browser(meshcat: Any) -> None:
    """On a terminal, gives the user time to open the page before the flight starts."""
    if meshcat is None:
        return
    say_aside(f"Meshcat is at {meshcat.web_url()}")
    if err.is_terminal:
        say_aside(f"The flight starts when that page is open, or in {_PATIENCE:g} s.")
        deadline = time.monotonic() + _PATIENCE
        while meshcat.GetNumActiveConnections() == 0 and time.monotonic() < deadline:
            time.sleep(0.1)


def stay_open(meshcat: Any) -> None:
    if meshcat is None:
        return
    with contextlib.suppress(KeyboardInterrupt):
        say_aside(f"Replay it at {meshcat.web_url()}, under Open Controls. Ctrl-C closes it.")
        while True:
            time.sleep(1)


def _say_written(path: Path, json: bool) -> None:
    if json:
        say_json({"path": str(path)})
    else:
        say(f"Wrote {path}")


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A flight's or a sweep's folder.")],
    json: options.Json = False,
) -> None:
    """Draw a saved flight or sweep again."""
    if (folder / "sweep.json").is_file():
        from drake_lift._sweep.report import write_sweep_report

        _say_written(write_sweep_report(drake_lift.load_sweep(folder)), json)
        return
    log = drake_lift.load_flight(folder)

    from drake_lift._views.report import write_report

    _say_written(write_report(log, folder), json)


def diagram(
    source: options.Source = options.DEFAULT_SCENARIO,
    settings: options.Settings = None,
    build: options.Build = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A .svg, .png, .pdf or .dot file.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Draw a scenario's block diagram."""
    from drake_lift._build.builds import as_build, built

    scenario = options.scenario_from(source, settings)
    wanted = out or Path(f"{options.file_stem(scenario.name)}.svg")
    own = drake_lift.make_closed_loop if build is None else as_build(build)
    loop = built(own, scenario.with_gains(options.design(scenario)))
    path = drake_lift.draw_diagram(loop, wanted, scenario.name)
    if path != wanted:
        say_warning("Graphviz is not installed, so this is the dot text and not a picture")
    _say_written(path, json)
