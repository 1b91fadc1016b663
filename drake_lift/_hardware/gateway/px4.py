"""PX4, in its offboard mode."""

import struct
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar

from pymavlink.dialects.v20 import common as mav

from drake_lift._hardware.gateway.checklist import DRAGS, Grade, Item, Settings, graded
from drake_lift._hardware.gateway.connection import Authority
from drake_lift._hardware.gateway.mavlink import MavlinkConnection


def _mode(main: int, sub: int = 0) -> int:
    return main << 16 | sub << 24


class Px4Connection(MavlinkConnection):
    NAME, FIRMWARE, EARTH_RADIUS = "PX4", mav.MAV_AUTOPILOT_PX4, 6_371_000.0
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
    PARAMETERS = (
        *("COM_OF_LOSS_T", "COM_OBL_RC_ACT", "NAV_RCL_ACT", "COM_RCL_EXCEPT", "NAV_DLL_ACT"),
        *("COM_LOW_BAT_ACT", "MC_ROLL_P", "MC_PITCH_P", "THR_MDL_FAC", "MPC_THR_HOVER"),
        *("EKF2_EV_CTRL", "EKF2_HGT_REF"),
    )

    def _mode_arguments(self, custom_mode: int) -> tuple[float, ...]:
        return custom_mode >> 16 & 0xFF, custom_mode >> 24

    def _value_of(self, message: Any) -> float:
        """PX4 sends the bytes of an integer as if they were a float's."""
        if message.param_type == mav.MAV_PARAM_TYPE_REAL32:
            return float(message.param_value)
        return float(struct.unpack("<i", struct.pack("<f", message.param_value))[0])

    def judged(self, settings: Mapping[str, float]) -> Iterator[Item]:
        own, setup = Settings(settings), self.setup
        yield own.timeout("COM_OF_LOSS_T")
        yield own.judge(
            "COM_OBL_RC_ACT",
            lambda action: graded(action in (4, 5), Grade.FAIL if action else Grade.WARN),
            "Set it to 5 (Hold) or 4 (Land). It is what the vehicle does if the gateway dies",
        )
        if not own.has_bits("COM_RCL_EXCEPT", 6):
            advice = "Set it to 1 (Hold) or 3 (Land), or set bits 1 and 2 of COM_RCL_EXCEPT"
            yield own.one_of("NAV_RCL_ACT", (1, 3), f"{advice}, {DRAGS}")
        yield own.one_of("NAV_DLL_ACT", (0, 1, 3), f"Set it to 0 (off), 1 or 3, {DRAGS}")
        yield own.one_of("COM_LOW_BAT_ACT", (0, 2), f"Set it to 0 (warn) or 2 (Land), {DRAGS}")
        if not setup.by_rate:
            for name in ("MC_ROLL_P", "MC_PITCH_P"):
                yield own.gain(name, setup.autopilot.attitude_gain)
            if setup.autopilot.feedforward:
                text = "PX4 does not use the rates beside an attitude"
                yield Item(Grade.FAIL, text, "Set autopilot.feedforward to false")
        yield own.thrust_curve("THR_MDL_FAC", setup.autopilot.thrust_curve)
        alone, loaded = map(setup.throttle, (setup.own_weight, setup.loaded_weight))
        yield own.hover("MPC_THR_HOVER", alone, loaded)
        if setup.gets_poses:
            advice = "Set it to 11, so that it uses motion capture's position and heading"
            yield own.judge("EKF2_EV_CTRL", lambda bits: graded(int(bits) & 3 == 3), advice)
            yield own.one_of("EKF2_HGT_REF", [3], "Set it to 3 (Vision)", Grade.WARN)
