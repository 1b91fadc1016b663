"""What goes wrong between a team and its controller, as changes to the messages in flight."""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from drake_lift.lcmtypes import body_state_t, controller_status_t

KINDS = ("freeze", "freeze_position", "swap", "flip", "jump", "silence", "deaf", "deaf_and_mute")
_POSE = "position", "quaternion"
_STATE = (*_POSE, "velocity", "angular_velocity")


def state_channel(body: int) -> str:
    return f"LIFT_VEHICLE_{body}_STATE" if body else "LIFT_PAYLOAD_STATE"


@dataclass
class Fault:
    """Strikes `body` from `at` seconds into the flight. A swap is with `other`.

    A deaf vehicle gets no commands, and one that is also mute sends no reports. A blackout takes
    every message. Each is also lost with the chance `loss`.
    """

    kind: str = "none"
    body: int = 0
    at: float = 0.0
    seconds: float = np.inf
    other: int = 1
    loss: float = 0.0
    seed: int = 0
    began: float = field(default=np.inf, init=False)  # The flight, on the network's clock.

    def __post_init__(self) -> None:
        self._rng, self._latest, self._frozen = np.random.default_rng(self.seed), {}, None
        direction = self._rng.normal(size=3)
        self._jump = 0.5 * direction / np.linalg.norm(direction)
        self._flip = Rotation.from_euler("z", self._rng.choice([-90, 90, 120, 180]), degrees=True)

    def __call__(self, time: float, channel: str, data: bytes) -> list[bytes]:
        if channel == "LIFT_CONTROLLER_STATUS" and controller_status_t.decode(data).mode:
            self.began = min(self.began, time)
        is_on = 0 <= time - self.began - self.at < self.seconds
        own = f"LIFT_VEHICLE_{self.body}_"
        if is_on and self.kind == "blackout":
            return []
        if self.kind == "deaf_and_mute" and channel.endswith("_REPORT"):
            return []
        if is_on and self.kind.startswith("deaf") and channel == own + "COMMAND":
            return []
        copies = self._states(channel, data, is_on) if channel.endswith("_STATE") else [data]
        return [copy for copy in copies if self._rng.random() >= self.loss]

    def _states(self, channel: str, data: bytes, is_on: bool) -> list[bytes]:
        own, other = state_channel(self.body), state_channel(self.other)
        before, self._latest[channel] = self._latest.get(channel, data), data
        if not (is_on and (channel == own or (channel == other and self.kind == "swap"))):
            return [data]
        message = body_state_t.decode(data)
        if self.kind == "silence":
            return []
        if self.kind == "swap":
            _copy(body_state_t.decode(self._latest[other if channel == own else own]), message)
        elif self.kind.startswith("freeze"):
            self._frozen = self._frozen or body_state_t.decode(before)
            _copy(self._frozen, message, _STATE if self.kind == "freeze" else _POSE[:1])
        elif self.kind == "jump":
            message.position = message.position + self._jump
        elif self.kind == "flip":
            turned = Rotation.from_quat(message.quaternion, scalar_first=True) * self._flip
            message.quaternion = turned.as_quat(scalar_first=True)
        return [message.encode()]


def _copy(source: body_state_t, target: body_state_t, names: tuple[str, ...] = _STATE) -> None:
    for name in names:
        setattr(target, name, getattr(source, name))
