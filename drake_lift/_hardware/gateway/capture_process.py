"""A program that reads motion capture, and writes each frame to a socket.

The motioncapture package can wait for ever, and can end its process, so it is kept out of the
gateway's. This file is run by its path, and imports nothing of the package.
"""

import ctypes
import json
import signal
import socket
import sys

_SIGNAL_AT_PARENTS_DEATH = 1  # PR_SET_PDEATHSIG
_NATNET_PORT, _PATIENCE = 1510, 2.0  # The second is in seconds.
_VERSION, _UNREADABLE = slice(264, 266), (4, 2)  # In the answer to a greeting of four zeros.
_VRPN = "Have it stream VRPN too, and set mocap.type: vrpn"


def _ask_motive(options: dict[str, str]) -> None:
    """The package takes only a numeric host, and misreads the bodies of NatNet 4.2."""
    options["hostname"] = socket.gethostbyname(options["hostname"])
    with socket.socket(type=socket.SOCK_DGRAM) as own:
        own.settimeout(_PATIENCE)
        own.sendto(bytes(4), (options["hostname"], int(options.get("port_command", _NATNET_PORT))))
        version = tuple(own.recv(1024)[_VERSION])
    if version >= _UNREADABLE:
        name = ".".join(map(str, version))
        raise ValueError(f"Motive speaks NatNet {name}, which motioncapture cannot read. {_VRPN}")


def main(descriptor: str, kind: str, options: str) -> None:
    ctypes.CDLL(None).prctl(_SIGNAL_AT_PARENTS_DEATH, signal.SIGKILL)
    gateway = socket.socket(fileno=int(descriptor))
    try:
        import motioncapture

        own = json.loads(options)
        if kind == "optitrack":
            _ask_motive(own)
        system = motioncapture.connect(kind, own)
        while True:
            system.waitForNextFrame()
            frame = {
                name: [*body.position.tolist(), (q := body.rotation).w, q.x, q.y, q.z]
                for name, body in system.rigidBodies.items()
            }
            gateway.send(json.dumps(frame).encode())
    except Exception as error:
        gateway.send(json.dumps(str(error)).encode())


if __name__ == "__main__":
    main(*sys.argv[1:])
