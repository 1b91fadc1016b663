"""The verbs that deal in scenario files."""

import os
from pathlib import Path
from typing import Annotated

import typer

from drake_lift._cli.options import Json
from drake_lift._cli.output import say, say_json, say_table
from drake_lift._model.errors import InputError, suggest
from drake_lift._model.writing import write_whole
from drake_lift._scenario.files import ready_made
from drake_lift._scenario.yaml_document import parse_yaml


def list_scenarios(json: Json = False) -> None:
    """List the ready-made scenarios."""
    descriptions = {
        name: parse_yaml(path.read_text("utf-8"), name).data["description"]
        for name, path in ready_made().items()
    }
    if json:
        say_json([{"name": name, "description": text} for name, text in descriptions.items()])
    else:
        say_table(descriptions.items())


def schema() -> None:
    """Print the JSON Schema of a scenario file, for an editor to complete from."""
    from drake_lift._scenario.schema import scenario_schema

    say_json(scenario_schema())


def init(
    name: Annotated[str, typer.Argument(help="A name from `list`.")],
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="By default, NAME.yaml.")] = None,
    json: Json = False,
) -> None:
    """Copy a ready-made scenario, to edit."""
    scenarios = ready_made()
    if name not in scenarios:
        raise InputError(f"{name}: no such ready-made scenario. {suggest(name, scenarios)}")
    path = out or Path(f"{name}.yaml")
    if os.path.lexists(path):
        raise InputError(f"{path}: exists, and is not overwritten. Name another with --out")
    write_whole(path, scenarios[name].read_bytes())
    if json:
        say_json({"path": str(path)})
    else:
        say(f"Wrote {path}. Fly it with: drake-lift run {path}")
