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


@dataclass(frozen=True)
class Twins:
    spin: rotors.Spin
    integrals: autopilot.Integrals
    attitudes: Array
    rates: Array  # By step, newest first, and then by vehicle. They span the sensors' delay.


def twins_at_rest(team: Team, steps: int) -> Twins:
    n = team.count
    integrals = tuple(None if v.autopilot is None else np.zeros(3) for v in team.vehicles)
    level = np.tile(BodyState().quaternion, (n, 1))
    return Twins((np.zeros(4),) * n, integrals, level, np.zeros((max(steps, 1) + 1, n, 3)))


def next_twins(
    team: Team,
    by_rate: bool,
    period: Scalar,
    time: Scalar,
    twins: Twins,
    measured: TeamState,
    commands: tuple[Command, ...],
) -> tuple[Twins, tuple[Command, ...]]:
    """Also gives what the rotors make over this period."""
    attitudes = where(
        time <= 0.0, np.array([v.quaternion for v in measured.vehicles]), twins.attitudes
    )
    bodies = (
        BodyState(quaternion=q, angular_velocity=w)
        for q, w in zip(attitudes, twins.rates[0], strict=True)
    )
    state = TeamState(vehicles=tuple(bodies))
    asked = autopilot.motor_commands(team, by_rate, twins.integrals, state, commands)
    spin = rotors.start_spinning(team, time, twins.spin, asked)
    made, rows = rotors.applied_commands(team, period, spin, asked), []
    for vehicle, q, w, command in zip(team.vehicles, attitudes, twins.rates[0], made, strict=True):
        if vehicle.autopilot is None:  # Moments alone would send a twin its own way.
            rows.append((q, w))
        else:
            after = w + period * angular_acceleration(vehicle.inertia, w, command.moment)
            rows.append((unit(turned(q, period * (w + after) / 2)), after))
    changes = zip(
        twins.integrals, autopilot.integral_rates(team, by_rate, state, commands), strict=True
    )
    integrals = tuple(None if x is None or dx is None else x + period * dx for x, dx in changes)
    result = Twins(
        rotors.next_spin(team, period, spin, asked),
        autopilot.within_limits(integrals),
        np.array([q for q, _ in rows]),
        np.array([[w for _, w in rows], *twins.rates[:-1]]),
    )
    return result, made


def mean_rates(team: Team, twins: Twins, measured: TeamState) -> Array:
    """Each vehicle's, over the sensors' delay."""
    means = (twins.rates[1:] + twins.rates[:-1]).sum(axis=0) / (2 * len(twins.rates) - 2)
    parts = zip(team.vehicles, measured.vehicles, means, strict=True)
    return np.array([mean if v.autopilot else body.angular_velocity for v, body, mean in parts])


def caught_up(
    team: Team, period: Scalar, twins: Twins, measured: TeamState, late: Scalar, rates_late: Scalar
) -> tuple[BodyState, ...]:
    """The vehicles, with the attitudes and the rates that they have by now."""
    slopes = (twins.rates[0] - twins.rates[-1]) / ((len(twins.rates) - 1) * period)
    parts = zip(measured.vehicles, mean_rates(team, twins, measured), slopes, strict=True)
    return tuple(
        replace(
            body,
            quaternion=turned(body.quaternion, late * mean),
            angular_velocity=body.angular_velocity + rates_late * slope,
        )
        for body, mean, slope in parts
    )
