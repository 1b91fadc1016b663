"""Passes what `fly` says from LCM to ROS, and the vehicles' answers to a kill back."""

import functools
import math
import time
from collections import Counter
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, QuaternionStamped, Vector3Stamped, WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from std_msgs.msg import Bool
from visualization_msgs.msg import Marker, MarkerArray

from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.supervision.verdict import Mode
from drake_lift._hardware.ros2.poses import Poses
from drake_lift._hardware.ros2.requests import Requests
from drake_lift._hardware.transport.channel import Channel
from drake_lift._hardware.transport.emergency import KillSwitch
from drake_lift._hardware.transport.network import LcmNetwork, command_channels, state_channels
from drake_lift._model.signals import BodyState, TeamState
from drake_lift._studies.views import markers
from drake_lift.lcmtypes import (
    body_state_t,
    controller_status_t,
    supervisor_status_t,
    vehicle_command_t,
)

_ITEMS = {"markers": Marker, "points": Point, "values": KeyValue}  # The types within lists.
_KEPT = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_PERIOD, _SILENCE = 0.1, 1.0  # s: of the status and the markers; and until `fly` counts as gone.


def _filled(message: Any, fields: markers.Fields) -> Any:
    for name, value in fields.items():
        if isinstance(value, dict):
            _filled(getattr(message, name), value)
        else:
            is_list = isinstance(value, list)
            setattr(
                message, name, [_filled(_ITEMS[name](), x) for x in value] if is_list else value
            )
    return message


class _Topic:
    def __init__(self, node: Any, kind: Any, name: str, qos: Any = 1) -> None:
        self._kind, self._publisher = kind, node.create_publisher(kind, name, qos)

    @property
    def is_wanted(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def send(self, fields: markers.Fields) -> None:
        self._publisher.publish(_filled(self._kind(), fields))


class Outputs:
    """Commands go with best effort, so that a slow subscriber cannot hold up the others."""

    def __init__(
        self, node: Any, rig: Rig, network: LcmNetwork, poses: Poses, requests: Requests
    ) -> None:
        self._rig, self._poses, self._requests = rig, poses, requests
        self._names, topic = markers.body_names(rig.team.count)[1:], functools.partial(_Topic, node)
        kinds = {"wrench": WrenchStamped, "attitude": QuaternionStamped, "rates": Vector3Stamped}
        self._commands = [
            [topic(kinds[k], f"{name}/command/{k}", qos_profile_sensor_data) for k in kinds]
            for name in self._names
        ]
        self._reference, self._load = topic(Odometry, "reference"), topic(Odometry, "load")
        self._status, self._markers = (
            topic(DiagnosticStatus, "status"),
            topic(MarkerArray, "markers"),
        )
        self._scenery, self._killed = (
            topic(MarkerArray, "scenery", _KEPT),
            topic(Bool, "killed", _KEPT),
        )
        self._drawn_in, self._desired = "", BodyState(np.full(3, np.nan))
        self._vitals: Any = None
        self._heard_at, self._stopped = -math.inf, [False] * rig.team.count
        self._states = [Channel(body_state_t, Counter()) for _ in range(rig.team.count + 1)]
        self._switch = KillSwitch(network, self._on_kill)
        for channel, own in zip(state_channels(rig.team.count), self._states, strict=True):
            network.subscribe(channel, lambda data, own=own: own.admit(data, network.now()))  # type: ignore[misc]
        for i, channel in enumerate(command_channels(rig.team.count)):
            network.hear(vehicle_command_t, functools.partial(self._on_command, i), channel)
            stopped = functools.partial(self._on_stopped, i)
            node.create_subscription(
                Bool, f"{self._names[i]}/stopped", stopped, qos_profile_sensor_data
            )
        network.hear(controller_status_t, self._on_reference)
        network.hear(supervisor_status_t, self._on_vitals)
        node.create_timer(_PERIOD, self._show)

    def _command(self, i: int, command: Any, seconds: float) -> None:
        head = markers.header(seconds, self._names[i])
        wrench = {"force": {"z": command.thrust}, "torque": markers.xyz(command.moment)}
        parts = (
            {"header": head, "wrench": wrench},
            {
                "header": head | {"frame_id": self._poses.world},
                "quaternion": markers.wxyz(command.quaternion),
            },
            {"header": head, "vector": markers.xyz(command.angular_velocity)},
        )
        for topic, fields in zip(self._commands[i], parts, strict=True):
            if topic.is_wanted:
                topic.send(fields)

    def _on_command(self, i: int, command: Any) -> None:
        """It has the stamp of the state that it answers."""
        if command.valid_for > 0 and not self._switch.is_thrown:
            self._command(i, command, min(max(1e-6 * command.state_utime, 0.0), 2.0**31 - 1))

    def _on_kill(self) -> None:
        self._killed.send({"data": True})
        idle = vehicle_command_t()
        idle.quaternion = [1.0, 0.0, 0.0, 0.0]
        for i in range(len(self._names)):
            self._command(i, idle, time.time())
        if any(self._stopped):  # Or else the vehicles may be a gateway's, which answers for them.
            self._switch.confirm(self._stopped)

    def _on_stopped(self, i: int, message: Any) -> None:
        self._stopped[i] = self._switch.is_thrown and message.data

    def _on_reference(self, status: Any) -> None:
        self._desired = BodyState.from_vector(status.reference)
        head = markers.header(time.time(), self._poses.world)
        self._reference.send(markers.odometry(head, "reference", self._desired))

    def _on_vitals(self, vitals: Any) -> None:
        if vitals.count == len(self._names) and 0 <= vitals.mode < len(Mode):
            self._vitals, self._heard_at = vitals, time.monotonic()

    def _told(self, vitals: Any) -> markers.Fields:
        level, mode, values = DiagnosticStatus.STALE, "silent", {"goal": self._requests.goal_status}
        if vitals is not None:
            mode = Mode(vitals.mode).name.lower()
            is_well = vitals.mode == Mode.FLYING or not vitals.reason
            level = DiagnosticStatus.OK if is_well else DiagnosticStatus.WARN
            values |= {"reason": vitals.reason, "flight_time": f"{vitals.flight_time:.2f}"}
            for name, tension, reserve in zip(
                self._names, vitals.tension, vitals.reserve, strict=True
            ):
                values |= {f"{name}/tension": f"{tension:.4g}", f"{name}/reserve": f"{reserve:.3g}"}
        if self._switch.is_thrown:
            level, mode = DiagnosticStatus.ERROR, "killed"
        pairs = [{"key": key, "value": value} for key, value in values.items()]
        return {"name": "drake_lift", "level": level, "message": mode, "values": pairs}

    def _show(self) -> None:
        vitals = self._vitals if time.monotonic() < self._heard_at + _SILENCE else None
        rig, head = self._rig, markers.header(time.time(), self._poses.world)
        self._status.send(self._told(vitals))
        if self._switch.is_thrown:
            self._on_kill()
        if self._drawn_in != self._poses.world:
            self._drawn_in = self._poses.world
            self._scenery.send(markers.scenery_markers(head, rig))
        bodies = [
            BodyState.from_vector(own.vector) if own.message else None for own in self._states
        ]
        if bodies[0] and time.monotonic() < self._states[0].arrival + _SILENCE:
            self._load.send(markers.odometry(head, "payload", bodies[0]))
        payload = bodies[0] if rig.sensing.sees_payload else vitals and self._desired
        if self._markers.is_wanted and payload and all(bodies[1:]):
            state = TeamState(payload, tuple(filter(None, bodies[1:])))
            tensions = np.array(vitals.tension) if vitals else np.full(rig.team.count, np.nan)
            uncut = np.zeros(rig.team.count, bool)
            self._markers.send(
                markers.team_markers(head, rig, state, self._desired, tensions, uncut)
            )
