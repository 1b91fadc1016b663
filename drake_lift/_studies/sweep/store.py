"""A sweep's folder: sweep.json, scenario.yaml, and a runs.csv that a spreadsheet may have saved."""

import contextlib
import csv
import fcntl
import json
import re
import shutil
import warnings
from collections.abc import Callable, Collection, Iterator
from dataclasses import asdict, dataclass, replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from drake_lift._model.checked import argument, positive
from drake_lift._model.errors import InputError, InputWarning
from drake_lift._model.gains import Gains
from drake_lift._model.table import csv_line
from drake_lift._scenario.builds.provenance import is_same_controller
from drake_lift._scenario.files import MAX_FILE_SIZE, load_scenario
from drake_lift._scenario.overrides import with_value
from drake_lift._scenario.recordings.text import decoded, read_text
from drake_lift._scenario.scenario import Scenario
from drake_lift._scenario.yaml_document import parse_yaml, yaml_text
from drake_lift._studies.log.folder import MAX_TABLE_SIZE, TRAJECTORY_FILE, claim_folder, read_json
from drake_lift._studies.sweep.campaign import FIGURES, Campaign, Row, Variations, value_text

VERSION = 2  # Of the sweep's folder. It added words, paired seeds and shared gains.
_UNBINDING = ("flown_by", "version")  # They may differ when a sweep is resumed.
_DESIGN = 3  # It rises when the same scenario gets other gains. The first design wrote none.
_COMMENT = ("#", "//")


def _line_of(values: list[Any]) -> bytes:
    return csv_line([value_text(v) if isinstance(v, bool) else v for v in values]).encode()


def _parsed(name: str, cell: str) -> Any:
    if name in ("status", "message"):
        return cell.strip()
    cell = cell.strip().replace("\u2212", "-")
    cell = cell if "." in cell else cell.replace(",", ".")
    if name not in ("run", "seed"):
        return float(cell or "nan")
    if not re.fullmatch(r"\d+(\.0*)?", cell):  # In any other form it may have lost digits.
        raise ValueError(cell)
    return int(Decimal(cell))


def _header(lines: list[str], columns: list[str], path: Path) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:100]):
        for delimiter in ",;\t|":
            names = [name.strip().lower() for name in _cells(line, delimiter)]
            if {name.lower() for name in columns} <= set(names):
                return number, delimiter, names
    raise InputError(f"{path}:1: must have the columns {', '.join(columns)}")


def _cells(line: str, delimiter: str) -> list[str]:
    line = line[: csv.field_size_limit()]
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _rows_in(path: Path, columns: list[str], unread: Collection[str] = ()) -> Iterator[Row]:
    """Other columns are passed over, as is a last line that a killed sweep left unfinished."""
    lines = read_text(path, MAX_TABLE_SIZE).split("\n")
    first, delimiter, names = _header(lines, columns, path)
    places = {name: names.index(name.lower()) for name in columns if name not in unread}
    for number, line in enumerate(lines[first + 1 :], start=first + 2):
        if not line.strip(' \t,;|"') or line.lstrip(' "').startswith(_COMMENT):
            continue
        cells, is_last = _cells(line, delimiter), number == len(lines)
        if len(cells) == places["message"] and not is_last:  # A spreadsheet drops an empty end.
            cells.append("")
        try:
            yield {name: _parsed(name, cells[place]) for name, place in places.items()}
        except (ValueError, IndexError):
            if not is_last:
                raise InputError(f"{path}:{number}: is damaged. Delete that line") from None


@dataclass(frozen=True)
class FlownBy:
    """Which controller flew a sweep. Both are text for people, and nothing runs what they name."""

    label: str | None  # None for the stock one.
    option: str | None  # What was given to --build.


def _columns(variations: Variations) -> list[str]:
    return list(dict.fromkeys(["run", *variations.keys, "status", *FIGURES, "seed", "message"]))


def is_sweep(folder: str | Path) -> bool:
    return Path(folder, "sweep.json").is_file()


def _plan_of(variations: Variations) -> dict[str, Any]:
    """In version 1 if that can say it, for the programs that read no other."""
    plan = asdict(variations)
    if variations.paired or variations.gains == "shared":
        return {"version": VERSION, "plan": plan}
    return {"version": 1, "plan": {key: plan[key] for key in ("ranges", "grid", "seed")}}


def read_plan(folder: Path) -> tuple[Variations, list[str]]:
    """What is varied, and the sweep's notes."""
    path = folder / "sweep.json"
    stored = read_json(path, VERSION)
    try:
        return Variations(**stored["plan"]), list(map(str, stored["notes"]))
    except (KeyError, TypeError):
        raise InputError(f"{path}: is not a sweep's plan") from None


def checked_limit(limit: Any, name: str = "fail_above") -> float | None:
    return None if limit is None else argument(name, limit, positive, ". It is in metres")


def read_limit(folder: Path) -> float | None:
    """The settled error above which a run fails."""
    path = folder / "sweep.json"
    return checked_limit(read_json(path, VERSION).get("fail_above"), f"{path}: fail_above")


def write_limit(folder: Path, limit: float) -> None:
    """The runs do not depend on it, so a sweep that is resumed may have another."""
    path = folder / "sweep.json"
    text = json.dumps(read_json(path, VERSION) | {"fail_above": limit}, indent=2)
    path.write_text(text, "utf-8")  # In place, as the sweep's lock is on this file.


def with_shared_gains(folder: Path, scenario: Scenario) -> Scenario:
    """With the gains that a folder's runs share, so that a later design cannot stop its sweep."""
    with contextlib.suppress(InputError):  # There is no sweep there, or it is another.
        if read_plan(folder)[0].gains == "shared":
            stored = load_scenario(folder / "scenario.yaml").control.given_gains
            return scenario.with_gains(Gains(**stored | scenario.control.given_gains))
    return scenario


def read_controller(folder: Path) -> FlownBy | None:
    """None for a sweep from before controllers were recorded."""
    path = folder / "sweep.json"
    if (stored := read_json(path, VERSION).get("controller")) is None:
        return None
    if not (isinstance(stored, dict) and all(isinstance(v, str | None) for v in stored.values())):
        raise InputError(f"{path}: controller: must hold the texts label and option")
    return FlownBy(stored.get("label"), stored.get("option"))


def _check_controller(folder: Path, own: FlownBy) -> None:
    if (stored := read_controller(folder)) is None:
        if own.label:
            cause = "does not say which controller flew its runs. See that it was this one"
            warnings.warn(f"{folder}: {cause}", InputWarning, stacklevel=6)
    elif not is_same_controller(stored.label, own.label):
        then, now = (one.label or "the stock controller" for one in (stored, own))
        raise InputError(
            f"{folder}: its runs were flown by {then}, and cannot be mixed with runs by {now}."
            " Give the same build, or choose another folder"
        )


def had_other_gains(folder: Path) -> bool:
    """Whether a sweep was begun there when gains were designed in another way."""
    path = folder / "sweep.json"
    return path.is_file() and read_json(path, VERSION).get("design") != _DESIGN


def as_begun(folder: Path, campaign: Campaign) -> Campaign:
    """With the keys that the runs in a folder were flown from, if those spell the same scenario.

    A release may have stated a value that is now derived, such as a copy's duration, or have
    described a ready-made scenario in other words.
    """

    def spelt_out(one: Campaign) -> dict[str, Any]:
        whole = one.scenario({}).model_dump(exclude={"flown_by", "description"})
        return with_value(whole, ("trajectory", "path"), None)

    first_paths = {"version": 1} if had_other_gains(folder) else {}
    campaign = replace(campaign, keys=first_paths | campaign.keys)
    with contextlib.suppress(InputError):  # There is no sweep there, or it is another.
        keys = parse_yaml(read_text(folder / "scenario.yaml", MAX_FILE_SIZE), "").data
        if isinstance(keys, dict) and keys != campaign.keys:
            stored = replace(campaign, keys=first_paths | keys)
            return stored if spelt_out(stored) == spelt_out(campaign) else campaign
    return campaign


def read_rows(folder: Path, variations: Variations) -> Iterator[Row]:
    """Words come from the plan, as a spreadsheet respells a switch in its own language."""
    columns, worded = _columns(variations), variations.worded
    for row in _rows_in(folder / "runs.csv", columns, unread=worded):
        point = variations.point(row["run"])
        yield {name: point[name] if name in worded else row[name] for name in columns}


def _holds(path: Path, data: bytes) -> bool:
    """However it was saved, and whatever it says of its controller, which may have been renamed."""
    stored, new = read_text(path, 2 * len(data) + MAX_FILE_SIZE), decoded(data, path)
    if path.name == TRAJECTORY_FILE:
        return stored.split() == new.split()
    first, second = (
        {k: v for k, v in (parse_yaml(text, str(path)).data or {}).items() if k not in _UNBINDING}
        for text in (stored, new)
    )
    return first == second


def _rewrite(path: Path, variations: Variations) -> set[int]:
    """In order, and in the form that rows are added in. It gives the runs that are there."""
    columns = _columns(variations)
    rows = sorted(read_rows(path.parent, variations), key=lambda row: row["run"])
    lines = (_line_of([None if row[k] != row[k] else row[k] for k in columns]) for row in rows)
    (scratch := path.with_suffix(".tmp")).write_bytes(b"".join([_line_of(columns), *lines]))
    scratch.replace(path)
    return {row["run"] for row in rows}


def _prepare(folder: Path, campaign: Campaign, notes: list[str], controller: FlownBy) -> None:
    """Starts a folder, or makes sure that it holds this same sweep."""
    keys, files = {k: v for k, v in campaign.keys.items() if k.lower() != "flown_by"}, {}
    if controller.label:
        keys["flown_by"] = controller.label
    if campaign.trajectory_file is not None:
        keys = with_value(keys, ("trajectory", "path"), TRAJECTORY_FILE)
        files[TRAJECTORY_FILE] = campaign.trajectory_file
    files["scenario.yaml"] = yaml_text(keys).encode()
    if is_sweep(folder):
        stored = read_plan(folder)[0]
        _check_controller(folder, controller)
        same = stored == campaign.variations and stored.keys == campaign.variations.keys
        if not (same and all(_holds(folder / name, data) for name, data in files.items())):
            cause = "holds another sweep, and is not overwritten. Choose another folder"
            raise InputError(f"{folder}: {cause}")
        return
    claim_folder(folder)
    plan = _plan_of(campaign.variations) | {"notes": notes}
    plan |= {"design": _DESIGN, "controller": asdict(controller)}
    files["runs.csv"] = _line_of(_columns(campaign.variations))
    files["sweep.json"] = json.dumps(plan, indent=2).encode()
    for name, data in files.items():
        (folder / name).write_bytes(data)


@contextlib.contextmanager
def recording(
    folder: Path, campaign: Campaign, notes: list[str], controller: FlownBy
) -> Iterator[tuple[set[int], Callable[[Row], object]]]:
    """Gives the runs that are done, and a function that stores one more at once."""
    _prepare(folder, campaign, notes, controller)
    path, columns = folder / "runs.csv", _columns(campaign.variations)
    with (folder / "sweep.json").open() as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another sweep is writing there now") from None
        if not path.read_bytes().startswith(_line_of(columns)):  # It may hold a user's own columns.
            shutil.copy(path, path.with_name("runs as saved.csv"))
        done = _rewrite(path, campaign.variations)
        with path.open("ab", buffering=0) as file:
            yield done, lambda row: file.write(_line_of([row.get(name) for name in columns]))
        _rewrite(path, campaign.variations)
