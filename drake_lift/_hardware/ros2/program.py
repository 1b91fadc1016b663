"""Runs the relay."""

import contextlib
import importlib.util
import threading
from collections.abc import Callable, Sequence

from drake_lift._hardware.transport.network import LcmNetwork
from drake_lift._hardware.transport.program import harmless, real_time
from drake_lift._model.errors import InputError
from drake_lift._scenario.scenario import Scenario, take_apart

_PACKAGES = (
    *("rclpy", "diagnostic_msgs", "geometry_msgs", "nav_msgs"),
    *("std_msgs", "std_srvs", "visualization_msgs"),
)
_GLANCE = 0.05  # s, after which each thread looks whether it is still wanted.
_AT_ONCE = 8  # Requests that may wait for an answer. A kill must find a thread that is free.


def run_ros2(
    scenario: Scenario,
    lcm: str | None = None,
    *,
    ros_arguments: Sequence[str] = (),
    notify: Callable[[str], None] = lambda text: None,
) -> None:
    """Relays between an LCM network and ROS 2, until Ctrl-C.

    `lcm` is a URL; without one, LCM_DEFAULT_URL must be set. `ros_arguments` begin with
    `--ros-args`, and can remap its topics and set its parameters. It needs your own ROS 2.
    """
    rig, network = take_apart(scenario).rig, LcmNetwork(lcm)
    for package in (name for name in _PACKAGES if importlib.util.find_spec(name) is None):
        advice = "Source your ROS 2 first, and install drake-lift for that Python"
        raise InputError(f"the relay needs ROS 2, but {package} is not found. {advice}")
    import rclpy
    from rclpy.executors import MultiThreadedExecutor, SingleThreadedExecutor
    from rclpy.signals import SignalHandlerOptions

    from drake_lift._hardware.ros2.outputs import Outputs
    from drake_lift._hardware.ros2.poses import Poses
    from drake_lift._hardware.ros2.requests import Requests

    with real_time() as interrupts, contextlib.ExitStack() as stack:
        try:
            rclpy.init(
                args=["ros2", *ros_arguments], signal_handler_options=SignalHandlerOptions.NO
            )
        except RuntimeError as error:
            raise InputError(f"ROS 2 refuses its arguments: {error}") from None
        stack.callback(rclpy.shutdown)
        # A service may wait for seconds, so those have a node and threads of their own.
        streams, services = map(rclpy.create_node, ("drake_lift", "drake_lift_operator"))
        say = harmless(notify)
        poses = Poses(streams, rig, network, say)
        requests = Requests(services, lcm, network, poses, say)
        Outputs(streams, rig, network, poses, requests)
        quick, slow = SingleThreadedExecutor(), MultiThreadedExecutor(_AT_ONCE)
        quick.add_node(streams)
        slow.add_node(services)

        def keep(work: Callable[[float], None]) -> None:
            try:
                while not interrupts:
                    work(_GLANCE)
            finally:
                interrupts.append(0)  # Half a relay must not go on.

        for work in network.receive, slow.spin_once:
            (thread := threading.Thread(target=keep, args=(work,), daemon=True)).start()
            stack.callback(thread.join)
        say("Relaying")
        keep(quick.spin_once)
