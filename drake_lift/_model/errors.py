"""How the package objects to its input."""

import difflib
import importlib.util
from collections.abc import Iterable


class InputError(ValueError):
    """A file, argument or value cannot be used. The message names the place and the cause."""


class NoWay(InputError):
    """The planner has found no way. The message says why."""


class InputWarning(UserWarning):
    """An input is doubtful, but can be used."""


def require(package: str, extra: str, purpose: str) -> None:
    if importlib.util.find_spec(package) is None:
        raise InputError(f'{purpose} needs {package}: pip install "drake-lift[{extra}]"')


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a misspelt word, or else lists them all."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    if near := difflib.get_close_matches(word.lower(), by_lower_case, n=1):
        return f"Did you mean {by_lower_case[near[0]]}?"
    return f"The choices are {', '.join(by_lower_case.values())}."


def choices_for(word: str, choices: Iterable[str]) -> str:
    """A sentence that lists the choices, after one that offers the nearest if any is near."""
    names = list(dict.fromkeys(choices))
    listed, nearest = f"The choices are {', '.join(names) or 'none'}.", suggest(word, names)
    return f"{nearest} {listed}" if nearest.startswith("Did") else listed


def brief(value: object) -> str:
    """A user's value, short enough to quote in a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
