"""How well each ready-made scenario flies, with designed gains."""

import itertools

import numpy as np

import drake_lift as dl

CASES = [
    ("paper", {}),
    ("figure_eight", {}),
    ("figure_eight", {"control.adaptive": False}),
    ("figure_eight", {"truth.payload_mass_scale": 0.5}),
    ("imperfect", {}),
    *((name, {}) for name in ("narrow_crate", "fast_crate", "outdoor", "slow_motors")),
    ("triangle_circle", {}),
    ("heavy_lift", {}),
    ("agile", {}),
    ("agile", {"vehicle_defaults.motor_lag": 0.025}),
    *((name, {}) for name in ("crazyflies", "weak_vehicle", "point_mass", "bar", "wind")),
    ("wind", {"control.adaptive": False}),
    ("gap", {"duration": 12}),
    ("pick_and_place", {}),
]

for name, changes in CASES:
    scenario = dl.load_scenario(name, changes)
    log = dl.simulate(scenario, engine="drake" if scenario.has_cables else "compiled")
    pairs = itertools.combinations(log.vehicles.position.transpose(1, 0, 2), 2)
    closest = min((np.linalg.norm(a - b, axis=1).min() for a, b in pairs), default=np.nan)
    s, settled = log.summary, log.position_rmse(10)
    print(name, changes or "", log.status)
    print(
        f"  RMSE {1000 * s['position_rmse']:.3g} mm; from 10 s {1000 * settled:.3g} mm"
        f" and {log.attitude_rmse_deg(10):.2g}°; thrust to {s['max_thrust']:.3g} N; moment to"
        f" {s['max_moment']:.3g} N·m, deviation {log.moment[log.time > 10].std(axis=0).max():.2g};"
        f" tension {s['min_tension']:.3g} to {s['max_tension']:.3g} N; closest {closest:.3g} m"
    )
    if scenario.takeoff:
        landing = np.flatnonzero(log["payload_z"] > log["payload_z"][0] + 1e-3)[-1]
        speed = np.abs(log["payload_vz"][landing:]).max()
        print(f"  set down {1000 * log.position_error[-1]:.2g} mm off, at {speed:.2g} m/s")
