"""PX4, in its offboard mode."""

import struct
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from pymavlink.dialects.v20 import common as mav

from drake_lift._hardware.gateway.checklist import DRAGS, LANDS, Grade, Item, Settings, graded
from drake_lift._hardware.gateway.connection import Authority
from drake_lift._hardware.gateway.mavlink import MavlinkConnection


def _mode(main: int, sub: int = 0) -> int:
    return main << 16 | sub << 24


class Px4Connection(MavlinkConnection):
    NAME, FIRMWARE, EARTH_RADIUS = "PX4", mav.MAV_AUTOPILOT_PX4, 6_371_000.0
    OLDEST, NEWEST = (1, 14), (1, 16)
    ESTIMATE = "ESTIMATOR_STATUS"
    MODES: ClassVar = {
        _mode(1): "Manual",
        _mode(2): "Altitude",
        _mode(3): "Position",
        _mode(5): "Acro",
        _mode(6): "Offboard",
        _mode(7): "Stabilized",
        _mode(4, 3): "Hold",
        _mode(4, 4): "Mission",
        _mode(4, 5): "Return",
        _mode(4, 6): "Land",
    }
    MODE_FOR: ClassVar = {
        Authority.OURS: _mode(6),
        Authority.HOLD: _mode(4, 3),
        Authority.LAND: _mode(4, 6),
    }

    def _mode_arguments(self, custom_mode: int) -> tuple[float, ...]:
        return custom_mode >> 16 & 0xFF, custom_mode >> 24

    def _value_of(self, message: Any) -> float:
        """PX4 sends the bytes of an integer as if they were a float's."""
        if message.param_type == mav.MAV_PARAM_TYPE_REAL32:
            return float(message.param_value)
        return float(struct.unpack("<i", struct.pack("<f", message.param_value))[0])

    def _limit_battery(self, values: Mapping[str, float]) -> None:
        self.battery.last_charge = values.get("BAT_CRIT_THR", 0.0)

    def _can_arm(self, status: Any) -> bool | None:
        """It answers for its present mode, and Offboard has no setpoints yet."""
        is_fit = bool(status.onboard_control_sensors_health & mav.MAV_SYS_STATUS_PREARM_CHECK)
        return is_fit if is_fit or self.authority != Authority.OURS else None

    def _judged(self, own: Settings) -> Iterator[Item]:
        setup = self.setup
        yield from self._fail_safes(own)
        if not setup.by_rate:
            for name in ("MC_ROLL_P", "MC_PITCH_P"):
                yield own.gain(name, setup.autopilot.attitude_gain)
            if setup.autopilot.feedforward:
                text = "PX4 does not use the rates beside an attitude"
                yield Item(Grade.FAIL, text, "Set autopilot.feedforward to false")
        yield own.thrust_curve("THR_MDL_FAC", setup.autopilot.thrust_curve)
        alone, loaded = map(setup.throttle, (setup.own_weight, setup.loaded_weight))
        yield own.hover("MPC_THR_HOVER", alone, loaded)
        advice = "Set it to 1, or the thrust sags with the battery"
        yield own.one_of("MC_BAT_SCALE_EN", [1], advice, Grade.WARN)
        advice = "Set it to 0, or the thrust is raised to make room for a moment"
        yield own.one_of("MC_AIRMODE", [0], advice, Grade.WARN)
        if setup.gets_poses:
            advice = "Set it to 11, so that it uses motion capture's position and heading"
            yield own.judge("EKF2_EV_CTRL", lambda bits: graded(int(bits) & 3 == 3), advice)
            yield own.one_of("EKF2_HGT_REF", [3], "Set it to 3 (Vision)", Grade.WARN)
            yield own.delay("EKF2_EV_DELAY", setup.pose_delay)

    def _fail_safes(self, own: Settings) -> Iterator[Item]:
        yield own.vital.timeout("COM_OF_LOSS_T")
        if self.setup.gets_poses:
            yield own.vital.one_of("COM_OBL_RC_ACT", [4], f"Set it to 4 (Land), {LANDS}")
        else:
            advice = "Set it to 5 (Hold) or 4 (Land). It is what it does if the gateway dies"
            yield own.vital.one_of("COM_OBL_RC_ACT", (4, 5), advice)
        if not own.has_bits("COM_RCL_EXCEPT", 6):
            advice = "Set it to 1 (Hold) or 3 (Land), or set bits 1 and 2 of COM_RCL_EXCEPT"
            yield own.one_of("NAV_RCL_ACT", (1, 3), f"{advice}, {DRAGS}")
        yield own.one_of("NAV_DLL_ACT", (0, 1, 3), f"Set it to 0 (off), 1 or 3, {DRAGS}")
        yield own.one_of("COM_LOW_BAT_ACT", (0, 2), f"Set it to 0 (warn) or 2 (Land), {DRAGS}")
        advice = f"Set it to 1 (warn), 2 (Hold) or 5 (Land), {DRAGS}"
        yield own.one_of("GF_ACTION", (0, 1, 2, 5), advice)
        advice = f"Set it to -1 (none), {DRAGS}"
        for name in ("COM_FLT_TIME_MAX", "COM_WIND_MAX"):
            yield own.judge(name, lambda limit: graded(limit <= 0), advice)
        if (self.version or ()) >= (1, 15):
            yield own.one_of("COM_FLTT_LOW_ACT", (0, 1), f"Set it to 1 (warn), {DRAGS}")
        advice = "Clear its bit 1, or a nudge of a stick takes the vehicle from the team"
        yield own.judge("COM_RC_OVERRIDE", lambda bits: Grade(bool(int(bits) & 2)), advice)
        own.want("BAT_CRIT_THR")
