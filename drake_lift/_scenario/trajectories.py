"""The keys that every trajectory has, and the trajectories that are formulas."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np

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
from drake_lift._paths.curves import Constant, Sinusoid
from drake_lift._paths.heading import tangent_heading
from drake_lift._paths.motion import MarginTest, Motion

_LEVEL = Constant(ZERO)


class TrajectorySpec(Checked):
    """The keys that every type of trajectory has."""

    type: Annotated[str, ANY_CASE]
    heading: Annotated[Literal["tangent", "fixed"] | None, ANY_CASE] = None
    heading_deg: Number | None = None
    ramp: NonNegative = 0.0
    time_scale: Positive = 1.0
    lead_in: Annotated[Literal["none", "wait", "join"] | None, ANY_CASE] = None
    offset: Vector3 = ZERO
    stop_after: Positive | None = None

    @property
    def source(self) -> bytes | None:
        """The content of the file that the path was read from."""
        return None

    def _path(self, has_margin: MarginTest) -> Motion:
        raise NotImplementedError

    def motion(self, horizon: float, has_margin: MarginTest) -> Motion:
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
    amplitude: Vector3
    frequency: Vector3
    phase_deg: Vector3 = ZERO

    _DIRECTED = ("heading_deg", "offset", "center", "amplitude")

    def _path(self, has_margin: MarginTest) -> Motion:
        phase = np.radians(self.phase_deg)
        return Motion(Sinusoid(self.center, self.amplitude, self.frequency, phase), _LEVEL)


class HoverSpec(TrajectorySpec):
    position: Vector3 = ZERO

    _DIRECTED = ("heading_deg", "offset", "position")

    def _path(self, has_margin: MarginTest) -> Motion:
        return Motion(Constant(self.position), _LEVEL)
