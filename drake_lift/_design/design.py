"""Chooses how a rig is to be flown: by the paper's laws alone, or with a correction."""

from dataclasses import replace
from typing import Any

import numpy as np

from drake_lift._design import placement
from drake_lift._design.choice import is_filtered
from drake_lift._design.inner_loop import Setup
from drake_lift._design.printed import printed_gains
from drake_lift._design.store import Design, kept
from drake_lift._diagram.rig.parts import Course, Rig
from drake_lift._diagram.rig.sections import Control
from drake_lift._diagram.rig.structure import Structure
from drake_lift._model.gains import AS_PRINTED, Gains, rounded
from drake_lift._model.progress import Progress, silently

# A centre of mass that is off can leave one link with little load, and a slack cable snaps.
_LEAST_ON_CABLES = 0.3


def _setup(rig: Rig, course: Course, latency: float) -> Setup:
    return Setup(
        rig.period or 0.0,
        latency,
        rig.sensing.sensors,
        rig.by_rate,
        simplified=rig.simplified,
        adaptive=rig.control.adaptive,
        mission=course.mission is not None,
        on_path=course.mission is not None or course.starts_on_path,
        filtered=is_filtered(rig),
    )


def is_ideal(rig: Rig, course: Course) -> bool:
    """Whether the rig is so near to the paper's that its gains need no linear model."""
    return placement.is_ideal(rig.team, rig.allocation, _setup(rig, course, 0.0))


def design_for(
    rig: Rig, course: Course, latency: float = 0.0, progress: Progress = silently
) -> Design:
    """For commands that take `latency` seconds to arrive. Gains set by hand go on top.

    It knows nothing of the true world, and of the course only how it starts.
    """
    given = rig.control.given_gains | {"filtered": is_filtered(rig)}
    if given["filtered"]:
        payload, vehicles = rig.sensing.sensors
        given = {"payload_delay": payload.delay, "vehicle_delay": vehicles.delay} | given
    given |= AS_PRINTED if rig.control.is_printed else {}
    if not rig.control.is_designed:
        return Design(gains=Gains(**given))
    setup = _setup(rig, course, latency)
    if rig.control.is_printed:
        gains = printed_gains(rig.team, rig.allocation, setup).replace(**given)
        return _tried(rig, gains, setup, "the printed law is unstable on this rig")
    design = _with_additions(rig, setup, given, progress)
    gains = design.gains.replace(**given)
    if design.fault or Structure.of(rig, gains) == Structure.designed(rig, gains):
        return design.replace(gains=gains)
    fault = "the loop is unstable without the boxes that control.boxes leaves out"
    return _tried(rig, gains, setup, fault)


def _tried(rig: Rig, gains: Gains, setup: Setup, fault: str) -> Design:
    from drake_lift._design.synthesis import is_stable  # SciPy is slow to import.

    return Design(gains=gains, fault="" if is_stable(rig, gains, setup) else fault)


def _with_additions(rig: Rig, setup: Setup, given: dict[str, Any], progress: Progress) -> Design:
    team, allocation = rig.team, rig.allocation
    uncorrected = np.ndim(given.get("correction", [])) == 0
    if uncorrected or placement.is_ideal(team, allocation, setup):
        design = Design(gains=rounded(placement.papers_gains(team, allocation, setup)))
    else:
        request = team.model_dump_json() + repr((setup, allocation.tolist(), rig.poses_only))
        design = kept(request, lambda: _on_the_model(rig, setup, progress))
    gains = design.gains
    if setup.filtered and rig.control.adaptive:
        gains = placement.for_the_filter(team, gains)
    if setup.filtered and rig.cables and gains.aligned_links:
        gains = gains.replace(least_pull=_LEAST_ON_CABLES)
    return design.replace(gains=gains)


def _on_the_model(rig: Rig, setup: Setup, progress: Progress) -> Design:
    from drake_lift._design.synthesis import synthesize  # SciPy is slow to import.

    plain = Control(rate=rig.control.rate, adaptive=rig.control.adaptive)
    return synthesize(replace(rig, control=plain), setup, progress)
