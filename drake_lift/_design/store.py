"""Designs that have been made, kept in memory and in the user's cache folder."""

import contextlib
from collections.abc import Callable
from pathlib import Path

from drake_lift._compile.cache import digest, make_room, private_folder, source_digest
from drake_lift._model.checked import Checked
from drake_lift._model.gains import Gains

_IN_MEMORY = 64  # Designs, of a few kilobytes each.
# All that a design runs: it reads the whole diagram, and these packages import no others.
_PACKAGES = ("_model", "_compile", "_laws", "_diagram", "_design")


class Design(Checked):
    gains: Gains
    fault: str = ""  # Why it is not stable at hover, on the rig as it is stated.

    @property
    def stable(self) -> bool:
        return not self.fault


_recent: dict[str, Design] = {}


def kept(request: str, make: Callable[[], Design]) -> Design:
    """The design for a request that states all it depends on. Processes wait for each other's."""
    root = Path(__file__).parents[1]
    key = digest((source_digest(*(root / name for name in _PACKAGES)) + request).encode())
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
