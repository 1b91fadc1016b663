"""The keys that every trajectory has, and the trajectories that are formulas."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np

from drake_lift._laws.paths.curves import Constant, Sinusoid
from drake_lift._laws.paths.demands import Margin
from drake_lift._laws.paths.heading import tangent_heading
from drake_lift._laws.paths.motion import Motion
from drake_lift._model.algebra import E3
from drake_lift._model.checked import (
    ANY_CASE,
    ZERO,
    Checked,
    FieldError,
    NonNegative,
    Number,
    Positive,
    Vector3,
)

_LEVEL = Constant(ZERO)


class TrajectorySpec(Checked):
    """The keys that every type of trajectory has."""

    type: Annotated[str, ANY_CASE]
    """The kind of path."""
    heading: Annotated[Literal["tangent", "fixed"] | None, ANY_CASE] = None
    """Replaces the path's own attitude with a level one, along the path or at `heading_deg`."""
    heading_deg: Number | None = None
    """A fixed heading."""
    ramp: NonNegative = 0.0
    """The speed rises from rest over this many seconds. After that the path is at t − ramp/2."""
    time_scale: Positive = 1.0
    """2 takes twice as long."""
    lead_in: Annotated[Literal["none", "wait", "join"] | None, ANY_CASE] = None
    """What to do when `initial` is elsewhere: fly gently to the start and `wait` to begin, `join`
    the path on its own schedule, or with `none` take a step, as the paper does."""
    offset: Vector3 = ZERO
    """Moves the whole path, in metres."""
    stop_after: Positive | None = None
    """In a mission, for how many seconds a sinusoid or a hover is flown."""

    @property
    def source(self) -> bytes | None:
        """The content of the file that the path was read from."""
        return None

    def _path(self, has_margin: Margin) -> Motion:
        raise NotImplementedError

    def motion(self, horizon: float, has_margin: Margin) -> Motion:
        """The motion, which must be good for `horizon` seconds if the path has no end."""
        path = self._path(has_margin)
        path = replace(path, offset=self.offset, ramp=self.ramp, time_scale=self.time_scale)
        if self.heading == "tangent":
            if self.heading_deg is not None:
                raise FieldError(("heading_deg",), "contradicts heading: tangent. Keep one")
            last = path.last if np.isfinite(path.last) else (horizon + 5) / self.time_scale
            return replace(path, angles=tangent_heading(path.position, 0.0, last, self.time_scale))
        if self.heading == "fixed" or self.heading_deg is not None:
            return replace(path, angles=Constant(np.radians(self.heading_deg or 0.0) * E3))
        return path


class SinusoidSpec(TrajectorySpec):
    center: Vector3 = ZERO
    """In metres. Each axis is center + amplitude · sin(2π · frequency · t + phase)."""
    amplitude: Vector3
    """In metres."""
    frequency: Vector3
    """In Hz."""
    phase_deg: Vector3 = ZERO
    """Of each axis."""

    _DIRECTED = ("heading_deg", "offset", "center", "amplitude")

    def _path(self, has_margin: Margin) -> Motion:
        phase = np.radians(self.phase_deg)
        return Motion(Sinusoid(self.center, self.amplitude, self.frequency, phase), _LEVEL)


class HoverSpec(TrajectorySpec):
    position: Vector3 = ZERO
    """In metres."""

    _DIRECTED = ("heading_deg", "offset", "position")

    def _path(self, has_margin: Margin) -> Motion:
        return Motion(Constant(self.position), _LEVEL)
