"""Finds the columns that split a table's rows among several bodies."""

import re

import numpy as np

from drake_lift._model.algebra import Array
from drake_lift._scenario.recordings.columns import Columns, chosen_body
from drake_lift._scenario.recordings.names import body_named, words_of
from drake_lift._scenario.recordings.reading import Account, listed
from drake_lift._scenario.recordings.table import Sheet

_NAMING = re.compile(
    r"(rigid ?)?(body|subject|object|segment|vehicle|drone|robot|agent|marker|sys|cf|uav)s?"
    r" ?(name|id|index|number)?|name|id|core|instance|.*child frame id"
)
_MOST = 100  # Bodies. A column with more values counts or measures something.
_LEAST_ROWS = 3  # Of a body, on average.
_BLANK = 0.05  # Of the rows. With more of them empty, a column holds remarks.
# One body's steps, over those from row to row. Under this, the rows jump between bodies.
_NEARER = 0.5


def _numbers(table: Sheet, indices: list[int]) -> Array:
    """NaN where a cell is no number. Whatever is wrong with one is told later."""

    def number(text: str) -> float:
        try:
            return float(text)
        except ValueError:
            return np.nan

    values = np.array([list(map(number, table.texts(k))) for k in indices]).reshape(
        len(indices), len(table.cells)
    )
    return np.where(np.abs(values) < 1e30, values, np.nan).T


def _splits(name: str, labels: Array, times: Array, places: Array) -> bool:
    """By its name, or because only the rows of one label have rising times, or make a path."""
    order = np.argsort(labels, kind="stable")
    is_own = labels[order][1:] == labels[order][:-1]
    takes_turns = np.count_nonzero(labels[1:] != labels[:-1]) > 2 * (len(order) - is_own.sum())
    if takes_turns and _NAMING.fullmatch(" ".join(words_of(name))):
        return True
    for clock in times.T:
        steps, own = np.diff(clock), np.diff(clock[order])[is_own]
        falls = (steps < 0).any() or np.mean(steps == 0) > 0.25
        if falls and np.mean(own > 0) > 0.95 and own.min() >= 0:
            return True
    steps = [np.abs(np.diff(rows, axis=0)).sum(axis=1) for rows in (places, places[order])]
    apart, along = (
        np.nan_to_num(steps[0])[labels[1:] != labels[:-1]],
        np.nan_to_num(steps[1])[is_own],
    )
    return bool(takes_turns and np.median(along) < _NEARER * np.median(apart))


def _labels(columns: Columns, wanted: str | None) -> tuple[Array, list[str]] | None:
    """For each row, and the names of the columns that they come from."""
    table, roles = columns.table, [meaning.role for meaning in columns.meanings]
    if "t" not in roles:
        return None
    times, places = (
        _numbers(table, [k for k, role in enumerate(roles) if role in own][:3])
        for own in (["t"], ["x", "y", "z", "p0", "p1", "p2", "p3"])
    )
    found, names = np.full(len(times), ""), list[str]()
    free = [k for k, role in enumerate(roles) if role is None]
    for k in sorted(
        free, key=lambda k: not _NAMING.fullmatch(" ".join(words_of(columns.names[k])))
    ):
        if len({row[k] for row in table.cells[: 10 * _MOST]}) > _MOST:
            continue
        cells = np.array([re.sub(r"^(-?\d+)[.,]0*$", r"\1", row[k].strip()) for row in table.cells])
        count, joined = len(set(cells)), np.char.add(np.char.add(found, "/" * bool(names)), cells)
        is_asked = wanted in cells and _NAMING.fullmatch(" ".join(words_of(columns.names[k])))
        is_new = len(set(joined)) > len(set(found)) and _LEAST_ROWS * len(set(joined)) <= len(cells)
        if not (is_asked or (is_new and count <= _MOST and np.mean(cells == "") < _BLANK)):
            continue
        first = (found == found[0]) & (cells != "")  # What the columns so far leave to split.
        parts = cells[first], times[first], places[first]
        if is_asked or (len(set(parts[0])) > 1 and _splits(columns.names[k], *parts)):
            found, names = joined, [*names, columns.names[k]]
    return (found, names) if names else None


def one_series(columns: Columns, wanted: str | None, account: Account) -> tuple[Sheet, str]:
    """The rows of the body that is wanted, and its name; or all of them, if there is but one."""
    if (split := _labels(columns, wanted)) is None:
        return columns.table, ""
    labels, names = split
    bodies = {label: body_named(label) for label in dict.fromkeys(labels.tolist())}
    if wanted is None and names == ["core"] and "0" in bodies:
        wanted = "0"
        account.doubts.append(
            f"it has the estimator's cores {listed(list(bodies))}, and core 0 is read. To choose,"
            " set trajectory.body"
        )
    body = chosen_body(bodies, wanted, columns.table.path)
    return columns.table.rows(labels == body), f"{names[0]} {body}" if body.isdecimal() else body
