"""A stand-in for PX4."""

import math
import struct
from typing import Any, ClassVar

from pymavlink.dialects.v20 import common as mav

from drake_lift._hardware.simulated_autopilots.copter import Task
from drake_lift._hardware.simulated_autopilots.mavlink_copter import MavlinkCopter
from drake_lift._model.algebra import Array

_POSITION, _OFFBOARD, _HOLD, _LAND = 0x30000, 0x60000, 0x3040000, 0x6040000
_FAIL_SAFES = {0: _POSITION, 4: _LAND, 5: _HOLD}  # By COM_OBL_RC_ACT. It plays no others.
_SLOWEST_STREAM = 0.5  # s


class Px4(MavlinkCopter):
    FIRMWARE, EARTH_RADIUS, DISARMS_AFTER = mav.MAV_AUTOPILOT_PX4, 6_371_000.0, 2.0
    HOLD, PILOTS = _HOLD, _POSITION
    FIXED_STREAMS = (mav.MAVLINK_MSG_ID_HEARTBEAT,)
    CURVE, HOVER, GAIN = "THR_MDL_FAC", "MPC_THR_HOVER", "MC_ROLL_P"
    SAG, VERSION, ESTIMATE = "MC_BAT_SCALE_EN", (1, 15, 4), mav.MAVLINK_MSG_ID_ESTIMATOR_STATUS
    MODES: ClassVar = {
        _POSITION: ("Position", Task.HOLD),
        _OFFBOARD: ("Offboard", Task.FOLLOW),
        _HOLD: ("Hold", Task.HOLD),
        _LAND: ("Land", Task.LAND),
    }

    def _defaults(self) -> dict[str, float]:
        return {
            "COM_OF_LOSS_T": 1.0,
            "COM_OBL_RC_ACT": 0,
            "NAV_RCL_ACT": 2,
            "COM_RCL_EXCEPT": 0,
            "NAV_DLL_ACT": 0,
            "COM_LOW_BAT_ACT": 0,
            "BAT_CRIT_THR": 0.07,
            "COM_FLTT_LOW_ACT": 3,
            "COM_FLT_TIME_MAX": -1,
            "COM_WIND_MAX": -1.0,
            "COM_RC_OVERRIDE": 1,
            "GF_ACTION": 2,
            "MC_BAT_SCALE_EN": 0,
            "MC_AIRMODE": 0,
            "EKF2_EV_DELAY": 0.0,
            "MC_ROLL_P": 4.0,
            "MC_PITCH_P": 4.0,
            "THR_MDL_FAC": 0.0,
            "MPC_THR_HOVER": 0.5,
            "EKF2_EV_CTRL": 0,
            "EKF2_HGT_REF": 1,
        }

    def _set_up(self) -> dict[str, float]:
        frame, own = self.airframe, self.airframe.autopilot
        poses = {"EKF2_EV_CTRL": 11, "EKF2_HGT_REF": 3, "EKF2_EV_DELAY": 1000.0 * frame.pose_delay}
        return {
            "THR_MDL_FAC": 0.0 if own.thrust_curve else self._curve,
            "MPC_THR_HOVER": frame.hover_command,
            "MC_BAT_SCALE_EN": 1,
            "COM_OF_LOSS_T": 0.3,
            "COM_OBL_RC_ACT": 4 if frame.needs_poses else 5,
            "NAV_RCL_ACT": 1,
            "COM_LOW_BAT_ACT": 2,
            "COM_FLTT_LOW_ACT": 1,
            **dict.fromkeys(("MC_ROLL_P", "MC_PITCH_P"), own.attitude_gain),
            **(poses if frame.needs_poses else {}),
        }

    def terminate(self) -> None:
        """As its kill switch does."""
        self._arm(False, " by its kill switch")
        self.is_terminated = True

    def _is_flat(self) -> bool:
        own = self.parameters
        return bool(own["COM_LOW_BAT_ACT"]) and self.charge < own["BAT_CRIT_THR"]

    def _packed(self, value: float) -> float:
        return struct.unpack("<f", struct.pack("<i", value))[0] if isinstance(value, int) else value

    def _unpacked(self, like: float, value: float) -> float:
        return struct.unpack("<i", struct.pack("<f", value))[0] if isinstance(like, int) else value

    def _fuses(self) -> tuple[bool, bool]:
        bits = int(self.parameters["EKF2_EV_CTRL"])
        return bool(bits & 1), bool(bits & 8)

    def _mode_asked(self, first: float, second: float) -> int:
        return int(first) * 0x10000 + int(second) * 0x1000000

    def _may_follow(self) -> bool:
        return self._network.now() < self._setpoint_at + _SLOWEST_STREAM

    def _heeds(self, message: Any, rates: Array) -> tuple[bool, bool]:
        """Beside an attitude, it ignores the rates."""
        mask = message.type_mask
        if mask & 64 or not math.isfinite(message.thrust):
            return False, False
        if not mask & 128 and 0 < math.hypot(*message.q) < math.inf:
            return True, False
        return False, not mask & 7 and math.isfinite(rates.sum())

    def talk(self) -> None:
        silence = self._network.now() - self._setpoint_at
        if self.mode == _OFFBOARD and silence > self.parameters["COM_OF_LOSS_T"]:
            action = _FAIL_SAFES.get(int(self.parameters["COM_OBL_RC_ACT"]), _LAND)
            self._fail_safe(action, "Setpoints")
        super().talk()
