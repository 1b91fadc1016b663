"""The one source of a supervised flight's reference, whichever path that is to follow.

A path is a route, a stop in a straight line, or a landing. Any of them can be braked along. Their
samples are arrays [time, k] of the k-th derivatives of a `Sample`.
"""

import enum
import math
from dataclasses import dataclass, replace

import numpy as np

from drake_lift._diagram.rig.parts import Course
from drake_lift._diagram.supervision.lookout import Lookout
from drake_lift._diagram.supervision.records import dtype_of, records
from drake_lift._laws.compensation.slack import CARRYING, LOAD
from drake_lift._laws.paths.braking import TO_SPARE, Brakes, checked_times, slowing
from drake_lift._laws.paths.curves import ORDERS, paced
from drake_lift._laws.paths.mission import set_down, slowness, stage_times, stages_at
from drake_lift._laws.paths.motion import Motion, faded, gentle_time, smooth_step, still, weighted
from drake_lift._laws.reference import angles_of
from drake_lift._laws.space.tops import surface_under
from drake_lift._model.algebra import Array, Scalar
from drake_lift._model.signals import BodyState, Signal, zeros
from drake_lift._model.team import Team

FOREVER = 1e12  # s. Times are subtracted, which infinite ones cannot be.
THERE = 1e-3  # m, rad, or of a stage. A smaller gap needs no path to close it.
_SLOW = 0.02  # m/s. From this there is no need to brake.
_UNLOADED = 0.4  # s, to stop while the load stands on the floor: nothing can swing.
_RETRACING = 2.5  # A smooth step that takes this many times as long is nowhere quicker than before.
_REFORMING = 6.0  # s for a metre. A vehicle then accelerates by a fortieth of gravity.
_LOOSE = np.array([1.0, 1.0, 0.0, 0.0])  # The stages of vehicles that hover on slack cables.


@dataclass(frozen=True)
class Sample(Signal):
    pose: Array = zeros(6)  # For the controller: x, y, z, roll, pitch and yaw.
    stages: Array = zeros(4)  # As a Mission has them.
    clock: Scalar = 0.0  # s, along the route.
    shown: Array = zeros(6)  # The pose that is logged, which leaves out a gentle start.
    unformed: Scalar = 0.0  # How far the route's formation has given way to the usual one.


def floats(samples: Array) -> Array:
    """A view for arithmetic, with one axis more."""
    return samples[..., None].view(float)


def _named(values: Array) -> Array:
    return records(Sample, np.ascontiguousarray(values))[..., 0]


def _along(samples: Array, clock: Array) -> Array:
    return _named(paced(list(floats(samples).swapaxes(0, 1)), clock))


def _placed(samples: Array, pose: Array) -> Array:
    samples = samples.copy()
    samples["pose"] = samples["shown"] = pose
    return samples


class Route:
    """A course, on a clock that can be slowed. The controller is given the `approach`, if any.

    One that an operator gave in flight has an `aim`: its goal in words, or nothing for a joystick.
    Its clock stops at its end.
    """

    def __init__(
        self,
        course: Course,
        brakes: Brakes,
        count: int,
        approach: Motion | None = None,
        lookout: Lookout | None = None,
        aim: str | None = None,
    ) -> None:
        self.lookout, self.aim = lookout, aim
        self.course, self._brakes, self._approach = course, brakes, approach
        self._times = checked_times(course.duration)
        self._to_rest = brakes.to_rest(self._shown, self._times, count)

    def _shown(self, clock: Array) -> Array:
        return self.course.motion.sample(np.maximum(clock, 0.0))

    def sample(self, clock: Array) -> Array:
        samples = _placed(np.zeros((len(clock), ORDERS), dtype_of(Sample)), self._shown(clock))
        clock, mission = np.maximum(clock, 0.0), self.course.mission
        if self._approach is not None:
            samples["pose"] = self._approach.sample(clock)
        samples["stages"][:, :3] = mission.stages(clock) if mission else CARRYING
        samples["clock"][:, 0] = clock if self.aim is None else clock.clip(max=self.course.duration)
        samples["clock"][:, 1] = 1.0
        return samples

    def run_outs(self, sample: Array, velocity: Array) -> tuple[Array, Array]:
        """How far the team may go if it brakes now: straight on, and along the route."""
        clock, pace = sample["clock"][:2]
        index = min(int(np.searchsorted(self._times, clock)), len(self._times) - 1)
        return TO_SPARE * self._brakes.run_out(velocity), TO_SPARE * pace * self._to_rest[index]

    def in_the_way(self, sample: Array, payload: Array, velocity: Array) -> int | None:
        """The thing that the team must brake for now, with its `payload` at this position."""
        if self.lookout is None:
            return None
        clock, pace = sample["clock"][:2]
        ahead = TO_SPARE * pace * self._brakes.seconds(math.hypot(*velocity)) / 2
        return self.lookout.in_the_way(clock, clock + ahead, payload - sample["pose"][0, :3])


@dataclass(frozen=True)
class Diversion:
    """A route to follow, whose clock is zero at `since`. Without one, the team is to brake."""

    route: Route | None = None
    since: float = 0.0

    def __deepcopy__(self, memo: object) -> "Diversion":
        return self  # Drake copies the value of a port.


class Kind(enum.IntEnum):
    ROUTE, LINE, LANDING = range(3)


@dataclass(frozen=True)
class Leg:
    """Which path is followed, in numbers alone so that it can be a system's state."""

    route: float = 0  # The number of the one that is flown, or was left.
    kind: float = Kind.ROUTE
    since: float = 0.0  # s
    origin: Array = zeros(2, Sample.size())  # Where it begins, and how fast.
    transfer: float = 0.0  # s, from there to the route; or in a landing, to where it can land.
    ramp: float = 0.0  # s, in which it then gathers pace; or in a landing, of the route to there.
    brakes_at: float = FOREVER
    braking: float = 1.0  # s

    @property
    def start(self) -> Array:
        """The origin, by name."""
        return _named(self.origin)

    @property
    def is_braked(self) -> bool:
        return self.brakes_at < FOREVER

    @property
    def rests_from(self) -> float:
        return self.brakes_at + self.braking


class Guidance:
    """Makes legs, and samples them. With `gentle_start`, the controller is led to a far course.

    Among obstacles, the course has a `lookout`.
    """

    def __init__(
        self,
        team: Team,
        course: Course,
        brakes: Brakes,
        *,
        gentle_start: bool,
        lookout: Lookout | None = None,
    ) -> None:
        self._team, self._brakes, self.mission = team, brakes, course.mission
        self._tops = course.mission.tops if course.mission else None
        approach = course.approach if gentle_start else None
        self._routes = [Route(course, brakes, team.count, approach, lookout)]
        self._cable = cable = max(vehicle.link_length for vehicle in team.vehicles)
        self._stage_times, self._unloaded_stop = stage_times(cable), _UNLOADED * slowness(cable)

    def route(self, leg: Leg) -> Route:
        return self._routes[int(leg.route)]

    def sample(self, leg: Leg, times: Array) -> Array:
        path = (self._on_route, self._on_line, self._on_landing)[int(leg.kind)]
        if not leg.is_braked:
            return path(leg, times - leg.since)
        clock = slowing(times - leg.brakes_at, leg.braking)
        return _along(path(leg, clock[0] + leg.brakes_at - leg.since), clock)

    def at(self, leg: Leg, time: float) -> Array:
        return np.array(self.sample(leg, np.array([time]))[0])

    def formations(self, leg: Leg, samples: Array) -> Array:
        """For samples of a leg. The formation goes by the route's clock, however that is slowed."""
        clock, kept = samples["clock"].T, np.eye(ORDERS)[0] - samples["unformed"]
        if (own := self.route(leg).course.motion.formations(clock[0])) is None:
            return np.zeros((len(samples), ORDERS, 3 * self._team.count))
        return weighted(kept, paced(list(own.swapaxes(0, 1)), clock))

    def _on_route(self, leg: Leg, times: Array) -> Array:
        if not leg.ramp:
            return self.route(leg).sample(times)
        clock = -slowing(times - leg.transfer, leg.ramp)
        clock[0] += times - leg.transfer + leg.start["clock"][0]
        clock[1] += 1.0
        left, back = still(leg.origin[0], len(times)), self.route(leg).sample(clock[0])
        return _named(faded(left, floats(_along(back, clock)), times, max(leg.transfer, 1e-9)))

    def _on_line(self, leg: Leg, times: Array) -> Array:
        start, rate = leg.origin
        values = still(start, len(times))
        values[:, 0] += np.outer(times, rate)
        values[:, 1] = rate
        return _named(values)

    def _on_landing(self, leg: Leg, times: Array) -> Array:
        """The payload is set down, and each stage that has been begun is then undone."""
        target, seconds = self._descent(leg)
        above, below = self._to_the_site(leg, times), _placed(self._over_the_site(leg), target)
        below["unformed"], times = 1.0, times - leg.transfer
        samples = _named(faded(above, still(floats(below)[0], len(times)), times, seconds))
        undone = stages_at(self._unwinding(leg) + seconds - times, self._stage_times)
        samples["stages"] = leg.start["stages"][0] * undone * (-1.0) ** np.arange(ORDERS)[:, None]
        return samples

    def _to_the_site(self, leg: Leg, times: Array) -> Array:
        """Along the route, which is known to be clear, in either direction."""
        here = still(leg.origin[0], len(times))
        if not leg.transfer:
            return here
        clock, route = leg.ramp * smooth_step(times, leg.transfer).T, self.route(leg)
        clock[0] += (first := leg.start["clock"][:1])
        along = floats(_along(route.sample(clock[0]), clock))
        off = here - still(floats(route.sample(first))[0, 0], len(times))
        return faded(along + off, along, times, leg.transfer / 2)

    def _over_the_site(self, leg: Leg) -> Array:
        return _named(self._to_the_site(leg, np.array([leg.transfer]))[0])

    def _descent(self, leg: Leg) -> tuple[Array, float]:
        pose = (site := self._over_the_site(leg))["pose"][0]
        floor = surface_under(self._tops, pose[:3])
        target, seconds = set_down(pose, floor + self._team.resting_heights[0])
        # A link that leans by a radian more than usual takes its vehicle as far as it is long.
        leans = self._team.count * np.abs(self.formations(leg, site[None])).max()
        seconds = max(seconds, _REFORMING * np.sqrt(leans * self._cable))
        return target, seconds if np.abs(target - pose).max() > THERE else 1e-9

    def _unwinding(self, leg: Leg) -> float:
        return float(self._stage_times[np.count_nonzero(leg.start["stages"][0] > 0)])

    def lands_at(self, leg: Leg, *, vehicles: bool) -> float:
        """When a landing has set the payload down, or the `vehicles` too."""
        _, seconds = self._descent(leg)
        return leg.since + leg.transfer + seconds + (self._unwinding(leg) if vehicles else 0.0)

    def braked(self, leg: Leg, time: float) -> Leg:
        """Along the way that it was going, and so clear of whatever that avoids."""
        if leg.is_braked:
            return leg
        seconds = self._unloaded_stop
        if self.sample(leg, np.array([time, time + seconds]))["stages"][:, 0, LOAD].max() >= 1:
            seconds = self._brakes.along(lambda t: self.sample(leg, t)["pose"], np.array([time]))[0]
        return replace(leg, brakes_at=time, braking=float(seconds))

    def once_braked(self, leg: Leg, time: float) -> Array:
        """The sample at which it would come to rest if it braked now."""
        braked = self.braked(leg, time)
        return self.at(braked, max(braked.rests_from, time))

    def ended(self, leg: Leg, time: float, velocity: Array) -> Leg | None:
        """The braking at the flight's end, or None if the path or the payload is at rest."""
        last = self.at(leg, time - 1e-6)  # A path that ends here has no velocity beyond its end.
        if self._brakes.speed(last["pose"][1]) < _SLOW or not velocity.any():
            return None
        braked = self.braked(leg, time)
        goes_on = last["clock"][0] + braked.braking / 2 < self.route(leg).course.motion.end
        return braked if goes_on else self.stopped(leg, last, time)

    def stopped(self, leg: Leg, sample: Array, time: float) -> Leg:
        """In a straight line from a sample, where the way ahead will not do."""
        start = sample[:2].copy()
        start["stages"][1] = start["clock"][1] = 0.0
        seconds = float(self._brakes.seconds(self._brakes.speed(start["pose"][1])))
        return Leg(leg.route, Kind.LINE, time, floats(start), brakes_at=time, braking=seconds)

    def stopped_at(self, leg: Leg, sample: Array, payload: BodyState, time: float) -> Leg:
        """The same from where the payload is, with the tilt and the stages of the sample."""
        *_, roll, pitch, yaw = sample["pose"][0]
        if not self._team.payload.is_point:
            *_, yaw = angles_of(payload.rotation)
        poses = np.array([[*payload.position, roll, pitch, yaw], [*payload.velocity, 0, 0, 0]])
        return self.stopped(leg, _placed(sample[:2], poses), time)

    def at_rest(self, leg: Leg, sample: Array, payload: BodyState, time: float) -> Leg:
        """The same, as if it had stopped already."""
        leg = self.stopped_at(leg, sample, replace(payload, velocity=np.zeros(3)), time)
        return replace(leg, brakes_at=time - leg.braking, since=time - leg.braking)

    def taken_over(self, payload: BodyState, *, is_down: bool) -> Leg:
        """A mission that is found in the air. With its payload down, it can only be landed."""
        assert self.mission is not None
        lookout, clock = self._routes[0].lookout, self.mission.carries_from
        sample = self.at(Leg(), lookout.nearest_clock(payload.position) if lookout else clock)
        if is_down:
            sample["stages"][0] = _LOOSE
            sample["clock"][0] = -1.0
        return self.at_rest(Leg(), sample, payload, 0.0)

    def can_resume(self, leg: Leg) -> bool:
        """Not from a landing that has begun to unload the links."""
        there = self.at(leg, leg.rests_from)[0]
        own = self.route(leg).sample(np.array([there["clock"]]))[0, 0]
        return bool(there["clock"] >= 0 and np.abs(there["stages"] - own["stages"]).max() < THERE)

    def resumed(self, leg: Leg, time: float) -> Leg:
        """From rest: gently back to where the route was left, and then along it."""
        start, route = self.at(leg, time)[:2], self.route(leg)
        clock = start["clock"][:1]
        there = route.sample(clock)["pose"][0, 0]
        turns = np.round((there - start["pose"][0]) / (2 * np.pi)) * [0, 0, 0, 1, 1, 1]
        start["pose"][0] += 2 * np.pi * turns
        start["shown"][0] += 2 * np.pi * turns
        gap = there - start["pose"][0]
        transfer = gentle_time(gap) if np.abs(gap).max() > THERE else 0.0
        ramp = 2 * self._brakes.along(lambda times: route.sample(times)["pose"], clock)[0]
        return Leg(leg.route, Kind.ROUTE, time, floats(start), transfer, float(ramp))

    def _is_clear_below(self, lookout: Lookout, sample: Array) -> bool:
        is_carried = sample["stages"][0].min() > 1 - THERE
        return not is_carried or lookout.can_land(sample["pose"][0], sample["clock"][0])

    def has_room_to_land(self, leg: Leg, time: float) -> bool:
        """Where it would come to rest, or anywhere along its route."""
        if (lookout := self.route(leg).lookout) is None or lookout.has_sites:
            return True
        return self._is_clear_below(lookout, self.once_braked(leg, time))

    def landing(self, leg: Leg, time: float) -> Leg:
        """From rest. If something is in the way, it first goes to where it can land."""
        start, lookout = self.at(leg, time)[:2], self.route(leg).lookout
        landing = Leg(leg.route, Kind.LANDING, time, floats(start))
        if not (lookout and lookout.has_sites) or self._is_clear_below(lookout, start):
            return landing
        ahead = lookout.nearest_site(clock := start["clock"][0]) - clock
        gap = self.route(leg).sample(np.array([clock]))["pose"][0, 0] - start["pose"][0]
        return replace(landing, transfer=2 * gentle_time(gap) + _RETRACING * abs(ahead), ramp=ahead)

    def is_carrying(self, leg: Leg, time: float) -> bool:
        """Whether the links bear the whole load, and still would after a stop."""
        braked = self.braked(leg, time)
        samples = self.sample(braked, np.array([time, braked.rests_from]))
        return bool(samples["stages"][:, 0].min() > 1 - THERE)

    def diverted(self, route: Route, since: float) -> Leg:
        """An earlier leg keeps its meaning. Only a joystick's routes, which are many, give way."""
        if route.aim == self._routes[-1].aim == "":
            self._routes.pop()
        self._routes.append(route)
        return Leg(len(self._routes) - 1, since=since)
