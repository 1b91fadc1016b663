"""Holds or lands a vehicle that can do neither by itself."""

import math

import numpy as np

from drake_lift._hardware.gateway.connection import VehicleSetup
from drake_lift._hardware.gateway.frames import Pose
from drake_lift._model.algebra import E3, Array, into_ball

_DESCENT = 0.3  # m/s. It meets the floor as from a drop of 5 mm.
_STOPPING = 0.3  # s. It holds the place that it would reach in this time.
_FURTHEST = 0.3  # m. A place that is further off is dragged along, so that the pull stays gentle.
_STEEPEST = math.tan(math.radians(30))
# Without poses it sinks by giving up this much of its weight each second, after this many seconds.
_FADING, _BLIND_PATIENCE = 0.05, 0.3
_DOWN, _DOWN_FOR = 0.7, 0.3  # It stands once it needs so little of its weight, for so many seconds.


class PositionHold:
    """A PID law on one vehicle's position, which starts from the `force` that has balanced it.

    Its poles are together at a quarter of the speed of the attitude loop and the motors.
    """

    def __init__(self, setup: VehicleSetup, force: Array, now: float) -> None:
        self._setup, self._integral, self._time, self._seen = setup, force.copy(), now, now
        self._w = 0.25 / (1 / setup.autopilot.attitude_gain + setup.vehicle.motor_lag)
        self._place: Array | None = None
        self._carried, self.is_down = now, False

    def force(self, now: float, pose: Pose | None, velocity: Array, *, lands: bool) -> Array:
        step, self._time = now - self._time, now
        if pose is None:
            self._place, lands = None, now > self._seen + _BLIND_PATIENCE
            if lands:
                self._integral[2] -= step * _FADING * self._setup.loaded_weight
            force = self._integral[2] * E3
        else:
            self._seen, force = now, self._feedback(step, pose.position, velocity, lands)
        is_sinking = pose is not None and abs(velocity[2]) > _DESCENT / 2
        if not lands or is_sinking or force[2] > _DOWN * self._setup.own_weight:
            self._carried = now
        self.is_down = now > self._carried + _DOWN_FOR
        upward = max(force[2], 0.1 * self._setup.own_weight)
        return np.array([*into_ball(force[:2], _STEEPEST * upward), upward])

    def _feedback(self, step: float, position: Array, velocity: Array, lands: bool) -> Array:
        if self._place is None:
            self._place = position + _STOPPING * velocity
        sinking = -_DESCENT * E3 if lands else np.zeros(3)
        offset = self._place + step * sinking - position
        sideways = into_ball(offset[:2], _FURTHEST)
        error = np.array([*sideways, np.clip(offset[2], -_FURTHEST, _FURTHEST)])
        self._place, mass = position + error, self._setup.vehicle.mass
        w = self._w * np.array([1, 1, 2])  # Thrust needs no tilting.
        self._integral += step * mass * w**3 * error
        self._integral = into_ball(self._integral, 2 * self._setup.loaded_weight)
        return self._integral + mass * (3 * w * w * error + 3 * w * (sinking - velocity))
