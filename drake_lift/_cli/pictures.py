"""The verbs that draw, and the care of a Meshcat window."""

import contextlib
import enum
import time
from pathlib import Path
from typing import Annotated, Any

import typer

import drake_lift
from drake_lift._cli import options, output
from drake_lift._cli.output import say, say_aside, say_json, say_table, say_warning
from drake_lift._model.errors import InputError
from drake_lift._model.table import table_of

_PATIENCE = 30.0  # s: time to click a link, and not for ever if nobody does.
_COLUMN = 3.5  # As `save_figure` has it. Matplotlib is too slow to import for the help.
_Width = Annotated[float, typer.Option(help="Of the PDF figures, in inches.")]


class _Format(enum.Enum):
    markdown = "markdown"
    csv = "csv"
    latex = "latex"


def await_browser(meshcat: Any) -> None:
    """On a terminal, gives the user time to open the page before the flight starts."""
    if meshcat is None:
        return
    say_aside(f"Meshcat is at {meshcat.web_url()}")
    if output.err.is_terminal:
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
    pdf: Annotated[bool, typer.Option("--pdf", help="Save a flight's figures for print.")] = False,
    width: _Width = _COLUMN,
    json: options.Json = False,
) -> None:
    """Draw a saved flight or sweep again."""
    if pdf:
        figures = drake_lift.load_flight(folder).figures()
        (folder / "figures").mkdir(exist_ok=True)
        for name, figure in figures.items():
            drake_lift.save_figure(figure, folder / "figures" / f"{name}.pdf", width=width)
        path = folder / "figures"
    elif (folder / "sweep.json").is_file():
        from drake_lift._studies.sweep.report import write_sweep_report

        path = write_sweep_report(drake_lift.load_sweep(folder))
    else:
        log = drake_lift.load_flight(folder)
        from drake_lift._studies.views.report import write_report

        path = write_report(log, folder)
    _say_written(path, json)


def video(
    folder: options.Flight,
    out: Annotated[
        Path | None, options.file("A .gif or .mp4. By default, FLIGHT/flight.gif.")
    ] = None,
    start: Annotated[float, typer.Option(help="In the flight's seconds.")] = 0.0,
    end: Annotated[float | None, typer.Option(help="Likewise.")] = None,
    speed: Annotated[float | None, typer.Option(help="Times real time.")] = None,
    width: Annotated[int | None, typer.Option(help="In pixels.")] = None,
    json: options.Json = False,
) -> None:
    """Film a saved flight. It needs no screen."""
    given: dict[str, Any] = {"start": start, "end": end, "speed": speed, "width": width}
    path = out or folder / "flight.gif"
    with output.progress_bar("Filming") as progress:
        path = drake_lift.save_video(folder, path, progress=progress, **given)
    _say_written(path, json)


def export(
    folder: options.Flight,
    out: Annotated[Path | None, options.file("An .mcap. By default, FLIGHT/flight.mcap.")] = None,
    json: options.Json = False,
) -> None:
    """Write a saved flight as MCAP, for Foxglove and ros2 bag."""
    log = drake_lift.load_flight(folder)
    _say_written(drake_lift.save_mcap(log, out or folder / "flight.mcap"), json)


def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Flights' folders, or sweeps'.")
    ],
    out: options.Out = None,
    label: Annotated[
        list[str] | None,
        typer.Option(help="One for each flight or variant. By default, its folder's name."),
    ] = None,
    window: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="START END", help="Of flights' settled figures, in seconds."),
    ] = None,
    metric: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Of sweeps. By default, the settled RMSE.")
    ] = None,
    fail_above: options.FailAbove = None,
    format: Annotated[
        _Format, typer.Option(help="Of the table that is printed.")
    ] = _Format.markdown,
    width: _Width = _COLUMN,
    json: options.Json = False,
) -> None:
    """Put flights, or the variants of sweeps, in one table and on shared axes."""
    from drake_lift._studies.sweep.store import is_sweep

    of_sweeps = all(map(is_sweep, folders))
    if label and not of_sweeps and not len(label) == len(set(label)) == len(folders):
        cause = f"must be given once for each of the {len(folders)} flights, and differ"
        raise InputError(f"--label: {cause}")
    result = drake_lift.compare(
        folders, labels=label or None, window=window, metric=metric, fail_above=fail_above
    )
    path = result.save(out or options.new_folder_name("comparison"), width=width)
    for warning in result.warnings:
        say_warning(warning)
    if json:
        if of_sweeps:
            found = {"metric": result.metric, "statistics": result.statistics}
            found["success_means"] = result.success_means
        else:
            summaries = {name: log.summary for name, log in result.flights.items()}
            found = {"flights": summaries, "window": result.window}
        found |= {"differences": result.differences, "warnings": result.warnings}
        say_json(found | {"path": str(path)})
        return
    _say_what_differs(result)
    print(result.table(format.value), end="")
    say_aside(f"Wrote {path}, with the tables and the PDF figures beside it")


def _say_what_differs(comparison: Any) -> None:
    """On standard error, so that the table can be sent to a file."""
    from drake_lift._studies.views.compared import differences_of, in_a_sentence

    differences = differences_of(comparison)
    say_aside(in_a_sentence(comparison))
    if differences.rows:
        say_table(differences.rows, differences.header, output.err)
    if times := table_of(comparison).caption:
        say_aside(times)


def diagram(
    source: options.Source = options.DEFAULT_SCENARIO,
    settings: options.Settings = None,
    build: options.Build = None,
    out: Annotated[Path | None, options.file("A .svg, .png, .pdf or .dot file.")] = None,
    ports: Annotated[bool, typer.Option("--ports", help="Show every port and wire.")] = False,
    json: options.Json = False,
) -> None:
    """Draw a scenario's block diagram."""
    from drake_lift._scenario.builds.builds import built

    scenario = options.planned(options.scenario_from(source, settings), quick=True)
    wanted = out or Path(f"{options.file_stem(scenario.name)}.svg")
    own = options.build_from(build) or drake_lift.make_closed_loop
    loop = built(own, scenario.with_gains(options.design(scenario)))
    path = drake_lift.draw_diagram(loop, wanted, scenario.name, ports=ports)
    if path != wanted:
        say_warning("Graphviz is not installed, so this is the dot text and not a picture")
    _say_written(path, json)
