"""Takes the quantities out of a log's channels, in SI units and with z up."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
from scipy.spatial.transform import Rotation

from drake_lift._model.algebra import Array
from drake_lift._model.checked import MIRROR
from drake_lift._model.errors import InputError, brief, suggest
from drake_lift._model.team import Vehicle
from drake_lift._scenario.recordings.names import words_of
from drake_lift._studies.recorded import signals
from drake_lift._studies.recorded.channels import Series, Source
from drake_lift._studies.recorded.signals import MEASURES, THROTTLE, VEHICLE, Entry

Quantity: TypeAlias = tuple[int, str]  # A vehicle's number, or 0 for the team; and a signal's name.

_WRAPPERS = {"pose", "transform", "field"}  # Tools differ in whether a channel's name has them.
_EARTH = 6_371_000.0  # m
_GPS_EPOCH, _WEEK = 315_964_782, 604_800  # s. The first is from 1970, less 18 leap seconds.
_RECENT = 1e9  # s. A clock that is further on counts from 1970.
_ORIGINS = (
    [f"vehicle_local_position.ref_{part}" for part in ("lat", "lon", "alt")],
    ["ORGN.Lat", "ORGN.Lng", "ORGN.Alt"],
)
PLACE_AND_DATE = "ORGN", "GPS"  # The messages of a DataFlash log that have them.


@dataclass
class Held:
    """What one log holds. Adding `date` to its times gives seconds from 1970."""

    source: Source
    quantities: dict[Quantity, Series] = field(default_factory=dict)
    date: float | None = None
    origin: Array | None = None  # Latitude, longitude and altitude.

    @property
    def name(self) -> str:
        return str(self.source.path)

    def moved(self, later: float = 0.0, heading: float = 0.0, shift: Array | float = 0.0) -> "Held":
        """On another clock, and in a world that is turned about z and then shifted."""
        turn, quantities = Rotation.from_euler("z", heading), {}
        for key, (times, values, _) in self.quantities.items():
            if (measure := MEASURES[key[1]]) is signals.TURN:
                turned = turn * Rotation.from_quat(values, scalar_first=True)
                values = turned.as_quat(scalar_first=True)
            elif measure not in (signals.RATES, signals.THRUST):
                values = turn.apply(values) + (shift if measure is signals.PLACE else 0.0)
            quantities[key] = Series(times + later, values)
        return replace(self, quantities=quantities)

    def about(self, origin: Array) -> "Held":
        """Origins of one flight are near enough for the Earth to be flat between them."""
        assert self.origin is not None
        north, east = _EARTH * np.radians(self.origin[:2] - origin[:2])
        west = -east * np.cos(np.radians(origin[0]))
        return self.moved(shift=np.array([north, west, self.origin[2] - origin[2]]))


def _plain(name: str) -> tuple[str, ...]:
    return tuple(word for word in words_of(name) if word not in _WRAPPERS)


def _channel(source: Source, name: str) -> Series | None:
    if name in source.channels:
        return source.channels[name]
    if name in source.unreadable:
        raise InputError(source.unreadable[name])
    found = [own for other, own in source.channels.items() if _plain(other) == _plain(name)]
    return found[0] if len(found) == 1 else None


def _attitudes(values: Array, place: str) -> Array:
    """Quaternions whose signs do not flip. One of no length is a body that was not seen."""
    if values.shape[1] == 3:
        values = Rotation.from_euler("xyz", values).as_quat(scalar_first=True)
    lengths = np.linalg.norm(values, axis=1, keepdims=True)
    if abs((usual := np.median(lengths[lengths > 0]) if lengths.any() else 1.0) - 1) > 0.05:
        raise InputError(f"{place}: is not a quaternion: its length is {usual:.3g}")
    flips = np.sum(values[1:] * values[:-1], axis=1) < 0
    values = values * np.cumprod(np.where(np.r_[False, flips], -1, 1))[:, None]
    return np.asarray(values / np.where(np.abs(lengths - 1) < 0.05, lengths, np.nan))


def _with_z_up(values: Array, frame: str | None) -> Array:
    """Of a vector or a quaternion, whose body has its axes the way that the world does."""
    w, xyz = np.split(values, [values.shape[1] - 3], axis=1)
    if frame == "y_up":
        xyz = xyz[:, [0, 2, 1]] * [1, -1, 1]
    return np.hstack([w, xyz * MIRROR if frame == "z_down" else xyz])


def _series(
    source: Source, name: str, entry: Entry, parts: list[Series], vehicle: Vehicle
) -> Series:
    measure, place = MEASURES[name], f"{source.path}: {name}"
    times, _, stated = parts[0]
    if not all(np.array_equal(own.times, times) for own in parts):
        raise InputError(f"{place}: its channels are not logged together")
    stated = stated if stated in measure.units else ""
    if entry.unit and stated and entry.unit != stated:
        raise InputError(f"{place}: is in {stated} by the log's own word, and not in {entry.unit}")
    unit = entry.unit or stated or next(iter(measure.units))
    with np.errstate(invalid="ignore"):
        values = np.column_stack([own.values for own in parts]).astype(float)
    values[np.abs(values) > 1e9] = np.nan
    times, values, _ = Series(
        times, values * (measure.units[unit] if len(parts) < 4 else 1)
    ).sound()
    if unit == THROTTLE:  # PX4's is negative, as its z is down.
        k, s = vehicle.autopilot.thrust_curve if vehicle.autopilot else 0.0, np.abs(values)
        values = (vehicle.max_thrust or np.nan) * (k * s**2 + (1 - k) * s)
    elif measure is signals.TURN and len(times):
        values = _attitudes(values, place)
    return Series(times, values if len(parts) == 1 else _with_z_up(values, entry.frame)).sound()


def _named(source: Source, entry: Entry, vehicle: str) -> Iterator[Series]:
    found = (_channel(source, name.replace(VEHICLE, vehicle)) for name in entry.channels)
    return (own for own in found if own is not None)


def _date(source: Source) -> float | None:
    channels, dates = source.channels, []
    for topic in ("vehicle_gps_position", "sensor_gps"):
        if (utc := channels.get(f"{topic}.time_utc_usec")) is not None:
            dates = (1e-6 * utc.values - utc.times)[utc.values > 0].tolist()
    if (week := channels.get("GPS.GWk")) and (ms := channels.get("GPS.GMS")):
        utcs = _GPS_EPOCH + _WEEK * week.values + 1e-3 * ms.values
        dates = (utcs - week.times)[week.values > 0].tolist()
    is_dated = any(np.median(own.times) > _RECENT for own in channels.values() if len(own.times))
    return float(np.median(dates)) if dates else 0.0 if is_dated else None


def _origin(source: Source) -> Array | None:
    for names in _ORIGINS:
        with contextlib.suppress(KeyError, IndexError):
            rows = np.column_stack([source.channels[name].values for name in names])
            if (kinds := source.channels.get("ORGN.Type")) is not None:
                rows = rows[kinds.values == 0]  # The others are its home.
            return np.array(
                rows[np.isfinite(rows).all(axis=1) & rows[:, :2].any(axis=1)][-1], float
            )
    return None


def held_by(
    source: Source,
    owner: int | None,
    entries: dict[str, Entry],
    team: dict[str, Vehicle],
) -> Held:
    """`owner` is the number of the vehicle whose own log it is. `team` has each by its name."""
    held = Held(source, date=_date(source), origin=_origin(source))
    stock = (own.get(source.kind, {}) for own in (signals.STOCK, signals.SECOND_BEST))
    for name, entry in (item for own in (entries, *stock) for item in own.items()):
        is_templated = any(VEHICLE in channel for channel in entry.channels)
        for number, (word, vehicle) in enumerate(team.items(), start=1):
            key = (number, name) if name in signals.OF_A_VEHICLE else (0, name)
            if key not in held.quantities and (is_templated or number == owner or not key[0]):
                parts = list(_named(source, entry, word))
                if len(parts) == len(entry.channels):
                    series = _series(source, name, entry, parts, vehicle)
                    held.quantities |= {key: series} if len(series.times) > 1 else {}
    return held


def refuse_unknown(sources: list[Source], entries: dict[str, Entry], names: list[str]) -> None:
    """A channel that no log has is misspelt."""
    for quantity, entry in entries.items():
        for pattern in entry.channels:
            wanted = [pattern.replace(VEHICLE, name) for name in names]
            if all(_channel(source, name) is None for source in sources for name in wanted):
                known = [name for source in sources for name in source.channels]
                near = suggest(wanted[0], known)
                hint = f". {near}" if near.startswith("Did") else ""
                raise InputError(f"{quantity}: no log has the channel {brief(wanted[0])}{hint}")
