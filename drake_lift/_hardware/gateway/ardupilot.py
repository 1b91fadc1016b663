"""ArduPilot's Copter, in its GUIDED mode."""

from collections.abc import Iterator, Mapping
from typing import ClassVar

from pymavlink.dialects.v20 import ardupilotmega as mav

from drake_lift._hardware.gateway.checklist import DRAGS, LANDS, Grade, Item, Settings, graded
from drake_lift._hardware.gateway.connection import Authority
from drake_lift._hardware.gateway.mavlink import SYSTEM, MavlinkConnection
from drake_lift._model.algebra import Array, rotation_matrix

_EXTERNAL = 6  # ExternalNav, as a source of its estimator.
_TURNS_RATES = 4, 6  # From this version on, it turns the rates beside an attitude by that attitude.
_DESCENT = 70  # cm/s, at which PX4 lands by default.
_STATION_IDS = "SYSID_MYGCS", "MAV_GCS_SYSID"  # It has the second from 4.7 on.


class ArduPilotConnection(MavlinkConnection):
    NAME, FIRMWARE, EARTH_RADIUS = "ArduPilot", mav.MAV_AUTOPILOT_ARDUPILOTMEGA, 6_378_100.0
    OLDEST, NEWEST = (4, 5), (4, 7)  # An older one takes the fail-safe BRAKE for RTL.
    ESTIMATE = "EKF_STATUS_REPORT"
    SPOOL_UP = 2.5  # It idles for two seconds after arming.
    HEARTBEAT_PERIOD = 0.05  # Its fail-safe for a dead gateway waits on these.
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
    # After a take-off by thrust, 4.5 reports trouble for good, and so also when its pilot acts.
    PILOTS_MODES = 0, 1, 5, 16
    # LOITER would follow the pilot's throttle stick, which may be down. BRAKE ignores the sticks.
    MODE_FOR: ClassVar = {Authority.OURS: 4, Authority.HOLD: 17, Authority.LAND: 9}

    def _rates_beside(self, attitude: Array, rates: Array) -> Array | None:
        if not self.setup.autopilot.feedforward or self.version is None:
            return None
        return rates @ rotation_matrix(attitude) if self.version >= _TURNS_RATES else rates

    def _limit_battery(self, values: Mapping[str, float]) -> None:
        def most(*names: str) -> float:
            return max(values.get(f"BATT_{name}", 0.0) for name in names)

        self.battery.last_volts = most("LOW_VOLT", "CRT_VOLT")
        self.battery.last_charge = most("LOW_MAH", "CRT_MAH") / max(most("CAPACITY"), 1.0)

    def _judged(self, own: Settings) -> Iterator[Item]:
        yield from self._thrust(own)
        yield from self._attitude_loop(own)
        yield from self._dead_gateway(own.vital)
        yield from self._fail_safes(own)
        if self.setup.gets_poses:
            yield from self._poses(own)

    def _thrust(self, own: Settings) -> Iterator[Item]:
        setup, wanted = self.setup, int(own.value("GUID_OPTIONS")) | 8
        advice = f"Set it to {wanted}, or the thrust is read as a climb rate"
        yield own.vital.one_of("GUID_OPTIONS", [wanted], advice)
        yield own.one_of("ATC_ANGLE_BOOST", [0], "Set it to 0, or the thrust is boosted with tilt")
        for name in ("PILOT_THR_FILT", "MOT_SLEW_UP_TIME", "MOT_SLEW_DN_TIME"):
            yield own.one_of(name, [0], "Set it to 0, or the thrust lags more than is designed for")
        yield own.thrust_curve("MOT_THST_EXPO", setup.autopilot.thrust_curve)
        alone, loaded = map(setup.throttle, (setup.own_weight, setup.loaded_weight))
        yield own.hover("MOT_THST_HOVER", alone, loaded)
        advice = "No thrust means MOT_SPIN_MIN, and max_thrust must be the thrust at MOT_SPIN_MAX"
        yield own.judge("MOT_SPIN_MIN", lambda spin: graded(spin <= 0.2, Grade.WARN), advice)
        yield own.judge("MOT_SPIN_MAX", lambda spin: graded(spin >= 0.9, Grade.WARN), advice)
        advice = "Set it, and MOT_BAT_VOLT_MAX above it, or the thrust sags with the battery"
        full = own.value("MOT_BAT_VOLT_MAX")
        yield own.judge("MOT_BAT_VOLT_MIN", lambda low: graded(0 < low < full, Grade.WARN), advice)
        advice = "Set it to 0, or the thrust is cut at that current"
        yield own.one_of("MOT_BAT_CURR_MAX", [0], advice, Grade.WARN)

    def _attitude_loop(self, own: Settings) -> Iterator[Item]:
        if self.setup.by_rate:
            advice = "Set it to 1, or rates pass through the attitude loop, and the team overturns"
            yield own.vital.one_of("ATC_RATE_FF_ENAB", [1], advice)
            return
        advice = "Set it to 0, or each attitude is smoothed by ATC_INPUT_TC, which adds a lag"
        yield own.one_of("ATC_RATE_FF_ENAB", [0], advice)
        for name in ("ATC_ANG_RLL_P", "ATC_ANG_PIT_P"):
            yield own.gain(name, self.setup.autopilot.attitude_gain)

    def _dead_gateway(self, own: Settings) -> Iterator[Item]:
        yield own.timeout("GUID_TIMEOUT")
        name = _STATION_IDS[(self.version or ()) >= (4, 7)]
        yield own.one_of(name, [SYSTEM], f"Set it to {SYSTEM}, so that it misses a dead gateway")
        if self.setup.gets_poses:
            yield own.one_of("FS_GCS_ENABLE", [5], f"Set it to 5 (LAND), {LANDS}")
        else:
            advice = "Set it to 5 (LAND) or 7 (BRAKE), or it drifts if the gateway dies"
            yield own.one_of("FS_GCS_ENABLE", (5, 7), advice)
        yield own.timeout("FS_GCS_TIMEOUT")
        options = int(own.value("FS_OPTIONS"))
        advice = f"Set it to {options | 16}, or a dead gateway takes the vehicle from its pilot"
        yield own.one_of("FS_OPTIONS", [options | 16], advice, Grade.WARN)

    def _fail_safes(self, own: Settings) -> Iterator[Item]:
        """FS_OPTIONS does not excuse one, since it spares GUIDED but not BRAKE."""
        advice = f"Set it to 0 (off), 3 (LAND) or 7 (BRAKE), {DRAGS}"
        yield own.one_of("FS_THR_ENABLE", (0, 3, 7), advice)
        for name in ("BATT_FS_LOW_ACT", "BATT_FS_CRT_ACT", "FS_DR_ENABLE"):
            yield own.one_of(name, (0, 1), f"Set it to 0 (none) or 1 (LAND), {DRAGS}")
        advice = "Set it to 1 (LAND), or it follows the throttle stick once it is lost"
        yield own.one_of("FS_EKF_ACTION", (1, 3), advice)
        if own.value("FENCE_ENABLE"):
            advice = f"Set it to 0 (report), 2 (LAND) or 4 (BRAKE), {DRAGS}"
            yield own.one_of("FENCE_ACTION", (0, 2, 4), advice)
        own.want("BATT_LOW_VOLT", "BATT_CRT_VOLT", "BATT_LOW_MAH", "BATT_CRT_MAH", "BATT_CAPACITY")

    def _poses(self, own: Settings) -> Iterator[Item]:
        yield own.judge("VISO_TYPE", lambda kind: graded(kind != 0), "Set it to 1 (MAVLink)")
        if own.value("VISO_TYPE"):
            yield own.delay("VISO_DELAY_MS", self.setup.pose_delay)
        advice = f"Set it to {_EXTERNAL} (ExternalNav), so that it uses motion capture"
        yield own.one_of("EK3_SRC1_POSXY", [_EXTERNAL], advice)
        for name in ("EK3_SRC1_POSZ", "EK3_SRC1_YAW"):
            yield own.one_of(name, [_EXTERNAL], advice, Grade.WARN)
        for name in ("EK3_SRC1_VELXY", "EK3_SRC1_VELZ"):
            yield own.one_of(name, (0, _EXTERNAL), "Set it to 0, or it will not arm without GPS")
        if own.value("LAND_SPEED"):  # It has another name from 4.7 on.
            advice = f"Set it to {_DESCENT}: without poses it drifts by the cube of its time aloft"
            yield own.judge("LAND_SPEED", lambda own: graded(own >= _DESCENT, Grade.WARN), advice)
        if self.setup.origin is None:
            advice = "State mocap.origin, or set it to 0: its compass is held to a made-up place"
            if own.value("ARMING_MAGTHRESH"):
                yield own.one_of("ARMING_MAGTHRESH", [0], advice, Grade.WARN)
