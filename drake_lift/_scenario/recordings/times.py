"""Finds the time of each row of a table."""

import contextlib
import re
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np

from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError
from drake_lift._scenario.recordings.columns import Columns
from drake_lift._scenario.recordings.names import words_of
from drake_lift._scenario.recordings.reading import Account, Reading
from drake_lift._scenario.recordings.samples import SPARSE

UNITS = {"s": 0, "ms": 3, "us": 6, "ns": 9}  # Powers of ten in a second.
_MANY = 10  # Rows. Fewer may be waypoints, at any times.
_UNSET = 100  # Steps. No recording has such a gap after its first sample.
# A step within a burst is under this much of the mean. One that is this many times those between
# bursts is a gap. The times are evened over this many bursts.
_BUNCHED, _GAP, _BURSTS = 0.4, 4, 30
_PLAIN = ("", "t", "time", "timestamp", "stamp")
_INDEX = ("", "unnamed: 0")  # Of pandas.
# As pandas and MATLAB write a duration.
_CLOCK = re.compile(r"(?:(\d+) days? )?(\d+):(\d\d):(\d\d(?:\.\d+)?)")
_SECONDS = re.compile(r"(\d+\.?\d*(?:e[-+]?\d{1,2})?) ?sec")


def _spelt_out(text: str) -> Decimal:
    """Seconds. Raises ValueError."""
    if match := _SECONDS.fullmatch(text := text.strip()):
        return Decimal(match[1])
    if match := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = map(Decimal, match.groups("0"))
        return ((days * 24 + hours) * 60 + minutes) * 60 + seconds
    if re.match(r"\d\d-[A-Za-z]{3}-\d{4} ", text):
        text = str(datetime.strptime(text, "%d-%b-%Y %H:%M:%S" + (".%f" if "." in text else "")))
    if not re.match(r"\d{4}-\d\d-\d\d", text):
        raise ValueError(text)
    moment = datetime.fromisoformat(text)
    return Decimal(f"{moment.replace(tzinfo=moment.tzinfo or UTC).timestamp():.6f}")


def _stamps(columns: Columns, index: int) -> tuple[list[Decimal], str]:
    """As decimals, so that no digit is lost, and their unit if that is known."""
    table, name, unit = columns.table, columns.names[index], columns.meanings[index].unit
    with contextlib.suppress(ValueError):
        return list(map(_spelt_out, table.texts(index))), "s"
    # A tiny number may have an exponent that no Decimal holds.
    pairs = zip(table.texts(index), table.column(index).tolist(), strict=True)
    stamps = [Decimal(text if value else 0) for text, value in pairs]
    after = columns.meanings[index + 1 : index + 2]
    if after and after[0].role == "nanoseconds" and re.search("secs?$", name):
        columns.used.add(index + 1)
        parts = zip(stamps, table.column(index + 1).tolist(), strict=True)
        return [whole + Decimal(int(part)).scaleb(-9) for whole, part in parts], "s"
    return stamps, unit


def _chosen(columns: Columns) -> int | None:
    """A message's own stamp is better than when it was logged. Any but a plain name must rise."""
    indices = [i for i, meaning in enumerate(columns.meanings) if meaning.role == "t"]
    plain = [i for i in indices if columns.meanings[i].body in _PLAIN]
    own = set(words_of(columns.body))
    stamps = [i for i in indices if {"header", "stamp", *own} <= set(words_of(columns.names[i]))]
    unnamed = [0] if columns.names[0] in _INDEX else []
    for index in stamps[:1] + (plain[:1] or indices + unnamed):
        with contextlib.suppress(InputError):
            values = _stamps(columns, index)[0]
            if index not in indices and all(value == int(value) < 1e6 for value in values):
                continue  # It only counts the rows.
            if values == sorted(values) and 2 * len(set(values)) > len(values) + 1:
                return index
    return plain[0] if plain else None


def _refuse_unset(columns: Columns, stamps: list[Decimal], reading: Reading) -> None:
    """A message that was never stamped has the time 0. At the start, the rest would seem late."""
    values = np.array(stamps, dtype=float)
    if len(rest := values[values != 0]) < _MANY or values[0] or reading.max_gap:
        return
    if rest[0] > _UNSET * np.median(np.diff(rest)) > 0 and rest[0] > np.ptp(rest):
        cause = f"its time is 0, but the others begin at {rest[0]:.12g}. Delete that line"
        raise columns.table.refuse(0, cause)


def evened(times: Array, positions: Array, account: Account) -> Array:
    """A logger may stamp samples as they reach it, several at once. Their positions then move on
    as far within a burst as between two, and the times that they were taken at are even.
    """
    from scipy.signal import savgol_filter  # It is slow to import.

    steps, moves = np.diff(times), np.linalg.norm(np.diff(positions, axis=0), axis=1)
    if len(steps) < _MANY or steps.min() < 0:
        return times
    is_short = steps < _BUNCHED * np.minimum(steps, SPARSE).mean()
    if not 0.25 < is_short.mean() < 1 or moves[is_short].mean() <= moves[~is_short].mean() / 2:
        return times
    usual, result = np.median(steps[~is_short]), times.copy()
    gaps = np.flatnonzero(steps > max(_GAP * usual, SPARSE / 2)) + 1
    for rows in np.split(np.arange(len(times)), gaps):
        window = min(round(_BURSTS / (1 - is_short.mean())), len(rows) - 1) | 1  # Odd, so centred.
        if window > 2:
            result[rows] = savgol_filter(times[rows], window, 1)
    account.facts.append("its stamps come in bursts, and are evened out")
    return np.maximum.accumulate(result) - result[0]


def times_in(
    columns: Columns, reading: Reading, usual_unit: str, ticks: float | None, account: Account
) -> Array | None:
    """Seconds from the first row. With `ticks`, the column counts that many frames a second."""
    if (index := _chosen(columns)) is None:
        return None
    columns.used.add(index)
    stamps, unit = _stamps(columns, index)
    if ticks:
        account.facts.append(f"time from its frames, at {ticks:g} Hz")
        return np.array([float(t - stamps[0]) for t in stamps]) / ticks
    _refuse_unset(columns, stamps, reading)
    unit = reading.time_unit or unit or usual_unit
    if not unit and (size := abs(stamps[0])) >= 1e11:  # Counted from 1970, so its size tells.
        unit = "ns" if size >= 1e17 else "us" if size >= 1e14 else "ms"
    step = np.median(np.diff(np.array(stamps, dtype=float)))
    unlikely = (len(stamps) > 50 and step >= 5) or (step >= 1000 and not reading.legacy)
    if (unlikely and not unit) or (unit and unit not in UNITS):
        cause = f"the unit of time is unclear. Set trajectory.time_unit to {', '.join(UNITS)}"
        raise columns.table.refuse(1, cause)
    if step == 0 and "e+" in columns.table.texts(index)[0].lower():
        cause = "the times have lost their digits, as in a spreadsheet. Export the file again"
        raise columns.table.refuse(1, cause)
    if not unit and (columns.names[index] in _INDEX or (step >= 5 and len(stamps) > 15)):
        account.doubts.append(f"column {index + 1} is taken for seconds. See trajectory.time_unit")
    account.facts.append(f"time from {columns.names[index] or 'its index'}, in {unit or 's'}")
    return np.array([float((t - stamps[0]).scaleb(-UNITS[unit or "s"])) for t in stamps])


def waits_in(columns: Columns) -> Array | None:
    """Seconds at each waypoint. A blank is none."""
    if "wait" not in columns.found:
        return None
    if (unit := columns.unit("wait") or "s") not in UNITS:
        raise columns.refuse(f"the unit of the waits is not one of {', '.join(UNITS)}")
    return np.asarray(np.nan_to_num(columns.values("wait", gaps=True)[:, 0]) / 10 ** UNITS[unit])
