"""The verb that flies many times."""

from typing import Annotated

import numpy as np
import typer

import drake_lift
from drake_lift._cli import options
from drake_lift._cli.output import FAILED, progress_bar, say, say_aside, say_json, say_table
from drake_lift._model.errors import InputError

_Values = dict[str, list[float]]
_FORMS = "KEY=LOW:HIGH at random, KEY=LOW:HIGH:COUNT on a grid, or KEY=A,B,C"


def _parse(variations: list[str]) -> tuple[_Values, _Values]:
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
                case _:
                    grid[key] = [float(value) for value in values.split(",")]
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
    seed: Annotated[int, typer.Option(help="The results depend on this alone.")] = 0,
    workers: Annotated[int | None, typer.Option(help="By default, one a core.")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Of a Dask cluster.")
    ] = None,
    out: options.Out = None,
    report: options.Report = True,
    json: options.Json = False,
) -> None:
    """Fly a scenario many times, with some of its numbers varied. The same command resumes."""
    scenario, (ranges, grid) = options.scenario_from(source, settings), _parse(vary or [])
    folder = out or options.new_folder_name(f"{scenario.name} sweep")
    options.design(scenario)
    try:
        with progress_bar("Sweeping", runs or 1, "runs") as progress:
            result = drake_lift.sweep(
                scenario,
                folder,
                vary=ranges,
                grid=grid,
                runs=runs,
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
    if json:
        say_json(result.summary | {"folder": str(folder)})
        return

    from drake_lift._studies.sweep.result import headline, verdict

    say(verdict(result))
    say_table(headline(result))
    say(f"Watch the worst run with:\n  {result.summary['worst_command']}\nSaved in {folder}")
