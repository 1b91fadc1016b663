"""What a flight lost, and what its controller found."""

from collections.abc import Iterator, Mapping

import numpy as np

from drake_lift._laws.recovery.report import findings
from drake_lift._model.algebra import Array
from drake_lift._model.columns import port_columns
from drake_lift._model.signals import Health
from drake_lift._scenario.scenario import Scenario

_MEASURED = 0.5  # s. What is found within this time of a first sign is told once, as it ends up.


def found_in(scenario: Scenario, columns: Mapping[str, Array]) -> Array | None:
    """A row an instant, of the controller's Health. None if it looked for no losses."""
    names = [name or "" for name in port_columns(len(scenario.vehicles))["health"]]
    return np.array([columns[name] for name in names]).T if names[0] in columns else None


def happenings(scenario: Scenario, columns: Mapping[str, Array]) -> list[tuple[float, str]]:
    """The time of each event that came to pass. `fly` simulates none."""
    end = columns["t"].max(initial=-1.0)
    events = (event for event in scenario.events or () if "mode" not in columns)
    return sorted((event.at, event.text) for event in events if event.at <= end)


def cut_times(scenario: Scenario, columns: Mapping[str, Array] | None = None) -> Array:
    """For each cable: as it was simulated, or as `fly` found it. Infinite for one that held."""
    times = np.full(len(scenario.vehicles), np.inf)
    if columns is None or "mode" not in columns:
        for event in scenario.events or ():
            if event.cut:
                times[event.cut - 1] = min(times[event.cut - 1], event.at)
    elif (found := found_in(scenario, columns)) is not None:
        is_cut = Health.from_vector(found).attached < 0.5
        times = np.where(is_cut, columns["t"], np.inf).min(axis=1, initial=np.inf)
    return times


def found_losses(scenario: Scenario, columns: Mapping[str, Array]) -> Iterator[str]:
    if (found := found_in(scenario, columns)) is None:
        return
    times, told, until = columns["t"], set[str](), -np.inf
    for row in np.flatnonzero((np.abs(np.diff(found, axis=0)) > 0).any(axis=1)) + 1:
        if times[row] > until:
            until = times[row] + _MEASURED
            health = Health.from_vector(found[np.searchsorted(times, until, "right") - 1])
            for text in findings(scenario.team, health):
                if text not in told:
                    told.add(text)
                    yield f"at t = {times[row]:.2f} s, the controller finds that {text}"
