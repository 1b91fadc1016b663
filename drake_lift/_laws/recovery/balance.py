"""Finds a vehicle that has weakened, or a load that has changed, from the balance of forces.

Each vehicle's thrust and motion give the tension of its cable. Those tensions should explain the
payload's motion. What they leave over is the same from one second to the next, however wrong the
model is. A step in it lies along the cable of a vehicle that has lost thrust, and acts at that
attachment; or it acts at the payload's centre, if the mass has changed.
"""

from dataclasses import dataclass

import numpy as np

from drake_lift._laws.plant.cables import stretches
from drake_lift._laws.plant.rotors import limited
from drake_lift._laws.rigid_body import gyroscopic_moment
from drake_lift._model.algebra import Array, Scalar, clip, cross, maximum, minimum, where
from drake_lift._model.signals import Command, TeamState
from drake_lift._model.team import Team

# A step is a loss if it is this much of a vehicle's thrust, or of the load's weight; and for the
# load, at least the second of the whole team's. Gusts and manoeuvres make under half of either,
# and less is flown through as an error of the model.
_STEP, _OF_THE_TEAM = 0.2, 0.05
# A step of twice that must last for this many time constants of the smoothing. A smaller one does
# less harm, and so must last for longer: until a filter that a pose has misled has come round.
_ENOUGH = 1.0
_EXPLAINED = 0.7  # Of the step's square. A gust from the side fits no loss so well.
_MEMORY = 3.0  # s, over which the usual remainder is averaged.
_STAGES = 3  # Of smoothing. With fewer, the noise of a velocity would pass into its rate.
# In time constants of that smoothing: until it has settled, and until a loss is looked for.
_SETTLED, _READY = 8.0, 16.0
_SCALES = 0.05, 10.0  # Of the load's mass.


@dataclass(frozen=True)
class BalanceSetting:
    bandwidth: Scalar  # rad/s, of the smoothing.
    levers: Array  # It takes a moment in the payload's frame to a force at the attachments.


@dataclass(frozen=True)
class Ledger:
    """Entries that are for each body have the payload's first."""

    scales: Array  # Of the payload's mass, and of each vehicle's thrust.
    suspect: Array  # 1 for the one whose scale is being measured.
    measuring: Scalar  # s that are left for that.
    age: Scalar  # s, for which the load has hung undisturbed.
    velocities: Array  # Each body's, and then the payload's rates, a step ago.
    thrusts: Array  # As the rotors have followed their commands.
    # For each stage: the remainder; the force that moves the payload; the thrust along each cable.
    smoothed: Array
    usual: Array  # The remainder.
    evidence: Scalar = 0.0  # By how much a step has been too large, times for how long.

    @classmethod
    def of_team(cls, count: int) -> "Ledger":
        bodies, velocities = np.ones(count + 1), np.zeros((count + 2, 3))
        smoothed = np.zeros((_STAGES, 9 + count))
        return cls(bodies, 0 * bodies, 0.0, 0.0, velocities, np.zeros(count), smoothed, np.zeros(6))


def next_balance(
    team: Team,
    setting: BalanceSetting,
    period: Scalar,
    last: Ledger,
    team_state: TeamState,
    commands: tuple[Command, ...],
    attached: Array,
    steady: Scalar,
    is_on: Scalar,
) -> Ledger:
    """The poses have been `steady` for so many seconds. A filter rings for a while after a jump."""
    payload, J, w = team_state.payload, team.payload.J, setting.bandwidth
    velocities = np.array(
        [*(body.velocity for body in team_state.bodies), payload.angular_velocity]
    )
    *accelerations, alpha = (last.age > 0.0) * (velocities - last.velocities) / period
    moving = team.payload.mass * (accelerations[0] - team.g)
    turning = J @ alpha + gyroscopic_moment(J, payload.angular_velocity)
    remainder = np.array([*moving, *(setting.levers @ turning)])
    thrusts, alongs, lines = [], [], []
    for i, (vehicle, (up, _, _)) in enumerate(
        zip(team.vehicles, stretches(team, team_state), strict=True)
    ):
        moment = setting.levers @ cross(vehicle.attachment, up @ payload.rotation)
        lines.append(attached[i] * np.array([*up, *moment]))
        alongs.append(last.thrusts[i] * (team_state.vehicles[i].rotation[:, 2] @ up))
        tension = alongs[i] - vehicle.mass * (accelerations[i + 1] - team.g) @ up
        remainder = remainder - tension * lines[i]
        share = where(last.age > 0.0, period / (vehicle.motor_lag + period), 1.0)
        thrusts.append(where(share, limited(vehicle, commands[i]).thrust, last.thrusts[i]))

    smoothed, share = [np.array([*remainder, *moving, *alongs])], 1 - np.exp(-w * period)
    for stage in last.smoothed:
        smoothed.append(where(share, smoothed[-1], stage))
    remainder, moving, lifts = np.split(smoothed[-1], [6, 9])
    # What the remainder gains for each unit of each scale.
    signs = np.array([[*-moving, 0.0, 0.0, 0.0], *(lifts[:, None] * np.array(lines))])
    step = remainder - (last.scales - 1) @ signs - last.usual
    squares = np.array([sign @ sign + 1e-12 for sign in signs])
    changes = signs @ step / squares

    masses = team.payload.mass + sum(vehicle.mass for vehicle in team.vehicles)
    least = maximum(_STEP, _OF_THE_TEAM * masses / team.payload.mass)
    sizes = abs(changes[0]) / least, *(-changes[1:] / _STEP)
    fits = changes * changes * squares
    best, is_measuring = maximum(*fits, _EXPLAINED * (step @ step)), last.measuring > 0.0
    is_ready = is_on * (minimum(last.age, steady) > _READY / w) * (1 - is_measuring)
    fitting = is_ready * np.array([1.0 * (fit >= best) for fit in fits])
    excess = np.array([maximum(size - 1, 0.0) for size in sizes]) @ fitting
    evidence = (excess > 0.0) * (last.evidence + w * period * excess)
    found = (evidence > _ENOUGH) * fitting
    suspect = where(is_measuring, last.suspect, found)
    scales = last.scales + suspect * changes
    strengths = []  # One that falls past the load shows no more of its thrust, and regains none.
    for new, old, along, v in zip(scales[1:], last.scales[1:], lifts, team.vehicles, strict=True):
        is_above = (along > v.mass * team.gravity / 2) * (old > 0.0)
        strengths.append(clip(new, 0.0, where(is_above, 1.0, old)))
    is_usual = maximum(steady > _READY / w, last.age <= _READY / w)
    memory = clip(last.age - _SETTLED / w, 0.0, _MEMORY) + period
    return Ledger(
        np.array([clip(scales[0], *_SCALES), *strengths]),
        suspect,
        where(maximum(*found), _SETTLED / w, is_on * maximum(last.measuring - period, 0.0)),
        is_on * minimum(last.age + period, _MEMORY + _READY / w),
        velocities,
        np.array(thrusts),
        np.array(smoothed[1:]),
        last.usual + (1 - is_measuring) * (excess <= 0.0) * is_usual * period / memory * step,
        evidence,
    )
