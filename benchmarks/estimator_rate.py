"""Whether `fly` holds 250 Hz on one core with the estimator, by the size of the team.

    estimator_rate.py [COUNT ...]

`fly` is pinned to a core. Another core sends it the noisy states of a team at rest, on the wall
clock and over UDP on loopback, and times its answers. Only the attitudes follow the commands, as
`vehicles` would slow `fly` down wherever two processors are threads of one core.
"""

import os
import select
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import lcm
import numpy as np
from private_network import URL, is_isolated, isolated
from rigs import random_rig

import drake_lift as dl
from drake_lift.lcmtypes import body_state_t, vehicle_command_t

SEED, RATE, SECONDS = 1, 250, 20  # An indoor rig.


def latencies(state: dl.TeamState, is_running) -> np.ndarray:
    """Of the last vehicle's command, for each state after the first second. Infinite if none."""
    network, rng, sent, answered = lcm.LCM(URL), np.random.default_rng(0), {}, {}
    channels = ["PAYLOAD", *(f"VEHICLE_{i + 1}" for i in range(len(state.vehicles)))]

    attitudes = {name: body.quaternion for name, body in zip(channels, state.bodies, strict=True)}

    def note(channel: str, data: bytes) -> None:
        now, command = time.monotonic(), vehicle_command_t.decode(data)
        name = channel.removeprefix("LIFT_").removesuffix("_COMMAND")
        attitudes[name] = 0.97 * np.array(attitudes[name]) + 0.03 * np.array(command.quaternion)
        if name == channels[-1]:
            answered.setdefault(command.state_utime, now)

    network.subscribe("LIFT_.*_COMMAND", note)
    message, due = body_state_t(), time.monotonic()
    message.has_velocity = message.has_angular_velocity = True
    while is_running():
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


if not is_isolated():
    sys.exit(subprocess.run(isolated(sys.executable, *sys.argv)).returncode)
os.sched_setaffinity(0, {1})
for count in map(int, sys.argv[1:] or (3, 6)):
    keys = {"control.rate": RATE, "control.estimator": "kalman", "duration": SECONDS}
    keys |= {"plant.links": "rigid", "trajectory": {"type": "hover"}}
    scenario = random_rig(SEED, count).with_keys(keys)
    with tempfile.TemporaryDirectory() as folder:
        (rig := Path(folder, "rig.yaml")).write_text(scenario.to_yaml())
        options = [rig, "--no-report", "--lcm-url", URL, "--out", f"{folder}/fly"]
        command = ["taskset", "-c", "0", sys.executable, "-m", "drake_lift", "fly", *options]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as fly:
            times = latencies(scenario.initial_state, lambda: fly.poll() is None)
        log = dl.load_flight(f"{folder}/fly")
    median, high = 1000 * np.quantile(times, [0.5, 0.95], method="higher")
    print(
        f"{count} vehicles: {log.status} {log.message};",
        *(x for x in log.notes if "behind" in x),
        end=" ",
    )
    print(f"{np.isfinite(times).mean():.1%} answered, in {median:.2f} ms, or 95% in {high:.2f} ms")
