"""A user's own build of ArduCopter's simulator, which flies one vehicle by its JSON back end."""

import contextlib
import json
import os
import socket
import struct
import subprocess
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from drake_lift._hardware.gateway.frames import about_z, flipped
from drake_lift._hardware.simulated_autopilots.ardupilot import manual_settings
from drake_lift._hardware.simulated_autopilots.copter import USUAL_CURVE
from drake_lift._hardware.simulated_autopilots.firmware import Airframe, Player
from drake_lift._hardware.transport.program import end_with_parent
from drake_lift._laws.plant.rotors import levers, made_by
from drake_lift._model.algebra import E3, Array, quaternion_product, rotation_matrix
from drake_lift._model.errors import InputError
from drake_lift._model.signals import BodyState, Command

_SAMPLES = 2  # Of its gyroscopes, in one loop. It does not arm with fewer.
_HOST, _RADIO_PORT = "127.0.0.1", 5501
_PATIENCE = 20.0  # s on the wall clock, for its next packet.
_PULSES = struct.Struct("<4xI4H")  # A frame's number, and then the motors' pulses in microseconds.
_OURS = [2, 0, 3, 1]  # Its motor for each of our rotors: front left, front right, and on round.
# Centred, with the first mode. Its own radio starts at the last, and only a change switches.
_PILOTS_STICKS = struct.pack("<8H", *[1500] * 4, *[1000] * 4)


def _of_the_simulator(frame: Airframe, period: float) -> dict[str, float]:
    """A calibrated quadrotor whose rotors turn as ours do. Its pilot's first mode is LOITER."""
    offsets = dict(zip("XYZ", (5, 13, -18), strict=True))  # Those of its simulated compasses.
    return {
        "FRAME_CLASS": 1,
        "FRAME_TYPE": 3,
        "FLTMODE1": 5,
        "BATT_MONITOR": 4,
        "SIM_RATE_HZ": _SAMPLES / period,
        "SCHED_LOOP_RATE": round(1 / period),
        "LOG_BACKEND_TYPE": 0,
        "SIM_GPS_DISABLE": frame.needs_poses,
        **({"GPS_TYPE": 0, "GPS1_TYPE": 0} if frame.needs_poses else {}),
        **{f"COMPASS_OFS{i}_{k}": v for i in ("", 2, 3) for k, v in offsets.items()},
        **{f"RC{i}_{k}": v for i in range(1, 9) for k, v in (("MIN", 1000), ("MAX", 2000))},
    }


def _tuned(frame: Airframe) -> dict[str, float]:
    """Rate loops with the scenario's `rate_gain`. A full command moves each rotor by half."""
    own, most, gains = (
        frame.autopilot,
        frame.max_thrust / 2 * levers(frame.vehicle),
        dict[str, float](),
    )
    for i, axis in enumerate(("RLL", "PIT", "YAW")):
        gain = own.rate_gain * frame.vehicle.inertia[i, i] / most[i]
        gains |= {f"ATC_RAT_{axis}_P": gain, f"ATC_RAT_{axis}_I": gain * own.rate_integral}
        gains[f"ATC_RAT_{axis}_D"] = 0.0
    return gains | {"ATC_RAT_YAW_FLTE": 0}


class OwnBuild(Player):
    """It steps in turn with the physics. Without `parameters`, it has those of the manual.

    `home` is the place on Earth of the world's origin, and `bearing` that of its x axis.
    """

    SEES = "team_state"

    def __init__(
        self,
        program: Path,
        parameters: Mapping[str, float] | None,
        airframe: Airframe,
        body: BodyState,
        period: float,
        home: Array,
        bearing: float,
        notify: Callable[[str], None],
    ) -> None:
        self.airframe, self._program, self._notify = airframe, program, notify
        self.body, self._period, self.is_armed, self.is_flying = body, period, True, False
        if (way := airframe.autopilot.reached_by).kind != "udpin":
            key = f"vehicles[{airframe.number}].autopilot.connection"
            raise InputError(f"{key}: must be udpin, since ArduPilot's simulator makes the call")
        own = dict(
            manual_settings(airframe) | _tuned(airframe) if parameters is None else parameters
        )
        own["MAV_GCS_SYSID"] = own.get("MAV_GCS_SYSID", own.get("SYSID_MYGCS", 255))
        own["SIM_BATT_VOLTAGE"] = own.get("MOT_BAT_VOLT_MAX") or 1.2 * own.get(
            "BATT_LOW_VOLT", 10.5
        )
        # Its rotors are taken to be as its parameters say.
        self._spins = own.get("MOT_SPIN_MIN", 0.15), own.get("MOT_SPIN_MAX", 0.95)
        self._curve = airframe.autopilot.thrust_curve or own.get("MOT_THST_EXPO") or USUAL_CURVE
        # It makes up for thin air, so its rotors must feel that. This is the standard atmosphere.
        self._most = airframe.max_thrust / 4 * (1 - 2.256e-5 * home[2]) ** 4.256
        self._heading, self._turn = about_z(bearing), rotation_matrix(about_z(bearing))
        self._time, self._frame, self._is_piloted = 0.0, -1, False
        self._pulses, self._velocity = np.full(4, 1000.0), np.zeros(3)
        with contextlib.ExitStack() as stack:
            self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            self._socket = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
            self._socket.bind((_HOST, 0))
            self._socket.settimeout(_PATIENCE / 100)
            lines = (f"{k} {v:g}\n" for k, v in (own | _of_the_simulator(airframe, period)).items())
            (self._folder / "own.parm").write_text("".join(lines))
            self._process = self._start(home, way.number)
            stack.callback(self._process.wait)
            stack.callback(self._process.kill)
            self._await_motors()
            self._stack = stack.pop_all()

    def _start(self, home: Array, port: int) -> subprocess.Popen[bytes]:
        options = {
            "model": f"JSON:{_HOST}",
            "sim-port-out": self._socket.getsockname()[1],
            "instance": self.airframe.number - 1,
            "sysid": self.airframe.system_id,
            "home": ",".join(map(str, [*home, 0])),
            "defaults": "own.parm",
            "serial0": f"udpclient:{_HOST}:{port}",
            **{f"serial{i}": "none" for i in (1, 2, 5, 6, 7, 8)},  # They would listen everywhere.
        }
        words = [word for name, value in options.items() for word in (f"--{name}", str(value))]
        with (self._folder / "output").open("wb") as output:
            try:
                return subprocess.Popen(
                    [os.path.abspath(self._program), *words],
                    cwd=self._folder,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    start_new_session=True,  # Ctrl-C begins a landing, which it must fly.
                    preexec_fn=end_with_parent,
                )
            except OSError as error:
                raise InputError(f"{self._program}: cannot be run: {error.strerror}") from None

    def _await_motors(self) -> None:
        """It repeats a packet that has waited for a second."""
        for _ in range(100):
            with contextlib.suppress(TimeoutError, struct.error):
                data, self._peer = self._socket.recvfrom(1024)
                frame, *pulses = _PULSES.unpack_from(data)
                if frame != self._frame:
                    self._frame, self._pulses = frame, np.array(pulses, dtype=float)
                    return
            if self._process.poll() is not None:
                break
        said = (self._folder / "output").read_text(errors="replace").strip().splitlines()[-1:]
        last = "".join(filter(str.isprintable, "".join(said)))[:200] or "nothing"
        what = f"does not answer as ArduCopter's simulator does. It last said: {last}"
        raise InputError(f"{self._program}: {what}")

    def _sample(self) -> None:
        """It works on each while the physics, and the other vehicles, work too."""
        if self._time:
            self._await_motors()
        self._time += self._period / _SAMPLES
        self._socket.sendto(
            f'\n{{"timestamp":{self._time:.7f},{self._sensed}\n'.encode(), self._peer
        )

    def talk(self) -> None:
        body, to_ned = self.body, quaternion_product(self._heading, flipped(self.body.quaternion))
        if self._is_piloted:
            port = _RADIO_PORT + 10 * (self.airframe.number - 1)
            self._socket.sendto(_PILOTS_STICKS, (_HOST, port))
        force = (body.velocity - self._velocity) / self._period + self.airframe.gravity * E3
        self._velocity = body.velocity.copy()
        imu = {"gyro": body.angular_velocity, "accel_body": force @ body.rotation}
        sensed = {
            "imu": {name: flipped(vector).tolist() for name, vector in imu.items()},
            "position": (self._turn @ flipped(body.position)).tolist(),
            "velocity": (self._turn @ flipped(body.velocity)).tolist(),
            "quaternion": to_ned.tolist(),
            "no_time_sync": 1,
        }
        self._sensed = json.dumps(sensed, separators=(",", ":"))[1:]
        self._sample()

    def command(self, period: float) -> Command:
        self._sample()
        low, high = self._spins
        signals = np.clip((self._pulses[_OURS] / 1000 - 1 - low) / (high - low), 0.0, 1.0)
        thrusts = self._most * signals * (self._curve * signals + 1 - self._curve)
        self.is_flying = bool(thrusts.sum() > self.airframe.weight / 2)
        return made_by(self.airframe.vehicle, thrusts, Command())

    def take_over(self) -> None:
        self._is_piloted = True
        self._notify(f"vehicle {self.airframe.number} is put in LOITER by its pilot")

    def close(self) -> None:
        self._stack.close()
