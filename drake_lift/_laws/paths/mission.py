"""A whole mission: from the ground, along a path, and back to the ground."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drake_lift._laws.paths.curves import ORDERS
from drake_lift._laws.paths.motion import (
    Motion,
    faded,
    gentle_time,
    smooth_step,
    steady_step,
    still,
)
from drake_lift._laws.space.tops import Tops, surface_under
from drake_lift._model.algebra import Array
from drake_lift._model.signals import zeros

# Seconds, in the order in which they happen. The landing has the same stages, in reverse. Each
# trades a mission's length against the jolt at the cables.
_SPIN_UP, _RISE, _TAKE_UP, _LOAD = 0.5, 3.0, 1.5, 1.5
HOP = 0.1  # Of the stage `rise`, in a take-off that surveys its rig. The rest is a steady climb.
# That take-off is longer by these seconds. Its hop takes the first of the next, and its swing the
# second. The climb has what is left, as the slower it is, the more gently a cable stops it.
_SURVEY, _HOP, _SWING = 2.8, 1.3, 2.2
_GATHERING = 0.8  # s, in which the climb gets under way, and ends.
# A load has arrived within a swing of 14°, in cables; but within these metres.
_NEAR_ENOUGH, _NEAR_BETWEEN = 0.25, (0.2, 1.5)
_STOP = 4.0  # s, to come to rest from a path that is still moving.
_SETTLE = 2.0  # s, before the descent: one swing of a cable of a metre.
_SLOW_DESCENT = 1.3  # The descent takes this much longer than an ordinary gentle move.


def slowness(cable: float) -> float:
    """Vehicles on long cables have further to go."""
    return float(max(np.sqrt(cable), 1.0))


def near_enough(cable: float) -> float:
    """The metres from its place within which a load has arrived."""
    return float(np.clip(_NEAR_ENOUGH * cable, *_NEAR_BETWEEN))


def stage_times(cable: float, *, surveyed: bool = False) -> Array:
    """When each stage of a take-off begins, and when the last is over."""
    rise, take_up = _RISE * slowness(cable), _TAKE_UP * slowness(cable)
    if surveyed:
        swing = _SWING * slowness(cable)
        rise, take_up = rise + take_up + _SURVEY - swing, swing
    return np.cumsum([0, _SPIN_UP, rise, take_up, _LOAD])


def stages_at(clock: Array, stage_times: Array) -> Array:
    """An array [time, k, stage] of k-th derivatives, for a take-off that began at zero."""
    pairs = zip(stage_times[:-1], np.diff(stage_times), strict=True)
    return np.stack([smooth_step(clock - start, seconds) for start, seconds in pairs], axis=-1)


def set_down(hover: Array, height: float) -> tuple[Array, float]:
    """The pose on the ground below a hover, and how long the descent to it takes."""
    target = hover * [1, 1, 0, 0, 0, 1] + height * np.eye(6)[2]
    return target, _SLOW_DESCENT * gentle_time(hover - target)


@dataclass(frozen=True, kw_only=True, eq=False)
class Mission(Motion):
    """The payload's motion, and the stages that the vehicles go through around it.

    The payload leaves `ground` for the path, which has a lead-in from there, and follows it until
    `leaves_at` on the path's clock. It stops at `hover`, and is set down below that, on the ground
    or on one of the `tops`. A take-off that is `surveyed` leaves time to measure the rig.
    """

    path: Motion
    leaves_at: float
    stopping: float
    cable: float = 1.0
    ground: Array = zeros(6)
    hover: Array = zeros(6)
    surveyed: bool = False
    tops: Tops | None = None

    @classmethod
    def around(
        cls, path: Motion, ground: Array, stop_after: float | None, cable: float
    ) -> "Mission":
        path = path.led_in_from(ground, wait=True)
        assert path.lead_in is not None
        wait = path.lead_in.wait
        leaves_at, stopping = min(path.end, wait + (stop_after or np.inf)), 0.0
        if np.abs(path.sample(np.array([leaves_at - 1e-6]))[0, 1]).max() > 1e-2:
            leaves_at, stopping = max(leaves_at - _STOP / 2, wait), _STOP
        return cls(
            path.position,
            path.angles,
            notes=path.notes,
            origin=path.origin,
            doubts=path.doubts,
            formation=path.formation,
            path=path,
            leaves_at=leaves_at,
            stopping=stopping,
            cable=cable,
            ground=path.lead_in.pose,
            hover=path.sample(np.array([leaves_at + stopping / 2]))[0, 0],
        )

    @property
    def _stages(self) -> Array:
        return stage_times(self.cable, surveyed=self.surveyed)

    @property
    def lifts_from(self) -> float:
        """When the cables have taken the load."""
        return float(self._stages[-1])

    @property
    def near_enough(self) -> float:
        return near_enough(self.cable)

    @property
    def carries_from(self) -> float:
        """When the payload has been lifted to the start of its path."""
        assert self.path.lead_in is not None
        return float(self._stages[-1] + self.path.lead_in.wait)

    @cached_property
    def goal(self) -> Array:
        """The pose in which the payload is set down."""
        first, last = (surface_under(self.tops, pose[:3]) for pose in (self.ground, self.hover))
        return set_down(self.hover, self.ground[2] - first + last)[0]

    @property
    def sets_down_from(self) -> float:
        return float(self._stages[-1] + self.leaves_at + self.stopping + _SETTLE)

    @property
    def _descent(self) -> tuple[float, float]:
        """Its start and its duration."""
        return self.sets_down_from, set_down(self.hover, self.goal[2])[1]

    @property
    def end(self) -> float:
        return float(sum(self._descent) + stage_times(self.cable)[-1] + _SPIN_UP)

    def sample(self, times: Array) -> Array:
        times = np.asarray(times, dtype=float)
        own = times - self._stages[-1]
        poses, hover = self.path.sample(np.maximum(own, 0.0)), still(self.hover, len(times))
        # A heading that wraps must fade to the nearest turn of the final one.
        hover[:, 0, 5] += 2 * np.pi * np.round((poses[:, 0, 5] - self.hover[5]) / (2 * np.pi))
        poses = faded(poses, hover, own - self.leaves_at, max(self.stopping, 1e-9))
        start, duration = self._descent
        drop = self.goal - self.hover
        return faded(poses, hover + still(drop, len(times)), times - start, duration)

    def formations(self, times: Array) -> Array | None:
        """It takes off and lands in the usual one, and changes in the lift and the descent."""
        own = np.asarray(times, dtype=float) - self.lifts_from
        if (formations := self.path.formations(own)) is None:
            return None
        usual, (start, duration) = np.zeros_like(formations), self._descent
        formations = faded(usual, formations, own, self.carries_from - self.lifts_from)
        return faded(formations, usual, times - start + _SETTLE, _SETTLE + duration / 2)

    def stages(self, times: Array) -> Array:
        """An array [time, k, stage] of k-th derivatives, for k below 3.

        The stages are power, rise, take-up and load. Each goes from 0 to 1, and later back.
        """
        up = stages_at(times, self._stages)
        if self.surveyed:
            start, end, swung = self._stages[1:4]
            up[..., 2] = smooth_step(times - end, swung - end, least_jerk=True)
            hop, ramp = _HOP * np.sqrt(slowness(self.cable)), _GATHERING
            climb = steady_step(times - start - hop, end - start - hop, ramp)
            up[..., 1] = HOP * smooth_step(times - start, hop) + (1 - HOP) * climb
        down = stages_at(self.end - _SPIN_UP - times, stage_times(self.cable))
        down *= (-1.0) ** np.arange(ORDERS)[:, None]
        return np.where((times > self._descent[0])[:, None, None], down, up)[:, :3]
