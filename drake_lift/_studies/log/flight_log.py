"""A flight, as named arrays."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import drake_lift
from drake_lift._laws.paths.mission import near_enough
from drake_lift._laws.survey.records import Survey
from drake_lift._laws.survey.report import oddities
from drake_lift._model.algebra import Array
from drake_lift._model.checked import ZERO
from drake_lift._model.columns import (
    BODY,
    MOMENT,
    QUATERNION,
    XYZ,
    named,
    port_columns,
    vehicle_names,
)
from drake_lift._model.errors import InputError, suggest
from drake_lift._model.gains import Gains
from drake_lift._model.signals import BodyState
from drake_lift._model.table import Table, Tabular, length_text
from drake_lift._scenario.builds.provenance import departures_of
from drake_lift._scenario.scenario import Scenario, figure_frame
from drake_lift._studies.log.losses import cut_times, found_losses, happenings
from drake_lift._studies.log.touches import touch_warnings

# Of the flight folder. In version 2, which only a recorded flight needs, any value may be unknown.
VERSION = 2
COMPLETED, LANDED, RECORDED = "completed", "landed", "recorded"
PLANNED = "planned"  # Of a plan, as it is drawn.
AS_ASKED = COMPLETED, LANDED, RECORDED  # Nothing is known to have gone wrong.
STOCK = "stock"  # The controller of a flight that names no other.
APPROACH = 5.0  # s. A shorter flight has had no time to make up for a far start.
_MOST_SPANS = 20  # In a summary, for one limiter. The log has them all.


def angle_between(a: Array, b: Array) -> Array:
    """The angle in radians between unit quaternions, along their last axis."""
    chord = np.minimum(np.linalg.norm(a - b, axis=-1), np.linalg.norm(a + b, axis=-1))
    return 4 * np.arcsin(np.minimum(chord / 2, 1.0))


@dataclass(frozen=True, eq=False)
class FlightLog(Tabular):
    """The true values of one flight. Arrays are indexed by time, then by vehicle, then by axis.

    `log["payload_x"]` is a column of log.csv. `status` is "completed" or what went wrong, and
    `message` says when and why. `scenario` is complete: simulating it repeats the flight, with
    the controller that its `flown_by` tells of if it has one. A flight of `import_flight` has the
    status "recorded" and the scenario as it was stated, and what it does not know is NaN.
    """

    scenario: Scenario
    columns: Mapping[str, Array]
    status: str = COMPLETED
    message: str = ""
    notes: tuple[str, ...] = ()
    network: Mapping[str, Any] | None = None  # Of a flight over LCM: its counts and latencies.
    departures: Mapping[str, str] | None = None  # From the paper. None: the scenario's own loop's.

    def __getitem__(self, column: str) -> Array:
        return self.columns[column]

    def __repr__(self) -> str:
        return f"FlightLog({self.scenario.name!r}, {self.status}, {len(self.time)} rows)"

    def _table(self) -> Table:
        return Table((), headline_figures(self), f"{self.scenario.name}: {verdict(self)}")

    def _columns(self) -> Mapping[str, Array]:
        return self.columns

    def _stack(self, names: Iterable[str]) -> Array:
        """Columns side by side. Those that the flight did not record are NaN."""
        absent = np.full(len(self.time), np.nan)
        return np.array([self.columns.get(name, absent) for name in names]).T

    def vector(self, name: str) -> Array:
        """The columns `name_x`, `name_y` and `name_z`, as of `payload_force_estimate`."""
        return self._stack(named(name, XYZ))

    def port(self, name: str) -> Array:
        """The values of an output that was logged by its name, as `payload_force_theta` is."""
        stem = re.sub(r"\W", "_", name)
        names = [k for k in self.columns if re.fullmatch(rf"{stem}(_\d+)?", k)]
        if not names:
            stems = (re.sub(r"_\d+$", "", k) for k in self.columns)
            raise InputError(f"this flight did not log {name}. {suggest(stem, stems)}")
        return self._stack(names)

    @property
    def gains(self) -> Gains:
        """Those that it was flown with. Another scenario takes them by `with_gains`."""
        return stated_gains(self.scenario, self.scenario.name)

    @property
    def time(self) -> Array:
        return self.columns["t"]

    @cached_property
    def payload(self) -> BodyState:
        return BodyState.from_vector(self._stack(named("payload", BODY)))

    @cached_property
    def reference(self) -> BodyState:
        return BodyState.from_vector(self._stack(named("reference", BODY)))

    @cached_property
    def vehicles(self) -> BodyState:
        return BodyState.from_vector(each_vehicle(self, BODY))

    @property
    def thrust(self) -> Array:
        return each_vehicle(self, ["thrust"])[..., 0]

    @property
    def moment(self) -> Array:
        return each_vehicle(self, MOMENT)

    @property
    def tension(self) -> Array:
        return each_vehicle(self, ["tension"])[..., 0]

    @property
    def attachments(self) -> Array:
        """Where each link meets the payload, in the world."""
        arms = self.scenario.team.attachments @ self.payload.rotation.transpose(1, 2, 0)
        return self.payload.position[:, None] + arms.T

    @property
    def hooks(self) -> Array:
        """Where each link meets its vehicle, in the world."""
        own = [ZERO if v.hook is None else v.hook for v in self.scenario.vehicles]
        if not np.any(own):
            return self.vehicles.position
        return self.vehicles.position + np.einsum("tvij,vj->tvi", self.vehicles.rotation, own)

    @property
    def cable_ends(self) -> Array:
        """The hooks. But a cable that is cut has both of its ends at its attachment."""
        is_cut = self.time[:, None] >= cut_times(self.scenario, self.columns)
        return (
            np.where(is_cut[..., None], self.attachments, self.hooks)
            if is_cut.any()
            else self.hooks
        )

    @cached_property
    def position_error(self) -> Array:
        """The payload's distance from its reference, in metres."""
        return np.linalg.norm(self.payload.position - self.reference.position, axis=1)

    @cached_property
    def attitude_error(self) -> Array:
        """The angle between the payload and its reference, in radians."""
        return angle_between(self.payload.quaternion, self.reference.quaternion)

    @property
    def link_error(self) -> Array:
        """The angle between each link and its desired direction, in radians."""
        span = self.attachments - self.hooks
        direction = span / np.linalg.norm(span, axis=-1, keepdims=True)
        chord = np.linalg.norm(direction - each_vehicle(self, named("desired_link", XYZ)), axis=-1)
        return 2 * np.arcsin(np.minimum(chord / 2, 1.0))

    @property
    def vehicle_attitude_error(self) -> Array:
        """The angle between each vehicle and its commanded attitude, in radians."""
        if self.scenario.plant.model == "simplified":
            return np.zeros_like(self.thrust)
        commanded = each_vehicle(self, named("command", QUATERNION))
        return angle_between(self.vehicles.quaternion, commanded)

    def _rms(self, values: Array, start: float, end: float) -> float:
        inside = values[(self.time >= start - 1e-9) & (self.time <= end + 1e-9)]
        return float(np.sqrt(_extreme(np.mean, inside**2)))

    def position_rmse(self, start: float = 0.0, end: float = np.inf) -> float:
        """In metres, between two times. NaN if the log has no row there."""
        return self._rms(self.position_error, start, end)

    def attitude_rmse_deg(self, start: float = 0.0, end: float = np.inf) -> float:
        """In degrees, between two times."""
        return self._rms(np.degrees(self.attitude_error), start, end)

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json. "Settled" figures are of the second half of the flight."""
        departures, is_recorded = self._departures(), self.status == RECORDED
        figures = measures_of(self, _MEASURES)
        for name in filter(self.columns.__contains__, ("clearance", "separation")):
            figures[f"min_{name}"] = _if_finite(_extreme(np.min, self[name]))
        return {
            "version": VERSION if is_recorded else 1,
            "scenario": self.scenario.name,
            "controller": "unknown" if is_recorded else self.scenario.flown_by or STOCK,
            "figure_frame": figure_frame(self.scenario),
            "status": self.status,
            "message": self.message,
            **figures,
            "departures": departures,
            "limiters": self._limiters(departures),
            "notes": list(self.notes),
            "warnings": [
                *(oddities(self.scenario.team, survey) if (survey := survey_of(self)) else ()),
                *found_losses(self.scenario, self.columns),
                *touch_warnings(self),
                *self._pushing_links(),
                *self._falling_behind(),
                *self._ending_away(),
                *self._ending_early(),
            ],
            **({} if self.network is None else {"network": dict(self.network)}),
        }

    def figures(self) -> dict[str, Any]:
        """The report's Matplotlib figures, by name."""
        # The views are built on this class, so they are fetched through the package.
        return drake_lift.draw_figures(self)

    def _departures(self) -> dict[str, str]:
        if self.departures is not None:
            return dict(self.departures)
        supervised = {"supervisor": "A gate screens the poses, and a supervisor may overrule"}
        return departures_of(self.scenario) | (supervised if "mode" in self.columns else {})

    def _limiters(self, departures: Iterable[str]) -> dict[str, Any]:
        """For each that was in the loop and was logged: how long it acted, and when."""
        found = {}
        for name in departures:
            if (acts := self.columns.get(f"acts_{name}")) is not None:
                edges = np.flatnonzero(np.diff(acts > 0.5, prepend=False, append=False))
                spans = self.time[np.minimum(edges, len(acts) - 1)].reshape(-1, 2).round(6)
                seconds = round(float(np.diff(spans).sum()), 6)
                found[name] = {"seconds": seconds, "spans": _few(spans).tolist()}
        return found

    def _falling_behind(self) -> Iterator[str]:
        if (acts := self.columns.get("acts_governor", np.zeros(0)) > 0.5).any():
            worst = self.position_error[acts].max()
            yield (
                f"thrust ran out at t = {self.time[acts][0]:.2f} s, and the team fell behind its"
                f" path, by up to {worst:.2g} m"
            )

    def _ending_away(self) -> Iterator[str]:
        """A flight in the air has no goal, and so is `completed` even then."""
        near = near_enough(max(vehicle.link_length for vehicle in self.scenario.vehicles))
        is_over = self.status == COMPLETED and _extreme(np.max, self.time) >= APPROACH
        if is_over and self.position_error[-1] > near:
            yield f"the load ends {self.position_error[-1]:.2g} m from where it was sent"

    def _ending_early(self) -> Iterator[str]:
        scenario = self.scenario
        is_cut = scenario.takeoff and scenario.duration < scenario.motion.end - 0.01
        if self.status == COMPLETED and is_cut:
            yield (
                f"duration ends the flight at t = {scenario.duration:g} s, but its mission takes"
                f" {scenario.motion.end:.1f} s. Leave duration out to fly all of it"
            )

    def _pushing_links(self) -> Iterator[str]:
        for i, tension in enumerate(self.tension.T):
            if (pushing := tension < 0).any():
                yield (
                    f"link {i + 1} pushes, which a cable cannot: first at"
                    f" t = {self.time[pushing][0]:.2f} s, and by up to {-tension.min():.3g} N"
                )


_MEASURES: dict[str, Callable[[FlightLog], float]] = {
    "duration": lambda log: _extreme(np.max, log.time),
    "position_rmse": FlightLog.position_rmse,
    "attitude_rmse_deg": FlightLog.attitude_rmse_deg,
    "settled_from": lambda log: log.scenario.duration / 2,
    "settled_position_rmse": lambda log: log.position_rmse(log.scenario.duration / 2),
    "settled_attitude_rmse_deg": lambda log: log.attitude_rmse_deg(log.scenario.duration / 2),
    "max_position_error": lambda log: _extreme(np.max, log.position_error),
    "min_thrust": lambda log: _extreme(np.min, log.thrust),
    "max_thrust": lambda log: _extreme(np.max, log.thrust),
    "max_moment": lambda log: _extreme(np.max, np.linalg.norm(log.moment, axis=-1)),
    "min_tension": lambda log: _extreme(np.min, log.tension),
    "max_tension": lambda log: _extreme(np.max, log.tension),
}


def _if_finite(value: float) -> float | None:
    return value if np.isfinite(value) else None


def measures_of(log: FlightLog, names: Iterable[str]) -> dict[str, float | None]:
    """These figures of its summary, without the work of the rest."""
    return {name: _if_finite(_MEASURES[name](log)) for name in names}


def each_vehicle(log: FlightLog, suffixes: Sequence[str]) -> Array:
    """These columns of every vehicle, by time, vehicle and suffix."""
    vehicles = vehicle_names(len(log.scenario.vehicles))
    columns = log._stack(name for vehicle in vehicles for name in named(vehicle, suffixes))
    return columns.reshape(len(log.time), len(vehicles), len(suffixes))


def survey_of(log: FlightLog) -> Survey | None:
    """What its take-off measured, if it surveyed the rig."""
    names = [name or "" for name in port_columns(len(log.scenario.vehicles))["survey"]]
    if names[0] not in log.columns or not len(log.time):
        return None
    return Survey.from_vector([log[name][-1] for name in names])


def stated_gains(scenario: Scenario, place: str) -> Gains:
    if scenario.control.is_designed:
        raise InputError(f"{place}: does not hold every gain, as a flight's folder does")
    return Gains(**scenario.control.given_gains)


def nearest_rows(log: FlightLog, times: Array) -> Array:
    return np.round(np.interp(times, log.time, np.arange(len(log.time)))).astype(int)


def _few(spans: Array) -> Array:
    """The same times, with the last spans joined into one if there are too many to list."""
    if len(spans) <= _MOST_SPANS:
        return spans
    return np.vstack([spans[: _MOST_SPANS - 1], [spans[_MOST_SPANS - 1, 0], spans[-1, 1]]])


def verdict(log: FlightLog) -> str:
    if log.status == RECORDED:
        return f"a recorded flight of {log.scenario.duration:.3g} s"
    if log.message:
        return f"{log.status} {log.message}"
    return f"{log.status}, {log.summary['duration'] or 0:g} s"


def headline_figures(log: FlightLog) -> list[tuple[str, str]]:
    s, rows = log.summary, []
    if log.scenario.flown_by and log.status != RECORDED:
        rows.append(("Controller", log.scenario.flown_by))
    rows += [(f"At t = {at:g} s", text) for at, text in happenings(log.scenario, log.columns)]
    if log.status not in AS_ASKED:  # An average would hide how it ended.
        if len(log.time):
            tilt = np.degrees(np.arccos(np.clip(log.vehicles.rotation[..., 2, 2].min(), -1, 1)))
            rows.append(("Greatest tilt of a vehicle", f"{tilt:.0f}°"))
            rows.append(("Greatest position error", length_text(s["max_position_error"])))
    elif s["settled_position_rmse"] is not None:
        span = f"{s['settled_from']:.3g} to {s['duration']:.4g} s"
        rows.append((f"Position RMSE, {span}", length_text(s["settled_position_rmse"])))
        if not log.scenario.payload.is_point and s["settled_attitude_rmse_deg"] is not None:
            rows.append((f"Attitude RMSE, {span}", f"{s['settled_attitude_rmse_deg']:.3g}°"))
    if s["position_rmse"] is not None:
        rows.append(("Position RMSE, whole flight", length_text(s["position_rmse"])))
    if s["max_thrust"] is not None:
        rows.append(("Thrust", f"{s['min_thrust']:.3g} to {s['max_thrust']:.3g} N"))
    if s["max_moment"] is not None:
        rows.append(("Greatest moment", f"{s['max_moment']:.3g} N·m"))
    if s["max_tension"] is not None:
        rows.append(("Tension", f"{s['min_tension']:.3g} to {s['max_tension']:.3g} N"))
    if s.get("min_clearance") is not None:
        rows.append(("Least clearance", length_text(max(s["min_clearance"], 0.0))))
    if log.status != RECORDED:
        rows.append(("Departures from the paper", ", ".join(s["departures"]) or "none"))
    for name, acted in s["limiters"].items():
        if spans := acted["spans"]:
            when = f"between {spans[0][0]:.3g} and {spans[-1][1]:.3g} s"
            rows.append((f"{name} acted", f"for {acted['seconds']:.3g} s, {when}"))
    return rows


def _extreme(pick: Callable[[Array], Any], values: Array) -> float:
    """Of the values that are known."""
    known = values[~is_nan] if (is_nan := np.isnan(values)).any() else values
    return float(pick(known)) if known.size else np.nan
