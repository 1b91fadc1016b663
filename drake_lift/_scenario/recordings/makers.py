"""Knows an autopilot's or a simulator's table by its header, and adds what that leaves unsaid."""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from drake_lift._scenario.recordings.table import Sheet

CFCLIENT, MAVLINK = "cfclient's CSV", "a MAVLink dump"
DATAFLASH, AIRSIM = "a DataFlash dump", "AirSim's recording"
NORTH_EAST_DOWN = MAVLINK, DATAFLASH, AIRSIM
INVERTED = "deg inverted"  # The unit of a Crazyflie's pitch, which is positive with its nose up.

_OF_A_CRAZYFLIE = re.compile(
    r"(stateestimatez?|ctrltargetz?|stabilizer|kalman|extpos|locsrv|lighthouse)\.\w+"
)
_PLACE_MESSAGE = re.compile(
    r"(\w*local_ned|local_position_ned\w*|odometry|\w*_(estimate|mocap))\.x"
)
_BARE_MESSAGE = {"time_boot_ms", *"xyz", "vx", "vy", "vz"}  # The fields of LOCAL_POSITION_NED.
_ANGLES = "roll", "pitch", "yaw"


def _renamed(table: Sheet, rename: Callable[[str], str]) -> Sheet:
    return replace(table, names=tuple(map(rename, table.names)))


def _cfclient(table: Sheet) -> Sheet:
    """The groups whose names end in Z are compressed, and count millimetres."""
    names = set(table.names)
    own = "stateestimate." if "stateestimate.x" in names else ""

    def rename(name: str) -> str:
        group, _, part = name.rpartition(".")
        if part in _ANGLES:
            is_estimate = group == "stateestimate" or f"stateestimate.{part}" not in names
            body = own if is_estimate and group in ("stateestimate", "stabilizer") else f"{group}."
            return f"{body}{part} [{INVERTED if part == 'pitch' else 'deg'}]"
        if match := re.fullmatch(r"(?:state)?([xyz])", part):
            return f"{group}.{match[1]} [{'mm' if group.endswith('z') else 'm'}]"
        if match := re.fullmatch(r"kalman\.q([0-3])", name):
            return f"kalman.q{'wxyz'[int(match[1])]}"
        return "timestamp [ms]" if name == "timestamp" else name

    return _renamed(table, rename)


def _with_nearest(table: Sheet, places: list[int], attitudes: list[int]) -> Sheet:
    """Each message has its own row. Those of a position are kept, with the nearest attitude."""
    has_place, has_attitude = (
        np.array([any(row[k].strip() for k in own) for row in table.cells])
        for own in (places, attitudes)
    )
    if not has_attitude.any() or "timestamp" not in table.names:
        return table.rows(has_place)
    times, rows = table.column(table.names.index("timestamp")), np.flatnonzero(has_attitude)
    nearest = rows[np.round(np.interp(times, times[rows], np.arange(len(rows)))).astype(int)]
    cells = [list(row) for row in table.cells]
    for row, other in zip(cells, nearest, strict=True):
        for k in attitudes:
            row[k] = table.cells[other][k]
    return replace(table, cells=cells).rows(has_place)


def _mavlink(table: Sheet) -> Sheet:
    """`timestamp` is when the ground station got a message, so the vehicle's clock is better."""
    names = table.names
    places = [k for k, name in enumerate(names) if _PLACE_MESSAGE.fullmatch(name) or name == "x"]
    turns = re.compile(r"attitude\.(roll|pitch|yaw)|attitude_quaternion\.q[1-4]")
    table = _with_nearest(
        table, places, [k for k, name in enumerate(names) if turns.fullmatch(name)]
    )
    prefix = names[places[0]].removesuffix("x") if len(places) == 1 else None
    clock = f"{prefix}time_boot_ms"

    def rename(name: str) -> str:
        group, _, part = name.rpartition(".")
        if turns.fullmatch(name):
            own = f"{part} [rad]" if part in _ANGLES else f"q{'wxyz'[int(part[1]) - 1]}"
            return (prefix or "local_position_ned.") + own
        if part in (*_ANGLES, *"xyz") and (group or prefix == ""):
            return f"{name} [{'rad' if part in _ANGLES else 'm'}]"
        if name == "timestamp":
            return "_" if clock in names else "timestamp [s]"
        return "time [ms]" if name == clock else name

    return _renamed(table, rename)


def _dataflash(table: Sheet) -> Sheet:
    known = {name: f"{name} [deg]" for name in _ANGLES} | {"timestamp": "_", "c": "core"}
    known |= {name: f"{name} [m]" for name in ("pn", "pe", "pd")}
    return _renamed(table, lambda name: known.get(name, name))


def _airsim(table: Sheet) -> Sheet:
    known = {"timestamp": "timestamp [ms]"} | {f"pos{k}": f"pos_{k} [m]" for k in "xyz"}
    return _renamed(table, lambda name: known.get(name, name))


def as_its_maker_means(table: Sheet) -> tuple[Sheet, str]:
    """With the tool's name, which is empty for a table like any other."""
    joined = _renamed(table, lambda name: name.replace(" ", "_"))
    plain = _renamed(table, lambda name: re.sub("[ _]", "", name))
    names = set(plain.names)
    if any(map(_OF_A_CRAZYFLIE.fullmatch, names)):
        return _cfclient(table), CFCLIENT
    if any(map(_PLACE_MESSAGE.fullmatch, joined.names)) or set(joined.names) >= _BARE_MESSAGE:
        return _mavlink(joined), MAVLINK
    if {"timeus", "pn", "pe", "pd"} <= names:
        return _dataflash(plain), DATAFLASH
    if {"timestamp", "posx", "posy", "posz"} <= names and names & {"vehiclename", "imagefile"}:
        return _airsim(plain), AIRSIM
    return table, ""
