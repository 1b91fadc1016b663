"""The verbs that draw, and the care of a Meshcat window."""

import contextlib
import enum
import time
from pathlib import Path
from typing import Annotated, Any

import typer

import drake_lift
from drake_lift._cli import options
from drake_lift._cli.output import err, progress_bar, say, say_aside, say_json, say_warning
from drake_lift._model.errors import InputError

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
    with progress_bar("Filming") as progress:
        path = drake_lift.save_video(folder, path, progress=progress, **given)
    _say_written(path, json)


def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="FLIGHT...", help="Flights' folders.")],
    out: options.Out = None,
    label: Annotated[
        list[str] | None, typer.Option(help="One for each flight. By default, its folder's name.")
    ] = None,
    format: Annotated[
        _Format, typer.Option(help="Of the table that is printed.")
    ] = _Format.markdown,
    width: _Width = _COLUMN,
    json: options.Json = False,
) -> None:
    """Draw several flights on shared axes, and put their figures in one table."""
    if label and not len(label) == len(set(label)) == len(folders):
        cause = f"must be given once for each of the {len(folders)} flights, and differ"
        raise InputError(f"--label: {cause}")
    result = drake_lift.compare(dict(zip(label, folders, strict=True)) if label else folders)
    path = result.save(out or options.new_folder_name("comparison"), width=width)
    if json:
        summaries = {name: log.summary for name, log in result.flights.items()}
        say_json({"flights": summaries, "path": str(path)})
        return
    print(result.table(format.value), end="")
    say_aside(f"Wrote {path}, with the tables and the PDF figures beside it")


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

    scenario = options.scenario_from(source, settings)
    wanted = out or Path(f"{options.file_stem(scenario.name)}.svg")
    own = options.build_from(build) or drake_lift.make_closed_loop
    loop = built(own, scenario.with_gains(options.design(scenario)))
    path = drake_lift.draw_diagram(loop, wanted, scenario.name, ports=ports)
    if path != wanted:
        say_warning("Graphviz is not installed, so this is the dot text and not a picture")
    _say_written(path, json)
