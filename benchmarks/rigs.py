"""Seeded random rigs, of the hardware that laboratories own."""

from dataclasses import dataclass

import numpy as np

import drake_lift as dl

Range = tuple[float, float]


@dataclass(frozen=True)
class Kind:
    """Ranges to draw from, in SI units."""

    mass: Range  # Of a vehicle.
    load: Range  # The payload's mass over the vehicles'.
    link: Range
    lag: Range
    delay: Range
    noise: Range  # Of positions.
    velocity_noise: Range
    sensor_rates: tuple[int | None, ...]
    control_rates: tuple[int, ...]
    wind: Range
    path: float  # Half of the figure-eight's length.
    allowed_error: float


KINDS = {
    "palm": Kind(
        mass=(0.03, 0.045),
        load=(0.08, 0.2),
        link=(0.4, 0.8),
        lag=(0.04, 0.08),
        delay=(0.003, 0.02),
        noise=(3e-4, 1e-3),
        velocity_noise=(0.005, 0.02),
        sensor_rates=(None, 100),
        control_rates=(100, 250),
        wind=(0.0, 0.5),
        path=1.0,
        allowed_error=0.05,
    ),
    "indoor": Kind(
        mass=(0.25, 2.0),
        load=(0.15, 0.6),
        link=(0.8, 2.0),
        lag=(0.02, 0.06),
        delay=(0.005, 0.03),
        noise=(3e-4, 2e-3),
        velocity_noise=(0.005, 0.03),
        sensor_rates=(None, 60, 120),
        control_rates=(100, 250),
        wind=(0.0, 1.5),
        path=2.0,
        allowed_error=0.05,
    ),
    "outdoor": Kind(
        mass=(3.0, 12.0),
        load=(0.2, 0.6),
        link=(3.0, 7.0),
        lag=(0.05, 0.1),
        delay=(0.03, 0.08),
        noise=(0.01, 0.03),
        velocity_noise=(0.03, 0.08),
        sensor_rates=(None, 10, 20),
        control_rates=(50, 100),
        wind=(2.0, 6.0),
        path=10.0,
        allowed_error=0.4,
    ),
}
LIGHTEST = 15.0  # kg/m³, of polystyrene foam. A wide, light load is a thin one.
SETTLED = 10.0  # s. Errors count from here; tensions count from the start.


def kind_of(seed: int) -> str:
    return list(KINDS)[seed % len(KINDS)]


def random_rig(seed: int, count: int | None = None) -> dl.Scenario:
    """Three to six vehicles with lag, limits and late, noisy poses, in wind, with a wrong model."""
    rng, kind = np.random.default_rng(seed), KINDS[kind_of(seed)]
    n = count or int(rng.choice([3, 3, 4, 4, 5, 6]))
    masses = np.exp(rng.uniform(*np.log(kind.mass))) * rng.uniform(0.9, 1.1, n)
    arm = 0.18 * masses.mean() ** 0.42 * rng.uniform(0.9, 1.15)
    load, link = masses.sum() * rng.uniform(*kind.load), rng.uniform(*kind.link)

    # Under a narrow load, upright links would bring the vehicles within a width of each other.
    spacing = 3 * arm * (rng.uniform(0.5, 0.95) if rng.random() < 0.5 else rng.uniform(1.3, 2.2))
    angles = 2 * np.pi * (np.arange(n) + rng.uniform(-0.1, 0.1, n)) / n
    box = spacing / np.sin(np.pi / n) * np.array([rng.uniform(1, 1.4), 1, 0])
    box[2] = min(box[1], 3 * arm) * rng.uniform(0.1, 0.6)
    box[2] = min(box[2], load / (LIGHTEST * box[0] * box[1]))
    places = np.column_stack([np.cos(angles), np.sin(angles), np.ones(n)]) * box / 2
    if n == 2:  # Two links can hold only a rod.
        box[1:] = box[0] / 20
        places = np.array([[1, 0, 1], [-1, 0, 1]]) * box / 2

    autopilot, lag = None, rng.uniform(*kind.lag)
    if rng.random() < 0.75:
        name = "crazyflie" if kind_of(seed) == "palm" else rng.choice(["px4", "ardupilot"])
        # Its owner has tuned it to fly alone, which takes a gain well under 1 / lag.
        autopilot = {"type": str(name), "attitude_gain": min(rng.uniform(4, 7), 0.4 / lag)}
        autopilot["rate_gain"] = rng.uniform(*(12, 20) if kind_of(seed) == "outdoor" else (18, 30))
    shared = {
        "arm_length": arm,
        "max_thrust": 9.81 * (masses.mean() + load / n) * rng.uniform(1.5, 2.5),
        "motor_lag": lag,
        "link_length": link,
        "autopilot": autopilot,
        "hook": [0, 0, -arm * rng.uniform(0.1, 0.3)] if rng.random() < 0.5 else None,
    }
    gyration = arm * rng.uniform(0.45, 0.6)
    vehicles = [
        {"attachment": place, "mass": m, "inertia": m * gyration**2 * np.array([1, 1.03, 1.8])}
        for place, m in zip(places, masses, strict=True)
    ]

    # The path peaks at 0.5 to 1.5 m/s².
    frequency = np.sqrt(rng.uniform(0.5, 1.5) / (1.9 * kind.path)) / (2 * np.pi)
    # Hover cannot tell how more than three upright links share the load, so vehicles that differed
    # by as much as their share would leave a cable slack.
    apart = min(0.05, 0.25 * load / (load + masses.sum()))
    wind, bearing = rng.uniform(*kind.wind), rng.uniform(0, 2 * np.pi)
    return dl.Scenario(
        name=f"{kind_of(seed)} rig {seed}",
        duration=30,
        seed=seed,
        payload={"mass": load, "box": box},
        vehicle_defaults=shared,
        vehicles=vehicles,
        trajectory={
            "type": "sinusoid",
            "amplitude": kind.path * np.array([1, 0.45, 0.1]),
            "frequency": frequency * np.array([1, 2, 1]),
            "ramp": 6,
        },
        control={"rate": int(rng.choice(kind.control_rates))},
        lcm={"command_level": "rate" if autopilot and rng.random() < 0.2 else "attitude"},
        sensing={
            "delay": rng.uniform(*kind.delay),
            "rate": kind.sensor_rates[rng.integers(len(kind.sensor_rates))],
            "position_noise": rng.uniform(*kind.noise),
            "velocity_noise": rng.uniform(*kind.velocity_noise),
            "attitude_noise": rng.uniform(0.002, 0.01),
            "rate_noise": rng.uniform(0.01, 0.03),
        },
        wind={
            "velocity": [wind * np.cos(bearing), wind * np.sin(bearing), 0],
            # At 10 m/s, drag is this much of the load's weight.
            "payload_drag": 9.81 * load * rng.uniform(0.1, 0.27) / 100 if wind > 2 else None,
            "gust": wind * rng.uniform(0.1, 0.25),
        },
        truth={
            "payload_mass_scale": rng.uniform(0.85, 1.15),
            "payload_center_of_mass": box * rng.uniform(-0.04, 0.04, 3),
            "thrust_scale": rng.uniform(0.92, 1.08) + rng.uniform(-apart, apart, n),
            "vehicle_mass_scale": 1 + rng.uniform(-apart, apart, n) / 2,
            "link_length_scale": rng.uniform(0.98, 1.02, n),
        },
        plant={"links": "cable" if rng.random() < 0.25 else "rigid"},
    )
