"""Flies the paper's example with and without adaptation, and plots both errors."""

import matplotlib.pyplot as plt

import drake_lift as dl

for adaptive in (False, True):
    log = dl.simulate(dl.load_scenario("figure_eight", {"control.adaptive": adaptive}))
    label = "with adaptation" if adaptive else "without"
    plt.semilogy(log.time, log.position_error, label=label)
    print(f"{label}: {1000 * log.position_rmse(10, 20):.1f} mm from 10 to 20 s")

plt.xlabel("time (s)")
plt.ylabel("position error (m)")
plt.legend()
plt.savefig("adaptation.png")
