"""How long work tells of its progress."""

from collections.abc import Callable
from typing import TypeAlias

Progress: TypeAlias = Callable[[float], None]


def silently(done: float) -> None:
    """The Progress that nobody watches."""
