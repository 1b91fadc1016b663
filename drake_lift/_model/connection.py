"""How the gateway reaches an autopilot."""

import re
from typing import NamedTuple

from drake_lift._model.errors import brief

# pymavlink also takes the name of a file, and runs it if it looks like a program. So only these
# forms are let through.
_NETWORK = re.compile(r"(?:(udp|udpin|udpout|tcp):)?([\w.-]+):(\d{1,5})", re.ASCII)
_SERIAL = re.compile(r"(/dev/[\w./:+-]+)(?:,(\d{1,8}))?", re.ASCII)
_CRAZYFLIE_UDP = re.compile(r"udp://([\w.-]+):(\d{1,5})", re.ASCII)
_CRAZYFLIE = re.compile(r"(radio|usb)://(\w+)(?:/\d+(?:/\w+(?:/\w+)?)?)?(?:\?[\w=&]+)?", re.ASCII)
_USUAL_BAUD = 115_200  # As pymavlink has it.


class Connection(NamedTuple):
    kind: str  # udpin, udpout, tcp or serial; or for a Crazyflie udp, radio or usb.
    place: str  # A host, a device, or a radio's number.
    number: int = 0  # A port, or a baud rate.

    @property
    def is_loopback_udp(self) -> bool:
        return self.kind.startswith("udp") and self.place in ("127.0.0.1", "localhost")


def connection_of(text: str, *, crazyflie: bool) -> Connection:
    """Raises ValueError."""
    if crazyflie and (match := _CRAZYFLIE.fullmatch(text)):
        return Connection(match[1], match[2])
    if not crazyflie and (match := _SERIAL.fullmatch(text)):
        return Connection("serial", match[1], int(match[2] or _USUAL_BAUD))
    match = (_CRAZYFLIE_UDP if crazyflie else _NETWORK).fullmatch(text)
    if match and 0 < int(match.groups()[-1]) < 2**16:
        *kind, host, port = match.groups()
        named = "udp" if crazyflie else "udpin" if kind[0] in (None, "udp") else kind[0]
        return Connection(named, host, int(port))
    forms = (
        "radio://0/80/2M/E7E7E7E7E7, usb://0 or udp://HOST:PORT"
        if crazyflie
        else "udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or /dev/DEVICE,BAUD"
    )
    raise ValueError(f"must be like {forms}, not {brief(text)}")
