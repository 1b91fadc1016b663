"""The verb that fits a rig to a flight."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import drake_lift
from drake_lift._cli import options
from drake_lift._cli.output import say, say_aside, say_json, say_result
from drake_lift._model.errors import InputError


def identify(
    folder: Annotated[Path, typer.Argument(metavar="FLIGHT", help="A flight's folder.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, identified.yaml in the folder.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Fit the rig to a flight, and write the corrected scenario."""
    log, path = drake_lift.load_flight(folder.absolute()), out or folder / "identified.yaml"
    if path.exists() or not path.parent.is_dir():
        raise InputError(
            f"{path}: must be a new file, in a folder that exists. Name one with --out"
        )
    try:
        result = drake_lift.identify(log)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    path.write_text(result.scenario.to_yaml(), "utf-8")
    for note in result.notes:
        say_aside(f"note: {note}")
    if json:
        say_json({"findings": list(map(asdict, result.findings)), "path": str(path)})
        return
    say_result(result)
    if untold := [finding.key for finding in result.findings if not finding.told]:
        say(f"This flight could not tell these, which stay as stated: {', '.join(untold)}")
    say(f"Wrote {path}")
