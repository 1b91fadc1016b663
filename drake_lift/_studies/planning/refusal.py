"""Says why there is no way: by the narrowest gap on the widest way, beside the team's own size."""

import numpy as np
from scipy import ndimage

from drake_lift._laws.space.solids import lengths
from drake_lift._model.algebra import Array
from drake_lift._studies.planning.lattice import Lattice
from drake_lift._studies.planning.problem import Problem, Stop

_OPPOSED = -0.5  # Two surfaces face each other if the cosine between their normals is under this.
_NEIGHBOURS = np.ones((3, 3, 3))


def _bottleneck(lattice: Lattice, offsets: Array, first: Stop, last: Stop) -> Array | None:
    """Where these points have the least room, on the way on which they have the most.

    None if they have no way. The ends do not count, as the team is known to fit there.
    """
    room, ends = lattice.room_for(offsets), [lattice.place_of(s.pose[:3]) for s in (first, last)]
    # With less room than this, a place may lie within a thin wall.
    low, high = 0.75 * lattice.step, 0.99 * lattice.far
    places, around = lattice.position(np.arange(lattice.size)), lattice.far + lattice.step
    for end in ends:
        is_near = (lengths(places - places[end]) < around).reshape(room.shape) & (room > low)
        parts = ndimage.label(is_near, _NEIGHBOURS)[0]
        room[(parts == parts.flat[end]) & (room >= room.flat[end]) & is_near] = lattice.far

    def is_joined(level: float) -> bool:
        start, goal = ndimage.label(room > level, _NEIGHBOURS)[0].flat[ends]
        return bool(start and start == goal)

    if not is_joined(low):
        return None
    while high - low > lattice.step / 20:
        middle = (low + high) / 2
        low, high = (middle, high) if is_joined(middle) else (low, middle)
    labels = ndimage.label(room > high, _NEIGHBOURS)[0]
    between = sum(ndimage.distance_transform_edt(labels != own) for own in labels.flat[ends])
    is_saddle = (room > low) & (room <= high)
    return np.asarray(places[np.where(is_saddle, between, np.inf).argmin()])


def _gap_at(problem: Problem, points: Array) -> tuple[float, Array, str]:
    """Its size, the direction across it, and between what it is."""
    sides = []
    for thing, solid in problem.around.solids:
        point = points[(distances := solid.distance(points)).argmin()]
        sides.append((float(distances.min()), solid.away(point), thing.name, point))
    near, across, name, point = min(sides, key=lambda side: side[0])
    facing = [side for side in sides if side[1] @ across < _OPPOSED]
    far, _, other, _ = min(facing, key=lambda side: side[0], default=(near, None, name, None))
    where = f"in {name}" if other == name else f"between {name} and {other}"
    return near + far, across, "{}, at ({:z.2f}, {:z.2f}, {:z.2f})".format(where, *point)


def why_no_way(lattice: Lattice, first: Stop, last: Stop) -> str:
    problem, own = lattice.problem, lattice.problem.formations
    width, height = problem.least_width, min(map(own.height, problem.choices))
    upright = np.outer(np.linspace(0, height - problem.radius, 12), [0, 0, 1])
    for offsets in (upright, upright[:1]):
        if (place := _bottleneck(lattice, offsets, first, last)) is None:
            continue
        gap, across, where = _gap_at(problem, place + offsets)
        is_low = abs(across[2]) > 0.7 or len(offsets) == 1
        least, word = (height, "high") if is_low else (width, "wide")
        size = f"The team is at least {least:.2f} m {word}"
        enough = least + 2 * problem.clearance
        needs = f"needs {enough:.2f} m with a clearance of {problem.clearance:.2g} m"
        if gap < enough:
            return (
                f"the narrowest gap on the widest way is {gap:.2f} m, {where}. {size}, and {needs}"
            )
        tight = f"The narrowest gap on the widest way is {gap:.2f} m, {where}"
        tight = tight if gap < 1.8 * lattice.far else "No one gap is too narrow"
        return (
            f"the team finds no room to turn, to line up or to duck. {tight}. {size}, and {needs}"
        )
    closed = "the obstacles close every way" + " within trajectory.bounds" * bool(
        problem.spec.bounds
    )
    return f"{closed}, or leave only gaps of under {2 * lattice.step:.2f} m"
