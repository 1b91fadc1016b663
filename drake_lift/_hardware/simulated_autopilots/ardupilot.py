"""A stand-in for ArduPilot's Copter."""

import math
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mav
from scipy.spatial.transform import Rotation

from drake_lift._hardware.simulated_autopilots.copter import FULL_CELL, USUAL_CURVE, Setpoint, Task
from drake_lift._hardware.simulated_autopilots.firmware import Airframe
from drake_lift._hardware.simulated_autopilots.mavlink_copter import CELLS, MavlinkCopter
from drake_lift._model.algebra import Array

_GUIDED, _LOITER, _LAND, _BRAKE = 4, 5, 9, 17
_ARMING, _SPOOLING = 2.0, 0.5  # s: until the motors answer; and from idle, once there is thrust.
_GPS, _EXTERNAL = 3, 6  # Sources of its estimator.
_GATEWAY = 245  # The system id of a gateway.
_WATCHES_EVERY, _PAUSE = 1 / 3, 4.0  # s: for its ground station; and before a fail-safe's descent.
_CREEP = 0.06  # m/s, as 4.5.7 does.
_FOR_A_LOST_STATION = {5: _LAND, 7: _BRAKE}  # By FS_GCS_ENABLE. It plays no others.


def manual_settings(frame: Airframe) -> dict[str, float]:
    """The changes to its parameters that docs/gateway.md asks for."""
    poses = {
        "VISO_TYPE": 1,
        "VISO_DELAY_MS": round(1000 * frame.pose_delay),
        "ARMING_MAGTHRESH": 0,
        "LAND_SPEED": 70,
        **{f"EK3_SRC1_{name}": _EXTERNAL for name in ("POSXY", "POSZ", "YAW")},
        **{f"EK3_SRC1_{name}": 0 for name in ("VELXY", "VELZ")},
    }
    return {
        "GUID_OPTIONS": 8,
        "ATC_ANGLE_BOOST": 0,
        "ATC_RATE_FF_ENAB": int(frame.by_rate),
        **dict.fromkeys(("ATC_ANG_RLL_P", "ATC_ANG_PIT_P"), frame.autopilot.attitude_gain),
        "MOT_THST_EXPO": 0.0 if frame.autopilot.thrust_curve else USUAL_CURVE,
        "MOT_THST_HOVER": frame.hover_command,
        "MOT_BAT_VOLT_MIN": CELLS * 3.3,
        "MOT_BAT_VOLT_MAX": CELLS * FULL_CELL,
        "BATT_LOW_VOLT": CELLS * 3.4,
        "BATT_FS_LOW_ACT": 1,
        "GUID_TIMEOUT": 0.3,
        "SYSID_MYGCS": _GATEWAY,
        "FS_GCS_ENABLE": 5,
        "FS_GCS_TIMEOUT": 0.3,
        "FS_THR_ENABLE": 3,
        "FS_DR_ENABLE": 1,
        **(poses if frame.needs_poses else {}),
    }


class ArduPilot(MavlinkCopter):
    FIRMWARE, EARTH_RADIUS, DISARMS_AFTER = mav.MAV_AUTOPILOT_ARDUPILOTMEGA, 6_378_100.0, 2.0
    HOLD, PILOTS = _BRAKE, _LOITER
    CURVE, HOVER, GAIN = "MOT_THST_EXPO", "MOT_THST_HOVER", "ATC_ANG_RLL_P"
    SAG, VERSION, ESTIMATE = "MOT_BAT_VOLT_MIN", (4, 6, 2), mav.MAVLINK_MSG_ID_EKF_STATUS_REPORT
    MODES: ClassVar = {
        _GUIDED: ("GUIDED", Task.FOLLOW),
        _LOITER: ("LOITER", Task.HOLD),
        _LAND: ("LAND", Task.LAND),
        _BRAKE: ("BRAKE", Task.HOLD),
    }
    _aim: Array | None = None  # Its attitude loop's target.
    _is_homeless = False
    _spooled, _station_at, _watched_at, _pauses_until = 0.0, math.inf, -math.inf, -math.inf

    def _defaults(self) -> dict[str, float]:
        return {
            "GUID_OPTIONS": 0,
            "GUID_TIMEOUT": 3.0,
            "ATC_ANGLE_BOOST": 1,
            "ATC_RATE_FF_ENAB": 1,
            "ATC_INPUT_TC": 0.15,
            "ATC_ANG_RLL_P": 4.5,
            "ATC_ANG_PIT_P": 4.5,
            "MOT_THST_EXPO": 0.65,
            "MOT_THST_HOVER": 0.35,
            "FS_THR_ENABLE": 1,
            "FS_OPTIONS": 16,
            "FS_GCS_ENABLE": 0,
            "FS_GCS_TIMEOUT": 5.0,
            "SYSID_MYGCS": 255,
            "FS_EKF_ACTION": 1,
            "FS_DR_ENABLE": 2,
            "FENCE_ENABLE": 0,
            "FENCE_ACTION": 1,
            "BATT_LOW_VOLT": 10.5,
            "BATT_CAPACITY": 3300,
            **dict.fromkeys(("BATT_FS_LOW_ACT", "BATT_FS_CRT_ACT"), 0),
            **dict.fromkeys(("BATT_CRT_VOLT", "BATT_LOW_MAH", "BATT_CRT_MAH"), 0.0),
            "MOT_SPIN_MIN": 0.15,
            "MOT_SPIN_MAX": 0.95,
            **dict.fromkeys(("MOT_BAT_VOLT_MIN", "MOT_BAT_VOLT_MAX", "MOT_BAT_CURR_MAX"), 0.0),
            **dict.fromkeys(("MOT_SLEW_UP_TIME", "MOT_SLEW_DN_TIME", "PILOT_THR_FILT"), 0.0),
            "ARMING_MAGTHRESH": 100,
            "LAND_SPEED": 50,
            "VISO_TYPE": 0,
            "VISO_DELAY_MS": 10,
            **{f"EK3_SRC1_{name}": _GPS for name in ("POSXY", "VELXY", "VELZ")},
            "EK3_SRC1_POSZ": 1,
            "EK3_SRC1_YAW": 1,
        }

    def _set_up(self) -> dict[str, float]:
        return manual_settings(self.airframe)

    def _is_flat(self) -> bool:
        own = self.parameters
        return bool(own["BATT_FS_LOW_ACT"]) and CELLS * self.cell_volts < own["BATT_LOW_VOLT"]

    def _why_not_arm(self) -> str:
        return "AHRS: waiting for home" if self._is_homeless else super()._why_not_arm()

    def _on_SET_GPS_GLOBAL_ORIGIN(self, message: Any) -> None:
        """One that comes too early is kept, but never reaches its estimator."""
        self._is_homeless |= self._origin is None and not self._is_estimating
        super()._on_SET_GPS_GLOBAL_ORIGIN(message)

    @property
    def _height_error(self) -> float:
        """It takes an origin at sea level for none, and resets its height again and again."""
        is_reset = self.airframe.needs_poses and self._origin and not self._origin[2]
        return _CREEP * (self._network.now() - self._booted) if is_reset else 0.0

    def _try_arming(self, on: bool, *, by_force: bool) -> str:
        """It checks its sources only in a mode that needs a position."""
        sources = (value for name, value in self.parameters.items() if name.startswith("EK3_SRC1"))
        if on and self.airframe.needs_poses and _GPS in sources:
            return "EK3 sources require GPS"
        return super()._try_arming(on, by_force=by_force)

    def _fuses(self) -> tuple[bool, bool]:
        own = self.parameters
        listens = own["VISO_TYPE"] != 0 and own["EK3_SRC1_POSXY"] == _EXTERNAL
        return listens, own["EK3_SRC1_YAW"] == _EXTERNAL

    def _enter(self, mode: int, why: str = "") -> None:
        if mode != self.mode:
            super()._enter(mode, why)
            self._aim = None
            if mode == _GUIDED:  # It holds its place until it has a setpoint.
                self._begin(Task.HOLD)

    def _heeds(self, message: Any, rates: Array) -> tuple[bool, bool]:
        """A setpoint that it cannot use makes it hold its place."""
        if self.mode != _GUIDED:
            return False, False
        mask = message.type_mask
        has_attitude, has_rates = not mask & 128, mask & 7 == 0
        is_unit = abs(math.hypot(*message.q) - 1) < 1e-3
        is_whole = mask & 7 in (0, 7) and not mask & 64 and (is_unit if has_attitude else has_rates)
        is_usable = is_whole and math.isfinite(message.thrust + rates.sum())
        self._begin(Task.FOLLOW if is_usable else Task.HOLD)
        return (has_attitude, has_rates) if is_usable else (False, False)

    def talk(self) -> None:
        silence = self._network.now() - self._setpoint_at
        if self.task == Task.FOLLOW and silence > max(self.parameters["GUID_TIMEOUT"], 0.1):
            self._begin(Task.LEVEL)
            self._tell("has no setpoints, and holds its height but not its place")
        if (now := self._network.now()) >= self._watched_at + _WATCHES_EVERY:
            self._watched_at, mode = (
                now,
                _FOR_A_LOST_STATION.get(int(self.parameters["FS_GCS_ENABLE"])),
            )
            if mode and now > self._station_at + self.parameters["FS_GCS_TIMEOUT"]:
                self._station_at = math.inf
                if self.is_flying and self.mode != _LOITER:
                    self._fail_safe(mode, "Ground station")
                    self._pauses_until = now + _PAUSE
        if self.mode == _LAND:
            self._begin(Task.HOLD if now < self._pauses_until else Task.LAND)
        super().talk()

    def _on_HEARTBEAT(self, message: Any) -> None:
        if message.get_srcSystem() == self.parameters["SYSID_MYGCS"]:
            self._station_at = self._network.now()

    def _followed(self, period: float) -> Setpoint:
        own, parameters = self._setpoint, self.parameters
        thrust = own.thrust
        if not int(parameters["GUID_OPTIONS"]) & 8:
            thrust = self._climbing(period, thrust)
            thrust = thrust if self.is_flying or own.thrust > 0.5 else 0.0
        if parameters["ATC_ANGLE_BOOST"]:
            thrust /= max(self.attitude[2, 2], 0.5)
        is_asked = thrust > 0 and self._network.now() > self._armed_at + _ARMING
        self._spooled = min(self._spooled + period / _SPOOLING, 1.0) if is_asked else 0.0
        thrust *= 1.0 if self.is_flying else self._spooled
        return self._shaped(replace(own, thrust=thrust), period)

    def _shaped(self, own: Setpoint, period: float) -> Setpoint:
        """Rates alone move the target of its attitude loop, and reach its rate loop only if they
        are fed forward. From 4.6 on, it turns those beside an attitude by that attitude.
        """
        rates, feeds = np.zeros(3) if own.rates is None else own.rates, self._feeds_forward
        before = self._aim if self._aim is not None and self.is_flying else self.attitude
        if own.attitude is not None:
            rates = own.attitude @ rates if self.VERSION >= (4, 6) else rates
            if not feeds:
                return Setpoint(own.thrust, own.attitude, rates)
            lag = max(self.parameters["ATC_INPUT_TC"], period)
            rates = rates + Rotation.from_matrix(before.T @ own.attitude).as_rotvec() / lag
        self._aim = before @ Rotation.from_rotvec(period * rates).as_matrix()
        return Setpoint(own.thrust, before if feeds else self._aim, rates * feeds)

    @property
    def _feeds_forward(self) -> bool:
        return bool(self.parameters["ATC_RATE_FF_ENAB"])
