"""Flies the printed law with and without adaptation, on the same gains, and plots both errors."""

import matplotlib.pyplot as plt

import drake_lift as dl

# Each variant would otherwise get gains of its own, and the plot would compare those too.
scenario = dl.load_scenario("paper")
scenario = scenario.with_gains(dl.design_gains(scenario))

for adaptive in (False, True):
    log = dl.simulate(scenario.with_keys({"control.adaptive": adaptive}))
    label = "with adaptation" if adaptive else "without"
    plt.semilogy(log.time, log.position_error, label=label)
    print(f"{label}: {1000 * log.position_rmse(10, 20):.1f} mm from 10 to 20 s. {log.message}")

plt.xlabel("time (s)")
plt.ylabel("position error (m)")
plt.legend()
plt.savefig("adaptation.png")
