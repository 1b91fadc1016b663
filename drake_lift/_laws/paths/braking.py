"""How a team comes to rest: its pace falls smoothly to zero, along whatever it was following."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from drake_lift._laws.paths.curves import ORDERS
from drake_lift._laws.paths.demands import Margin, least_slowdown, slowed
from drake_lift._laws.paths.motion import Motion
from drake_lift._model.algebra import Array, Scalar
from drake_lift._model.team import Team

# The pace falls by the least polynomial that keeps snap, and so each vehicle's tilt, continuous.
_FALL = (140 * Polynomial([0, 1, -1]) ** 3).integ()
_LOST = [_FALL.integ().deriv(k) for k in range(ORDERS)]
_PEAK_DECELERATION, _PEAK_SNAP = 35 / 16, 52.5  # Its greatest first and third derivatives.
_SHORTEST = 1.5  # s. An autopilot follows a change over this long.
_LAGS = 10  # Slow rotors add this many of their time constants, as the attitude loop waits on them.
TO_SPARE = 1.2  # A stop is given this much more room than it should need.
# In g: leans of 6° and 27°. They trade the room that a stop needs against the tilt.
_GENTLEST, _HARDEST = 0.1, 0.5
_OF_THE_PATH = 0.75  # At the hardest of the braking, a path's turns ask a quarter of their usual.


def checked_times(duration: float) -> Array:
    """Twenty a second, or in a very long flight fewer."""
    return np.linspace(0, duration, min(int(20 * duration) + 2, 20_000))


def slowing(times: Array, duration: float) -> Array:
    """A clock, and its derivatives in rows, whose pace falls from 1 at zero to 0 at `duration`."""
    clock = np.zeros((ORDERS, len(times)))
    clock[0], clock[1] = np.minimum(times, duration / 2), times <= 0
    if (inside := (times > 0) & (times < duration)).any():
        t = times[inside]
        clock[:, inside] = [-p(t / duration) * duration ** (1 - k) for k, p in enumerate(_LOST)]
        clock[:2, inside] += [t, np.ones(len(t))]
    return clock


@dataclass(frozen=True)
class Brakes:
    deceleration: float  # m/s², at its greatest.
    swing: float  # s²: the longest link over g. Its vehicle accelerates by this times the snap.
    reach: float  # m, from the payload's origin to its furthest attachment.
    lag: float  # s, of the slowest rotors.

    @classmethod
    def of(cls, team: Team, allocation: Array, motion: Motion, duration: float) -> "Brakes":
        """As hard as the team can in any direction with room to spare, or as its path asks."""
        turns = np.linspace(0, 2 * np.pi, 8, endpoint=False)
        directions = [*np.column_stack([np.cos(turns), np.sin(turns), 0 * turns]), *np.eye(3)[[2]]]
        poses = np.zeros((2 * len(directions), ORDERS, 6))
        poses[:, 2, :3] = _HARDEST * team.gravity * np.vstack([directions, np.negative(directions)])
        factor = least_slowdown(lambda k: Margin(team, allocation)(slowed(poses, k))) or np.inf
        asked = np.linalg.norm(motion.sample(np.linspace(0, duration, 500))[:, 2, :3], axis=1)
        # A percentile, as the corner of a path says nothing of what the team can keep up.
        usual = _OF_THE_PATH * np.percentile(asked, 90)
        return cls(
            float(max(team.gravity * max(_HARDEST / factor**2, _GENTLEST), usual)),
            max(vehicle.link_length for vehicle in team.vehicles) / team.gravity,
            float(np.linalg.norm(team.attachments, axis=1).max()),
            max(vehicle.motor_lag for vehicle in team.vehicles),
        )

    def seconds(self, speed: Scalar) -> Scalar:
        """To stop from a speed. The swing may ask half as much of the vehicles as the braking."""
        least = speed / self.deceleration
        swinging = np.cbrt(2 * _PEAK_SNAP * self.swing * least)
        braking = np.maximum(_PEAK_DECELERATION * least, swinging)
        return np.maximum(braking, _SHORTEST) + _LAGS * self.lag

    def speed(self, rates: Array) -> Scalar:
        """Of the fastest attachment at most, from the rates of x, y, z, roll, pitch and yaw."""
        moving, turning = (np.linalg.norm(rates[..., k : k + 3], axis=-1) for k in (0, 3))
        return moving + self.reach * turning

    def along(self, sample: Callable[[Array], Array], times: Array) -> Array:
        """The seconds to stop along a motion from each time. It may be about to speed up."""
        speeds = [self.speed(sample(times + ahead)[:, 1]) for ahead in (0.0, 0.5, 1.0)]
        return np.asarray(self.seconds(np.max(speeds, axis=0)))

    def to_rest(self, sample: Callable[[Array], Array], times: Array, count: int) -> Array:
        """An array [time, body, axis]: how far each goes if the team brakes along a motion.

        The vehicles end above the payload, and so also lose their lean.
        """
        now = sample(times)[..., :3]
        moved = sample(times + self.along(sample, times) / 2)[:, 0, :3] - now[:, 0]
        return np.stack([moved, *[moved - self.swing * now[:, 2]] * count], axis=1)

    def run_out(self, velocity: Array) -> Array:
        """How far a stop in a straight line goes. Leading axes carry over."""
        return velocity * self.seconds(np.linalg.norm(velocity, axis=-1, keepdims=True)) / 2
