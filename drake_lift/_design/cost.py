"""What the correction is designed for: the forces and the noise that act, and what they cost.

Times are in units of a link's swing, τ = √(l/g), and every term of the cost is a length. So one set
of weights serves a palm-sized team and one that lifts a tonne.
"""

import numpy as np
from scipy.linalg import block_diag

from drake_lift._design.hover.linear import StateSpace
from drake_lift._design.hover.loop import HoverLoop
from drake_lift._design.output_feedback import GainProblem
from drake_lift._model.algebra import Array
from drake_lift._model.gains import SHARED_ERRORS
from drake_lift._model.signals import Command, Loads, TeamState
from drake_lift._model.team import Team

# An unknown force on each body, in m/s²: 5% of its weight, which lasts as long as a gust.
_GUST, _GUST_TIME = 0.5, 3.0
# White noise stands for what the model lacks, in m/s² √s: on each body, and on what each vehicle is
# asked for. The second rings the vehicles' own modes, which gusts are too slow to reach.
_KNOCKS, _SHAKES = 0.025, 0.2
# No sensor is trusted beyond good motion capture at 500 Hz: position, attitude, velocity and rate.
_LEAST_NOISE, _LEAST_LASTING = np.array([1e-3, 2e-3, 1e-2, 1e-2]), 0.002
# Each error that is fed back has a noise of its own, in links or radians, that lasts this many τ.
# Without it, large gains that cancel each other would be free, and in flight they would not cancel.
_DOUBT, _DOUBT_LASTING = 0.03, 0.05

# What each of these costs, where the payload's error in position costs 1.
_VELOCITY = 0.5  # τ. Of the payload, and of its rim.
_SWING = 0.3  # τ. A vehicle's velocity relative to the payload.
_FORMATION = 0.5  # A vehicle's displacement relative to the others.
_TENSION = 0.5  # Links. A change of tension, over the tension.
_INTEGRAL = 0.15  # 1/τ. The integrals of the errors.
_FORCE = 0.11  # τ². The acceleration that a vehicle is asked for.
_TURNING = 0.2  # τ². Its moment, over its mass and its arm: the rotors saturate by this first.
_QUICKEST = 0.53  # s. The least τ for those two: short links do not make vehicles any quicker.
_LEAST_RIM = 0.5  # Links. A small payload's attitude counts as if it were this large.


def _scales(team: Team) -> tuple[float, float]:
    """l and τ."""
    l = float(np.mean([vehicle.link_length for vehicle in team.vehicles]))
    return l, float(np.sqrt(l / team.gravity))


def _doubts(team: Team) -> Array:
    """In the order of y."""
    l, tau = _scales(team)
    shared = [*np.repeat([l, l / tau, 1, 1 / tau], 3), l * tau, tau, tau, tau]
    own = np.repeat([1, 1 / tau, 1, 1 / tau], 2)
    return _DOUBT * np.array([*shared, *np.tile(own, team.count)])


def _pushes(team: Team, loads: Array) -> Array:
    """The model's inputs, as columns, for a unit acceleration of each body along each axis; and of
    the payload's radius of gyration about each.
    """
    at, payload = Loads.from_vector(np.arange(len(loads.T))), team.payload
    gyration = np.sqrt(np.diag(payload.J) / payload.mass)
    turning = payload.mass * loads[:, at.payload.moment] @ team.controlled_axes * gyration
    own = (v.mass * loads[:, on.force] for v, on in zip(team.vehicles, at.vehicles, strict=True))
    return np.hstack([payload.mass * loads[:, at.payload.force], turning, *own])


def _costs(team: Team, loop: HoverLoop, outputs: dict[str, Array], caution: float) -> Array:
    """The rows that take the model's outputs to z, whose mean square is the cost."""
    n, true = team.count, outputs["true"]
    at = TeamState.from_vector(np.arange(len(true)))
    l, tau = _scales(team)
    rim = max(np.linalg.norm(team.attachments, axis=1).max(), _LEAST_RIM * l)
    turning = rim * team.controlled_axes
    integrals = outputs["errors"][SHARED_ERRORS - 4 : SHARED_ERRORS]
    of_payload = [
        true[at.payload.position],
        turning @ true[at.payload.quaternion[1:]] * 2,
        _VELOCITY * tau * true[at.payload.velocity],
        _VELOCITY * tau * turning @ true[at.payload.angular_velocity],
        _INTEGRAL / tau * np.vstack([integrals[0], turning @ integrals[1:]]),
    ]
    effort = (caution * max(tau, _QUICKEST)) ** 2
    middle = np.mean([true[body.position[:2]] for body in at.vehicles], axis=0)
    tilting = Command.from_vector(np.arange(Command.size())).moment[:2]
    of_vehicles = [_TENSION * l * outputs["tensions"] / loop.tensions[:, None]]
    for vehicle, body, force, command in zip(
        team.vehicles,
        at.vehicles,
        np.split(outputs["forces"], n),
        np.split(outputs["motors"], n),
        strict=True,
    ):
        of_vehicles += [
            _SWING * tau * (true[body.velocity] - true[at.payload.velocity]),
            _FORMATION * (true[body.position[:2]] - middle),
            _FORCE * effort * force / vehicle.mass,
            _TURNING * effort * command[tilting] / (vehicle.mass * vehicle.arm),
        ]
    return np.vstack([*of_payload, np.vstack(of_vehicles) / np.sqrt(n)])


def problem_of(team: Team, loop: HoverLoop, model: StateSpace, caution: float = 1.0) -> GainProblem:
    """u is what the correction adds. y is the errors that the vehicles share, then their own.

    Forces that are `caution` times as large as usual make the loop that much less linear. So the
    errors are that much more in doubt, and effort is priced as for a loop that much slower.
    """
    to_inputs, from_outputs = np.eye(model.B.shape[1]), np.eye(len(model.C))
    outputs = {name: from_outputs[rows] for name, rows in loop.outputs.items()}
    errors = np.split(outputs["errors"], team.count)
    y = np.vstack([errors[0][:SHARED_ERRORS], *(own[SHARED_ERRORS:] for own in errors)])
    rows = np.vstack([y, _costs(team, loop, outputs, caution)])

    pushes = _pushes(team, to_inputs[:, loop.inputs["loads"]])
    controls, (noise, lasting) = to_inputs[:, loop.inputs["excitation"]], loop.noise(_LEAST_NOISE)
    sampled, white = np.hstack([controls, noise]), np.hstack([_KNOCKS * pushes, _SHAKES * controls])
    k = len(pushes.T)  # Each gust is a state: white noise through a lag.
    A = block_diag(model.A, -np.eye(k) / _GUST_TIME)
    A[:-k, -k:] = _GUST * model.B @ pushes
    B = block_diag(model.B @ np.hstack([sampled, white]), np.sqrt(2 / _GUST_TIME) * np.eye(k))
    C = rows @ np.hstack([model.C, _GUST * model.D @ pushes])
    D = np.pad(rows @ model.D @ sampled, ((0, 0), (0, len(white.T) + k)))

    B = np.pad(B, ((0, 0), (0, len(y))))
    D = np.hstack([D, np.eye(len(rows), len(y)) * caution * _doubts(team)])
    seconds = [
        np.maximum(lasting, _LEAST_LASTING),
        np.ones(len(white.T) + k),
        np.full(len(y), _DOUBT_LASTING * _scales(team)[1]),
    ]
    return GainProblem(
        StateSpace(A, B, C, D), len(controls.T), len(y), np.hstack(seconds)
    ).reduced()
