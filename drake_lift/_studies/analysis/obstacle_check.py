"""Checks that a path keeps the whole team clear of everything, between its samples too."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drake_lift._design.hover.balance import demands_of, held
from drake_lift._diagram.rig.parts import Parts, initial_state
from drake_lift._diagram.rig.start import at_rest, parked
from drake_lift._laws.space.surroundings import Encounter, Outline, nearest_vehicles
from drake_lift._laws.survey.climb import slant
from drake_lift._model.algebra import Array, unit
from drake_lift._model.truth import true_team

_RATE = 100  # Hz. At 1 g, a body then strays from a straight line by a tenth of a millimetre.
_MOST_SAMPLES = 30_000


class Approaches(NamedTuple):
    """The first touch, or else the nearest approach: of a fixed thing, a free one, a vehicle."""

    fixed: Encounter | None
    free: Encounter | None
    vehicles: Encounter | None


def team_size(parts: Parts, aligned_links: bool) -> Array:
    """Its outer length, width and height in its usual formation, along the payload's axes."""
    rig, world, _ = parts
    level = held(np.zeros(6))
    return np.asarray(demands_of(rig, world, level, aligned_links).outline(level).size(rig.team)[0])


def outline_along(parts: Parts, aligned_links: bool, times: Array) -> Outline:
    """Of a team that follows exactly, with its links taut."""
    rig, world, course = parts
    poses, formations = (
        (course.approach or course.motion).sample(times),
        course.motion.formations(times),
    )
    return demands_of(rig, world, poses, aligned_links, formations).outline(poses)


def approaches(parts: Parts, aligned_links: bool) -> Approaches:
    rig, world, course = parts
    team, duration = true_team(rig.team, world.truth), course.duration
    times = np.linspace(0, duration, min(math.ceil(duration * _RATE) + 1, _MOST_SAMPLES))
    stretches = [(times, outline := outline_along(parts, aligned_links, times))]
    if mission := course.mission:
        landed = parked(rig.team, at_rest(mission.goal), rig.surroundings)
        for time, state in ((0.0, initial_state(rig, world.truth, course)), (mission.end, landed)):
            stretches.append((np.array([time]), Outline.of_state(team, state)))
        if mission.surveyed:  # When its cables have just come taut, on a slant.
            standing, ends = stretches[1][1], stretches[1][1].on_the_load(team.attachments)[0]
            outs = zip(team.vehicles, (standing.hooks[0] - ends) * [1, 1, 0], strict=True)
            hooks = ends + np.array(
                [[v.link_length * slant(v.link_length, unit(out)) for v, out in outs]]
            )
            stretches.append(
                (np.array([mission.lifts_from / 2]), replace(standing, centres=hooks, hooks=hooks))
            )

    def first(is_fixed: bool) -> Encounter | None:
        things = rig.surroundings.where(lambda thing: thing.is_fixed == is_fixed)
        found = filter(None, (things.nearest(team, *stretch) for stretch in stretches))
        return min(found, key=lambda one: (max(one.gap, 0.0), one.time), default=None)

    return Approaches(first(True), first(False), nearest_vehicles(team, times, outline))
