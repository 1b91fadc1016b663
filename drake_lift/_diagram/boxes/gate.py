"""The gate between the sensors and all else."""

from dataclasses import replace

import numpy as np

from drake_lift._compile.block import Block
from drake_lift._diagram.boxes.law_system import LawSystem
from drake_lift._diagram.rig.sensing import Sensing, Sensor
from drake_lift._laws.safety.gating import screening
from drake_lift._laws.safety.gating.track import SensorLimits, Track, velocity_noise_gain
from drake_lift._laws.space.tops import Tops, surfaces_under
from drake_lift._model.errors import InputError, choices_for
from drake_lift._model.signals import Command, Delivery, Health, TeamState
from drake_lift._model.team import Team

# Noise exceeds this many deviations once in ten million samples.
_DEVIATIONS = 6.0
# What `sensing` may have left out: in metres and in links, and in radians.
_LEAST_JUMP, _LINKS, _LEAST_TURN = 0.02, 0.02, 0.2
_ON_THE_GROUND = 0.05  # m, by which a body may stand higher than its size suggests.
# In weights. Rotors shake a vehicle above the first, and above the second even weak ones lift it.
_IDLE, _LIFTING = 0.5, 1.3
_LEVELS = ("moment", "attitude", "rate")


def _limits(team: Team, sensor: Sensor, period: float, floor: float) -> SensorLimits:
    poses, velocities = _DEVIATIONS * sensor.deviations.reshape(2, 2)
    shortest, hold = min(v.link_length for v in team.vehicles), sensor.hold(period)
    near = np.sqrt(2) * poses + [_LEAST_JUMP + _LINKS * shortest, _LEAST_TURN]
    rough = np.maximum(velocities, poses * velocity_noise_gain(period + hold))
    idle = _IDLE if sensor.position_noise else _LIFTING
    return SensorLimits(near, velocities, rough, hold and hold + period, sensor.delay, floor, idle)


def floors_of(team: Team, *, ground: bool) -> list[float]:
    """Below these heights, the payload and each vehicle may be standing on the ground."""
    return [height + _ON_THE_GROUND if ground else -1e9 for height in team.resting_heights]


def _sensors(team: Team, sensing: Sensing) -> list[Sensor]:
    return [sensing.sensors[0], *[sensing.sensors[1]] * team.count]


def limits_of(
    team: Team, sensing: Sensing, period: float, *, ground: bool
) -> tuple[SensorLimits, ...]:
    parts = zip(_sensors(team, sensing), floors_of(team, ground=ground), strict=True)
    return tuple(_limits(team, sensor, period, floor) for sensor, floor in parts)


def on_tops(
    tops: Tops | None, limits: tuple[SensorLimits, ...], team_state: TeamState
) -> tuple[SensorLimits, ...]:
    pairs = zip(limits, surfaces_under(tops, team_state.bodies), strict=True)
    return tuple(replace(own, floor=own.floor + surface) for own, surface in pairs)


def _setting_on_tops(
    tops: Tops | None, setting: screening.GateSetting, measured_state: TeamState
) -> screening.GateSetting:
    return replace(setting, limits=on_tops(tops, setting.limits, measured_state))


class Gate(LawSystem):
    """Refuses poses that are frozen, that jump, that are another body's or that do not fit the
    links, and bridges the gaps. It also finds the velocities that are not measured.

    Inputs:  measured_state (TeamState: each body's latest message, finite), commands (a Command a
             vehicle, as they are sent); deliveries (a Delivery a body; all new if unconnected);
             if `estimated`, estimated_state (TeamState, from a TeamEstimator); anew (1 to trust
             poses again that have jumped for good; 0 if unconnected); and health (Health)
    Outputs: team_state (TeamState), deliveries (of the latest messages that it trusts),
             refused (how many it has not)

    `level` is what the vehicles follow. With `cables` a link may be slack, and with `ground` a body
    may stand still at z = 0, or on the `tops` of a scenario's supports. If the payload has no
    sensor, `formation` is the team hanging at rest with the payload at the origin.
    """

    def __init__(
        self,
        team: Team,
        sensing: Sensing,
        *,
        period: float = 0.002,
        level: str = "moment",
        cables: bool = False,
        ground: bool = False,
        estimated: bool = False,
        formation: TeamState | None = None,
        tops: Tops | None = None,
    ) -> None:
        if period is None:
            raise InputError("period: a Gate is sampled, and cannot be continuous")
        if level not in _LEVELS:
            raise InputError(f"level: {choices_for(str(level), _LEVELS)}")
        if (formation is None) != sensing.sees_payload:
            raise InputError("formation: must be given if the payload has no sensor, and only then")
        n, sensors = team.count, _sensors(team, sensing)
        limits = limits_of(team, sensing, period, ground=ground)
        lengths = np.array([vehicle.link_length for vehicle in team.vehicles])
        # A sensor that is said to be noisy cannot give the same position twice.
        tracks = tuple(Track(lively=np.array([1.0 * (s.position_noise > 0), 0.0])) for s in sensors)
        block = Block(
            parameters={
                "team": team,
                "setting": screening.GateSetting(limits, cables, level, formation),
                "tops": tops,
            },
            inputs={
                "measured_state": TeamState.of_team(n),
                "commands": (Command(),) * n,
                "estimated_state": TeamState.of_team(n) if estimated else None,
            },
            optional_inputs={
                "deliveries": (Delivery(),) * (n + 1),
                "anew": 0.0,
                "health": Health.of_team(n),
            },
            derived={"tracks": screening.screened},
            outputs={
                "team_state": screening.team_state,
                "deliveries": screening.trusted_deliveries,
                "refused": screening.refused,
            },
            state=screening.GateState(
                tracks, lengths, np.zeros((n + 1, 2, 3)) if estimated else None, np.ones(n)
            ),
            update=screening.remembered,
            period=period,
        )
        super().__init__(block.amended({}, setting=_setting_on_tops))
