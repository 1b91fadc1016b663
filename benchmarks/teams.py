"""Seeded random teams, on the paper's path."""

import numpy as np

import drake_lift as dl

PATH = {
    "type": "sinusoid",
    "amplitude": [1.2, -4.2, 0],
    "frequency": [0.1, 0.05, 0],
    "phase_deg": [0, 90, 0],
    "heading": "tangent",
    "ramp": 6,
}


def random_team(seed: int, count: int | None = None) -> dl.Scenario:
    """3 to 12 unlike vehicles of 30 g to 30 kg on links of 0.3 to 10 m, under a plate or a beam."""
    rng = np.random.default_rng(seed)

    def log_uniform(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    drawn = int(rng.integers(3, 13))
    n, mass, link = count or drawn, log_uniform(0.03, 30), log_uniform(0.3, 10)
    masses = np.clip(mass * rng.uniform(0.7, 1.4, n), 0.03, 30)
    spacing = 0.19 * masses.max() ** 0.42 * rng.uniform(4.5, 8)
    if rng.random() < 0.5:  # A plate, with attachments round its edge.
        angles = 2 * np.pi * (np.arange(n) + rng.uniform(-0.12, 0.12, n)) / n
        radius = spacing / (2 * np.sin(np.pi / n))
        box = 2 * radius * np.array([rng.uniform(1, 1.5), 1, rng.uniform(0.02, 0.15)])
        places = np.column_stack([np.cos(angles), np.sin(angles), np.ones(n)])
    else:  # A slender beam, with attachments on alternate edges.
        box = spacing * (n - 1) * np.array([1, *[1 / rng.uniform(8, 20)] * 2])
        places = np.column_stack([np.linspace(-1, 1, n), (-1) ** np.arange(n), np.ones(n)])
    payload = masses.sum() * log_uniform(0.15, 1.5)
    vehicles = [
        {
            "attachment": place * box / 2,
            "mass": m,
            "inertia": m * (0.09 * m**0.42 * log_uniform(0.8, 2)) ** 2 * np.array([1, 1.03, 1.8]),
            "link_length": np.clip(link * rng.uniform(0.85, 1.15), 0.3, 10),
        }
        for place, m in zip(places, masses, strict=True)
    ]
    return dl.Scenario(
        name=f"team {seed}",
        duration=25,
        payload={"mass": payload, "box": box},
        vehicles=vehicles,
        trajectory=PATH,
        truth={"payload_mass_scale": rng.uniform(0.75, 1.25)},
    )


def allowed_error(scenario: dl.Scenario) -> float:
    return max(0.01, 0.01 * min(vehicle.link_length for vehicle in scenario.vehicles))
