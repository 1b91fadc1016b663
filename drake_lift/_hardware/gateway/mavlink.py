"""What PX4 and ArduPilot have in common."""

import math
import time
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from pymavlink.dialects.v20 import common as mav

from drake_lift._hardware.gateway.byte_stream import ByteStream
from drake_lift._hardware.gateway.connection import Authority, AutopilotConnection, VehicleSetup
from drake_lift._hardware.gateway.frames import Pose, flipped, turned_about_z
from drake_lift._hardware.transport.network import LcmNetwork
from drake_lift._laws.reference import angles_of, attitude_of
from drake_lift._model.algebra import Array, rotation_matrix
from drake_lift._model.signals import Command

_SYSTEM = 245  # Ours. A ground station has 255, and must not be mistaken for us.
_AGAIN_AFTER, _CHORES = 0.2, 1.0  # s
# It is not heard after this many seconds: once its attitude streams, and with only a heartbeat.
_SILENCE, _LONG_SILENCE = 0.5, 2.5
_IGNORE_RATES, _IGNORE_ATTITUDE = 7, 128
# Indoors an autopilot holds its place only if it has an origin on Earth. Any will do.
_ANYWHERE = 450_000_000, 0, 0
# s. The heartbeat tells of a pilot's take-over, and PX4 will not stream it any faster than 1 Hz.
_POLLING = 0.06
# In Hz.
_STREAMS = {"HEARTBEAT": 20, "ATTITUDE_QUATERNION": 20, "EXTENDED_SYS_STATE": 5, "SYS_STATUS": 1}


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text)).strip()


class MavlinkConnection(AutopilotConnection):
    """`origin` is its GPS_GLOBAL_ORIGIN. `on_position` is given each LOCAL_POSITION_NED, with the
    latest attitude and body rates, which have z up. `round_trips` answer `ping`.
    """

    NAME: ClassVar[str]
    FIRMWARE: ClassVar[int]  # As the heartbeat has it.
    EARTH_RADIUS: ClassVar[float]  # m, of the sphere on which it lays out its local frame.
    MODES: ClassVar[Mapping[int, str]]  # By the heartbeat's custom_mode.
    MODE_FOR: ClassVar[Mapping[Authority, int]]
    PARAMETERS: ClassVar[tuple[str, ...]]
    CAN_FEED_FORWARD = False  # Whether it can use the rates beside an attitude.

    def __init__(self, setup: VehicleSetup, network: LcmNetwork) -> None:
        super().__init__(setup, network)
        self._stream = ByteStream(setup.autopilot.reached_by, network, self._on_data)
        self._out = mav.MAVLink(self._stream, _SYSTEM, mav.MAV_COMP_ID_ONBOARD_COMPUTER)
        self._in = mav.MAVLink(None)
        self._in.robust_parsing = True
        self._target: tuple[int, int] | None = None
        self._began, self._heard, self._chores_due = network.now(), -math.inf, -math.inf
        self._met, self._polled, self._was_disarmed = math.inf, -math.inf, False
        self._latest: dict[str, float] = {}  # When each kind of message came.
        self._requests: dict[int, tuple[tuple[float, ...], float]] = {}
        self._settings: dict[str, float] = {}
        self._settings_due, self._remark = -math.inf, ""
        self._attitude: tuple[Array, Array] | None = None
        self._pings: dict[int, float] = {}
        self.round_trips: list[float] = []
        self.origin: Any = None
        self.on_position: Callable[[Any, Array, Array], None] = lambda *_: None

    def _mode_arguments(self, custom_mode: int) -> tuple[float, ...]:
        return (custom_mode,)

    def _value_of(self, message: Any) -> float:
        """Of a PARAM_VALUE."""
        return float(message.param_value)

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
        by_rate, attitude, rates = self.setup.by_rate, [1.0, 0.0, 0.0, 0.0], [0.0] * 3
        feeds_forward = self.CAN_FEED_FORWARD and self.setup.autopilot.feedforward
        mask = _IGNORE_ATTITUDE if by_rate else 0 if feeds_forward else _IGNORE_RATES
        if mask != _IGNORE_ATTITUDE:
            in_its_world = turned_about_z(self.disagreement.heading, command.quaternion)
            attitude = flipped(in_its_world).tolist()
        if mask != _IGNORE_RATES:
            rates = flipped(command.angular_velocity).tolist()
        stamp = round(1000 * (self._network.now() - self._began)) % 2**32
        throttle = self.setup.throttle(command.thrust)
        self._out.set_attitude_target_send(stamp, *self._target, mask, attitude, *rates, throttle)

    def _forward(self, pose: Pose) -> None:
        angles = angles_of(rotation_matrix(flipped(pose.quaternion)))
        unknown = [math.nan] + [0.0] * 20
        stamp = time.time_ns() // 1000
        self._out.vision_position_estimate_send(stamp, *flipped(pose.position), *angles, unknown)

    def ask_for(self, authority: Authority) -> None:
        arguments = self._mode_arguments(self.MODE_FOR[authority])
        self._request(mav.MAV_CMD_DO_SET_MODE, mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *arguments)

    def arm(self, on: bool) -> None:
        if on or not self.is_aloft:
            self._request(mav.MAV_CMD_COMPONENT_ARM_DISARM, on)

    def _request(self, command: int, *arguments: float) -> None:
        last, when = self._requests.get(command, (None, -math.inf))
        if arguments != last:
            self.refusal = self._remark = ""
        if arguments != last or self._network.now() > when + _AGAIN_AFTER:
            self._requests[command] = arguments, self._network.now()
            self._command(command, *arguments)

    def _command(self, command: int, *arguments: float) -> None:
        if self._target is not None:
            padded = *arguments, *[0.0] * (7 - len(arguments))
            self._out.command_long_send(*self._target, command, 0, *padded)

    def ping(self) -> None:
        self._pings[stamp := time.time_ns()] = self._network.now()
        self._out.timesync_send(0, stamp)

    def settings(self) -> tuple[Mapping[str, float], bool]:
        missing = [name for name in self.PARAMETERS if name not in self._settings]
        if self._target is not None and self._network.now() > self._settings_due:
            self._settings_due = self._network.now() + 2 * _AGAIN_AFTER
            for name in missing:
                self._out.param_request_read_send(*self._target, name.encode(), -1)
        return self._settings, not missing

    def tick(self) -> None:
        super().tick()
        self._stream.tick()
        self.trouble = self._stream.trouble or self.trouble
        now = self._network.now()
        if self.is_armed and now > max(self._polled, self._latest["HEARTBEAT"]) + _POLLING:
            self._polled = now
            self._command(mav.MAV_CMD_REQUEST_MESSAGE, mav.MAVLINK_MSG_ID_HEARTBEAT)
        if now < self._chores_due:
            return
        self._chores_due = now + _CHORES
        self._out.heartbeat_send(
            mav.MAV_TYPE_ONBOARD_CONTROLLER, mav.MAV_AUTOPILOT_INVALID, 0, 0, mav.MAV_STATE_ACTIVE
        )
        if self._target is None:
            return
        streams: dict[str, float] = dict(_STREAMS)
        if self.setup.gives_poses:
            streams |= dict.fromkeys(("ATTITUDE_QUATERNION", "LOCAL_POSITION_NED"), self.setup.rate)
        is_new = now < self._met + 2 * _CHORES  # It may have streams of its own, at other rates.
        if is_new or any(now > self._latest.get(name, -math.inf) + 2 * _CHORES for name in streams):
            for name, rate in streams.items():
                number = getattr(mav, f"MAVLINK_MSG_ID_{name}")
                self._command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, number, 1e6 / rate)
        self._see_to_origin()

    def _see_to_origin(self) -> None:
        if self.origin is None and (self.setup.gets_poses or self.setup.gives_poses):
            assert self._target is not None
            has_asked = "origin" in self._latest
            if has_asked and self.setup.gets_poses and not self.is_armed:
                self._out.set_gps_global_origin_send(self._target[0], *_ANYWHERE)
            self._latest["origin"] = self._network.now()
            self._command(mav.MAV_CMD_REQUEST_MESSAGE, mav.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN)

    def close(self) -> None:
        self._stream.close()

    def _on_data(self, data: bytes) -> bool:
        is_ours = False
        for message in self._in.parse_buffer(data) or ():
            kind, sender = message.get_type(), (message.get_srcSystem(), message.get_srcComponent())
            if kind == "HEARTBEAT" and self._target is None:
                self._meet(message, sender)
            if sender == self._target and kind != "BAD_DATA":
                if self._network.now() > self._heard + _LONG_SILENCE:  # It may have rebooted.
                    self._met, self._chores_due, self.origin = self._network.now(), -math.inf, None
                    self._latest.pop("origin", None)
                is_ours, self._heard = True, self._network.now()
                self._latest[kind] = self._heard
                if handler := getattr(self, f"_on_{kind}", None):
                    handler(message)
        return is_ours

    def _meet(self, heartbeat: Any, sender: tuple[int, int]) -> None:
        """One that calls itself generic is taken at the scenario's word."""
        if heartbeat.autopilot in (self.FIRMWARE, mav.MAV_AUTOPILOT_GENERIC):
            if heartbeat.type != mav.MAV_TYPE_GCS:
                self._target, self._chores_due, self.trouble = sender, -math.inf, ""
        elif heartbeat.autopilot != mav.MAV_AUTOPILOT_INVALID:
            self.trouble = f"the autopilot there is not {self.NAME}. Correct autopilot.type"

    def _on_HEARTBEAT(self, message: Any) -> None:
        number = message.custom_mode
        self.mode = self.MODES.get(number, f"mode {number}")
        self.authority = next((c for c, n in self.MODE_FOR.items() if n == number), Authority.OTHER)
        self.is_armed = bool(message.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)
        if not self.is_armed:
            self.is_aloft, self._was_disarmed = False, True
        elif "EXTENDED_SYS_STATE" not in self._latest:
            self.is_aloft = not self._was_disarmed or self._trimmed > -math.inf

    def _on_EXTENDED_SYS_STATE(self, message: Any) -> None:
        self.is_aloft = self.is_armed and message.landed_state != mav.MAV_LANDED_STATE_ON_GROUND

    def _on_SYS_STATUS(self, message: Any) -> None:
        millivolts = message.voltage_battery
        self.battery = millivolts / 1000 if 0 < millivolts < 0xFFFF else math.nan

    def _on_ATTITUDE_QUATERNION(self, message: Any) -> None:
        self._on_turning(np.array([message.q1, message.q2, message.q3, message.q4]), message)

    def _on_ATTITUDE(self, message: Any) -> None:
        if "ATTITUDE_QUATERNION" not in self._latest:
            angles = np.array([message.roll, message.pitch, message.yaw])
            self._on_turning(attitude_of(angles), message)

    def _on_turning(self, quaternion: Array, message: Any) -> None:
        rates = np.array([message.rollspeed, message.pitchspeed, message.yawspeed])
        self._attitude = flipped(quaternion), flipped(rates)
        self._on_attitude(self._attitude[0])

    def _on_LOCAL_POSITION_NED(self, message: Any) -> None:
        if self._attitude is not None and self.origin is not None:
            self.on_position(message, *self._attitude)

    def _on_GPS_GLOBAL_ORIGIN(self, message: Any) -> None:
        self.origin = message if message.latitude or message.longitude else None

    def _on_PARAM_VALUE(self, message: Any) -> None:
        if message.param_id in self.PARAMETERS and math.isfinite(value := self._value_of(message)):
            self._settings[message.param_id] = value

    def _on_TIMESYNC(self, message: Any) -> None:
        if message.tc1 == 0:
            self._out.timesync_send(time.time_ns(), message.ts1)
        elif (sent := self._pings.pop(message.ts1, None)) is not None:
            self.round_trips.append(self._network.now() - sent)

    def _on_STATUSTEXT(self, message: Any) -> None:
        if message.severity <= mav.MAV_SEVERITY_WARNING:
            self._remark = f": {_printable(message.text)}"

    def _on_COMMAND_ACK(self, message: Any) -> None:
        if message.command not in self._requests:
            return
        if message.result == mav.MAV_RESULT_ACCEPTED:
            self._command(mav.MAV_CMD_REQUEST_MESSAGE, mav.MAVLINK_MSG_ID_HEARTBEAT)
        elif message.result != mav.MAV_RESULT_IN_PROGRESS:
            what = "change its mode" if message.command == mav.MAV_CMD_DO_SET_MODE else "arm"
            self.refusal = f"its autopilot refuses to {what}{self._remark}"
