"""Reads all that matters before a flight, and changes nothing."""

import math
import statistics
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from typing import Protocol

from drake_lift._hardware.gateway.checklist import Grade, Item, graded
from drake_lift._hardware.gateway.connection import FORWARD_RATE, AutopilotConnection
from drake_lift._hardware.gateway.frames import heading_of
from drake_lift._hardware.gateway.pairing import MISALIGNED, Pairing, judged_ids
from drake_lift._hardware.transport.network import LcmNetwork

Checklist = dict[str, list[Item]]

_FOR_STATES, _FOR_SETTINGS = 8.0, 4.0  # s, at the most.
_FOR_STREAMS = 1.5  # s, for an autopilot to have said all that it says by itself.
_FOR_FITNESS, _REMINDER = 60.0, 10.0  # s. ArduPilot's estimator may need 45 from its boot.
_PINGING, _FOR_PONGS = 0.5, 0.25  # s
_TURNED = math.radians(20)
_SETPOINT_BYTES, _POSE_BYTES = 51, 48  # Of MAVLink 2, framed.
_USABLE = 0.8  # Of any capacity.


class StateSource(Protocol):
    """Of states."""

    @property
    def is_ready(self) -> bool: ...
    def judged(self, rate: float) -> Iterator[Item]: ...
    def tick(self) -> None: ...
    def close(self) -> None: ...


def preflight(
    peers: Sequence[AutopilotConnection],
    source: StateSource | None,
    pairing: Pairing,
    latency: float,
    network: LcmNetwork,
    notify: Callable[[str], None],
) -> Generator[None, None, Checklist]:
    """It yields whenever it waits, as the gateway must go on. All autopilots are heard."""
    began, rate = network.now(), peers[0].setup.rate
    while source and not source.is_ready and network.now() < began + _FOR_STATES:
        yield
    began = network.now()
    while network.now() < began + _FOR_SETTINGS:
        are_read = [peer.settings()[1] for peer in peers]
        if all(are_read) and network.now() > began + _FOR_STREAMS:
            break
        yield
    checklist = {"states": list(source.judged(rate))} if source else {}
    names = [f"{peer.setup.name}, at {peer.setup.autopilot.connection}" for peer in peers]
    for name, peer in zip(names, peers, strict=True):
        checklist[name] = [*judged_ids(peers, peer), *peer.judged(peer.settings()[0])]
        checklist[name] += peer.battery.judged(is_aloft=peer.is_aloft)
    if has_passed(checklist):  # Otherwise it may be waited for in vain.
        yield from _await_fitness(peers, network, notify)
    pings = yield from _pinged(peers, network)
    for name, peer in zip(names, peers, strict=True):
        checklist[name] += *peer.fitness(), *_attitudes(peer), *_capacity(peer)
        checklist[name].append(_timing(peer, pings * peer.PINGS, latency))
    return checklist | ({"the team": own} if (own := list(pairing.judged())) else {})


def _await_fitness(
    peers: Sequence[AutopilotConnection], network: LcmNetwork, notify: Callable[[str], None]
) -> Iterator[None]:
    """An estimator that is new may come and go, so the vehicles must stay fit for a while."""
    began = due = network.now()
    unfit_at = -math.inf
    while (now := network.now()) < began + _FOR_FITNESS:
        found = [(p, item) for p in peers for item in p.fitness() if item.grade == Grade.FAIL]
        if not found and now > unfit_at + _FOR_STREAMS:
            return
        for peer, item in found[:1]:
            unfit_at = now
            if now >= due:
                due = now + _REMINDER
                notify(f"Waiting for {peer.setup.name}: {item.text}. {item.advice}".rstrip(". "))
        yield


def _pinged(
    peers: Sequence[AutopilotConnection], network: LcmNetwork
) -> Generator[None, None, int]:
    """Loads every link at once, as a flight does. Gives how many setpoints that stood for."""
    began, count = network.now(), 0
    while (elapsed := network.now() - began) < _PINGING + _FOR_PONGS:
        while count < peers[0].setup.rate * min(elapsed, _PINGING):
            count += 1
            for peer in peers:
                for _ in range(peer.PINGS):
                    peer.ping()
        yield
    return count


def has_passed(checklist: Mapping[str, Sequence[Item]]) -> bool:
    return all(item.grade < Grade.FAIL for items in checklist.values() for item in items)


def _attitudes(peer: AutopilotConnection) -> Iterator[Item]:
    off, pose, setup = peer.disagreement, peer.fresh_pose, peer.setup
    if setup.gives_poses:
        return
    if pose is None or not off.is_known:
        what = "its autopilot gives no attitude" if pose else "no state of it has come"
        text = f"headings cannot be compared, as {what}"
        yield Item(Grade.WARN, text, "Until then they must agree")
        return
    axes = f"Correct the axes of its rigid body, as by mocap.vehicles[{setup.number}].attitude_deg"
    yield Item(
        graded(off.tilt < MISALIGNED),
        f"its own tilt and the measured one differ by {math.degrees(off.tilt):.0f}°",
        f"{axes}, or mocap.frame, or level its autopilot",
    )
    text = f"its own heading and the measured one differ by {math.degrees(abs(off.heading)):.0f}°"
    if setup.gets_poses and peer.system_id is not None:
        advice = "Its own hold would circle. Have its estimator use motion capture's heading"
        yield Item(graded(abs(off.heading) < _TURNED), text, advice)
    else:
        advice = "The gateway allows for it"
        yield Item(graded(abs(off.heading) < MISALIGNED, Grade.WARN), text, advice)
    facing = heading_of(pose.quaternion)
    yield Item(
        graded(abs(facing) < _TURNED or peer.is_aloft, Grade.WARN),
        f"it is measured to face {round(math.degrees(facing))}° from the x axis",
        f"If it does not, it will tilt the wrong way. {axes}",
    )


def _capacity(peer: AutopilotConnection) -> Iterator[Item]:
    setup, way = peer.setup, peer.setup.autopilot.reached_by
    poses = FORWARD_RATE if setup.gets_poses else 0.0
    if way.kind == "serial":
        needed = 10 * (setup.rate * _SETPOINT_BYTES + poses * _POSE_BYTES)
        text = f"the link needs {needed:.0f} of its {way.number} baud"
        yield Item(graded(needed < _USABLE * way.number), text, "Raise it, or lower control.rate")


def _timing(peer: AutopilotConnection, pings: int, latency: float) -> Item:
    if not peer.round_trips:
        return Item(Grade.WARN, "the link could not be timed", "It answers no ping")
    rate, one_way = peer.setup.rate, statistics.median(peer.round_trips) / 2
    share, is_radio = len(peer.round_trips) / pings, peer.setup.autopilot.reached_by.kind == "radio"
    is_slow = share < _USABLE or one_way > 2 * latency + 1 / rate
    cure = "add a radio" if is_radio else "change the link"
    return Item(
        Grade.FAIL if is_slow else graded(one_way <= latency, Grade.WARN),
        f"at {rate:g} Hz, the link takes {1000 * one_way:.1f} ms and loses {1 - share:.0%}",
        f"lcm.latency is {1000 * latency:g} ms. Raise that, lower control.rate, or {cure}",
    )
