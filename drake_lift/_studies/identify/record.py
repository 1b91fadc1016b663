"""A flight's poses and commands on an even clock, and the filters that the fits use."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation, Slerp

from drake_lift._model.algebra import Array
from drake_lift._model.columns import BODY, QUATERNION, named
from drake_lift._model.errors import InputError
from drake_lift._studies.log.flight_log import COMPLETED, FlightLog, each_vehicle

# The fits differentiate poses twice, and noise in what they fit to would bias them. So the filters
# pass only as much as leaves this noise, in m/s²; and stay between these bandwidths, in rad/s.
_NOISE, _BANDWIDTHS = 0.002, (3.0, 15.0)
_EDGE = 4.0  # Over the bandwidth: how long the filters remember an end or a change of contact.
_SHORTEST = 3.0  # s. The narrowest filter's two edges take nearly all of this.
_LONGEST = 300.0  # s. It bounds the time and the memory that a fit takes.
_SLOWEST = 20.0  # Hz. Half of it is some four times the widest filter's bandwidth.
_TUMBLE = 2.0  # s, that are left out before a flight diverged.
_CLEAR = 0.03  # m. Higher than this, a body is off the ground.


@dataclass(frozen=True)
class Record:
    """Arrays by time and then by body, of which the payload is the first; or else by vehicle."""

    step: float
    noise: float  # Of the positions.
    bandwidth: float
    positions: Array
    quaternions: Array
    rotations: Array
    rates: Array  # In each body's frame.
    thrusts: Array
    wanted_quaternions: Array
    wanted_rates: Array  # NaN if the log has none.
    is_aloft: Array

    def filtered(self, values: Array, gain: Callable[[Array], Array]) -> Array:
        """Through a transfer function of s, along time. The ends are mirrored, to stay smooth."""
        pad = min(round(2 * _EDGE / self.bandwidth / self.step), len(values) - 1)
        widths = [(pad, pad), *[(0, 0)] * (values.ndim - 1)]
        wide = np.pad(values, widths, "reflect", reflect_type="odd")
        both = np.concatenate([wide, wide[::-1]])
        s = 2j * np.pi * fft.rfftfreq(len(both), self.step).reshape(-1, *[1] * (values.ndim - 1))
        result = fft.irfft(fft.rfft(both, axis=0) * gain(s), len(both), axis=0)
        return result[pad : pad + len(values)]

    def smooth(self, values: Array, order: int = 0) -> Array:
        """A derivative, through a Gaussian filter. Both sides of an equation go through it."""
        return self.filtered(values, lambda s: s**order * np.exp((s / self.bandwidth) ** 2 / 2))

    def samples(self, usable: Array) -> Array:
        """Rows well within the usable stretches, far enough apart to have noises of their own."""
        edge = round(_EDGE / self.bandwidth / self.step)
        inner = ndimage.binary_erosion(usable, np.ones(2 * edge + 1))
        return np.flatnonzero(inner)[:: max(round(2 / self.bandwidth / self.step), 1)]


def _noise(positions: Array, step: float) -> float:
    """White noise has 70 times its variance in its fourth differences, and motion has little there.

    They are taken over 40 ms, to allow for samples that are held. A Gaussian's deviation is 1.48
    times its median size.
    """
    stride = max(round(0.04 / step), 1)
    return float(1.48 * np.median(np.abs(np.diff(positions[::stride], 4, axis=0))) / np.sqrt(70))


def _bandwidth(noise: float, step: float) -> float:
    """Through the Gaussian filter, a second derivative has the variance 0.21 σ² step bandwidth⁵."""
    return float(np.clip((_NOISE**2 / (0.21 * step * noise**2 + 1e-30)) ** 0.2, *_BANDWIDTHS))


def record_of(log: FlightLog) -> Record:
    """It reads only what a laboratory would have: never the tensions, the loads or `truth`."""
    t = log.time
    if "vehicle1_command_thrust" not in log.columns:
        raise InputError("the flight's log has no commands, so nothing can be fitted to it")
    end = t.max(initial=0.0) - (_TUMBLE if log.status == "diverged" else 0.0)
    if len(t) < 2 or end - t[0] < _SHORTEST:
        why = "" if log.status == COMPLETED else f" before it was {log.status}"
        raise InputError(f"the flight must have {_SHORTEST:g} s to fit{why}")
    if (step := float(np.median(np.diff(t)))) > 1.001 / _SLOWEST:
        raise InputError(f"log_rate: must be {_SLOWEST:g} Hz or more to fit, not {1 / step:.3g}")
    times = np.arange(t[0], min(end, t[0] + _LONGEST), step)

    def resampled(values: Array) -> Array:
        return np.apply_along_axis(lambda column: np.interp(times, t, column), 0, values)

    def attitudes(quaternions: Array) -> list[Rotation]:
        turns = (Rotation.from_quat(q, scalar_first=True) for q in quaternions.transpose(1, 0, 2))
        return [Slerp(t, turn)(times) for turn in turns]

    poses = np.concatenate([log.payload.position[:, None], log.vehicles.position], axis=1)
    turns = np.concatenate([log.payload.quaternion[:, None], log.vehicles.quaternion], axis=1)
    thrusts = each_vehicle(log, ["command_thrust"])[..., 0]
    wanted = each_vehicle(log, named("command", QUATERNION))
    read = {"pose": poses, "attitude": turns, "thrust": thrusts, "command": wanted}
    for what, values in read.items():
        rows = values.reshape(len(t), -1)
        if (bad := ~np.isfinite(rows).all(axis=1)).any():
            raise InputError(f"the flight's log has no usable {what} at t = {t[bad][0]:.2f} s")
    wanted = np.where(wanted.any(axis=-1, keepdims=True), wanted, [1, 0, 0, 0])
    positions, bodies = resampled(poses), attitudes(turns)
    steps = np.stack([(own[:-1].inv() * own[1:]).as_rotvec() for own in bodies], axis=1) / step
    steps = np.pad(steps, ((1, 1), (0, 0), (0, 0)), "edge")
    floors = positions[0, :, 2] + _CLEAR if log.scenario.takeoff else -np.inf
    return Record(
        step,
        noise := _noise(positions, step),
        _bandwidth(noise, step),
        positions,
        np.stack([own.as_quat(scalar_first=True) for own in bodies], axis=1),
        np.stack([own.as_matrix() for own in bodies], axis=1),
        (steps[1:] + steps[:-1]) / 2,
        resampled(thrusts),
        np.stack([own.as_quat(scalar_first=True) for own in attitudes(wanted)], axis=1),
        resampled(each_vehicle(log, named("command", BODY[-3:]))),
        positions[..., 2] > floors,
    )
