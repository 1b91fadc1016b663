"""A laboratory's side of ROS 2: it publishes poses, follows commands, and flies to one goal.

    drake-lift fly rig.yaml --set lcm.start=on_command
    drake-lift ros2 rig.yaml
    python ros2_laboratory.py rig.yaml

A simulated team stands in for the vehicles. It takes one step for each set of commands, so it
also works with `fly --lockstep`.
"""

import sys

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import PoseStamped, QuaternionStamped, WrenchStamped
from nav_msgs.msg import Odometry
from pydrake.systems.analysis import Simulator
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data as best_effort
from rclpy.time import Time
from std_srvs.srv import Trigger

import drake_lift as dl

GOAL = (1.0, -0.5, 1.4)


def put(message, names, values):
    for name, value in zip(names, values, strict=True):
        setattr(message, name, float(value))


def get(message, names):
    return np.array([getattr(message, name) for name in names])


class Laboratory(Node):
    def __init__(self, scenario):
        super().__init__("laboratory")
        self.period, self.steps, self.heard = scenario.control.period, 0, {}
        self.vehicles = [f"vehicle{i + 1}" for i in range(scenario.team.count)]
        self.team = dl.make_team(scenario)
        self.simulator = Simulator(self.team)
        self.states = [
            self.create_publisher(Odometry, f"{name}/odom", best_effort)
            for name in ("payload", *self.vehicles)
        ]
        for name in self.vehicles:
            for kind, part in (WrenchStamped, "wrench"), (QuaternionStamped, "attitude"):
                topic = f"{name}/command/{part}"
                self.create_subscription(kind, topic, self.keeper(topic), best_effort)
        self.create_timer(self.period, self.step)

        self.status = {"mode": "silent"}
        self.create_subscription(DiagnosticStatus, "status", self.on_status, 1)
        self.goal = self.create_publisher(PoseStamped, "goal", 1)

    def keeper(self, topic):
        return lambda message: self.heard.update({topic: message})

    def on_status(self, status):
        self.status = {"mode": status.message} | {pair.key: pair.value for pair in status.values}

    def state(self, port):
        values = self.team.GetOutputPort(port).Eval(self.simulator.get_context())
        return dl.TeamState.from_vector(values)

    @property
    def stamp(self):
        return Time(nanoseconds=1000 * round(1e6 * (1 + self.steps * self.period))).to_msg()

    def command(self, name):
        wrench = self.heard[f"{name}/command/wrench"].wrench
        attitude = get(self.heard[f"{name}/command/attitude"].quaternion, "wxyz")
        return dl.Command(wrench.force.z, get(wrench.torque, "xyz"), attitude).to_vector()

    def step(self):
        answers = [own for own in self.heard.values() if own.header.stamp == self.stamp]
        if len(answers) == 2 * len(self.vehicles):
            commands = np.concatenate([self.command(name) for name in self.vehicles])
            self.team.GetInputPort("commands").FixValue(self.simulator.get_context(), commands)
            self.steps += 1
            self.simulator.AdvanceTo(self.steps * self.period)
        for publisher, body in zip(self.states, self.state("measured_state").bodies, strict=True):
            message = Odometry()
            message.header.stamp, message.header.frame_id = self.stamp, "map"
            put(message.pose.pose.position, "xyz", body.position)
            put(message.pose.pose.orientation, "wxyz", body.quaternion)
            put(message.twist.twist.linear, "xyz", body.rotation.T @ body.velocity)
            put(message.twist.twist.angular, "xyz", body.angular_velocity)
            publisher.publish(message)

    def until(self, condition):
        while not condition():
            rclpy.spin_once(self, timeout_sec=0.1)

    def say(self, word):
        client = self.create_client(Trigger, word)
        self.until(client.service_is_ready)
        self.until((answer := client.call_async(Trigger.Request())).done)
        print(f"{word}: {answer.result().message}", flush=True)
        return answer.result().success

    def fly(self):
        self.until(lambda: "ready" in self.status.get("reason", ""))
        self.say("start")
        goal = PoseStamped()
        put(goal.pose.position, "xyz", GOAL)
        self.goal.publish(goal)
        self.until(lambda: self.status.get("reason", "").startswith("at its goal"))
        arrived = self.steps
        self.until(lambda: (self.steps - arrived) * self.period > 2)
        error = np.linalg.norm(self.state("team_state").payload.position - GOAL)
        print(f"The load is {1000 * error:.1f} mm from its goal", flush=True)
        self.say("land")
        self.until(lambda: self.status["mode"] in ("finished", "silent"))
        print(f"It ends at z = {self.state('team_state').payload.position[2]:.2f} m")


if __name__ == "__main__":
    rclpy.init()
    Laboratory(dl.load_scenario(sys.argv[1])).fly()
