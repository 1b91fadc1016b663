"""Checks that a path, and a stop from anywhere on it, keep every body in the room."""

import numpy as np

from drake_lift._diagram.rig.parts import Parts, initial_state
from drake_lift._diagram.rig.room import Walls
from drake_lift._diagram.rig.start import at_rest, parked
from drake_lift._laws.paths.braking import TO_SPARE, Brakes, checked_times
from drake_lift._laws.safety.vitals import SMOOTHING
from drake_lift._model.algebra import Array
from drake_lift._model.columns import body_name
from drake_lift._model.signals import TeamState
from drake_lift._studies.analysis.obstacle_check import outline_along


def _at_rest(walls: Walls, state: TeamState, when: str) -> list[str]:
    excess = walls.excess(np.array([b.position for b in state.bodies]), state.payload.rotation)
    return [f"{when}, {_worst(excess[None], 'is')}"] if excess.max() > 0 else []


def _worst(excess: Array, verb: str) -> str:
    _, body, axis = np.unravel_index(excess.argmax(), excess.shape)
    return (
        f"{body_name(int(body))} {verb} {excess.max():.2g} m outside the room along {'xyz'[axis]}"
    )


def as_smoothed(poses: Array) -> Array:
    """The velocities of samples, as the supervisor has them: late by its smoothing."""
    return np.asarray(poses[:, 1, :3] - SMOOTHING * poses[:, 2, :3])


def room_problems(parts: Parts, aligned_links: bool, spare: float = 0.0) -> list[str]:
    """The team brakes along its path, also at the end. After some faults it stops straight on.

    It must do so with these metres to `spare`.
    """
    rig, world, course = parts
    if rig.room is None:
        return []
    walls, duration = Walls(rig.room, rig.team, ground=world.ground or rig.cables), course.duration
    brakes = Brakes.of(rig.team, rig.allocation, course.motion, duration)
    beyond = brakes.along(course.motion.sample, np.array([duration]))[0] / 2
    times = checked_times(duration + beyond)
    poses, outline = (
        (course.approach or course.motion).sample(times),
        outline_along(parts, aligned_links, times),
    )
    positions, R = np.concatenate([poses[:, :1, :3], outline.hooks], axis=1), outline.rotation
    problems = _at_rest(walls, initial_state(rig, world.truth, course), "at the start")
    if course.mission:
        landed = parked(rig.team, at_rest(poses[-1, 0]), rig.surroundings)
        problems += _at_rest(walls, landed, "after the landing")

    to_rest = brakes.to_rest(course.motion.sample, times, rig.team.count)
    stops = np.array(np.broadcast_arrays(brakes.run_out(as_smoothed(poses)[:, None]), to_rest))
    stops *= TO_SPARE * (times <= duration)[:, None, None]
    needs = f", as the team needs up to {np.linalg.norm(stops[0], axis=-1).max():.2g} m to stop"
    for verb, shifts, why in (("would be", 0 * stops, ""), ("could stop", stops, needs)):
        excess = walls.excess(positions + shifts, R).max(axis=0) + spare
        if (is_out := excess.max(axis=(1, 2)) > 0).any():
            where = _worst(excess, f"{verb} up to")
            return [*problems, f"from t = {times[is_out.argmax()]:.2f} s, {where}{why}"]
    return problems
