"""Designs that have been made, kept in memory and in the user's cache folder."""

import contextlib
import functools
from collections.abc import Callable
from pathlib import Path

from drake_lift._compile.cache import digest, make_room, private_folder
from drake_lift._model.checked import Checked
from drake_lift._model.gains import Gains

_IN_MEMORY = 64


class Design(Checked):
    gains: Gains
    stable: bool = True  # At hover, on the rig as it is stated.


_recent: dict[str, Design] = {}


@functools.cache
def _source_digest() -> str:
    """A design reads the whole diagram, so any change to the package may change it."""
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    return digest(b"".join(path.read_bytes() for path in files))


def kept(request: str, make: Callable[[], Design]) -> Design:
    """The design for a request that states all it depends on. Processes wait for each other's."""
    key = digest((_source_digest() + request).encode())
    if key not in _recent:
        with private_folder(f"design-{key[:2]}.lock") as folder:
            path = folder / f"design-{key}.json"
            try:
                design = Design.model_validate_json(path.read_bytes())
            except (OSError, ValueError):  # It is missing, or damaged.
                design = make()
                with contextlib.suppress(OSError):
                    make_room(folder, "design-*.json")
                    path.write_text(design.model_dump_json(), "utf-8")
        if len(_recent) >= _IN_MEMORY:
            del _recent[next(iter(_recent))]
        _recent[key] = design
    return _recent[key]
