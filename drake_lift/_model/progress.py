"""How long work tells of its progress."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import TypeAlias

Progress: TypeAlias = Callable[[float], None]


def silently(done: float) -> None:
    """The Progress that nobody watches."""


def share(progress: Progress, index: int, count: int) -> Progress:
    """The Progress of one of so many equal parts of the work."""
    return lambda done: progress((index + done) / count)


# Any call that flies may have to compile first. This is told the fraction that is done.
COMPILING: ContextVar[Progress] = ContextVar("COMPILING", default=silently)
