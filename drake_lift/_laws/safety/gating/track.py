"""What the gate remembers of each body, and the velocities that it finds from poses.

An array of two rows, or two entries, is of translation and then of rotation.
"""

from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from drake_lift._model.algebra import Array, Scalar, norm, turn_between, turned, unit, where
from drake_lift._model.signals import BodyState, Delivery, zeros
from drake_lift._model.tree import map_leaves

T = TypeVar("T")

NEVER = 1e6  # The age, in seconds, of what has not arrived.
FROZEN, JUMPED, MISFIT = 1, 2, 3
LONG_SILENCE = 0.25  # s. In this time, 2 g takes a body further than most jumps.
_TRACKING = 200.0  # rad/s. The bandwidth of the velocity estimates.


@dataclass(frozen=True)
class SensorLimits:
    """What is known of one body and its sensor."""

    near: Array  # How far a measurement may lie from its prediction, at rest.
    unsure: Array  # How far off a velocity may be, if it is measured or estimated,
    rough: Array  # and if it is differenced from poses.
    hold: Scalar  # s, for which a sample may be repeated.
    delay: Scalar  # s
    floor: Scalar  # Below this height, it may be standing on the ground,
    idle: Scalar  # if its thrust is under this many times its weight.


@dataclass(frozen=True)
class Differences:
    """The state of a critically damped α–β filter that takes uneven steps."""

    lag: Array = zeros(2, 3)
    velocities: Array = zeros(2, 3)


@dataclass(frozen=True)
class Track:
    latest: BodyState = field(default_factory=BodyState)  # The latest message, right or wrong,
    delivery: Delivery = field(default_factory=lambda: Delivery(NEVER))  # and how it came.
    good: BodyState = field(default_factory=BodyState)  # The latest that was right and was news.
    since_good: Scalar = 0.0  # s, from that one to the latest.
    held: Scalar = 0.0  # s, for which its position had been the same by then.
    trusted: Delivery = field(default_factory=lambda: Delivery(NEVER))  # The latest that was right.
    since_trusted: Scalar = 0.0
    differences: Differences = field(default_factory=Differences)
    repeated: Array = zeros(2)  # s, for which the position and the attitude have not changed.
    lively: Array = zeros(2)  # Toward 1 if they change in every sample.
    grain: Scalar = NEVER  # m. The least step that a coordinate of its position has made.
    pace: Array = zeros(3)  # Its velocity from the poses, over long enough to be free of rounding.
    samples: Scalar = 0.0  # Good ones so far.
    fault: Scalar = 0.0
    offset: BodyState = field(default_factory=BodyState)  # The sum of its jumps, while astray.
    leap: Array = zeros(2, 3)  # The greatest by which a good pose has lately missed its prediction,
    leapt: Scalar = 0.0  # and the seconds since.
    correction: Array = zeros(3)  # A jump that has been accepted, and is taken off its positions.
    is_idle: Scalar = 1.0
    refused: Scalar = 0.0  # Messages so far.
    coast: BodyState = field(default_factory=BodyState)  # Where it is taken to be,
    coasted: Scalar = 0.0  # this long after its last trusted message.
    bias: Array = zeros(3)  # rad/s², which a vehicle's moments fail to give it.

    @property
    def age(self) -> Scalar:
        return self.delivery.age + self.since_trusted


def chosen(flag: Scalar, if_set: T, otherwise: T) -> T:
    return map_leaves(lambda a, b: where(flag, a, b), if_set, otherwise)


def velocities_of(body: BodyState) -> Array:
    return np.array([body.velocity, body.angular_velocity])


def with_velocities(body: BodyState, velocities: Array) -> BodyState:
    return replace(body, velocity=velocities[0], angular_velocity=velocities[1])


def change(before: BodyState, after: BodyState) -> Array:
    turn = turn_between(before.quaternion, after.quaternion)
    return np.array([after.position - before.position, turn])


def sizes(rows: Array) -> Array:
    return np.array([norm(row) for row in rows])


def carried_on(body: BodyState, seconds: Scalar, turning_for: Scalar) -> BodyState:
    attitude = unit(turned(body.quaternion, turning_for * body.angular_velocity))
    return replace(body, position=body.position + seconds * body.velocity, quaternion=attitude)


def velocity_noise_gain(interval: float) -> float:
    """About how much noise the velocity estimates have, for each unit of the poses'."""
    return float(np.sqrt(2) * (1 - np.exp(-_TRACKING * interval)) ** 2 / interval)


def differenced(last: Differences, moved: Array, seconds: Array) -> Differences:
    """`seconds` is a column, with a time for each row."""
    surprise, memory = last.lag + moved - seconds * last.velocities, np.exp(-_TRACKING * seconds)
    gain = (1 - memory) * (1 - memory) / seconds
    return Differences(memory * memory * surprise, last.velocities + gain * surprise)
