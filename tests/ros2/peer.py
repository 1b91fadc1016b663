"""The far side of the relay on both networks, or a reader of a bag. It prints what it found."""

import json
import math
import sys
import time
from importlib import import_module
from types import SimpleNamespace

import lcm
import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, TransformStamped, Twist, WrenchStamped
from mcap.reader import make_reader
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.qos import qos_profile_sensor_data as best_effort
from rclpy.serialization import deserialize_message
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

import drake_lift as dl
from drake_lift._hardware.ros2.poses import Poses
from drake_lift._hardware.transport.network import LcmNetwork
from drake_lift._scenario.scenario import take_apart
from drake_lift.lcmtypes import body_state_t, goal_t, vehicle_command_t, velocity_t

KEPT = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def bag(path):
    with open(path, "rb") as file:
        last = {}
        for schema, channel, message in make_reader(file).iter_messages():
            package, _, name = schema.name.split("/")
            if package != "tf2_msgs":  # This build of ROS lacks it.
                kind = getattr(import_module(f"{package}.msg"), name)
                last[channel.topic] = deserialize_message(message.data, kind)
    names = [marker.ns for marker in last["/markers"].markers]
    return {"payload_x": last["/payload/odom"].pose.pose.position.x, "markers": names}


def stamped(kind, frame="map"):
    message = kind()
    message.header.frame_id = frame
    message.header.stamp.sec, message.header.stamp.nanosec = 5, 250_000
    return message


def put(message, *values):
    message.x, message.y, message.z = map(float, values)


def face_along_y(turn):
    turn.w = turn.z = math.sqrt(0.5)


def topics():
    rclpy.init()
    node, network, heard, sent = rclpy.create_node("peer", namespace="lift"), lcm.LCM(), {}, {}
    network.subscribe("LIFT_.*", heard.__setitem__)

    def listen(kind, topic, qos=best_effort):
        node.create_subscription(kind, topic, lambda own: heard.update({topic: own}), qos)

    def publish(topic, message, qos=best_effort):
        sent[node.create_publisher(type(message), topic, qos)] = message

    pose, odometry, astray = stamped(PoseStamped), stamped(Odometry), stamped(PoseStamped, "camera")
    put(pose.pose.position, 1, 2, 3)
    put(odometry.twist.twist.linear, 1, 0, 0)
    face_along_y(odometry.pose.pose.orientation)
    twist, goal, transform = Twist(), stamped(PoseStamped), stamped(TransformStamped)
    put(twist.linear, 0.1, 0.2, 0.3)
    twist.angular.z, transform.child_frame_id = 0.4, "vehicle2"
    put(transform.transform.translation, 4, 5, 6)
    put(goal.pose.position, 1, 2, 0)
    face_along_y(goal.pose.orientation)
    command = vehicle_command_t()
    command.thrust, command.moment, command.valid_for = 7.5, [1, 2, 3], 0.2
    command.state_utime = 5_000_250
    # With no tf2_msgs to carry it, a transform is handed to a listener of this process.
    rig = take_apart(dl.load_scenario("rig.yaml")).rig
    aside = Poses(rclpy.create_node("aside", namespace="aside"), rig, LcmNetwork(None), print)

    def until(condition):
        deadline = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < deadline, list(heard)
            for publisher, message in sent.items():
                publisher.publish(message)
            aside.on_transforms(SimpleNamespace(transforms=[transform]))
            network.publish("LIFT_VEHICLE_1_COMMAND", command.encode())
            for _ in range(10):
                rclpy.spin_once(node, timeout_sec=0.005)
                network.handle_timeout(0)

    def say(word):
        until((client := node.create_client(Trigger, word)).service_is_ready)
        until((answer := client.call_async(Trigger.Request())).done)
        return answer.result().success, answer.result().message

    def state(name):
        own = body_state_t.decode(heard[f"LIFT_{name}_STATE"])
        velocity = own.velocity if own.has_velocity else None
        return {"position": own.position, "velocity": velocity, "utime": own.utime}

    def goal_status():
        return next(pair.value for pair in heard["status"].values if pair.key == "goal")

    publish("/vrpn/crate/pose", pose)
    publish("vehicle1/odom", odometry, 10)
    publish("cmd_vel", twist)
    listen(WrenchStamped, wrenches := "vehicle1/command/wrench")
    listen(DiagnosticStatus, "status")
    listen(MarkerArray, "markers")
    listen(MarkerArray, "scenery", KEPT)
    listen(Bool, "killed", KEPT)
    until(lambda: heard.keys() >= {"LIFT_PAYLOAD_STATE", "LIFT_VEHICLE_1_STATE", "LIFT_VELOCITY"})
    publish("vehicle3/pose", astray)
    until((goals := node.create_publisher(PoseStamped, "goal", 1)).get_subscription_count)
    found = {"hold": say("hold"), "dropped": int("LIFT_VEHICLE_3_STATE" in heard)}
    goals.publish(goal)
    publish("vehicle3/odom", odometry)
    until(lambda: heard.keys() >= {"markers", "scenery", "status", wrenches})
    until(lambda: goal_status().startswith("refused"))
    wrench, stamp = heard[wrenches].wrench, heard[wrenches].header.stamp
    aim, stick = goal_t.decode(heard["LIFT_GOAL"]), velocity_t.decode(heard["LIFT_VELOCITY"])
    found |= {
        "payload": state("PAYLOAD"),
        "vehicle1": state("VEHICLE_1"),
        "vehicle2": state("VEHICLE_2"),
        "command": {
            "thrust": wrench.force.z,
            "torque": [wrench.torque.x, wrench.torque.y, wrench.torque.z],
            "stamp": [stamp.sec, stamp.nanosec],
        },
        "velocity": [*stick.velocity, stick.turn_rate],
        "goal": [*aim.position, aim.heading],
        "goal_status": goal_status(),
        **{name: [own.ns for own in heard[name].markers] for name in ("markers", "scenery")},
    }
    for i in 1, 2, 3:
        publish(f"vehicle{i}/stopped", Bool(data=True))
    found["kill"], thrusts = say("kill"), []
    until(lambda: "killed" in heard and heard[wrenches].wrench.force.z == 0)
    until(lambda: thrusts.append(heard[wrenches].wrench.force.z) or len(thrusts) > 10)
    return found | {"thrusts_after_the_kill": sorted(set(thrusts))}


print(json.dumps({"bag": bag, "topics": topics}[sys.argv[1]](*sys.argv[2:])))
