"""Compares the measurements that have come with what the filter expects."""

import numpy as np

from drake_lift._compile.calculus import slopes_at_zero
from drake_lift._compile.kalman import Residuals
from drake_lift._laws.estimation.belief import Belief, Bodies, as_error, error_size, moved
from drake_lift._laws.estimation.outliers import Suspicion, next_suspicion
from drake_lift._laws.estimation.state import FilterSetting, FilterState
from drake_lift._model.algebra import Array, Scalar, turn_between
from drake_lift._model.signals import Delivery, TeamState
from drake_lift._model.team import Team


def which_are_new(
    setting: FilterSetting,
    period: Scalar,
    state: FilterState,
    measured_state: TeamState,
    deliveries: tuple[Delivery, ...],
) -> Array:
    """For each body: 0 for a sample that a slow sensor repeats, and in a gap."""
    flags = []
    for k, (body, delivery) in enumerate(zip(measured_state.bodies, deliveries, strict=True)):
        change, hold = body.velocity - state.last_seen[k], setting.holds[min(k, 1)]
        is_repeated = (change @ change <= 0.0) * (state.held_for[k] < hold)
        flags.append((1 - is_repeated) * (delivery.age < period) * (delivery.fault <= 0.0))
    return np.array(flags) * [setting.sees_payload, *[1.0] * (len(flags) - 1)]


def is_measured(setting: FilterSetting, count: int) -> Array:
    """Which of a body's position, attitude, velocity and rate are compared, with a row a body."""
    kinds = np.array([True, True, setting.has_velocities, setting.has_velocities])
    return kinds & np.array([[setting.sees_payload] * 4, *[[True, False, True, False]] * count])


def residuals_of(
    setting: FilterSetting, bodies: Bodies, rates: Bodies, measured: TeamState
) -> Array:
    """Four rows a body. Each is first carried on to the instant of its measurement."""
    parts = zip(bodies.states, rates.states, measured.bodies, strict=True)
    result = []
    for k, (body, rate, seen) in enumerate(parts):
        h = setting.leads[min(k, 1)]
        v, w = body.velocity + h * rate.velocity, body.angular_velocity + h * rate.angular_velocity
        turn = turn_between(body.quaternion, seen.quaternion) - h * (body.angular_velocity + w) / 2
        x = body.position + h * (body.velocity + v) / 2
        result.append([seen.position - x, turn, seen.velocity - v, seen.angular_velocity - w])
    return np.array(result)


def _noise(
    setting: FilterSetting,
    period: Scalar,
    state: FilterState,
    measured_state: TeamState,
    deliveries: tuple[Delivery, ...],
) -> tuple[Array, Array]:
    """The variances, with four rows a body; and 1 for each row that has been measured."""
    is_new = which_are_new(setting, period, state, measured_state, deliveries)
    variances, weights = [], []
    for k, (body, own) in enumerate(zip(measured_state.bodies, deliveries, strict=True)):
        mistimed = own.jitter * np.array([body.velocity, body.angular_velocity, *np.zeros((2, 3))])
        deviations = setting.deviations[min(k, 1), :, None]
        variances.append(deviations * deviations + mistimed * mistimed)
        weights.append(is_new[k] * np.array([1.0, 1.0, own.has_velocity, own.has_angular_velocity]))
    return np.array(variances), np.array(weights)


def suspected(
    setting: FilterSetting,
    period: Scalar,
    state: FilterState,
    measured_state: TeamState,
    deliveries: tuple[Delivery, ...],
) -> Suspicion | None:
    if state.suspicion is None:
        return None
    variances, weights = _noise(setting, period, state, measured_state, deliveries)
    residuals = residuals_of(setting, state.belief.bodies, state.acceleration, measured_state)
    rows = is_measured(setting, len(measured_state.vehicles))
    return next_suspicion(rows, variances, period, state.suspicion, residuals, weights)


def compare(
    team: Team,
    setting: FilterSetting,
    period: Scalar,
    state: FilterState,
    measured_state: TeamState,
    deliveries: tuple[Delivery, ...],
) -> Residuals:
    n, rows = team.count, is_measured(setting, team.count)

    def residuals(belief: Belief) -> Array:
        of_all = residuals_of(setting, belief.bodies, state.acceleration, measured_state)
        return of_all[rows].ravel()

    H = slopes_at_zero(lambda e: -residuals(moved(state.belief, as_error(n, e))), error_size(n))
    variances, weights = _noise(setting, period, state, measured_state, deliveries)
    weights = weights[rows]
    if suspicion := suspected(setting, period, state, measured_state, deliveries):
        weights = weights * [1.0 * (own.ignored <= 0.0) for own in suspicion.doubts]
    return Residuals(residuals(state.belief), H, variances[rows].ravel(), np.repeat(weights, 3))


def by_body(setting: FilterSetting, count: int, values: Array) -> Array:
    result = np.zeros((count + 1, 4, 3), dtype=values.dtype)
    result[is_measured(setting, count)] = values.reshape(-1, 3)
    return result
