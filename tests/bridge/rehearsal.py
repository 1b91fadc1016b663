"""Runs `fly` and `vehicles` on two ports, and relays between them with a fault.

    rehearsal.py FAULT FOLDER [ARGUMENT ...]

It refuses to run outside a network whose only interface is loopback.
"""

import heapq
import itertools
import json
import random
import select
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import lcm

from drake_lift.lcmtypes import body_state_t, controller_status_t, vehicle_command_t

assert [
    name for _, name in socket.if_nameindex() if not name.startswith(("tunl", "sit", "ip6"))
] == ["lo"]
fault, folder, *arguments = sys.argv[1:]
builds = [word for word in arguments if word.startswith("--build=")]  # For `fly` alone.
arguments = [word for word in arguments if word not in builds]
URLS = {"fly": "udpm://239.255.76.67:7701?ttl=0", "vehicles": "udpm://239.255.76.67:7702?ttl=0"}
networks = {name: lcm.LCM(url) for name, url in URLS.items()}
rng, order, queue, statuses = random.Random(0), itertools.count(), [], []
log = lcm.EventLog(f"{folder}/flight.lcmlog", "w")
flying_since = None


def start(verb, out, *more):
    command = [sys.executable, "-m", "drake_lift", verb, *arguments, *more, "--no-report"]
    return subprocess.Popen([*command, "--lcm-url", URLS[verb], "--out", f"{folder}/{out}"])


def junk_like(channel, data):
    message = (body_state_t if "STATE" in channel else vehicle_command_t).decode(data)
    message.sequence += 1
    message.quaternion = [float("nan")] * 4
    return [rng.randbytes(rng.randrange(200)), data[:-5], data + b"x", message.encode()]


def relay(destination, channel, data):
    now, copies = time.monotonic(), [data]
    t = now - flying_since if flying_since else 0
    log.write_event(round(1e6 * now), channel, data)
    if fault == "junk" and rng.random() < 0.2:
        copies = [*junk_like(channel, data), data, data]
    lost = {
        "loss": rng.random() < 0.1,
        "blackout": 1.5 < t < 1.6,
        "silent": t > 1.5 and "VEHICLE_2_STATE" in channel,
    }
    delay = rng.uniform(0, 0.012) if fault == "jitter" else 0
    for copy in [] if lost.get(fault) else copies:
        heapq.heappush(queue, (now + delay, next(order), destination, channel, copy))


def on_status(channel, data):
    global flying_since
    log.write_event(round(1e6 * time.monotonic()), channel, data)
    if "STATUS" in channel:
        status = controller_status_t.decode(data)
        statuses.append((status.mode, status.reason))
        flying_since = flying_since or (status.mode == status.FLYING and time.monotonic())


networks["vehicles"].subscribe(
    ".*_STATE", lambda *message: relay("fly", *message)
).set_queue_capacity(0)
networks["fly"].subscribe(
    ".*_COMMAND", lambda *message: relay("vehicles", *message)
).set_queue_capacity(0)
networks["fly"].subscribe("LIFT_CONTROLLER_STATUS|LIFT_SCENARIO", on_status)
elsewhere = ["--set", "initial.position=[1.5, 0.5, 0.5]"] if fault == "elsewhere" else []
programs = {
    "vehicles": start("vehicles", "vehicles", *elsewhere),
    "fly": start("fly", "fly", *builds),
}
deadline, acted = time.monotonic() + 50, False
try:
    while any(p.poll() is None for p in programs.values()) and time.monotonic() < deadline:
        for network in select.select(list(networks.values()), [], [], 0.001)[0]:
            network.handle()
        while queue and queue[0][0] <= time.monotonic():
            _, _, destination, channel, data = heapq.heappop(queue)
            networks[destination].publish(channel, data)
        if flying_since and time.monotonic() > flying_since + 1.5 and not acted:
            acted = True
            if fault == "interrupt":
                programs["fly"].send_signal(signal.SIGINT)
            if fault == "restart":
                programs["fly"].kill()
                programs["again"] = start("fly", "again")
finally:
    exits = {name: program.poll() for name, program in programs.items()}
    for program in programs.values():
        program.kill()
    log.close()
Path(folder, "result.json").write_text(json.dumps({"exits": exits, "statuses": statuses}))
