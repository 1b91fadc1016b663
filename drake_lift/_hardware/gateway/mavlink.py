"""What PX4 and ArduPilot have in common."""

import abc
import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from typing import Any, ClassVar

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mav

from drake_lift._hardware.gateway import mavlink_checks as checks
from drake_lift._hardware.gateway.byte_stream import ByteStream
from drake_lift._hardware.gateway.checklist import Item, Settings
from drake_lift._hardware.gateway.connection import Authority, AutopilotConnection, VehicleSetup
from drake_lift._hardware.gateway.frames import Pose, flipped, turned_about_z
from drake_lift._hardware.transport.network import LcmNetwork
from drake_lift._laws.reference import angles_of, attitude_of
from drake_lift._model.algebra import Array, rotation_matrix
from drake_lift._model.signals import Command

SYSTEM = 245  # Ours. A ground station has 255, and must not be mistaken for us.
_AGAIN_AFTER, _CHORES = 0.2, 1.0  # s
# It is not heard after this many seconds: once its attitude streams, and with only a heartbeat.
_SILENCE, _LONG_SILENCE = 0.5, 2.5
_IGNORE_RATES, _IGNORE_ATTITUDE = 7, 128
# Indoors an autopilot holds its place only if it has an origin on Earth. Any will do.
_ANYWHERE = 45.0, 0.0, 100.0
_LOWEST = 1000  # mm. With an origin at sea level, ArduPilot resets its height every second.
_BY_FORCE = 21196  # MAVLink's number for disarming in the air.
_GAP, _NEWS = 0.2, 2.0  # s: four of its attitudes; and for how long a gap or a warning is news.
_IN_TROUBLE = mav.MAV_STATE_CRITICAL, mav.MAV_STATE_EMERGENCY
_AT_ONCE = 16  # Parameters. ArduPilot queues twenty requests.
# s. The heartbeat tells of a pilot's take-over, and PX4 will not stream it any faster than 1 Hz.
_POLLING = 0.06
# In Hz.
_STREAMS = {"HEARTBEAT": 20.0, "ATTITUDE_QUATERNION": 20, "EXTENDED_SYS_STATE": 5}
_STREAMS |= {"SYS_STATUS": 2, "LOCAL_POSITION_NED": 1}


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text)).strip()


class MavlinkConnection(AutopilotConnection):
    """`origin` is its GPS_GLOBAL_ORIGIN. `on_position` is given each LOCAL_POSITION_NED, with the
    latest attitude and body rates, which have z up.
    """

    NAME: ClassVar[str]
    FIRMWARE: ClassVar[int]  # As the heartbeat has it.
    EARTH_RADIUS: ClassVar[float]  # m, of the sphere on which it lays out its local frame.
    MODES: ClassVar[Mapping[int, str]]  # By the heartbeat's custom_mode.
    MODE_FOR: ClassVar[Mapping[Authority, int]]
    PILOTS_MODES: ClassVar[tuple[int, ...]] = ()  # No fail-safe chooses these.
    OLDEST: ClassVar[tuple[int, int]]  # Of the versions that work.
    NEWEST: ClassVar[tuple[int, int]]  # Of those that the gateway is written for.
    ESTIMATE: ClassVar[str]  # The message with its estimator's flags.
    HEARTBEAT_PERIOD = 1.0  # s, of ours.
    PINGS = 2

    def __init__(self, setup: VehicleSetup, network: LcmNetwork) -> None:
        super().__init__(setup, network)
        self._stream = ByteStream(setup.autopilot.reached_by, network, self._on_data)
        self._out = mav.MAVLink(self._stream, SYSTEM, mav.MAV_COMP_ID_ONBOARD_COMPUTER)
        self._in = mav.MAVLink(None)
        self._in.robust_parsing = True
        self._target: tuple[int, int] | None = None
        self._began, self._heard, self._chores_due = network.now(), -math.inf, -math.inf
        self._met, self._polled, self._was_disarmed = math.inf, -math.inf, False
        self._latest: dict[str, float] = {}  # When each kind of message came.
        self._requests: dict[int, tuple[tuple[float, ...], float]] = {}
        self._settings: dict[str, float] = {}
        self._asked, self._wants_reasons = Counter[str](), False
        self._settings_due = self._heartbeat_due = self._cut_off = -math.inf
        self._remark, self._remarked, self._is_killed = "", -math.inf, False
        self._attitude: tuple[Array, Array] | None = None
        self._pings: dict[int, float] = {}
        self._epoch, self._stamp = time.time() - network.now(), 0
        self._address: Any = None
        self._own: dict[str, Any] = {}  # The latest message of each kind.
        self.version: tuple[int, ...] | None = None
        self.origin: Any = None
        self.on_position: Callable[[Any, Array, Array], None] = lambda *_: None

    def _mode_arguments(self, custom_mode: int) -> tuple[float, ...]:
        return (custom_mode,)

    def _value_of(self, message: Any) -> float:
        """Of a PARAM_VALUE."""
        return float(message.param_value)

    def _rates_beside(self, attitude: Array, rates: Array) -> Array | None:
        """What to send, if it can use them. All are in its own frames."""
        return None

    def _can_arm(self, status: Any) -> bool | None:
        """By a SYS_STATUS, unless that does not say."""
        if status.onboard_control_sensors_enabled & mav.MAV_SYS_STATUS_PREARM_CHECK:
            return bool(status.onboard_control_sensors_health & mav.MAV_SYS_STATUS_PREARM_CHECK)
        return None

    @abc.abstractmethod
    def _limit_battery(self, values: Mapping[str, float]) -> None:
        """Notes where its own fail-safe acts."""

    @abc.abstractmethod
    def _judged(self, own: Settings) -> Iterator[Item]: ...

    @property
    def remark(self) -> str:
        return self._remark if self._network.now() < self._remarked + _NEWS else ""

    @property
    def was_cut_off(self) -> bool:
        return self._network.now() < self._cut_off + _NEWS

    @property
    def is_heard(self) -> bool:
        silence = _SILENCE if "ATTITUDE_QUATERNION" in self._latest else _LONG_SILENCE
        return self._network.now() < self._heard + silence

    @property
    def is_sure(self) -> bool:
        has_waited = self._network.now() > self._met + _LONG_SILENCE
        return has_waited or not self.is_armed or "EXTENDED_SYS_STATE" in self._latest

    def _send(self, command: Command) -> None:
        if self._target is None:
            return
        mask, attitude = _IGNORE_ATTITUDE, np.array([1.0, 0, 0, 0])
        rates = flipped(command.angular_velocity)
        if not self.setup.by_rate:
            attitude = flipped(turned_about_z(self.disagreement.heading, command.quaternion))
            beside = self._rates_beside(attitude, rates)
            mask, rates = (_IGNORE_RATES, np.zeros(3)) if beside is None else (0, beside)
        stamp = round(1000 * (self._network.now() - self._began)) % 2**32
        values = attitude.tolist(), *rates.tolist(), self.setup.throttle(command.thrust)
        self._out.set_attitude_target_send(stamp, *self._target, mask, *values)

    def _nanoseconds(self) -> int:
        """No two are alike, and none steps back with the wall clock."""
        self._stamp = max(round(1e9 * (self._epoch + self._network.now())), self._stamp + 1)
        return self._stamp

    def _forward(self, pose: Pose) -> None:
        angles = angles_of(rotation_matrix(flipped(pose.quaternion)))
        unknown = [math.nan] + [0.0] * 20
        stamp = self._nanoseconds() // 1000
        self._out.vision_position_estimate_send(stamp, *flipped(pose.position), *angles, unknown)

    def ask_for(self, authority: Authority) -> None:
        arguments = self._mode_arguments(self.MODE_FOR[authority])
        self._request(mav.MAV_CMD_DO_SET_MODE, mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *arguments)

    def arm(self, on: bool) -> None:
        if on or not self.is_aloft:
            self._request(mav.MAV_CMD_COMPONENT_ARM_DISARM, on)

    def kill(self) -> None:
        self._is_killed = True
        if not self.is_stopped:
            self._command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 0, _BY_FORCE)
            self._command(mav.MAV_CMD_REQUEST_MESSAGE, mav.MAVLINK_MSG_ID_HEARTBEAT)

    def _request(self, command: int, *arguments: float) -> None:
        last, when = self._requests.get(command, (None, -math.inf))
        if arguments != last:
            self.refusal = ""
        if arguments != last or self._network.now() > when + _AGAIN_AFTER:
            self._requests[command] = arguments, self._network.now()
            self._command(command, *arguments)

    def _command(self, command: int, *arguments: float) -> None:
        if self._target is not None:
            padded = *arguments, *[0.0] * (7 - len(arguments))
            self._out.command_long_send(*self._target, command, 0, *padded)

    def ping(self) -> None:
        self._pings[stamp := self._nanoseconds()] = self._network.now()
        self._out.timesync_send(0, stamp)

    def settings(self) -> tuple[Mapping[str, float], bool]:
        own = Settings(self._settings)
        list(self._judged(own))
        missing = sorted(own.wanted - self._settings.keys())
        if self._target is not None and self._network.now() > self._settings_due:
            self._settings_due = self._network.now() + _AGAIN_AFTER
            for name in sorted(missing, key=self._asked.__getitem__)[:_AT_ONCE]:
                self._asked[name] += 1
                self._out.param_request_read_send(*self._target, name.encode(), -1)
        return self._settings, not missing and self.version is not None

    def judged(self, settings: Mapping[str, float]) -> Iterator[Item]:
        yield checks.judged_version(self.NAME, self.version, self.OLDEST, self.NEWEST)
        yield from self._judged(Settings(settings))

    def fitness(self) -> Iterator[Item]:
        status, local = self._own.get("SYS_STATUS"), self._own.get("LOCAL_POSITION_NED")
        can_arm = self.is_armed or (None if status is None else self._can_arm(status))
        self._wants_reasons = can_arm is False
        yield checks.judged_arming(can_arm, self._remark)
        sent = self.fresh_pose if self.setup.gets_poses and not self.is_armed else None
        yield checks.judged_estimate(self._own.get(self.ESTIMATE), self.origin, local, sent)

    def tick(self) -> None:
        super().tick()
        self._stream.tick()
        self.trouble = self._stream.trouble or self.trouble
        now = self._network.now()
        if self.is_armed and now > max(self._polled, self._latest["HEARTBEAT"]) + _POLLING:
            self._polled = now
            self._command(mav.MAV_CMD_REQUEST_MESSAGE, mav.MAVLINK_MSG_ID_HEARTBEAT)
        if now >= self._heartbeat_due:
            self._heartbeat_due, state = now + self.HEARTBEAT_PERIOD, mav.MAV_STATE_ACTIVE
            self._out.heartbeat_send(
                mav.MAV_TYPE_ONBOARD_CONTROLLER, mav.MAV_AUTOPILOT_INVALID, 0, 0, state
            )
        if now >= self._chores_due:
            self._chores_due = now + _CHORES
            self._do_chores(now)

    def _do_chores(self, now: float) -> None:
        if self._target is None:
            return
        streams: dict[str, float] = _STREAMS | {self.ESTIMATE: 1}
        if self.setup.gives_poses:
            streams |= dict.fromkeys(("ATTITUDE_QUATERNION", "LOCAL_POSITION_NED"), self.setup.rate)
        is_new = now < self._met + 2 * _CHORES  # It may have streams of its own, at other rates.
        for name, rate in streams.items():
            if is_new or now > self._latest.get(name, -math.inf) + 2 * _CHORES:
                number = getattr(mav, f"MAVLINK_MSG_ID_{name}")
                self._command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, number, 1e6 / rate)
        if self.version is None:
            self._command(mav.MAV_CMD_REQUEST_MESSAGE, mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION)
        if self._wants_reasons:
            self._wants_reasons = False
            self._command(mav.MAV_CMD_RUN_PREARM_CHECKS)
        self._see_to_origin()

    def _see_to_origin(self) -> None:
        """ArduPilot forgets one that comes before its estimator has started, and takes no other."""
        if self.origin is None:
            assert self._target is not None
            has_asked = "origin" in self._latest
            estimate = self._own.get(self.ESTIMATE)
            has_started = estimate and estimate.flags & mav.ESTIMATOR_ATTITUDE
            if has_asked and has_started and self.setup.gets_poses and not self.is_armed:
                place = _ANYWHERE if self.setup.origin is None else self.setup.origin
                *angles, height = map(round, np.multiply(place, [1e7, 1e7, 1e3]).tolist())
                height = height if abs(height) >= _LOWEST else _LOWEST
                self._out.set_gps_global_origin_send(self._target[0], *angles, height)
            self._latest["origin"] = self._network.now()
            self._command(mav.MAV_CMD_REQUEST_MESSAGE, mav.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN)

    def close(self) -> None:
        self._stream.close()

    def _on_data(self, data: bytes, address: Any) -> bool:
        is_ours, now = False, self._network.now()
        for message in self._in.parse_buffer(data) or ():
            kind, sender = message.get_type(), (message.get_srcSystem(), message.get_srcComponent())
            if kind == "HEARTBEAT":
                self._meet(message, sender, address)
            if sender == self._target and address == self._address and kind != "BAD_DATA":
                if now > self._heard + _LONG_SILENCE:  # It may have rebooted.
                    self._met, self._chores_due, self.origin = now, -math.inf, None
                    self._latest.pop("origin", None)
                    self._own.clear()
                if now > self._heard + _GAP and "ATTITUDE_QUATERNION" in self._latest:
                    self._cut_off = now
                is_ours, self._heard = True, now
                self._latest[kind], self._own[kind] = now, message
                if handler := getattr(self, f"_on_{kind}", None):
                    handler(message)
        return is_ours

    def _meet(self, heartbeat: Any, sender: tuple[int, int], address: Any) -> None:
        """One that calls itself generic is taken at the scenario's word.

        A vehicle may come back from another address, but only after a silence.
        """
        stated, is_new = self.setup.autopilot.system_id, self._target is None
        if heartbeat.autopilot == mav.MAV_AUTOPILOT_INVALID or heartbeat.type == mav.MAV_TYPE_GCS:
            return
        if stated not in (None, sender[0]):
            trouble = f"the autopilot there is system {sender[0]}, but system_id is {stated}"
            self.trouble = trouble if is_new else self.trouble
            # A pose names no target, so all that share a link would take it.
            self.has_rival |= self.setup.gets_poses and not is_new and address == self._address
        elif is_new and heartbeat.autopilot not in (self.FIRMWARE, mav.MAV_AUTOPILOT_GENERIC):
            self.trouble = f"the autopilot there is not {self.NAME}. Correct autopilot.type"
        elif is_new or (sender == self._target and not self.is_heard):
            self._target, self._address, self.system_id = sender, address, sender[0]
            self._chores_due, self.trouble = -math.inf, ""
        elif (sender[0], address) != (self.system_id, self._address):
            self.has_rival = True

    def _on_HEARTBEAT(self, message: Any) -> None:
        number = message.custom_mode
        self.mode = self.MODES.get(number, f"mode {number}")
        self.authority = next((c for c, n in self.MODE_FOR.items() if n == number), Authority.OTHER)
        self.is_armed = bool(message.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
        if message.system_status == mav.MAV_STATE_FLIGHT_TERMINATION:  # PX4 stays armed then.
            self.is_armed, self.authority, self.mode = False, Authority.OTHER, "flight termination"
        self.is_failing_safe = (
            message.system_status in _IN_TROUBLE and number not in self.PILOTS_MODES
        )
        self.is_stopped = self._is_killed and not self.is_armed
        if not self.is_armed:
            self.is_aloft, self._was_disarmed = False, True
        elif "EXTENDED_SYS_STATE" not in self._latest:
            self.is_aloft = not self._was_disarmed or self._trimmed > -math.inf

    def _on_EXTENDED_SYS_STATE(self, message: Any) -> None:
        self.is_aloft = self.is_armed and message.landed_state != mav.MAV_LANDED_STATE_ON_GROUND

    def _on_SYS_STATUS(self, message: Any) -> None:
        millivolts, percent = message.voltage_battery, message.battery_remaining
        self.battery.volts = millivolts / 1000 if 0 < millivolts < 0xFFFF else math.nan
        self.battery.charge = percent / 100 if percent >= 0 else math.nan

    def _on_AUTOPILOT_VERSION(self, message: Any) -> None:
        if message.flight_sw_version:
            self.version = tuple(message.flight_sw_version.to_bytes(4)[:3])

    def _on_ATTITUDE_QUATERNION(self, message: Any) -> None:
        self._on_turning(np.array([message.q1, message.q2, message.q3, message.q4]), message)

    def _on_ATTITUDE(self, message: Any) -> None:
        if "ATTITUDE_QUATERNION" not in self._latest:
            angles = np.array([message.roll, message.pitch, message.yaw])
            self._on_turning(attitude_of(angles), message)

    def _on_turning(self, quaternion: Array, message: Any) -> None:
        rates = np.array([message.rollspeed, message.pitchspeed, message.yawspeed])
        self._attitude = flipped(quaternion), flipped(rates)
        self.up = rotation_matrix(self._attitude[0])[2]
        self._on_attitude(self._attitude[0])

    def _on_LOCAL_POSITION_NED(self, message: Any) -> None:
        if self._attitude is not None and self.origin is not None:
            self.on_position(message, *self._attitude)

    def _on_GPS_GLOBAL_ORIGIN(self, message: Any) -> None:
        self.origin = message if message.latitude or message.longitude else None

    def _on_PARAM_VALUE(self, message: Any) -> None:
        if message.param_id in self._asked and math.isfinite(value := self._value_of(message)):
            self._settings[message.param_id] = value
            self._limit_battery(self._settings)

    def _on_TIMESYNC(self, message: Any) -> None:
        if message.tc1 == 0:
            self._out.timesync_send(self._nanoseconds(), message.ts1)
        elif (sent := self._pings.pop(message.ts1, None)) is not None:
            self.round_trips.append(self._network.now() - sent)

    def _on_STATUSTEXT(self, message: Any) -> None:
        if message.severity <= mav.MAV_SEVERITY_WARNING:
            self._remark, self._remarked = _printable(message.text), self._network.now()

    def _on_COMMAND_ACK(self, message: Any) -> None:
        if message.command not in self._requests:
            return
        if message.result == mav.MAV_RESULT_ACCEPTED:
            self._command(mav.MAV_CMD_REQUEST_MESSAGE, mav.MAVLINK_MSG_ID_HEARTBEAT)
        elif message.result != mav.MAV_RESULT_IN_PROGRESS:
            what = "change its mode" if message.command == mav.MAV_CMD_DO_SET_MODE else "arm"
            self.refusal = ": ".join(
                filter(None, (f"its autopilot refuses to {what}", self.remark))
            )
