"""Reads all that matters before a flight, and changes nothing."""

import math
import statistics
from collections.abc import Generator, Iterator, Mapping, Sequence
from typing import Any, Protocol

from drake_lift._hardware.gateway.checklist import Grade, Item, graded
from drake_lift._hardware.gateway.connection import FORWARD_RATE, AutopilotConnection
from drake_lift._hardware.gateway.frames import heading_of
from drake_lift._hardware.transport.network import LcmNetwork

Checklist = dict[str, list[Item]]

_FOR_STATES, _FOR_SETTINGS = 8.0, 4.0  # s, at the most.
_FOR_ESTIMATORS = 1.0  # s, for an autopilot to take up the heading of the poses that it is sent.
_PINGING, _FOR_PONGS = 0.5, 0.25  # s
_MISALIGNED, _TURNED = math.radians(8), math.radians(20)
_SETPOINT_BYTES, _POSE_BYTES = 51, 48  # Of MAVLink 2, framed.
_RADIO_PACKETS, _OLD_RADIO_PACKETS = 1370, 300  # A second: a Crazyradio 2 in inline mode, or not.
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
    latency: float,
    network: LcmNetwork,
) -> Generator[None, None, Checklist]:
    """It yields whenever it waits, as the gateway must go on. All autopilots are heard."""
    began, rate = network.now(), peers[0].setup.rate
    while source and not source.is_ready and network.now() < began + _FOR_STATES:
        yield
    began = network.now()
    while network.now() < began + _FOR_SETTINGS:
        are_read = [peer.settings()[1] for peer in peers]
        if all(are_read) and network.now() > began + _FOR_ESTIMATORS:
            break
        yield
    began, pings = network.now(), 0
    pinged: list[Any] = [peer for peer in peers if hasattr(peer, "ping")]
    while pinged and (elapsed := network.now() - began) < _PINGING + _FOR_PONGS:
        while pings < 2 * rate * min(elapsed, _PINGING):  # A setpoint is as long as two.
            pings += 1
            for peer in pinged:
                peer.ping()
        yield
    checklist = {"states": list(source.judged(rate))} if source else {}
    for peer in peers:
        own = [*peer.judged(peer.settings()[0]), *_attitudes(peer), *_capacity(peer, peers)]
        if peer in pinged:
            own.append(_timing(pinged[pinged.index(peer)].round_trips, pings, latency, rate))
        checklist[f"{peer.setup.name}, at {peer.setup.autopilot.connection}"] = own
    return checklist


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
        graded(off.tilt < _MISALIGNED),
        f"its own tilt and the measured one differ by {math.degrees(off.tilt):.0f}°",
        f"{axes}, or mocap.frame, or level its autopilot",
    )
    text = f"its own heading and the measured one differ by {math.degrees(abs(off.heading)):.0f}°"
    if setup.gets_poses and hasattr(peer, "ping"):
        advice = "Its own hold would circle. Have its estimator use motion capture's heading"
        yield Item(graded(abs(off.heading) < _TURNED), text, advice)
    else:
        advice = "The gateway allows for it"
        yield Item(graded(abs(off.heading) < _MISALIGNED, Grade.WARN), text, advice)
    facing = heading_of(pose.quaternion)
    yield Item(
        graded(abs(facing) < _TURNED or peer.is_aloft, Grade.WARN),
        f"it is measured to face {round(math.degrees(facing))}° from the x axis",
        f"If it does not, it will tilt the wrong way. {axes}",
    )


def _capacity(peer: AutopilotConnection, peers: Sequence[AutopilotConnection]) -> Iterator[Item]:
    setup, way = peer.setup, peer.setup.autopilot.reached_by
    poses = FORWARD_RATE if setup.gets_poses else 0.0
    if way.kind == "serial":
        needed = 10 * (setup.rate * _SETPOINT_BYTES + poses * _POSE_BYTES)
        text = f"the link needs {needed:.0f} of its {way.number} baud"
        yield Item(graded(needed < _USABLE * way.number), text, "Raise it, or lower control.rate")
    if way.kind == "radio":
        sharing = sum(other.setup.autopilot.reached_by == way for other in peers)
        needed = sharing * (setup.rate + poses)
        grade = Grade((needed > _OLD_RADIO_PACKETS) + (needed > _USABLE * _RADIO_PACKETS))
        yield Item(
            grade,
            f"radio {way.place} must carry {needed:.0f} packets a second",
            f"A Crazyradio 2 carries {_RADIO_PACKETS} in inline mode, else {_OLD_RADIO_PACKETS}."
            " Add a radio, or lower control.rate",
        )


def _timing(round_trips: Sequence[float], pings: int, latency: float, rate: float) -> Item:
    if not round_trips:
        return Item(Grade.WARN, "the link could not be timed", "It does not answer TIMESYNC")
    one_way, share = statistics.median(round_trips) / 2, len(round_trips) / pings
    is_slow = share < _USABLE or one_way > 2 * latency + 1 / rate
    return Item(
        Grade.FAIL if is_slow else graded(one_way <= latency, Grade.WARN),
        f"at {rate:g} Hz, the link takes {1000 * one_way:.1f} ms and loses {1 - share:.0%}",
        f"lcm.latency is {1000 * latency:g} ms. Raise that, lower control.rate, or change the link",
    )
