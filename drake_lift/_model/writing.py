"""Writes files so that a full disk spoils none, and its error says what to do."""

import contextlib
import errno
import io
from collections.abc import Iterator
from pathlib import Path

from drake_lift._model.errors import InputError

_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EFBIG


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """The system names a file that cannot be opened, but not one that cannot grow."""
    try:
        yield
    except OSError as error:
        error.filename = str(path)
        raise


@contextlib.contextmanager
def if_out_of_room(kept: str, then: str) -> Iterator[None]:
    """Notes on such an error what was kept, and how to go on. The outermost caller knows best."""
    try:
        yield
    except OSError as error:
        if error.errno in _NO_ROOM:
            cure = "Raise the limit on a file's size" if error.errno == errno.EFBIG else "Make room"
            error.__notes__ = [f"{kept}. {cure}, and {then}"]
        raise


def told(error: OSError, what: str = "") -> str:
    cause = f"{error.filename}: {what}{error.strerror}" if error.filename else str(error)
    return ". ".join([cause, *getattr(error, "__notes__", ())])


@contextlib.contextmanager
def drafted(path: Path) -> Iterator[Path]:
    """Gives a file to write, which then takes the place of `path`. A device is written as it is."""
    target, existed = path.resolve(), path.exists()
    is_device = existed and not path.is_file()
    draft = path if is_device else target.with_name(f".{target.stem}.part{path.suffix}")
    kept = "The earlier file of that name was kept" if existed else "Nothing of it was kept"
    with naming(path), if_out_of_room(kept, "try again"):
        try:
            yield draft
            if not is_device:
                draft.replace(target)
        finally:
            if not is_device:
                draft.unlink(missing_ok=True)


@contextlib.contextmanager
def drafted_for_a_user(path: Path) -> Iterator[Path]:
    """Where the file is an argument, so that a failure is an InputError."""
    try:
        with drafted(path) as draft:
            yield draft
    except OSError as error:
        raise InputError(told(error, "cannot be written: ")) from None


def write_whole(path: Path, content: str | bytes) -> None:
    with drafted(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def append_whole(file: io.FileIO, data: bytes) -> None:
    """All of it, or none."""
    size = file.seek(0, io.SEEK_END)
    with naming(Path(str(file.name))):
        try:
            while data:
                data = data[file.write(data) :]
        except OSError:
            file.truncate(size)
            raise
