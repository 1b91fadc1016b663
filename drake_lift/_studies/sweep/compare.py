"""Compares flights, or sweeps."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from drake_lift._model.errors import InputError, brief, suggest
from drake_lift._studies.log.flight_log import FlightLog
from drake_lift._studies.log.folder import load_flight
from drake_lift._studies.sweep.campaign import Value, variant_name
from drake_lift._studies.sweep.comparison import METRICS, SweepComparison
from drake_lift._studies.sweep.result import MOST_VARIANTS, Sweep, load_sweep, variations_of
from drake_lift._studies.sweep.store import checked_limit, is_sweep
from drake_lift._studies.sweep.variants import Variant
from drake_lift._studies.views.compared import told_apart
from drake_lift._studies.views.comparison import Comparison, checked_window

Flown = FlightLog | Sweep | str | Path


def _label(flown: Flown) -> str:
    if isinstance(flown, FlightLog):
        return flown.scenario.name
    return Path(_folder(flown)).resolve().name


def _is_a_sweep(flown: Any) -> bool:
    return isinstance(flown, Sweep) or (isinstance(flown, str | Path) and is_sweep(flown))


def _labelled(own: Sequence[str], given: Sequence[str] | None, what: str) -> list[str]:
    if given is not None and (isinstance(given, str) or len(given) != len(own)):
        raise InputError(f"labels: must be one for each of the {len(own)} {what}: {'; '.join(own)}")
    return told_apart(own if given is None else list(map(str, given)))


def _short_name(point: Mapping[str, Value]) -> str:
    """A table has little room, so a key under `control` goes by its last part if it can."""
    short = {
        key.rpartition(".")[2] if key.startswith("control.") else key: v for key, v in point.items()
    }
    return variant_name(short if len(short) == len(point) else point)


def _of_sweeps(
    sweeps: Mapping[str, Sweep], labels: Sequence[str] | None, metric: str
) -> SweepComparison:
    if metric not in METRICS:
        raise InputError(f"metric: {suggest(str(metric), METRICS)}")
    names, variants = [], []
    for label, sweep in sweeps.items():
        for point in variations_of(sweep).variants:
            parts = [label] if len(sweeps) > 1 or not point else []
            names.append(": ".join(filter(None, [*parts, _short_name(point)])))
            variants.append(Variant(sweep, point))
    if not 2 <= len(variants) <= MOST_VARIANTS:
        wanted = f"must have from 2 to {MOST_VARIANTS} variants in all, not {len(variants)}"
        raise InputError(f"sweeps: {wanted}. A variant is a point of a grid, or a sweep with none")
    named = zip(_labelled(names, labels, "variants"), variants, strict=True)
    return SweepComparison(dict(named), metric)


def compare(
    flights: Iterable[Flown] | Mapping[str, Flown] | Sweep | str | Path,
    *,
    labels: Sequence[str] | None = None,
    window: tuple[float, float] | None = None,
    metric: str | None = None,
    fail_above: float | None = None,
) -> Any:
    """Compares flights, each a FlightLog or a flight's folder, and gives a Comparison.

    Give a dict to label them. Otherwise each has the name of its folder, or of its scenario.
    `window` is the start and end of the settled figures, in seconds. By default it is the second
    half of the time that the flights have in common.

    Or it compares the variants of one or more sweeps, each a Sweep or a sweep's folder, and gives a
    SweepComparison. `labels` then has a name for each variant. `metric` is a column of runs.csv, by
    default `settled_position_rmse`. `fail_above` judges every sweep by this limit, in metres.
    """
    if isinstance(flights, Flown):
        if not _is_a_sweep(flights):
            raise InputError("flights: must be a list of flights, or a dict of them by label")
        flights = [flights]
    given = list(flights.values() if isinstance(flights, Mapping) else flights)
    of_sweeps = bool(given) and all(map(_is_a_sweep, given))
    if not of_sweeps and not 2 <= len(given) <= MOST_VARIANTS:
        raise InputError(f"flights: must be from 2 to {MOST_VARIANTS}, not {len(given)}")
    for flown in given:
        if not isinstance(flown, Flown):
            raise InputError(f"flights: each must be a FlightLog or a folder, not {brief(flown)}")
    names = list(map(str, flights) if isinstance(flights, Mapping) else map(_label, given))

    if of_sweeps:
        if window is not None:
            raise InputError("window: is for flights. A sweep keeps no logs to take a window of")
        sweeps = [own if isinstance(own, Sweep) else load_sweep(_folder(own)) for own in given]
        if (limit := checked_limit(fail_above)) is not None:
            sweeps = [replace(sweep, fail_above=limit) for sweep in sweeps]
        named = dict(zip(told_apart(names), sweeps, strict=True))
        return _of_sweeps(named, labels, metric or "settled_position_rmse")
    logs = [own if isinstance(own, FlightLog) else load_flight(_folder(own)) for own in given]
    if metric is not None or fail_above is not None:
        raise InputError(f"{'metric' if metric else 'fail_above'}: is for sweeps, and not flights")
    labelled = zip(_labelled(names, labels, "flights"), logs, strict=True)
    return Comparison(dict(labelled), checked_window(window))


def _folder(flown: Flown) -> str | Path:
    assert not isinstance(flown, FlightLog)
    return flown.folder if isinstance(flown, Sweep) else flown
