"""The motors' lag, the poses' delay and the autopilots' gains, from how the team answers commands.

The commands drive a model, and its motion is compared with the measured one. So no noise goes
through anything that is fitted.
"""

from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from drake_lift._diagram.rig.parts import Rig
from drake_lift._model.algebra import Array
from drake_lift._model.checked import ZERO
from drake_lift._studies.identify.balance import Balance, made_thrusts
from drake_lift._studies.identify.fitting import (
    DOUBTS,
    Equations,
    Fit,
    Prior,
    Values,
    fit_what_is_told,
)
from drake_lift._studies.identify.record import Record

_FASTEST = 60.0  # rad/s. Beyond it, a rotor is no simple lag and a frame is not rigid.
_FLOOR, _ANGLE_FLOOR = 1e-3, 1e-4  # m/s² and rad. The filters are no more exact.
_ANY = 1e3  # A steady error of any size says nothing of the timing.
_WORTH = 100  # Samples. The climb's errors are mostly noise, of which a tenth follows the commands.
_SLOPE = 0.5  # The doubt of the thrust curve's slope, as a logarithm.
_LEAK = 1.0  # 1/s. At the rate level, a model's attitude is drawn to the measured one this fast.


def _turns(quaternions: Array) -> Rotation:
    return Rotation.from_quat(quaternions, scalar_first=True)


def _is_commanded(rig: Rig, record: Record, i: int) -> bool:
    """Whether the vehicle has an autopilot, and the log has all that it was told."""
    if (autopilot := rig.team.vehicles[i].autopilot) is None:
        return False
    needed = [] if rig.by_rate else [record.wanted_quaternions]
    needed += [record.wanted_rates] if rig.by_rate or autopilot.feedforward else []
    return all(np.isfinite(own[:, i]).all() for own in needed)


def stated_timing(rig: Rig, *, is_measured: bool) -> Values:
    return {"lag": np.zeros(()), "delay": np.array(rig.sensing.sensors[1].delay * is_measured)}


class Responses:
    """`lag` is added to each vehicle's, and the gains are the logarithms of scales.

    `weights` are values of the `balance`.
    """

    def __init__(self, rig: Rig, record: Record, balance: Balance, weights: Values) -> None:
        team, pulls = rig.team, balance.tensions(weights)[..., None] * balance.ups
        self._rig, self._record, self._scales = rig, record, weights["thrust"]
        masses = np.array([team.payload.mass * weights["mass"], *(v.mass for v in team.vehicles)])
        self._mass = masses.sum()
        heights = record.positions[..., 2].copy()
        heights[:, 0] += record.rotations[:, 0, 2] @ weights["center"]
        self._rise, self.climb = (record.smooth(heights @ masses / self._mass, k) for k in (1, 2))
        self.piloted = [i for i in range(team.count) if _is_commanded(rig, record, i)]
        parts = [self._of_autopilot(i, pulls[:, i]) for i in self.piloted]
        stacked = np.stack(parts, axis=2) if parts else np.zeros((4, len(pulls), 0, 2))
        self.angles, self._wanted, self._forward, self._knocks = map(np.asarray, stacked)

    def _of_autopilot(self, i: int, pull: Array) -> Array:
        """In roll and pitch: how far it has turned, and was told to; the rates that it was sent;
        and its angular acceleration from its link and its own spin.
        """
        record, vehicle = self._record, self._rig.team.vehicles[i]
        assert vehicle.autopilot is not None
        own, J = _turns(record.quaternions[:, i + 1]), vehicle.inertia
        angles = np.cumsum(np.vstack([ZERO, (own[:-1].inv() * own[1:]).as_rotvec()]), axis=0)
        wanted, forward = angles, record.wanted_rates[:, i]
        if not self._rig.by_rate:
            error = own.inv() * _turns(record.wanted_quaternions[:, i])
            wanted = angles + np.cross([0, 0, 1], error.apply([0, 0, 1]))
            forward = error.apply(forward) if vehicle.autopilot.feedforward else 0 * angles
        w, hook = record.smooth(angles, 1), ZERO if vehicle.hook is None else vehicle.hook
        pull_B = np.einsum("tij,ti->tj", record.smooth(record.rotations[:, i + 1]), pull)
        knocks = np.linalg.solve(J, (np.cross(pull_B, hook) - np.cross(w, w @ J)).T).T
        return np.array([angles, wanted, forward, knocks])[..., :2]

    def priors(self, *, is_measured: bool) -> dict[str, Prior]:
        """True poses are not late."""
        delay, count = stated_timing(self._rig, is_measured=is_measured)["delay"], len(self.piloted)
        by_attitude = not self._rig.by_rate
        return {
            "lag": Prior(0.0, DOUBTS["lag"]),
            "delay": Prior(delay, DOUBTS["delay"] * is_measured),
            "attitude_gain": Prior(np.zeros(count), DOUBTS["attitude_gain"] * by_attitude),
            "rate_gain": Prior(np.zeros(count), DOUBTS["rate_gain"]),
            # These are fitted only so that they are not mistaken for those above.
            "attitude_delay": Prior(delay, DOUBTS["delay"] * is_measured),
            "slope": Prior(0.0, _SLOPE),
            "drag": Prior(0.0, DOUBTS["drag"]),
        }

    def predicted_climb(self, p: Values) -> Array:
        """The upward acceleration of the team's centre of mass."""
        record, thrusts = self._record, made_thrusts(self._rig, self._record, p)
        usual = np.median(thrusts, axis=0)
        thrusts = self._scales * (usual + np.exp(p["slope"]) * (thrusts - usual))
        earlier = p["delay"] - p["attitude_delay"]
        upright = record.filtered(record.rotations[:, 1:, 2, 2], lambda s: np.exp(-s * earlier))
        lift = record.smooth(np.sum(thrusts * upright, axis=1)) / self._mass
        return np.asarray(lift - self._rig.team.gravity - p["drag"] * self._rise)

    def predicted_angles(self, p: Values) -> Array:
        """From α = k_rate (1 + k_i / s) e / (1 + τ s), for the error e in the rates."""
        rig, record = self._rig, self._record
        vehicles = [rig.team.vehicles[i] for i in self.piloted]
        stated = [
            (own.attitude_gain, own.rate_gain, own.rate_integral, v.motor_lag)
            for v in vehicles
            if (own := v.autopilot)
        ]
        k_attitude, k_rate, k_i, lag = np.array(stated).reshape(-1, 4).T[..., None]
        k_attitude = _LEAK if rig.by_rate else k_attitude * np.exp(p["attitude_gain"])[:, None]
        k_rate = k_rate * (np.exp(p["rate_gain"]) * self._scales[self.piloted])[:, None]
        hold = (rig.period or 0.0) / 2

        def error(s: Array) -> Array:
            """In the rates, for a unit of angular acceleration."""
            motors = np.exp(-s * hold) / (1 + s * (lag + p["lag"]))
            return np.asarray(s / (s + k_i + 1e-9) / (k_rate * motors))

        def answer(s: Array) -> Array:
            return np.asarray(1 / (k_attitude + s + s**2 * error(s)))

        drawn, told = k_attitude * self._wanted, self._forward
        leaked = record.filtered(drawn, answer) if rig.by_rate else 0.0
        told = told if rig.by_rate else told + drawn
        late = record.filtered(told, lambda s: np.exp(-s * p["attitude_delay"]) * answer(s))
        knocked = record.filtered(self._knocks, lambda s: error(s) * answer(s))
        return np.asarray(leaked + late + knocked)

    def equations(self, p: Values, window: Array) -> list[Equations]:
        band, of_angles = np.minimum(_FASTEST, self._record.fastest)
        result = [
            Equations(self.predicted_climb(p) - self.climb, window, band, _FLOOR, _ANY, _WORTH)
        ]
        errors = (self.predicted_angles(p) - self.angles).T if self.piloted else ()
        of_each = (own for axis in errors for own in axis)
        return result + [Equations(own, window, of_angles, _ANGLE_FLOOR, _ANY) for own in of_each]

    def fit(self, window: Array, *, is_measured: bool) -> Fit:
        model, priors = partial(self.equations, window=window), self.priors(is_measured=is_measured)
        found = fit_what_is_told(model, priors, self._record.step, ("lag", "rate_gain"))
        # A row may stand for any instant of its step. A gain is the inverse of a time.
        unsure = max(self._record.step, self._rig.period or 0.0) / np.sqrt(12)
        more = {"lag": unsure, "delay": unsure * is_measured}
        for name in ("attitude_gain", "rate_gain"):
            stated = [getattr(self._rig.team.vehicles[i].autopilot, name) for i in self.piloted]
            more[name] = unsure * np.exp(found.values[name]) * stated * (found.deviations[name] > 0)
        return found.widened(more)
