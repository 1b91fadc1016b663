"""The wrong models of a rig that its gains must suit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from drake_lift._diagram.rig.parts import Course, Rig
from drake_lift._laws.compensation.formation import aligned
from drake_lift._laws.paper.allocation import allocate, hover_pulls, wrench_matrix
from drake_lift._laws.plant.wind import usual_drag
from drake_lift._model.algebra import Array

_LEAN = 0.3  # A strong breeze on a bulky load, or a brisk path.
_LEAST_PULL = 0.35  # Of its pull at hover. A lean that leaves a link less is reduced.
_MOST_LEAN = 1.2  # 50°. Links that lean further lie nearer to the load's top than to upright.
# The path and the wind are rounded to these steps, so that a small change needs no new design.
_LEAN_STEP, _TILT_STEP = 0.15, np.radians(5)
_MOST_TILTS, _LONGEST = 3, 600.0  # Each tilt costs half a second. Seconds of a path to look at.


@dataclass(frozen=True)
class Corner:
    """A side force on the payload, over its weight; how much of each error, from −1 to 1; the
    payload's roll and pitch; a level wind with the forecast's drag, in m/s; and a formation.
    """

    lean: tuple[float, float] = (0.0, 0.0)
    mass: float = 0.0
    slowness: float = 0.0
    thrust: float = 0.0
    tilt: tuple[float, float] = (0.0, 0.0)
    wind: tuple[float, float] = (0.0, 0.0)
    formation: tuple[float, ...] = ()

    @property
    def pose(self) -> Array:
        return np.array([0.0, 0.0, 0.0, *self.tilt, 0.0])

    def formed(self, rig: Rig) -> Rig:
        """The rig for which this formation is the usual one."""
        internal = np.reshape(self.formation or np.zeros(3), (-1, 3, 1))
        return replace(rig, allocation=rig.allocation + internal * np.eye(6)[2])

    def scaled(self, size: float) -> "Corner":
        x, y = self.lean
        return Corner(
            (size * x, size * y), size * self.mass, size * self.slowness, size * self.thrust
        )


# The loop's gain is greatest with a light load and strong rotors, and least with the opposite. Both
# meet the slow hardware, which is the harder. The leans are to three sides.
STATED = Corner()
CORNERS = (
    STATED,
    Corner(mass=-1, slowness=1, thrust=1),
    Corner(mass=1, slowness=1, thrust=-1),
    Corner((_LEAN, 0.0), mass=-1),
    Corner((-_LEAN / 2, _LEAN * 0.75**0.5), mass=1),
    Corner((-_LEAN / 2, -_LEAN * 0.75**0.5), slowness=-1),
)


def bearable(rig: Rig, lean: Array) -> Array:
    """As much of a lean as leaves every link pulling. A tall load on close links allows little."""
    team, allocation, level = rig.team, rig.allocation, np.eye(3)
    for fraction in 0.85 ** np.arange(10):
        pulls = allocate(allocation, level, np.array([*(-fraction * lean), 1.0]), np.zeros(3))
        upward = aligned(team, allocation, level, pulls)[:, 2]
        if (upward > _LEAST_PULL * hover_pulls(allocation)[:, 2]).all():
            break
    return fraction * lean


def _lean_per_square(rig: Rig) -> float:
    """The forecast's drag on the payload at 1 m/s, over its weight."""
    assert rig.forecast is not None
    drag = rig.forecast.strong_airs(usual_drag(rig.team), 0)[0].drag[0]
    return float(drag / (rig.team.payload.mass * rig.team.gravity))


def _windy(rig: Rig, velocities: Array) -> Iterator[Corner]:
    """At the greatest airspeed, from three sides, as the path and the load may turn."""
    if rig.forecast is None:
        return
    # A stronger gust is over before a mode that it upsets has grown.
    airs = rig.forecast.strong_airs(usual_drag(rig.team), deviations=1)
    per_square = _lean_per_square(rig)
    speed = max(np.linalg.norm(air.steady - velocities, axis=1).max() for air in airs)
    lean = _LEAN_STEP * round(min(per_square * speed**2, _MOST_LEAN) / _LEAN_STEP)
    for corner in CORNERS[3:] if lean > _LEAN + _LEAN_STEP / 2 else ():
        borne = bearable(rig, lean / _LEAN * np.array(corner.lean))
        x, y = (borne / np.sqrt(np.linalg.norm(borne) * per_square)).round(2).tolist()
        yield Corner(wind=(x, y))


def _tilted(angles: Array) -> Iterator[Corner]:
    """Each is the path's tilt that lies furthest from level and from those before it."""
    roll, pitch = tilts = (np.round(angles[:, :2] / _TILT_STEP) * _TILT_STEP).T
    ups = np.array([-np.sin(pitch), np.sin(roll) * np.cos(pitch), np.cos(roll) * np.cos(pitch)]).T
    nearness = ups[:, 2]
    for _ in range(_MOST_TILTS):
        if nearness[k := nearness.argmin()] > np.cos(1.5 * _LEAN):
            return
        x, y = tilts[:, k].tolist()
        yield Corner(tilt=(x, y))
        nearness = np.maximum(nearness, ups @ ups[k])


def formations_on(rig: Rig, course: Course) -> Iterator[Corner]:
    """Each is the path's formation that lies furthest from the usual one and from those before."""
    if (samples := course.motion.formations(_times_on(course))) is None:
        return
    count, wrenches = rig.team.count, wrench_matrix(rig.team)
    coarse = np.round(samples[:, 0] * count / _LEAN_STEP) * _LEAN_STEP / count
    formations = (coarse - coarse @ np.linalg.pinv(wrenches, 1e-9) @ wrenches).round(9) + 0.0
    leans = count * np.abs(formations).max(axis=1)
    for _ in range(_MOST_TILTS):
        if leans[k := leans.argmax()] < _LEAN:
            return
        yield Corner(formation=tuple(formations[k].tolist()))
        leans = np.minimum(leans, count * np.abs(formations - formations[k]).max(axis=1))


def _times_on(course: Course) -> Array:
    return np.linspace(0, min(course.duration, _LONGEST), 500)


def corners_on(rig: Rig, course: Course) -> tuple[Corner, ...]:
    """Those of the path and of the forecast that lie well beyond the usual ones."""
    poses = course.motion.sample(_times_on(course))
    return *_windy(rig, poses[:, 1, :3]), *_tilted(poses[:, 0, 3:]), *formations_on(rig, course)


def conditions_of(rig: Rig, course: Course) -> tuple[object, ...]:
    """All of the path and of the forecast that the gains depend on. Mostly that is nothing."""
    corners, wind = corners_on(rig, course), rig.forecast
    is_windy = wind is not None and any(any(corner.wind) for corner in corners)
    return (*corners, wind.payload_drag, wind.vehicle_drag) if wind and is_windy else corners


def caution_for(rig: Rig, corners: tuple[Corner, ...]) -> float:
    """How many times the usual side force these corners have."""
    square = max(float(np.dot(corner.wind, corner.wind)) for corner in corners)
    return max(_lean_per_square(rig) * square / _LEAN, 1.0) if square else 1.0
