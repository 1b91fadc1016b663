"""What the gateway adds, for six vehicles, on the wall clock and in a private network.

    gateway_latency.py [px4|ardupilot|crazyflie ...]

Commands go to `drake-lift gateway` at 250 Hz, six at once. Each is timed from before it is
published until the kernel has its setpoint at the autopilot's socket. Meanwhile the gateway
publishes the poses of a mock of motion capture at 200 Hz, and forwards them.
"""

import fcntl
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from gateway_rigs import rig_with
from private_network import URL, is_isolated, isolated

import drake_lift as dl
from drake_lift._hardware.simulated_autopilots.firmware import Airframe
from drake_lift._hardware.simulated_autopilots.program import _firmware_for
from drake_lift._hardware.transport.messages import message_of
from drake_lift._hardware.transport.network import LcmNetwork, command_channels
from drake_lift.lcmtypes import vehicle_command_t

_STAMP_OF_LAST_PACKET = 0x8907  # SIOCGSTAMPNS
COUNT, RATE, SECONDS, _WARMING = 6, 250, 30, 8


def six(kind: str) -> dl.Scenario:
    scheme, reach = ("udp://", 0.08) if kind == "crazyflie" else ("udpin:", 0.4)
    vehicles = [
        {
            "attachment": [reach * np.cos(angle), reach * np.sin(angle), 0.01],
            "autopilot": {"connection": f"{scheme}127.0.0.1:{14540 + i}"},
        }
        for i, angle in enumerate(np.arange(COUNT) * 2 * np.pi / COUNT)
    ]
    names = ["payload", *(f"vehicle{i + 1}" for i in range(COUNT))]
    options = {
        "rigid_bodies": ";".join(f"{name}(0,0,0,1,0,0,0)" for name in names),
        "frequency": 200,
    }
    mocap = {"type": "mock", "options": options}
    return rig_with(kind, control__rate=RATE, truth={}).with_keys(
        {"vehicles": vehicles, "mocap": mocap}
    )


def _is_setpoint(data: bytes) -> bool:
    if data[0] == 0xFD and len(data) > 12:  # MAVLink 2.
        return data[7] == 82
    return data[0] >> 4 == 3 and struct.unpack_from("<H", data, 13)[0] > 0


def latencies(kind: str) -> np.ndarray:
    scenario, network, arrivals, stand_ins = six(kind), LcmNetwork(URL), {}, []
    (file := Path(tempfile.mkdtemp()) / "rig.yaml").write_text(scenario.to_yaml())
    for i, vehicle in enumerate(scenario.vehicles):
        airframe = Airframe(i + 1, vehicle, 0, 9.81, False, needs_poses=False, factory=False)
        own = _firmware_for(scenario.gnss, airframe, dl.BodyState(), network, lambda text: None)

        def on_data(data: bytes, i=i, usual=own._socket._on_data, port=own._socket._socket) -> None:
            if not _is_setpoint(data):
                return usual(data)
            seconds, nanos = struct.unpack(
                "ll", fcntl.ioctl(port, _STAMP_OF_LAST_PACKET, bytes(16))
            )
            return arrivals.setdefault(i, seconds + nanos / 1e9)

        own._socket._on_data = on_data
        stand_ins.append(own)
    command = [sys.executable, "-m", "drake_lift", "gateway", file, "--lcm-url", URL]
    gateway = subprocess.Popen([*command, "--no-preflight"], stderr=subprocess.DEVNULL)
    values, found, start = dl.Command(scenario.vehicles[0].mass).to_vector(), [], network.now()
    try:
        for step in range(1, (_WARMING + SECONDS) * RATE):
            message = message_of(
                vehicle_command_t, values, sequence=step, utime=step, valid_for=0.2
            )
            arrivals.clear()
            sent, began = [], network.now()
            for channel in command_channels(COUNT):
                sent.append(time.time())
                network.publish(channel, message)
            while len(arrivals) < COUNT and network.now() < began + 0.05:
                network.receive(0.01)
            found += [arrivals.get(i, np.inf) - sent[i] for i in range(COUNT)] * (
                network.now() > start + _WARMING
            )
            for own in stand_ins:
                own.talk()
            network.wait(began + 1 / RATE - network.now())
            if network.now() > start + _WARMING + SECONDS:
                break
    finally:
        gateway.kill()
        for own in stand_ins:
            own.close()
    return np.minimum(found, 1.0)


if __name__ == "__main__":
    if not is_isolated():
        sys.exit(subprocess.run(isolated(sys.executable, *sys.argv)).returncode)
    for kind in sys.argv[1:] or ("px4", "ardupilot", "crazyflie"):
        found = 1000 * latencies(kind)
        median, p99 = np.percentile(found, [50, 99])
        print(
            f"{kind}: {len(found)} commands, median {median:.2f} ms, 99th percentile {p99:.2f} ms"
        )
