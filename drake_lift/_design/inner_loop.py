"""The gains that point one vehicle, and the lags that they leave for the outer loops."""

from dataclasses import dataclass

import numpy as np

from drake_lift._diagram.rig.sensing import Sensor
from drake_lift._model.autopilot import Autopilot
from drake_lift._model.gains import OWN_ERRORS
from drake_lift._model.team import Team, Vehicle

EXPONENT, EPS_S, EPS_R = 0.5, 0.05, 0.01  # Square roots, smoothed below a good gyro's noise.
LARGEST_DESIGNED = 6  # Vehicles, for a correction. The work grows as the cube of their number.

_FASTEST = 180.0  # rad/s. No airframe is rigid much beyond 30 Hz.
_NOISE = 0.1  # Of the rotors' authority, which the sensors' noise may take.
_FINITE_TIME = 0.1  # The part of a slope that the fractional powers make.
_HOOK = 0.7  # Of a hook's moment that is fed forward. The loop's integral takes the rest.
# In a take-off or a spread formation, a cable pulls on a slant, and so tips a vehicle by its hook,
# which makes it pull harder. At 40°, that runs away if the weight's moment on the hook is over 2.4
# times the attitude loop's stiffness. So the loop is stiffened until it is this many times, or
# until K is 1/lag, which leaves it a damping ratio of 0.2.
_TIPPING = 1.5
# The linear terms of the surface and of the reaching law, over the root of the authority. With
# these, an error of a radian asks for half of the authority.
_FAR = np.array([1.7, 0.3])
_DIFFERENTIATION = 160.0  # rad/s. The most for the force's tracker: a third of the default rate.


@dataclass(frozen=True)
class Setup:
    """All that the gains depend on beside the team. The first two are in seconds."""

    period: float
    latency: float  # From a command to its vehicle.
    sensors: tuple[Sensor, Sensor]
    by_rate: bool
    simplified: bool  # Vehicles that tilt at once.
    adaptive: bool
    mission: bool
    leaning: bool  # Whether the links do at hover.
    on_path: bool  # Whether the team starts at rest, on a path that does too.
    filtered: bool
    predicted: float = 0.0  # The age of the poses that a filter has taken out of `sensors`.

    @property
    def own_errors(self) -> int:
        """How many of a vehicle's own errors there are to correct. Half are of its tilt."""
        return OWN_ERRORS // 2 if self.simplified else OWN_ERRORS

    @property
    def age(self) -> float:
        """Of the older of the payload's and the vehicles' poses."""
        return max(sensor.age(self.period) for sensor in self.sensors)


def _thrust(team: Team, vehicle: Vehicle) -> float:
    return float((vehicle.mass + team.payload.mass / team.count) * team.gravity)


def _authority(team: Team, vehicle: Vehicle) -> float:
    """The angular acceleration in roll or pitch that the rotors can give at hover."""
    spare = min(_thrust(team, vehicle), (vehicle.max_thrust or np.inf) / 2)
    return float(spare * vehicle.arm / np.sqrt(2) / vehicle.inertia[:2, :2].max())


def _papers_loop(
    team: Team, vehicle: Vehicle, setup: Setup, lag: float, linear: bool
) -> dict[str, float]:
    """Near its target the law is linear, and has a double pole at −K: K on the surface, and K to
    reach it. Its rate loop crosses over at 2K, which the lag limits to 1/lag, for 45° of margin.

    Far from its target, a slope of K would saturate the rotors. So, unless the law is to be
    `linear`, those terms stop near the root of the authority, and the others make up the rest.
    """
    authority, J = _authority(team, vehicle), np.linalg.eigvalsh(vehicle.inertia)[0]
    _, attitude_noise, _, rate_noise = np.maximum(setup.sensors[1].deviations, 1e-12)
    by_noise = _NOISE * authority / rate_noise, 2 * np.sqrt(_NOISE * authority / attitude_noise)
    K = min(1 / lag, _FASTEST, *by_noise) / 2
    is_slanted = setup.mission or setup.leaning
    if is_slanted and vehicle.hook is not None and vehicle.autopilot is None:
        tipping = max(-vehicle.hook[2], 0.0) * vehicle.mass * team.gravity / J
        K = float(np.clip(np.sqrt(tipping / _TIPPING), K, 1 / lag))
    far = np.full(2, np.inf) if linear else np.sqrt(authority) * _FAR
    # A correction stiffens the attitude loop itself, and needs the damping that is left.
    surface, reaching = (0.6 * K, 1.4 * K) if linear else (K, K)
    k_R, k_s = np.minimum((1 - _FINITE_TIME) * np.array([surface, reaching]), far)
    p = min(4 * K, _DIFFERENTIATION)
    return {
        "k_R": k_R,
        "l_R": (surface - k_R) * EPS_R ** (1 - EXPONENT),
        "k_s": k_s * J,
        "l_s": _FINITE_TIME * (reaching - k_s) * J * EPS_S ** (1 - EXPONENT),
        "B_delta": (1 - _FINITE_TIME) * (reaching - k_s) * J * EPS_S,
        # The moment estimate's pole is well below K, and no faster than a moment ever changes.
        "h_Ri": min(K / 8, 1.0) * K * J,
        "filter_bandwidth": p,
        # The tracker's rates are 3/p late.
        "tilt_lead": setup.latency,
        "tilt_curvature": (1 + 6 * K / p) / (surface * reaching),
        "stiffness": surface * reaching * J,
    }


def _stock_loop(autopilot: Autopilot, J: float, setup: Setup, lag: float) -> dict[str, float]:
    """Where the attitude loop is ours, it is a third as fast as the rate loop that it commands."""
    K = min(autopilot.rate_gain, 1 / lag) / 3 if setup.by_rate else autopilot.attitude_gain
    p, with_rates = 4 * K, autopilot.feedforward or setup.by_rate
    return {
        "k_R": K if setup.by_rate else K / 2,  # A vehicle that holds its place is paced by it.
        "filter_bandwidth": p,
        "tilt_lead": setup.latency + (0.0 if with_rates else 1 / K),
        "tilt_curvature": (1 / autopilot.rate_gain + with_rates * 3 / p) / K,
        "stiffness": K * autopilot.rate_gain * J,
    }


def inner_gains(team: Team, vehicle: Vehicle, setup: Setup, *, linear: bool) -> dict[str, float]:
    """One vehicle's entry in each of its gains. `feedforward.py` explains the leads."""
    lag = max(vehicle.motor_lag + setup.latency + 2 * setup.period, 1e-9)
    gains = _papers_loop(team, vehicle, setup, lag, linear)
    if vehicle.autopilot is not None:
        gains |= _stock_loop(vehicle.autopilot, np.linalg.eigvalsh(vehicle.inertia)[0], setup, lag)
    if setup.simplified:
        gains["tilt_curvature"] = 0.0
    # A hook below the centre lets the link turn the vehicle, and makes the vehicle swing about it.
    depth = 0.0 if vehicle.hook is None else -vehicle.hook[2]
    swing = depth * vehicle.mass / _thrust(team, vehicle)
    # Our own loop learns all of a steady moment, so a lead on top would draw a spread team inward.
    led = 0.0 if setup.leaning and vehicle.autopilot is None else _HOOK
    gains["hook_lead"] = led * depth / gains.pop("stiffness")
    gains["tilt_curvature"] = max(gains["tilt_curvature"] + swing, 0.0)
    gains["thrust_lead"] = vehicle.motor_lag + setup.period / 2 + setup.latency
    return gains
