"""A flight's data on disk: log.csv, summary.json and scenario.yaml."""

import contextlib
import json
import os
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from drake_lift._diagram.rig.models import copy_model
from drake_lift._model.algebra import Array
from drake_lift._model.checked import Key
from drake_lift._model.columns import REQUIRED_PORTS, XYZ, named, port_columns, vehicle_names
from drake_lift._model.errors import InputError, brief
from drake_lift._model.writing import drafted, if_out_of_room, write_whole
from drake_lift._scenario.files import MAX_FILE_SIZE, load_scenario
from drake_lift._scenario.recordings.table import parse_table
from drake_lift._scenario.recordings.text import read_text
from drake_lift._scenario.scenario import Scenario, with_figure_frame, yaml_with
from drake_lift._studies.log.flight_log import RECORDED, VERSION, FlightLog

TRAJECTORY_FILE = "trajectory.txt"
CUT_SHORT = "cut short"
MAX_TABLE_SIZE = 2_000_000_000  # Bytes: the 100 million values that a log may hold, at 20 each.


def claim_folder(folder: Path) -> Path:
    """Makes a folder to write into. Refuses one that has anything in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            cause = "is not empty, and is not overwritten. Choose another folder"
            raise InputError(f"{folder}: {cause}")
        if not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: cannot be written: Permission denied")
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None
    return folder


def write_table(log: FlightLog, folder: Path) -> None:
    """An earlier log.csv stays until the new one is whole."""
    with drafted(folder / "log.csv") as draft, draft.open("w", newline="") as file:
        file.write(",".join(log.columns) + "\n")
        file.writelines(map(csv_row, np.column_stack(list(log.columns.values()))))


def write_data(log: FlightLog, folder: Path) -> None:
    """Writes into a claimed folder. Should another flight have got there first, this one fails."""
    (folder / "log.csv").touch(exist_ok=False)
    again = "try again in a new folder"
    with if_out_of_room("The flight was not kept", again):
        write_scenario(log.scenario, folder)
    with if_out_of_room("Only the flight's scenario was kept", again):
        write_table(log, folder)
    with if_out_of_room("The flight's scenario and log.csv were kept", again):
        write_summary(log, folder)


def write_scenario(scenario: Scenario, folder: Path) -> None:
    """With copies of the files that it names, so that the folder needs nothing outside itself."""
    names: dict[Key, str] = {}
    if (source := scenario.trajectory.source) is not None:
        write_whole(folder / TRAJECTORY_FILE, source)
        names["trajectory", "path"] = TRAJECTORY_FILE
    for k, (key, path) in enumerate(models_of(scenario).items(), start=1):
        with contextlib.suppress(FileNotFoundError):  # The flight is worth more than its scenery.
            names[key] = f"models/{k}/{copy_model(path, folder / 'models' / str(k))}"
    write_whole(folder / "scenario.yaml", yaml_with(scenario, names))


def models_of(scenario: Scenario) -> dict[Key, Path]:
    """By the key that names each."""
    lists: dict[Key, tuple[Any, ...]] = {("obstacles",): scenario.obstacles or ()}
    lists["plant", "objects"] = scenario.plant.objects
    return {
        (*key, k, "path"): Path(item.path)
        for key, items in lists.items()
        for k, item in enumerate(items)
        if item.path
    }


def csv_row(values: Array) -> str:
    return ("%.12g," * len(values))[:-1] % tuple(values.tolist()) + "\n"


def write_summary(log: FlightLog, folder: Path) -> None:
    """Writes summary.json, and the payload's flown and desired poses in the TUM format."""
    write_whole(folder / "summary.json", json.dumps(log.summary, indent=2) + "\n")
    for name, body in (("flown", log.payload), ("desired", log.reference)):
        poses = np.column_stack([log.time, body.position, np.roll(body.quaternion, -1, axis=1)])
        if log.status == RECORDED:  # The format cannot say that an attitude is unknown.
            poses[np.isnan(poses[:, 7]), 4:] = 0, 0, 0, 1
            poses = poses[~np.isnan(poses[:, 1])]
        with drafted(folder / f"{name}.tum") as draft:
            np.savetxt(draft, poses, "%.12g", header="timestamp tx ty tz qx qy qz qw")


def read_json(path: Path, version: int) -> dict[str, Any]:
    """Of any version up to this one."""
    try:
        content = json.loads(read_text(path, MAX_FILE_SIZE))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise InputError(f"{path}: is nested too deeply") from None
    found = content.get("version") if isinstance(content, dict) else None
    if found not in range(1, version + 1):
        known = " and ".join(map(str, range(1, version + 1)))
        raise InputError(f"{path}: version: is {brief(found)}, but this drake_lift reads {known}")
    return dict(content)


def _read_summary(path: Path) -> dict[str, Any]:
    summary = read_json(path, VERSION)
    if not isinstance(summary.get("status"), str):
        raise InputError(f"{path}: has no status, so it is not a flight's summary")
    if not isinstance(summary.get("notes", []), list):
        raise InputError(f"{path}: notes: must be a list")
    return summary


def drawn_as_stored(scenario: Scenario, folder: Path) -> Scenario:
    """A flight's scenario.yaml has z up, and its summary remembers if the user's had z down."""
    with contextlib.suppress(InputError):  # It is not a flight's folder.
        if _read_summary(folder / "summary.json").get("figure_frame") == "z_down":
            return with_figure_frame(scenario, "z_down")
    return scenario


def _read_columns(text: str, path: Path, count: int, *, is_recorded: bool) -> dict[str, Array]:
    table = parse_table(text, path, lambda name: "payload_" in name or "vehicle1_" in name)
    table = table.rows(np.array([a != b for a, b in pairwise([None, *table.cells])], bool))
    required = ["t", *(name for port in REQUIRED_PORTS for name in port_columns(count)[port])]
    if is_recorded:
        required = ["t", *(name for own in vehicle_names(count) for name in named(own, XYZ))]
    if missing := [name for name in required if name and name not in table.names]:
        raise InputError(f"{path}:{table.header_line}: has no column {missing[0]}")
    known = {"t", *(name for names in port_columns(count).values() for name in names)}
    columns: dict[str, Array] = {}
    for i, name in enumerate(table.names):
        try:
            has_gaps = name not in known and "nan" in table.texts(i)  # A user's output may.
            has_gaps = has_gaps or (is_recorded and name != "t")
            columns |= {name: table.column(i, gaps=has_gaps)} if name else {}
        except InputError:
            if name in known:  # Any other may be somebody's remarks.
                raise
    table.require_increasing(columns["t"])
    return columns


def load_flight(folder: str | Path) -> FlightLog:
    """Reads a flight's folder, whether the flight completed or not."""
    if not isinstance(folder, str | os.PathLike):
        raise InputError(f"flight: must be a flight's folder, not {brief(folder)}")
    if not (folder := Path(folder)).is_dir():
        raise InputError(f"{folder}: is not a flight's folder: there is no such folder")
    if (folder / "sweep.json").is_file():
        advice = "A sweep keeps no flights. Its report tells how to fly a run again"
        raise InputError(f"{folder}: is a sweep's folder, and not a flight's. {advice}")
    for name in ("summary.json", "scenario.yaml", "log.csv"):
        if not (folder / name).is_file():
            raise InputError(f"{folder}: is not a whole flight folder: it has no {name}")
    summary = _read_summary(folder / "summary.json")
    scenario = drawn_as_stored(load_scenario(folder / "scenario.yaml"), folder)
    text, notes = read_text(folder / "log.csv", MAX_TABLE_SIZE), summary.get("notes", [])
    if summary["status"] == CUT_SHORT and not summary.get("duration"):  # Its writer died.
        whole, _, torn = text.rpartition("\n")
        if whole and torn.strip():
            text, notes = whole, [*notes, "the last row of log.csv is torn, and was left out"]
    count, is_recorded = len(scenario.vehicles), summary["status"] == RECORDED
    columns = _read_columns(text, folder / "log.csv", count, is_recorded=is_recorded)
    last, expected = columns["t"].max(initial=0.0), summary.get("duration")
    if isinstance(expected, float) and last < expected * (1 - 1e-9):
        cause = f"ends at t = {last:g} s, but the flight lasted {expected:g} s. It is cut short"
        raise InputError(f"{folder / 'log.csv'}: {cause}")
    status, message = summary["status"], str(summary.get("message", ""))
    network = summary["network"] if isinstance(summary.get("network"), dict) else None
    listed = summary.get("departures")  # Older flights list none.
    departures = {k: str(v) for k, v in listed.items()} if isinstance(listed, dict) else None
    return FlightLog(scenario, columns, status, message, (*map(str, notes),), network, departures)
