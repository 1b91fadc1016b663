"""A flight's report."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from drake_lift._design.hover.equilibrium import NoEquilibrium
from drake_lift._model.table import Table
from drake_lift._model.writing import if_out_of_room, write_whole
from drake_lift._scenario.scenario import Scenario
from drake_lift._studies.analysis.linearize import linearize
from drake_lift._studies.log.flight_log import (
    COMPLETED,
    RECORDED,
    FlightLog,
    each_vehicle,
    headline_figures,
    verdict,
)
from drake_lift._studies.log.losses import found_losses, happenings
from drake_lift._studies.views import estimator_plots, plots, snapshots
from drake_lift._studies.views.drawable import drawable, liberties
from drake_lift._studies.views.page import Section, write_page
from drake_lift._studies.views.replay import recording_html
from drake_lift._studies.views.style import Figures, axis_signs

_LARGEST_LINEARIZED = 12  # Vehicles. The eigenvalues take time as the cube of their number.
_ESTIMATES = (
    "Only the tracking errors must converge. A force along a link can be told from one on the"
    " payload only while the link moves, so the estimates may settle on another split of the load."
)
_LYAPUNOV = (
    "The paper's V, from the true state and the true disturbances. Its proof is for the simplified"
    " model, so with the vehicles' own attitudes, noise or sampling, V may rise for a while."
)
_ESTIMATOR = (
    "At hover, strong rotors under a heavy load look like weak ones under a light load. Motion"
    " tells them apart slowly, and a take-off at once. Innovations should have a mean square of 1."
    " A cable's learned length includes its stretch."
)


def _drawn(log: FlightLog, *functions: Callable[[FlightLog], Figure]) -> dict[str, Figure]:
    return {function.__name__: function(log) for function in functions}


def _of_recorded(log: FlightLog) -> Section:
    """Only the plots that it has the values for."""
    needs = {
        plots.position: log.payload.position,
        plots.commanded_thrust: each_vehicle(log, ["command_thrust"]),
        plots.payload_attitude_error: log.attitude_error,
        plots.vehicle_attitude_error: log.vehicle_attitude_error,
    }
    known = (plot for plot, values in needs.items() if np.isfinite(values).any())
    return Section("Tracking and effort", figures=_drawn(log, *known, plots.vehicle_positions))


def _sections(log: FlightLog) -> list[Section]:
    if len(log.time) == 0:
        return []
    views = _drawn(drawable(log), snapshots.perspective, snapshots.top_view, snapshots.side_view)
    z_down = "Figures have the scenario's own axes, with z down. log.csv has z up."
    flight = Section("The flight", z_down if axis_signs(log)[2] < 0 else "", views)
    if log.status == RECORDED:
        return [replace(flight, text=" ".join([flight.text, *liberties(log)])), _of_recorded(log)]
    drawn = partial(_drawn, log)
    results = drawn(
        *(plots.position, plots.control_inputs, plots.payload_attitude_error),
        *(plots.link_error, plots.vehicle_attitude_error, plots.tension),
    )
    if "clearance" in log.columns:
        results |= drawn(plots.gaps)
    if happenings(log.scenario, log.columns) or any(found_losses(log.scenario, log.columns)):
        results = drawn(plots.losses) | results
    estimates = drawn(estimator_plots.payload_estimates, estimator_plots.vehicle_estimates)
    if estimator_plots.known_parameters(log):
        estimates |= drawn(estimator_plots.parameters)
    sections = [
        flight,
        Section("Tracking and effort", figures=results),
        Section("Estimates", _ESTIMATES, estimates),
    ]
    if "lyapunov" in log.columns:
        sections.append(Section("The Lyapunov function", _LYAPUNOV, drawn(plots.lyapunov)))
    if {"learned_payload_mass_scale", "innovation_count"} <= log.columns.keys():
        figures = drawn(estimator_plots.learned_rig, estimator_plots.innovations)
        sections.append(Section("The estimator", _ESTIMATOR, figures))
    return [*sections, Section("Stability", *_stability(log.scenario))]


def _departures(log: FlightLog) -> Section:
    def when(name: str) -> str:
        if (acted := log.summary["limiters"].get(name)) is None:
            return ""
        spans = ", ".join(f"{start:.4g} to {end:.4g} s" for start, end in acted["spans"])
        return f"for {acted['seconds']:.3g} s: {spans}" if spans else "never"

    title = "Departures from the paper"
    rows = [[name, text, when(name)] for name, text in log.summary["departures"].items()]
    if not rows:
        return Section(title, "There were none.")
    return Section(title, table=Table(["Name", "What it does", "When a limiter acted"], rows))


def _stability(scenario: Scenario) -> tuple[str, dict[str, Figure]]:
    """A text, and the figure of the poles if there is one."""
    if scenario.flown_by:
        return "For the poles of your controller, use drake-lift linearize --build.", {}
    if len(scenario.vehicles) > _LARGEST_LINEARIZED:
        return "This team is too large to analyse quickly. Use drake-lift linearize.", {}
    try:
        linear = linearize(scenario)
    except NoEquilibrium as error:
        return f"There are no poles to show: {error}.", {}
    text = (
        f"About hover, the scenario's own loop is {'stable' if linear.stable else 'unstable'}. Its"
        f" least damping is {linear.damping.min():.2f}. Left out are {linear.unidentifiable} poles"
        " at the origin: combinations of estimates that hover cannot identify."
    )
    return text, {"poles": plots.poles(linear)}


def draw_figures(log: FlightLog) -> dict[str, Figure]:
    """The figures of a flight's report, by name. `log.figures()` gives the same."""
    return Figures(item for section in _sections(log) for item in section.figures.items())


@if_out_of_room("The flight's data was kept", "give its folder to drake-lift report")
def write_report(log: FlightLog, folder: Path) -> Path:
    """Writes report.html, meshcat.html and figures/."""
    scenario = Section("Scenario", "Complete, with z up.", listing=log.scenario.to_yaml())
    is_recorded = log.status == RECORDED
    path = write_page(
        folder,
        [*([] if is_recorded else [_departures(log)]), *_sections(log), scenario],
        title=log.scenario.name,
        description=log.scenario.description,
        good=None if is_recorded else log.status == COMPLETED,
        verdict=f"{'This is' if is_recorded else 'Flight'} {verdict(log)}",
        headline=headline_figures(log),
        warnings=log.summary["notes"] + log.summary["warnings"],
    )
    write_whole(folder / "meshcat.html", recording_html(log))
    return path
