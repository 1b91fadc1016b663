"""Seeded random rooms for random real rigs. Each has a way, since it is built round one."""

import functools
import itertools

import numpy as np
from rigs import random_rig

import drake_lift as dl
from drake_lift._diagram.rig.obstacles import Obstacle, surroundings_from
from drake_lift._laws.paths.formations import Formations
from drake_lift._laws.reference import rotations_of
from drake_lift._laws.space.surroundings import Outline
from drake_lift._scenario.users_paths import usual_clearance

ROOMS_A_RIG = 5
SPARE = 1.25  # Usual clearances, that the hidden way keeps from everything.


@functools.cache
def _rig(number: int) -> dl.Scenario:
    """Of two to eight vehicles on cables. Every fourth carries a point load."""
    rig = random_rig(number, count=(2, 3, 3, 4, 4, 5, 6, 3, 4, 8)[number % 10])
    keys = rig.model_dump(exclude_none=True, exclude={"duration", "initial"})
    if number % 4 == 3:
        keys["payload"] = {"mass": rig.payload.mass}
        keys["vehicles"] = [own | {"attachment": [0, 0, 0]} for own in keys["vehicles"]]
        del keys["truth"]["payload_center_of_mass"]
    elif len(rig.vehicles) == 2:  # Two cables cannot hold it level to their side.
        keys["truth"]["payload_center_of_mass"][1:] = 0, 0
    return dl.Scenario(**keys | {"plant": {"links": "cable"}})


def _hidden_way(rig, rng, size: float, height: float):
    """Three straight legs, with turns on the spot. It is narrowed for the middle one."""
    choices = Formations(rig.team, rig.allocation, usual_clearance(rig.team))
    bearings = rng.uniform(0, 2 * np.pi) + rng.uniform(-0.7, 0.7, 3)
    if rig.payload.is_point:
        across = np.array([-np.sin(bearings[1]), np.cos(bearings[1]), 0])
        headings = np.zeros(3)
    else:
        across, headings = np.eye(3)[1], bearings + rng.choice([0, np.pi / 2], 3) * [1, 0, 1]
    narrow = rng.uniform(0.6, 1) * choices.narrowed(across)
    steps = (
        size
        * rng.uniform(1.5, 2.2, (3, 1))
        * np.array([np.cos(bearings), np.sin(bearings), 0 * bearings]).T
    )
    steps[:, 2] = height * rng.uniform(-0.15, 0.15, 3)
    places = np.cumsum([[0, 0, 0.8 * height], *steps], axis=0)
    nodes = np.column_stack([places[[0, 1, 1, 2, 2, 3]], headings.repeat(2), [0, 0, 1, 1, 0, 0]])
    rows = np.vstack([np.linspace(a, b, 40) for a, b in itertools.pairwise(nodes)])
    R = rotations_of(rows[:, 3:4] * [0, 0, 1])
    centres, hooks = (
        rows[:, None, :3] + np.array([own(s * narrow) for s in rows[:, 4]]) @ R.mT
        for own in (choices.centres, choices.hooks)
    )
    return Outline(rows[:, :3], R, centres, hooks), nodes, bearings[1]


def _wall(way, team, middle, bearing: float, spare: float, size: float, top: float):
    """Across the middle leg, with a doorway that just leaves the hidden way its room."""
    side = np.array([-np.sin(bearing), np.cos(bearing), 0])
    rows = way[slice(80, 120)]
    points, radii = rows.extremes(team), np.pad(team.radii, (8, 0))
    aside, length = (points - middle) @ side, 12 * size
    edges = (aside + radii).max() + spare, (aside - radii).min() - spare
    sill = (points[..., 2] + radii).max() + spare
    turn = {"attitude_deg": [0, 0, np.degrees(bearing)]}
    for edge, sign in zip(edges, (1, -1), strict=True):
        centre = (middle + (edge + sign * length / 2) * side) * [1, 1, 0] + [0, 0, top / 2]
        yield {"box": [size / 20, length, top], "position": centre, **turn}
    yield {"box": [size / 20, length, top], "position": [*middle[:2], sill + top / 2], **turn}


def _clutter(rng, low, high, size: float):
    place, top = rng.uniform(low, high), high[2]
    match rng.integers(4):
        case 0:
            post = {"radius": size * rng.uniform(0.01, 0.15), "height": 4 * top}
            return {"cylinder": post, "position": place * [1, 1, 0]}
        case 1:
            sides, turn = size * rng.uniform(0.2, 0.8, 3), [0, 0, rng.uniform(0, 90)]
            return {"box": sides, "position": [*place[:2], sides[2] / 2], "attitude_deg": turn}
        case 2:
            return {"sphere": size * rng.uniform(0.1, 0.3), "position": place * [1, 1, 1.5]}
    rail = {"radius": size * rng.uniform(0.005, 0.03), "height": size * rng.uniform(1, 3)}
    return {
        "cylinder": rail,
        "position": place * [1, 1, 1.5],
        "attitude_deg": [90, 0, rng.uniform(0, 180)],
    }


def random_room(seed: int) -> dl.Scenario:
    """With a wall and its doorway, and twelve posts, boxes, balls and rails."""
    rig, rng = _rig(seed // ROOMS_A_RIG), np.random.default_rng([seed, 3])
    *sides, height = Outline.of_state(rig.team, rig.initial_state).size(rig.team)[0]
    size, spare = max(*sides, height), SPARE * usual_clearance(rig.team)
    way, nodes, bearing = _hidden_way(rig, rng, size, height)
    low, high = way.position.min(axis=0) - size, way.position.max(axis=0) + size
    low[2], high[2] = 0.0, way.position[:, 2].max() + height / 2

    def is_clear(keys) -> bool:
        around = surroundings_from([Obstacle(**keys)], ())
        return around.gaps(rig.team, way, 2 * spare).size.min() > 0.999 * spare

    wall = _wall(way, rig.team, nodes[2:4, :3].mean(axis=0), bearing, spare, size, 3 * high[2])
    obstacles = list(filter(is_clear, wall))
    for _ in range(12):
        obstacles.append(next(filter(is_clear, iter(lambda: _clutter(rng, low, high, size), None))))
    start, goal = ({"position": n[:3], "heading_deg": np.degrees(n[3])} for n in nodes[[0, -1]])
    path = {"type": "planned", "start": start, "goal": goal, "bounds": {"min": low, "max": high}}
    plant = {"links": "cable", "ground": True}
    return rig.replace(
        name=f"room {seed}, {rig.name}", obstacles=obstacles, trajectory=path, plant=plant
    )
