"""Reads bytes that anybody may have sent."""

import io
import struct
from typing import Any

_FINGERPRINT = 8  # Bytes, with which every message begins.


def decoded(kind: Any, data: bytes) -> Any | None:
    """The message, or None if the bytes are anything but exactly one of this type."""
    try:
        message = kind.decode(stream := io.BytesIO(data))
        return message if not stream.read(1) else None
    except (ValueError, struct.error, OverflowError, MemoryError):
        return None


def why_not_decoded(kind: Any, data: bytes) -> str:
    found, wanted = data[:_FINGERPRINT], kind._get_packed_fingerprint()
    if found == wanted or len(found) < _FINGERPRINT:
        return f"its messages have the wrong length for a {kind.__name__}"
    return (
        f"its messages have the fingerprint {found.hex()}, but {kind.__name__} has {wanted.hex()}."
        f" Generate the sender's types from this package's {kind.__name__}.lcm"
    )
