"""Registers Carry-v0 with Gymnasium, whichever of the two is imported first.

Gymnasium takes a tenth of a second to import, and an emergency stop must not wait for that.
"""

import importlib.util
import sys
from importlib.machinery import ModuleSpec
from typing import Any

_HOME = "drake_lift._studies.learning.environments"


def _register(gymnasium: Any) -> None:
    if "Carry-v0" not in gymnasium.registry:
        gymnasium.register(
            "Carry-v0", f"{_HOME}:CarryEnv", vector_entry_point=f"{_HOME}:CarryVectorEnv"
        )


class _OnImport:
    """A finder that leaves the finding to the others."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name != "gymnasium":
            return None
        sys.meta_path.remove(self)
        spec: Any = importlib.util.find_spec(name)
        sys.meta_path.insert(0, self)  # Somebody may only have asked whether it is there.
        if spec is not None:
            execute = spec.loader.exec_module

            def execute_and_register(module: Any) -> None:
                execute(module)
                _register(module)

            spec.loader.exec_module = execute_and_register
        return spec


def register() -> None:
    if "gymnasium" in sys.modules:
        _register(sys.modules["gymnasium"])
    else:
        sys.meta_path.insert(0, _OnImport())
