"""A user's function from a scenario to a closed loop."""

import functools
import linecache
import sys
import types
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from pydrake.systems.framework import Diagram, System

from drake_lift._compile.cache import digest
from drake_lift._diagram.boxes.law_system import systems_in
from drake_lift._model.errors import InputError, InputWarning, brief, choices_for
from drake_lift._scenario.builds.diagrams import recipe_of
from drake_lift._scenario.scenario import Scenario

Build: TypeAlias = Callable[[Scenario], Diagram]

_LARGEST_FILE = 10_000_000


@functools.cache
def _module(path: Path, source: bytes) -> types.ModuleType:
    """Runs a file as `import` would, so that it finds the modules beside it."""
    try:
        code = compile(source, path, "exec")
    except (SyntaxError, ValueError) as error:
        line, cause = getattr(error, "lineno", None) or 1, getattr(error, "msg", error)
        raise InputError(f"{path}:{line}: is not valid Python: {cause}") from None
    module = types.ModuleType(f"build_{digest(bytes(path) + source)}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    lines = source.decode(errors="replace").splitlines(keepends=True)
    linecache.cache[str(path)] = len(source), None, lines, str(path)  # For a worker's traceback.
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    exec(code, vars(module))
    return module


@dataclass(frozen=True)
class FileBuild:
    """A function in a file. It carries the file's text, so an edit cannot reach a running sweep."""

    path: Path
    source: bytes
    name: str

    @classmethod
    def named(cls, text: str) -> "FileBuild":
        file, _, name = text.rpartition(":")
        if not (file and name.isidentifier()):
            raise InputError(f"build: must be FILE.py:FUNCTION, not {brief(text)}")
        path = Path(file).expanduser()
        try:
            if not path.is_file() or path.stat().st_size > _LARGEST_FILE:
                raise InputError(f"build: there is no Python file {file}")
            build = cls(path.resolve(), path.read_bytes(), name)
        except OSError as error:
            raise InputError(f"build: {file}: cannot be read: {error.strerror}") from None
        _ = build.function
        return build

    @property
    def function(self) -> Build:
        module = _module(self.path, self.source)
        if callable(function := getattr(module, self.name, None)):
            return function
        own = (k for k, v in vars(module).items() if getattr(v, "__module__", 0) == module.__name__)
        cause = f"has no function {self.name}. {choices_for(self.name, own)}"
        raise InputError(f"build: {self.path.name} {cause}")

    def __call__(self, scenario: Scenario) -> Diagram:
        return self.function(scenario)


def as_build(build: Build | str) -> Build:
    if not (callable(build) or isinstance(build, str)):
        raise InputError(f"build: must be a function, or FILE.py:FUNCTION, not {brief(build)}")
    return FileBuild.named(build) if isinstance(build, str) else build


def name_of(build: Build) -> str:
    if isinstance(build, FileBuild):
        return f"{build.path.name}:{build.name}"
    return getattr(getattr(build, "func", build), "__name__", type(build).__name__)


def built(build: Build, scenario: Scenario) -> Diagram:
    loop = build(scenario)
    if not isinstance(loop, Diagram):
        wanted = "a closed loop, as make_closed_loop does"
        raise InputError(f"build: {name_of(build)} must return {wanted}, not {brief(loop)}")
    return loop


def warn_of_the_rest(loop: Diagram, controller: System, verb: str) -> None:
    """Of what else the user changed, as the verb puts the controller in a loop of its own."""
    within, recipe = {system.get_name() for system in systems_in(controller)}, recipe_of(loop)
    if recipe and (left_out := [name for name in recipe.own if name not in within]):
        cause = f"{verb} takes the controller alone, and leaves out your {', '.join(left_out)}"
        warnings.warn(cause, InputWarning, stacklevel=3)
