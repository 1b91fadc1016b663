"""What the filter is told of its sensors, and what it keeps from one step to the next."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from drake_lift._laws.estimation.belief import Belief, Bodies
from drake_lift._laws.estimation.gust_level import GustLevel
from drake_lift._laws.estimation.motion import Push
from drake_lift._laws.estimation.vehicle_models import VehicleModels, caught_up
from drake_lift._model.algebra import Array, Scalar, where
from drake_lift._model.signals import TeamState
from drake_lift._model.team import Team
from drake_lift._model.tree import map_leaves

_LONGEST_LEAP = 0.03  # s. A swing turns by a tenth of a radian in this time.


@dataclass(frozen=True)
class FilterSetting:
    """The sensors. Rows and pairs are for the payload and then the vehicles."""

    deviations: Array  # Of position, attitude, velocity and rate.
    leads: Array  # s, by which a measurement is newer than the filter.
    holds: Array  # s, for which a sample may be repeated.
    vehicle_delay: Scalar  # s
    sees_payload: bool
    has_velocities: bool
    simplified: bool
    by_rate: bool

    @property
    def position_noises(self) -> Array:
        return self.deviations[:, 0]

    @property
    def attitude_noises(self) -> Array:
        return self.deviations[:, 1]


@dataclass(frozen=True)
class ContactState:
    """What is remembered of each cable, and of the ground."""

    is_near: Array  # 1 if it may be at its length.
    speeds: Array  # Lengths a second, at which its pull would have had a free vehicle move,
    travels: Array  # and the lengths that it would have gone.
    floors: Array  # The height at which each body stands.
    has_ground: Scalar  # 1 on a mission, and in a landing.
    takeoff: bool


@dataclass(frozen=True)
class FilterState:
    belief: Belief
    history: tuple[tuple[Push, ...], ...]  # Oldest first, in runs that are predicted in one leap.
    models: VehicleModels
    last_seen: Array  # Each body's velocity, by which a repeated sample shows itself.
    held_for: Array
    contact: ContactState | None  # None on rigid links.
    gust_level: GustLevel
    acceleration: Bodies  # Its velocities are the latest accelerations.
    present: Bodies
    deviations: Belief
    innovations: Array  # Four rows a body, as in a BodyState.
    measured: Scalar  # How many of those the last step had.


def leaps(steps: int, period: float) -> list[int]:
    """The lengths of the runs of a history."""
    count = min(int(np.ceil(steps * period / _LONGEST_LEAP)), steps)
    return [len(run) for run in np.array_split(np.arange(steps), count)] if steps else []


def start(time: Scalar, state: FilterState, measured_state: TeamState) -> FilterState:
    """The first state is the first measurement."""
    first, contact = Bodies.of(measured_state), state.contact

    def at_first(new: Any, old: Any) -> Any:
        return map_leaves(lambda a, b: where(time <= 0.0, a, b), new, old)

    if contact is not None and contact.takeoff:
        heights = np.array([body.position[2] for body in measured_state.bodies])
        contact = replace(contact, floors=at_first(heights, contact.floors))
    belief = replace(state.belief, bodies=at_first(first, state.belief.bodies))
    return replace(state, belief=belief, present=at_first(first, state.present), contact=contact)


def estimated_state(
    team: Team,
    setting: FilterSetting,
    period: Scalar,
    state: FilterState,
    measured_state: TeamState,
) -> TeamState:
    now, late = state.present, state.belief.learned.attitude_delay
    # A rate that is differenced from poses is of the time between two of them.
    rates_late = late + (0.0 if setting.has_velocities else period + setting.holds[1]) / 2
    vehicles = caught_up(team, period, state.models, measured_state, late, rates_late)
    parts = zip(vehicles, now.positions, now.velocities, strict=True)
    return TeamState(now.payload, tuple(replace(v, position=x, velocity=u) for v, x, u in parts))
