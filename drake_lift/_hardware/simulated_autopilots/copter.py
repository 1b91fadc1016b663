"""How a PX4 or an ArduPilot flies: in north-east-down, on its setpoints or by itself."""

import enum
import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.spatial.transform import Rotation

from drake_lift._hardware.simulated_autopilots.firmware import Firmware
from drake_lift._model.algebra import Array
from drake_lift._model.signals import Command

_OVER = np.diag([1.0, -1.0, -1.0])  # Half a turn about x: the simulation's frames, and its own.
FULL_CELL = 4.2  # V
USUAL_CURVE = 0.65  # Of motors for which the scenario states none. It is ArduPilot's default.
# PX4's default gains, horizontal and vertical: position P; and velocity P and I.
_P, _VELOCITY_P, _VELOCITY_I = np.array([[0.95, 0.95, 1.0], [1.8, 1.8, 4.0], [0.4, 0.4, 2.0]])
_SINKING, _CLIMBING, _STEEPEST = 0.5, 2.5, 0.7  # m/s, m/s, and the tangent of 35°.
_STILL, _TOUCHING = 0.25, 0.5  # m/s and s. So it has landed, if its thrust is low.
_NEAR, _BLIND_AFTER = 0.5, 5.0  # m, for a pose to be believed; and seconds without one.


class Task(enum.Enum):
    """What a mode has it do. To `LEVEL` is to hold its height alone."""

    FOLLOW, HOLD, LEVEL, LAND = range(4)


@dataclass(frozen=True)
class Setpoint:
    """In its own frames. `attitude` turns forward-right-down into north-east-down."""

    thrust: float
    attitude: Array | None = None
    rates: Array | None = None


def _yawed(angle: float) -> Array:
    return Rotation.from_euler("z", angle).as_matrix()


class Copter(Firmware):
    """`bearing` is that of the simulation's x axis. Its compass is off by `compass_error`."""

    # The names of the parameters that make its thrust linear, and that hold its hovering thrust.
    CURVE: ClassVar[str]
    HOVER: ClassVar[str]
    SAG: ClassVar[str]  # Of the one without which its thrust sags with its battery.
    parameters: dict[str, float]

    def __post_init__(self) -> None:
        super().__post_init__()
        self.task = Task.HOLD
        self._setpoint, self._setpoint_at = Setpoint(0.0), -math.inf
        self._curve = self.airframe.autopilot.thrust_curve or USUAL_CURVE
        self._to_ned, self._error = _OVER, np.eye(3)
        self._place: Array | None = None
        self._integral, self._facing = np.zeros(3), 0.0
        self._armed_at = self._carried_at = self._landed_at = self._posed_at = -math.inf

    def orient(self, bearing: float, compass_error: float) -> None:
        self._to_ned, self._error = _yawed(bearing) @ _OVER, _yawed(compass_error)

    @property
    def position(self) -> Array:
        """From the simulation's origin."""
        return self._to_ned @ self.body.position

    @property
    def velocity(self) -> Array:
        return self._to_ned @ self.body.velocity

    @property
    def attitude(self) -> Array:
        """As it believes."""
        return self._error @ self._to_ned @ self.body.rotation @ _OVER

    @property
    def rates(self) -> Array:
        return _OVER @ self.body.angular_velocity

    @property
    def knows_its_place(self) -> bool:
        return not self.airframe.needs_poses or self._network.now() < self._posed_at + _BLIND_AFTER

    def _fuse(self, position: Array, attitude: Array | None) -> None:
        if np.linalg.norm(position - self.position) < _NEAR:
            self._posed_at = self._network.now()
            if attitude is not None:
                turn = attitude @ (self._error.T @ self.attitude).T
                self._error = _yawed(math.atan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1]))

    def _begin(self, task: Task) -> None:
        if task != self.task and self.task == Task.FOLLOW:
            self._integral = np.zeros(3)
        self.task, self._place = task, self._place if task == self.task else None

    def _arm(self, on: bool, why: str = "") -> None:
        if on != self.is_armed:
            self.is_armed, self.is_flying = on, False
            self._armed_at = self._landed_at = self._network.now()
            self._tell(f"is {'armed' if on else 'disarmed'}{why}")

    def _thrust(self, command: float) -> float:
        k, command = self.parameters[self.CURVE], min(max(command, 0.0), 1.0)
        half = (1 - k) / (2 * k) if k else 0.0
        signal = math.sqrt(half**2 + command / k) - half if k else command
        sag = 1.0 if self.parameters[self.SAG] else self.cell_volts / FULL_CELL
        return self._motors(sag * signal, self._curve)

    def _acting_on(self, setpoint: Setpoint) -> Command:
        thrust = self._thrust(setpoint.thrust)
        rates = np.zeros(3) if setpoint.rates is None else _OVER @ setpoint.rates
        if setpoint.attitude is None:
            return self._at_rates(thrust, rates)
        R_WB = (self._error @ self._to_ned).T @ setpoint.attitude @ _OVER
        return self._toward(thrust, R_WB, rates)

    def _followed(self, period: float) -> Setpoint:
        """What it makes of the one that it was sent."""
        return self._setpoint

    def command(self, period: float) -> Command:
        self._drain(period)
        if not self.is_armed or (self.task != Task.FOLLOW and not self.is_flying):
            return self._at_rates(0.0, np.zeros(3))
        wanted = self._followed(period) if self.task == Task.FOLLOW else self._by_itself(period)
        own = self._acting_on(wanted)
        now, lands = self._network.now(), self.task == Task.LAND
        if self.task == Task.FOLLOW and own.thrust > 0:
            self.followed_at = self._setpoint_at
        is_low = own.thrust < (0.7 if lands else 0.25) * self.airframe.weight
        if not is_low or (self.is_flying and abs(self.body.velocity[2]) > _STILL):
            self.is_flying, self._carried_at = True, now
        elif self.is_flying and now > self._carried_at + _TOUCHING:
            self.is_flying, self._landed_at = False, now
            self._tell("has landed")
        return own

    def _acceleration(self, period: float, wanted: Array) -> Array:
        error = wanted - self.velocity
        self._integral = np.clip(self._integral + period * _VELOCITY_I * error, -9.0, 9.0)
        return _VELOCITY_P * error + self._integral

    def _climbing(self, period: float, share: float) -> float:
        """The thrust that makes it climb, where a `share` of one half holds its height."""
        wanted = np.array([*self.velocity[:2], _CLIMBING * (1 - 2 * share)])
        *_, down = self._acceleration(period, wanted)
        return float(self.parameters[self.HOVER] * (1 - down / self.airframe.gravity))

    def _by_itself(self, period: float) -> Setpoint:
        if self._place is None:
            own = self.attitude
            self._place = self.position + self.velocity / _VELOCITY_P
            self._facing = math.atan2(own[1, 0], own[0, 0])
        wanted = _P * (self._place - self.position)
        wanted[2] = _SINKING if self.task == Task.LAND else wanted[2]
        down = np.array([0, 0, self.airframe.gravity]) - self._acceleration(period, wanted)
        down[2] = max(down[2], 0.1 * self.airframe.gravity)
        stays_level = self.task == Task.LEVEL or not self.knows_its_place
        sideways = 0.0 if stays_level else _STEEPEST * down[2]
        down[:2] *= min(1.0, sideways / (math.hypot(*down[:2]) + 1e-9))
        z = self._error @ down / (size := float(np.linalg.norm(down)))
        y = np.cross(z, [math.cos(self._facing), math.sin(self._facing), 0.0])
        y /= np.linalg.norm(y)
        attitude = np.column_stack([np.cross(y, z), y, z])
        return Setpoint(self.parameters[self.HOVER] * size / self.airframe.gravity, attitude)
