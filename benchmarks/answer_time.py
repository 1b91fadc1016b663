"""How long `fly` takes from state to command with the estimator, and where that time goes.

    answer_time.py [COUNT ...]

`fly` is pinned to a core. Another core sends it the noisy states of a team at rest, at 250 Hz on
the wall clock and over UDP on loopback, and times its answers. Only the attitudes follow the
commands, as `vehicles` would slow `fly` down wherever two processors are threads of one core.

A relay, which answers the last state at once and reads nothing, shows what the machine and LCM
take by themselves.
"""

import os
import select
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import lcm
import numpy as np
from private_network import URL, is_isolated, isolated
from rigs import random_rig

import drake_lift as dl
from drake_lift._hardware.fly.control_loop import ControlLoop
from drake_lift._hardware.fly.reflex import Reflex
from drake_lift._hardware.fly.status import StatusPublisher
from drake_lift._hardware.transport.channel import Channel
from drake_lift._hardware.transport.inbox import Inbox
from drake_lift._hardware.transport.log_writer import LogWriter
from drake_lift._hardware.transport.program import Loop
from drake_lift._hardware.transport.remote_team import CommandSender
from drake_lift.lcmtypes import body_state_t, vehicle_command_t

SEED, RATE, SECONDS = 1, 250, 20  # An indoor rig.


def latencies(state: dl.TeamState, is_running) -> np.ndarray:
    """Of the last vehicle's command, for each state after the first second. Infinite if none."""
    network, rng, sent, answered = lcm.LCM(URL), np.random.default_rng(0), {}, {}
    channels = ["PAYLOAD", *(f"VEHICLE_{i + 1}" for i in range(len(state.vehicles)))]

    attitudes = {name: body.quaternion for name, body in zip(channels, state.bodies, strict=True)}

    def note(channel: str, data: bytes) -> None:
        heard.append((time.monotonic(), channel, data))

    def follow(now: float, channel: str, data: bytes) -> None:
        command = vehicle_command_t.decode(data)
        name = channel.removeprefix("LIFT_").removesuffix("_COMMAND")
        now_at, wanted = np.array(attitudes[name]), np.array(command.quaternion)
        turned = 0.97 * now_at + 0.03 * np.sign(now_at @ wanted) * wanted
        attitudes[name] = turned / np.linalg.norm(turned)
        if name == channels[-1]:
            answered.setdefault(command.state_utime, now)

    heard = []
    network.subscribe("LIFT_.*_COMMAND", note)
    message, due = body_state_t(), time.monotonic()
    message.has_velocity = message.has_angular_velocity = True
    while is_running():
        while heard:  # Only now, so that no command waits to be timed.
            follow(*heard.pop(0))
        message.sequence, message.utime = message.sequence + 1, round(1e6 * due)
        packets = []
        noises = rng.normal(0, 1e-3, (len(channels), 3))
        for body, noise, attitude in zip(state.bodies, noises, attitudes.values(), strict=True):
            message.position, message.quaternion = body.position + noise, attitude
            packets.append(message.encode())
        sent[message.utime] = time.monotonic()
        for channel, packet in zip(channels, packets, strict=True):
            network.publish(f"LIFT_{channel}_STATE", packet)
        due += 1 / RATE
        while (left := due - time.monotonic()) > 0:
            if select.select([network], [], [], left)[0]:
                network.handle()
    flown = [utime for utime in sent if utime <= max(answered)][-RATE * (SECONDS - 1) :]
    return np.array([answered.get(utime, np.inf) - sent[utime] for utime in flown])


def relay(count: int) -> None:
    network, command = lcm.LCM(URL), vehicle_command_t()

    def answer(channel: str, data: bytes) -> None:
        command.state_utime = body_state_t.decode(data).utime
        for i in range(count):
            network.publish(f"LIFT_VEHICLE_{i + 1}_COMMAND", command.encode())

    network.subscribe(f"LIFT_VEHICLE_{count}_STATE", answer)
    end = time.monotonic() + SECONDS
    while time.monotonic() < end:
        network.handle_timeout(100)


def timed_fly(rig: str, folder: str) -> None:
    """`fly`, with a stopwatch on each stage."""
    spent = defaultdict(list)

    def watch(stage: str, owner: type, name: str) -> None:
        method = getattr(owner, name)

        def timed(*arguments):
            start = time.perf_counter()
            result = method(*arguments)
            spent[stage].append(time.perf_counter() - start)
            return result

        setattr(owner, name, timed)

    watch("decoding a state", Channel, "admit")
    watch("taking the states in", Inbox, "rows")
    watch("the gate, the controller and the bounds", Reflex, "__call__")
    watch("encoding and sending", CommandSender, "send")
    watch("after the answer: the diagram's own answer, and the supervisor", ControlLoop, "judge")
    watch("after the answer: the status", StatusPublisher, "announce")
    watch("after the answer: the log", LogWriter, "record")
    watch("after the answer: the filter, and all other states", Loop, "advance")
    watch("after the answer: the next reference", ControlLoop, "look_ahead")
    log = dl.fly(dl.load_scenario(rig), URL, folder=folder)
    print(f"  {log.status} {log.message}", *(note for note in log.notes if "behind" in note))
    for stage, seconds in spent.items():
        median, high, top = 1000 * np.quantile(seconds, [0.5, 0.99, 0.999])
        print(f"  {stage}: {median:.3f} ms (median), {high:.3f} (99th), {top:.3f} (99.9th)")


def measure(label: str, state: dl.TeamState, *arguments: str) -> None:
    print(label, flush=True)
    with subprocess.Popen(["taskset", "-c", "0", sys.executable, __file__, *arguments]) as child:
        times = latencies(state, lambda: child.poll() is None)
    assert child.returncode == 0, child.returncode
    median, high, top = 1000 * np.quantile(times, [0.5, 0.95, 0.99], method="higher")
    print(f"  {np.isfinite(times).mean():.1%} answered: {median:.2f} ms (median),", end=" ")
    print(f"{high:.2f} ms (95th percentile), {top:.2f} ms (99th)", flush=True)


def main(counts: list[int]) -> None:
    os.sched_setaffinity(0, {1})
    for count in counts:
        keys = {"control.rate": RATE, "control.estimator": "kalman", "duration": SECONDS}
        keys |= {"plant.links": "rigid", "trajectory": {"type": "hover"}}
        scenario = random_rig(SEED, count).with_keys(keys)
        measure(f"A relay for {count}", scenario.initial_state, "relay", str(count))
        with tempfile.TemporaryDirectory() as folder:
            (rig := Path(folder, "rig.yaml")).write_text(scenario.to_yaml())
            for label, way in (("fly", "fly"), ("fly with a stopwatch on each stage", "watched")):
                arguments = way, str(rig), f"{folder}/{way}"
                measure(f"{label}, for {count}", scenario.initial_state, *arguments)


if not is_isolated():
    sys.exit(subprocess.run(isolated(sys.executable, *sys.argv)).returncode)
match sys.argv[1:]:
    case ["relay", count]:
        relay(int(count))
    case ["fly", rig, folder]:
        assert dl.fly(dl.load_scenario(rig), URL, folder=folder).status == "completed"
    case ["watched", rig, folder]:
        timed_fly(rig, folder)
    case counts:
        main(list(map(int, counts or (3, 6))))
