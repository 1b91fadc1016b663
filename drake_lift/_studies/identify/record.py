"""A flight's poses and commands on an even clock, and the filters that the fits use."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from drake_lift._model.algebra import Array
from drake_lift._model.columns import BODY, QUATERNION, named
from drake_lift._model.errors import InputError
from drake_lift._model.team import Team
from drake_lift._studies.log.flight_log import AS_ASKED, RECORDED, FlightLog, each_vehicle

# Noise in an acceleration would bias whatever multiplies it. So a slow fit takes only as much of
# the motion as has this noise, in m/s²; and stays between these bandwidths, in rad/s.
_NOISE, _BANDWIDTHS = 0.002, (3.0, 15.0)
_SHORTEST = 3.0  # s. The narrowest filter's two edges take most of this.
_LONGEST = 300.0  # s. It bounds the time and the memory that a fit takes.
_SLOWEST = 8.0  # Hz. Stock logs have 10, and less would not hold the narrowest band.
_FAITHFUL = 0.3  # Of the rate of its samples. Up to this a spline keeps a motion's size, within 4%.
_HELD = 0.25  # s. A pose that repeats for longer is at rest, and is no sample that was held.
_TUMBLE = 2.0  # s, that are left out before a flight diverged.
_CLEAR = 0.03  # m. Higher than this, a body is off the ground.
_LEVEL = np.array([1.0, 0, 0, 0])


@dataclass(frozen=True)
class Record:
    """Arrays by time and then by body, of which the payload is the first; or else by vehicle."""

    times: Array
    bandwidth: float  # rad/s, up to which accelerations are free of noise.
    fastest: Array  # rad/s, up to which the positions and the attitudes were sampled often enough.
    positions: Array
    quaternions: Array
    rotations: Array
    thrusts: Array  # These three are NaN where the log has none at all.
    wanted_quaternions: Array
    wanted_rates: Array
    is_aloft: Array  # And not in a gap of the log.
    sees_payload: bool  # If not, its pose is where it would hang at rest.
    has_forces: bool  # Every vehicle's attitude and commanded thrust.

    @property
    def step(self) -> float:
        return float(self.times[1] - self.times[0])

    def filtered(self, values: Array, gain: Callable[[Array], Array]) -> Array:
        """Through a transfer function of s, along time. The ends are mirrored, to stay smooth."""
        count = len(values)
        pad = min(round(6 / self.bandwidth / self.step), count - 1)
        more = fft.next_fast_len(count + 2 * pad, real=True) - count - pad
        widths = [(pad, more), *[(0, 0)] * (values.ndim - 1)]
        wide = np.pad(values, widths, "reflect", reflect_type="odd")
        both = np.concatenate([wide, wide[::-1]])
        s = 2j * np.pi * fft.rfftfreq(len(both), self.step).reshape(-1, *[1] * (values.ndim - 1))
        return fft.irfft(fft.rfft(both, axis=0) * gain(s), len(both), axis=0)[pad : pad + count]

    def smooth(self, values: Array, order: int = 0) -> Array:
        """A derivative, through a filter that both sides of an equation go through.

        It falls as fast as a second derivative rises, so that it leaves a position's noise white.
        """
        corner = 2 * self.bandwidth
        return self.filtered(values, lambda s: s**order / np.sqrt(1 + (s.imag / corner) ** 4))


def _bandwidth(positions: Array, step: float, sampled: float) -> float:
    """Up to it, white noise gives a second derivative the variance σ² sampled bandwidth⁵ / 5π.

    That noise has 70 times its variance in its fourth differences, and motion has little there. A
    Gaussian's deviation is 1.48 times its median size.
    """
    stride = math.ceil(max(0.04, sampled) / step - 1e-6)
    variance = (1.48 * np.median(np.abs(np.diff(positions[::stride], 4, axis=0)))) ** 2 / 70
    return float(
        np.clip((5 * np.pi * _NOISE**2 / (sampled * variance + 1e-30)) ** 0.2, *_BANDWIDTHS)
    )


def _filled(times: Array, t: Array, values: Array) -> Array:
    """Linearly, across gaps too."""
    if not (known := np.isfinite(values).all(axis=1)).any():
        return np.full((len(times), values.shape[1]), np.nan)
    return np.column_stack([np.interp(times, t[known], column) for column in values[known].T])


def _unflipped(quaternions: Array) -> Array:
    """Of one sign. One of no length is a command that was not yet given."""
    result = np.where(quaternions.any(axis=1, keepdims=True), quaternions, _LEVEL)
    known = np.flatnonzero(np.isfinite(result).all(axis=1))
    flips = np.sum(result[known[1:]] * result[known[:-1]], axis=1) < 0
    result[known[1:]] *= np.cumprod(np.where(flips, -1, 1))[:, None]
    return result


def _unit(quaternions: Array) -> Array:
    return np.asarray(quaternions / np.linalg.norm(quaternions, axis=-1, keepdims=True))


def _through_fresh(times: Array, t: Array, values: Array) -> tuple[Array, float]:
    """A spline through the samples that do not repeat, and the usual time between those."""
    is_fresh = np.r_[True, np.diff(values, axis=0).any(axis=1)]
    usual = float(np.quantile(np.diff(t[is_fresh]), 0.75)) if is_fresh.sum() > 1 else 0.0
    is_fresh |= t - np.maximum.accumulate(np.where(is_fresh, t, t[0])) > _HELD
    is_fresh[-1] = True
    sampled = max(min(usual, _HELD), times[1] - times[0])
    return CubicSpline(t[is_fresh], values[is_fresh])(times), sampled


def _pose(times: Array, t: Array, position: Array, quaternion: Array) -> tuple[Array, Array]:
    """And how often its position and its attitude were sampled. One that is not known is level."""
    turns = _filled(t, t, _unflipped(quaternion))
    parts = np.nan_to_num(_filled(t, t, position)), np.where(np.isnan(turns), _LEVEL, turns)
    values, steps = zip(*(_through_fresh(times, t, own) for own in parts), strict=True)
    return np.hstack(values), np.array(steps)


def _hanging(team: Team, places: Array) -> Array:
    """The payload's pose if it hung level and at rest, under vehicles at these places."""
    arms = team.attachments[:, :2] @ [1, 1j]
    flat = places[..., :2] @ [1, 1j]
    yaw = np.unwrap(
        np.angle((flat - flat.mean(axis=1, keepdims=True)) @ (arms - arms.mean()).conj())
    )
    outward = flat - np.exp(1j * yaw)[:, None] * arms
    middle = outward.mean(axis=1)
    lengths = np.array([vehicle.link_length for vehicle in team.vehicles])
    hooks = np.array([0.0 if v.hook is None else v.hook[2] for v in team.vehicles])
    rises = np.sqrt(np.maximum(lengths**2 - np.abs(outward - middle[:, None]) ** 2, 0))
    height = np.mean(places[..., 2] + hooks - team.attachments[:, 2] - rises, axis=1)
    turn = [np.cos(yaw / 2), 0 * yaw, 0 * yaw, np.sin(yaw / 2)]
    return np.column_stack([middle.real, middle.imag, height, *turn])


def _floors(log: FlightLog, heights: Array, thrusts: Array) -> Array:
    """Each body's height on the ground. A recorded flight shows it while the team is parked."""
    team = log.scenario.team
    if log.status != RECORDED:
        return heights[0] - (0.0 if log.scenario.takeoff else np.inf)
    weight = team.gravity * sum(vehicle.mass for vehicle in team.vehicles)
    low = min(vehicle.link_length for vehicle in team.vehicles) / 4
    is_parked = (thrusts.sum(axis=1) < weight / 2) | (np.ptp(heights, axis=1) < low)
    return np.median(heights[is_parked], axis=0) if is_parked.any() else heights[0] - np.inf


def _times(log: FlightLog) -> Array:
    t = log.time
    end = t.max(initial=0.0) - (_TUMBLE if log.status == "diverged" else 0.0)
    if len(t) < 2 or end - t[0] < _SHORTEST:
        why = "" if log.status in AS_ASKED else f" before it was {log.status}"
        raise InputError(f"the flight must have {_SHORTEST:g} s to fit{why}")
    if (step := float(np.median(np.diff(t)))) > 1.001 / _SLOWEST:
        raise InputError(f"log_rate: must be {_SLOWEST:g} Hz or more to fit, not {1 / step:.3g}")
    return np.arange(t[0], min(end, t[0] + _LONGEST), step)


def record_of(log: FlightLog, *, trusts_payload: bool) -> Record:
    """It reads only what a laboratory would have: never the tensions, the loads or `truth`."""
    t, times, team, own = log.time, _times(log), log.scenario.team, log.vehicles
    thrusts, load = each_vehicle(log, ["command_thrust"]), log.payload
    if np.isnan(own.position).all(axis=(0, 2)).any():
        raise InputError("the flight's log lacks a vehicle's position")
    of_load = [load.position] if team.payload.is_point else [load.position, load.quaternion]
    sees_payload = trusts_payload and all(np.isfinite(part).any() for part in of_load)
    has_forces = all(np.isfinite(part).any(axis=(0, 2)).all() for part in (own.quaternion, thrusts))
    needed = [own.position, *of_load * sees_payload, *[own.quaternion, thrusts] * has_forces]
    is_gap = np.any([np.isnan(part).reshape(len(t), -1).any(axis=1) for part in needed], axis=0)
    is_gap[1:] |= np.diff(t) > _HELD + times[1] - times[0]
    is_gap[:-1] |= is_gap[1:]

    def commands(values: Array, mended: Callable[[Array], Array] = np.asarray) -> Array:
        return np.stack([_filled(times, t, mended(one)) for one in values.swapaxes(0, 1)], axis=1)

    bodies = (_pose(times, t, own.position[:, i], own.quaternion[:, i]) for i in range(team.count))
    of_vehicles, steps = zip(*bodies, strict=True)
    poses = np.stack([_pose(times, t, load.position, load.quaternion)[0], *of_vehicles], axis=1)
    if not sees_payload:
        poses[:, 0] = _hanging(team, poses[:, 1:, :3])
    thrusts, quaternions = commands(thrusts)[..., 0], _unit(poses[..., 3:])
    floors = _floors(log, poses[..., 2], thrusts)
    clear = np.full(team.count + 1, _CLEAR)
    if not sees_payload:  # It stands on the vehicles' floor, and its height is only a guess.
        floors[0] = floors[1:].mean() + team.payload.size[2] / 2
        poses[:, 0, 2] = np.maximum(poses[:, 0, 2], floors[0])
        clear[0] += 0.1 * team.vehicles[0].link_length
    rotations = Rotation.from_quat(quaternions.reshape(-1, 4), scalar_first=True).as_matrix()
    sampled = np.max(steps, axis=0)
    return Record(
        times,
        _bandwidth(poses[:, 1:, :3], times[1] - times[0], sampled[0]),
        _FAITHFUL * 2 * np.pi / sampled,
        poses[..., :3],
        quaternions,
        rotations.reshape(len(times), -1, 3, 3),
        thrusts,
        _unit(commands(each_vehicle(log, named("command", QUATERNION)), _unflipped)),
        commands(each_vehicle(log, named("command", BODY[-3:]))),
        (poses[..., 2] > floors + clear) & (np.interp(times, t, is_gap) == 0)[:, None],
        sees_payload,
        has_forces,
    )
