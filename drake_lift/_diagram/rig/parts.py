"""What is flown, what it meets, and where it is to go."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from drake_lift._diagram.rig.events import Event
from drake_lift._diagram.rig.room import Room
from drake_lift._diagram.rig.sections import Control, Disturbance, LcmOptions, Wind, WorldObject
from drake_lift._diagram.rig.sensing import Sensing
from drake_lift._diagram.rig.start import at_rest, hanging, parked, stretched
from drake_lift._laws.paper.allocation import hover_pulls
from drake_lift._laws.paths.mission import Mission
from drake_lift._laws.paths.motion import Motion
from drake_lift._laws.space.surroundings import Surroundings
from drake_lift._laws.space.tops import Tops
from drake_lift._model.algebra import Array
from drake_lift._model.signals import TeamState
from drake_lift._model.team import Team
from drake_lift._model.truth import Truth, true_team

_ON_PATH = 0.01  # m, m/s or rad.
_NEAR = 0.1  # Links, or radians. Feedback makes up this much without leaving its linear range.


@dataclass(frozen=True, eq=False)
class Rig:
    """All that the controller is told: the team and its hardware as they are stated."""

    team: Team
    allocation: Array
    leaning: bool  # Whether the allocation is other than of minimum norm.
    control: Control
    sensing: Sensing
    simplified: bool  # Vehicles that tilt at once.
    by_rate: bool  # Vehicles that are sent body rates.
    cables: bool
    lcm: LcmOptions
    room: Room | None
    forecast: Wind | None = None  # A wind to be ready for. Only the design of the gains reads it.
    surroundings: Surroundings = field(default_factory=Surroundings)

    @cached_property
    def tops(self) -> Tops | None:
        return self.surroundings.tops_for(self.team)

    @property
    def period(self) -> float | None:
        return self.control.period

    @property
    def can_find_losses(self) -> bool:
        return self.cables and self.period is not None and self.sensing.sees_payload

    @property
    def poses_only(self) -> bool:
        """Whether the sensors give no velocities."""
        return self.lcm.poses_only


@dataclass(frozen=True, eq=False)
class World:
    """All that the controller is not told. By default, nothing."""

    truth: Truth = field(default_factory=Truth)
    disturbance: Disturbance = field(default_factory=Disturbance)
    wind: Wind | None = None
    seed: int = 0
    ground: bool = False
    objects: tuple[WorldObject, ...] = ()
    legacy: bool = False  # As for a CablePlant.
    rotor_wash: bool = False
    events: tuple[Event, ...] = ()


@dataclass(frozen=True, eq=False)
class Course:
    """The payload's desired motion, and the pose in which it starts at rest."""

    motion: Motion
    start: Array
    duration: float = math.inf  # s, of the flight.
    link_length: float | None = None  # By which a start is far. None if no approach is wanted.
    is_timed: bool = False  # The duration was stated, and so also ends a flight that is steered.

    @property
    def mission(self) -> Mission | None:
        return self.motion if isinstance(self.motion, Mission) else None

    @property
    def has_formation(self) -> bool:
        return self.motion.formation is not None

    @cached_property
    def _first(self) -> Array:
        return self.motion.sample(np.zeros(1))[0]

    @property
    def first_pose(self) -> Array:
        """Of the motion: x, y, z, roll, pitch and yaw."""
        return np.array(self._first[0])

    @property
    def starts_on_path(self) -> bool:
        """Whether the path begins where the payload is, and at rest."""
        return bool(np.abs([self.start - self._first[0], self._first[1]]).max() <= _ON_PATH)

    @property
    def approach(self) -> Motion | None:
        """The motion with a lead-in, if the payload starts far from it."""
        if self.link_length is None:
            return None
        gap = (self.start - self._first[0]) / np.repeat([self.link_length, 1.0], 3)
        far = np.abs(gap).max() > _NEAR
        return self.motion.led_in_from(self.start, wait=False) if far else None


class Parts(NamedTuple):
    """A scenario, taken apart."""

    rig: Rig
    world: World
    course: Course


def initial_state(rig: Rig, truth: Truth, course: Course) -> TeamState:
    """At rest: on the ground, or hanging with the links vertical unless they are to lean."""
    payload = at_rest(course.start)
    if course.mission:
        return parked(rig.team, payload, rig.surroundings)
    true, pulls = true_team(rig.team, truth), hover_pulls(rig.allocation)
    if (formations := course.motion.formations(np.zeros(1))) is not None:
        pulls = pulls + formations[0, 0].reshape(-1, 3)
    team = stretched(true, pulls) if rig.cables else true
    return hanging(team, payload, pulls if rig.leaning or formations is not None else None)
