"""The payload's mass and centre, and the thrusts, from Newton's laws along a flight.

Whatever of a vehicle's thrust does not accelerate it is its pull. That must lie along its link, and
the pulls together must carry the payload and hold it level.

Only slow motion counts, and of the vertical only its mean. A rotor answers a change of its command
by the slope of its thrust curve, which says little of the thrust that it holds.
"""

from functools import partial

import numpy as np

from drake_lift._diagram.rig.parts import Rig
from drake_lift._laws.estimation.belief import reach_of
from drake_lift._model.algebra import Array
from drake_lift._studies.identify.fitting import (
    DOUBTS,
    Equations,
    Fit,
    Prior,
    Values,
    fit_what_is_told,
)
from drake_lift._studies.identify.geometry import Windows, spans_of
from drake_lift._studies.identify.record import Record

_WEIGHING = 0.015  # Of a vehicle's mass. Those masses are the scale of all others.
_UNLIKE = 0.1  # How far the thrust scales of one team differ.
_FLOOR = 1e-3  # m/s². The filters are no more exact.
# Steady accelerations that nothing here explains, in m/s².
_SINKING = 0.02  # Of the team: a fifth of a percent of its weight.
_TRIM = 0.3  # Of a vehicle, sideways: its attitude's zero is 2° off.
_WIND = 2.0  # Sideways, of the payload or of all the vehicles.
_TWIST = 0.1  # Of the payload, at its attachments.
_GROUND_EFFECT = 0.15  # Of a vehicle that flies free, and so is low.


def made_thrusts(rig: Rig, record: Record, timing: Values) -> Array:
    """Along each vehicle's axis, at the stated scale, and as late as the positions are."""
    vehicles, hold = rig.team.vehicles, (rig.period or 0.0) / 2
    most = [vehicle.max_thrust or np.inf for vehicle in vehicles]
    least = [0.0 if vehicle.max_thrust else -np.inf for vehicle in vehicles]
    lags = np.array([vehicle.motor_lag for vehicle in vehicles]) + timing["lag"]
    return record.filtered(
        np.clip(record.thrusts, least, most),
        lambda s: np.exp(-s * (timing["delay"] + hold)) / (1 + s * lags),
    )


class Balance:
    """`mass` and `thrust` are scales."""

    def __init__(self, rig: Rig, record: Record, attachments: Array, timing: Values) -> None:
        self._team, self._record, self._attachments = rig.team, record, attachments
        self._masses = np.array([vehicle.mass for vehicle in rig.team.vehicles])[:, None]
        self._velocities, self._felt = (record.smooth(record.positions, k) for k in (1, 2))
        self._felt -= rig.team.g
        spans = record.smooth(spans_of(rig, record, attachments))
        self.ups = spans / np.linalg.norm(spans, axis=-1, keepdims=True)
        sideways = np.cross([0, 1, 0], self.ups)
        sideways /= np.maximum(np.linalg.norm(sideways, axis=-1, keepdims=True), 1e-9)
        self._across = np.stack([sideways, np.cross(self.ups, sideways)], axis=-2)
        self._R, self._R_ddot = (record.smooth(record.rotations[:, 0], k) for k in (0, 2))
        thrusts, axes = made_thrusts(rig, record, timing)[..., None], record.rotations[:, 1:, :, 2]
        self._made = record.smooth(thrusts * axes)
        self._turning = record.smooth(thrusts) * record.smooth(axes, 1)

    def priors(self) -> dict[str, Prior]:
        team = self._team
        reach = 0 if team.payload.is_point else reach_of(team)
        return {
            "thrust": Prior(np.ones(team.count), DOUBTS["thrust"]),
            "mass": Prior(1.0, DOUBTS["mass"]),
            "center": Prior(np.zeros(3), DOUBTS["center"] * reach),
            # These are fitted only so that they are not mistaken for those above.
            "wind": Prior(np.zeros(3), np.array([_WIND, _WIND, 0])),
            "drag": Prior(np.zeros((2, 3)), DOUBTS["drag"] * np.array([1, 1, 0])),
            "earlier": Prior(0.0, DOUBTS["delay"]),  # Are the attitudes, than the positions.
        }

    def pulls(self, p: Values) -> Array:
        made = p["thrust"][:, None] * (self._made - p["earlier"] * self._turning)
        air = p["wind"] - p["drag"][1] * self._velocities[:, 1:]
        return np.asarray(made + self._masses * (air - self._felt[:, 1:]))

    def tensions(self, p: Values) -> Array:
        return np.asarray(np.sum(self.pulls(p) * self.ups, axis=-1))

    def across(self, p: Values) -> Array:
        """Each vehicle's acceleration across its link, as predicted less as measured."""
        return np.asarray(np.einsum("tvkj,tvj->tvk", self._across, self.pulls(p) / self._masses))

    def measured_across(self) -> Array:
        felt = self._felt[:, 1:] + self._team.g
        return np.asarray(np.einsum("tvkj,tvj->tvk", self._across, felt))

    def equations(self, p: Values, windows: Windows) -> list[Equations]:
        team, window, c = self._team, windows.fitted, p["center"]
        band = self._record.bandwidth if self._record.sees_payload else 0.0
        pulls, along = self.pulls(p), self.tensions(p)[..., None] * self.ups
        mass, felt = team.payload.mass * p["mass"], self._felt[:, 0] + self._R_ddot @ c
        swing = along.sum(axis=1) / mass - p["drag"][0] * self._velocities[:, 0] - felt
        lift = (pulls.sum(axis=1) - mass * felt)[:, 2] / (mass + self._masses.sum())
        unlike = np.tile(p["thrust"] - p["thrust"].mean(), (len(window), 1))
        result = [
            Equations(self.across(p), window, band, _FLOOR, _TRIM),
            Equations(swing[:, :2], window, band, _FLOOR, _WIND),
            Equations(lift, window, 0.0, _FLOOR, _SINKING),
            Equations(unlike, window, 0.0, _FLOOR, _UNLIKE),
        ]
        if not team.payload.is_point:
            moment = np.cross(self._attachments - c, along @ self._R).sum(axis=1)
            twist = moment[:, :2] / (mass * reach_of(team))
            result.append(Equations(twist, window, 0.0, _FLOOR, _TWIST))
        for own, pull, mass in zip(windows.free, pulls[..., 2].T, self._masses, strict=True):
            result += (
                [Equations(pull / mass, own, 0.0, _FLOOR, _GROUND_EFFECT)] if own.any() else []
            )
        return result

    def fit(self, windows: Windows) -> Fit:
        """The thrusts are always told, as the team must hover."""
        count, priors = self._team.count, self.priors()
        model = partial(self.equations, windows=windows)
        found = fit_what_is_told(model, priors, self._record.step, ("mass", "center"))
        reach = priors["center"].doubt / DOUBTS["center"]
        unweighed = {"thrust": 1, "mass": count**-0.5, "center": reach * count**-0.5}
        found = found.widened({name: _WEIGHING * own for name, own in unweighed.items()})
        return Fit(found.values, found.deviations, found.told | {"thrust": np.ones(count)})
