"""Passes the bodies' states from ROS to LCM."""

import contextlib
import functools
import itertools
import time
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data

from drake_lift._diagram.rig.parts import Rig
from drake_lift._hardware.transport.messages import state_message
from drake_lift._hardware.transport.network import LcmNetwork, state_channels
from drake_lift._hardware.transport.program import Notify
from drake_lift._model.algebra import Array
from drake_lift._model.errors import InputError, brief
from drake_lift._model.signals import BodyState
from drake_lift._studies.views.markers import body_names

_GIVEN_UP = 1.0  # s of silence, after which another topic may speak for a body.


def vector_in(message: Any, names: str = "xyz") -> Array:
    return np.array([getattr(message, name) for name in names])


class Poses:
    """It listens with best effort, which suits any publisher.

    All poses must be in one frame: the parameter `world`, or else that of the first to come.
    """

    def __init__(self, node: Any, rig: Rig, network: LcmNetwork, notify: Notify) -> None:
        self._network, self._notify, self._poses_only = network, notify, rig.poses_only
        self._names, self._channels = body_names(rig.team.count), state_channels(rig.team.count)
        self._sequence, self._said = itertools.count(1), set[str]()
        self._sources: dict[int, tuple[str, float]] = {}
        self._world = str(node.declare_parameter("world", "").value)
        frames = list(node.declare_parameter("frames", self._names).value)
        if len(set(frames)) != len(self._names) or len(frames) != len(self._names):
            raise InputError(f"frames: must name {len(self._names)}, for {', '.join(self._names)}")
        listen = functools.partial(node.create_subscription, qos_profile=qos_profile_sensor_data)
        seen = range(0 if rig.sensing.sees_payload else 1, len(frames))
        self._bodies = {frames[k]: k for k in seen}
        for k in seen:
            listen(PoseStamped, f"{self._names[k]}/pose", functools.partial(self._on_pose, k))
            listen(Odometry, f"{self._names[k]}/odom", functools.partial(self._on_odometry, k))
        with contextlib.suppress(ImportError):  # Nobody can then publish it either.
            from tf2_msgs.msg import TFMessage

            listen(TFMessage, "/tf", self.on_transforms)

    @property
    def world(self) -> str:
        return self._world or "world"

    def why_not_in_the_world(self, header: Any) -> str:
        if not (frame := header.frame_id.lstrip("/")) or frame == self.world:
            return ""
        return f"is in the frame {brief(frame)}, but the world is {brief(self.world)}"

    def _say_once(self, text: str) -> None:
        if text not in self._said and len(self._said) < 100:
            self._said.add(text)
            self._notify(text)

    def _send(self, k: int, source: str, header: Any, body: BodyState) -> None:
        """A body that comes on several topics is taken from the first, lest they take turns."""
        now, self._world = time.monotonic(), self._world or header.frame_id.lstrip("/")
        own, heard_at = self._sources.get(k, (source, now))
        if own != source and now < heard_at + _GIVEN_UP:
            return
        if why := self.why_not_in_the_world(header):
            self._say_once(f"Warning: the {source} of {self._names[k]} {why}, so it is dropped")
            return
        self._say_once(f"{self._names[k].capitalize()} comes as {source}")
        self._sources[k] = source, now
        stamp = header.stamp.sec + 1e-9 * header.stamp.nanosec
        has_velocities = source == "Odometry" and not self._poses_only
        message = state_message(
            body.to_vector(),
            stamp or time.time(),
            next(self._sequence),
            has_velocities=has_velocities,
        )
        self._network.publish(self._channels[k], message)

    def _on_pose(self, k: int, message: Any) -> None:
        body = BodyState(
            vector_in(message.pose.position), vector_in(message.pose.orientation, "wxyz")
        )
        self._send(k, "PoseStamped", message.header, body)

    def _on_odometry(self, k: int, message: Any) -> None:
        pose, twist = message.pose.pose, message.twist.twist
        at = vector_in(pose.position), vector_in(pose.orientation, "wxyz")
        velocity = BodyState(*at).rotation @ vector_in(twist.linear)
        self._send(
            k, "Odometry", message.header, BodyState(*at, velocity, vector_in(twist.angular))
        )

    def on_transforms(self, message: Any) -> None:
        for own in message.transforms:
            if (k := self._bodies.get(own.child_frame_id.lstrip("/"))) is not None:
                at = vector_in(own.transform.translation), vector_in(own.transform.rotation, "wxyz")
                self._send(k, "TF", own.header, BodyState(*at))
