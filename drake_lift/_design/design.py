"""Chooses how a rig is to be flown: by the paper's laws alone, or with a correction."""

from dataclasses import replace
from typing import Any

import numpy as np

from drake_lift._design import placement
from drake_lift._design.choice import is_filtered
from drake_lift._design.corners import conditions_of, corners_on
from drake_lift._design.inner_loop import LARGEST_DESIGNED, Setup
from drake_lift._design.printed import printed_gains
from drake_lift._design.store import Design, kept
from drake_lift._design.swing import with_recovery
from drake_lift._diagram.rig.parts import Course, Rig
from drake_lift._diagram.rig.sections import Control
from drake_lift._diagram.rig.structure import Structure
from drake_lift._model.gains import AS_PRINTED, Gains, rounded
from drake_lift._model.progress import Progress, silently
from drake_lift._model.team import Team

# A centre of mass that is off, or a strong wind, can leave one link with little load. A cable then
# goes slack, and any link's direction answers the least change in its pull.
_LARGER_PULL = 0.3
# Of the links' rate of swing. Catching up adds to what a slower path asks, and the paths that need
# all the thrust are at least half as quick as that swing.
_CATCH_UP = 0.25
# Of the vehicles' weight: a load that is lost in the usual doubt of their thrust. The filter then
# takes their thrusts to differ by a fifth of it, as a team that differed much could not carry it.
_LIGHT, _ALIKE = 0.07, 0.14
_MAX_DEFLECTION = 0.7  # rad. It leaves room to lean into a strong wind, which the plan lacks.


def _setup(rig: Rig, course: Course, latency: float) -> Setup:
    return Setup(
        rig.period or 0.0,
        latency,
        rig.sensing.sensors,
        rig.by_rate,
        simplified=rig.simplified,
        adaptive=rig.control.adaptive,
        mission=course.mission is not None,
        leaning=rig.leaning,
        on_path=course.mission is not None or course.starts_on_path,
        filtered=is_filtered(rig),
    )


def _of_the_filter(rig: Rig, filtered: bool) -> dict[str, Any]:
    """The gains that follow from having one: it predicts through the stated delays."""
    payload, vehicles = rig.sensing.sensors
    delays = {"payload_delay": payload.delay, "vehicle_delay": vehicles.delay}
    return delays | {"filtered": True} if filtered else {}


def is_ideal(rig: Rig, course: Course) -> bool:
    """Whether the rig is so near to the paper's that its gains need no linear model."""
    return placement.is_ideal(rig.team, rig.allocation, _setup(rig, course, 0.0))


def design_for(
    rig: Rig, course: Course, latency: float = 0.0, progress: Progress = silently
) -> Design:
    """For commands that take `latency` seconds to arrive. Gains set by hand go on top.

    It knows nothing of the true world but the forecast of its wind.
    """
    filtered = is_filtered(rig)
    given = _of_the_filter(rig, filtered) | rig.control.given_gains | {"filtered": filtered}
    given |= AS_PRINTED if rig.control.is_printed else {}
    if not rig.control.is_designed:
        return Design(gains=Gains(**given))
    setup = _setup(rig, course, latency)
    if rig.control.is_printed:
        gains = printed_gains(rig.team, rig.allocation, setup).replace(**given)
        return _tried(rig, gains, setup, "the printed law is unstable on this rig")
    design = _with_additions(rig, course, setup, given, progress)
    gains = design.gains.replace(**given)
    if design.fault or Structure.of(rig, gains) == Structure.designed(rig, gains):
        return design.replace(gains=gains)
    fault = "the loop is unstable without the boxes that control.boxes leaves out"
    return _tried(rig, gains, setup, fault)


def _tried(rig: Rig, gains: Gains, setup: Setup, fault: str) -> Design:
    from drake_lift._design.synthesis import is_stable  # SciPy is slow to import.

    return Design(gains=gains, fault="" if is_stable(rig, gains, setup) else fault)


def _with_additions(
    rig: Rig, course: Course, setup: Setup, given: dict[str, Any], progress: Progress
) -> Design:
    team, allocation = rig.team, rig.allocation
    plain = replace(rig, control=Control(rate=rig.control.rate, adaptive=rig.control.adaptive))
    uncorrected = np.ndim(given.get("correction", [])) == 0
    if uncorrected or placement.is_ideal(team, allocation, setup):
        design = Design(gains=rounded(placement.papers_gains(team, allocation, setup)))
    else:
        design = kept(_request(rig, setup), lambda: _on_the_model(plain, setup, progress))
    gains = design.gains
    if setup.filtered and rig.control.adaptive:
        gains = placement.for_the_filter(team, gains)
    if setup.filtered and rig.cables and gains.aligned_links:
        gains = gains.replace(least_pull=_LARGER_PULL)
    if setup.filtered and rig.cables:
        gains = gains.replace(vehicle_spread=_vehicle_spread(team), wary=len(team.free_axes) == 1)
        gains = gains.replace(robust=True)
    if gains.corrects and design.stable and "correction" not in given:
        gains = _for_the_course(plain, course, setup, gains, progress)
    if rig.can_find_losses:
        gains = with_recovery(team, gains, setup)
    if gains.corrects and gains.compensates_lag:
        gains = gains.replace(max_deflection=_MAX_DEFLECTION)
    if any(vehicle.max_thrust for vehicle in team.vehicles):
        swing = np.sqrt(team.gravity / max(vehicle.link_length for vehicle in team.vehicles))
        gains = gains.replace(catch_up=round(_CATCH_UP * swing, 3))
    return design.replace(gains=gains)


def _vehicle_spread(team: Team) -> float:
    """Hover cannot tell how spare links share a load, so there the filter follows its noise."""
    share = team.payload.mass / sum(vehicle.mass for vehicle in team.vehicles)
    has_spare_links = team.count > 3
    return round(share / _LIGHT * _ALIKE, 3) if has_spare_links and share < _LIGHT else 1.0


def _request(rig: Rig, *more: object) -> str:
    return rig.team.model_dump_json() + repr((rig.allocation.tolist(), rig.poses_only, *more))


def _for_the_course(
    rig: Rig, course: Course, setup: Setup, gains: Gains, progress: Progress
) -> Gains:
    if rig.team.count > LARGEST_DESIGNED or not (corners := corners_on(rig, course)):
        return gains
    if any(any(corner.wind) for corner in corners):
        gains = gains.replace(least_pull=_LARGER_PULL)

    def make() -> Design:
        from drake_lift._design.conditions import hardened  # SciPy is slow to import.

        as_flown = gains.replace(**_of_the_filter(rig, setup.filtered))
        own = hardened(rig, setup, as_flown, corners, progress)
        return Design(gains=gains.replace(correction=own.correction))

    return kept(_request(rig, setup, rig.cables, conditions_of(rig, course)), make).gains


def _on_the_model(rig: Rig, setup: Setup, progress: Progress) -> Design:
    from drake_lift._design.synthesis import synthesize  # SciPy is slow to import.

    return synthesize(rig, setup, progress)
