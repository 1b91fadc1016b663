"""A motion that is steered by its velocity.

Each change of the velocity is spread over the same time, as a braking is. So the motion is a mean
of where the bare velocities would have led, and is never faster than the fastest of them.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.paths.braking import slowing
from drake_lift._laws.paths.curves import ORDERS
from drake_lift._laws.paths.motion import Motion, still
from drake_lift._model.algebra import Array
from drake_lift._model.signals import zeros

TICK = 0.1  # s. A velocity changes only at a multiple of this.
LASTING = 0.3  # s, for which a velocity holds. It bridges a message that is lost.
MEMORY = 0.5  # s. No preview looks further back.


@dataclass(frozen=True)
class Pushes:
    """From a `pose`, with a row of `velocities` for each tick from the `first`. It ends at rest."""

    ramp: float  # s, over which a change is spread.
    pose: Array = zeros(6)
    first: int = 0
    velocities: Array = zeros(0, 6)

    @property
    def end(self) -> float:
        return TICK * (self.first + len(self.velocities)) + self.ramp

    def pushed(self, tick: int, velocity: Array) -> "Pushes":
        """With that velocity from a tick on. Pushes that are over become part of the pose."""
        first = max(self.first, tick - math.ceil((self.ramp + 2 * MEMORY) / TICK))
        over, kept = np.split(self.velocities[: tick - self.first], [first - self.first])
        idle = np.zeros((tick - first - len(kept), 6))
        velocities = np.vstack([kept, idle, *[velocity] * round(LASTING / TICK)])
        pose = self.pose + TICK * over.sum(axis=0)
        return replace(self, pose=pose, first=first, velocities=velocities)

    def sample(self, times: Array) -> Array:
        """As a Motion's."""
        changes = np.diff(np.pad(self.velocities, ((1, 1), (0, 0))), axis=0)
        if not len(ticks := np.flatnonzero(changes.any(axis=1))):
            return still(self.pose, len(times))
        since = (times[:, None] - TICK * (self.first + ticks)).ravel()
        gathered = -slowing(since, self.ramp)
        gathered[:2] += [since, np.ones(len(since))]
        moved = gathered.reshape(ORDERS, len(times), -1) @ changes[ticks]
        return np.asarray(still(self.pose, len(times)) + moved.swapaxes(0, 1))


@dataclass(frozen=True, kw_only=True, eq=False)
class Pushed(Motion):
    """The pushes, on a clock that `begins` at that time of theirs."""

    pushes: Pushes
    begins: float

    def sample(self, times: Array) -> Array:
        return self.pushes.sample(np.asarray(times) + self.begins)
