"""The filter between the sensors and the controller."""

import math
from dataclasses import replace

import numpy as np

from drake_lift._compile.block import Block, Law
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.rig.sensing import Sensing
from drake_lift._laws.estimation.belief import Belief, Bodies, as_error, first_covariance
from drake_lift._laws.estimation.contact import first_contact_state
from drake_lift._laws.estimation.filter import advance
from drake_lift._laws.estimation.gust_level import GustLevel
from drake_lift._laws.estimation.hindsight import Hindsight
from drake_lift._laws.estimation.measurement import compare, is_measured
from drake_lift._laws.estimation.motion import Push
from drake_lift._laws.estimation.outliers import Suspicion
from drake_lift._laws.estimation.state import (
    FilterSetting,
    FilterState,
    estimated_state,
    leaps,
    start,
)
from drake_lift._laws.estimation.vehicle_models import models_at_rest
from drake_lift._laws.space.tops import Tops
from drake_lift._laws.survey.records import Unsure
from drake_lift._model.algebra import E3, Array
from drake_lift._model.errors import InputError
from drake_lift._model.signals import (
    BodyState,
    Command,
    Delivery,
    Health,
    Learned,
    Overruling,
    Stages,
    TeamState,
)
from drake_lift._model.team import Team
from drake_lift._model.tree import map_leaves

# No sensor is trusted beyond good motion capture: position, attitude, velocity and rate.
_LEAST_NOISE = np.array([2e-4, 1e-3, 5e-3, 1e-2])
# Through noise, a force and a wrong mass look alike, and the filter leans on its guess that forces
# are small. Sensors with no noise tell them apart, so that guess is made this many times broader.
_BREADTH = 10.0
_FIRST_SPEED = 0.1  # m/s and rad/s. A team starts nearly at rest.
_UNSEEN = 0.02  # Links, and radians. How well a payload that nobody measures is known at first.


def _pose_uncertainty(state: FilterState) -> tuple[Array, Array]:
    return state.deviations.bodies.payload.position, state.deviations.bodies.payload.quaternion


# These are made once, since a law is traced anew whenever it is another function.
_OUTPUTS: dict[str, Law] = {
    "estimated_state": estimated_state,
    "learned": lambda state: state.belief.learned,
    "uncertainty": lambda state: state.deviations.learned,
    "pose_uncertainty": _pose_uncertainty,
    "innovations": lambda state: state.innovations,
    "consistency": lambda state: (np.sum(state.innovations * state.innovations), state.measured),
}
_SETTLED_OUTPUTS: dict[str, Law] = {
    "estimated_state": lambda measured_state: measured_state,
    "learned": lambda learned: learned,
}


def _first_deviations(team: Team, setting: FilterSetting, takeoff: bool) -> Bodies:
    position, of_vehicles = setting.position_noises
    attitude, _ = setting.attitude_noises
    if not setting.sees_payload:
        position, attitude = _UNSEEN * team.vehicles[0].link_length, _UNSEEN
    payload = BodyState(*np.outer([position, attitude, _FIRST_SPEED, _FIRST_SPEED], np.ones(3)))
    if takeoff and not setting.sees_payload:  # It stands still on level ground.
        payload = BodyState(position * np.array([1, 1, 0]), attitude * E3)
    return Bodies(payload, *(np.full((team.count, 3), own) for own in (of_vehicles, _FIRST_SPEED)))


def setting_of(
    sensing: Sensing, period: float, *, poses_only: bool, simplified: bool, by_rate: bool
) -> tuple[int, FilterSetting]:
    """The steps by which the filter runs behind the present, and what it is told of its sensors."""
    _, of_vehicles = sensors = sensing.sensors
    steps = math.ceil(max(sensor.delay for sensor in sensors) / period - 1e-6)
    return steps, FilterSetting(
        np.maximum([sensor.deviations for sensor in sensors], _LEAST_NOISE),
        np.array([steps * period - sensor.delay for sensor in sensors]),
        np.array([sensor.hold(period) for sensor in sensors]),
        of_vehicles.delay,
        sensing.sees_payload,
        not poses_only,
        simplified,
        by_rate,
    )


def _settled(count: int) -> Block:
    return Block(
        parameters={"learned": Learned.of_team(count)},
        inputs={"measured_state": TeamState.of_team(count)},
        outputs=_SETTLED_OUTPUTS,
    )


class SettledEstimator(LawSystem):
    """A TeamEstimator at rest, which has learned its rig. A HoverFilter adds its dynamics."""

    def __init__(self, team: Team) -> None:
        super().__init__(_settled(team.count))


class TeamEstimator(LawSystem):
    """An extended Kalman filter on the team's own dynamics, which also learns the rig.

    Inputs:  measured_state (TeamState), commands (a Command a vehicle, as they are sent);
             adaptation (0 stops the learning; 1 if unconnected), deliveries (a Delivery a body;
             all on time if unconnected); and from a supervisor, orders (Stages) and overruling
             (Overruling); with `takeoff`, unsure (from a Surveyor); and if it may be `damaged`,
             health (Health)
    Outputs: estimated_state (TeamState, of the present); learned (Learned); uncertainty (the
             standard deviations of that), pose_uncertainty (of the payload's position and
             attitude); innovations (12 a body, each over its deviation; 0 where nothing was
             measured), consistency (the sum of their squares, and their number)

    Its noise comes from `sensing`. With `poses_only` it ignores the measured velocities. With
    `cables` the links may go slack, and with `takeoff` the team starts on the ground, or on the
    `tops` of a scenario's supports. If the payload has no sensor, `measured_state` need only hold
    the pose in which that starts. `vehicle_spread`, `wary` and `robust` are the gains of those
    names.
    """

    def __init__(
        self,
        team: Team,
        sensing: Sensing,
        *,
        period: float = 0.002,
        poses_only: bool = False,
        cables: bool = False,
        takeoff: bool = False,
        simplified: bool = False,
        by_rate: bool = False,
        tops: Tops | None = None,
        vehicle_spread: float = 1.0,
        wary: bool = False,
        damaged: bool = False,
        robust: bool = False,
    ) -> None:
        if period is None:
            raise InputError("period: a TeamEstimator is sampled, and cannot be continuous")
        n, sensors = team.count, sensing.sensors
        steps, setting = setting_of(
            sensing, period, poses_only=poses_only, simplified=simplified, by_rate=by_rate
        )
        unknown = _first_deviations(team, setting, takeoff)
        breadth = 1.0 if any(sensor.deviations.any() for sensor in sensors) else _BREADTH
        covariance = first_covariance(
            team,
            unknown,
            breadth,
            setting.vehicle_delay,
            vehicle_spread,
            sees_payload=setting.sees_payload,
        )
        bodies, nothing = Bodies.of(TeamState.of_team(n)), Push(0.0, *np.zeros((3, n, 3)))
        first = FilterState(
            Belief(bodies, Learned.of_team(n)),
            history=tuple((nothing,) * length for length in leaps(steps, period)),
            models=models_at_rest(team, steps),
            last_seen=np.zeros((n + 1, 3)),
            held_for=np.zeros(n + 1),
            contact=first_contact_state(team.resting_heights, takeoff=takeoff) if cables else None,
            gust_level=GustLevel(np.zeros((n + 1, 3))),
            acceleration=map_leaves(np.zeros_like, bodies),
            present=bodies,
            deviations=as_error(n, np.sqrt(np.diag(covariance))),
            innovations=np.zeros((n + 1, 4, 3)),
            measured=0.0,
            hindsight=Hindsight(Health.of_team(n), *[Learned.of_team(n)] * 2)
            if damaged or robust
            else None,
            suspicion=Suspicion.of(is_measured(setting, n)) if robust else None,
        )
        block = Block(
            parameters={
                "team": team,
                "setting": replace(setting, tops=tops, unlike=vehicle_spread, is_wary=wary),
            },
            inputs={"measured_state": TeamState.of_team(n), "commands": (Command(),) * n},
            optional_inputs={
                "adaptation": 1.0,
                "deliveries": (Delivery(),) * (n + 1),
                "orders": Stages() if cables else None,
                "overruling": Overruling.of_team(n),
                "unsure": Unsure.of_team(team.count) if takeoff else None,
                "health": Health.of_team(n) if damaged else None,
            },
            outputs=_OUTPUTS,
            state=first,
            covariance=covariance,
            start=start,
            compare=compare,
            update=advance,
            period=period,
            smooth=_settled(n),
        )
        super().__init__(block)
