"""What the team gives up when its thrust runs out: first its place, and then its pace.

Each vehicle keeps its height before its level force. And the reference lets a part of the path's
acceleration go, so that it falls behind the path, and catches up when there is thrust to spare.
Within the limits, every signal passes unchanged.
"""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.compensation.feedforward import Nominal, Preview
from drake_lift._model.algebra import (
    E3,
    Array,
    Scalar,
    across,
    clip,
    into_ball,
    maximum,
    minimum,
    norm,
    unit_or,
    where,
)
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Learned, Reference, zeros
from drake_lift._model.team import Team, Vehicle

_LEAST_LIFT = 0.5  # Of a vehicle's own weight. With less, its rotors can hardly turn it.
_STEERING = 0.3  # Of the most thrust, kept for a level force. It costs under 5% of the lift.
# s. Thrust that is a tenth short for a moment of 0.15 s eases the path by a tenth. The easing then
# outlasts a swing of the longest links, so that the next peak of the path finds it there.
_YIELDING, _FORGETTING = 0.15, 4.0
_BRISK = 0.2  # Of gravity. A path with less acceleration takes under 2% of the thrust.
_MOST_SHORTFALL = 0.3  # More is a spike of feedback, which an easier path would not have spared.


def _capacities(team: Team, learned: Learned) -> list[Scalar | None]:
    pairs = zip(team.vehicles, learned.vehicles, strict=True)
    return [None if v.max_thrust is None else v.max_thrust * k.thrust_scale for v, k in pairs]


def _near_the_plan(team: Team, gains: Gains, vehicle: Vehicle, plan: Array, force: Array) -> Array:
    """A link that carries little has a target that whips about, and would turn its vehicle over."""
    axis = unit_or(plan, E3, floor=1e-6)
    lift = maximum(force @ axis, _LEAST_LIFT * minimum(norm(plan), vehicle.mass * team.gravity))
    sideways, most = across(axis, force), lift * np.tan(gains.max_deflection) + 1e-12
    is_within = (force @ axis >= lift) * (norm(sideways) <= most)
    return where(is_within, force, lift * axis + into_ball(sideways, most))


def height_first(capacity: Scalar | None, force: Array) -> Array:
    if capacity is None:
        return force
    level = across(E3, force)
    kept = minimum(norm(level), _STEERING * capacity)
    lift = minimum(force[2], np.sqrt(capacity**2 - kept**2))
    limited = lift * E3 + into_ball(level, np.sqrt(maximum(capacity**2 - lift**2, 1e-12)))
    return where(norm(force) > capacity, limited, force)


def limited_forces(
    team: Team, gains: Gains, learned: Learned, plans: tuple[Nominal, ...], forces: Array
) -> Array:
    """Within `max_deflection` of the planned force, and within what the rotors can make.

    All give up the acceleration that the worst placed has to, or they would tip the payload over.
    """
    parts = zip(team.vehicles, plans, forces, strict=True)
    near = [_near_the_plan(team, gains, vehicle, plan.force, u) for vehicle, plan, u in parts]
    masses = [vehicle.mass + team.payload.mass / team.count for vehicle in team.vehicles]
    each, given_up = list(zip(_capacities(team, learned), near, masses, strict=True)), np.zeros(3)
    for capacity, force, mass in each:
        lost = (force - height_first(capacity, force)) / mass
        given_up = where(lost @ lost > given_up @ given_up, lost, given_up)
    given_up = into_ball(given_up, _MOST_SHORTFALL * team.gravity)
    return np.array([height_first(most, force - mass * given_up) for most, force, mass in each])


@dataclass(frozen=True)
class Arrears:
    """How far the reference is behind the path."""

    easing: Scalar = 0.0  # The part of the path's acceleration that is let go.
    position: Array = zeros(3)
    velocity: Array = zeros(3)


def _derivatives(gains: Gains, state: Arrears, reference: Reference) -> list[Array]:
    """The arrears d and four of their derivatives: d̈ + 2ω ḋ + ω² d = easing · ẍ_d.

    Catching up takes thrust too, so ω falls to half of `catch_up` as the easing grows.
    """
    d, w = [state.position, state.velocity], gains.catch_up * (1 - state.easing / 2)
    for drive in (reference.acceleration, reference.jerk, reference.snap):
        d.append(state.easing * drive - 2 * w * d[-1] - w * w * d[-2])
    return d


def arrears_rates(
    team: Team,
    gains: Gains,
    state: Arrears,
    learned: Learned,
    reference: Reference,
    forces: Array,
) -> Arrears:
    pairs = zip(forces, _capacities(team, learned), strict=True)
    shortfall = maximum(0.0, *(norm(u) / most - 1 for u, most in pairs if most is not None))
    briskness = norm(reference.acceleration) + _YIELDING * norm(reference.jerk)
    helps = minimum(briskness / (_BRISK * team.gravity), 1.0)
    yielding = helps * minimum(shortfall, _MOST_SHORTFALL) / _YIELDING
    return Arrears(
        yielding - state.easing / _FORGETTING, *_derivatives(gains, state, reference)[1:3]
    )


def at_most_all(state: Arrears) -> Arrears:
    return replace(state, easing=clip(state.easing, 0.0, 1.0))


def governed(gains: Gains, state: Arrears, reference: Reference) -> Reference:
    names = ("position", "velocity", "acceleration", "jerk", "snap")
    pairs = zip(names, _derivatives(gains, state, reference), strict=True)
    return replace(reference, **{name: getattr(reference, name) - d for name, d in pairs})


def governed_preview(
    gains: Gains, span: Scalar, state: Arrears, reference: Reference, preview: Preview
) -> Preview:
    d = _derivatives(gains, state, reference)

    def then(time: Scalar, own: Reference) -> Reference:
        x, v = (d[k] + time * (d[k + 1] + time / 2 * d[k + 2]) for k in (0, 1))
        return governed(gains, Arrears(state.easing, x, v), own)

    return replace(preview, before=then(-span, preview.before), after=then(span, preview.after))
