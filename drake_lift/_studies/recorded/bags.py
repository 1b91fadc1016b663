"""Reads the numbers in a ROS 1 or ROS 2 bag. Its channels are named as /topic.pose.position.x."""

import contextlib
import importlib
import struct
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeAlias

from drake_lift._studies.recorded.channels import Source, numbers_in

_LARGEST = 16_000  # Bytes. A larger message is a picture or a map.
_ROS1, _MCAP = b"#ROSBAG V2.0\n", b"\x89MCAP0\r\n"
_PACKAGES = {b"bz2": "bz2", b"lz4": "lz4.frame", b"zstd": "zstandard"}  # They decompress.

_Messages: TypeAlias = Iterator[tuple[str, int, Any]]  # With their topics, and when they came.


def _indexed(path: Path) -> _Messages:
    from rosbags.highlevel import AnyReader
    from rosbags.typesys import Stores, get_typestore

    with AnyReader([path], default_typestore=get_typestore(Stores.LATEST)) as bag:
        for connection, arrival, data in bag.messages():
            if len(data) <= _LARGEST and connection.msgtype in bag.typestore.types:
                yield connection.topic, arrival, bag.deserialize(data, connection.msgtype)


def _sized(data: bytes, at: int, width: int = 4) -> tuple[bytes, int]:
    """As much as there is of a field that begins with its length; and where it ends."""
    end = at + width + int.from_bytes(data[at : at + width], "little")
    return data[at + width : end], end


def _fields(data: bytes) -> dict[bytes, bytes]:
    fields, at = {}, 0
    while at < len(data):
        field, at = _sized(data, at)
        name, _, fields[name] = field.partition(b"=")
    return fields


def _inflated(method: bytes, data: bytes) -> bytes:
    if method in (b"", b"none"):
        return data
    return bytes(importlib.import_module(_PACKAGES[method]).decompress(data))


def _ros1_records(data: bytes, at: int = 0) -> Iterator[tuple[dict[bytes, bytes], bytes]]:
    while at < len(data):
        header, at = _sized(data, at)
        (body, at), fields = _sized(data, at), _fields(header)
        if fields[b"op"] == b"\5":  # A chunk. One that was never closed has no length.
            yield from _ros1_records(_inflated(fields[b"compression"], body))
        elif at <= len(data):
            yield fields, body


def _mcap_records(data: bytes, at: int = 0) -> Iterator[tuple[int, bytes]]:
    while at < len(data):
        kind, (body, at) = data[at], _sized(data, at + 1, 8)
        if kind == 6:  # A chunk.
            method, start = _sized(body, 28)
            yield from _mcap_records(_inflated(method, _sized(body, start, 8)[0]))
        elif at <= len(data):
            yield kind, body


def _unindexed(data: bytes) -> _Messages:
    """Of a recorder that was killed before it wrote its index, which rosbags cannot do without."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store, topics, kinds = get_typestore(Stores.EMPTY), {}, {}

    def registered(name: bytes, definition: bytes) -> str:
        types = get_types_from_msg(definition.decode(), name.decode())
        store.register(types)
        return str(next(iter(types)))

    for fields, body in _ros1_records(data, len(_ROS1)) if data.startswith(_ROS1) else ():
        if fields[b"op"] == b"\7":  # A connection.
            kind = registered((own := _fields(body))[b"type"], own[b"message_definition"])
            topics[fields[b"conn"]] = fields[b"topic"].decode(), kind
        elif fields[b"op"] == b"\2" and len(body) <= _LARGEST:
            (topic, kind), time = topics[fields[b"conn"]], struct.unpack("<II", fields[b"time"])
            yield topic, time[0] * 10**9 + time[1], store.deserialize_ros1(body, kind)
    for code, body in _mcap_records(data, len(_MCAP)) if data.startswith(_MCAP) else ():
        if code == 3:  # A schema: its name, its encoding and its text.
            name, at = _sized(body, 2)
            kinds[body[:2]] = registered(name, _sized(body, _sized(body, at)[1])[0])
        elif code == 4:  # A channel.
            topics[body[:2]] = _sized(body, 4)[0].decode(), kinds[body[2:4]]
        elif code == 5 and len(body) <= _LARGEST:
            topic, kind = topics[body[:2]]
            yield (
                topic,
                int.from_bytes(body[6:14], "little"),
                store.deserialize_cdr(body[22:], kind),
            )


def _add(source: Source, messages: _Messages) -> None:
    """What came before a message that cannot be read is kept. A stamp of zero was never set."""
    rows: dict[tuple[str, ...], list[tuple[float, ...]]] = defaultdict(list)
    try:
        for topic, arrival, message in messages:
            for own in getattr(message, "transforms", [message]):
                stem = topic if own is message else f"{topic}/{own.child_frame_id}"
                stamp = getattr(getattr(own, "header", None), "stamp", None)
                time = (stamp and stamp.sec * 10**9 + stamp.nanosec) or arrival
                numbers = dict(numbers_in(own, stem))
                rows[tuple(numbers)].append((1e-9 * time, *numbers.values()))
    finally:
        for names in sorted(rows, key=lambda names: len(rows[names])):
            source.add_rows(names, rows[names])


def read_bag(source: Source) -> None:
    path = source.path
    try:
        _add(source, _indexed(path))
    except Exception:  # Damage shows as whatever a parser happens to raise.
        # A ROS 2 recorder writes its folder's metadata last.
        files = [*path.glob("*.mcap"), *path.glob("*.db3")] if path.is_dir() else [path]
        if len(files) == 1:
            is_database = files[0].suffix == ".db3"
            with contextlib.suppress(Exception):
                _add(source, _indexed(*files) if is_database else _unindexed(files[0].read_bytes()))
        if not source.channels:
            raise
        source.damage = "was never closed, or is damaged. It was read as far as it goes"
