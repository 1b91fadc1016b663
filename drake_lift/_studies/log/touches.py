"""What a flight came near to, and what it touched."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from drake_lift._laws.space.surroundings import Encounter, Outline, nearest_vehicles, separations
from drake_lift._model.algebra import Array
from drake_lift._scenario.scenario import surroundings_of

if TYPE_CHECKING:
    from drake_lift._studies.log.flight_log import FlightLog

TOUCHES = " touches "  # In every sentence that tells of one.


def _known(log: "FlightLog") -> tuple[Array, Outline]:
    """The rows that have every position. An attitude that is not known is taken to be level."""
    position, centres = log.payload.position, log.vehicles.position
    is_known = np.array(np.isfinite(centres).all(axis=(1, 2)))
    R, hooks = np.broadcast_to(np.eye(3), (len(centres), 3, 3)), centres
    if surroundings_of(log.scenario):  # Otherwise only the vehicles can touch.
        is_known &= np.isfinite(position).all(axis=1)
        pairs = (log.payload.rotation, R), (log.cable_ends, hooks)
        R, hooks = (np.where(np.isnan(own), otherwise, own) for own, otherwise in pairs)
    outline = Outline(position, R, centres, hooks)
    return is_known, outline if is_known.all() else outline[is_known]


def nearest_thing(log: "FlightLog") -> Encounter | None:
    rows, outline = _known(log)
    return surroundings_of(log.scenario).nearest(log.scenario.true_team, log.time[rows], outline)


def touches(log: "FlightLog", *, fatal: bool) -> list[Encounter]:
    """The first of each kind, in order: of those that end a flight, or of the others."""
    around, team = surroundings_of(log.scenario), log.scenario.true_team
    if fatal and not around.obstacles:
        return []
    (rows, outline), things = _known(log), around.where(lambda thing: thing.is_object != fatal)
    found = [things.nearest(team, log.time[rows], outline, within=0.0)]
    if fatal == bool(around.obstacles):
        found.append(nearest_vehicles(team, log.time[rows], outline, within=0.0))
    return sorted(filter(None, found))


def touch_warnings(log: "FlightLog") -> Iterator[str]:
    """Of those that its status does not tell of."""
    fatal = [] if log.status in ("completed", "collided") else touches(log, fatal=True)
    for touch in sorted([*fatal, *touches(log, fatal=False)]):
        yield f"at t = {touch.time:.2f} s, {touch.touch}"


def gap_columns(log: "FlightLog") -> dict[str, Array]:
    """`clearance` and `separation`, where they mean anything."""
    around, team = surroundings_of(log.scenario), log.scenario.true_team
    (rows, outline), columns = _known(log), {}
    measures = {"clearance": around and around.gaps, "separation": team.count > 1 and separations}
    for name, gaps in measures.items():
        if gaps:
            columns[name] = np.full(len(rows), np.nan)
            columns[name][rows] = gaps(team, outline).size if rows.any() else ()
            columns[name][np.isinf(columns[name])] = np.nan  # All of it rests on its one support.
    return columns
