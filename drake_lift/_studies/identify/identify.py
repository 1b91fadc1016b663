"""What a flight tells of its rig, and the scenario that says so."""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from drake_lift._diagram.rig.parts import Rig
from drake_lift._model.algebra import Scalar
from drake_lift._model.errors import InputError
from drake_lift._model.table import Table, Tabular
from drake_lift._model.writing import drafted_for_a_user
from drake_lift._scenario.scenario import Scenario, take_apart, with_keys_set
from drake_lift._studies.identify.balance import Balance
from drake_lift._studies.identify.evidence import Evidence, of_links, of_motion
from drake_lift._studies.identify.fitting import Fit
from drake_lift._studies.identify.geometry import fit_geometry, windows_of
from drake_lift._studies.identify.record import Record, record_of
from drake_lift._studies.identify.timing import Responses, stated_timing
from drake_lift._studies.log.flight_log import RECORDED, FlightLog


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
    _evidence: Evidence | None = field(default=None, repr=False, compare=False)

    def figures(self) -> dict[str, Any]:
        """Matplotlib figures of measured and predicted motion, where the flight was not fitted."""
        from drake_lift._studies.views.evidence import draw_evidence  # Slow to import.

        return draw_evidence(self._evidence) if self._evidence else {}

    def save_report(self, path: str | Path) -> Path:
        """Writes one HTML page with the findings, and with `figures` as their evidence."""
        from drake_lift._studies.views.evidence import evidence_page

        if self._evidence is None:
            raise InputError("this Identification was not made by identify, and has no evidence")
        untold = [finding.key for finding in self.findings if not finding.told]
        text = evidence_page(self._evidence, self._table(), untold, self.notes)
        with drafted_for_a_user(Path(path)) as draft:
            draft.write_text(text, "utf-8")
        return Path(path)

    def __getitem__(self, key: str) -> Finding:
        return {finding.key: finding for finding in self.findings}[key]

    def _columns(self) -> dict[str, list[Any]]:
        return {k.name: [getattr(own, k.name) for own in self.findings] for k in fields(Finding)}

    def _table(self) -> Table:
        told = (finding for finding in self.findings if finding.told)
        rows = [(f.key, f"{f.stated:.4g}", f"{f.value:.4g}", f"± {f.deviation:.2g}") for f in told]
        return Table(["key", "stated", "found", "deviation"], rows)


def _finding(key: str, stated: float, found: Fit, name: str, index: Any = ()) -> Finding:
    value, deviation = found.values[name][index], float(found.deviations[name][index])
    told = bool(found.told[name][index])
    return Finding(key, float(stated), float(value), deviation or None, told)


def _scaled(finding: Finding, value: Scalar, scale: Scalar = 1.0) -> Finding:
    deviation = finding.deviation and float(scale * finding.deviation)
    return replace(finding, value=float(value), deviation=deviation)


def _of_geometry(rig: Rig, found: Fit) -> Iterator[Finding]:
    for i, vehicle in enumerate(rig.team.vehicles):
        key = f"vehicles[{i + 1}]"
        yield _finding(f"{key}.link_length", vehicle.link_length, found, "lengths", i)
        for k, axis in enumerate("" if rig.team.payload.is_point else "xyz"):
            place = vehicle.attachment[k], found, "attachments", (i, k)
            yield _finding(f"{key}.attachment.{axis}", *place)


def _of_balance(rig: Rig, found: Fit) -> Iterator[Finding]:
    m = rig.team.payload.mass
    yield _scaled(mass := _finding("payload.mass", m, found, "mass"), m * mass.value, m)
    for k, axis in enumerate("" if rig.team.payload.is_point else "xyz"):
        yield _finding(f"truth.payload_center_of_mass.{axis}", 0.0, found, "center", k)
    for i in range(rig.team.count):
        yield _finding(f"truth.thrust_scale[{i + 1}]", 1.0, found, "thrust", i)


def _of_timing(rig: Rig, found: Fit, piloted: list[int]) -> Iterator[Finding]:
    delay = _finding("sensing.delay", rig.sensing.sensors[1].delay, found, "delay")
    yield _scaled(delay, np.clip(delay.value, 0, 0.5) if delay.deviation else delay.stated)
    for i, vehicle in enumerate(rig.team.vehicles):
        key = f"vehicles[{i + 1}]"
        lag = _finding(f"{key}.motor_lag", vehicle.motor_lag, found, "lag")
        yield _scaled(lag, np.clip(lag.stated + lag.value, 0, 1))
        for name in ("attitude_gain", "rate_gain") if vehicle.autopilot else ():
            stated = getattr(vehicle.autopilot, name)
            gain = Finding(f"{key}.autopilot.{name}", stated, 0.0, None, False)
            if i in piloted:
                gain = _finding(gain.key, stated, found, name, piloted.index(i))
            yield _scaled(gain, value := stated * np.exp(gain.value), value)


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


def _notes(findings: list[Finding], record: Record, *, is_measured: bool) -> Iterator[str]:
    told = {finding.key: finding.told for finding in findings}
    if not record.sees_payload:
        yield "the payload's pose was not measured, so the links' lengths are held as stated"
    if not record.has_forces:
        yield "without each vehicle's attitude and commanded thrust, only the links can be fitted"
        return
    yield (
        "no flight can tell every thrust from every mass, so the vehicles' masses are held as"
        " stated, and the rest is relative to them"
    )
    if not told["payload.mass"]:
        yield (
            "this flight cannot tell a heavier load from stronger rotors. The load's mass is held"
            " as stated, and the thrust scales are those that carry it"
        )
    if not is_measured:
        yield "this log has true poses, so it cannot show the sensors' delay"
    elif told["sensing.delay"] and not told["vehicles[1].motor_lag"]:
        yield (
            "this flight cannot tell the motors' lag from the delay. The lag is held as stated,"
            " and the delay takes the difference"
        )
    if told["sensing.delay"]:
        yield "the delay runs from a command to the pose that shows it, network and all"


def identify(log: FlightLog) -> Identification:
    """Fits a rig to the poses and commands of a simulated or a recorded flight.

    It finds the thrust scales, the payload's mass and centre of mass, the links' lengths and
    attachments, the motors' lag, the delay and the autopilots' gains. A brisk flight tells more.
    The last quarter of the flight is not fitted, and the result's `figures` judge the fit by it.
    """
    rig, is_recorded = take_apart(log.scenario).rig, log.status == RECORDED
    if rig.simplified:
        raise InputError("plant.model: must be full, as the fit needs the vehicles' attitudes")
    is_measured = not np.isfinite(log.tension).any()
    # Without a sensor on the payload, `fly` logs its own estimate.
    trusts_payload = is_recorded or not is_measured or rig.sensing.sees_payload
    record = record_of(log, trusts_payload=trusts_payload)
    if not (record.sees_payload or record.has_forces):
        needs = "the payload's pose, or each vehicle's attitude and commanded thrust"
        raise InputError(f"the flight's log has nothing to fit. It needs {needs}")
    windows = windows_of(rig, record)
    geometry = fit_geometry(rig, record, windows.fitted)
    findings, evidence = [*_of_geometry(rig, geometry)], [*of_links(rig, record, geometry)]
    if record.has_forces:
        # Each fit needs a little of the other's result.
        places, timed = geometry.values["attachments"], stated_timing(rig, is_measured=is_measured)
        first = Balance(rig, record, places, timed)
        timing = Responses(rig, record, first, first.fit(windows).values)
        times = timing.fit(windows.fitted, is_measured=is_measured)
        balance = Balance(rig, record, places, times.values)
        weights = balance.fit(windows)
        findings[:0] = [*_of_balance(rig, weights), *_of_timing(rig, times, timing.piloted)]
        evidence[:0] = of_motion(rig, record, balance, weights, times, is_measured=is_measured)
    findings = [replace(own, value=float(f"{own.value:.5g}")) for own in findings]
    judged = Evidence(log, record.times, windows.kept_back, evidence)
    notes = *_notes(findings, record, is_measured=is_measured), *judged.doubts()
    return Identification(tuple(findings), _corrected(log.scenario, findings), notes, judged)
