"""`vehicles`, `gateway` and `fly` on a virtual clock, with real datagrams on loopback."""

import contextlib
import time
import types
from collections import defaultdict
from unittest import mock

from gateway_rigs import rig_with
from virtual_network import VirtualWorld

import drake_lift as dl
from drake_lift._hardware.gateway import equipment
from drake_lift._hardware.simulated_autopilots import program
from drake_lift.lcmtypes import vehicle_report_t

SWEEP = {
    "type": "sinusoid",
    "center": [0, 0, 1.5],
    "amplitude": [1, 0.5, 0],
    "frequency": [0.1, 0.1, 0],
    "ramp": 2,
}


def aloft(kind, level="attitude", **keys):
    """It begins in the air, on rigid links, and its states come over LCM."""
    usual = {"takeoff": False, "mocap": None, "room": None, "trajectory": SWEEP, "duration": 4}
    return rig_with(kind, level, **usual | {"lcm__start": "auto"} | keys)


def _kept(module, name, keep):
    make = getattr(module, name)

    def kept(*arguments):
        keep(made := make(*arguments))
        return made

    return mock.patch.object(module, name, kept)


class Laboratory:
    """A `director` is given this and its network. All is stopped once the team's flight is over.

    Each stand-in is given to `prepare` as it is made.
    """

    def __init__(self, scenario, *, gateway=(), prepare=lambda stand_in: None, **team):
        self._prepare = prepare
        self.scenario, self.world, self.said = scenario, VirtualWorld(), defaultdict(list)
        self.interrupts, self.peers, self.stand_ins = [], [], []
        self._options = {"gateway": dict(gateway), "team": team, "fly": {}}

    def _on_stand_in(self, stand_in):
        self.stand_ins.append(stand_in)
        self._prepare(stand_in)

    def program(self, name, scenario=None, label=None):
        work = {"team": dl.play_autopilots, "gateway": dl.run_gateway, "fly": dl.fly}[name]
        own = self._options[name] | {"notify": self.said[label or name].append}
        return lambda network: work(scenario or self.scenario, network, **own)

    def kill(self, name):
        if name in self.world.ports:
            self.world.ports[name].is_killed = True

    def cut_link(self, network, number, seconds):
        """Nothing passes between the gateway and this vehicle, either way."""
        stream = self.peers[number - 1]._stream
        with (
            mock.patch.object(stream, "write", lambda data: None),
            mock.patch.object(stream, "_on_data", lambda *_: False),
        ):
            end = network.now() + seconds
            while network.now() < end:
                network.wait(0.01)

    def has_said(self, name, text):
        return any(text in line for line in self.said[name])

    def wait_for(self, network, name, text):
        while not self.has_said(name, text):
            network.wait(0.01)

    def fly_for(self, network, seconds):
        """A Crazyflie always waits for the word."""
        self.wait_for(network, "gateway", "Ready")
        if self.scenario.vehicles[0].autopilot.type == "crazyflie":
            dl.send_command("start", network)
        self.wait_for(network, "fly", "Flying")
        network.wait(seconds)

    def reports(self, number):
        channel = f"LIFT_VEHICLE_{number}_REPORT"
        heard = ((when, data) for when, own, data in self.world.heard if own == channel)
        return [(when, vehicle_report_t.decode(data)) for when, data in heard]

    def _stagehand(self, network):
        """cflib and motioncapture connect on the wall clock, so the virtual one is held to it."""
        is_paced = self.scenario.vehicles[0].autopilot.type == "crazyflie" or self.scenario.mocap
        is_paced = is_paced and not self._options["team"].get("firmware")  # It is slow enough.
        while "team" in self.world.ports:
            network.wait(0.01)
            if is_paced and not self.has_said("gateway", "Ready"):
                time.sleep(0.01)
        for name in list(self.world.ports):
            self.kill(name)

    def run(self, director=lambda lab, network: None, names=("team", "gateway", "fly"), **others):
        programs = {name: self.program(name) for name in names} | others
        signals = contextlib.nullcontext(self.interrupts)
        with (
            mock.patch("drake_lift._hardware.gateway.program.real_time", lambda: signals),
            _kept(equipment, "open_connection", self.peers.append),
            _kept(program, "_firmware_for", self._on_stand_in),
        ):
            results = self.world.run(
                **programs,
                director=lambda network: director(self, network),
                stagehand=self._stagehand,
            )
        for result in results.values():
            if isinstance(result, Exception):
                raise result
        return types.SimpleNamespace(**results)


def setting(**parameters):
    """To `prepare` each stand-in with. Two underscores stand for a dot."""
    own = {name.replace("__", "."): value for name, value in parameters.items()}
    return lambda stand_in: stand_in.parameters.update(own)


def checklist(played, stated=None, **team):
    """Whether it passes; the first vehicle's lines that are not ok, by two words; and all lines."""

    def gateway(network):
        def interrupt(text):
            lab.said["gateway"].append(text)
            lab.interrupts += [2] * ("Ready" in text)

        result = dl.run_gateway(stated or played, network, notify=interrupt)
        lab.kill("team")
        return result

    lab = Laboratory(played, **team)
    has_passed = lab.run(names=["team"], gateway=gateway).gateway
    assert not lab.has_said("team", " set to ")
    assert not lab.has_said("team", "armed")
    text = next(text for text in lab.said["gateway"] if "Vehicle 1, at" in text)
    own = text.partition("Vehicle 1, at")[2].partition("Vehicle 2, at")[0]
    lines = [line.split() for line in own.splitlines()[1:]]
    return has_passed, {" ".join(words[:2]) for words in lines if words[0] != "ok"}, text
