"""Compiles C into a library, which is kept in the user's cache folder."""

import ctypes
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from drake_lift._compile.cache import digest, make_room, private_folder, remove_abandoned
from drake_lift._model.progress import Progress, silently

_FLAGS = ("-O1", "-fno-math-errno", "-fPIC")


class CompilerError(Exception):
    """No library could be made."""


def find_compiler() -> list[str]:
    choices = [os.environ["CC"]] if os.environ.get("CC") else ["cc", "gcc", "clang"]
    for name, *flags in map(shlex.split, choices):
        if path := shutil.which(name):
            return [os.path.realpath(path) if name == "cc" else path, *flags]
    raise CompilerError(f"no C compiler was found (tried {', '.join(choices)})")


def _run(*command: str | Path) -> None:
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode != 0:
        raise CompilerError(f"{command[0]} failed: {result.stderr.strip()[:200]}")


def _build(
    command: list[str], sources: Mapping[str, str], scratch: Path, progress: Progress
) -> Path:
    def compile_one(name: str) -> Path:
        (code := scratch / name).write_text(sources[name], "utf-8")
        _run(*command, "-c", code, "-o", made := code.with_suffix(".o"))
        return made

    objects, pool = [], ThreadPoolExecutor(os.cpu_count())
    try:
        for made in pool.map(compile_one, sources):
            objects.append(made)
            progress(len(objects) / len(sources))
    finally:
        pool.shutdown(cancel_futures=True)
    _run(*command, "-shared", *objects, "-o", scratch / "library.so", "-lm")
    return scratch / "library.so"


def load_library(
    name: str,
    write: Callable[[], Mapping[str, str]],
    flags: Sequence[str] = (),
    progress: Progress = silently,
) -> ctypes.CDLL:
    """`name` must say all that `write` depends on, which is asked for the files only if need be.

    A library's own name also holds a digest of itself, so a damaged one is rebuilt.
    """
    command = [*find_compiler(), *_FLAGS, *flags]
    key = digest(repr((name, command, platform.machine())).encode())
    try:
        with private_folder(f"{key[0]}.lock") as folder:
            remove_abandoned(folder, key[0])
            for path in folder.glob(f"{key}-*.so"):
                if path.stem == f"{key}-{digest(path.read_bytes())}":
                    return ctypes.CDLL(str(path))
                path.unlink()
            make_room(folder, "*.so")
            progress(0.0)
            with tempfile.TemporaryDirectory(prefix=f"{key[0]}-", dir=folder) as scratch:
                built = _build(command, write(), Path(scratch), progress)
                path = built.replace(folder / f"{key}-{digest(built.read_bytes())}.so")
            return ctypes.CDLL(str(path))
    except OSError as error:
        raise CompilerError(f"the compiled step cannot be built or loaded: {error}") from None
