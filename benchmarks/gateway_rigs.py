"""The `laboratory` scenario with each autopilot: slow motors, late poses and a wrong model."""

import drake_lift as dl

_PALM = {
    "payload": {"mass": 0.014, "box": [0.16, 0.16, 0.02]},
    "vehicle_defaults": {
        "mass": 0.036,
        "inertia": [1.7e-5, 1.7e-5, 3e-5],
        "arm_length": 0.046,
        "max_thrust": 0.72,
        "motor_lag": 0.06,
        "link_length": 0.55,
        "autopilot": "crazyflie",
    },
    "vehicles": [
        {"attachment": [x, y, 0.01], "autopilot": {"connection": f"udp://127.0.0.1:{19850 + i}"}}
        for i, (x, y) in enumerate([(0.08, 0), (-0.05, 0.07), (-0.05, -0.07)])
    ],
    "mocap.payload.offset": [0, 0, 0.01],
}


def rig_with(kind: str, level: str = "attitude", **keys: object) -> dl.Scenario:
    """In `keys`, two underscores stand for a dot."""
    own = _PALM if kind == "crazyflie" else {"vehicle_defaults.autopilot.type": kind}
    more = {key.replace("__", "."): value for key, value in keys.items()}
    return dl.load_scenario("laboratory", own | {"lcm.command_level": level} | more)
