"""How the error of the belief grows over one push: the filter's F and Q."""

from dataclasses import replace

import numpy as np

from drake_lift._compile.calculus import slopes_at_zero
from drake_lift._laws.estimation.belief import (
    Belief,
    Bodies,
    as_error,
    difference,
    drift,
    error_size,
    moved,
    reach_of,
)
from drake_lift._laws.estimation.contact import doubt_of
from drake_lift._laws.estimation.gust_level import USUAL, GustLevel
from drake_lift._laws.estimation.motion import (
    Contact,
    Push,
    gyration_radii,
    halfway,
    kicked,
    link_tensions,
    tethered,
    thin_axes,
)
from drake_lift._laws.estimation.state import FilterSetting
from drake_lift._model.algebra import Array, Scalar, maximum, norm, where
from drake_lift._model.signals import BodyState, Learned, LearnedVehicle, Wrench
from drake_lift._model.team import Team
from drake_lift._model.tree import map_leaves

# White noise on each body stands for what the model lacks, in m/s² √s: in free flight; and while a
# force is unknown, which is then about a cable's tension for a tenth of a second.
_KNOCKS, _JOLTS = 0.01, 1.0
_ROLLING = 0.3  # rad/√s. In one step, it is more than a measured attitude's noise.


def learnable(attached: Array, learning: Scalar, is_telling: Scalar) -> Learned:
    """1 for each value that is being learned. Lengths are seen whatever the forces are.

    A vehicle that is not `attached` lands, and the floor's push would pass for its own errors.
    """
    force, inertial = np.full(3, learning), learning * is_telling
    vehicles = tuple(LearnedVehicle(own * learning, 1.0, own * force) for own in attached)
    center, drag = np.full(3, inertial), np.full(2, inertial)
    return Learned(inertial, center, Wrench(force, force), drag, inertial, vehicles)


def gated(error: Belief, learning: Learned) -> Belief:
    return replace(error, learned=map_leaves(lambda x, flag: flag * x, error.learned, learning))


def _with_lengths_as_they_are(team: Team, belief: Belief, hooks: Array, which: Array) -> Belief:
    found = belief.bodies.spans(team, hooks)
    parts = zip(team.vehicles, belief.learned.vehicles, found, which, strict=True)
    vehicles = tuple(
        replace(own, link_length_scale=where(k, norm(span) / v.link_length, own.link_length_scale))
        for v, own, span, k in parts
    )
    return replace(belief, learned=replace(belief.learned, vehicles=vehicles))


def stepped(
    team: Team,
    belief: Belief,
    push: Push,
    contact: Contact | None,
    became_taut: Array,
    learning: Learned,
) -> tuple[Belief, tuple[Array, ...]]:
    """The belief after a push, and F.

    Every body feels every other, but only through the tensions. So F is far cheaper in factors, of
    the stages of `pushed`. The first also finds the tensions' errors.
    """
    n, size = team.count, error_size(team.count)
    tensions = link_tensions(team, belief, push, contact)

    def first_half(start: Belief) -> Belief:
        return halfway(_with_lengths_as_they_are(team, start, push.hooks, became_taut), push)

    def second_half(start: Belief) -> Belief:
        return tethered(team, halfway(start, push), push.hooks, contact)

    def error_halfway(values: Array) -> tuple[Belief, Array]:
        error = as_error(n, values)
        pulls = link_tensions(team, moved(belief, gated(error, learning)), push, contact)
        return difference(first_half(moved(belief, error)), before), pulls

    def error_when_kicked(values: Array) -> Belief:
        """What is not being learned keeps its error, which then moves nothing."""
        error = as_error(n, values[:size])
        start = moved(before, gated(error, learning))
        bodies = difference(
            kicked(team, start, push, contact, tensions + values[size:]), after
        ).bodies
        payload = replace(bodies.payload, quaternion=error.bodies.payload.quaternion)
        return replace(error, bodies=replace(bodies, payload=payload))

    def error_at_the_end(values: Array) -> Belief:
        return difference(second_half(moved(after, as_error(n, values))), prior)

    before = first_half(belief)
    after = kicked(team, before, push, contact, tensions)
    prior = second_half(after)
    laws = error_halfway, error_when_kicked, error_at_the_end
    return prior, tuple(map(slopes_at_zero, laws, (size, size + n, size)))


def process_noise(
    team: Team,
    setting: FilterSetting,
    seconds: Scalar,
    contact: Contact | None,
    gust_level: GustLevel,
) -> Array:
    """Q."""
    doubt, pinned = (0.0, 0.0) if contact is None else (doubt_of(contact), contact.pinned)
    knocks = _KNOCKS * gust_level.surprise + _JOLTS * doubt
    shaken = turning = np.full(3, knocks)
    if not setting.sees_payload:  # The cables show its height and tilt. The rest would wander off.
        shaken = (1 - pinned) * np.array([_KNOCKS, _KNOCKS, knocks])
        turning = (1 - pinned) * np.array([knocks, knocks, _KNOCKS])
    # The centimetre keeps this finite for a point mass, which has no reach.
    turning, rolled = turning / (reach_of(team) + 0.01), np.zeros(3)
    if contact is not None and setting.sees_payload:
        # A rod rolls at the least touch, so only its measured roll can be trusted.
        rolls = maximum(contact.is_low, contact.is_quick) * thin_axes(team)
        rolled = rolls * _ROLLING
        turning = turning + rolls * _JOLTS / (gyration_radii(team) + 1e-3)
    payload = BodyState(np.zeros(3), rolled, shaken, turning)
    # An error in a measured attitude pushes its vehicle sideways.
    _, attitude_noise = setting.attitude_noises
    tipped = attitude_noise * team.gravity * np.sqrt(seconds + 1e-18)
    own = np.tile(knocks + tipped * np.array([1, 1, 0]), (team.count, 1))
    if contact is not None:
        own = own + _JOLTS * np.reshape(contact.freed, (-1, 1))
    bodies = Bodies(payload, np.zeros(own.shape), own)
    gusts = maximum(gust_level.gusts, USUAL * (gust_level.surprise - 1))
    return seconds * drift(team, bodies, gusts, setting.unlike, sees_payload=setting.sees_payload)
