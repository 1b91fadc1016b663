"""The closed loop's poles at hover."""

import numpy as np
from matplotlib.figure import Figure

from drake_lift._studies.analysis.linearize import Linearization
from drake_lift._studies.views.style import ACTUAL, DESIRED, time_figure

_NEAR = 8.0  # 1/s


def poles(linear: Linearization) -> Figure:
    """The slow poles, which shape the flight, beside all of them on logarithmic axes."""
    label = "imaginary part (1/s)"
    figure, (near, whole) = time_figure("Poles at hover", [label, label], columns=2, share=False)
    values = linear.eigenvalues
    slow = values[values.real > -_NEAR]
    for axes, shown in ((near, slow), (whole, values)):
        axes.axvline(0, color="black", linewidth=0.8)
        colors = np.where(shown.real > 1e-5, DESIRED, ACTUAL)
        axes.scatter(shown.real, shown.imag, c=colors, marker="x", s=22, linewidths=1)
        axes.set_xlabel("real part (1/s)")
        axes.margins(0.05)
    whole.set(xscale="symlog", yscale="symlog")
    for axis in (whole.xaxis, whole.yaxis):
        axis.set_major_formatter("{x:g}")
    whole.minorticks_off()
    whole.set_xlim(3 * min(values.real.min(), -1), 3 * max(values.real.max(), 0.1))
    return figure
