"""States from motion capture."""

import contextlib
import json
import math
import signal
import socket
import subprocess
import sys
from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from drake_lift._diagram.rig.laboratory import Mocap, Tracked
from drake_lift._diagram.rig.sensing import Sensing
from drake_lift._hardware.gateway.checklist import Grade, Item, graded
from drake_lift._hardware.gateway.connection import FRESH
from drake_lift._hardware.gateway.frames import from_y_up, inverse
from drake_lift._hardware.gateway.states import States
from drake_lift._hardware.transport.network import LcmNetwork
from drake_lift._laws.reference import attitude_of
from drake_lift._model.algebra import Array, quaternion_product, rotation_matrix
from drake_lift._model.errors import brief

_PROGRAM = Path(__file__).with_name("capture_process.py")
_FIRST_FRAME, _NEXT_FRAME, _AGAIN_AFTER = 5.0, 2.0, 0.5  # s. It then connects anew.
_LARGEST = 1 << 18  # Bytes in a frame, which is room for a thousand bodies.
_CAVEATS = {
    "qualisys": (
        "its angles are read as turns about x, y and z",
        "Keep QTM's standard Euler angles",
    ),
    "vrpn": ("VRPN does not flag an occluded body", "A pose that repeats exactly is taken for one"),
}


class _Markers:
    def __init__(self, tracked: Tracked, *, y_up: bool) -> None:
        self.name, self._offset, self._y_up = tracked.name, tracked.offset, y_up
        self._is_plain = not (tracked.offset.any() or tracked.attitude_deg.any())
        self._undo = inverse(attitude_of(np.radians(tracked.attitude_deg)))

    def pose(self, values: list[float]) -> tuple[Array, Array] | None:
        """Of the body's centre of mass. Some servers give zeros for a body that they cannot see."""
        size = math.hypot(*values[3:])
        if not (math.isfinite(sum(values)) and abs(size - 1) < 0.1):
            return None
        position, quaternion = np.array(values[:3]), np.array(values[3:]) / size
        if self._y_up:
            position, quaternion = from_y_up(position), from_y_up(quaternion)
        if self._is_plain:
            return position, quaternion
        quaternion = quaternion_product(quaternion, self._undo)
        return position - rotation_matrix(quaternion) @ self._offset, quaternion


class Capture:
    """A body that is occluded is not published, so that the controller sees a gap."""

    def __init__(self, mocap: Mocap, sensing: Sensing, states: States, network: LcmNetwork) -> None:
        self._mocap, self._states, self._network = mocap, states, network
        bodies = list(enumerate(mocap.bodies(states.count)))[0 if sensing.sees_payload else 1 :]
        self._bodies = {i: _Markers(body, y_up=mocap.frame == "y_up") for i, body in bodies}
        self._stated_rate = sensing.sensors[1].rate
        self._last: dict[str, list[float]] = {}  # Of each body that has been seen.
        self._frames: deque[float] = deque(maxlen=200)
        self._trouble = ""
        self._socket, self._other_end = socket.socketpair(type=socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        network.watch(self._socket, self._read)
        self._start()

    def _start(self) -> None:
        host = {"hostname": self._mocap.hostname} if self._mocap.hostname else {}
        descriptor, options = self._other_end.fileno(), json.dumps(self._mocap.options | host)
        self._process = subprocess.Popen(
            [sys.executable, "-P", _PROGRAM, str(descriptor), self._mocap.type, options],
            pass_fds=[descriptor],
            start_new_session=True,  # Ctrl-C begins a landing, which needs the poses.
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        self._due = self._network.now() + _FIRST_FRAME

    def tick(self) -> None:
        if self._network.now() > self._due:
            if (self._process.poll() or 0) < 0 and self._process.returncode != -signal.SIGKILL:
                self._trouble = "the motioncapture package crashes on what this server sends"
            self._process.kill()
            if self._process.poll() is not None:
                self._start()

    def _read(self) -> None:
        """Of frames that have queued up, only the last is of use."""
        data, now = b"{}", self._network.now()
        with contextlib.suppress(BlockingIOError):
            while True:
                data = self._socket.recv(_LARGEST)
                self._frames.append(now)
        if isinstance(frame := json.loads(data), str):
            self._frames.pop()
            self._trouble, self._due = frame, now + _AGAIN_AFTER
            return
        self._due = now + _NEXT_FRAME
        self._network.watch(self._socket, None)
        for i, markers in self._bodies.items():
            values, last = frame.get(markers.name), self._last.get(markers.name)
            is_occluded = values is None or (self._mocap.type == "vrpn" and values == last)
            if not is_occluded and (pose := markers.pose(values)):
                self._states.publish(i, *pose)
                self._network.receive()  # A command must not wait for the whole frame.
        self._last |= frame
        self._network.watch(self._socket, self._read)

    def _is_seen(self, body: int) -> bool:
        pose = self._states.poses[body]
        return pose is not None and self._network.now() < pose.time + FRESH

    @property
    def is_ready(self) -> bool:
        return len(self._frames) > 20 and all(map(self._is_seen, self._bodies))

    def judged(self, rate: float) -> Iterator[Item]:
        """`rate` is the controller's."""
        if len(self._frames) < 2:
            why = "".join(filter(str.isprintable, self._trouble[:200]))
            text = f"no frame has come from {self._mocap.type} at {self._mocap.hostname}"
            usual = "Check mocap.hostname, and that the server is streaming"
            is_named = "motioncapture" in why
            yield Item(Grade.FAIL, f"{text}: {why}" if why else text, "" if is_named else usual)
            return
        if caveat := _CAVEATS.get(self._mocap.type):
            yield Item(Grade.WARN, *caveat)
        seen = ", ".join(map(brief, sorted(self._last)[:20])) or "no bodies"
        for i, markers in self._bodies.items():
            is_seen, key = self._is_seen(i), f"mocap.vehicles[{i}]" if i else "mocap.payload"
            advice = "It is occluded" if markers.name in self._last else f"Correct {key}"
            text = f"the body {brief(markers.name)} is {'seen' if is_seen else 'missing'}"
            yield Item(graded(is_seen), text, f"{advice}. The server has shown {seen}")
        found = (len(self._frames) - 1) / max(self._frames[-1] - self._frames[0], 1e-3)
        needed = min(self._stated_rate or rate, rate)
        yield Item(
            graded(found > 0.8 * needed, Grade.WARN),
            f"frames come at {found:.0f} Hz",
            f"The scenario counts on {needed:g}. State sensing.rate, or speed the cameras up",
        )

    def close(self) -> None:
        self._network.watch(self._socket, None)
        self._process.kill()
        self._process.wait()
        self._socket.close()
        self._other_end.close()
