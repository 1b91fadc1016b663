"""Passes an operator's words, goals and velocities from ROS to LCM."""

import functools
import math
import time
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, Twist
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup, ReentrantCallbackGroup
from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import Trigger

from drake_lift._hardware.ros2.poses import Poses, vector_in
from drake_lift._hardware.transport.network import LcmNetwork
from drake_lift._hardware.transport.operator import WORDS, new_id, send_command
from drake_lift._hardware.transport.program import Notify
from drake_lift._laws.reference import angles_of
from drake_lift._model.signals import BodyState
from drake_lift.lcmtypes import goal_t, supervisor_status_t, velocity_t

_PATIENCE = 3.0  # s, in which a `fly` must have heard a goal.


class Requests:
    """`goal_status` tells what has become of the latest goal."""

    def __init__(
        self, node: Any, url: str | None, network: LcmNetwork, poses: Poses, notify: Notify
    ) -> None:
        self._url, self._network, self._poses, self._notify = url, network, poses, notify
        self._goal: Any = None
        self._deadline, self.goal_status = 0.0, "none"
        for word in (*WORDS, "kill"):  # Each has one thread at most, so none can take them all.
            own = MutuallyExclusiveCallbackGroup()
            node.create_service(
                Trigger, word, functools.partial(self._say, word), callback_group=own
            )
        quick = {"callback_group": ReentrantCallbackGroup()}
        node.create_subscription(PoseStamped, "goal", self._on_goal, 10, **quick)
        node.create_subscription(Twist, "cmd_vel", self._on_twist, qos_profile_sensor_data, **quick)
        network.hear(supervisor_status_t, self._on_status)
        node.create_timer(0.1, self._repeat, **quick)

    def _say(self, word: str, request: Any, response: Any) -> Any:
        try:
            response.success, response.message = True, send_command(word, self._url)
        except (RuntimeError, TimeoutError) as error:
            response.success, response.message = False, str(error)
        return response

    def _settle(self, refusal: str) -> None:
        self._goal, self.goal_status = None, f"refused: {refusal}" if refusal else "taken"
        if refusal:
            self._notify(f"The goal is refused: {refusal}")

    def _on_goal(self, message: Any) -> None:
        """RViz gives a z of 0, which is no place for a load in the air."""
        if why := self._poses.why_not_in_the_world(message.header):
            self._settle(f"it {why}")
            return
        goal, (x, y, z) = goal_t(), vector_in(message.pose.position).tolist()
        goal.id, goal.position, goal.heading = new_id(), [x, y, z or math.nan], math.nan
        if length := np.linalg.norm(turn := vector_in(message.pose.orientation, "wxyz")):
            goal.heading = float(angles_of(BodyState(quaternion=turn / length).rotation)[2])
        self._goal, self.goal_status, self._deadline = goal, "pending", time.monotonic() + _PATIENCE
        self._repeat()

    def _repeat(self) -> None:
        if (goal := self._goal) is not None and time.monotonic() > self._deadline:
            self._settle("no fly has answered")
        elif goal is not None:
            goal.utime = time.time_ns() // 1000
            self._network.send(goal)

    def _on_status(self, status: Any) -> None:
        if (goal := self._goal) is not None and status.answered_id == goal.id:
            self._settle(status.refusal)
        elif goal is not None and status.pending_id == goal.id:
            self._deadline = time.monotonic() + _PATIENCE

    def _on_twist(self, twist: Any) -> None:
        message = velocity_t()
        message.utime, message.turn_rate = time.time_ns() // 1000, twist.angular.z
        message.velocity = vector_in(twist.linear).tolist()
        self._network.send(message)
