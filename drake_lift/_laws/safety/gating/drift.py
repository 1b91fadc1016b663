"""Finds a pose that passes every test of the gate, and yet creeps away or is steadily late.

Both show in the span between a link's ends. A pose that creeps changes its length for good, and
moves it as no measured velocity does. One that is late by τ changes its length by τ times the speed
along the link.
"""

from dataclasses import dataclass

import numpy as np

from drake_lift._laws.rigid_body import hook_motion, point_motion
from drake_lift._laws.safety.gating.doubts import BRIEF
from drake_lift._laws.safety.gating.track import SensorLimits, chosen
from drake_lift._model.algebra import Array, Scalar, maximum, minimum, norm, where
from drake_lift._model.signals import Command, Delivery, TeamState, zeros
from drake_lift._model.team import Team

CREEPS, IS_LATE = 1, 2
_SMOOTHING, _SETTLING = 0.1, 1.0  # s, over which noise and a cable's bounce average out.
_FORGETTING = 60.0  # s. A knot may give over minutes.
_SWING = 3.0  # s. It holds a swing of a long link, and so both signs of its speed.
_LATEST = 0.05, 0.5  # s. Less is flown through, and a pose that was later would have been refused.
_EXPLAINED = 0.8  # Of the length's variance. A cable's stretch follows no speed so closely.
_KNOCK = 4.0  # No instant counts for more, so that a quarter of a second cannot raise an alarm.


@dataclass(frozen=True)
class WatchedLink:
    """`now`, `usual` and `lately` each have its length, the speed along it, and its thrust."""

    now: Array = zeros(3)
    usual: Array = zeros(3)
    lately: Array = zeros(3)
    products: Array = zeros(3)  # Of the first two, about `lately`: length², length × speed, speed².
    reckoned: Array = zeros(3)  # Its span, by the velocities.
    strain: Scalar = 0.0  # A mean square, which is over 1 if noise and a wrong hook cannot explain.
    age: Scalar = 0.0  # s, for which it has carried the load.


def _lateness(limits: tuple[SensorLimits, ...], link: WatchedLink) -> Scalar:
    """Positive if the payload's pose is later than the vehicle's. It is 0 unless that is plain."""
    lengths, both, speeds = link.products
    seconds = both / (speeds + 1e-12)
    is_plain = (both * seconds > _EXPLAINED * lengths) * (lengths > (limits[0].near[0] / 10) ** 2)
    least = _LATEST[0] + abs(limits[0].hold - limits[1].hold)
    is_plain = is_plain * (abs(seconds) > least) * (abs(seconds) < _LATEST[1])
    return seconds * is_plain * (link.age > 2 * _SETTLING)


def drifts(limits: tuple[SensorLimits, ...], state: tuple[WatchedLink, ...]) -> Array:
    """For each body. What shows in one link tells against its vehicle, and in more, the payload."""
    creeps = [1.0 * (link.strain > 1.0) for link in state]
    is_shared = sum(1.0 * (link.strain > 0.25) for link in state) > 1.5
    lates = [_lateness(limits, link) for link in state]
    are_late = maximum(*lates) > 0.0, *(late < 0.0 for late in lates)
    creeping = maximum(*creeps) * is_shared, *(own * (1 - is_shared) for own in creeps)
    pairs = zip(are_late, creeping, strict=True)
    return np.array([where(late, IS_LATE, CREEPS * creep) for late, creep in pairs])


def next_links(
    team: Team,
    limits: tuple[SensorLimits, ...],
    cables: bool,
    period: Scalar,
    state: tuple[WatchedLink, ...],
    team_state: TeamState,
    deliveries: tuple[Delivery, ...],
    commands: tuple[Command, ...],
    anew: Scalar,
) -> tuple[WatchedLink, ...]:
    """They start afresh with the load on the floor, and `anew`. A gap leaves them as they are."""
    payload, near, links = team_state.payload, limits[0].near[0], []
    later = limits[1].delay - limits[0].delay
    parts = zip(team.vehicles, state, team_state.vehicles, deliveries[1:], commands, strict=True)
    for vehicle, last, body, delivery, command in parts:
        ends = hook_motion(vehicle, body), point_motion(payload, vehicle.attachment)
        span, rate = ends[0][0] - ends[1][0] + later * payload.velocity, ends[0][1] - ends[1][1]
        values = [norm(span), span @ payload.velocity / (norm(span) + 1e-9), command.thrust]
        shares = [period / (period + minimum(own, last.age)) for own in (_SMOOTHING, _SWING)]
        now = last.now + shares[0] * (np.array(values) - last.now)
        lately = last.lately + shares[1] * (now - last.lately)
        x, v, _ = now - lately
        products = last.products + shares[1] * (np.array([x * x, x * v, v * v]) - last.products)
        memory = where(last.age < _SETTLING, last.age, _FORGETTING)
        usual = last.usual + period / (period + memory) * (now - last.usual)

        has_rates = deliveries[0].has_velocity * delivery.has_velocity
        slip = has_rates * (1 - shares[1]) * (span - last.reckoned - period * rate)
        stretch = (now[0] - usual[0]) / (near / 2)
        slid = norm(slip) / (2 * near + BRIEF * (norm(payload.velocity) + norm(rate)))
        square = minimum(maximum(stretch * stretch, slid * slid), _KNOCK)
        strain = last.strain + period / _SETTLING * (square - last.strain)
        link = WatchedLink(now, usual, lately, products, span - slip, strain, last.age + period)
        link = chosen(maximum(deliveries[0].age, delivery.age) < BRIEF, link, last)

        # A cable that goes slack, or is taken up, changes its vehicle's thrust as well.
        is_retaken = abs(now[2] - usual[2]) > team.payload.mass * team.gravity / team.count / 2
        is_retaken = cables * is_retaken * (abs(stretch) > 0.5) * (last.strain < 1.0)
        is_down = payload.position[2] < limits[0].floor
        links.append(chosen(maximum(anew, is_retaken, is_down), WatchedLink(), link))
    return tuple(links)
