"""Masses, thrusts, lags and the autopilots' gains, from Newton's laws along a flight.

Whatever of a vehicle's thrust does not accelerate it is its pull. That must lie along its link, and
the pulls together must move and turn the payload.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from drake_lift._diagram.rig.parts import Rig
from drake_lift._laws.estimation.belief import reach_of
from drake_lift._laws.plant.autopilot import wanted_rates
from drake_lift._model.algebra import Array
from drake_lift._model.autopilot import Autopilot
from drake_lift._model.signals import BodyState, Command
from drake_lift._studies.identify.fitting import DOUBTS, Equations, Fit, Prior, Values, fit
from drake_lift._studies.identify.geometry import spans_of
from drake_lift._studies.identify.record import Record

# No flight tells the scale of all masses and thrusts together. The vehicles' total mass sets it.
_WEIGHING = 0.015
_TIMING = 0.1  # Of the log's step, between whose rows nothing is known.
_FORCES, _TWIST, _DRAG = np.array([2.0, 2.0, 0.1]), 0.1, 0.5  # Over mass: m/s², m/s² and 1/s.
_FLOOR, _ANGLE_FLOOR = 1e-3, 1e-4  # m/s² and rad. The filters are no more exact.


@dataclass(frozen=True)
class UsableRows:
    """Rows of the record: on taut links, and for each vehicle in free flight."""

    carrying: Array
    free: list[Array]


def _wanted(record: Record, i: int, autopilot: Autopilot) -> tuple[Array, Array]:
    """The roll and pitch rates that an autopilot wants: for a unit of gain, and fed forward."""
    probe = autopilot.replace(attitude_gain=1, feedforward=False)
    pairs = zip(record.quaternions[:, i + 1], record.wanted_quaternions[:, i], strict=True)
    turns = [wanted_rates(probe, BodyState(quaternion=q), Command(quaternion=c)) for q, c in pairs]
    return np.array(turns)[:, :2], record.wanted_rates[:, i, :2]


class _Model:
    def __init__(self, rig: Rig, record: Record, attachments: Array, rows: UsableRows) -> None:
        self.rig, self.record, self.attachments, self.rows = rig, record, attachments, rows
        self.masses = np.array([vehicle.mass for vehicle in rig.team.vehicles])
        self.lags = np.array([vehicle.motor_lag for vehicle in rig.team.vehicles])
        self.velocities, self.felt = (record.smooth(record.positions, k) for k in (1, 2))
        self.felt -= rig.team.g
        spans = record.smooth(spans_of(rig, record, attachments))
        self.ups = spans / np.linalg.norm(spans, axis=-1, keepdims=True)
        self.w, self.alpha = (record.smooth(record.rates, k) for k in (0, 1))
        self.R, self.R_ddot = (record.smooth(record.rotations[:, 0], k) for k in (0, 2))
        has_rates = not np.isnan(record.wanted_rates).any()
        self.wanted = {
            i: _wanted(record, i, v.autopilot)
            for i, v in enumerate(rig.team.vehicles)
            if v.autopilot and (has_rates or not (v.autopilot.feedforward or rig.by_rate))
        }

    def pulls(self, p: Values) -> Array:
        record, hold = self.record, (self.rig.period or 0.0) / 2
        most = [vehicle.max_thrust or np.inf for vehicle in self.rig.team.vehicles]
        least = [0.0 if vehicle.max_thrust else -np.inf for vehicle in self.rig.team.vehicles]
        thrusts = record.filtered(
            np.clip(record.thrusts, least, most),
            lambda s: np.exp(-s * (p["delay"] + hold)) / (1 + s * (self.lags + p["lag"])),
        )
        early = p["delay"] - p["attitude_delay"]
        ups = record.filtered(record.rotations[:, 1:, :, 2], lambda s: np.exp(-s * early))
        made = record.smooth((p["thrust"] * thrusts)[..., None] * ups)
        own = p["forces"][1:] - p["drag"][1] * self.velocities[:, 1:]
        return made + self.masses[:, None] * (own - p["weighing"][:, None] * self.felt[:, 1:])

    def on_payload(self, p: Values, pulls: Array) -> tuple[Array, Array]:
        """The force and the moment that are left over, as accelerations."""
        team, c = self.rig.team, p["center"]
        own = p["forces"][0] - p["drag"][0] * self.velocities[:, 0]
        felt = self.felt[:, 0] + self.R_ddot @ c
        force = pulls.sum(axis=1) / team.payload.mass + own - p["mass"] * felt
        J, w = p["mass"] * team.payload.J, self.w[:, 0]
        moment = np.cross(self.attachments - c, pulls @ self.R).sum(axis=1)
        moment -= self.alpha[:, 0] @ J + np.cross(w, w @ J)
        return force, moment / (team.payload.mass * reach_of(team)) + p["twist"]

    def of_autopilot(self, p: Values, i: int, pull: Array) -> Array:
        """α = k_rate (1 + k_i / s) e / (1 + τ s), as the error that it leaves in the attitude."""
        record, vehicle, (turn, forward) = self.record, self.rig.team.vehicles[i], self.wanted[i]
        w, J, late = self.w[:, i + 1], vehicle.inertia, p["attitude_delay"]
        autopilot = vehicle.autopilot
        assert autopilot is not None
        moment = p["weighing"][i] * (self.alpha[:, i + 1] @ J + np.cross(w, w @ J))
        if vehicle.hook is not None:
            pull_B = np.einsum("tij,ti->tj", record.rotations[:, i + 1], pull)
            moment += np.cross(vehicle.hook, pull_B)
        k_attitude = autopilot.attitude_gain * np.exp(p["attitude_gain"][i])
        k_rate = autopilot.rate_gain * np.exp(p["rate_gain"][i]) * p["thrust"][i]
        lag, k_i = self.lags[i] + p["lag"] + (self.rig.period or 0.0) / 2, autopilot.rate_integral
        alpha = np.linalg.solve(J, moment.T).T[:, :2]
        error = record.filtered(alpha, lambda s: (1 + s * lag) * s / (s + k_i + 1e-9) / k_rate)
        fed = forward if autopilot.feedforward else 0
        wanted = forward if self.rig.by_rate else k_attitude * (turn - late * w[:, :2]) + fed
        wanted = record.filtered(record.smooth(wanted), lambda s: np.exp(-s * late))
        return (wanted - w[:, :2] - error) / k_attitude

    def equations(self, p: Values) -> list[Equations]:
        p = p | {"weighing": p["weighing"] / np.average(p["weighing"], weights=self.masses)}
        pulls, rows, step = self.pulls(p), self.rows.carrying, self.record.step
        along = np.sum(pulls * self.ups, axis=-1, keepdims=True) * self.ups
        force, moment = self.on_payload(p, along)
        across = (pulls - along) / self.masses[:, None]
        kinds = [across, force[:, :2], force[:, 2]]
        if not self.rig.team.payload.is_point:
            kinds.append(moment)
        result = [Equations(kind[rows], rows * step, _FLOOR) for kind in kinds]
        for i, own in enumerate(self.rows.free):
            result.append(Equations(pulls[own, i] / self.masses[i], own * step, _FLOOR))
        for i in self.wanted:
            errors = self.of_autopilot(p, i, along[:, i])[rows]
            result.append(Equations(errors, rows * step, _ANGLE_FLOOR))
        return result


def fit_dynamics(
    rig: Rig, record: Record, attachments: Array, rows: UsableRows, known: Fit | None
) -> Fit:
    """`mass` and `thrust` are scales, `lag` is added to each vehicle's, and the gains are the
    logarithms of scales. What is `known` is held. Without it, the poses are true, and so not late.
    """
    model, team, n = _Model(rig, record, attachments, rows), rig.team, rig.team.count
    has_gains = np.isin(np.arange(n), [*model.wanted])
    has_attitude_gain = has_gains & (not rig.by_rate)
    reach = 0 if team.payload.is_point else reach_of(team)
    priors = {
        "thrust": Prior(np.ones(n), DOUBTS["thrust"]),
        "mass": Prior(1.0, DOUBTS["mass"]),
        "center": Prior(np.zeros(3), DOUBTS["center"] * reach),
        "lag": Prior(0.0, DOUBTS["lag"]),
        "delay": Prior(0.0, 0.0),
        "attitude_gain": Prior(
            np.zeros(n), np.where(has_attitude_gain, DOUBTS["attitude_gain"], 0)
        ),
        "rate_gain": Prior(np.zeros(n), np.where(has_gains, DOUBTS["rate_gain"], 0)),
        # These are fitted only so that they are not mistaken for those above.
        "attitude_delay": Prior(0.0, 0.0),
        "weighing": Prior(np.ones(n), _WEIGHING),
        "forces": Prior(np.zeros((n + 1, 3)), _FORCES),
        "twist": Prior(np.zeros(3), _TWIST),
        "drag": Prior(np.zeros(2), _DRAG),
    }
    priors |= {name: Prior(value, 0.0) for name, value in (known.values if known else {}).items()}
    found = fit(model.equations, priors)
    deviations = found.deviations | (known.deviations if known else {})
    scale, timing = _WEIGHING / np.sqrt(n), _TIMING * record.step
    unseen: dict[str, Any] = {"thrust": scale, "mass": scale, "lag": timing}
    if known:  # An autopilot's response is timed no better than the attitudes that show it.
        gains = np.array([v.autopilot.attitude_gain if v.autopilot else 0 for v in team.vehicles])
        unsure = np.hypot(deviations["attitude_delay"], deviations["delay"])
        unseen |= {"delay": timing, "attitude_gain": np.where(has_attitude_gain, unsure * gains, 0)}
    wider = {name: np.hypot(deviations[name], more) for name, more in unseen.items()}
    return Fit(found.values, deviations | wider)
