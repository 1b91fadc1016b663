"""What the filter is told of its sensors, and what it keeps from one step to the next."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from drake_lift._laws.estimation.belief import Belief, Bodies
from drake_lift._laws.estimation.gust_level import GustLevel
from drake_lift._laws.estimation.hindsight import Hindsight
from drake_lift._laws.estimation.motion import Push
from drake_lift._laws.estimation.outliers import Suspicion
from drake_lift._laws.estimation.vehicle_models import VehicleModels, caught_up
from drake_lift._laws.plant.cables import stretches
from drake_lift._laws.space.tops import Tops, surfaces_under
from drake_lift._model.algebra import Array, Scalar, where
from drake_lift._model.signals import Learned, TeamState
from drake_lift._model.team import Team
from drake_lift._model.tree import map_leaves

_HANGING = 0.05  # m from the floor.
_SHORT = 0.93  # Of its stated length. The filter would take a shorter cable for a slack one.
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
    tops: Tops | None = None
    # A load's motion on the floor, and a thin one's roll, are taken to be too quick for the model.
    is_wary: bool = False
    unlike: Scalar = 1.0  # As for `first_covariance`.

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
    floors: Array  # The height at which each body stands, over what it stands on.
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
    hindsight: Hindsight | None = None  # If it is told of losses, or is robust.
    suspicion: Suspicion | None = None  # If it looks for outliers.


def leaps(steps: int, period: float) -> list[int]:
    """The lengths of the runs of a history."""
    count = min(int(np.ceil(steps * period / _LONGEST_LEAP)), steps)
    return [len(run) for run in np.array_split(np.arange(steps), count)] if steps else []


def _as_it_hangs(team: Team, learned: Learned, floor: Scalar, seen: TeamState) -> Learned:
    """A cable that holds a load in the air is taut, even if it is far too short for that."""
    is_hanging, vehicles = abs(seen.payload.position[2] - floor) > _HANGING, []
    parts = zip(team.vehicles, learned.vehicles, stretches(team, seen), strict=True)
    for vehicle, own, (_, stretch, _) in parts:
        scale = 1 + stretch / vehicle.link_length
        scale = where(is_hanging * (scale < _SHORT), scale, own.link_length_scale)
        vehicles.append(replace(own, link_length_scale=scale))
    return replace(learned, vehicles=tuple(vehicles))


def start(
    time: Scalar, team: Team, setting: FilterSetting, state: FilterState, measured_state: TeamState
) -> FilterState:
    """The first state is the first measurement."""
    first, contact = Bodies.of(measured_state), state.contact

    def at_first(new: Any, old: Any) -> Any:
        return map_leaves(lambda a, b: where(time <= 0.0, a, b), new, old)

    if contact is not None and contact.takeoff:
        heights = np.array([body.position[2] for body in measured_state.bodies])
        heights = heights - surfaces_under(setting.tops, measured_state.bodies)
        contact = replace(contact, floors=at_first(heights, contact.floors))
    belief = replace(state.belief, bodies=at_first(first, state.belief.bodies))
    if contact is not None and not contact.takeoff and setting.sees_payload:
        hanging = _as_it_hangs(team, belief.learned, contact.floors[0], measured_state)
        belief = replace(belief, learned=at_first(hanging, belief.learned))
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
