"""A stand-in for OptiTrack's Motive: as much of NatNet 3 as the motioncapture package reads."""

import math
import struct
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from drake_lift._diagram.rig.laboratory import Mocap
from drake_lift._hardware.simulated_autopilots.firmware import Socket
from drake_lift._hardware.transport.network import LcmNetwork
from drake_lift._model.signals import BodyState

_CONNECT, _SERVER_INFO, _REQUEST_MODELS, _MODELS, _FRAME = 0, 1, 4, 5, 7
_RIGID_BODY, NATNET = 1, (3, 0)
_Y_UP = Rotation.from_euler("x", -90, degrees=True)  # It takes z to y.


def _message(kind: int, data: bytes) -> bytes:
    return struct.pack("<HH", kind, len(data)) + data


class Motive:
    """It sends its frames to the port after that of its commands. `first` is its first body."""

    def __init__(self, mocap: Mocap, count: int, first: int, network: LcmNetwork) -> None:
        self._port, self._first, self._frames = int(mocap.options["port_command"]), first, 0
        self._bodies = mocap.bodies(count)[first:]
        self._offsets = np.array([body.offset for body in self._bodies])
        self._turns = Rotation.from_euler("xyz", [b.attitude_deg for b in self._bodies], True)
        self._world = _Y_UP if mocap.frame == "y_up" else Rotation.identity()
        self._socket = Socket(self._port, network, self._on_request)

    def _on_request(self, data: bytes) -> None:
        if (kind := int.from_bytes(data[:2], "little")) == _CONNECT:
            versions, data_port = bytes([2, 3, 0, 0, *NATNET, 0, 0]), self._port + 1
            info = struct.pack("<256s8sQH?4x", b"drake_lift", versions, 10**7, data_port, False)
            self._socket.write(_message(_SERVER_INFO, info))
        elif kind == _REQUEST_MODELS:
            models = [
                struct.pack("<i", _RIGID_BODY)
                + body.name.encode()
                + struct.pack("<xii3fi", i + 1, -1, 0, 0, 0, 0)
                for i, body in enumerate(self._bodies)
            ]
            self._socket.write(_message(_MODELS, struct.pack("<i", len(models)) + b"".join(models)))

    def send(self, bodies: Sequence[BodyState]) -> None:
        if self._socket.peer is None:
            return
        bodies, self._frames = bodies[self._first :], self._frames + 1
        attitudes = Rotation.from_quat([np.roll(body.quaternion, -1) for body in bodies])
        places = np.array([body.position for body in bodies]) + attitudes.apply(self._offsets)
        turns = self._world * attitudes * self._turns * self._world.inv()
        rows = np.hstack([self._world.apply(places), turns.as_quat()]).tolist()
        data = struct.pack("<4i", self._frames, 0, 0, len(rows))
        for i, row in enumerate(rows):
            data += struct.pack("<i8fh", i + 1, *row, 0.0, math.isfinite(sum(row)))
        # No skeletons, markers, force plates or devices; no time codes; and no flags.
        data += bytes(4 * 4 + 2 * 4 + 8 + 3 * 8 + 2 + 4)
        self._socket.write(_message(_FRAME, data), (self._socket.peer[0], self._port + 1))

    def close(self) -> None:
        self._socket.close()
