"""Whether each connection leads to the vehicle that the scenario says."""

import math
from collections.abc import Callable, Iterator, Sequence

from drake_lift._hardware.gateway.checklist import Grade, Item
from drake_lift._hardware.gateway.connection import AutopilotConnection
from drake_lift._model.algebra import Array, rotation_matrix

# An autopilot and a rigid body that are in one vehicle agree on which way is up within the first.
# One that is tipped by twice that cannot be taken for one that stands.
MISALIGNED = math.radians(8)
_TIPPED, _HELD = 2 * MISALIGNED, 0.5  # The second is in seconds, and outlasts any delay of either.


def _angle(up: Array, other: Array) -> float:
    return math.acos(min(max(float(up @ other), -1.0), 1.0))


def judged_ids(peers: Sequence[AutopilotConnection], peer: AutopilotConnection) -> Iterator[Item]:
    """A stated `system_id` has been met already, as no other sender is heard."""
    if (own := peer.system_id) is None:
        return
    text, key = f"it is system {own}", f"vehicles[{peer.setup.number}].autopilot.system_id"
    ids = [other.system_id or 0 for other in peers]
    if peer.has_rival:
        advice = f"Give each vehicle an id and a port of its own, and state {key}"
        yield Item(Grade.FAIL, f"{text}, but a second autopilot speaks on its connection", advice)
    elif peer.setup.autopilot.system_id:
        yield Item(Grade.OK, text)
    elif own != peer.setup.number and sorted(ids) == list(range(1, len(peers) + 1)):
        advice = f"Swap their connections. If they are right, state {key}: {own}"
        yield Item(Grade.FAIL, f"{text}, so it seems to be vehicle {own}", advice)
    elif ids.count(own) > 1:
        advice = f"Nothing ties it to its connection. Give each its own id, and state {key}"
        yield Item(Grade.WARN, f"{text}, as another vehicle is", advice)
    else:
        yield Item(Grade.OK, text)


class Pairing:
    """Finds which rigid body tips with each autopilot, while the vehicles are disarmed.

    Vehicles that stand level all look alike, and an autopilot takes its heading from the poses that
    it is sent. So a swap shows only once a vehicle is tipped, by hand or by what it stands on.
    """

    def __init__(self, peers: Sequence[AutopilotConnection], notify: Callable[[str], None]) -> None:
        self._peers, self._notify = [peer for peer in peers if not peer.setup.gives_poses], notify
        self._seen: dict[int, tuple[list[int] | None, float]] = {}  # What matches, and since when.
        self._faults: dict[int, str] = {}
        self._proved: set[int] = set()

    @property
    def objection(self) -> str:
        return next(iter(self._faults.values()), "")

    def tick(self, now: float) -> None:
        poses = {peer.setup.number: peer.fresh_pose for peer in self._peers}
        ups = {i: rotation_matrix(pose.quaternion)[2] for i, pose in poses.items() if pose}
        for peer in self._peers:
            number, up, matches = peer.setup.number, peer.up, None
            if up is not None and up[2] < math.cos(_TIPPED) and number in ups and peer.is_heard:
                matches = [i for i, other in ups.items() if _angle(up, other) < MISALIGNED]
            last, since = self._seen.get(number, (None, now))
            self._seen[number] = matches, since if matches == last else now
            if matches is not None and matches == last and now > since + _HELD:
                self._conclude(number, matches)

    def _conclude(self, number: int, matches: list[int]) -> None:
        subject = f"the autopilot of vehicle {number}"
        if number not in matches:
            fault = f"{subject} tips, but its rigid body does not tip that way"
            if matches:
                fault = f"{subject} tips with the rigid body of vehicle {matches[0]}"
                fault += ". Their connections, or their names in mocap.vehicles, are swapped"
            if self._faults.get(number) != fault:
                self._notify(f"Refused: {fault}")
            self._faults[number] = fault
            self._proved.discard(number)
        elif matches == [number] and number not in self._proved:
            self._proved.add(number)
            self._faults.pop(number, None)
            self._notify(f"Vehicle {number} is proved: its autopilot and its rigid body tip as one")

    def judged(self) -> Iterator[Item]:
        yield from (Item(Grade.FAIL, fault) for fault in self._faults.values())
        if self._peers and not (self._faults or any(peer.is_armed for peer in self._peers)):
            advice = "Before you say start, tip each vehicle by 20° for a second"
            text = f"{len(self._proved)} of {len(self._peers)} are proved to be in their rigid body"
            yield Item(Grade(len(self._proved) < len(self._peers)), text, advice)
