"""What the payload is to follow: its course, a way to stop, a way back, or a way down.

A sample is an array [time, k, column] of k-th derivatives. Beside the pose that the controller is
given, its columns hold a mission's stages, the course's own clock, and the pose that is logged.
"""

import enum
from dataclasses import dataclass, replace

import numpy as np

from drake_lift._diagram.rig.parts import Course
from drake_lift._laws.compensation.slack import CARRYING
from drake_lift._laws.paths.braking import TO_SPARE, Brakes, checked_times, slowing
from drake_lift._laws.paths.curves import ORDERS, paced
from drake_lift._laws.paths.mission import set_down, stage_times, stages_at
from drake_lift._laws.paths.motion import faded, gentle_time, still
from drake_lift._laws.reference import angles_of
from drake_lift._model.algebra import Array
from drake_lift._model.signals import BodyState, zeros
from drake_lift._model.team import Team

POSE, STAGES, CLOCK, SHOWN = slice(6), slice(6, 10), 10, slice(11, 17)
WIDTH = 17
_NEVER = 1e12  # s
_THERE = 1e-3  # m or rad.
_SLOW = 0.02  # m/s. From this there is no need to brake.
_LOOSE = np.array([1.0, 1.0, 0.0, 0.0])  # The stages of vehicles that hover on slack cables.


class Kind(enum.IntEnum):
    COURSE, LINE, LANDING = range(3)


@dataclass(frozen=True)
class Leg:
    """One motion, in numbers alone so that it can be a system's state. Times are in seconds."""

    kind: float = Kind.COURSE
    since: float = 0.0
    origin: Array = zeros(2, WIDTH)  # Where it begins, and how fast.
    transfer: float = 0.0  # From there to the course,
    ramp: float = 0.0  # along which it then gathers pace.
    brakes_at: float = _NEVER
    braking: float = 1.0

    @property
    def is_braked(self) -> bool:
        return self.brakes_at < _NEVER

    @property
    def rests_from(self) -> float:
        return self.brakes_at + self.braking


def _along(samples: Array, clock: Array) -> Array:
    return paced(list(samples.swapaxes(0, 1)), clock)


def _placed(row: Array, pose: Array) -> Array:
    row = row.copy()
    row[..., POSE] = row[..., SHOWN] = pose
    return row


class Route:
    """Makes legs, and samples them. With `gentle_start`, the controller is led to a far course."""

    def __init__(
        self, team: Team, course: Course, duration: float, brakes: Brakes, *, gentle_start: bool
    ) -> None:
        self._team, self.course, self.brakes = team, course, brakes
        self._times = checked_times(duration)
        self._to_rest = brakes.to_rest(course.motion.sample, self._times, team.count)
        self._approach = course.approach if gentle_start else None
        self._stage_times = stage_times(max(v.link_length for v in team.vehicles))

    def sample(self, leg: Leg, times: Array) -> Array:
        if not leg.is_braked:
            return self._unbraked(leg, times - leg.since)
        clock = slowing(times - leg.brakes_at, leg.braking)
        return _along(self._unbraked(leg, clock[0] + leg.brakes_at - leg.since), clock)

    def at(self, leg: Leg, time: float) -> Array:
        return np.array(self.sample(leg, np.array([time]))[0])

    def _unbraked(self, leg: Leg, times: Array) -> Array:
        if leg.kind == Kind.LINE:
            return self._line(leg, times)
        return self._landing(leg, times) if leg.kind == Kind.LANDING else self._rejoined(leg, times)

    def _course(self, clock: Array) -> Array:
        samples, course = np.zeros((len(clock), ORDERS, WIDTH)), self.course
        samples[..., POSE] = samples[..., SHOWN] = course.motion.sample(clock)
        if self._approach is not None:
            samples[..., POSE] = self._approach.sample(clock)
        samples[:, :3, STAGES] = course.mission.stages(clock) if course.mission else CARRYING
        samples[:, 0, CLOCK], samples[:, 1, CLOCK] = clock, 1.0
        return samples

    def _rejoined(self, leg: Leg, times: Array) -> Array:
        if not leg.ramp:
            return self._course(np.maximum(times, 0.0))
        clock = -slowing(times - leg.transfer, leg.ramp)
        clock[0] += times - leg.transfer + leg.origin[0, CLOCK]
        clock[1] += 1.0
        samples = _along(self._course(clock[0]), clock)
        return faded(still(leg.origin[0], len(times)), samples, times, max(leg.transfer, 1e-9))

    def _line(self, leg: Leg, times: Array) -> Array:
        samples = still(leg.origin[0], len(times))
        samples[:, 0] += np.outer(times, leg.origin[1])
        samples[:, 1] = leg.origin[1]
        return samples

    def _descent(self, leg: Leg) -> tuple[Array, float]:
        pose = leg.origin[0, POSE]
        target, seconds = set_down(pose, self._team.resting_heights[0])
        return target, seconds if np.abs(target - pose).max() > _THERE else 1e-9

    def _landing(self, leg: Leg, times: Array) -> Array:
        """The payload is set down, and each stage that has been begun is then undone."""
        (target, seconds), origin, count = self._descent(leg), leg.origin[0], len(times)
        samples = faded(still(origin, count), still(_placed(origin, target), count), times, seconds)
        undone = stages_at(self._unwinding(leg) + seconds - times, self._stage_times)
        samples[..., STAGES] = origin[STAGES] * undone * (-1.0) ** np.arange(ORDERS)[:, None]
        return samples

    def _unwinding(self, leg: Leg) -> float:
        return float(self._stage_times[np.count_nonzero(leg.origin[0, STAGES] > 0)])

    def lands_at(self, leg: Leg, *, vehicles: bool) -> float:
        """When a landing has set the payload down, or the `vehicles` too."""
        return leg.since + self._descent(leg)[1] + vehicles * self._unwinding(leg)

    def braked(self, leg: Leg, time: float) -> Leg:
        """Along the way that it was going, and so clear of whatever that avoids."""
        if leg.is_braked:
            return leg
        seconds = self.brakes.along(lambda times: self.sample(leg, times), np.array([time]))[0]
        return replace(leg, brakes_at=time, braking=float(seconds))

    def ended(self, leg: Leg, time: float, velocity: Array) -> Leg | None:
        """The braking at the scenario's end, or None if the path or the payload is at rest."""
        last = self.at(leg, time - 1e-6)  # A path that ends here has no velocity beyond its end.
        if self.brakes.speed(last[1, POSE]) < _SLOW or not velocity.any():
            return None
        braked = self.braked(leg, time)
        goes_on = last[0, CLOCK] + braked.braking / 2 < self.course.motion.end
        return braked if goes_on else self.stopped(last, time)

    def run_outs(self, sample: Array, velocity: Array) -> tuple[Array, Array]:
        """How far the team may go if it brakes now: straight on, and along the course."""
        index = min(int(np.searchsorted(self._times, sample[0, CLOCK])), len(self._times) - 1)
        return TO_SPARE * self.brakes.run_out(velocity), TO_SPARE * sample[
            1, CLOCK
        ] * self._to_rest[index]

    def stopped(self, sample: Array, time: float) -> Leg:
        """In a straight line from a sample, where the way ahead will not do."""
        origin = sample[:2].copy()
        origin[1:, STAGES] = origin[1:, CLOCK] = 0.0
        seconds = float(self.brakes.seconds(self.brakes.speed(origin[1, POSE])))
        return Leg(Kind.LINE, time, origin, brakes_at=time, braking=seconds)

    def stopped_at(self, sample: Array, payload: BodyState, velocity: Array, time: float) -> Leg:
        """The same from where the payload is, with the tilt and the stages of the sample."""
        poses = np.zeros((ORDERS, 6))
        poses[0], poses[1, :3] = [*payload.position, *sample[0, 3:6]], velocity
        if not self._team.payload.is_point:
            poses[0, 5] = angles_of(payload.rotation)[2]
        return self.stopped(_placed(sample, poses), time)

    def taken_over(self, payload: BodyState, *, is_down: bool) -> Leg:
        """A mission that is found in the air. With its payload down, it can only be landed."""
        assert self.course.mission is not None
        sample = self._course(np.array([self.course.mission.carries_from]))[0]
        if is_down:
            sample[0, STAGES], sample[0, CLOCK] = _LOOSE, -1.0
        leg = self.stopped_at(sample, payload, np.zeros(3), 0.0)
        return replace(leg, brakes_at=-leg.braking, since=-leg.braking)

    def can_resume(self, leg: Leg) -> bool:
        """Not from a landing that has begun to unload the links."""
        there = self.at(leg, leg.rests_from)[0]
        own = self._course(np.maximum(there[[CLOCK]], 0.0))[0, 0]
        return bool(there[CLOCK] >= 0 and np.abs(there - own)[STAGES].max() < _THERE)

    def resumed(self, leg: Leg, time: float) -> Leg:
        """From rest: gently back to where the course was left, and then along it."""
        origin = self.at(leg, time)[:2]
        there = self._course(origin[:1, CLOCK])[0]
        turns = np.round((there[0, POSE] - origin[0, POSE]) / (2 * np.pi)) * [0, 0, 0, 1, 1, 1]
        origin[0, POSE] += 2 * np.pi * turns
        origin[0, SHOWN] += 2 * np.pi * turns
        gap = there[0, POSE] - origin[0, POSE]
        transfer = gentle_time(gap) if np.abs(gap).max() > _THERE else 0.0
        ramp = 2 * self.brakes.along(self._course, origin[:1, CLOCK])[0]
        return Leg(Kind.COURSE, time, origin, transfer, float(ramp))

    def landing(self, leg: Leg, time: float) -> Leg:
        """From rest."""
        return Leg(Kind.LANDING, time, self.at(leg, time)[:2])
