"""ArduPilot's Copter, in its GUIDED mode."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from pymavlink.dialects.v20 import common as mav

from drake_lift._hardware.gateway.checklist import DRAGS, Grade, Item, Settings, graded
from drake_lift._hardware.gateway.connection import Authority
from drake_lift._hardware.gateway.mavlink import MavlinkConnection


class ArduPilotConnection(MavlinkConnection):
    NAME, FIRMWARE, EARTH_RADIUS = "ArduPilot", mav.MAV_AUTOPILOT_ARDUPILOTMEGA, 6_378_100.0
    SPOOL_UP = 2.5  # It idles for two seconds after arming.
    CAN_FEED_FORWARD = True
    MODES: ClassVar = {
        0: "STABILIZE",
        1: "ACRO",
        2: "ALT_HOLD",
        3: "AUTO",
        4: "GUIDED",
        5: "LOITER",
        6: "RTL",
        9: "LAND",
        16: "POSHOLD",
        17: "BRAKE",
        20: "GUIDED_NOGPS",
    }
    # LOITER would follow the pilot's throttle stick, which may be down. BRAKE ignores the sticks.
    MODE_FOR: ClassVar = {Authority.OURS: 4, Authority.HOLD: 17, Authority.LAND: 9}
    PARAMETERS = (
        *("GUID_OPTIONS", "GUID_TIMEOUT", "ATC_ANGLE_BOOST", "ATC_RATE_FF_ENAB", "ATC_ANG_RLL_P"),
        *("ATC_ANG_PIT_P", "MOT_THST_EXPO", "MOT_THST_HOVER", "FS_THR_ENABLE", "FS_GCS_ENABLE"),
        *("FS_OPTIONS", "BATT_FS_LOW_ACT", "VISO_TYPE", "EK3_SRC1_POSXY", "EK3_SRC1_POSZ"),
        "EK3_SRC1_YAW",
    )

    def judged(self, settings: Mapping[str, float]) -> Iterator[Item]:
        own, setup = Settings(settings), self.setup
        wanted = int(settings.get("GUID_OPTIONS", 0)) | 8
        advice = f"Set it to {wanted}, or the thrust is read as a climb rate"
        item = own.one_of("GUID_OPTIONS", [wanted], advice)
        yield item._replace(grade=graded(item.grade == Grade.OK))  # It must not be left unread.
        yield own.one_of("ATC_ANGLE_BOOST", [0], "Set it to 0, or the thrust is boosted with tilt")
        yield own.timeout("GUID_TIMEOUT")
        advice = f"Set it to 0 (off), {{}} (LAND) or 7 (BRAKE), {DRAGS}"
        if not own.has_bits("FS_OPTIONS", 4):
            yield own.one_of("FS_THR_ENABLE", (0, 3, 7), advice.format(3))
        yield own.one_of("FS_GCS_ENABLE", (0, 5, 7), advice.format(5))
        yield own.one_of("BATT_FS_LOW_ACT", (0, 1), f"Set it to 0 (warn) or 1 (LAND), {DRAGS}")
        if not setup.by_rate:
            advice = "Set it to 0, or each attitude is smoothed by ATC_INPUT_TC, which adds a lag"
            yield own.one_of("ATC_RATE_FF_ENAB", [0], advice)
            for name in ("ATC_ANG_RLL_P", "ATC_ANG_PIT_P"):
                yield own.gain(name, setup.autopilot.attitude_gain)
        yield own.thrust_curve("MOT_THST_EXPO", setup.autopilot.thrust_curve)
        alone, loaded = map(setup.throttle, (setup.own_weight, setup.loaded_weight))
        yield own.hover("MOT_THST_HOVER", alone, loaded)
        if setup.gets_poses:
            yield own.judge("VISO_TYPE", lambda kind: graded(kind != 0), "Set it to 1 (MAVLink)")
            advice = "Set it to 6 (ExternalNav), so that it uses motion capture"
            yield own.one_of("EK3_SRC1_POSXY", [6], advice)
            yield own.one_of("EK3_SRC1_POSZ", [6], advice, Grade.WARN)
            yield own.one_of("EK3_SRC1_YAW", [6], advice, Grade.WARN)
