"""Writes a flight as MCAP, in ROS 2's profile. It needs no ROS."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from drake_lift._diagram.rig.parts import Rig
from drake_lift._model.errors import InputError, require
from drake_lift._model.signals import BodyState, TeamState
from drake_lift._model.tree import map_leaves
from drake_lift._model.writing import drafted_for_a_user
from drake_lift._scenario.scenario import take_apart
from drake_lift._studies.log.flight_log import FlightLog
from drake_lift._studies.log.folder import load_flight
from drake_lift._studies.log.losses import cut_times
from drake_lift._studies.views import markers
from drake_lift._studies.views.drawable import drawable

_FRAME, _MARKERS = "world", "visualization_msgs/msg/MarkerArray"
# s. The first is smooth to the eye. The scenery is sent again for a viewer that joins late.
_FRAME_PERIOD, _SCENERY_PERIOD = 0.04, 5.0
_NUMBERS = "position_error", "clearance", "separation"


class _Messages:
    """Makes CDR of dicts. These types are the same in Humble and in each later release."""

    def __init__(self) -> None:
        from rosbags.typesys import Stores, get_typestore

        self._store: Any = get_typestore(Stores.ROS2_HUMBLE)

    def definition(self, kind: str) -> bytes:
        return str(self._store.generate_msgdef(kind, ros_version=2)[0]).encode()

    def _value(self, node: Any, given: Any) -> Any:
        form, detail = node
        if form.name == "NAME":
            fields = self._store.fielddefs[detail][1]
            own = {name: self._value(field, (given or {}).get(name)) for name, field in fields}
            return self._store.types[detail](**own)
        if form.name == "BASE":
            return given or ("" if detail[0] == "string" else 0)
        item, count = detail
        if item[0].name == "BASE":
            return np.zeros(count if form.name == "ARRAY" else 0, item[1][0])
        return [self._value(item, own) for own in given or ()]

    def encoded(self, kind: str, fields: markers.Fields) -> bytes:
        from rosbags.interfaces import Nodetype

        return bytes(self._store.serialize_cdr(self._value((Nodetype.NAME, kind), fields), kind))


def _row_of(body: BodyState, *index: int) -> BodyState:
    return map_leaves(lambda values: values[index], body)


def _messages(log: FlightLog, rig: Rig) -> Iterator[tuple[float, str, str, markers.Fields]]:
    """The time, the topic, the type and the fields. Only the markers show what was not measured."""
    shown, count, cuts = drawable(log), rig.team.count, cut_times(log.scenario, log.columns)
    names, times = markers.body_names(count), log.time - min(log.time[0], 0.0)
    numbers = {name: log.columns.get(name, getattr(log, name, None)) for name in _NUMBERS}
    for name, table in ("tension", log.tension), ("thrust", log.thrust):
        numbers |= {f"{own}/{name}": table[:, i] for i, own in enumerate(names[1:])}
    are_due = [
        np.diff((times + 1e-9) // period, prepend=-1) > 0
        for period in (_FRAME_PERIOD, _SCENERY_PERIOD)
    ]
    tensions = log.tension
    for k, time in enumerate(times.tolist()):
        head, transforms = markers.header(time, _FRAME), []
        bodies = _row_of(log.payload, k), *(_row_of(log.vehicles, k, i) for i in range(count))
        for name, body in (
            *zip(names, bodies, strict=True),
            ("reference", _row_of(log.reference, k)),
        ):
            if np.isfinite(body.position).all():
                yield (
                    time,
                    f"/{name}/odom",
                    "nav_msgs/msg/Odometry",
                    markers.odometry(head, name, body),
                )
            if np.isfinite([*body.position, *body.quaternion]).all():
                moved = dict(
                    zip(("translation", "rotation"), markers.pose(body).values(), strict=True)
                )
                transforms.append({"header": head, "child_frame_id": name, "transform": moved})
        yield time, "/tf", "tf2_msgs/msg/TFMessage", {"transforms": transforms}
        for name, values in numbers.items():
            if values is not None and np.isfinite(values[k]):
                yield time, f"/{name}", "std_msgs/msg/Float64", {"data": float(values[k])}
        if are_due[0][k]:
            vehicles = tuple(_row_of(shown.vehicles, k, i) for i in range(count))
            state = TeamState(_row_of(shown.payload, k), vehicles), _row_of(shown.reference, k)
            team = markers.team_markers(head, rig, *state, tensions[k], log.time[k] >= cuts)
            yield time, "/markers", _MARKERS, team
        if are_due[1][k] and (rig.surroundings or rig.room):
            yield time, "/scenery", _MARKERS, markers.scenery_markers(head, rig)


def save_mcap(flight: FlightLog | str | Path, path: str | Path) -> Path:
    """Writes a flight, or a flight's folder, as an .mcap file for Foxglove and `ros2 bag`.

    It has each body's state and frame, the tensions and the errors, and the bodies, the cables and
    the obstacles in 3D. It needs the `logs` extra, and no ROS.
    """
    if (path := Path(path)).suffix.lower() != ".mcap" or not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path}: must be a file that ends in .mcap, in a folder that exists")
    for package in "mcap", "rosbags":
        require(package, "logs", "MCAP")
    from mcap.writer import Writer

    log = flight if isinstance(flight, FlightLog) else load_flight(flight)
    if len(log.time) == 0:
        raise InputError("the flight has no rows to export")
    encoder, schemas, channels = _Messages(), dict[str, int](), dict[str, int]()
    with drafted_for_a_user(path) as draft, draft.open("wb") as file:
        writer = Writer(file)
        writer.start(profile="ros2", library="drake_lift")
        for time, topic, kind, fields in _messages(log, take_apart(log.scenario).rig):
            if kind not in schemas:
                schemas[kind] = writer.register_schema(kind, "ros2msg", encoder.definition(kind))
            if topic not in channels:
                usual = {"offered_qos_profiles": ""}  # The profile requires the key.
                channels[topic] = writer.register_channel(topic, "cdr", schemas[kind], usual)
            stamp = 1000 * round(1e6 * time)
            writer.add_message(channels[topic], stamp, encoder.encoded(kind, fields), stamp)
        told = {"name": log.scenario.name, "status": log.status, "message": log.message}
        writer.add_metadata("drake_lift", told | {"scenario": log.scenario.to_yaml()})
        writer.finish()
    return path
