"""Runs `fly` and `vehicles` on two ports, and relays between them with a fault.

    rehearsal.py FAULT FOLDER [ARGUMENT ...]

Faults strike by the flight's own time, so in lockstep the machine's speed does not matter. It
refuses to run outside a network whose only interface is loopback.
"""

import fcntl
import json
import os
import pty
import random
import resource
import select
import signal
import socket
import subprocess
import sys
import termios
import time
from pathlib import Path

import lcm

from drake_lift.lcmtypes import body_state_t, controller_status_t, vehicle_command_t

assert [
    name for _, name in socket.if_nameindex() if not name.startswith(("tunl", "sit", "ip6"))
] == ["lo"]
signal.signal(signal.SIGHUP, signal.SIG_DFL)  # Under nohup, `fly` would inherit its being ignored.
fault, folder, *arguments = sys.argv[1:]
builds = [word for word in arguments if word.startswith("--build=")]  # For `fly` alone.
arguments = [word for word in arguments if word not in builds]
URLS = {"fly": "udpm://239.255.76.67:7701?ttl=0", "vehicles": "udpm://239.255.76.67:7702?ttl=0"}
networks = {name: lcm.LCM(url) for name, url in URLS.items()}
rng, statuses, frozen, done = random.Random(0), [], [], set()
log = lcm.EventLog(f"{folder}/flight.lcmlog", "w")
screen, terminal = pty.openpty()
PROGRAM = [sys.executable, "-m", "drake_lift"]


def start(verb, *more, **options):
    command = [*PROGRAM, verb, *arguments, *more, "--no-report"]
    return subprocess.Popen(
        [*command, "--lcm-url", URLS[verb], "--out", f"{folder}/{verb}"], **options
    )


def junk_like(channel, data):
    message = (body_state_t if "STATE" in channel else vehicle_command_t).decode(data)
    message.sequence += 1
    message.quaternion = [float("nan")] * 4
    return [rng.randbytes(rng.randrange(200)), data[:-5], data + b"x", message.encode()]


def relay(destination, channel, data):
    if fault == "freeze" and channel == "LIFT_VEHICLE_2_STATE":
        message = body_state_t.decode(data)
        frozen[:] = [message] if message.utime <= 1e6 else frozen
        message.position, message.quaternion = frozen[0].position, frozen[0].quaternion
        data = message.encode()
    log.write_event(round(1e6 * time.monotonic()), channel, data)
    is_junk = fault == "junk" and rng.random() < 0.2 and channel.endswith(("STATE", "COMMAND"))
    for copy in [*junk_like(channel, data), data, data] if is_junk else [data]:
        networks[destination].publish(channel, copy)


def once(name, is_due):
    is_new = is_due and name not in done
    if is_new:
        done.add(name)
    return is_new


def on_status(channel, data):
    log.write_event(round(1e6 * time.monotonic()), channel, data)
    if "STATUS" not in channel:
        return
    status, fly = controller_status_t.decode(data), programs["fly"]
    statuses.append((status.mode, status.reason))
    if fault == "output" and once("spoil", status.flight_time > 0.3):
        size = Path(folder, "fly/log.csv").stat().st_size + 20_001
        resource.prlimit(fly.pid, resource.RLIMIT_FSIZE, (size, size))
        fly.stdout.close()
    if fault == "output" and once("hang up", status.flight_time > 1):
        fly.send_signal(signal.SIGHUP)
    if fault == "operator" and once("start", "ready" in status.reason):
        programs["command"] = subprocess.Popen(
            [*PROGRAM, "command", "start", "--lcm-url", URLS["fly"]]
        )
    if fault == "operator" and once("hold", status.flight_time > 1):
        os.write(screen, b"h")
    if fault == "operator" and once("Ctrl-C", status.mode == status.HOLDING):
        os.write(screen, b"\x03")
    if fault in ("output", "operator") and status.mode == status.FINISHED:
        programs["vehicles"].send_signal(signal.SIGINT)


def take_the_terminal():
    fcntl.ioctl(0, termios.TIOCSCTTY, 0)


networks["vehicles"].subscribe(
    ".*_STATE|.*_REPORT", lambda *m: relay("fly", *m)
).set_queue_capacity(0)
networks["fly"].subscribe(
    ".*_COMMAND|LIFT_SUPERVISOR", lambda *m: relay("vehicles", *m)
).set_queue_capacity(0)
networks["fly"].subscribe("LIFT_CONTROLLER_STATUS|LIFT_SCENARIO", on_status).set_queue_capacity(0)
options = {
    "output": {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT},
    "operator": dict.fromkeys(("stdin", "stderr"), terminal)
    | {"start_new_session": True, "preexec_fn": take_the_terminal},
}
programs = {
    "vehicles": start("vehicles"),
    "fly": start("fly", "--no-check", *builds, **options.get(fault, {})),
}
deadline, shown = time.monotonic() + 100, b""
try:
    while any(p.poll() is None for p in programs.values()) and time.monotonic() < deadline:
        for source in select.select([*networks.values(), screen], [], [], 0.01)[0]:
            if source == screen:
                shown += os.read(screen, 4096)
            else:
                source.handle()
finally:
    exits = {name: program.poll() for name, program in programs.items()}
    for program in programs.values():
        program.kill()
    log.close()
Path(folder, "screen.txt").write_bytes(shown)
Path(folder, "result.json").write_text(json.dumps({"exits": exits, "statuses": statuses}))
