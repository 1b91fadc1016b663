"""A stand-in for a Crazyflie."""

import contextlib
import math
import struct

import numpy as np
from scipy.spatial.transform import Rotation

from drake_lift._hardware.simulated_autopilots import crtp
from drake_lift._hardware.simulated_autopilots.firmware import Firmware, Socket
from drake_lift._model.signals import Command

_LEVELS_AFTER, _STOPS_AFTER = 0.5, 2.0  # s of silence.
_TUMBLED, _TUMBLED_FOR = 0.5, 1.0  # The cosine of 60°, and seconds.
_LEAST, _MOST, _FULL = 1000, 60000, 65535  # Of its thrust command.
_BRUSHLESS = 0.76  # N. One with more thrust must be armed.
_MANUAL, _STOP, _EXTERNAL_POSE, _ARM, _EMERGENCY = 11, 0, 8, 1, 3
_NEAR = 0.5  # m, for a pose to be believed.
_SPINS_UP = 0.5  # s, from a brushless one's arming until it can fly.
_MOST_INTEGRAL = math.radians(20)  # rad·s, of its attitude loop's error.


class Crazyflie(Firmware):
    """Its setpoint is roll, pitch and yaw rate in degrees, with the firmware's negated pitch."""

    def __post_init__(self) -> None:
        super().__post_init__()
        airframe, network = self.airframe, self._network
        self._socket = Socket(airframe.autopilot.reached_by.number, network, self._on_data)
        self._is_brushed = airframe.max_thrust < _BRUSHLESS
        self.is_armed, self._booted = self.is_armed or self._is_brushed, network.now()
        self._is_unlocked = self._is_locked = self._by_rate = False
        self._setpoint, self._thrust, self._setpoint_at = np.zeros(3), 0, math.inf
        self._armed_at, self._integral = -math.inf, np.zeros(2)
        self._upright_at, self._heading = math.inf, self._yaw()
        self._error = math.radians(25)  # Its heading is from where it was switched on.
        gain = 6.0 if airframe.factory else float(airframe.autopilot.attitude_gain)
        self._pilot = self._pilot.replace(attitude_gain=gain)
        self.parameters = {
            "stabilizer.controller": 1,
            "stabilizer.estimator": 1 if airframe.factory else 2,
            "flightmode.stabModeRoll": 1,
            "flightmode.stabModePitch": 1,
            "flightmode.stabModeYaw": 0,
            **{f"flightmode.{name}": 0 for name in ("althold", "poshold", "posSet")},
            **{f"pid_attitude.{axis}_kp": gain for axis in ("roll", "pitch")},
            **{f"pid_attitude.{axis}_ki": gain / 2 for axis in ("roll", "pitch")},
        }
        self._tables = crtp.Tables(self.parameters, self._logged)

    def _yaw(self) -> float:
        R = self.body.rotation
        return math.atan2(R[1, 0], R[0, 0])

    @property
    def _can_fly(self) -> bool:
        return self.is_armed and self._network.now() > self._armed_at + _SPINS_UP

    def _logged(self) -> dict[str, float]:
        believed = Rotation.from_euler("z", self._error) * Rotation.from_matrix(self.body.rotation)
        parts = zip("xyzw", believed.as_quat().tolist(), strict=True)
        flags = (not self._is_locked) | self.is_armed << 1 | self._is_brushed << 2
        flags |= self._can_fly << 3
        return {
            **{f"stateEstimate.q{name}": value for name, value in parts},
            **dict(zip(("acc.x", "acc.y", "acc.z"), self.body.rotation[2].tolist(), strict=True)),
            "pm.vbat": self.cell_volts,
            "supervisor.info": flags | self.is_flying << 4 | self._is_locked << 6,
        }

    def _on_data(self, data: bytes) -> None:
        with contextlib.suppress(IndexError, ValueError, struct.error):
            port, channel, rest = data[0] >> 4, data[0] & 3, data[1:]
            if (port, channel) == (crtp.COMMANDER, 0):
                roll, pitch, yaw_rate, thrust = struct.unpack("<fffH", rest)
                self._is_unlocked = self._is_unlocked or thrust == 0
                self._set(roll, pitch, -yaw_rate, thrust if self._is_unlocked else 0, False)
            elif (port, channel, *rest[:1]) == (crtp.GENERIC, 0, _MANUAL):
                self._set(*struct.unpack("<fffH?", rest[1:]))
            elif (port, channel, *rest[:1]) == (crtp.GENERIC, 0, _STOP):
                self._set(0, 0, 0, 0, False)
            elif (port, channel, *rest[:1]) == (crtp.LOCALIZATION, 1, _EXTERNAL_POSE):
                self._fuse(struct.unpack("<7f", rest[1:]))
            elif (port, channel, *rest[:1]) == (crtp.SUPERVISOR, 1, _ARM):
                self._arm(bool(rest[1]))
            elif (port, channel, *rest[:1]) == (crtp.SUPERVISOR, 1, _EMERGENCY):
                self._stop("it has had an emergency stop")
            elif (answer := self._tables.answer(port, channel, rest)) is not None:
                self._socket.write(crtp.packet(port, channel, answer))

    def _set(self, roll: float, pitch: float, yaw_rate: float, thrust: int, by_rate: bool) -> None:
        if math.isfinite(roll + pitch + yaw_rate):
            self._setpoint, self._by_rate = np.radians([roll, -pitch, yaw_rate]), by_rate
            self._thrust = min(thrust, _MOST) if thrust >= _LEAST else 0
            self._setpoint_at = self._network.now()

    def _fuse(self, pose: tuple[float, ...]) -> None:
        is_near = math.dist(pose[:3], self.body.position) < _NEAR
        if is_near and self.parameters["stabilizer.estimator"] == 2:
            R = Rotation.from_quat(pose[3:]).as_matrix()
            self._error = math.atan2(R[1, 0], R[0, 0]) - self._yaw()

    def _arm(self, on: bool) -> None:
        if not (self._is_brushed or self._is_locked or on == self.is_armed):
            self.is_armed, self._armed_at = on, self._network.now()
            self._tell("is armed" if on else "is disarmed")

    def talk(self) -> None:
        for data in self._tables.due(self._network.now() - self._booted):
            self._socket.write(data)

    def _stop(self, why: str) -> None:
        if not self._is_locked:
            self._is_locked, self.is_armed, self.is_flying = True, False, False
            self._tell(f"stops its motors, as {why}")

    def command(self, period: float) -> Command:
        self._drain(period)
        now, silence = self._network.now(), self._network.now() - self._setpoint_at
        if self.body.rotation[2, 2] > _TUMBLED:
            self._upright_at = now
        if self.is_flying and silence > _STOPS_AFTER:
            self._stop("its setpoints have stopped")
        elif self.is_flying and now > self._upright_at + _TUMBLED_FOR:
            self._stop("it has tumbled")
        if silence > _LEVELS_AFTER and self.is_flying and self._setpoint.any():
            self._setpoint, self._by_rate = np.zeros(3), False
            self._tell("has no setpoints, and levels with its last thrust")
        self.is_flying = self._can_fly and self._thrust > 0
        if not self.is_flying or self._by_rate:
            self._heading, self._integral = self._yaw(), np.zeros(2)
        if not self.is_flying:
            return self._at_rates(0.0, np.zeros(3))
        self.followed_at = self._setpoint_at
        thrust = self._motors(self._thrust / _FULL, self.airframe.autopilot.thrust_curve)
        if self._by_rate:
            return self._at_rates(thrust, self._setpoint)
        # Roll and pitch are from where it faces. Its yaw is steered to the integral of the rate.
        roll, pitch, yaw_rate = self._setpoint
        self._heading += period * yaw_rate
        R_WB = Rotation.from_euler("ZYX", [self._yaw(), pitch, roll]).as_matrix()
        own = self._toward(thrust, R_WB, np.zeros(3))
        error = own.angular_velocity[:2] / self._pilot.attitude_gain
        self._integral = np.clip(self._integral + period * error, -_MOST_INTEGRAL, _MOST_INTEGRAL)
        own.angular_velocity[:2] += self.parameters["pid_attitude.roll_ki"] * self._integral
        lag = math.remainder(self._heading - self._yaw(), math.tau)
        own.angular_velocity[2] += self._pilot.attitude_gain * lag
        return own
