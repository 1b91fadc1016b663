"""Takes one topic out of a ROS bag or a ULog, as the text of a table."""

import contextlib
import io
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from drake_lift._model.errors import InputError, require
from drake_lift._scenario.recordings.columns import chosen_body
from drake_lift._scenario.recordings.exports import EXTRACTED, ULOG
from drake_lift._scenario.recordings.names import body_named

_BAGS = {b"#ROSBAG": "a ROS 1 bag", b"SQLite format 3": "a ROS 2 bag", b"\x89MCAP": "a ROS 2 bag"}
_POSES = (
    *("Pose", "PoseStamped", "PoseWithCovarianceStamped", "Odometry", "Point", "PointStamped"),
    *("Transform", "TransformStamped", "TFMessage", "tfMessage"),
)
_ULOG_FIELDS = (
    *("x", "y", "z", "heading", "yaw"),
    *(f"position[{i}]" for i in range(3)),
    *(f"q[{i}]" for i in range(4)),
)
Rows = list[tuple[float, ...]]


def kind_of(path: Path) -> str | None:
    with contextlib.suppress(OSError, ValueError):
        if (path / "metadata.yaml").is_file():
            return "a ROS 2 bag"
        if path.is_file():
            with path.open("rb") as file:
                start = file.read(16)
            marks = _BAGS | {b"ULog\x01": ULOG}
            return next((kind for mark, kind in marks.items() if start.startswith(mark)), None)
    return None


def _poses_in(message: Any, topic: str, arrival: int) -> Iterator[tuple[str, tuple[float, ...]]]:
    """Each with its body. A stamp of zero was never set."""
    for own in getattr(message, "transforms", [message]):
        name = own.child_frame_id if own is not message else topic
        stamp = getattr(getattr(own, "header", None), "stamp", None)
        time = (stamp and stamp.sec * 10**9 + stamp.nanosec) or arrival
        while key := next((k for k in ("pose", "transform", "point") if hasattr(own, k)), None):
            own = getattr(own, key)
        p = getattr(own, "position", getattr(own, "translation", own))
        q = getattr(own, "orientation", getattr(own, "rotation", None))
        yield name, (time, p.x, p.y, p.z, *((q.w, q.x, q.y, q.z) if q else ()))


def _from_bag(path: Path, body: str | None) -> tuple[str, list[str], Rows]:
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    found: dict[str, Rows] = defaultdict(list)
    with AnyReader([path], default_typestore=get_typestore(Stores.LATEST)) as bag:
        wanted = [c for c in bag.connections if c.msgtype.rpartition("/")[2] in _POSES]
        for connection, arrival, data in bag.messages(wanted) if wanted else ():
            message = bag.deserialize(data, connection.msgtype)
            for name, row in _poses_in(message, connection.topic, arrival):
                found[name].append(row)
    topic = chosen_body({name: body_named(name) for name in found}, body, path)
    names = ["x", "y", "z", "qw", "qx", "qy", "qz"][: len(found[topic][0]) - 1]
    return topic, ["time [ns]", *names], sorted(found[topic])


def _from_ulog(path: Path, body: str | None) -> tuple[str, list[str], Rows]:
    from pyulog import ULog

    with contextlib.redirect_stdout(io.StringIO()):  # It prints what it finds damaged.
        topics = ULog(str(path)).data_list
    found = {
        f"{own.name}_{own.multi_id}" if own.multi_id else own.name: own.data
        for own in topics
        if {"x", "y", "z"} <= set(own.data) or "position[2]" in own.data
        if not own.name.startswith(("sensor", "vehicle_mag", "vehicle_imu"))
    }
    usual = "vehicle_local_position" if "vehicle_local_position" in found else None
    topic = chosen_body({name: body_named(name) for name in found}, body or usual, path)
    fields = [name for name in _ULOG_FIELDS if name in found[topic]]
    columns = (found[topic][name].tolist() for name in ("timestamp", *fields))
    return topic, ["time [us]", *fields], list(zip(*columns, strict=True))


def extracted(path: Path, body: str | None) -> bytes | None:
    """None if it is no such log. A flight's folder stores this, and so needs no extra."""
    if (kind := kind_of(path)) is None:
        return None
    require("pyulog" if kind == ULOG else "rosbags", "logs", f"{path}: {kind}")
    try:
        topic, (time, *names), rows = (_from_ulog if kind == ULOG else _from_bag)(path, body)
    except InputError:
        raise
    except Exception as error:  # Damage shows as whatever their parsers happen to raise.
        raise InputError(f"{path}: is {kind} that cannot be read: {error}") from None
    header = [time, *(f"{body_named(topic)}/{name}" for name in names)]
    lines = (",".join(map(str, row)) for row in (header, *rows))
    return "\n".join([EXTRACTED + kind, *lines, ""]).encode()
