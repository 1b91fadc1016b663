"""A flight's data on disk: log.csv, summary.json and scenario.yaml."""

import json
import os
from pathlib import Path

import numpy as np

from drake_lift._log.flight_log import FlightLog
from drake_lift._model.errors import InputError


def claim_folder(folder: Path) -> Path:
    """Makes a folder to write into. Refuses one that has anything in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(
                f"{folder}: is not empty, and is not overwritten. Choose another folder"
            )
        if not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: cannot be written: Permission denied")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    return folder


def write_data(log: FlightLog, folder: Path) -> None:
    """Writes into a claimed folder. Should another flight have got there first, this one fails."""
    with (folder / "log.csv").open("x", newline="") as file:
        table = np.column_stack(list(log.columns.values()))
        np.savetxt(file, table, "%.12g", ",", header=",".join(log.columns), comments="")
    (folder / "scenario.yaml").write_text(log.scenario.to_yaml(), encoding="utf-8")
    (folder / "summary.json").write_text(json.dumps(log.summary, indent=2) + "\n", encoding="utf-8")
