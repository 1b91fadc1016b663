"""Compiles C into a library, which is kept by its content in the user's cache folder."""

import ctypes
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path

import casadi

from drake_lift._kernel.cache import digest, make_room, private_folder

_FLAGS = ("-O1", "-fno-math-errno", "-fPIC", "-shared")
_FUSED = ("-mfma", "-ffp-contract=fast", "-fexpensive-optimizations")
_EXACT = ("-ffp-contract=off",)


class CompilerError(Exception):
    """No library could be made."""


def find_compiler() -> list[str]:
    choices = [os.environ["CC"]] if os.environ.get("CC") else ["cc", "gcc", "clang"]
    for name, *flags in map(shlex.split, choices):
        if path := shutil.which(name):
            return [os.path.realpath(path) if name == "cc" else path, *flags]
    raise CompilerError(f"no C compiler was found (tried {', '.join(choices)})")


def _has_fused_multiply_add() -> bool:
    try:
        return " fma " in Path("/proc/cpuinfo").read_text()
    except OSError:
        return False


def _build(command: list[str], source: str, folder: Path, key: str) -> Path:
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        code, built = Path(scratch, "step.c"), Path(scratch, "step.so")
        code.write_text(source)
        result = subprocess.run(
            [*command, code, "-o", built, "-lm"], capture_output=True, text=True
        )
        if result.returncode != 0:
            raise CompilerError(f"{command[0]} failed: {result.stderr.strip()[:200]}")
        return built.replace(folder / f"{key}-{digest(built.read_bytes())}.so")


def c_source(function: casadi.Function) -> str:
    generator = casadi.CodeGenerator("generated")
    generator.add(function)
    return str(generator.dump())


def load_library(source: str, *, fused: bool = True) -> ctypes.CDLL:
    """A file's name holds a digest of its source and one of itself, so a damaged one is rebuilt.

    `fused` lets a product and a sum be rounded once, which is faster, and changes the last digits.
    """
    command = [
        *find_compiler(),
        *_FLAGS,
        *(_FUSED if fused and _has_fused_multiply_add() else _EXACT),
    ]
    key = digest(repr((source, command, platform.machine())).encode())
    try:
        with private_folder(f"{key[0]}.lock") as folder:
            for path in folder.glob(f"{key}-*.so"):
                if path.stem == f"{key}-{digest(path.read_bytes())}":
                    return ctypes.CDLL(str(path))
                path.unlink()
            make_room(folder, "*.so")
            return ctypes.CDLL(str(_build(command, source, folder, key)))
    except OSError as error:
        raise CompilerError(f"the compiled step cannot be built or loaded: {error}") from None
