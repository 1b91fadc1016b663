"""Printing. Results go to standard output, and all else to standard error."""

import functools
import json
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn
from rich.table import Table

from drake_lift._model.progress import COMPILING
from drake_lift._model.table import Tabular, cell_text, table_of

FAILED, BAD_INPUT = 1, 2  # Exit statuses. The second is also Typer's, for a wrong argument.
_BETWEEN_LINES = 5.0  # s: often enough to show life, and seldom enough for a log.

# No markup, so that users' text stays text.
_PLAIN: dict[str, Any] = {"markup": False, "highlight": False, "emoji": False}
out = Console(**_PLAIN)
err = Console(stderr=True, **_PLAIN)


def say(text: str, style: str = "") -> None:
    out.print(text, style=style, soft_wrap=True)


def say_aside(text: str, style: str = "") -> None:
    err.print(text, style=style, soft_wrap=True)


def say_error(text: str) -> None:
    say_aside(text, "red")


@functools.cache  # Several steps of one verb may each come upon the same doubt.
def say_warning(text: str) -> None:
    say_aside(f"warning: {text}", "yellow")


def show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    say_warning(str(message))


def finish(passed: bool, success: str, failure: str) -> NoReturn:
    say(success if passed else failure, "green" if passed else "red")
    raise typer.Exit(0 if passed else FAILED)


def say_json(result: Any) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def finish_with_json(passed: bool, result: Any) -> NoReturn:
    say_json(result)
    raise typer.Exit(0 if passed else FAILED)


def say_table(rows: Iterable[Sequence[str]], header: Sequence[str] = (), to: Console = out) -> None:
    table = Table(*header, box=None, show_header=bool(header))
    for row in rows:
        table.add_row(*row)
    to.print(table)


def say_result(result: Tabular) -> None:
    """The table that a notebook shows of it."""
    table = table_of(result)
    say_table((list(map(cell_text, row)) for row in table.rows), table.header)


@contextmanager
def telling_of_compiling() -> Iterator[None]:
    """In lines, since it may happen under any bar."""
    due = 0.0

    def tell(done: float) -> None:
        nonlocal due
        if time.monotonic() > due:
            say_aside(f"Compiling for this kind of rig, which is done only once: {done:.0%}")
            due = time.monotonic() + _BETWEEN_LINES / 2

    token = COMPILING.set(tell)
    try:
        yield
    finally:
        COMPILING.reset(token)


@contextmanager
def progress_bar(label: str, total: float = 1.0, unit: str = "") -> Iterator[Callable[..., None]]:
    """Gives the function that moves a bar. Without a terminal, it prints a line now and then."""
    so_many = f"{{task.completed:.0f}} of {{task.total:.0f}} {unit}"
    count = so_many if unit else "{task.percentage:.0f}%"
    columns = TextColumn(label), BarColumn(), TextColumn(count), TimeRemainingColumn()
    options = {"transient": True, "refresh_per_second": 4, "disable": not err.is_terminal}
    with Progress(*columns, console=err, **options) as progress:  # type: ignore[arg-type]
        task, due = progress.add_task("", total=total), time.monotonic() + _BETWEEN_LINES / 2

        def move(done: float, total: float | None = None) -> None:
            nonlocal due
            progress.update(task, completed=done, total=total)
            if not err.is_terminal and time.monotonic() > due:
                say_aside(f"{label}: {count.format(task=progress.tasks[0])}")
                due = time.monotonic() + _BETWEEN_LINES

        yield move
