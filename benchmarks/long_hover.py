"""An hour of hover under the estimator, with the crate's errors, on rigid links."""

import numpy as np
from laboratory import laboratory

import drake_lift as dl

hover = {
    "trajectory": {"type": "hover"},
    "duration": 3600,
    "log_rate": 2,
    "plant": {"links": "rigid"},
}
log = dl.simulate(laboratory("crate", 201).replace(**hover), engine="compiled")
print(log.status)
for end in (60, 600, 1800, 3600):
    rows = (log.time > end - 50) & (log.time <= end)
    names = ("payload_mass_scale", "vehicle1_thrust_scale", "vehicle1_link_length_scale")
    learned = (
        f"{log[f'learned_{k}'][rows].mean():.4f} ± {log[f'deviation_{k}'][rows].mean():.4f}"
        for k in names
    )
    misfit = np.sum(log["innovation_chi_square"][rows]) / np.sum(log["innovation_count"][rows])
    print(
        f"to {end} s: {1000 * log.position_rmse(end - 50, end):.2f} mm; innovations {misfit:.2f};"
    )
    print("  mass, thrust and length:", ", ".join(learned))
