"""The desired motion of the payload, as a signal."""

import numpy as np
from pydrake.trajectories import Trajectory

from drake_lift._kernel.block import Block, Feed
from drake_lift._laws.reference import reference_at
from drake_lift._model.algebra import Array
from drake_lift._paths.motion import Motion, motion_along
from drake_lift._systems.law_system import LawSystem


class ReferenceSource(LawSystem):
    """Gives the payload's desired pose and its derivatives through snap.

    Outputs: reference (Reference)

    `path` is a scenario's `motion`, or a Drake Trajectory with the rows x, y, z; x, y, z, yaw; or
    x, y, z, roll, pitch, yaw. Outside its time span, a Trajectory holds its first or last pose.
    """

    def __init__(self, path: Motion | Trajectory, *, period: float | None = 0.002) -> None:
        motion = path if isinstance(path, Motion) else motion_along(path)

        def sample(times: Array) -> Array:
            return np.column_stack([times, motion.sample(times).reshape(len(times), -1)])

        feed = Feed((0.0, np.zeros((5, 6))), sample)
        super().__init__(Block(outputs={"reference": reference_at}, feed=feed, period=period))
