"""The cases by which the estimator is judged: real hardware on cables, with a wrong model."""

from typing import Any

import numpy as np

import drake_lift as dl

SETTLED = 12.0  # s. Errors count from here.

# The limit on each case's RMSE, in metres.
LIMITS = {
    "crate": 0.008,
    "fast": 0.07,
    "wind": 0.035,
    "palm": 0.008,
    "outdoor": 0.16,
    "unseen": 0.1,
}
# A wind's speed, and the drag on each body in N per m/s.
WINDS = {"wind": (5.0, 0.25), "outdoor": (5.0, 0.9)}


def _eight(half_length: float, acceleration: float) -> dict[str, Any]:
    """A figure-eight that peaks at this acceleration."""
    phase = np.linspace(0, 2 * np.pi, 1000)
    peak = half_length * np.hypot(np.sin(phase), 4 * 0.45 * np.sin(2 * phase)).max()
    frequency = np.sqrt(acceleration / peak) / (2 * np.pi)
    return {
        "type": "sinusoid",
        "center": [0, 0, 2],
        "amplitude": half_length * np.array([1, 0.45, 0]),
        "frequency": frequency * np.array([1, 2, 0]),
        "ramp": 6,
    }


def _errors(seed: int, count: int, size: float, offset: float) -> dict[str, Any]:
    """Each is at its limit for one vehicle, and drawn for the others."""
    rng = np.random.default_rng(seed)

    def scales(most: float) -> Any:
        draws = rng.uniform(-1, 1, count)
        return 1 + size * most * draws / np.abs(draws).max()

    direction = rng.normal(size=3) * [1, 1, 0.5]
    return {
        "thrust_scale": scales(0.1),
        "vehicle_mass_scale": scales(0.03),
        "link_length_scale": scales(0.02),
        "payload_mass_scale": 1 + size * 0.15,
        "payload_center_of_mass": offset * direction / np.linalg.norm(direction),
    }


def _crate(seed: int) -> dict[str, Any]:
    return {
        "payload": {"mass": 1.5, "box": [0.8, 0.6, 0.3]},
        "vehicle_defaults": {
            "mass": 1.2,
            "inertia": [0.012, 0.012, 0.022],
            "arm_length": 0.18,
            "max_thrust": 32,
            "motor_lag": 0.04,
            "link_length": 1.3,
            "hook": [0, 0, -0.05],
            "autopilot": {"type": "px4", "attitude_gain": 6.5},
        },
        "vehicles": [
            {"attachment": [x, y, 0.15]} for x, y in ((0.4, 0), (-0.4, 0.3), (-0.4, -0.3))
        ],
        "trajectory": _eight(2, 1),
        "control": {"rate": 100},
        "sensing": {"delay": 0.02, "position_noise": 0.0005, "attitude_noise": 0.003},
        "truth": _errors(seed, 3, 1, 0.05),
    }


def _palm(seed: int) -> dict[str, Any]:
    return _crate(seed) | {
        "payload": {"mass": 0.014, "box": [0.16, 0.16, 0.02]},
        "vehicle_defaults": {
            "mass": 0.036,
            "inertia": [1.7e-5, 1.7e-5, 3e-5],
            "arm_length": 0.046,
            "max_thrust": 0.6,
            "motor_lag": 0.06,
            "link_length": 0.55,
            "autopilot": {"type": "crazyflie", "attitude_gain": 6.5},
        },
        "vehicles": [
            {"attachment": [x, y, 0.01]} for x, y in ((0.08, 0), (-0.05, 0.07), (-0.05, -0.07))
        ],
        "trajectory": _eight(1, 1),
        "truth": _errors(seed, 3, 0.5, 0.005),
    }


def _outdoor(seed: int) -> dict[str, Any]:
    return {
        "payload": {"mass": 12, "box": [1.6, 1.2, 0.5]},
        "vehicle_defaults": {
            "mass": 7,
            "inertia": [0.3, 0.3, 0.52],
            "arm_length": 0.45,
            "max_thrust": 180,
            "motor_lag": 0.08,
            "link_length": 4.5,
            "hook": [0, 0, -0.1],
            "autopilot": {"type": "px4", "attitude_gain": 4.5, "rate_gain": 12},
        },
        "vehicles": [{"attachment": [x, y, 0.25]} for x in (0.8, -0.8) for y in (0.6, -0.6)],
        "trajectory": _eight(8, 1),
        "control": {"rate": 50},
        "sensing": {"delay": 0.06, "position_noise": 0.015, "attitude_noise": 0.01},
        "truth": _errors(seed, 4, 1, 0.05),
    }


def laboratory(case: str, seed: int = 0) -> dl.Scenario:
    keys = {"palm": _palm, "outdoor": _outdoor}.get(case, _crate)(seed)
    if case == "fast":
        keys["trajectory"] = _eight(4, 6)
    if case == "unseen":
        keys["sensing"]["payload"] = "none"
    if case in WINDS:
        speed, drag = WINDS[case]  # The package's drag is quadratic. This matches it at rest.
        drags = dict.fromkeys(("payload_drag", "vehicle_drag"), drag / speed)
        keys["wind"] = {"velocity": [speed, 0, 0], **drags}
    return dl.Scenario(
        name=case,
        duration=30,
        seed=seed,
        plant={"links": "cable"},
        lcm={"command_level": "attitude", "poses_only": True},
        **keys,
    )
