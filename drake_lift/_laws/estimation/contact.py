"""Tells when a cable is slack or a body is on the ground, and when nobody can tell."""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.estimation.belief import Belief
from drake_lift._laws.estimation.motion import Contact
from drake_lift._model.algebra import Array, Scalar, maximum, minimum, norm
from drake_lift._model.signals import BodyState
from drake_lift._model.team import Team

# A cable is taut once its pull would have carried a free vehicle this many lengths outward.
_TAKEN_UP = 0.1
_GIVE = 0.005  # Of a cable's length. It shortens by about this much as it is unloaded.
_CLEAR = 0.01  # m. Higher than this, and than its noise, a body is off the ground.


@dataclass(frozen=True)
class Touch:
    """What is remembered of each cable, and of the ground."""

    is_near: Array  # 1 if it may be at its length.
    speeds: Array  # Lengths a second, at which its pull would have had a free vehicle move,
    travels: Array  # and the lengths that it would have gone.
    floors: Array  # The height at which each body stands.
    has_ground: Scalar  # 1 on a mission, and in a landing.
    takeoff: bool


def first_touch(heights: Array, *, takeoff: bool) -> Touch:
    """A team that does not start on the ground starts with taut cables."""
    hangs = np.full(len(heights) - 1, float(not takeoff))
    return Touch(hangs, hangs, hangs, heights, float(takeoff), takeoff)


def contact_of(touch: Touch, belief: Belief, noise: Array, sees_payload: bool) -> Contact:
    """`noise` is of the payload's position and of the vehicles'."""
    taut = np.array([1.0 * (travel > _TAKEN_UP) for travel in touch.travels])
    heights = np.array([belief.bodies.payload.position[2], *belief.bodies.positions[:, 2]])
    is_low, *parked = (
        touch.has_ground * (height < _CLEAR + 3 * noise[min(k, 1)])
        for k, height in enumerate(heights - touch.floors)
    )
    if sees_payload:
        return Contact(touch.is_near, taut, np.array(parked), is_low, is_low, 0.0)
    pinned = is_low * (1 - minimum(*taut))  # Once every cable is taut, they show its pose.
    return Contact(touch.is_near, taut, np.array(parked), is_low, pinned, pinned)


def doubt_of(contact: Contact) -> Scalar:
    """1 while a force acts that the model does not know: of the ground, or of a cable's snap."""
    unknown = contact.holds * (1 - contact.taut * (1 - contact.is_low))
    return maximum(*unknown, *contact.parked)


def next_touch(
    team: Team,
    period: Scalar,
    touch: Touch,
    payload: BodyState,
    lengths: Array,
    deviations: Array,
    spans: Array,
    tensions: Array,
    sees_payload: bool,
) -> Touch:
    """`spans` are as measured, and `deviations` are of their difference from the `lengths`."""
    rows, is_down = [], 0.0
    if not sees_payload:  # It seems to sink once it has been set down.
        is_under = touch.has_ground * (payload.position[2] < touch.floors[0] - _CLEAR)
        is_down = is_under * (payload.velocity[2] < 0.0)
    for i, vehicle in enumerate(team.vehicles):
        excess, margin = norm(spans[i]) - lengths[i], _GIVE * lengths[i] + deviations[i]
        is_near, was_taut = 1.0 * (excess > -margin), touch.travels[i] > _TAKEN_UP
        # One that is longer than it was taken to be has its length measured again.
        pulls = is_near * (tensions[i] > 0.0) * (1 - was_taut * (excess > margin) * sees_payload)
        pulls = pulls * (1 - is_down)
        speed = touch.speeds[i] + period * tensions[i] / (vehicle.mass * lengths[i])
        travel = touch.travels[i] + period * speed
        rows.append([is_near, pulls * minimum(speed, 10.0), pulls * minimum(travel, 1.0)])
    is_near, speeds, travels = np.array(rows).T
    return replace(touch, is_near=is_near, speeds=speeds, travels=travels)
