"""Whether a flight that ran its course took the load where it was sent."""

import numpy as np

from drake_lift._laws.paths.mission import Mission
from drake_lift._laws.space.tops import surface_under
from drake_lift._laws.survey.report import slip_of
from drake_lift._model.algebra import Array
from drake_lift._scenario.scenario import surroundings_of
from drake_lift._studies.log.flight_log import FlightLog, survey_of
from drake_lift._studies.log.losses import happenings

_OFF_THE_FLOOR = 0.05  # m

Failure = tuple[str, float, str]  # The status, the time and the cause.


def heights_of(log: FlightLog, positions: Array) -> Array:
    """Of the payload's underside, over the ground or the top that is below it."""
    team = log.scenario.team
    floors = surface_under(surroundings_of(log.scenario).tops_for(team), positions)
    return np.asarray(positions[:, 2] - floors - team.resting_heights[0])


def _is_due(log: FlightLog) -> Array:
    """When the load should be in the air."""
    return heights_of(log, log.reference.position) > 2 * _OFF_THE_FLOOR


def never_lifted(log: FlightLog) -> Failure | None:
    team = log.scenario.team
    if (survey := survey_of(log)) and (slip := slip_of(team, survey)):
        columns = [v for k, v in log.columns.items() if k.startswith("survey") and "finding" in k]
        return "rigging", log.time[np.any(columns, axis=0).argmax()], slip[1]
    is_down = (heights_of(log, log.payload.position) < _OFF_THE_FLOOR).all()
    if log.scenario.has_ground and is_down and _is_due(log).any():
        why = "the load stays on the floor, so it is snagged or far too heavy"
        return "rigging", log.time[_is_due(log).argmax()], why
    return None


def _dropped(log: FlightLog) -> Failure | None:
    """Whether any corner of the load comes down after an event, while it should be up."""
    if not (log.scenario.has_ground and (events := happenings(log.scenario, log.columns))):
        return None
    size = log.scenario.payload.size
    lower = (np.abs(log.payload.rotation[:, 2]) @ size - size[2]) / 2
    is_down = heights_of(log, log.payload.position) - lower < _OFF_THE_FLOOR / 5
    is_due = heights_of(log, log.reference.position) > size.max() / 2 + 2 * _OFF_THE_FLOOR
    if not (rows := np.flatnonzero(is_down & is_due & (log.time > events[0][0]))).size:
        return None
    speed = -log.payload.velocity[max(rows[0] - 5, 0) : rows[0] + 1, 2].min()
    return "dropped", log.time[rows[0]], f"the load comes down to the floor, at {speed:.2g} m/s"


def why_not(log: FlightLog) -> Failure | None:
    """Only a mission has a place to arrive at."""
    errors, mission = log.position_error, log.scenario.motion
    if (failure := never_lifted(log) or _dropped(log)) or not isinstance(mission, Mission):
        return failure
    if errors[-1] > mission.near_enough:
        return "missed", log.time[-1], f"the load ends {errors[-1]:.2g} m from where it was sent"
    is_due = _is_due(log)
    if is_due.any() and (usual := np.median(errors[is_due])) > mission.near_enough:
        why = f"the load is over {usual:.2g} m from its path for half of its flight"
        return "missed", log.time[(errors > mission.near_enough).argmax()], why
    return None
