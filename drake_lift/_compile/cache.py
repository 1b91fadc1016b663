"""The user's cache folder, where results that are slow to make are kept by a digest."""

import contextlib
import fcntl
import functools
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from platformdirs import user_cache_path

_KEPT = 256  # Files of each kind. That is many rigs' worth, and bounds what the folder takes.
_LONGEST_BUILD = 3600.0  # s


@contextlib.contextmanager
def private_folder(lock: str) -> Iterator[Path]:
    """The cache, with one lock held. A temporary folder if it is unusable or open to others."""
    with contextlib.ExitStack() as stack:
        folder = user_cache_path("drake_lift")
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if folder.stat().st_uid != os.getuid() or folder.stat().st_mode & 0o022:
                raise PermissionError
            fcntl.flock(stack.enter_context((folder / lock).open("w")), fcntl.LOCK_EX)
        except OSError:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        yield folder


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]


@functools.cache
def source_digest(*folders: Path) -> str:
    """Of the Python and C files in these folders, at any depth."""
    files = (path for folder in folders for path in sorted(folder.rglob("*")))
    return digest(b"".join(p.read_bytes() for p in files if p.suffix in (".py", ".c", ".h")))


def make_room(folder: Path, pattern: str) -> None:
    """Removes the oldest files of a kind."""
    for old in sorted(folder.glob(pattern), key=lambda path: path.stat().st_mtime)[:-_KEPT]:
        old.unlink(missing_ok=True)


def remove_abandoned(folder: Path, held: str) -> None:
    """The scratch folders of killed builds. Each is named after a lock that its builder holds."""
    for scratch in filter(Path.is_dir, folder.iterdir()):
        name = scratch.name.partition("-")[0]
        with contextlib.suppress(OSError):  # It is in use.
            if name != held and time.time() - scratch.stat().st_mtime < _LONGEST_BUILD:
                with (folder / f"{name}.lock").open() as lock:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            shutil.rmtree(scratch)
