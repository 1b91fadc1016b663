"""The latest pose of each body, whether the gateway publishes it or somebody else does."""

import functools
import time
from collections import Counter
from collections.abc import Sequence

import numpy as np

from drake_lift._hardware.gateway.connection import AutopilotConnection
from drake_lift._hardware.gateway.frames import Pose
from drake_lift._hardware.transport.channel import Channel
from drake_lift._hardware.transport.messages import state_message
from drake_lift._hardware.transport.network import LcmNetwork, state_channels
from drake_lift._model.algebra import Array
from drake_lift.lcmtypes import body_state_t


class States:
    """Body 0 is the payload. Each vehicle's connection is shown its poses."""

    def __init__(self, peers: Sequence[AutopilotConnection], network: LcmNetwork) -> None:
        self._peers, self._network, self.count = peers, network, len(peers)
        self._channels = state_channels(self.count)
        self._sequences = [0] * len(self._channels)
        # The wall clock may be set back, and a state's time must not be.
        self._epoch = time.time() - network.now()
        self.poses: list[Pose | None] = [None] * len(self._channels)

    def listen(self) -> None:
        for body, name in enumerate(self._channels):
            channel = Channel(body_state_t, Counter())
            self._network.subscribe(name, functools.partial(self._on_state, body, channel))

    def _on_state(self, body: int, channel: Channel, data: bytes) -> None:
        if channel.admit(data, self._network.now()):
            state = channel.message
            self._see(body, np.array(state.position), np.array(state.quaternion))

    def publish(self, body: int, position: Array, quaternion: Array, *velocities: Array) -> None:
        """`velocities` are none, or the linear and the angular one."""
        state = np.concatenate([position, quaternion, *(velocities or np.zeros((2, 3)))])
        self._sequences[body] += 1
        now, sequence = self._epoch + self._network.now(), self._sequences[body]
        message = state_message(state, now, sequence, has_velocities=bool(velocities))
        self._network.publish(self._channels[body], message)
        self._see(body, position, quaternion)

    def _see(self, body: int, position: Array, quaternion: Array) -> None:
        self.poses[body] = pose = Pose(self._network.now(), position, quaternion)
        if body:
            self._peers[body - 1].see(pose)
