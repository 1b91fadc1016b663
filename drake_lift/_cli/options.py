"""The arguments that several verbs share."""

import itertools
import re
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

import drake_lift
from drake_lift._cli.output import progress_bar
from drake_lift._model.errors import InputError
from drake_lift._model.gains import Gains
from drake_lift._scenario.files import find_scenario, load_scenario
from drake_lift._scenario.overrides import parse_key
from drake_lift._scenario.scenario import Scenario
from drake_lift._scenario.yaml_document import parse_yaml
from drake_lift._studies.log.flight_log import stated_gains
from drake_lift._studies.log.folder import claim_folder, drawn_as_stored
from drake_lift._studies.planning import with_plan

DEFAULT_SCENARIO = "figure_eight"

Source = Annotated[
    str, typer.Argument(metavar="[SCENARIO]", help="A scenario file, or a name from `list`.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key. Repeat for more."),
]
Build = Annotated[
    str | None,
    typer.Option(metavar="FILE.py:FUNCTION", help="Makes your own closed loop from the scenario."),
]
GainsFrom = Annotated[
    Path | None, typer.Option(metavar="FLIGHT", help="Take every gain from this flight's folder.")
]
FailAbove = Annotated[
    float | None,
    typer.Option(metavar="METRES", help="A run with a larger settled RMSE has failed."),
]
Flight = Annotated[Path, typer.Argument(metavar="FLIGHT", help="A flight's folder.")]
Json = Annotated[bool, typer.Option("--json", help="Print the result alone, as JSON.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="A new or empty folder. By default, one under flights/."),
]
Report = Annotated[bool, typer.Option(help="Draw the figures and the report.")]
Watch = Annotated[bool, typer.Option("--meshcat", help="Watch live, and stay open for replay.")]
Port = Annotated[
    int | None, typer.Option(help="Meshcat's port. By default, the first free from 7000.")
]


def file(help: str) -> Any:
    return typer.Option(metavar="FILE", help=help)


def scenario_from(
    source: str, settings: list[str] | None, gains_from: Path | None = None
) -> Scenario:
    overrides = {}
    for setting in settings or []:
        key, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: must be KEY=VALUE, as in payload.mass=2")
        overrides[key] = parse_yaml(value, f"--set {key}").data
    scenario = drawn_as_stored(load_scenario(source, overrides), find_scenario(source).parent)
    return scenario if gains_from is None else _with_gains_of(gains_from, scenario, overrides)


def _with_gains_of(flight: Path, scenario: Scenario, overrides: dict[str, Any]) -> Scenario:
    """A gain that is `--set` goes on top."""
    place = f"--gains-from {flight}"
    if not (path := flight / "scenario.yaml").is_file():
        raise InputError(f"{place}: must be a flight's folder, but has no scenario.yaml")
    gains, on_top = stated_gains(load_scenario(path), place), {}
    for key, value in overrides.items():
        match [str(part).lower() for part in parse_key(key)]:
            case ["control", "gains"]:
                raise InputError(f"{place}: gives every gain, so --set them one at a time")
            case ["control", "gains", *_]:
                on_top[key] = value
    try:
        scenario = scenario.with_gains(gains)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return scenario.with_keys(on_top) if on_top else scenario


def build_from(option: str | None) -> Any:
    from drake_lift._scenario.builds.builds import as_build

    return None if option is None else as_build(option)


def design(scenario: Scenario) -> Gains:
    """Designs the gains under a progress bar, so that what follows finds them in the cache."""
    with progress_bar("Designing the gains") as progress:
        return drake_lift.design_gains(scenario, progress=progress)


def planned(scenario: Scenario, *, quick: bool = False) -> Scenario:
    with progress_bar("Planning") as progress:
        return with_plan(scenario, progress, quick=quick)


def file_stem(name: str) -> str:
    return re.sub(r"\W+", "_", name)[:40] or "scenario"


def new_folder_name(name: str) -> Path:
    """Under flights/, for the name and the time."""
    stem = file_stem(name) + datetime.now().strftime("-%Y%m%d-%H%M%S")
    folders = (Path("flights", f"{stem}-{k}" if k > 1 else stem) for k in itertools.count(1))
    return next(folder for folder in folders if not folder.exists())


def output_folder(out: Path | None, name: str) -> Path:
    return claim_folder(out or new_folder_name(name))
