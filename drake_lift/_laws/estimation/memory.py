"""What the filter is told of its sensors, and what it keeps from one step to the next."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from drake_lift._laws.estimation.belief import (
    Belief,
    Bodies,
)
from drake_lift._laws.estimation.contact import Touch
from drake_lift._laws.estimation.gust_level import Weather
from drake_lift._laws.estimation.motion import Push
from drake_lift._laws.estimation.vehicle_models import Twins, caught_up
from drake_lift._model.algebra import (
    Array,
    Scalar,
    where,
)
from drake_lift._model.signals import TeamState
from drake_lift._model.team import Team
from drake_lift._model.tree import map_leaves

_LONGEST_LEAP = 0.03  # s. A swing turns by a tenth of a radian in this time.


@dataclass(frozen=True)
class Setting:
    """The sensors. Rows and pairs are for the payload and then the vehicles."""

    deviations: Array  # Of position, attitude, velocity and rate.
    leads: Array  # s, by which a measurement is newer than the filter.
    holds: Array  # s, for which a sample may be repeated.
    vehicle_delay: Scalar  # s
    sees_payload: bool
    has_velocities: bool
    simplified: bool
    by_rate: bool


@dataclass(frozen=True)
class Memory:
    belief: Belief
    history: tuple[tuple[Push, ...], ...]  # Oldest first, in runs that are predicted in one leap.
    twins: Twins
    last_seen: Array  # Each body's velocity, by which a repeated sample shows itself.
    held_for: Array
    touch: Touch | None  # None on rigid links.
    weather: Weather
    acceleration: Bodies  # Its velocities are the latest accelerations.
    present: Bodies
    deviations: Belief
    innovations: Array  # Four rows a body, as in a BodyState.
    measured: Scalar  # How many of those the last step had.


def leaps(steps: int, period: float) -> list[int]:
    """The lengths of the runs of a history."""
    count = min(int(np.ceil(steps * period / _LONGEST_LEAP)), steps)
    return [len(run) for run in np.array_split(np.arange(steps), count)] if steps else []


def bodies_of(team_state: TeamState) -> Bodies:
    rows = (
        np.array([getattr(v, name) for v in team_state.vehicles])
        for name in ("position", "velocity")
    )
    return Bodies(team_state.payload, *rows)


def start(time: Scalar, state: Memory, measured_state: TeamState) -> Memory:
    """The first state is the first measurement."""
    first, touch = bodies_of(measured_state), state.touch

    def at_first(new: Any, old: Any) -> Any:
        return map_leaves(lambda a, b: where(time <= 0.0, a, b), new, old)

    if touch is not None and touch.takeoff:
        heights = np.array([body.position[2] for body in measured_state.bodies])
        touch = replace(touch, floors=at_first(heights, touch.floors))
    belief = replace(state.belief, bodies=at_first(first, state.belief.bodies))
    return replace(state, belief=belief, present=at_first(first, state.present), touch=touch)


def estimated_state(
    team: Team, setting: Setting, period: Scalar, state: Memory, measured_state: TeamState
) -> TeamState:
    now, late = state.present, state.belief.learned.attitude_delay
    # A rate that is differenced from poses is of the time between two of them.
    rates_late = late + (0.0 if setting.has_velocities else period + setting.holds[1]) / 2
    vehicles = caught_up(team, period, state.twins, measured_state, late, rates_late)
    parts = zip(vehicles, now.positions, now.velocities, strict=True)
    return TeamState(now.payload, tuple(replace(v, position=x, velocity=u) for v, x, u in parts))
