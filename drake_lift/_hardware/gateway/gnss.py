"""States from the autopilots' own positions, each of which has its own origin."""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from drake_lift._diagram.rig.laboratory import Gnss
from drake_lift._hardware.gateway.checklist import Grade, Item, graded
from drake_lift._hardware.gateway.frames import about_z, flipped, wrapped
from drake_lift._hardware.gateway.mavlink import MavlinkConnection
from drake_lift._hardware.gateway.states import States
from drake_lift._model.algebra import Array, quaternion_product, rotation_matrix

_RADIUS = 6_371_000.0  # m. It is off by up to 0.6% anywhere, but alike for all vehicles.


def _moved(place: Array, north_east_down: Array, radius: float) -> Array:
    """A place is a latitude and a longitude in radians, and a height."""
    north, east, down = north_east_down
    latitude = place[0] + north / radius
    across = radius * math.cos((place[0] + latitude) / 2)
    return np.array([latitude, place[1] + east / across, place[2] - down])


def _between(start: Array, end: Array) -> Array:
    across = _RADIUS * math.cos((start[0] + end[0]) / 2)
    north, east = _RADIUS * (end[0] - start[0]), across * wrapped(end[1] - start[1])
    return np.array([north, east, start[2] - end[2]])


class Positions:
    """Without a stated origin, it takes the vehicles to stand round their `parked` places."""

    def __init__(
        self, gnss: Gnss, peers: Sequence[MavlinkConnection], parked: Array, states: States
    ) -> None:
        self._peers, self._parked, self._states = peers, parked, states
        self._turn = about_z(math.radians(gnss.bearing_deg))  # From north-west-up to our world.
        self._rotation = rotation_matrix(self._turn)
        self._is_stated, self._origin = gnss.origin is not None, None
        if gnss.origin is not None:
            self._origin = np.array([*np.radians(gnss.origin[:2]), gnss.origin[2]])
        self._places: dict[int, Array] = {}
        for i, peer in enumerate(peers):
            peer.on_position = functools.partial(self._on_position, i)

    def _on_position(self, i: int, local: Any, attitude: Array, rates: Array) -> None:
        own = self._peers[i].origin
        start = np.array([*np.radians([own.latitude, own.longitude]) / 1e7, own.altitude / 1e3])
        offset, velocity = np.array([[local.x, local.y, local.z], [local.vx, local.vy, local.vz]])
        if not np.isfinite(offset).all():
            return
        self._places[i] = _moved(start, offset, self._peers[i].EARTH_RADIUS)
        if self._origin is not None:
            position = self._rotation @ flipped(_between(self._origin, self._places[i]))
            quaternion = quaternion_product(self._turn, attitude)
            velocity = self._rotation @ flipped(velocity)
            self._states.publish(i + 1, position, quaternion, velocity, rates)

    def tick(self) -> None:
        is_parked = not any(peer.is_armed for peer in self._peers)
        if self._origin is None and is_parked and len(self._places) == len(self._peers):
            first = self._places[0]
            middle = np.mean([_between(first, place) for place in self._places.values()], axis=0)
            way = middle - flipped(self._parked.mean(axis=0) @ self._rotation)
            self._origin = _moved(first, way, _RADIUS)

    @property
    def is_ready(self) -> bool:
        return all(self._states.poses[1:])

    def judged(self, rate: float) -> Iterator[Item]:
        for i, peer in enumerate(self._peers):
            text = f"{peer.setup.name} gives {'its' if i in self._places else 'no'} position"
            yield Item(graded(i in self._places), text, "Wait for its receiver's fix")
        if self._origin is None:
            advice = (
                "State gnss.origin, or start the gateway with every vehicle parked and disarmed"
            )
            yield Item(Grade.FAIL, "the world has no origin", advice)
            return
        latitude, longitude = np.degrees(self._origin[:2])
        text = f"the origin is [{latitude:.8f}, {longitude:.8f}, {self._origin[2]:.2f}]"
        advice = "State that as gnss.origin, so that a gateway can be restarted in flight"
        yield Item(graded(self._is_stated, Grade.WARN), text, advice)

    def close(self) -> None:
        """The connections are not its own."""
