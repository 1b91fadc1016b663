"""A model of each vehicle, which follows the same commands as the real one.

It gives the thrust that the rotors make by now. Under an autopilot it also tells how the vehicle
has turned since a late attitude was measured. That matters where the autopilot rings: carrying the
attitude on at its measured rate, which is later still, would feed the ringing.
"""

from dataclasses import dataclass, replace

import numpy as np

from drake_lift._laws.plant import autopilot, rotors
from drake_lift._laws.rigid_body import angular_acceleration
from drake_lift._model.algebra import Array, Scalar, turned, unit, where
from drake_lift._model.signals import BodyState, Command, TeamState
from drake_lift._model.team import Team
from drake_lift._model.tree import map_leaves


@dataclass(frozen=True)
class VehicleModels:
    spin: rotors.Spin
    integrals: autopilot.Integrals
    attitudes: Array
    rates: Array  # By step, newest first, and then by vehicle. They span the sensors' delay.


def models_at_rest(team: Team, steps: int) -> VehicleModels:
    n = team.count
    integrals = autopilot.no_integrals(team)
    level = np.tile(BodyState().quaternion, (n, 1))
    return VehicleModels((np.zeros(4),) * n, integrals, level, np.zeros((max(steps, 1) + 1, n, 3)))


def next_models(
    team: Team,
    by_rate: bool,
    period: Scalar,
    time: Scalar,
    models: VehicleModels,
    measured: TeamState,
    commands: tuple[Command, ...],
) -> tuple[VehicleModels, tuple[Command, ...]]:
    """Also gives what the rotors make over this period."""
    first = np.array([body.quaternion for body in measured.vehicles])
    pairs = list(zip(where(time <= 0.0, first, models.attitudes), models.rates[0], strict=True))
    state = TeamState(vehicles=tuple(BodyState(quaternion=q, angular_velocity=w) for q, w in pairs))
    asked = autopilot.motor_commands(team, by_rate, models.integrals, state, commands)
    spin = rotors.start_spinning(team, time, models.spin, asked)
    made, rows = rotors.applied_commands(team, period, spin, asked), []
    for vehicle, (q, w), command in zip(team.vehicles, pairs, made, strict=True):
        if vehicle.autopilot is None:  # Moments alone would send a model its own way.
            rows.append((q, w))
        else:
            after = w + period * angular_acceleration(vehicle.inertia, w, command.moment)
            rows.append((unit(turned(q, period * (w + after) / 2)), after))
    changes = autopilot.integral_rates(team, by_rate, state, commands)
    integrals = map_leaves(lambda x, dx: x + period * dx, models.integrals, changes)
    result = VehicleModels(
        rotors.next_spin(team, period, spin, asked),
        autopilot.within_limits(integrals),
        np.array([q for q, _ in rows]),
        np.array([[w for _, w in rows], *models.rates[:-1]]),
    )
    return result, made


def mean_rates(team: Team, models: VehicleModels, measured: TeamState) -> Array:
    """Each vehicle's, over the sensors' delay."""
    means = (models.rates[1:] + models.rates[:-1]).sum(axis=0) / (2 * len(models.rates) - 2)
    parts = zip(team.vehicles, measured.vehicles, means, strict=True)
    return np.array([mean if v.autopilot else body.angular_velocity for v, body, mean in parts])


def caught_up(
    team: Team,
    period: Scalar,
    models: VehicleModels,
    measured: TeamState,
    late: Scalar,
    rates_late: Scalar,
) -> tuple[BodyState, ...]:
    """The vehicles, with the attitudes and the rates that they have by now."""
    slopes = (models.rates[0] - models.rates[-1]) / ((len(models.rates) - 1) * period)
    parts = zip(measured.vehicles, mean_rates(team, models, measured), slopes, strict=True)
    return tuple(
        replace(
            body,
            quaternion=turned(body.quaternion, late * mean),
            angular_velocity=body.angular_velocity + rates_late * slope,
        )
        for body, mean, slope in parts
    )
