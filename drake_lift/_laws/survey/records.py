"""What a take-off measures, and what it finds wrong."""

import enum
from dataclasses import dataclass, field

import numpy as np

from drake_lift._model.algebra import Array, Scalar, maximum
from drake_lift._model.signals import BodyState, Signal, zeros

TOLERANCE = 0.25  # Of a cable's stated length. One that is measured to be within this is used.


class CableFault(enum.IntEnum):
    """Of one cable: it never tightens, it is too short, or it pulls on another's attachment."""

    SOUND, LOOSE, SHORT, CROSSED = range(4)


class Disobedience(enum.IntEnum):
    """Of a vehicle in its first centimetres: it will not face, or tilt, the way that it is told."""

    NONE, MISFACES, TIPS = range(3)


@dataclass(frozen=True)
class SurveyedVehicle(Signal):
    """Scales are measured over stated."""

    thrust_scale: Scalar = 1.0  # A vehicle that is heavier than stated seems weaker.
    link_length_scale: Scalar = 1.0
    finding: Scalar = 0.0
    attachment: Scalar = 0.0  # The number of the one that a crossed cable pulls on.
    disobeys: Scalar = 0.0


@dataclass(frozen=True)
class Survey(Signal):
    """What a take-off has measured so far."""

    measured: Scalar = 0.0  # 1 once each cable has been sought to its end.
    weighed: Scalar = 0.0  # 1 once the load has been weighed.
    payload_mass_scale: Scalar = 1.0
    payload_mass_doubt: Scalar = 0.0
    vehicles: tuple[SurveyedVehicle, ...] = ()

    @classmethod
    def of_team(cls, count: int) -> "Survey":
        return cls(vehicles=(SurveyedVehicle(),) * count)


@dataclass(frozen=True)
class Climb:
    """The forces that fly the vehicles up, while they `apply`; and whether they `may_load`.

    Until the load has left the floor, they also `steady` each vehicle across its cable. Its hook
    then makes it lose so much of such a force as it `gives`, less what is `taken_up`.
    """

    forces: Array
    gives: Array
    taken_up: Array
    apply: Scalar = 0.0
    may_load: Scalar = 1.0
    steady: Scalar = 0.0

    @classmethod
    def of_team(cls, count: int) -> "Climb":
        return cls(np.zeros((count, 3)), np.zeros(count), np.zeros((count, 3)))


@dataclass(frozen=True)
class Unsure:
    """Flags for a filter: that any cable may be taut, at any length; and that the floor may still
    bear on the load. It learns nothing of the climb, so it starts from the `thrust_scales` and the
    level `winds`, in N, that are measured here. The scales are zero at other times.
    """

    thrust_scales: Array
    winds: Array
    lengths: Scalar = 0.0
    floor: Scalar = 0.0

    @classmethod
    def of_team(cls, count: int) -> "Unsure":
        return cls(np.zeros(count), np.zeros((count, 3)))


@dataclass(frozen=True)
class Notes:
    """What is remembered of one vehicle. Its `spans` are to every attachment, its own included."""

    spans: Array  # m, smoothed.
    firsts: Array  # The greatest of those when its cable had just come taut, on a slant;
    lasts: Array  # and when it had swung in.
    parked: Array = zeros(3)  # From its attachment, in the payload's frame.
    velocity: Array = zeros(3)  # A step ago.
    thrust: Scalar = 0.0  # N, that rotors which are as stated make by now.
    trim: Array = zeros(3)  # N: what acts on it besides its stated thrust and weight.
    give: Scalar = 0.0  # Its cable's pull on its hook, over the stiffness of its attitude loop.
    taken_up: Array = zeros(3)  # N, of what that costs it, which the loop's integral has made good.
    impulses: Array = zeros(2)  # N·s upward, in free flight: that it has had, and been sent.
    climb: Array = zeros(2)  # The same, with the latest part, in which its cable may have pulled.
    mark: Array = zeros(3)  # That and its span, when its cable last paid out.
    taut: Scalar = 0.0  # s for which its cable has been.
    longest: Scalar = 0.0  # m, of its own spans since it left the ground.
    slackening: Scalar = 0.0  # s since it began to.
    tilt: Array = zeros(3)  # The commanded direction of thrust, as a slow vehicle would follow it.
    astray: Array = zeros(3)  # Its error in that, smoothed,
    swept: Scalar = 0.0  # and twice the area that the error has swept in the hop.
    heading: Scalar = 0.0  # Its error in heading, as the sine of half the angle, smoothed.
    misfacing: Scalar = 0.0  # s for which that has been large, and has not been shrinking.


@dataclass(frozen=True)
class SurveyState:
    survey: Survey
    notes: tuple[Notes, ...]
    ground: BodyState = field(default_factory=BodyState)  # The payload, at the start.
    flown: Scalar = 0.0  # s since the vehicles began to rise.
    is_over: Scalar = 0.0  # 1 once the cables have borne the whole load.
    rising: Scalar = 0.0  # The payload's upward velocity, a step ago.
    lifted: Scalar = 0.0  # s for which the load has been off the floor.
    weighing: Array = zeros(3)  # Its seconds; the cables' impulse; and that on one kilogram.

    @property
    def is_sound(self) -> Scalar:
        """1 while no cable has been found wrong."""
        return 1.0 * (maximum(*(own.finding for own in self.survey.vehicles)) < 0.5)

    @classmethod
    def of_team(cls, count: int) -> "SurveyState":
        return cls(Survey.of_team(count), (Notes(*np.zeros((3, count))),) * count)
