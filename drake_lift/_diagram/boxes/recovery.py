"""The boxes that find a loss, and keep the load after it."""

from dataclasses import dataclass

import numpy as np

from drake_lift._compile.block import Block, Law
from drake_lift._diagram.boxes.cable_guard import stages_of
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.boxes.learning import on_learned_team
from drake_lift._diagram.boxes.payload_controller import sharing
from drake_lift._diagram.rig.parts import Rig
from drake_lift._diagram.rig.start import hanging
from drake_lift._laws.compensation.feedforward import Nominal
from drake_lift._laws.compensation.sharing import outward
from drake_lift._laws.compensation.slack import LOAD, present_stages
from drake_lift._laws.estimation.belief import reach_of
from drake_lift._laws.estimation.contact import within_noise
from drake_lift._laws.paper.allocation import hover_pulls
from drake_lift._laws.paths.motion import Motion
from drake_lift._laws.recovery import carrying, escape
from drake_lift._laws.recovery.balance import BalanceSetting, Ledger, next_balance
from drake_lift._laws.recovery.cuts import SpanSensor, WatchedCable, next_cables
from drake_lift._laws.recovery.sharing import spares
from drake_lift._laws.space.tops import Tops, surface_under
from drake_lift._model.algebra import Array, Scalar, maximum, minimum, where
from drake_lift._model.gains import Gains
from drake_lift._model.signals import (
    BodyState,
    Command,
    Delivery,
    Estimate,
    Health,
    LinkDemand,
    Reference,
    Stages,
    TeamState,
    VehicleHealth,
)
from drake_lift._model.team import Team, Vehicle

_QUICKEST = 20.0  # rad/s, of the balance of forces. A cable's bounce is quicker, and is left out.
_ROUGHEST = 0.2  # m/s², of noise in an acceleration: a tenth of what counts as a loss.
_FROM_POSES = 10.0  # 1/s. A filter's velocities have about this much of the positions' noise.
_FAR = 1e6  # m or s: to the walls where there is no room, and since what never was.


@dataclass(frozen=True)
class _Watch:
    cables: tuple[WatchedCable, ...]
    balance: Ledger


def _health(state: _Watch) -> Health:
    pairs = zip(state.cables, state.balance.scales[1:], strict=True)
    vehicles = tuple(VehicleHealth(cable.attached, scale) for cable, scale in pairs)
    return Health(state.balance.scales[0], vehicles)


def _next_watch(
    team: Team,
    sensors: tuple[SpanSensor, ...],
    setting: BalanceSetting,
    box: Array,
    noise: Scalar,
    tops: Tops | None,
    period: Scalar,
    state: _Watch,
    stages: Array,
    measured_state: TeamState,
    deliveries: tuple[Delivery, ...],
    team_state: TeamState,
    commands: tuple[Command, ...],
    adaptation: Scalar,
) -> _Watch:
    """The balance says nothing while the floor may hold the load, or a vehicle dangles from it."""
    health, is_carrying, payload = _health(state), stages[0, LOAD] > 0.999, team_state.payload
    can_fly = [1.0 * (spare >= 0.0) for spare in spares(team, health)]
    flags = can_fly, is_carrying, adaptation * health.is_whole
    cables = next_cables(team, sensors, period, state.cables, measured_state, deliveries, *flags)
    attached = np.array([cable.attached for cable in cables])
    lowest = payload.position[2] - np.array([abs(x) for x in payload.rotation[2]]) @ box / 2
    is_aloft = abs(lowest - surface_under(tops, payload.position)) > 2 * within_noise(noise)
    is_sound = maximum(minimum(*can_fly), 1.0 * (state.balance.measuring > 0.0))
    is_on = (
        is_carrying * adaptation * is_aloft * is_sound * ((health.attached - attached).sum() <= 0.0)
    )
    steady = minimum(*(where(cable.attached, cable.steady, _FAR) for cable in cables))
    parts = state.balance, team_state, commands, attached, steady, is_on
    return _Watch(cables, next_balance(team, setting, period, *parts))


def _span_sensor(rig: Rig, vehicle: Vehicle, period: float) -> SpanSensor:
    ends = rig.sensing.sensors
    arms = [vehicle.attachment, 0.0 if vehicle.hook is None else vehicle.hook]
    parts = [
        own.deviations.reshape(2, 2) * [1, np.linalg.norm(arm)]
        for own, arm in zip(ends, arms, strict=True)
    ]
    noise, rate_noise = np.linalg.norm(np.hstack(parts), axis=1)
    holds = [own.hold(period) for own in ends]
    skew = abs(ends[0].delay - ends[1].delay) + (max(holds) if holds[0] != holds[1] else 0.0)
    return SpanSensor(noise, rate_noise, period + max(holds), skew, not rig.poses_only)


def _balance_setting(rig: Rig, period: float) -> BalanceSetting:
    """Three lags at ω leave of white noise in a velocity the variance σ² Δ ω³ / 16 in its rate."""
    team, sensor = rig.team, rig.sensing.sensors[1]
    noise = _FROM_POSES * sensor.position_noise if rig.poses_only else sensor.velocity_noise
    density = noise**2 * (period + sensor.hold(period)) + 1e-12
    bandwidth = min(np.cbrt(16 * _ROUGHEST**2 / density), _QUICKEST)
    return BalanceSetting(bandwidth, team.controlled_axes / reach_of(team))


_OF_THE_DETECTOR: dict[str, Law] = {"health": _health}


class LossDetector(LawSystem):
    """Finds a cut cable, a vehicle that has weakened and a change of the load, from the poses.

    Inputs:  measured_state, team_state (TeamState: before and after any filter),
             commands (a Command a vehicle, as they are sent); deliveries (a Delivery a body),
             adaptation (0 while the commands are not followed), orders (Stages)
    Outputs: health (Health)
    """

    def __init__(self, rig: Rig, motion: Motion | None) -> None:
        team, n, period = rig.team, rig.team.count, rig.control.required_period()
        block = Block(
            parameters={
                "team": team,
                "sensors": tuple(_span_sensor(rig, vehicle, period) for vehicle in team.vehicles),
                "setting": _balance_setting(rig, period),
                "box": team.payload.size,
                "noise": rig.sensing.sensors[0].position_noise,
                "tops": rig.tops,
            },
            derived={"stages": present_stages},
            inputs={
                **dict.fromkeys(("measured_state", "team_state"), TeamState.of_team(n)),
                "commands": (Command(),) * n,
            },
            optional_inputs={
                "deliveries": (Delivery(),) * (n + 1),
                "adaptation": 1.0,
                "orders": Stages(),
            },
            outputs=_OF_THE_DETECTOR,
            state=_Watch((WatchedCable(),) * n, Ledger.of_team(n)),
            update=_next_watch,
            period=period,
            feed=stages_of(motion),
        )
        super().__init__(block)


class Recovery(LawSystem):
    """Passes its signals on until a vehicle is lost. Then it carries the load with the others.

    Inputs:  health (Health), forces (3 a vehicle), link_demands, team_state, reference; and if they
             are there: learned, plans, force_estimate, moment_estimate, vehicle_force_estimates,
             adaptation, team_adaptation and formation
    Outputs: forces, link_demands, team_adaptation (0 after a loss)
    """

    def __init__(self, rig: Rig, gains: Gains, *, formation: bool) -> None:
        team, n = rig.team, rig.team.count
        block = Block(
            parameters={
                "team": team,
                "gains": tuple(map(gains.of_vehicle, range(n))),
                "allocation": rig.allocation,
                "sides": outward(team),
            },
            derived={"hanging": carrying.hanging, "stations": carrying.stations},
            inputs={
                "health": Health.of_team(n),
                "forces": np.zeros((n, 3)),
                "link_demands": (LinkDemand(),) * n,
                "team_state": TeamState.of_team(n),
                "reference": Reference(),
            },
            optional_inputs={
                "plans": (Nominal(),) * n,
                **dict.fromkeys(("force_estimate", "moment_estimate"), Estimate()),
                "vehicle_force_estimates": np.zeros((n, 3)),
                **dict.fromkeys(("adaptation", "team_adaptation"), 1.0),
            },
            outputs={
                "forces": carrying.recovered_forces,
                "link_demands": carrying.recovered_demands,
                "team_adaptation": carrying.while_whole,
            },
            state=carrying.Trims(np.zeros(3), *np.zeros((2, n, 3))),
            update=carrying.next_trims,
            period=rig.period,
        )
        super().__init__(sharing(on_learned_team(block), formation=formation, attached=False))


class Escape(LawSystem):
    """Flies a vehicle whose cable is cut clear of the team, and lands it.

    Inputs:  health (Health), forces (3 a vehicle), team_state; vehicle_force_estimates
    Outputs: forces, raised for a vehicle that has weakened
    """

    def __init__(self, rig: Rig, gains: Gains) -> None:
        team, n, room = rig.team, rig.team.count, rig.room
        at_hover = hanging(team, BodyState(), hover_pulls(rig.allocation))
        places = np.array([body.position for body in at_hover.vehicles])
        corners = (room.min, room.max) if room else np.outer([-_FAR, _FAR], np.ones(3))
        grounds = escape.grounds_of(team, places, *corners)
        block = Block(
            parameters={
                "team": team,
                "gains": tuple(map(gains.of_vehicle, range(n))),
                "grounds": grounds,
                "tops": rig.tops,
            },
            inputs={
                "health": Health.of_team(n),
                "forces": np.zeros((n, 3)),
                "team_state": TeamState.of_team(n),
            },
            optional_inputs={"vehicle_force_estimates": np.zeros((n, 3))},
            outputs={"forces": escape.escaping_forces},
            state=(escape.Getaway(),) * n,
            update=escape.next_escapes,
            period=rig.period,
        )
        super().__init__(block)
