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


def main(descriptor: str, kind: str, options: str) -> None:
    ctypes.CDLL(None).prctl(_SIGNAL_AT_PARENTS_DEATH, signal.SIGKILL)
    gateway = socket.socket(fileno=int(descriptor))
    try:
        import motioncapture

        system = motioncapture.connect(kind, json.loads(options))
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
