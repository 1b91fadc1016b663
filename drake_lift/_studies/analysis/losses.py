"""Whether a team would keep its load if it lost a vehicle."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from drake_lift._diagram.rig.events import Event
from drake_lift._diagram.rig.parts import Course, Parts, Rig
from drake_lift._diagram.rig.structure import Structure
from drake_lift._laws.compensation.sharing import outward
from drake_lift._laws.recovery.sharing import hang
from drake_lift._model.algebra import E3
from drake_lift._model.gains import Gains
from drake_lift._model.signals import Health
from drake_lift._model.truth import true_team
from drake_lift._studies.log.flight_log import COMPLETED, FlightLog
from drake_lift._studies.log.recorder import too_far
from drake_lift._studies.log.touches import gap_columns

_MOST_USED = 0.95  # Of a vehicle's thrust. With less to spare, it could not stop the load's fall.
CATCHING = 8.0  # s, for which a flight goes on after its cut. The freed vehicle is clear by then.
_READY = 2.0  # s after the load is up, in which the controller learns the cables' lengths.
_LONGEST_LEAD = 20.0  # s. A cut comes no later than this after that.
_TIMES = 4  # Of the cut, for each cable.


@dataclass(frozen=True)
class Loss:
    """What the others would do if the cable of one `vehicle` were cut. It counts from 1.

    The figures are of a hover, and are None if no vehicle is left.
    """

    vehicle: int
    survives: bool
    reason: str  # Why not.
    thrust: float | None  # N, of the vehicle that has the least to spare.
    thrust_used: float | None  # That, over its max_thrust. None if it has no limit.
    tilt_deg: float | None  # Of the payload.


def _why_unseen(rig: Rig, gains: Gains | None) -> str:
    if not rig.cables:
        return "a loss is looked for only with plant.links: cable"
    if not rig.sensing.sees_payload:
        return "a loss cannot be found without the payload's pose"
    is_there = gains is not None and Structure.of(rig, gains).recovery
    return "" if is_there else "this controller has no recovery"


def static_losses(parts: Parts, gains: Gains | None) -> tuple[Loss, ...]:
    rig, world, _ = parts
    team, result = true_team(rig.team, world.truth), []
    if team.count == 1:
        return (Loss(1, False, "no vehicle is left", None, None, None),)
    weights = np.outer([team.gravity * v.mass for v in team.vehicles], E3)
    most = np.array([v.max_thrust or np.inf for v in team.vehicles])
    for i in range(team.count):
        health = Event(at=0, cut=i + 1).applied_to(Health.of_team(team.count))
        own = hang(team, rig.allocation, outward(team), health, team.center_of_mass, np.zeros(2))
        thrusts = health.attached * np.linalg.norm(
            weights + own.mass * team.gravity * own.pulls, axis=1
        )
        k = int(np.lexsort([thrusts, thrusts / most])[-1])
        used = float(thrusts[k] / most[k]) if np.isfinite(most[k]) else None
        reason = _why_unseen(rig, gains)
        if (used or 0.0) > _MOST_USED:
            reason = f"vehicle {k + 1} would need {used:.0%} of its thrust"
        tilt = float(np.degrees(np.arccos(min(own.attitude[2, 2], 1.0))))
        result.append(Loss(i + 1, not reason, reason, float(thrusts[k]), used, tilt))
    return tuple(result)


def trial_cuts(course: Course, losses: tuple[Loss, ...]) -> Iterator[Event]:
    """Of each cable that the others might do without, spread over the time that the load is up."""
    start, end = 0.0, course.duration
    if mission := course.mission:
        start, end = mission.carries_from, mission.sets_down_from
    span = np.clip(end - start - _READY, 0.0, _LONGEST_LEAD)
    for loss in losses:
        for fraction in np.linspace(0, 1, _TIMES, endpoint=False) if loss.survives else ():
            yield Event(at=round(start + _READY + fraction * span, 2), cut=loss.vehicle)


def why_not_kept(log: FlightLog, cut: Event) -> str:
    """In a trial of this cut."""
    after, scenario = log.time >= cut.at, log.scenario
    drop = (min(v.link_length for v in scenario.vehicles) + scenario.payload.size.max()) / 2
    sag = (log.reference.position - log.payload.position)[after, 2].max(initial=0.0)
    gaps, errors = gap_columns(log)["separation"], log.position_error[after]
    reasons = {
        log.message: log.status != COMPLETED,
        f"the load sinks by {sag:.2g} m": sag > drop,
        "the load strays from its path": errors.max(initial=0.0) > too_far(scenario),
        "a vehicle turns upside down": log.vehicles.rotation[..., 2, 2].min() < 0,
        "two vehicles touch": gaps[after].min(initial=1.0) < 0 <= gaps[~after].min(),
    }
    why = next((text for text, is_so in reasons.items() if is_so), "")
    return why and f"after a cut at t = {cut.at:g} s, {why}"


def as_flown(losses: tuple[Loss, ...], reasons: tuple[str, ...]) -> tuple[Loss, ...]:
    """`reasons` has for each vehicle why a trial was lost, or nothing."""
    return tuple(
        replace(loss, survives=False, reason=why) if why else loss
        for loss, why in zip(losses, reasons or [""] * len(losses), strict=True)
    )


def findings_of_losses(losses: tuple[Loss, ...]) -> Iterator[str]:
    for k, loss in enumerate(losses):
        needs = ""
        if loss.thrust is not None:
            used = "" if loss.thrust_used is None else f" ({loss.thrust_used:.0%})"
            needs = f" a vehicle needs {loss.thrust:.3g} N{used}"
            needs += f", and the load tilts by {loss.tilt_deg:.0f}°"
        why = "likewise" if k and loss.reason == losses[k - 1].reason else loss.reason
        verdict = "Survived" if loss.survives else f"Not survived: {why}"
        yield f"If cable {loss.vehicle} is cut,{needs or ' the load falls'}. {verdict}"
