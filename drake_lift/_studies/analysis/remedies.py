"""What to change in a rig that no gains suit. Each change is flown, with gains designed anew."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from drake_lift._design.design import design_for
from drake_lift._diagram.rig.sensing import Sensing, Sensor
from drake_lift._model.errors import InputError
from drake_lift._model.progress import Progress, silently
from drake_lift._model.team import Vehicle
from drake_lift._scenario.scenario import Scenario, take_apart
from drake_lift._studies.analysis.advice import calmer, flies, settings_of
from drake_lift._studies.analysis.loop_check import LoopCheck

_Change = Callable[[Scenario], Scenario]
_NOISES = ("position_noise", "velocity_noise", "attitude_noise", "rate_noise")


def _of_vehicles(keys: Callable[[Vehicle], dict[str, Any]]) -> _Change:
    return lambda s: s.replace(vehicles=[v.replace(**keys(v)) for v in s.vehicles])


def _of_sensors(keys: Callable[[Sensor], dict[str, Any]]) -> _Change:
    def changed(scenario: Scenario) -> Scenario:
        payload, vehicles = (dict(sensor) | keys(sensor) for sensor in scenario.sensing.sensors)
        own = payload if scenario.sensing.sees_payload else "none"
        return scenario.replace(sensing=Sensing(payload=own, vehicles=vehicles))

    return changed


def _retuned(vehicle: Vehicle) -> dict[str, Any]:
    """An autopilot with a damping ratio of about one half, through its own motors."""
    if vehicle.autopilot is None:
        return {}
    rate = min(25.0, 1 / max(vehicle.motor_lag, 1e-3))
    return {"autopilot": vehicle.autopilot.replace(rate_gain=rate, attitude_gain=rate / 4)}


def _changes(scenario: Scenario, k: float) -> Iterator[tuple[str, _Change]]:
    """Those that apply to this rig, each `k` times better than now."""
    vehicles, sensors, rate = scenario.vehicles, scenario.sensing.sensors, scenario.control.rate
    if lag := max(vehicle.motor_lag for vehicle in vehicles):
        quicker = _of_vehicles(lambda v: {"motor_lag": v.motor_lag / k})
        yield f"cut motor_lag from {lag:g} s to {lag / k:.2g} s", quicker
    if delay := max(sensor.delay for sensor in sensors):
        sooner = _of_sensors(lambda s: {"delay": s.delay / k})
        yield f"cut sensing.delay from {delay:g} s to {delay / k:.2g} s", sooner
    if (slowest := min(sensor.rate or np.inf for sensor in sensors)) < 50:
        oftener = _of_sensors(lambda s: {"rate": s.rate and min(k * s.rate, 1000)})
        yield f"raise sensing.rate from {slowest:g} Hz to {k * slowest:g} Hz", oftener
    if scenario.control.period and rate < 100:
        text = f"raise control.rate from {rate:g} Hz to {k * rate:g} Hz"
        yield text, lambda s: s.replace(control=s.control.replace(rate=k * rate))
    if any(sensor.deviations.any() for sensor in sensors):
        quieter = _of_sensors(lambda s: {name: getattr(s, name) / k for name in _NOISES})
        yield f"cut the sensors' noise to 1/{k:g}", quieter
    if any(vehicle.autopilot for vehicle in vehicles):
        text = "tune the autopilots to a rate_gain of 1/motor_lag, or 25 if that is less"
        yield f"{text}, and an attitude_gain of a quarter of it", _of_vehicles(_retuned)
    if any(vehicle.hook is not None for vehicle in vehicles):
        yield "move each hook to its vehicle's centre", _of_vehicles(lambda v: {"hook": None})
    if not scenario.payload.is_point:
        wider = _of_vehicles(lambda v: {"attachment": v.attachment * [k, k, 1]})
        yield f"make the spacing of the attachments {k:g} times as wide", wider


def _mends(scenario: Scenario, *changes: _Change) -> bool:
    try:
        for change in changes:
            scenario = change(scenario)
    except InputError:
        return False
    rig, world, course = take_apart(scenario)
    design = design_for(rig, course)
    is_sound = design.stable and not LoopCheck(rig, world, course.first_pose, design.gains).faults
    return is_sound and flies(scenario, silently)


def remedy(scenario: Scenario, progress: Progress) -> str:
    if scenario.control.boxes:
        scenario = scenario.replace(control=scenario.control.replace(boxes=None))
        if _mends(scenario):
            return "leave out control.boxes: the gains were designed for other boxes"
    if scenario.control.given_gains:
        scenario = scenario.replace(control=scenario.control.replace(gains={}))
        if _mends(scenario):
            return "leave out control.gains: the designed gains would do"
    if not scenario.control.adaptive and _mends(scenario.with_keys({"control.adaptive": True})):
        return "the designed gains need to learn this rig's loads: set control.adaptive to true"
    for what, keys in calmer(scenario):
        if _mends(scenario.with_keys(keys)):
            return f"{what}: {settings_of(keys)}"
    changes, enough = dict(_changes(scenario, 2)), []
    for k, (text, change) in enumerate(changes.items(), start=1):
        if _mends(scenario, change):
            enough.append(text)
        progress(k / (len(changes) + 2))
    if enough:
        return f"no gains were found. Any one of these would be enough: {'; '.join(enough)}"
    for factor in (2, 4):
        changes = dict(_changes(scenario, factor))
        if _mends(scenario, *changes.values()):
            return f"no gains were found. These would be enough together: {'; '.join(changes)}"
    return (
        "no gains were found, even with a quarter of the motor_lag and the sensing.delay, and a"
        " wider spacing of the attachments. Look at the units, and at truth and disturbance"
    )
