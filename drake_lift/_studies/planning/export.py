"""A plan for others to fly: its folder, and each vehicle's own path."""

import math
from pathlib import Path

import numpy as np
from pydrake.polynomial import Polynomial
from pydrake.trajectories import PiecewisePolynomial
from scipy.interpolate import make_lsq_spline

from drake_lift._diagram.rig.parts import Parts
from drake_lift._laws.paths.splines import DEGREE
from drake_lift._model.algebra import Array
from drake_lift._model.writing import if_out_of_room, write_whole
from drake_lift._scenario.builds.diagrams import require_plan
from drake_lift._scenario.recordings.polynomial import COEFFICIENTS
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._studies.analysis.obstacle_check import outline_along
from drake_lift._studies.log.folder import claim_folder, csv_row, write_scenario
from drake_lift._studies.planning.stated import as_stated, carried

_MOST_PIECES = 31  # A Crazyflie has 4 kB for them, and each takes 132 bytes.
_SHORTEST, _SAMPLES = 0.15, 20  # Seconds of a piece, and the samples that it is fitted to.


def _pieces(parts: Parts) -> tuple[Array, Array]:
    """Their breaks from zero, and coefficients [vehicle, piece, axis, rising power]."""
    start, end = carried(parts)
    count = min(math.ceil((end - start) / _SHORTEST), _MOST_PIECES)
    breaks = np.linspace(0, end - start, count + 1)
    times = np.linspace(0, end - start, _SAMPLES * count + 1)
    centres = outline_along(*as_stated(parts), start + times).centres
    knots = np.pad(breaks, DEGREE, mode="edge")
    spline = make_lsq_spline(times, centres, knots, DEGREE)
    orders = [spline(breaks[:-1], k) / math.factorial(k) for k in range(DEGREE + 1)]
    return breaks, np.transpose(orders, (2, 1, 3, 0))


def vehicle_paths(scenario: Scenario) -> tuple[PiecewisePolynomial, ...]:
    """Where each vehicle's centre is while the payload follows its path, as x, y and z.

    Each is a Drake Trajectory from time zero, of at most 31 pieces of degree 7. Of a mission, it
    has the carry alone, from one hover to the other.
    """
    breaks, coefficients = _pieces(take_apart(scenario))
    require_plan(scenario)

    def column(piece: Array) -> Array:
        return np.array([[Polynomial(own)] for own in piece])

    return tuple(PiecewisePolynomial(list(map(column, own)), breaks) for own in coefficients)


@if_out_of_room("The files before it were kept", "save the plan into a new folder")
def save_plan(scenario: Scenario, folder: str | Path, *, report: bool = True) -> Path:
    """Writes a planned scenario into a new or empty folder, with its report unless that is false.

    `scenario.yaml` flies the plan. `vehicle1.csv` and the others are Crazyswarm's polynomial files.
    """
    breaks, coefficients = _pieces(parts := take_apart(scenario))
    require_plan(scenario)
    write_scenario(scenario, folder := claim_folder(Path(folder)))
    for i, own in enumerate(np.pad(coefficients, ((0, 0), (0, 0), (0, 1), (0, 0))), start=1):
        rows = np.column_stack([np.diff(breaks), own.reshape(len(own), -1)])
        header = ",".join(["duration", *COEFFICIENTS]) + "\n"
        write_whole(folder / f"vehicle{i}.csv", header + "".join(map(csv_row, rows)))
    if report:  # Matplotlib is slow to import.
        from drake_lift._studies.planning.report import write_plan_report

        write_plan_report(scenario, parts, folder)
    return folder
