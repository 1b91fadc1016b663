"""Asks each vehicle for its planned force early, by as much as it lags.

A vehicle's tilt follows its command as 1 / (1 + a₁ s + a₂ s² + …), and its thrust as
1 / (1 + τ s). So the tilt b is asked for as b + a₁ ḃ + a₂ b̈, and the thrust f as f + τ ḟ. The
derivatives are central differences of the inverse dynamics, over a moment before and after now.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from drake_lift._compile.calculus import derivatives_along
from drake_lift._laws.compensation.formation import Formation
from drake_lift._laws.compensation.inverse_dynamics import Desired, ideal_effort
from drake_lift._laws.reference import reference_at
from drake_lift._model.algebra import E3, Array, Scalar, across, norm, unit_or, where
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Loads, Reference, Signal, zeros
from drake_lift._model.team import Team
from drake_lift._model.tree import map_leaves

_SHORTEST_SPAN = 0.02  # s. Differences over less would magnify the steps in a path's snap.


@dataclass(frozen=True)
class Preview:
    """The reference one span ago and one span ahead. `known` is 0 where nobody supplies them."""

    before: Reference = field(default_factory=Reference)
    after: Reference = field(default_factory=Reference)
    known: Scalar = 0.0


@dataclass(frozen=True)
class Nominal(Signal):
    """What a vehicle does when the payload follows its reference, in the world frame."""

    force: Array = zeros(3)  # N, with the lead.
    lead: Array = zeros(3)  # N, to add to the wanted force.
    tilt_rate: Array = zeros(3)  # ḃ, of the direction of its thrust.
    swing_acceleration: Array = zeros(3)  # Its acceleration, less the payload's.


def span_of(gains: Gains) -> float:
    """The longest lag, so that the differences interpolate and never extrapolate."""
    lags = (gains.thrust_lead, gains.tilt_lead, np.sqrt(gains.tilt_curvature))
    return float(max(*map(np.max, lags), _SHORTEST_SPAN))


def preview_at(time: Scalar, feed: tuple[Scalar, Array]) -> Preview:
    sample_time, poses = feed
    before, after = (reference_at(time, (sample_time, pose)) for pose in poses)
    return Preview(before, after, known=1.0)


def _foreseen(now: Desired, time: Scalar, given: Reference, known: Scalar) -> Desired:
    """Where no preview is `known`, the Taylor series stands in."""
    terms = derivatives_along(Desired.rate, lambda same: same, now, order=2)
    then = map_leaves(lambda x, dx, ddx: x + time * (dx + time / 2 * ddx), *terms)
    return replace(then, reference=map_leaves(partial(where, known), given, then.reference))


def _differences(span: Scalar, before: Array, now: Array, after: Array) -> tuple[Array, Array]:
    return (after - before) / (2 * span), (after - 2 * now + before) / (span * span)


def plans(
    team: Team,
    gains: tuple[Gains, ...],
    allocation: Array,
    span: Scalar,
    reference: Reference,
    preview: Preview,
    formation: Formation | None,
) -> tuple[Nominal, ...]:
    now, loads, result = Desired(reference, formation), Loads.of_team(team.count), []
    before = _foreseen(now, -span, preview.before, preview.known)
    after = _foreseen(now, span, preview.after, preview.known)
    efforts = [
        ideal_effort(team, allocation, loads, desired, gains[0].aligned_links)
        for desired in (before, now, after)
    ]
    for i, (vehicle, own) in enumerate(zip(team.vehicles, gains, strict=True)):
        forces = [effort.forces[i] for effort in efforts]
        thrusts, tilts = [*map(norm, forces)], [unit_or(u, E3, floor=1e-6) for u in forces]
        f, b = thrusts[1], tilts[1]
        f_dot, (b_dot, b_ddot) = _differences(span, *thrusts)[0], _differences(span, *tilts)
        turn = across(b, own.tilt_lead * b_dot + own.tilt_curvature * b_ddot)
        # A link that pulls on a hook turns the vehicle toward itself.
        turn = turn - own.hook_lead * across(b, efforts[1].pulls[i])
        acceleration = (forces[1] - efforts[1].pulls[i]) / vehicle.mass + team.g
        lead = own.thrust_lead * f_dot * b + f * turn
        result.append(Nominal(forces[1] + lead, lead, b_dot, acceleration - reference.acceleration))
    return tuple(result)


def led_forces(plans: tuple[Nominal, ...], forces: Array) -> Array:
    return forces + np.array([plan.lead for plan in plans])
