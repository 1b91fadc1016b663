"""How quickly the filter lets its forces change. It learns that too, so that it needs no tuning.

Forces that may change quickly explain everything, and leave nothing to learn of the rig. Forces
that may not would lag behind a gust. So their drift follows how much they have been seen to move.
"""

from dataclasses import dataclass

import numpy as np

from drake_lift._compile.kalman import Update
from drake_lift._laws.estimation.belief import Belief
from drake_lift._model.algebra import Array, Scalar, clip, maximum, minimum
from drake_lift._model.signals import zeros
from drake_lift._model.team import Team

# In m/s² over a second: a room's draughts, a start that could be either, and a gusty day.
CALM, USUAL, GUSTY = 0.02, 0.05, 0.3
_BRIEF, _LASTING = 1.0, 2.0  # s, over which a force's change is taken, and those are averaged.
# The mean square of the innovations is about 1. Beyond this, the model has missed something, and
# every noise in it grows, by up to this factor, until the surprise has faded in this many seconds.
_SURPRISING, _GREATEST, _FADING = 3.0, 10.0, 0.3
# A payload whose velocity changes by less than this, in m/s over `_BRIEF`, shows nothing of its
# inertia. The first guesses have settled after this many seconds of that.
_STIRRED, _SETTLED = 0.1, 20.0


@dataclass(frozen=True)
class GustLevel:
    lately: Array  # Each body's force over its mass, a moment ago.
    gusts: Scalar = USUAL  # The drift of those.
    surprise: Scalar = 1.0
    velocity: Array = zeros(3)  # The payload's, a moment ago.
    still_for: Scalar = 0.0  # s

    @property
    def is_telling(self) -> Scalar:
        """0 in a long hover, where noise in the measured tilts would pass for a heavier load."""
        return 1.0 * (self.still_for < _SETTLED)


def next_gust_level(
    team: Team, period: Scalar, gust_level: GustLevel, belief: Belief, update: Update
) -> GustLevel:
    """A random walk of drift q strays from its mean over τ by q² τ / 2 along each level axis."""
    learned, stir = belief.learned, belief.bodies.payload.velocity - gust_level.velocity
    pairs = zip(team.vehicles, learned.vehicles, strict=True)
    own = (k.force / vehicle.mass for vehicle, k in pairs)
    change = np.array([learned.payload.force / team.payload.mass, *own]) - gust_level.lately
    seen = minimum(np.sum(change * change) / len(change) / _BRIEF, 4 * GUSTY**2)
    square = gust_level.gusts**2 + period / _LASTING * (seen - gust_level.gusts**2)
    misfit = update.innovations @ update.innovations / maximum(update.weights.sum(), 1.0)
    faded = 1 + (gust_level.surprise - 1) * np.exp(-period / _FADING)
    return GustLevel(
        gust_level.lately + period / _BRIEF * change,
        clip(np.sqrt(square), CALM, GUSTY),
        maximum(faded, minimum(misfit / _SURPRISING, _GREATEST)),
        gust_level.velocity + period / _BRIEF * stir,
        (stir @ stir < _STIRRED**2) * (gust_level.still_for + period),
    )
