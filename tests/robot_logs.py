"""Writes small logs in the formats of flight controllers and of ROS, by their published layouts."""

import struct
import zlib

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore


def micro_sd(times, channels, version=2):
    """Beside them is a more frequent event, and a channel that is all NaN."""
    channels = channels | {"unused.x": np.full(len(times), np.nan, np.float32)}
    kinds = "".join(values.dtype.char for values in channels.values())
    names = (f"{name}({kind})\0".encode() for name, kind in zip(channels, kinds, strict=True))
    data = struct.pack("<BHHH", 0xBC, version, 2, 7) + b"fixedFrequency\0"
    data += struct.pack("<H", len(kinds)) + b"".join(names) + b"\x09\0other\0\x01\0level(B)\0"
    clock, ticks = ("I", 1e3) if version == 1 else ("Q", 1e6)
    for time, *values in zip(times, *channels.values(), strict=True):
        data += struct.pack(f"<H{clock}{kinds}", 7, round(ticks * time), *values)
        data += struct.pack(f"<H{clock}B", 9, round(ticks * time), 1) * 2
    return data + struct.pack("<I", zlib.crc32(data))


def ulog(times, topics):
    """Each topic has its fields' values, by their declarations."""

    def message(kind, data):
        return struct.pack("<Hc", len(data), kind) + data

    data = b"ULog\x01\x12\x35\x01" + bytes(8)
    for name, fields in topics.items():
        data += message(b"F", f"{name}:uint64_t timestamp;{';'.join(fields)};".encode())
    for k, name in enumerate(topics):
        data += message(b"A", struct.pack("<BH", 0, k) + name.encode())
    types = {"float": "<f4", "double": "<f8", "uint64_t": "<u8"}
    for row, time in enumerate(times):
        for k, fields in enumerate(topics.values()):
            kinds = (types[field.split()[0].partition("[")[0]] for field in fields)
            parts = (np.array(own[row], t) for own, t in zip(fields.values(), kinds, strict=True))
            body = b"".join(part.tobytes() for part in parts)
            data += message(b"D", struct.pack("<HQ", k, round(1e6 * time)) + body)
    return data


def dataflash(times, messages):
    """Each message has its fields' values, by their names."""
    fmt, data = struct.Struct("<2sBBB4s16s64s"), b""
    data += fmt.pack(
        b"\xa3\x95", 128, 128, 89, b"FMT", b"BBnNZ", b"Type,Length,Name,Format,Columns"
    )
    for k, (name, fields) in enumerate(messages.items(), start=1):
        texts = name, "Q" + "f" * len(fields), ",".join(["TimeUS", *fields])
        data += fmt.pack(b"\xa3\x95", 128, k, 11 + 4 * len(fields), *map(str.encode, texts))
    for row, time in enumerate(times):
        for k, fields in enumerate(messages.values(), start=1):
            values = [own[row] for own in fields.values()]
            data += struct.pack(f"<2sBQ{len(values)}f", b"\xa3\x95", k, round(1e6 * time), *values)
    return data


def write_bag(path, storage, times, poses):
    """`poses` has each topic's positions and quaternions. `storage` is bag, db3 or mcap."""
    is_old, kind = storage == "bag", "geometry_msgs/msg/PoseStamped"
    store = get_typestore(Stores.ROS1_NOETIC if is_old else Stores.ROS2_HUMBLE)
    encode = store.serialize_ros1 if is_old else store.serialize_cdr

    def make(name, *values):
        return store.types[name.replace("/", "/msg/")](*values)

    plugin = rosbag2.StoragePlugin.MCAP if storage == "mcap" else rosbag2.StoragePlugin.SQLITE3
    writer = (
        rosbag1.Writer(path) if is_old else rosbag2.Writer(path, version=9, storage_plugin=plugin)
    )
    with writer as bag:
        topics = [bag.add_connection(name, kind, typestore=store) for name in poses]
        for row, nanos in enumerate(round(1e9 * time) for time in times):
            stamp = make("builtin_interfaces/Time", *divmod(nanos, 10**9))
            header = make("std_msgs/Header", *[0] * is_old, stamp, "world")
            for topic, (x, q) in zip(topics, poses.values(), strict=True):
                place = make("geometry_msgs/Point", *x[row])
                turn = make("geometry_msgs/Quaternion", *np.roll(q[row], -1))
                message = store.types[kind](header, make("geometry_msgs/Pose", place, turn))
                bag.write(topic, nanos + 10**7, encode(message, kind))
    return path
