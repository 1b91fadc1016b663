"""A Crazyflie. It has no modes, so the gateway keeps them, and flies its hold and its landing."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from drake_lift._hardware.gateway.checklist import Grade, Item, Settings, graded
from drake_lift._hardware.gateway.connection import Authority, AutopilotConnection, VehicleSetup
from drake_lift._hardware.gateway.frames import Pose, heading_of, wrapped
from drake_lift._hardware.gateway.position_hold import PositionHold
from drake_lift._hardware.gateway.radio import ACCELERATION, ATTITUDE, BATTERY, SUPERVISOR, Radio
from drake_lift._hardware.transport.network import LcmNetwork
from drake_lift._model.algebra import Array, rotation_matrix
from drake_lift._model.signals import Command

_FULL, _MOST, _LEAST_MANUAL = 65535, 60000, 10001  # Of its thrust command.
_FULL_THRUSTS = 0.48, 0.72, 0.8  # N: a 2.1+, one with the thrust upgrade, and a brushless one.
_CAN_BE_ARMED, _IS_ARMED, _CAN_FLY, _IS_LOCKED = 1, 2, 8, 64  # Bits of supervisor.info.
_EMPTY = 3.1  # V, under load. Its own firmware calls 3.2 low, and 3.0 critical.
_PROTOCOL = 12  # That of firmware 2026.04. Older ones lack rates, or turn an external pose wrongly.
_MOST_INTEGRAL = 0.6  # 1/s, of its attitude loop's I over its P, which the design leaves out.
_SILENCE, _AGAIN_AFTER = 1.0, 0.1  # s
_FALLS_AFTER = 2.0  # s of silence. When it is heard again, it must not leap from the floor.
_VELOCITY_LAG = 0.05  # s, of the velocity that is found from its poses.
_YAW_GAIN = 1 / 3  # Of its attitude gain, which lags the heading that it makes of a yaw rate.
_MODES = {
    Authority.OURS: "its commands",
    Authority.HOLD: "the gateway's hold",
    Authority.LAND: "a landing",
}


class CrazyflieConnection(AutopilotConnection):
    """It counts as armed only once the gateway has armed it, whatever its firmware says."""

    STREAM_FIRST = 0.0

    def __init__(self, setup: VehicleSetup, network: LcmNetwork) -> None:
        super().__init__(setup, network)
        self._radio = Radio(setup.autopilot.connection or "", network.now)
        self._velocity, self._hold = np.zeros(3), PositionHold(setup, self._trim, network.now())
        self._is_started, self._read, self._due = False, -math.inf, -math.inf
        self._own_heading: float | None = None
        self.needs_gateway, self.round_trips = True, self._radio.round_trips
        self.battery.last_volts, self._is_killed = _EMPTY, False
        self.ask_for(Authority.OURS)

    @property
    def is_heard(self) -> bool:
        return self._radio.is_connected and self._network.now() < self._radio.heard + _SILENCE

    @property
    def needs_no_arming(self) -> bool:
        """A brushless one is armed a while before it can fly."""
        return self._flags & (_IS_ARMED | _CAN_FLY) == _IS_ARMED | _CAN_FLY

    @property
    def _flags(self) -> int:
        return int(self._radio.logged.get(SUPERVISOR, 0))

    def see(self, pose: Pose) -> None:
        if (last := self.pose) is not None:
            seconds, step = pose.time - last.time, pose.position - last.position
            self._velocity += (step - seconds * self._velocity) / max(_VELOCITY_LAG, seconds)
        super().see(pose)

    def _forward(self, pose: Pose) -> None:
        w, *xyz = pose.quaternion
        self._radio.send(self._radio.cf.extpos.send_extpose, *pose.position, *xyz, w)

    def follow(self, command: Command) -> None:
        if self.authority == Authority.OURS:
            super().follow(command)

    def _send(self, command: Command) -> None:
        if self.authority != Authority.OURS or not self.is_armed:
            return
        if not self.setup.by_rate:
            axis = rotation_matrix(command.quaternion)[:, 2]
            self._point(command.thrust, axis, heading_of(command.quaternion))
            return
        commander, rates = self._radio.cf.commander, np.degrees(command.angular_velocity)
        if (thrust := self._counts(command.thrust)) < _LEAST_MANUAL:
            self._radio.send(commander.send_setpoint, 0, 0, 0, thrust)
        else:
            percent = 100 * (thrust - _LEAST_MANUAL) / (_MOST - _LEAST_MANUAL)
            self._radio.send(commander.send_setpoint_manual, *rates, percent, True)

    def _counts(self, thrust: float) -> int:
        return min(round(_FULL * self.setup.throttle(thrust)), _MOST)

    def _point(self, thrust: float, axis: Array, heading: float) -> None:
        """It takes roll and pitch from wherever it faces, and a yaw rate that is inverted."""
        facing = heading if self._own_heading is None else self._own_heading
        if pose := self.fresh_pose:
            facing = heading_of(pose.quaternion)
        roll, pitch = _roll_and_pitch(axis, facing)
        turning = _YAW_GAIN * self.setup.autopilot.attitude_gain * wrapped(heading - facing)
        angles = map(math.degrees, (roll, pitch, -turning))
        self._radio.send(self._radio.cf.commander.send_setpoint, *angles, self._counts(thrust))

    def ask_for(self, authority: Authority) -> None:
        if self.authority == Authority.OURS:
            self._hold = PositionHold(self.setup, self._trim, self._network.now())
        self.authority, self.mode = authority, _MODES[authority]

    def arm(self, on: bool) -> None:
        if on != self._is_started and (on or not self.is_aloft):
            self._is_started, self._due = on, -math.inf
            self._radio.send(self._radio.cf.commander.send_setpoint, 0, 0, 0, 0)
            if not on:
                self._radio.send(self._radio.cf.supervisor.send_arming_request, False)
        self.is_armed = self._is_started and self.needs_no_arming

    def kill(self) -> None:
        self._is_killed, self._is_started, self.is_armed, self.is_aloft = True, False, False, False
        if not self.is_stopped:
            self._radio.send(self._radio.cf.supervisor.send_emergency_stop)

    def ping(self) -> None:
        self._radio.ping()

    def tick(self) -> None:
        radio, now, is_commanded = self._radio, self._network.now(), self._unremembered is not None
        super().tick()
        if is_commanded:
            self.is_aloft = self.is_armed and self._trim[2] > self.setup.own_weight / 2
        radio.tick()
        self.trouble = radio.trouble
        if radio.heard > self._read:
            self._read = radio.heard
            self._on_logged(radio.logged)
        if self.is_armed and now > radio.heard + _FALLS_AFTER:
            self._is_started = self.is_armed = self.is_aloft = False
        if self.is_armed and self.authority != Authority.OURS:
            self._hold_or_land(now)
        elif not self.is_armed and now > self._due:
            self._due = now + _AGAIN_AFTER
            radio.send(radio.cf.commander.send_setpoint, 0, 0, 0, 0)  # It also unlocks its thrust.
            if self._is_started:
                radio.send(radio.cf.supervisor.send_arming_request, True)

    def _on_logged(self, values: Mapping[str, float]) -> None:
        self.battery.volts = values.get(BATTERY, math.nan)
        self.is_stopped = self._is_killed and bool(self._flags & _IS_LOCKED)
        if self.is_armed and not self.needs_no_arming:  # It has tumbled, or has been stopped.
            self._is_started = self.is_aloft = False
        self.is_armed = self._is_started and self.needs_no_arming
        can_arm = self._flags & (_CAN_BE_ARMED | _IS_ARMED) and not self._flags & _IS_LOCKED
        self.refusal = "" if can_arm else "it cannot be armed. Stand it level, and restart it"
        # Its attitude follows the poses that it is sent, but its accelerometer cannot be misled.
        force = np.array([values.get(name, 0.0) for name in ACCELERATION])
        self.up = force / size if (size := np.linalg.norm(force)) > 0.5 else None
        if all(name in values for name in ATTITUDE):
            attitude = np.array([values[name] for name in ATTITUDE])
            self._on_attitude(attitude)
            self._own_heading = heading_of(attitude) - self.disagreement.heading

    def _hold_or_land(self, now: float) -> None:
        lands = self.authority == Authority.LAND or self.battery.is_spent
        force = self._hold.force(now, self.fresh_pose, self._velocity, lands=lands)
        if self._hold.is_down or not self.is_aloft:
            self.is_aloft = False
            self.arm(False)
        else:
            self._point(thrust := float(np.linalg.norm(force)), force / thrust, self._heading)
            self._remember(force)

    def close(self) -> None:
        self._radio.close()

    def settings(self) -> tuple[Mapping[str, float], bool]:
        return self._radio.settings(), self._radio.cf.param.is_updated

    def fitness(self) -> Iterator[Item]:
        yield Item(graded(not self.refusal), self.refusal or "it can be armed")

    def judged(self, settings: Mapping[str, float]) -> Iterator[Item]:
        own, setup = Settings(settings), self.setup
        protocol, advice = (
            self._radio.cf.platform.get_protocol_version(),
            "Install 2026.04 or later",
        )
        yield Item(graded(protocol >= _PROTOCOL), f"its firmware has protocol {protocol}", advice)
        advice = "It falls 2 s after the gateway dies, so fly it low, or over a net"
        yield Item(Grade.WARN, "it has no fail-safe that holds or lands", advice)
        yield own.one_of("stabilizer.controller", [1], "Set it to 1 (PID)")
        if setup.gets_poses:
            advice = "Set it to 2 (Kalman), so that it uses motion capture"
            yield own.one_of("stabilizer.estimator", [2], advice, Grade.WARN)
        for axis in ("Roll", "Pitch"):
            yield own.one_of(f"flightmode.stabMode{axis}", [1], "Set it to 1 (angle)")
        yield own.one_of("flightmode.stabModeYaw", [0], "Set it to 0 (rate)")
        for name in ("althold", "poshold", "posSet"):
            yield own.one_of(f"flightmode.{name}", [0], "Set it to 0, or thrust is not thrust")
        if not setup.by_rate:
            most = _MOST_INTEGRAL * setup.autopilot.attitude_gain
            advice = f"Set it to {most:.1f} or less, or it adds a lag that is not designed for"
            for name in ("pid_attitude.roll", "pid_attitude.pitch"):
                yield own.gain(f"{name}_kp", setup.autopilot.attitude_gain)
                yield own.judge(f"{name}_ki", lambda gain: graded(gain <= most), advice)
            if setup.autopilot.feedforward:
                text = "a Crazyflie takes no rates beside an attitude"
                yield Item(Grade.FAIL, text, "Set autopilot.feedforward to false")
        stated, curve = setup.vehicle.max_thrust or 0.0, setup.autopilot.thrust_curve
        is_stock = any(math.isclose(stated, full, rel_tol=0.1) for full in _FULL_THRUSTS)
        yield Item(
            graded(is_stock and not curve, Grade.WARN),
            f"max_thrust is {stated:g} N, and thrust_curve is {curve:g}",
            "Stock firmware is linear, up to 0.48 N, or 0.72 with the upgrade, or 0.8 if brushless",
        )


def _roll_and_pitch(axis: Array, heading: float) -> tuple[float, float]:
    """Right-handed, so that a positive pitch is nose down."""
    c, s, (x, y, z) = math.cos(heading), math.sin(heading), axis.tolist()
    ahead, left = c * x + s * y, c * y - s * x
    return math.atan2(-left, math.hypot(ahead, z)), math.atan2(ahead, z)
