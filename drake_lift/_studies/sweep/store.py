"""A sweep's folder: sweep.json, scenario.yaml and runs.csv."""

import contextlib
import fcntl
import json
import warnings
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from drake_lift._model.checked import argument, positive
from drake_lift._model.errors import InputError, InputWarning
from drake_lift._model.gains import Gains
from drake_lift._model.writing import append_whole, if_out_of_room, write_whole
from drake_lift._scenario.builds.provenance import is_same_controller
from drake_lift._scenario.files import MAX_FILE_SIZE, load_scenario
from drake_lift._scenario.overrides import with_value
from drake_lift._scenario.recordings.text import decoded, read_text
from drake_lift._scenario.scenario import Scenario
from drake_lift._scenario.yaml_document import parse_yaml, yaml_text
from drake_lift._studies.log.folder import TRAJECTORY_FILE, claim_folder, read_json
from drake_lift._studies.sweep.campaign import Campaign, Row, Variations
from drake_lift._studies.sweep.runs import columns_of, line_of, read_rows

VERSION = 2  # Of the sweep's folder. It added words, paired seeds and shared gains.
_UNBINDING = ("flown_by", "version")  # They may differ when a sweep is resumed.
_DESIGN = 3  # It rises when the same scenario gets other gains. The first design wrote none.


@dataclass(frozen=True)
class FlownBy:
    """Which controller flew a sweep. Both are text for people, and nothing runs what they name."""

    label: str | None  # None for the stock one.
    option: str | None  # What was given to --build.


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
    with path.open("r+b", buffering=0) as file:  # In place, as the sweep's lock is on this file.
        append_whole(file, b" " * len(text))  # If there is no room, that shows before any harm.
        file.seek(0)
        file.truncate(file.write(text.encode()))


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
    columns = columns_of(variations)
    rows = sorted(read_rows(path.parent, variations), key=lambda row: row["run"])
    lines = (line_of([None if row[k] != row[k] else row[k] for k in columns]) for row in rows)
    write_whole(path, b"".join([line_of(columns), *lines]))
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
    files["runs.csv"] = line_of(columns_of(campaign.variations))
    files["sweep.json"] = json.dumps(plan, indent=2).encode()
    with contextlib.ExitStack() as undo:  # Half a folder could be neither resumed nor begun.
        for name, data in files.items():
            write_whole(folder / name, data)
            undo.callback((folder / name).unlink)
        undo.pop_all()


@contextlib.contextmanager
def recording(
    folder: Path, campaign: Campaign, notes: list[str], controller: FlownBy
) -> Iterator[tuple[set[int], Callable[[Row], object]]]:
    """Gives the runs that are done, and a function that stores one more at once."""
    with if_out_of_room("No run has been flown", "begin again"):
        _prepare(folder, campaign, notes, controller)
    path, columns = folder / "runs.csv", columns_of(campaign.variations)
    resuming = if_out_of_room("The runs so far were kept", "give the same command to go on")
    with (folder / "sweep.json").open() as lock, resuming:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another sweep is writing there now") from None
        if not path.read_bytes().startswith(line_of(columns)):  # It may hold a user's own columns.
            write_whole(path.with_name("runs as saved.csv"), path.read_bytes())
        done = _rewrite(path, campaign.variations)
        with path.open("ab", buffering=0) as file:
            yield done, lambda row: append_whole(file, line_of([row.get(k) for k in columns]))
        _rewrite(path, campaign.variations)
