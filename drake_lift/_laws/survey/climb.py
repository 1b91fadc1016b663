"""How each vehicle goes from the ground to the end of a cable whose length is in doubt.

It hops, and climbs on a slant. The path goes well past the cable's stated length, but the vehicle
may pull only lightly, so the cable stops it wherever it ends. It then swings in on the taut cable,
to its place above the load. The slant keeps a vehicle with no cable from climbing far.
"""

from dataclasses import dataclass

import numpy as np

from drake_lift._compile.calculus import derivatives_along
from drake_lift._laws.compensation.sharing import outward
from drake_lift._laws.compensation.slack import LOAD, RISE, TAKE_UP
from drake_lift._laws.paper.allocation import hover_pulls
from drake_lift._laws.paths.mission import HOP
from drake_lift._laws.rigid_body import hook_motion, point_motion
from drake_lift._laws.safety.failsafe import station_force, station_gains, unaided_lag
from drake_lift._laws.survey.records import TOLERANCE, Climb, Notes, SurveyState
from drake_lift._model.algebra import (
    E3,
    Array,
    Scalar,
    across,
    along,
    clip,
    maximum,
    minimum,
    norm,
    unit,
    where,
)
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Learned, TeamState
from drake_lift._model.team import Team, Vehicle

# A hop is this high, in metres and in widths: enough to tilt in, and little enough to fall from.
_HOP_HEIGHT, _HOP_WIDTHS = 0.04, 0.11
# It goes this far in lengths of the cable, up to the metres for which it tilts by a few degrees.
_HOP_LENGTH, _LONGEST_HOP = 0.1, 0.15
_NEAR = 0.55  # Lengths. It goes inward, which slackens the cable, unless it stands nearer in.
# The path ends this far past the longest cable that would do, in lengths and in metres. So a
# vehicle that is free gets beyond that cable's end, although it lags.
_PAST, _FURTHER = 0.1, 0.06
# A cable of the stated length stops it about this far along, so there it slows by this much.
_USUAL, _EASING = 0.55, 0.45
_HIGHEST = 0.1  # m above its stated cable's reach, at which the path ends. It may overshoot that.
_STEEPEST = np.cos(np.radians(30))  # The swing from there is wide enough to show a crossed cable.
# A slanted cable tips its vehicle by the hook, which makes it pull harder still. That runs away if
# the weight's moment on the hook, over the attitude loop's stiffness, exceeds 1/sin² of the slant.
# So a vehicle for which it is over this climbs to a point that is this much nearer to the upright,
# and goes across before it goes up. Without a cable it would then rise by a third of that cable's
# length above its reach, which is too much for one of over these metres.
_TIPPY, _STEEPER, _SHORT = 1.5, 0.4, 0.85
_WIDE = 0.2  # Of that swing. It is left for last, so that no vehicle overshoots into another.
# It pulls with this much of its share of the load, so that half the stated weight stays down; but
# with at least this much of its own weight, which is more than the error in its trim.
_PRELOAD, _LEAST_PRELOAD = 0.35, 0.05
# The controller would move the vehicles about, to no avail, to shift a load that the floor holds.
_HANDING_OVER = 0.5  # s from the lift, over which it is given them.
# A slow vehicle may overshoot its swing by a width. So each looks this many of its lags ahead, and
# turns away from another at up to these m/s², a tilt of 12°.
_LOOKING_AHEAD, _MOST_SHUNNING = 2.0, 2.0
_BERTH = 1.3  # Widths. It is pushed back only once it is nearer, so it needs room to give.
_SLACK = 0.1  # Of a cable's length. A vehicle that gives up comes in by this much,
_SLACKENING = 1.0  # over these seconds for a cable of a metre.


@dataclass(frozen=True)
class Aim:
    """What one vehicle's climb is made from. Directions are in the payload's frame."""

    length: Scalar  # Of its cable, as stated.
    above: Array  # The cable's direction at hover.
    outward: Array
    steeper: Scalar
    hop: Scalar  # m
    preload: Scalar  # N
    berth: Scalar  # m, that it keeps from the others.


def aims_of(team: Team, gains: tuple[Gains, ...], allocation: Array) -> tuple[Aim, ...]:
    parts = zip(team.vehicles, gains, hover_pulls(allocation), outward(team), strict=True)
    return tuple(
        Aim(
            v.link_length,
            unit(pull),
            out,
            _STEEPER * (own.hook_give * v.mass * team.gravity > _TIPPY and v.link_length < _SHORT),
            _HOP_HEIGHT + _HOP_WIDTHS * v.width,
            team.gravity * max(_PRELOAD * team.payload.mass * norm(pull), _LEAST_PRELOAD * v.mass),
            _BERTH * v.width,
        )
        for v, own, pull, out in parts
    )


def slant(length: Scalar, out: Array) -> Array:
    """The direction of a cable as it comes taut, for a vehicle that stood this way `out`."""
    cosine = minimum((length + _HIGHEST) / ((1 + TOLERANCE + _PAST) * length), _STEEPEST)
    return np.sqrt(1 - cosine * cosine) * out + cosine * E3


def planned_offset(aim: Aim, parked: Array, stages: Array) -> Array:
    """From the attachment, in the payload's frame."""
    L, (rise, swing, load) = aim.length, stages[0, [RISE, TAKE_UP, LOAD]]
    swing = swing * (1 - _WIDE * (1 - load))
    hopped, s = minimum(rise / HOP, 1.0), maximum(rise - HOP, 0.0) / (1 - HOP)
    s = s + _EASING * np.sin(2 * np.pi * s) / (2 * np.pi) + 4 * (_USUAL - 0.5) * s * (1 - s)
    level = parked * [1, 1, 0]
    out = unit(level + _HOP_LENGTH * L * aim.outward)
    step = minimum(_HOP_LENGTH * L, _LONGEST_HOP) * where(norm(level) > _NEAR * L, -1.0, 1.0) * out
    low = parked + hopped * hopped * step + (1 - (1 - hopped) ** 3) * aim.hop * E3

    end = unit(where(aim.steeper, aim.above, slant(L, out)))
    early = s + (aim.steeper > 0.0) * s * (1 - s) * np.array([1.0, 1.0, 0.0])
    high = where(early, ((1 + TOLERANCE + _PAST) * L + _FURTHER) * end, low)
    return norm(high) * unit(where(swing, aim.above, unit(high)))


def _radius(vehicle: Vehicle, own: Notes) -> Scalar:
    """The furthest that a vehicle which has given up may be from its attachment."""
    s = clip(own.slackening / (_SLACKENING * np.sqrt(vehicle.link_length)), 0.0, 1.0)
    return own.longest * (1 - _SLACK * s * s * (3 - 2 * s))


def _shunning(aims: tuple[Aim, ...], lag: Scalar, team_state: TeamState, index: int) -> Array:
    """A level acceleration away from each vehicle that this one is about to come too near to."""
    own, result, ahead = team_state.vehicles[index], np.zeros(3), _LOOKING_AHEAD * lag
    for j, other in enumerate(team_state.vehicles):
        if j != index:
            gap = (own.position - other.position) * [1, 1, 0]
            closing = unit(gap) @ (other.velocity - own.velocity)
            short = aims[index].berth - norm(gap) + ahead * closing
            result = result + clip(2 * short / ahead**2, 0.0, _MOST_SHUNNING) * unit(gap)
    return result


def climbing(
    team: Team,
    gains: tuple[Gains, ...],
    aims: tuple[Aim, ...],
    lags: Array,
    state: SurveyState,
    stages: Array,
    team_state: TeamState,
    learned: Learned,
) -> Climb:
    """The path is fixed to where the load stood, so a load that is lifted stops pulling."""
    R, forces = state.ground.rotation, []
    for i, (vehicle, body) in enumerate(zip(team.vehicles, team_state.vehicles, strict=True)):
        own, aim, hook = state.notes[i], aims[i], hook_motion(vehicle, body)[0]
        span = norm(hook - point_motion(team_state.payload, vehicle.attachment)[0])
        offset = hook - point_motion(state.ground, vehicle.attachment)[0]

        def plan(now: Array, aim: Aim = aim, own: Notes = own) -> Array:
            return R @ planned_offset(aim, own.parked, now)

        x, v, a = derivatives_along(lambda y: np.vstack([y[1:], 0 * y[0]]), plan, stages, order=2)
        # It must tilt before it moves sideways, and so is expected to be behind its path.
        more_lag = unaided_lag(gains[i])
        behind = (lags[i] + more_lag) * np.array([1.0, 1.0, 0.0])
        x, v = x - behind * (v - behind * a / 2), v - behind * a
        stiffness, damping = (vehicle.mass * k for k in station_gains(gains[i], more_lag))
        up, has_given_up = unit(x), own.slackening > 0.0
        furthest = where(has_given_up, _radius(vehicle, own), span + aim.preload / stiffness)
        is_held = norm(x) > furthest
        radius = minimum(norm(x), furthest)
        # Held back, it follows the path's direction, on a smaller sphere.
        v = radius / norm(x) * across(up, v) + (1 - is_held * has_given_up) * (up @ v) * up
        a = where(is_held, radius / norm(x) * across(up, a), a)
        error = offset - where(is_held, radius / norm(offset) * (up @ offset), radius) * up
        feedback = station_force(vehicle, gains[i], error, body.velocity - v, more_lag)
        force = vehicle.mass * (a + _shunning(aims, lags[i] + more_lag, team_state, i)) + feedback
        up = unit(where(is_held, offset, up))  # One that slides down must be let climb back.
        most = aim.preload - damping * minimum(up @ body.velocity, 0.0)
        force = force - (stages[0, RISE] > HOP) * maximum(up @ force - most, 0.0) * up
        # A pull on a hook tips its vehicle outward. What that adds to the pull is taken off too.
        weight, b_3 = vehicle.mass * team.g + own.trim, body.rotation[:, 2]
        excess = maximum(up @ (along(b_3, force - weight) + weight) - most, 0.0)
        force = force - (stages[0, RISE] > HOP) * excess / maximum(b_3 @ up, 0.5) ** 2 * up
        # What compensates the thrust further on is part of the trim already.
        forces.append(learned.vehicles[i].thrust_scale * (force - weight))
    steady = 1 - minimum(state.lifted / _HANDING_OVER, 1.0)
    gives = np.array([own.give for own in state.notes])
    taken_up = np.array([own.taken_up for own in state.notes])
    return Climb(np.array(forces), gives, taken_up, 1 - state.is_over, state.is_sound, steady)
