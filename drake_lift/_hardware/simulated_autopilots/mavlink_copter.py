"""The MAVLink of a PX4 or an ArduPilot."""

import abc
import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mav
from scipy.spatial.transform import Rotation

from drake_lift._hardware.simulated_autopilots.copter import Copter, Setpoint, Task
from drake_lift._hardware.simulated_autopilots.firmware import Socket
from drake_lift._model.algebra import Array

CELLS = 4
_UNPLACED = mav.ESTIMATOR_CONST_POS_MODE
_BY_FORCE, _TERMINATED = 21196, mav.MAV_STATE_FLIGHT_TERMINATION
_STARTING = 1.5  # s, of its estimator.
_NEVER_FLOWN = 10.0  # s, after which it disarms.


class MavlinkCopter(Copter):
    """A parameter's value is an int or a float, as it is in the firmware."""

    FIRMWARE: ClassVar[int]
    EARTH_RADIUS: ClassVar[float]
    MODES: ClassVar[Mapping[int, tuple[str, Task]]]  # By custom_mode.
    GAIN: ClassVar[str]  # The name of its attitude gain.
    HOLD: ClassVar[int]
    PILOTS: ClassVar[int]
    VERSION: ClassVar[tuple[int, int, int]]
    ESTIMATE: ClassVar[int]  # The message with its estimator's flags.
    FIXED_STREAMS: ClassVar[tuple[int, ...]] = ()
    DISARMS_AFTER: ClassVar[float]  # s from its landing.

    def __post_init__(self) -> None:
        super().__post_init__()
        airframe, network = self.airframe, self._network
        way = airframe.autopilot.reached_by
        self._socket = Socket(way.number, network, self._on_data, listens=way.kind == "udpout")
        self._out, self._in = mav.MAVLink(self._socket, airframe.system_id, 1), mav.MAVLink(None)
        self._in.robust_parsing = True
        self.parameters = self._defaults()
        if not airframe.factory:
            self.parameters |= self._set_up()
        self.mode, self._booted = self.HOLD if airframe.is_flying else self.PILOTS, network.now()
        # Without poses it has a receiver, and so an origin.
        self._origin: tuple[int, int, int] | None = None if airframe.needs_poses else (1, 1, 0)
        self._start = np.zeros(3)  # Of its local frame.
        self._intervals = {mav.MAVLINK_MSG_ID_HEARTBEAT: 1.0, mav.MAVLINK_MSG_ID_SYS_STATUS: 1.0}
        self._due: dict[int, float] = {}
        self.is_failing_safe = self.is_terminated = False

    @abc.abstractmethod
    def _defaults(self) -> dict[str, float]: ...

    @abc.abstractmethod
    def _set_up(self) -> dict[str, float]:
        """The changes that the manual asks for."""

    @abc.abstractmethod
    def _heeds(self, message: Any, rates: Array) -> tuple[bool, bool]:
        """Whether it takes the attitude of a SET_ATTITUDE_TARGET, and its rates."""

    @abc.abstractmethod
    def _fuses(self) -> tuple[bool, bool]:
        """Whether it uses the position of an external pose, and its heading."""

    @abc.abstractmethod
    def _is_flat(self) -> bool:
        """Whether its battery's fail-safe lands it."""

    @property
    def _is_estimating(self) -> bool:
        return not self.airframe.needs_poses or self._network.now() > self._booted + _STARTING

    @property
    def _height_error(self) -> float:
        return 0.0

    def _why_not_arm(self) -> str:
        """By the checks that it runs in every mode."""
        return "Battery failsafe" if self._is_flat() else ""

    def _mode_asked(self, first: float, second: float) -> int:
        return int(first)

    def _may_follow(self) -> bool:
        return True

    def _packed(self, value: float) -> float:
        return float(value)

    def _unpacked(self, like: float, value: float) -> float:
        return type(like)(value)

    def stand_at(self, latitude: float, longitude: float, height: float) -> None:
        """That is the simulation's origin. Its own is where it stands, as its receiver has it."""
        self._start = north, east, down = self.position
        per_metre = 1e7 * math.degrees(1 / self.EARTH_RADIUS)
        self._origin = (
            round(1e7 * latitude + north * per_metre),
            round(1e7 * longitude + east * per_metre / math.cos(math.radians(latitude))),
            round(1e3 * (height - down)),
        )

    def take_over(self) -> None:
        self._enter(self.PILOTS, " by its pilot")

    def _fail_safe(self, mode: int, cause: str) -> None:
        self.is_failing_safe = True
        self._out.statustext_send(mav.MAV_SEVERITY_WARNING, f"{cause} failsafe".encode())
        self._enter(mode, f" by its fail-safe for its {cause.lower()}")

    def _enter(self, mode: int, why: str = "") -> None:
        if mode != self.mode:
            self.mode, (name, task) = mode, self.MODES[mode]
            self._begin(task)
            self._tell(f"is put in {name}{why}")

    def _try_mode(self, mode: int) -> str:
        """The reason why not, if it cannot."""
        if mode not in self.MODES:
            return "Unknown mode"
        task = self.MODES[mode][1]
        if task == Task.FOLLOW and not self._may_follow():
            return "No offboard signal"
        if task == Task.HOLD and not (self.knows_its_place and self._origin):
            return "No position estimate"
        self.is_failing_safe = False
        self._enter(mode)
        return ""

    def _try_arming(self, on: bool, *, by_force: bool) -> str:
        if on and (
            why := self._why_not_arm() or "No position estimate" * (not self.knows_its_place)
        ):
            return why
        if not (on or by_force) and self.is_flying:
            return "Not landed"
        self._arm(on)
        return ""

    def talk(self) -> None:
        if self._pilot.attitude_gain != (gain := self.parameters[self.GAIN]) and gain > 0:
            self._pilot = self._pilot.replace(attitude_gain=gain)
        now = self._network.now()
        patience = _NEVER_FLOWN if self._landed_at == self._armed_at else self.DISARMS_AFTER
        if self.is_armed and not self.is_flying and now > self._landed_at + patience:
            self._arm(False, " by itself")
        if self.is_flying and self.task == Task.HOLD and self._is_lost():
            self._enter(self._mode_of(Task.LAND), ", as it has lost its position")
        if self.is_flying and self.task != Task.LAND and self._is_flat():
            self._fail_safe(self._mode_of(Task.LAND), "Battery")
        for number, interval in self._intervals.items():
            if now >= (due := self._due.get(number, now)):
                self._due[number] = max(due + interval, now)
                self._send(number)

    def _is_lost(self) -> bool:
        return self._posed_at > -math.inf and not self.knows_its_place

    def _mode_of(self, task: Task) -> int:
        return next(mode for mode, (_, own) in self.MODES.items() if own == task)

    def _send(self, number: int) -> bool:
        out, stamp = self._out, round(1000 * (self._network.now() - self._booted))
        if number == mav.MAVLINK_MSG_ID_HEARTBEAT:
            armed = mav.MAV_MODE_FLAG_SAFETY_ARMED if self.is_armed else 0
            flags = mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | armed
            status = mav.MAV_STATE_ACTIVE if self.is_armed else mav.MAV_STATE_STANDBY
            status = mav.MAV_STATE_CRITICAL if self.is_failing_safe else status
            if self.is_terminated:  # It stays armed, and in its mode.
                flags, status = flags | mav.MAV_MODE_FLAG_SAFETY_ARMED, _TERMINATED
            out.heartbeat_send(mav.MAV_TYPE_QUADROTOR, self.FIRMWARE, flags, self.mode, status)
        elif number == mav.MAVLINK_MSG_ID_SYS_STATUS:
            checks, millivolts = mav.MAV_SYS_STATUS_PREARM_CHECK, 1000 * CELLS * self.cell_volts
            health, percent = checks * (not self._why_not_arm()), round(100 * self.charge)
            out.sys_status_send(checks, checks, health, 0, round(millivolts), -1, percent, *[0] * 6)
        elif number == self.ESTIMATE:
            placed = mav.ESTIMATOR_POS_HORIZ_REL if self.knows_its_place else _UNPLACED
            placed = placed | mav.ESTIMATOR_ATTITUDE if self._is_estimating else 0
            if number == mav.MAVLINK_MSG_ID_ESTIMATOR_STATUS:
                out.estimator_status_send(1000 * stamp, placed, *[0.0] * 8)
            else:
                out.ekf_status_report_send(placed, *[0.0] * 5)
        elif number == mav.MAVLINK_MSG_ID_EXTENDED_SYS_STATE:
            out.extended_sys_state_send(0, 1 + self.is_flying)
        elif number == mav.MAVLINK_MSG_ID_ATTITUDE_QUATERNION:
            quaternion = Rotation.from_matrix(self.attitude).as_quat(scalar_first=True)
            out.attitude_quaternion_send(stamp, *quaternion, *self.rates)
        elif number == mav.MAVLINK_MSG_ID_ATTITUDE:
            angles = Rotation.from_matrix(self.attitude).as_euler("xyz")
            out.attitude_send(stamp, *angles, *self.rates)
        elif number == mav.MAVLINK_MSG_ID_LOCAL_POSITION_NED:
            position = self.position - self._start - [0, 0, self._height_error]
            out.local_position_ned_send(stamp, *position, *self.velocity)
        elif number == mav.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN and self._origin:
            out.gps_global_origin_send(*self._origin)
        elif number == mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION:
            able = mav.MAV_PROTOCOL_CAPABILITY_MAVLINK2
            version, uid = int.from_bytes([*self.VERSION, 255]), self.airframe.number
            out.autopilot_version_send(able, version, 0, 0, 0, *[[0] * 8] * 3, 0, 0, uid)
        else:
            return False
        return True

    def _on_data(self, data: bytes) -> None:
        for message in self._in.parse_buffer(data) or ():
            is_ours = getattr(message, "target_system", 0) in (0, self.airframe.system_id)
            if is_ours and (handler := getattr(self, f"_on_{message.get_type()}", None)):
                handler(message)

    def _on_COMMAND_LONG(self, message: Any) -> None:
        command, first, why = message.command, message.param1, ""
        is_known = math.isfinite(first)
        if not is_known:
            pass
        elif command == mav.MAV_CMD_DO_SET_MODE:
            why = self._try_mode(self._mode_asked(*np.nan_to_num([message.param2, message.param3])))
        elif command == mav.MAV_CMD_COMPONENT_ARM_DISARM:
            why = self._try_arming(first == 1, by_force=message.param2 == _BY_FORCE)
        elif command == mav.MAV_CMD_RUN_PREARM_CHECKS:
            why = self._why_not_arm()
        elif command == mav.MAV_CMD_REQUEST_MESSAGE:
            is_known = self._send(int(first))
        elif command == mav.MAV_CMD_SET_MESSAGE_INTERVAL and message.param2 > 0:
            if is_known := int(first) not in self.FIXED_STREAMS:
                self._intervals[int(first)] = message.param2 / 1e6
        else:
            is_known = False
        if why:
            self._out.statustext_send(mav.MAV_SEVERITY_CRITICAL, why.encode())
        result = mav.MAV_RESULT_TEMPORARILY_REJECTED if why else mav.MAV_RESULT_ACCEPTED
        result = result if is_known else mav.MAV_RESULT_UNSUPPORTED
        sender = message.get_srcSystem(), message.get_srcComponent()
        self._out.command_ack_send(command, result, 0, 0, *sender)

    def _send_parameter(self, name: str) -> None:
        if (value := self.parameters.get(name)) is not None:
            kind = mav.MAV_PARAM_TYPE_INT32 if isinstance(value, int) else mav.MAV_PARAM_TYPE_REAL32
            place = len(self.parameters), list(self.parameters).index(name)
            self._out.param_value_send(name.encode(), self._packed(value), kind, *place)

    def _on_PARAM_REQUEST_READ(self, message: Any) -> None:
        self._send_parameter(message.param_id)

    def _on_PARAM_REQUEST_LIST(self, message: Any) -> None:
        for name in self.parameters:
            self._send_parameter(name)

    def _on_PARAM_SET(self, message: Any) -> None:
        if (name := message.param_id) in self.parameters and math.isfinite(message.param_value):
            self.parameters[name] = self._unpacked(self.parameters[name], message.param_value)
            self._tell(f"has {name} set to {self.parameters[name]:g}")
            self._send_parameter(name)

    def _on_TIMESYNC(self, message: Any) -> None:
        if message.tc1 == 0:
            nanoseconds = round(1e9 * (self._network.now() - self._booted))
            self._out.timesync_send(1 + nanoseconds, message.ts1)

    def _on_SET_GPS_GLOBAL_ORIGIN(self, message: Any) -> None:
        self._origin = self._origin or (message.latitude, message.longitude, message.altitude)
        self._send(mav.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN)

    def _on_VISION_POSITION_ESTIMATE(self, message: Any) -> None:
        position, heading = self._fuses()
        angles = [message.yaw, message.pitch, message.roll]
        if position and math.isfinite(sum(angles)):
            attitude = Rotation.from_euler("ZYX", angles).as_matrix() if heading else None
            self._fuse(np.array([message.x, message.y, message.z]), attitude)

    def _on_SET_ATTITUDE_TARGET(self, message: Any) -> None:
        rates = np.array([message.body_roll_rate, message.body_pitch_rate, message.body_yaw_rate])
        has_attitude, has_rates = self._heeds(message, rates)
        if has_attitude or has_rates:
            R = None
            if has_attitude:
                R = Rotation.from_quat(message.q, scalar_first=True).as_matrix()
            self._setpoint = Setpoint(message.thrust, R, rates if has_rates else None)
            self._setpoint_at = self._network.now()
