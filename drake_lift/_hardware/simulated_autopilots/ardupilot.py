"""A stand-in for ArduPilot's Copter."""

import math
from typing import Any, ClassVar

import numpy as np
from pymavlink.dialects.v20 import common as mav
from scipy.spatial.transform import Rotation

from drake_lift._hardware.simulated_autopilots.copter import Setpoint, Task
from drake_lift._hardware.simulated_autopilots.mavlink_copter import MavlinkCopter
from drake_lift._model.algebra import Array

_GUIDED, _LOITER, _LAND, _BRAKE = 4, 5, 9, 17
_ARMING, _SPOOLING = 2.0, 0.5  # s: until the motors answer; and from idle, once there is thrust.
_EXTERNAL = 6  # ExternalNav, as a source of its estimator.


class ArduPilot(MavlinkCopter):
    FIRMWARE, EARTH_RADIUS, DISARMS_AFTER = mav.MAV_AUTOPILOT_ARDUPILOTMEGA, 6_378_100.0, 2.0
    HOLD, PILOTS = _BRAKE, _LOITER
    CURVE, HOVER, GAIN = "MOT_THST_EXPO", "MOT_THST_HOVER", "ATC_ANG_RLL_P"
    MODES: ClassVar = {
        _GUIDED: ("GUIDED", Task.FOLLOW),
        _LOITER: ("LOITER", Task.HOLD),
        _LAND: ("LAND", Task.LAND),
        _BRAKE: ("BRAKE", Task.HOLD),
    }
    _smoothed: Array | None = None
    _spooled = 0.0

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
            "BATT_FS_LOW_ACT": 0,
            "VISO_TYPE": 0,
            "EK3_SRC1_POSXY": 3,
            "EK3_SRC1_POSZ": 1,
            "EK3_SRC1_YAW": 1,
        }

    def _set_up(self) -> dict[str, float]:
        own = self.airframe.autopilot
        sources = dict.fromkeys(("EK3_SRC1_POSXY", "EK3_SRC1_POSZ", "EK3_SRC1_YAW"), _EXTERNAL)
        return {
            "GUID_OPTIONS": 8,
            "GUID_TIMEOUT": 0.3,
            "ATC_ANGLE_BOOST": 0,
            "ATC_RATE_FF_ENAB": 0,
            **dict.fromkeys(("ATC_ANG_RLL_P", "ATC_ANG_PIT_P"), own.attitude_gain),
            "FS_THR_ENABLE": 3,
            **({"VISO_TYPE": 1, **sources} if self.airframe.needs_poses else {}),
        }

    def _fuses(self) -> tuple[bool, bool]:
        own = self.parameters
        listens = own["VISO_TYPE"] != 0 and own["EK3_SRC1_POSXY"] == _EXTERNAL
        return listens, own["EK3_SRC1_YAW"] == _EXTERNAL

    def _enter(self, mode: int, why: str = "") -> None:
        if mode != self.mode:
            super()._enter(mode, why)
            self._smoothed = None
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
        super().talk()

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
        if own.attitude is None or not parameters["ATC_RATE_FF_ENAB"]:
            return Setpoint(thrust, own.attitude, own.rates)
        before = self.attitude if self._smoothed is None else self._smoothed
        rates = Rotation.from_matrix(before.T @ own.attitude).as_rotvec()
        rates /= np.maximum(parameters["ATC_INPUT_TC"], period)
        self._smoothed = before @ Rotation.from_rotvec(period * rates).as_matrix()
        return Setpoint(thrust, self._smoothed, rates)
