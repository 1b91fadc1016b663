"""The `laboratory` mission, flown through the gateway by three of ArduCopter's own simulators.

    firmware.py PATH [CASE ...]

PATH is your build of the simulator. All programs share a virtual clock, so the figures do not
depend on this computer's speed, and leave its delays out. It runs in a network of its own.
"""

import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import private_network

if __name__ == "__main__":
    private_network.enter()  # Before any thread is started.

from gateway_rigs import rig_with
from three_processes import carrying_error
from virtual_laboratory import Laboratory

import drake_lift as dl
from drake_lift._hardware.simulated_autopilots import own_build


def _fastest(scenario: dl.Scenario) -> float:
    """The time at which the load is carried fastest, once it has been up for two seconds."""
    times = np.arange(scenario.motion.carries_from + 2, scenario.duration, 0.01)
    return float(times[np.hypot(*scenario.motion.sample(times)[:, 1, :2].T).argmax()])


class Case(NamedTuple):
    """`mishap` is given the laboratory and a network, when the load is carried fastest."""

    level: str = "attitude"
    keys: dict = {}  # noqa: RUF012
    mishap: Callable | None = None
    settings: dict = {}  # noqa: RUF012
    preflight: bool = True
    pilot: bool = False


def _cut(seconds: float) -> Callable:
    return lambda lab, network: lab.cut_link(network, 2, seconds)


HOVER = {"trajectory": {"type": "hover", "position": [0, 0, 0.8], "stop_after": 6}}
GPS = {"mocap__forward": False}
CASES = {
    "attitude": Case(),
    "rate": Case("rate"),
    "fly_killed": Case(mishap=lambda lab, network: lab.kill("fly")),
    "gateway_killed": Case(mishap=lambda lab, network: lab.kill("gateway")),
    "gateway_killed_in_a_hover": Case(keys=HOVER, mishap=lambda lab, network: lab.kill("gateway")),
    "gateway_killed_with_gps": Case(keys=GPS, mishap=lambda lab, network: lab.kill("gateway")),
    "link_gap": Case(mishap=_cut(1.0)),
    "link_lost": Case(mishap=_cut(math.inf)),
    "pilot": Case(pilot=True),
    "kill": Case(mishap=lambda lab, network: dl.send_command("kill", network)),
    "unstable": Case("rate", settings={"ATC_RATE_FF_ENAB": 0}, preflight=False),
}


def fly(firmware: str | Path, case: Case) -> tuple[Laboratory, object]:
    """The laboratory's `mishap_at` is on the flight's clock."""
    scenario = rig_with("ardupilot", case.level, **case.keys)
    at = _fastest(scenario)
    team = {"firmware": firmware, "take_over": {2: at} if case.pilot else None}
    lab = Laboratory(scenario, gateway={"preflight": case.preflight}, **team)
    lab.mishap_at = at if case.mishap or case.pilot else None

    def controller(network) -> dl.FlightLog:
        while not lab.has_said("gateway", "Ready"):
            network.wait(0.1)
            if "gateway" not in lab.world.ports:
                lab.kill("team")
        network.wait(0 if case.preflight else 45)
        return lab.program("fly")(network)

    def director(lab: Laboratory, network) -> None:
        lab.wait_for(network, "fly", "all is ready")
        dl.send_command("start", network)
        if case.mishap:
            network.wait(at)
            case.mishap(lab, network)

    usual = own_build.manual_settings
    with mock.patch.object(own_build, "manual_settings", lambda own: usual(own) | case.settings):
        return lab, lab.run(director, ["team", "gateway"], fly=controller)


def drift(team: dl.FlightLog, since: float) -> float:
    """How far any vehicle went sideways."""
    places = team.vehicles.position[team.time >= since, :, :2]
    return float(np.linalg.norm(places - places[0], axis=-1).max())


def tilt(team: dl.FlightLog) -> float:
    """The greatest of any vehicle in the air, in degrees."""
    is_up = team.vehicles.position[..., 2] > 0.5
    return math.degrees(math.acos(team.vehicles.rotation[..., 2, 2][is_up].min(initial=1)))


def main(firmware: str, *names: str) -> None:
    for name in names or CASES:
        with private_network.fresh() as is_fresh:
            if not is_fresh:
                sys.exit("It needs a network namespace, from unshare and ip")
            lab, logs = fly(firmware, CASES[name])
        team, ends = logs.team, logs.team.vehicles.position[-1, :, 2]
        print(f"{name}: {lab.said['fly'][-1]}")
        if lab.mishap_at is not None:
            print(f"  drift {drift(team, lab.mishap_at):.2f} m")
        elif isinstance(logs.fly, dl.FlightLog) and logs.fly.status == "completed":
            errors = 1000 * carrying_error(team), 1000 * team.position_error[-1]
            print("  carried to {:.1f} mm, set down {:.1f} mm off".format(*errors))
        print(f"  tilt {tilt(team):.0f}°; the vehicles end {ends.round(2)} m up", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
