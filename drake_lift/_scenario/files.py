"""Finds and loads scenario files."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from drake_lift._model.checked import FieldError, Key, is_list, key_text
from drake_lift._model.errors import InputError, InputWarning, suggest
from drake_lift._scenario.overrides import parse_key, with_value
from drake_lift._scenario.recordings.text import read_text
from drake_lift._scenario.scenario import Scenario, doubts_in, without_warnings
from drake_lift._scenario.yaml_document import Document, parse_yaml

MAX_FILE_SIZE = 1_000_000  # Bytes. YAML is slow to parse, and a long path belongs in its own file.


def ready_made() -> dict[str, Path]:
    """The scenarios that ship with the package, by name."""
    package = Path(__file__).parents[1]
    installed = package / "_diagrams"
    folder = installed if installed.is_dir() else package.parent / "diagrams"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def find_scenario(source: str | Path) -> Path:
    """The file that a path or the name of a ready-made scenario stands for."""
    path, names = Path(source), ready_made()
    try:
        if (path / "scenario.yaml").is_file() and str(source) not in names:
            return path / "scenario.yaml"
        if path.exists() and not path.is_dir():
            return path
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from None
    if str(source) in names:
        return names[str(source)]
    raise InputError(f"{source}: no such file or ready-made scenario. {suggest(path.stem, names)}")


def _located(path: Path, document: Document, changed: list[Key], key: Key, cause: str) -> str:
    """A message that begins with where a key's value came from."""
    name = f"{key_text(key)}: " if key else ""
    text = key_text(key).lower() + "."
    for change in changed:
        other = key_text(change).lower() + "."
        if text.startswith(other) or (other.startswith(text) and not document.has(key)):
            return f"{path}: --set {name}{cause}"
    return f"{path}:{document.line_of(key) or 1}: {name}{cause}"


def _value_at(value: Any, *key: str | int) -> Any:
    for part in key:
        items: Any = value.items() if isinstance(value, dict) else ()
        items = enumerate(value) if isinstance(value, list) else items
        value = next((v for k, v in items if str(k).lower() == str(part)), None)
    return value


def _with_files(data: dict[str, Any], folder: Path, changed: Iterable[Key]) -> dict[str, Any]:
    """Follows the keys that name files: from the scenario's folder, or if overridden, from here."""

    def named_by(*key: str | int) -> Path | None:
        if not isinstance(value := _value_at(data, *key), str | Path):
            return None
        path = Path(os.path.expanduser(value))
        overridden = any(key[: len(change)] == change for change in changed)
        return path if overridden and os.path.exists(path) else folder / path

    if path := named_by("control", "gains"):
        gains = parse_yaml(read_text(path, MAX_FILE_SIZE), str(path)).data
        for wrapper in ("control", "gains"):
            gains = gains.get(wrapper, gains) if isinstance(gains, dict) else gains
        data = with_value(data, ("control", "gains"), gains)
    if path := named_by("trajectory", "path"):
        data = with_value(data, ("trajectory", "path"), str(path))
    for section in (("plant", "objects"), ("obstacles",)):
        items = _value_at(data, *section)
        for key in ((*section, i, "path") for i in range(len(items) if is_list(items) else 0)):
            if (path := named_by(*key)) is None:
                continue
            if not os.path.isfile(path):
                raise FieldError(key, f"there is no file {path}")
            data = with_value(data, key, os.path.abspath(path))
    return data


def _version_by_its_sweep(path: Path) -> int | None:
    """A sweep stores its scenario as it was given. Up to 2, its plan's design tells the version."""
    with contextlib.suppress(OSError):
        design = re.search(rb'"design":\s*(\d+)', path.with_name("sweep.json").read_bytes())
        if path.name == "scenario.yaml" and (design is None or design[1] == b"2"):
            return 2 if design else 1
    return None


def load_scenario(
    source: str | Path = "figure_eight", overrides: Mapping[str, Any] | None = None
) -> Scenario:
    """Loads a scenario file, a flight folder's scenario, or a ready-made scenario by name.

    `overrides` sets keys by dotted name, as in `{"payload.mass": 2}`, in the file's own frame.
    Raises InputError with the file, line, key and cause.
    """
    path = find_scenario(source)
    document = parse_yaml(read_text(path, MAX_FILE_SIZE), str(path))
    if not isinstance(document.data, dict):
        raise InputError(f"{path}:1: must hold the keys payload, vehicles and trajectory")
    data = document.data
    if not document.has(("name",)):
        data = {"name": path.stem} | data
    if not document.has(("version",)) and (version := _version_by_its_sweep(path)):
        data = data | {"version": version}
    changes = {parse_key(key): value for key, value in (overrides or {}).items()}
    try:
        for key, value in changes.items():
            data = with_value(data, key, value)
        scenario = without_warnings(_with_files(data, path.parent, changes))
    except FieldError as error:
        raise InputError(_located(path, document, [*changes], error.key, error.cause)) from None
    for key, doubt in doubts_in(scenario):
        warnings.warn(_located(path, document, [*changes], key, doubt), InputWarning, stacklevel=2)
    return scenario
