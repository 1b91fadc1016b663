"""What a flight tells of its rig, and the scenario that says so."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from drake_lift._diagram.rig.parts import Rig
from drake_lift._laws.estimation.belief import reach_of
from drake_lift._model.algebra import Scalar
from drake_lift._model.errors import InputError
from drake_lift._model.table import Table, Tabular
from drake_lift._scenario.scenario import Scenario, take_apart, with_keys_set
from drake_lift._studies.identify.dynamics import UsableRows, fit_dynamics
from drake_lift._studies.identify.fitting import DOUBTS, Fit
from drake_lift._studies.identify.geometry import contact_of, fit_geometry
from drake_lift._studies.identify.record import record_of
from drake_lift._studies.identify.replayed import fit_by_filter
from drake_lift._studies.log.flight_log import FlightLog

_TOLD = 0.2  # A flight tells a value if it leaves less than this much of the doubt about it.
_FEWEST_SAMPLES = 10  # Fewer would say little of the scatter, from which the deviations come.


@dataclass(frozen=True)
class Finding:
    """One value of the rig, by its scenario key, with its standard deviation.

    Unless it is `told`, the flight says too little of it, and the scenario keeps what was `stated`.
    """

    key: str
    stated: float
    value: float
    deviation: float | None
    told: bool


@dataclass(frozen=True)
class Identification(Tabular):
    """The `findings` of `identify`, and the flight's `scenario` with those that were told."""

    findings: tuple[Finding, ...]
    scenario: Scenario
    notes: tuple[str, ...]

    def __getitem__(self, key: str) -> Finding:
        return {finding.key: finding for finding in self.findings}[key]

    def _columns(self) -> dict[str, list[Any]]:
        return {k.name: [getattr(own, k.name) for own in self.findings] for k in fields(Finding)}

    def _table(self) -> Table:
        told = (finding for finding in self.findings if finding.told)
        rows = [(f.key, f"{f.stated:.4g}", f"{f.value:.4g}", f"± {f.deviation:.2g}") for f in told]
        return Table(["key", "stated", "found", "deviation"], rows)


def _finding(key: str, stated: float, value: Scalar, deviation: Scalar, doubt: float) -> Finding:
    told = bool(0 < deviation < _TOLD * doubt)
    return Finding(key, float(stated), float(f"{value:.5g}"), float(deviation) or None, told)


def _of_geometry(rig: Rig, found: Fit) -> Iterator[Finding]:
    p, d = found.values, found.deviations
    for i, vehicle in enumerate(rig.team.vehicles):
        key, l = f"vehicles[{i + 1}]", vehicle.link_length
        length = l, p["lengths"][i], d["lengths"][i]
        yield _finding(f"{key}.link_length", *length, DOUBTS["length"] * l)
        for k, axis in enumerate("" if rig.team.payload.is_point else "xyz"):
            place = vehicle.attachment[k], p["attachments"][i, k], d["attachments"][i, k]
            yield _finding(f"{key}.attachment.{axis}", *place, DOUBTS["place"] * l)


def _of_dynamics(rig: Rig, found: Fit) -> Iterator[Finding]:
    team, p, d = rig.team, found.values, found.deviations
    m = team.payload.mass
    yield _finding("payload.mass", m, m * p["mass"], m * d["mass"], m * DOUBTS["mass"])
    for k, axis in enumerate("" if team.payload.is_point else "xyz"):
        key, doubt = f"truth.payload_center_of_mass.{axis}", DOUBTS["center"] * reach_of(team)
        yield _finding(key, 0.0, p["center"][k], d["center"][k], doubt)
    for i in range(team.count):
        key = f"truth.thrust_scale[{i + 1}]"
        yield _finding(key, 1.0, p["thrust"][i], d["thrust"][i], DOUBTS["thrust"])
    stated = rig.sensing.sensors[1].delay
    delay = np.clip(p["delay"], 0, 0.5) if d["delay"] else stated
    yield _finding("sensing.delay", stated, delay, d["delay"], DOUBTS["delay"])
    for i, vehicle in enumerate(team.vehicles):
        key, lag = f"vehicles[{i + 1}]", np.clip(vehicle.motor_lag + p["lag"], 0, 1)
        yield _finding(f"{key}.motor_lag", vehicle.motor_lag, lag, d["lag"], DOUBTS["lag"])
        for name in ("attitude_gain", "rate_gain") if vehicle.autopilot else ():
            stated = getattr(vehicle.autopilot, name)
            gain = stated * np.exp(p[name][i])
            deviation, doubt = gain * d[name][i], gain * DOUBTS[name]
            yield _finding(f"{key}.autopilot.{name}", stated, gain, deviation, doubt)


def _corrected(scenario: Scenario, findings: list[Finding]) -> Scenario:
    """With no gains, so that they are designed for the rig as it is."""
    keys: dict[str, Any] = scenario.model_dump(exclude_none=True, exclude={"flown_by", "truth"})
    keys["control"].pop("gains")
    keys["vehicles"] = [vehicle.model_dump(exclude_none=True) for vehicle in scenario.team.vehicles]
    for own, vehicle in zip(keys["vehicles"], scenario.vehicles, strict=True):
        if vehicle.autopilot:  # With the gateway's keys.
            own["autopilot"] = vehicle.autopilot.model_dump(exclude_none=True)
    keys["truth"] = {"thrust_scale": [1.0] * len(scenario.vehicles)}
    told = {finding.key: finding.value for finding in findings if finding.told}
    if scenario.payload.inertia is not None:
        scale = told.get("payload.mass", scenario.payload.mass) / scenario.payload.mass
        told["payload.inertia"] = (scale * scenario.payload.inertia).tolist()
    if "sensing.delay" in told and scenario.sensing.vehicles:
        told["sensing.vehicles.delay"] = told.pop("sensing.delay")
    return with_keys_set(keys, told)


def identify(log: FlightLog) -> Identification:
    """Fits a rig to the poses and commands of a flight from `simulate`, `fly` or `replay`.

    It finds the thrust scales, the payload's mass and centre of mass, the links' lengths and
    attachments, the motors' lag, the delay and the autopilots' gains. A brisk flight tells more.
    """
    rig, record = take_apart(log.scenario).rig, record_of(log)
    if rig.simplified:
        raise InputError("plant.model: must be full, as the fit needs the vehicles' attitudes")
    is_measured = not np.isfinite(log.tension).any()
    if is_measured and not rig.sensing.sees_payload:
        raise InputError("sensing.payload: is none, and the fit needs the payload's measured pose")
    carrying, free = contact_of(rig, record)
    rows = UsableRows(record.samples(carrying), [*map(record.samples, free.T)])
    if len(rows.carrying) < _FEWEST_SAMPLES:
        raise InputError("the team does not carry its load on taut links for long enough to fit")
    geometry = fit_geometry(rig, record, rows.carrying)
    known, places = None, geometry.values["attachments"]
    if is_measured:
        parts = zip(rig.team.vehicles, geometry.values["lengths"], places, strict=True)
        vehicles = [v.replace(link_length=l, attachment=x) for v, l, x in parts]
        team = rig.team.replace(vehicles=vehicles)
        known = fit_by_filter(rig, team, record, takeoff=log.scenario.takeoff)
    dynamics = fit_dynamics(rig, record, places, rows, known)
    findings = [*_of_dynamics(rig, dynamics), *_of_geometry(rig, geometry)]
    notes = ["masses and thrusts are relative to the vehicles' stated masses"]
    if is_measured:
        notes.append("the delay runs from a command to the pose that shows it, network and all")
    else:
        notes.append("this log has true poses, so it cannot show the sensors' delay")
    return Identification(tuple(findings), _corrected(log.scenario, findings), tuple(notes))
