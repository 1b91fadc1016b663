"""The signals file, which says which channels hold what; and what stock autopilots' logs hold."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import BeforeValidator, model_validator

from drake_lift._model.checked import ANY_CASE, Checked, FieldError
from drake_lift._model.errors import InputError, suggest
from drake_lift._scenario.files import MAX_FILE_SIZE
from drake_lift._scenario.recordings.exports import ULOG
from drake_lift._scenario.recordings.names import meaning_of
from drake_lift._scenario.recordings.text import read_text
from drake_lift._scenario.yaml_document import parse_yaml, yaml_text
from drake_lift._studies.recorded.channels import Source
from drake_lift._studies.recorded.formats import DATAFLASH

VEHICLE = "{vehicle}"
THROTTLE = "throttle"
_DEGREE = 0.017453292519943295
_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001}


class Measure(NamedTuple):
    """A kind of quantity. Its first unit is the usual one."""

    sizes: tuple[int, ...]
    units: dict[str, float]


PLACE, SPEED = Measure((3,), _LENGTHS), Measure((3,), {f"{k}/s": v for k, v in _LENGTHS.items()})
TURN = Measure((4, 3), {"rad": 1.0, "deg": _DEGREE})
RATES = Measure((3,), {"rad/s": 1.0, "deg/s": _DEGREE, "mrad/s": 0.001})
FORCE = Measure((3,), {"N": 1.0, "mN": 0.001})
THRUST = Measure((1,), FORCE.units | {THROTTLE: 1.0})

OF_A_VEHICLE = {
    "position": PLACE,
    "attitude": TURN,
    "velocity": SPEED,
    "body_rates": RATES,
    "commanded_force": FORCE,
    "commanded_thrust": THRUST,
    "commanded_attitude": TURN,
    "commanded_rates": RATES,
}
OF_THE_TEAM = {
    "payload_position": PLACE,
    "payload_attitude": TURN,
    "payload_velocity": SPEED,
    "reference_position": PLACE,
    "reference_attitude": TURN,
}
MEASURES = OF_A_VEHICLE | OF_THE_TEAM


def _texts(value: Any) -> Any:
    return [str(item) for item in value] if isinstance(value, list | tuple) else [str(value)]


_Names = Annotated[tuple[str, ...], BeforeValidator(_texts)]
_Frame = Annotated[Literal["z_up", "z_down", "y_up"], ANY_CASE]


class Entry(Checked):
    channels: _Names
    unit: str | None = None
    frame: _Frame | None = None


class Signals(Checked):
    version: Literal[1] = 1
    frame: _Frame | None = None
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    vehicles: _Names | None = None
    position: Entry | None = None
    attitude: Entry | None = None
    velocity: Entry | None = None
    body_rates: Entry | None = None
    commanded_force: Entry | None = None
    commanded_thrust: Entry | None = None
    commanded_attitude: Entry | None = None
    commanded_rates: Entry | None = None
    payload_position: Entry | None = None
    payload_attitude: Entry | None = None
    payload_velocity: Entry | None = None
    reference_position: Entry | None = None
    reference_attitude: Entry | None = None

    @property
    def entries(self) -> dict[str, Entry]:
        given = ((name, getattr(self, name)) for name in MEASURES)
        return {k: own.replace(frame=own.frame or self.frame) for k, own in given if own}

    @model_validator(mode="after")
    def _fit_their_quantities(self) -> Self:
        for name, entry in self.entries.items():
            sizes, units = MEASURES[name]
            if len(entry.channels) not in sizes:
                cause = f"must name {' or '.join(map(str, sizes))}, not {len(entry.channels)}"
                raise FieldError((name, "channels"), cause)
            if len(set(entry.channels)) < len(entry.channels):
                raise FieldError((name, "channels"), "names a channel twice")
            if entry.unit not in (None, *units):
                raise FieldError((name, "unit"), f"must be one of {', '.join(units)}")
        return self


def _stock(**given: str) -> dict[str, Entry]:
    """Each is a message, its fields and their unit. Both firmwares have z down."""
    entries = {}
    for name, text in given.items():
        message, fields, unit = text.split()
        channels = [f"{message}.{field}" for field in fields.split(",")]
        entries[name] = Entry(channels=channels, unit=unit, frame="z_down")
    return entries


STOCK = {
    ULOG: _stock(
        position="vehicle_local_position x,y,z m",
        velocity="vehicle_local_position vx,vy,vz m/s",
        attitude="vehicle_attitude q[0],q[1],q[2],q[3] rad",
        body_rates="vehicle_angular_velocity xyz[0],xyz[1],xyz[2] rad/s",
        commanded_thrust="vehicle_rates_setpoint thrust_body[2] throttle",
        commanded_attitude="vehicle_attitude_setpoint q_d[0],q_d[1],q_d[2],q_d[3] rad",
        commanded_rates="vehicle_rates_setpoint roll,pitch,yaw rad/s",
    ),
    DATAFLASH: _stock(
        position="XKF1 PN,PE,PD m",
        velocity="XKF1 VN,VE,VD m/s",
        attitude="ATT Roll,Pitch,Yaw deg",
        body_rates="RATE R,P,Y deg/s",
        commanded_thrust="RATE AOut throttle",
        commanded_attitude="ATT DesRoll,DesPitch,DesYaw deg",
        commanded_rates="RATE RDes,PDes,YDes deg/s",
    ),
}
# Where a log lacks the channel above.
SECOND_BEST = {
    ULOG: _stock(commanded_thrust="vehicle_attitude_setpoint thrust_body[2] throttle"),
    DATAFLASH: _stock(commanded_thrust="CTUN ThO throttle"),
}


def load_signals(path: Path) -> Signals:
    document = parse_yaml(read_text(path, MAX_FILE_SIZE), str(path))
    if not isinstance(document.data, dict):
        raise InputError(f"{path}:1: must hold keys. {suggest('', MEASURES)}")
    try:
        return Signals(**document.data)
    except FieldError as error:
        raise InputError(f"{path}:{document.line_of(error.key) or 1}: {error}") from None


def _poses(source: Source) -> Iterator[dict[str, list[str]]]:
    """For each body that its channels' names suggest, those of its position and its attitude."""
    bodies: dict[str, dict[str | None, str]] = defaultdict(dict)
    for name in source.channels:
        meaning = meaning_of(name)
        bodies[meaning.body].setdefault(meaning.role, name)
    for roles in bodies.values():
        wanted = {"position": [*"xyz"], "attitude": ["qw", "qx", "qy", "qz"]}
        found = {k: [roles[r] for r in own] for k, own in wanted.items() if {*own} <= {*roles}}
        if "position" in found:
            yield found


def starter_for(sources: Sequence[Source]) -> str:
    """A signals file whose entries are all comments, since a guess may be wrong."""
    lines = [
        "# Name the channels that hold each quantity, and take the # off its line.",
        "# One that is not named is not known.",
        "# A quaternion has w first. Three angles are roll, pitch and yaw.",
        "# Where one log holds several vehicles, write {vehicle} for each one's name.",
        "version: 1",
        "frame: z_up  # Or z_down, or y_up.",
        "# vehicles: [first, second, third]",
    ]
    for name, (sizes, units) in MEASURES.items():
        blanks = ", ".join(["W", *"XYZ"][-sizes[0] :] if sizes[0] > 1 else ["CHANNEL"])
        unit = "" if sizes[0] == 4 else f", unit: {next(iter(units))}"
        others = f"  # Or {', '.join([*units][1:])}." if unit else ""
        lines.append(f"# {name}: {{channels: [{blanks}]{unit}}}{others}")
    for source in {tuple(own.channels): own for own in reversed(sources)}.values():
        found = [yaml_text(pose) for pose in _poses(source)]
        notes = ["", f"In {source.path.name}, these look like poses:", *found] if found else []
        notes += ["", f"The channels of {source.path.name}:", *source.channels]
        lines += [f"# {line}".rstrip() for note in notes for line in note.splitlines() or [""]]
    return "".join(re.sub(r"[^\S ]|[\0-\x1f]", " ", line) + "\n" for line in lines)
